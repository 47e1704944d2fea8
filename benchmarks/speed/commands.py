"""The time and memory of `raytest run`, from the start of Python to the finished report."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    memory_gb: float
    disk_gb: float


def run_cost(tree, campaign, *flags):
    # A process starts with its parent's peak of memory, so a small worker is the parent.
    return tree.call(_cost, tree.environment(), [str(campaign), *map(str, flags)])


def _cost(environment, arguments):
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        out = Path(folder) / "run"
        command = [sys.executable, "-m", "raytest", "run", *arguments, "--out", str(out)]
        started = time.perf_counter()
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment, cwd=folder
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status or not (out / "report.html").exists():
            log.seek(0)
            raise RuntimeError(f"{' '.join(command)} made no report:\n{log.read().decode()}")
        disk = sum(path.stat().st_size for path in out.rglob("*"))
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, disk / 1e9)
