"""Joins problem files into one, as if each were a library of one program."""

import json
from collections import Counter


def write_joined(path, files):
    path.write_text(json.dumps(joined([json.loads(file.read_text()) for file in files])))


def joined(problems):
    """A new main calls each problem's first seed in turn. Only a problem's own globals go into it."""
    whole = {"format": "ifds-problem", "version": 1, "facts": [], "sets": {}, "procedures": [], "edges": []}
    calls = [add(whole, problem, f"{number}:") for number, problem in enumerate(problems)]
    first = sum(len(procedure["nodes"]) for procedure in whole["procedures"])
    for call, (entry, exits, kept) in enumerate(calls, first):
        whole["edges"].append({"kind": "call", "from": call, "to": entry, "keep": kept})
        whole["edges"].extend({"kind": "return", "call": call, "from": exit, "to": call + 1, "keep": kept} for exit in exits)
        whole["edges"].append({"kind": "call-to-return", "from": call, "to": call + 1, "kill": kept})
    last = first + len(calls)
    whole["procedures"].append({"name": "main", "entries": [first], "exits": [last], "nodes": list(range(first, last + 1))})
    return {**whole, "seeds": [{"node": first}]}


def add(whole, problem, prefix):
    """Adds a renamed copy, and returns its entry, its exits, and the set that most of its calls keep."""
    first_node = sum(len(procedure["nodes"]) for procedure in whole["procedures"])
    first_fact = len(whole["facts"])

    def items(listed):
        return [prefix + item if isinstance(item, str) else first_fact + item for item in listed]

    whole["facts"].extend(prefix + name for name in problem["facts"])
    whole["sets"].update((prefix + name, items(members)) for name, members in problem.get("sets", {}).items())
    for procedure in problem["procedures"]:
        nodes = {key: [first_node + node for node in procedure[key]] for key in ("entries", "exits", "nodes")}
        whole["procedures"].append({"name": prefix + procedure["name"], **nodes})
    for edge in problem["edges"]:
        nodes = {key: first_node + edge[key] for key in ("from", "to", "call") if key in edge}
        facts = {key: items(edge[key]) for key in ("keep", "kill", "gen") if key in edge}
        flow = {"flow": [items(pair) for pair in edge["flow"]]} if "flow" in edge else {}
        whole["edges"].append({"kind": edge["kind"], **nodes, **facts, **flow})

    entry = problem["seeds"][0]["node"]
    exits = next(procedure["exits"] for procedure in problem["procedures"] if entry in procedure["entries"])
    kept = Counter(item for edge in problem["edges"] for item in edge.get("keep", []) if isinstance(item, str))
    return first_node + entry, [first_node + exit for exit in exits], items(name for name, _ in kept.most_common(1))
