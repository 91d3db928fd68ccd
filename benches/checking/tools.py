"""Runs ifds and `clang --analyze`, and gives their findings one shape."""

import hashlib
import json
import os
import re
import subprocess
import tempfile
import time
from collections import namedtuple
from functools import cached_property
from pathlib import Path

import harness
from checking.libraries import ROOT
from checking.store import remembered

BASELINE = "29ae0a0"
NULL, UNINITIALIZED, TAINT = CHECKERS = ["may-be-null", "uninitialized", "taint"]
# Those of clang's checkers that look for what ours do.
COMPARABLE = r"core\.(NullDereference|NonNullParamChecker|CallAndMessage|uninitialized\.\w+|UndefinedBinaryOperatorResult)|unix\.cstring\.NullArg"

# `places` are the file and line of the finding and of each step of its trace.
Finding = namedtuple("Finding", "checker rule file line column variable confident message places")


class Ifds:
    def __init__(self, path):
        self.path = Path(path).resolve()

    def command(self, checker, library, *flags):
        return [self.path, "analyze", checker, *library.modules, *flags]

    def findings(self, checker, library, directory, *flags):
        run = subprocess.run(self.command(checker, library, "--format", "json", *flags), cwd=directory, capture_output=True)
        if run.returncode != 0:
            raise SystemExit(f"{self.path} failed on {checker} in {directory}:\n{run.stderr.decode(errors='replace')}")
        return [
            Finding(
                checker, found["rule"], *place(found), found.get("column"), found.get("variable"),
                found.get("confidence") == "high", found["message"], {place(step) for step in [found, *found.get("trace", [])]},
            )
            for found in json.loads(run.stdout)["findings"]
        ]


class Baseline(Ifds):
    @cached_property
    def key(self):
        return hashlib.sha256(self.path.read_bytes()).hexdigest()

    def findings(self, checker, library, directory, *flags):
        run = super().findings
        return remembered(lambda: run(checker, library, directory, *flags), self.key, checker, library.key, directory.name, flags)


def place(step):
    return os.path.normpath(step.get("file") or "?"), step.get("line") or 0


def current():
    return Ifds(os.environ.get("IFDS") or harness.binary())


def baseline():
    return Baseline(os.environ.get("IFDS_BASELINE") or built(BASELINE))


def built(commit):
    binary = ROOT / f"ifds-{commit}"
    if not binary.exists():
        with tempfile.TemporaryDirectory(dir=ROOT) as tree:
            archive = subprocess.run(["git", "archive", commit], cwd=harness.HERE.parent, stdout=subprocess.PIPE, check=True)
            subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tree, check=True)
            command = ["cargo", "build", "--quiet", "--release", "-p", "ifds-cli", "--bin", "ifds", "--target-dir", "target"]
            subprocess.run(command, cwd=tree, check=True)
            Path(tree, "target/release/ifds").rename(binary)
    return binary


def clang_analyze(library, directory, source, function=None, fresh=False):
    """The comparable findings in one source, and the seconds taken. Given a function, clang starts only there."""

    def run():
        only = ["-Xclang", f"-analyze-function={function}"] if function else []
        command = library.clang(source, "--analyze", "--analyzer-output", "text", "-fno-caret-diagnostics", *only, "-o", os.devnull)
        started = time.perf_counter()
        output = subprocess.run(command, cwd=directory, capture_output=True, check=True, text=True, errors="replace").stderr
        return output, time.perf_counter() - started

    output, seconds = remembered(run, "clang --analyze", library.key, directory.name, source, function, fresh=fresh)
    return list(clang_findings(output)), seconds


def clang_findings(output):
    for report in re.split(r"^(?=\S+: warning: )", output, flags=re.M):
        head = re.match(r"(\S+):(\d+):(\d+): warning: (.*) \[(\S+)\]$", report, re.M)
        if head and re.fullmatch(COMPARABLE, head[5]):
            file, line, column, message, rule = head.groups()
            checker = UNINITIALIZED if re.search("uninitialized|undefined|garbage", rule + message.lower()) else NULL
            places = {(os.path.normpath(file), int(line)) for file, line in re.findall(r"^(\S+):(\d+):\d+: ", report, re.M)}
            yield Finding(checker, rule, os.path.normpath(file), int(line), int(column), None, False, message, places)
