"""Draws the sites of the planted bugs, and writes a copy of the library for each."""

import os
import shutil
from itertools import zip_longest
from pathlib import Path

from checking import sites
from checking.libraries import ROOT, SETS, digest, module_of
from checking.sites import FIRST_VALUE, NULL_TEST
from checking.store import remembered, table

SEED = 1
# How many bugs of each kind, within one function (False) and across functions (True). Few first values are needed
# across functions: most only quieten a compiler, and the held-out quota takes every function that has a real one.
QUOTAS = {
    "held-out": {(NULL_TEST, False): 14, (NULL_TEST, True): 20, (FIRST_VALUE, False): 12, (FIRST_VALUE, True): 6},
    "tuning": {(NULL_TEST, False): 4, (NULL_TEST, True): 16, (FIRST_VALUE, False): 12, (FIRST_VALUE, True): 8},
}


def candidates(library):
    return remembered(lambda: sites.sites(library), "sites", library.key, Path(sites.__file__).read_text())


def drawn(name):
    """The libraries take turns. Each offers its sites in the order of a hash, so that excluding one moves no other."""
    excluded = {(library, file, int(line), variable) for library, file, line, variable, _ in table(f"no-bugs-{name}.tsv")}
    chosen = []
    for group, quota in QUOTAS[name].items():
        queues = []
        for library in SETS[name]:
            by_function = {}
            for site in sorted(candidates(library), key=lambda site: digest(SEED, *site[:4])):
                if (site.kind, site.across) == group and site[:4] not in excluded:
                    by_function.setdefault(site.function, site)
            queues.append(by_function.values())
        chosen += [site for turn in zip_longest(*queues) for site in turn if site][:quota]
    return chosen


def mutant(library, site):
    """A directory like the library's own, with the one file changed. The rest are hard links."""
    directory = ROOT / "planted" / library.name / f"{Path(site.file).stem}-{site.line}-{digest(library.key, *site)[:6]}"
    if not directory.exists():
        partial = directory.with_name("partial")
        shutil.rmtree(partial, ignore_errors=True)
        shutil.copytree(library.directory, partial, copy_function=os.link)
        for changed in (site.file, module_of(site.file)):
            (partial / changed).unlink()
        (partial / site.file).write_bytes(sites.blanked(sites.read(library, site.file), site.blanks).encode("latin-1"))
        library.compile(site.file, partial)
        partial.rename(directory)
    return directory
