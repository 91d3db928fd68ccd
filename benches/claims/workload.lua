local words = {}
for i = 1, 3000 do words[i] = string.format("%x-%5.2f-%q", i * 7919 % 1009, i / 3, i) end
table.sort(words, function(a, b) return a:reverse() < b:reverse() end)
local text = table.concat(words, " "):gsub("(%x+)%-", string.upper)
for word in text:gmatch("%S+") do words[word] = utf8.len(word) end
local squares = coroutine.wrap(function() for i = 1, 100 do coroutine.yield(i * i // 2 | 1) end end)
for _ = 1, 100 do assert(squares() > 0) end
assert(not pcall(error, {}) and not load("goto nowhere") and xpcall(tostring, debug.traceback, 1))
local twice = load(string.dump(function(x, ...) return x * 2, select("#", ...) end))
assert(twice(21) == 42 and string.unpack("<i4z", string.pack("<i4z", 7, "x")) == 7)
local weak = setmetatable({}, { __mode = "kv", __index = function(_, key) return key end })
for _, mode in ipairs { "generational", "incremental" } do
  collectgarbage(mode)
  for i = 1, 50000 do weak[i] = setmetatable({ math.random(i) }, { __gc = function() end }) end
end
do
  local file <close> = io.tmpfile()
  file:write(text, "\n", 3.5):seek("set")
  assert(file:read("l") == text and file:read("n") == 3.5)
end
print(os.date("%Y"), os.time(), debug.getinfo(1).currentline, math.fmod(7, 3))
