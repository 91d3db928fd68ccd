"""Puts probes into a module where control leaves a line, for the variables that there are claims about."""

import re
from collections import defaultdict, namedtuple

from .debug_info import DebugInfo

NAME = r'(?:"[^"]*"|[-\w$.]+)'
RECORD = re.compile(r"\s*(?:tail )?(?:#dbg_|call void @llvm\.dbg\.)(\w+)\((.*)\)")
# These may have no node in the model, and they change no variable.
WITHOUT_EFFECT = re.compile(r"= (getelementptr|bitcast|addrspacecast|alloca|phi) |^\s*fence |"
                            r"@llvm\.(lifetime|assume|threadlocal|experimental\.noalias|invariant|prefetch|va_end|stack|launder|strip)")
SIGN_BIT = -1 << 63

Probe = namedtuple("Probe", "file line variable function is_signed")
Record = namedtuple("Record", "kind operand variable expression address location")


def split(text):
    """The parts of a list, between the commas that are outside brackets."""
    parts, depth = [""], 0
    for piece in re.findall(r'"[^"]*"|.', text):
        depth += (piece in "([{<") - (piece in ")]}>")
        if piece == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def leading_type(text):
    depth = 0
    for found in re.finditer(r'"[^"]*"|.', text + " "):
        depth += (found[0] in "([{<") - (found[0] in ")]}>")
        if found[0] in " ," and depth == 0 and not text[found.end():].startswith("("):
            return text[:found.start()]


def attached(instruction):
    return (re.findall(r"!dbg (!\d+)", instruction) or [None])[-1]


def record(instruction):
    if not (found := RECORD.match(instruction)) or found[1] == "label":
        return None
    items = [item.removeprefix("metadata ") for item in split(found[2])]
    return Record(found[1], *items[:3], items[4] if found[1] == "assign" else None, attached(instruction) or items[-1])


class Module:
    """`wanted` gives the variables by file and line. Each probe that is made joins `probes`."""

    def __init__(self, text, wanted, probes):
        self.text, self.wanted, self.probes, self.debug = text, wanted, probes, DebugInfo(text)
        self.has_typed_pointers = "*" in re.sub(r'"[^"]*"|;.*', "", text) or "clang version 14" in text
        self.globals = defaultdict(list)
        for name, rest in re.findall(rf"^(@{NAME}) = (.*!dbg .*)$", text, re.M):
            expression = self.debug[attached(rest)]
            variable = self.debug[expression.get("var")]
            ty = leading_type(re.split(r"\b(?:global|constant) ", rest, maxsplit=1)[1])
            is_whole = expression.get("expr") == "!DIExpression()" and ty != "i1"
            self.globals[variable.get("name")].append((variable, f"{self.pointer_to(ty)} {name}" if is_whole else None))

    def pointer_to(self, ty):
        return ty + "*" if self.has_typed_pointers else "ptr"

    def instrumented(self):
        def rewrite(found):
            return found[1] + "".join(line + "\n" for line in Function(self, found[1], found[2]).instrumented()) + "}"

        text = re.sub(r"^(define .*\{\n)((?:.*\n)*?)\}", rewrite, self.text, flags=re.M)
        return text + "\ndeclare void @claims_probe(i32, i64, i64, i32)\n"


class Function:
    def __init__(self, module, header, body):
        self.module, self.debug, self.subprogram = module, module.debug, attached(header)
        # An instruction goes on in a line that is indented further, or that closes its bracket.
        self.instructions = [own for own in re.split(r"\n(?!      |    [^#]|  \])", body) if own.strip()]
        self.out, self.count, self.shadows = [], 0, {}
        self.ahead = set(re.findall(rf"^  (%{NAME}) = ", body, re.M))
        self.locals, self.addresses, self.slots = defaultdict(dict), {}, set()
        for own in filter(None, map(record, self.instructions)):
            if "inlinedAt" in self.debug[own.location]:
                continue
            self.locals[self.debug[own.variable].get("name")][own.variable] = self.debug[own.variable]
            if own.kind == "assign" and "fragment" not in own.expression:
                self.addresses.setdefault(own.variable, own.address)
            elif (own.kind, own.expression) in [("declare", "!DIExpression()"), ("value", "!DIExpression(DW_OP_deref)")]:
                self.addresses.setdefault(own.variable, own.operand)

    def emit(self, instruction):
        self.count += 1
        self.out.append(f"  %claims.{self.count} = {instruction}")
        return f"%claims.{self.count}"

    def instrumented(self):
        if not (here := self.debug.place(self.subprogram)):
            return self.instructions
        starts, is_entry, is_head = self.block_starts(here), True, True
        for instruction in self.instructions:
            if re.match(rf"{NAME}:", instruction):
                is_entry, here = is_head, None
                self.out.append(instruction)
                continue
            if is_head:
                is_head = False
                self.make_shadows()
            own = record(instruction)
            place = None if own or RECORD.match(instruction) else self.debug.place(attached(instruction))
            if own:
                self.follow(own)
            elif WITHOUT_EFFECT.search(instruction):
                if is_entry and (slot := re.match(rf"\s*(%{NAME}) = alloca", instruction)):
                    self.slots.add(slot[1])
                if place and here and place[:2] != here[:2]:
                    here = None
            else:
                if place and here and place[:2] != here[:2] and "musttail" not in self.out[-1]:
                    self.probe(here)
                here = place or here
                targets = re.findall(rf"label %({NAME})", instruction)
                is_exit = re.match(r"\s*(ret|br|switch) ", instruction) and self.out and "musttail" not in self.out[-1]
                if here and is_exit and not any(here[:2] in starts[target] for target in targets):
                    self.probe(here)
            self.ahead.difference_update(re.findall(rf"^  (%{NAME}) = ", instruction))
            # Without these marks each variable keeps a place of its own.
            if not re.match(r"\s*(tail )?call void @llvm\.lifetime", instruction):
                self.out.append(instruction)
        return self.out

    def block_starts(self, here):
        """The lines that each block may be taken to start on."""
        starts, block = defaultdict(set), None
        for instruction in self.instructions:
            if label := re.match(rf"({NAME}):", instruction):
                block = label[1]
                continue
            is_record = RECORD.match(instruction)
            here = (None if is_record else self.debug.place(attached(instruction))) or here
            starts[block].add(here[:2])
            if not WITHOUT_EFFECT.search(instruction):
                block = None
        return starts

    def make_shadows(self):
        """A variable of optimised code gets a place for its last value, and one for whether it has one."""
        for variable in (own for named in self.locals.values() for own in named):
            self.shadows[variable] = self.emit("alloca i64"), self.emit("alloca i32")
            self.out.append(f"  store i32 0, {self.module.pointer_to('i32')} {self.shadows[variable][1]}")

    def follow(self, own):
        if own.variable not in self.shadows or "inlinedAt" in self.debug[own.location]:
            return
        (place, has_value), to = self.shadows[own.variable], self.module.pointer_to
        ty = leading_type(own.operand) or ""
        is_pointer, bits = ty == "ptr" or ty.endswith("*"), re.fullmatch(r"i(\d+)", ty)
        is_known = (own.kind != "declare" and own.expression == "!DIExpression()" and (is_pointer or bits)
                    and not re.search("undef|poison", own.operand) and own.operand.split(" ")[-1] not in self.ahead)
        if is_known:
            cast = "ptrtoint" if is_pointer else "zext" if int(bits[1]) < 64 else "trunc" if int(bits[1]) > 64 else "bitcast"
            self.out.append(f"  store i64 {self.emit(f'{cast} {own.operand} to i64')}, {to('i64')} {place}")
        self.out.append(f"  store i32 {int(bool(is_known))}, {to('i32')} {has_value}")

    def look_up(self, name, line, scope):
        """The variable that `name` means there, its address or None, and its shadow or None."""
        statics = self.module.globals.get(name, [])
        declared = {key: own for key, own in self.locals.get(name, {}).items() if int(own.get("line", 0)) <= line}
        inner = [key for around in self.debug.scopes(scope) for key, own in declared.items() if own.get("scope") == around]
        own_statics = [own for own in statics if own[0].get("scope") == self.subprogram]
        if declared and not own_statics:
            # A scope that ends on the line, or starts on it, need not be that of the last instruction.
            if len(declared) > 1 and any(int(own.get("line", 0)) == line for own in declared.values()) or not inner:
                return None
            address = self.addresses.get(inner[0], "")
            return declared[inner[0]], address if address.split(" ")[-1] in self.slots else None, self.shadows[inner[0]]
        outer = own_statics or [own for own in statics if self.debug[own[0].get("scope")].get("kind") != "!DISubprogram"]
        return (*outer[0], None) if len(outer) == 1 and not declared and outer[0][1] else None

    def probe(self, place):
        (file, line, scope), to = place, self.module.pointer_to
        for name in self.module.wanted.get((file, line), ()):
            base, path = re.match(r"([^.\[+]*)(.*)", name).groups()
            found = "+" not in path and self.look_up(base, line, scope)
            if not found or not (scalar := self.debug.scalar(found[0], path)):
                continue
            (_, address, shadow), ty, has_value = found, f"i{scalar.bits}", "1"
            if address:
                bytes_ = self.emit(f"bitcast {address} to {to('i8')}")
                field = self.emit(f"getelementptr i8, {to('i8')} {bytes_}, i64 {scalar.offset}")
                field = self.emit(f"bitcast {to('i8')} {field} to {to(ty)}")
                value = self.emit(f"load {ty}, {to(ty)} {field}, align 1")
            elif path:
                continue
            else:
                value, has_value = self.emit(f"load i64, {to('i64')} {shadow[0]}"), self.emit(f"load i32, {to('i32')} {shadow[1]}")
                value = self.emit(f"trunc i64 {value} to {ty}") if scalar.bits < 64 else value
            if scalar.bits < 64:
                value = self.emit(f"{'sext' if scalar.is_signed else 'zext'} {ty} {value} to i64")
            arguments = f"i32 {len(self.module.probes)}, i64 {value}, i64 {SIGN_BIT * scalar.is_signed}, i32 {has_value}"
            self.out.append(f"  call void @claims_probe({arguments})")
            self.module.probes.append(Probe(file, line, name, self.debug[self.subprogram].get("name", ""), scalar.is_signed))
