"""Finds the null tests and first values whose deletion is likely to make a bug. It asks clang, never ifds."""

import re
import subprocess
from collections import defaultdict, namedtuple

from checking.libraries import defined_in, module_of

NULL_TEST, FIRST_VALUE = "null test", "first value"
# The spans of `blanks` are overwritten with spaces, so that no line or column moves.
Site = namedtuple("Site", "library file line variable kind across function blanks")

MAY_FAIL = set("malloc calloc realloc strdup strndup fopen fdopen freopen opendir getenv strchr strrchr strstr memchr".split())
NO_USE = r"(?i)free|sizeof|assert|^(?:if|while|for|switch|return)$"
PLACE = r"\*?[A-Za-z_]\w*(?:(?:->|\.)\w+)*"
NULL = r"(?:NULL|Z_NULL|nullptr|0)"
CONSTANT = r"(?:\([\w\s*]+\)\s*)?(?:-?\d\w*|[A-Z][A-Z0-9_]+|nullptr|true|false)"


def read(library, file):
    return (library.directory / file).read_bytes().decode("latin-1")


def blanked(text, spans):
    characters = list(text)
    for start, end in spans:
        characters[start:end] = re.sub(r"[^\n]", " ", text[start:end])
    return "".join(characters)


class Source:
    """One file, with its comments and strings blanked, and what its IR says about each line."""

    def __init__(self, library, file):
        self.library, self.file, self.text = library, file, read(library, file)
        noise = r"/\*.*?\*/|//[^\n]*|\"(?:\\.|[^\"\\\n])*\"|'(?:\\.|[^'\\\n])*'"
        self.code = blanked(self.text, [match.span() for match in re.finditer(noise, self.text, re.S)])
        self.starts = [0, 0, *(match.end() for match in re.finditer("\n", self.text)), len(self.text)]
        self.own = {function.name for function in library.functions}
        self.module = (library.directory / module_of(file)).read_text()
        self.functions = sorted({function for function in defined_in(self.module) if function.file == file})
        lines = dict(re.findall(r"^(!\d+) = (?:distinct )?!DILocation\(line: (\d+)", self.module, re.M))
        # Code that the preprocessor drops has no location, and a call through a pointer has no name.
        self.compiled = set(map(int, lines.values()))
        self.pointer_calls = defaultdict(set)
        for callee, place in re.findall(r"= (?:call|invoke) [^@%\n]*\bptr [^@%\n]*(?:@([\w.]+)|%[\w.]+)\(.*!dbg (!\d+)", self.module):
            self.pointer_calls[int(lines[place])].add(callee.removesuffix("64"))

    def line(self, offset):
        return self.code.count("\n", 0, offset) + 1

    def span(self, function):
        return self.starts[function.first], self.starts[function.last + 1]

    def closing(self, offset):
        """The offset after the bracket that closes the one at `offset`."""
        depth = 0
        for match in re.compile(r"[(){}]").finditer(self.code, offset):
            depth += 1 if match[0] in "({" else -1
            if depth == 0:
                return match.end()
        return len(self.code)

    def callee_around(self, offset):
        """The name of the innermost call that has `offset` in its arguments."""
        depth = 0
        while offset > 0 and self.code[offset] not in ";{}":
            offset -= 1
            depth += {")": 1, "(": -1}.get(self.code[offset], 0)
            if depth < 0:
                if name := re.search(r"(\w+)\s*$", self.code[max(0, offset - 80) : offset]):
                    return name[1]
                depth = 0
        return None

    def site(self, offset, variable, kind, across, function, blanks):
        return Site(self.library.name, self.file, self.line(offset), variable, kind, across, function, blanks)


def sites(library):
    sources = [Source(library, file) for file in library.sources]
    return [site for source in sources for site in (*null_tests(source), *first_values(source))]


def null_tests(source):
    for function in source.functions:
        start, end = source.span(function)
        for variable, assigned, test, blanks in guards(source, start, end):
            callees = set().union(*(source.pointer_calls[line] for line in range(source.line(assigned), source.line(blanks[-1][0]) + 1)))
            use = first_use(source, variable, blanks[-1][1], end)
            if callees and use and "#" not in source.code[assigned : blanks[-1][1]]:
                yield source.site(test, variable, NULL_TEST, not callees <= MAY_FAIL or use in source.own, function, blanks)


def guards(source, start, end):
    """Each test that leaves if what was just assigned is null: the variable, the assignment, the test, what to blank."""
    code = source.code
    for match in re.compile(rf"(?<![\w>.])({PLACE})\s*=(?!=)").finditer(code, start, end):
        variable = match[1]
        before = code[max(start, match.start() - 40) : match.start()]
        if opening := re.search(r"\bif\s*(\()\s*(!?)\s*(\()\s*$", before):
            test, outer, inner = (match.start() - len(before) + opening.start(group) for group in (0, 1, 3))
            rest = code[source.closing(inner) : source.closing(outer)]
            last = leaving(source, source.closing(outer))
            if last and re.fullmatch(r"\s*\)" if opening[2] else rf"\s*==\s*{NULL}\s*\)", rest):
                # The semicolon of the statement that leaves now ends the assignment.
                semicolon = code.rindex(";", 0, last)
                yield variable, match.start(), test, ((test, inner), (source.closing(inner), semicolon), (semicolon + 1, last))
            continue
        if re.search(r"[\w*]\s*$", before) and not re.search(r"\belse\s*$", before):
            variable = variable.lstrip("*")  # A declaration.
        name = re.escape(variable)
        after = code.find(";", match.end()) + 1
        null = rf"(?:!\s*{name}|{name}\s*==\s*{NULL}|{NULL}\s*==\s*{name}|IS_NULL\({name}\))"
        if test := re.compile(rf"[\s}}]*(if\s*\(\s*{null}\s*\))").match(code, after):
            if last := leaving(source, test.end()):
                yield variable, match.start(), test.start(1), ((test.start(1), last),)
        elif test := re.compile(rf"[\s}}]*((?:CHECK_NULL_RETURN\w*\({name}\)|RETURN_ERROR_IF\({null},[^;]*\));)").match(code, after):
            yield variable, match.start(), test.start(1), (test.span(1),)


def leaving(source, offset):
    """The end of the statement at `offset`, if it jumps away and no `else` follows."""
    code = source.code
    start = re.compile(r"\s*").match(code, offset).end()
    end = source.closing(start) if code[start] == "{" else code.find(";", start) + 1
    jumps = re.search(r"\b(?:return|goto|break|continue|RETURN\w*|exit|abort|\w+_error|\w+_throw)\b[^;]*;[\s}]*$", code[start:end])
    return end if jumps and not re.compile(r"\s*else\b").match(code, end) else None


def first_use(source, variable, start, end):
    """What the text next does with the pointer: "*" for a dereference, or the name of what it is passed to."""
    code = source.code
    for match in re.compile(rf"(?<![\w>.]){re.escape(variable)}\b").finditer(code, start, end):
        before, after = code[match.start() - 20 : match.start()], code[match.end() : match.end() + 20]
        callee = source.callee_around(match.start())
        if callee == "sizeof" or source.line(match.start()) not in source.compiled:
            continue
        if re.match(r"\)?\s*(?:->|\[)", after) or re.search(r"[^\w\s)]\s*\*$", before):
            return "*"
        if re.match(r"\s*=(?!=)", after):
            return None
        if callee and not re.search(NO_USE, callee):
            return callee
    return None


def first_values(source):
    candidates = list(constants(source))
    warned = unset_reads(source, [span for *_, span in candidates]) if candidates else set()
    for variable, declared, function, span in candidates:
        rest = span[1], source.span(function)[1]
        addresses = re.compile(rf"&\s*{variable}\s*[,)]").finditer(source.code, *rest)
        if (variable, declared) in warned:
            # A variable with no second value is only a name for a constant, and too easy a bug.
            second = re.compile(rf"\b{variable}\s*(?:(?:[-+*|&^]|<<|>>)?=(?!=)|\+\+|--)|(?:\+\+|--){variable}\b")
            if source.line(span[0]) == declared and second.search(source.code, *rest):
                yield source.site(span[0], variable, FIRST_VALUE, False, function, (span,))
        # Clang takes a variable to be set once its address is passed on.
        elif any(source.callee_around(address.start()) in source.own for address in addresses):
            yield source.site(span[0], variable, FIRST_VALUE, True, function, (span,))


def constants(source):
    """Locals that start as a constant, in the declaration or in the first statement that names them."""
    code = source.code
    for variable, line in sorted(set(re.findall(r'!DILocalVariable\(name: "(\w+)", scope: !\d+, file: !\d+, line: (\d+)', source.module))):
        line = int(line)
        function = next((function for function in source.functions if function.first < line <= function.last), None)
        mention = re.compile(rf"(?<![\w>.]){variable}\b")
        declared = function and mention.search(code, source.starts[line], source.starts[line + 1])
        if not declared or re.search(r"\bfor\b|\bconst\b[^*]*$", code[source.starts[line] : declared.start()]):
            continue
        if value := re.compile(rf"(\s*=\s*{CONSTANT})\s*[,;]").match(code, declared.end()):
            yield variable, line, function, value.span(1)
        elif re.compile(r"\s*[,;]").match(code, declared.end()) and (first := mention.search(code, declared.end(), source.span(function)[1])):
            value = re.compile(rf"{variable}\s*=\s*{CONSTANT}\s*(?=;)").match(code, first.start())
            if value and code[: first.start()].rstrip()[-1] in ";{}" and source.line(first.start()) in source.compiled:
                yield variable, line, function, value.span()


def unset_reads(source, spans):
    """The variables that some path reads unset once all the spans are blank. Clang ignores whether the path can be taken."""
    *command, file = source.library.clang(source.file, "-fsyntax-only", "-Wuninitialized", "-Wconditional-uninitialized")
    command += ["-iquote", file.rpartition("/")[0] or ".", "-x", "c" if file.endswith(".c") else "c++", "-"]
    text = blanked(source.text, spans).encode("latin-1")
    warnings = subprocess.run(command, input=text, cwd=source.library.directory, capture_output=True, check=True).stderr
    notes = re.findall(r"^<stdin>:(\d+):\d+: note: (?:initialize the )?variable '(\w+)'", warnings.decode("latin-1"), re.M)
    return {(variable, int(line)) for line, variable in notes}
