"""A version of raytest on disk: this tree, or an exported commit."""

import compileall
import hashlib
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from speed.worker import Worker

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Tree:
    name: str
    folder: Path
    cache: Path | None
    """For its kernels. None leaves the user's own."""

    def environment(self):
        cache = {"RAYTEST_CACHE_DIR": str(self.cache)} if self.cache else {}
        return (
            os.environ | cache | {"PYTHONPATH": os.pathsep.join(map(str, (self.folder, ROOT / "benchmarks")))}
        )

    def worker(self):
        return Worker(self.environment() | {"OPENBLAS_NUM_THREADS": "1"})

    def call(self, function, *arguments):
        with self.worker() as worker:
            return worker.call(function, *arguments)

    def compile_bytecode(self):
        """As an installation does."""
        compileall.compile_dir(self.folder / "raytest", quiet=1)


def exported(commit, cache):
    """The files go beside the kernels, since numba's own cache holds only for one place of the source."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", commit], capture_output=True)
    if archive.returncode:
        sys.exit(f"--commit {commit}: {archive.stderr.decode().strip()}")
    folder = cache.resolve() / f"tree-{hashlib.sha256(archive.stdout).hexdigest()[:16]}"
    folder.mkdir(parents=True, exist_ok=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return Tree(commit, folder, folder.parent)
