"""The three tables. Each takes the libraries, the binary, the baseline or None, and the command's options."""

import contextlib
import os
from collections import namedtuple
from functools import cache

from checking import planting
from checking.libraries import module_of
from checking.sites import FIRST_VALUE, NULL_TEST
from checking.store import remembered, table
from checking.tools import BASELINE, CHECKERS, NULL, UNINITIALIZED, clang_analyze
from harness import best, header, measure, row

CHECKER_OF = {NULL_TEST: NULL, FIRST_VALUE: UNINITIALIZED}
Outcome = namedtuple("Outcome", "planted found confident baseline clang")


def shown(cells, form="{:,}"):
    """None stands for what was skipped."""
    return ["-" if cell is None else form.format(cell) for cell in cells]


def sums(rows):
    return [None if None in column else sum(column) for column in zip(*rows)]


def findings(libraries, ifds, baseline, options):
    labels = {(library, rule, file, int(line)): label for library, rule, file, line, label, _ in table("labels.tsv")}
    if unknown := set(labels.values()) - {"true", "false"}:
        raise SystemExit(f"labels.tsv: a label is true or false, not {unknown.pop()}")
    header("Library", "Lines", f"Findings at {BASELINE}", "Now", "Confident", "of them false", "unlabelled", "`clang --analyze`")
    rows, notes, unfolded = [], [], []
    for library in libraries:

        def of(tool, *flags):
            return [found for checker in CHECKERS for found in tool.findings(checker, library, library.directory, *flags)]

        now = [(found, labels.get((library.name, found.rule, found.file, found.line), "unlabelled")) for found in of(ifds)]
        confident = [label for found, label in now if found.confident]
        by_clang = None
        if options.clang:
            # A finding in a header comes once for each source that includes it.
            by_clang = len({found[:5] for source in library.sources for found in clang_analyze(library, library.directory, source)[0]})
        before = len(of(baseline)) if baseline else None
        if baseline:
            unfolded.append([len(of(tool, "--all")) for tool in (ifds, baseline)])
        rows.append([library.lines, before, len(now), len(confident), confident.count("false"), confident.count("unlabelled"), by_clang])
        row(f"{library.name} {library.version}", *shown(rows[-1]))
        notes += [
            f"{library.name}\t{found.rule}\t{found.file}\t{found.line}\t{'high' if found.confident else 'low'}\t{label}\t{found.message}"
            for found, label in now
        ]
    lines, before, now, _, false, unlabelled, _ = totals = sums(rows)
    row("All", *shown(totals))
    print()
    if before:
        print(f"Findings: {now / before:.0%} of those at {BASELINE}. With `--all`, which folds none: {' of '.join(shown(sums(unfolded)))}.")
    rate = f"Confident and false (model-labelled): {false / lines * 10_000:.2f} in 10,000 lines"
    print(rate + (f", or {(false + unlabelled) / lines * 10_000:.2f} if all the unlabelled are false." if unlabelled else "."))
    return notes


def caused(site, before, after):
    """The findings that the planted bug adds or makes confident, in its function or with a trace through it."""
    known = {found[:6] for found in before}
    confident = {found[:6] for found in before if found.confident}
    _, file, first, last = site.function
    return [
        found
        for found in after
        if found.checker == CHECKER_OF[site.kind]
        and found[:6] not in (confident if found.confident else known)
        and any(where == file and first <= line <= last for where, line in found.places)
    ]


def planted(libraries, ifds, baseline, options):
    by_name = {library.name: library for library in libraries}

    @cache
    def unchanged(tool, checker, name):
        return tool.findings(checker, by_name[name], by_name[name].directory, "--all")

    def by_ifds(tool, site, directory):
        checker = CHECKER_OF[site.kind]
        return caused(site, unchanged(tool, checker, site.library), tool.findings(checker, by_name[site.library], directory, "--all"))

    def by_clang(site, directory):
        # A whole C file takes clang up to minutes. In C++ the option wants a signature, and the files are small.
        library, function = by_name[site.library], site.function.name if site.file.endswith(".c") else None
        return caused(site, *(clang_analyze(library, where, site.file, function)[0] for where in (library.directory, directory)))

    outcomes, notes = {}, []
    for site in planting.drawn(options.set):
        if site.library not in by_name:
            continue
        directory = planting.mutant(by_name[site.library], site)
        new = by_ifds(ifds, site, directory)
        outcomes[site] = outcome = Outcome(
            True, bool(new), any(found.confident for found in new),
            bool(by_ifds(baseline, site, directory)) if baseline else None,
            bool(by_clang(site, directory)) if options.clang else None,
        )
        if not outcome.confident:
            notes.append(
                f"{'low' if new else 'missed'}\t{site.kind}, {'across' if site.across else 'within'}\t{site.library} {site.file}:{site.line}"
                f"\t`{site.variable}` in {site.function.name}\t{os.path.relpath(directory / module_of(site.file))}"
            )
    header("Deleted", "Planted", "Found", "With confidence", f"Found at {BASELINE}", "By `clang --analyze`")
    for kind, across in planting.GROUPS:
        if group := [outcome for site, outcome in outcomes.items() if (site.kind, site.across) == (kind, across)]:
            row(f"A {kind}, {'across functions' if across else 'within a function'}", *shown(sums(group)))
    if outcomes:
        total = Outcome(*sums(outcomes.values()))
        row("All", *shown(total))
        print(f"\nFound: {total.found / total.planted:.0%}, and {total.confident / total.planted:.0%} with confidence.")
    return notes


def time(libraries, ifds, baseline, options):
    def compiling(library, level):
        def run():
            return sum(measure(library.clang(source, "-w", level, "-c", "-o", os.devnull)).seconds for source in library.sources)

        return remembered(run, "compiling", library.key, level, fresh=options.retime)

    def analyzing(library):
        return sum(clang_analyze(library, library.directory, source, fresh=options.retime)[1] for source in library.sources)

    names = [f"`{checker}`" for checker in CHECKERS]
    header("Seconds", *names, *(f"{name}, 1 thread" for name in names), "`clang -O0`", "`clang -O2`", "`clang --analyze`")
    rows = []
    for library in libraries:
        with contextlib.chdir(library.directory):
            commands = [
                ifds.command(checker, library, "--format", "sarif", *threads) for threads in ([], ["--threads", "1"]) for checker in CHECKERS
            ]
            ours = [run.seconds for run in best(*commands)]
            rows.append([*ours, compiling(library, "-O0"), compiling(library, "-O2"), analyzing(library) if options.clang else None])
        row(library.name, *shown(rows[-1], "{:.2f}"))
    row("All", *shown(sums(rows), "{:.2f}"))
    worst = [max(max(times[3:6]) / times[column] for times in rows) for column in (6, 7)]
    print(f"\nAt worst, a checker on one thread takes {worst[0]:.2f}x the time of `clang -O0` and {worst[1]:.2f}x that of `clang -O2`.")
    return []
