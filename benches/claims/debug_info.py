"""Reads a module's debug information. It shares no code with the front end, so that it can refute it."""

import os
import re
from collections import namedtuple

FIELD = re.compile(r'(\w+): ("[^"]*"|!DIExpression\([^)]*\)|[^,)]*)')
TRANSPARENT = {f"DW_TAG_{tag}" for tag in
               "typedef const_type volatile_type restrict_type atomic_type member inheritance".split()}

# An integer or a pointer, `offset` bytes into a variable.
Scalar = namedtuple("Scalar", "offset bits is_signed")


class DebugInfo:
    def __init__(self, text):
        self.texts = dict(re.findall(r"^(!\d+) = (?:distinct )?(.*)$", text, re.M))
        self.nodes = {}

    def __getitem__(self, name):
        """A node's fields, or no fields if there is no such node."""
        if name not in self.nodes:
            text = self.texts.get(name, "")
            fields = {key: value.strip('"') for key, value in FIELD.findall(text)}
            self.nodes[name] = {**fields, "kind": text.split("(")[0]} if text else {}
        return self.nodes[name]

    def items(self, name):
        return [self[item] for item in re.findall(r"!\d+", self.texts.get(name, ""))]

    def place(self, location):
        """The file, line and scope of a location. Inlined code counts as the call that it replaced."""
        node = self[location]
        while "inlinedAt" in node:
            node = self[node["inlinedAt"]]
        scope = location if node.get("kind") == "!DISubprogram" else node.get("scope")
        if int(node.get("line", 0)) == 0:
            return None
        return os.path.basename(self[self[scope].get("file")].get("filename", "")), int(node["line"]), scope

    def scopes(self, scope):
        """A scope and those around it, up to its function."""
        while scope:
            yield scope
            scope = self[scope].get("scope") if self[scope].get("kind", "").startswith("!DILexicalBlock") else None

    def plain(self, name):
        node = self[name]
        while node.get("tag") in TRANSPARENT:
            node = self[node.get("baseType")]
        return node

    def scalar(self, variable, path):
        """What a path such as `.a[2]` leads to in a variable, if that is an integer or a pointer."""
        node, offset, counts = self.plain(variable.get("type")), 0, None
        for field, index in re.findall(r"\.([^.\[]+)|\[(\d+)\]", path):
            if field:
                found = self.member(node, field)
                if not found:
                    return None
                node, offset = self.plain(found[0].get("baseType")), offset + found[1]
            elif node.get("tag") == "DW_TAG_array_type":
                counts = counts or [own.get("count", "0") for own in self.items(node.get("elements"))]
                element, counts = self.plain(node.get("baseType")), counts[1:]
                stride = int(element.get("size", 0))
                for count in counts:
                    stride *= int(count)
                node, offset = node if counts else element, offset + int(index) * stride
            else:
                return None
        is_pointer = node.get("tag", "").endswith(("pointer_type", "reference_type"))
        bits = int(node.get("size", 0))
        if node.get("tag") == "DW_TAG_enumeration_type":
            node = self.plain(node.get("baseType")) or {"encoding": "DW_ATE_signed"}
        encoding = node.get("encoding", "")
        if bits not in (8, 16, 32, 64) or not (is_pointer or encoding):
            return None
        return Scalar(offset // 8, bits, encoding.startswith("DW_ATE_signed")) if "float" not in encoding else None

    def member(self, record, name):
        """The member that the language finds under this name, and its offset in bits."""
        level = [(record, 0)]
        while level:
            members = [(own, start + int(own.get("offset", 0))) for node, start in level
                       for own in self.items(node.get("elements")) if own.get("kind") == "!DIDerivedType"]
            for own, offset in members:
                if own.get("name") == name:
                    return None if re.search("BitField|StaticMember", own.get("flags", "")) else (own, offset)
            level = [(self.plain(own.get("baseType")), offset) for own, offset in members
                     if "name" not in own and "Virtual" not in own.get("flags", "")]
        return None
