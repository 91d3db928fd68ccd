"""Keeps on disk the results that do not change from run to run, and reads the tables of labels."""

import pickle
from pathlib import Path

from checking.libraries import ROOT, digest


def remembered(compute, *key, fresh=False):
    path = ROOT / "results" / digest(*key)
    if fresh or not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_bytes(pickle.dumps(compute()))
        partial.rename(path)
    return pickle.loads(path.read_bytes())


def table(name):
    lines = Path(__file__).with_name(name).read_text().splitlines()
    return [line.split("\t") for line in lines if line and not line.startswith("#")]
