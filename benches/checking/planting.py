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
# Each kind of bug, within one function (False) and across functions (True).
GROUPS = [(NULL_TEST, False), (NULL_TEST, True), (FIRST_VALUE, False), (FIRST_VALUE, True)]
# The draws of each set: the libraries that share one, and how many bugs of each group it takes. A library in no draw
# has no labelled sites. Few first values are needed across functions, since most only quieten a compiler.
DRAWS = {
    "held-out": {"c-ares freetype libpng pcre2 hunspell yoga": (6, 24, 15, 5)},
    "tuning": {"bzip2 zlib lua expat xz snappy": (4, 16, 12, 8), "lmdb lz4 nghttp2 oniguruma leveldb": (14, 20, 12, 6)},
}


def candidates(library):
    return remembered(lambda: sites.sites(library), "sites", library.key, Path(sites.__file__).read_text())


def drawn(name):
    excluded = {(library, file, int(line), variable) for library, file, line, variable, _ in table(f"no-bugs-{name}.tsv")}
    by_name = {library.name: library for library in SETS[name]}
    return [site for names, quotas in DRAWS[name].items() for site in draw([by_name[each] for each in names.split()], quotas, excluded)]


def draw(libraries, quotas, excluded):
    """The libraries take turns. Each offers its sites in the order of a hash, so that excluding one moves no other."""
    chosen = []
    for group, quota in zip(GROUPS, quotas):
        queues = []
        for library in libraries:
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
