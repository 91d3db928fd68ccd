"""What the benchmark commands share."""

import math
import os
import subprocess
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", HERE.parent / "target"))
PROGRAMS = ["bzip2", "zlib", "lua", "sqlite"]


def binary():
    subprocess.run(["cargo", "build", "--quiet", "--release", "-p", "ifds-cli"], cwd=HERE, check=True)
    return TARGET / "release" / "ifds"


def corpus():
    directory = TARGET / "corpus"
    if not (directory / "sqlite.ll").exists():
        subprocess.run([HERE / "build-corpus", directory], check=True, stdout=subprocess.DEVNULL)
    return directory


def measure(command):
    """Runs a command, and returns its seconds, its peak MiB and its output."""
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    return time.perf_counter() - started, usage.ru_maxrss / 1024, output


def geometric_mean(ratios):
    return math.exp(sum(map(math.log, ratios)) / len(ratios))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    row(*cells)
    print("|---" + "|--:" * (len(cells) - 1) + "|")
