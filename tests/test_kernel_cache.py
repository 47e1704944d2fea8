"""The cache of compiled kernels, on a small package of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import raytest

HEAD = "from raytest._core.jit import kernel\n"
DOOR = """from typing import TYPE_CHECKING
from raytest._core.doors import door
if TYPE_CHECKING:
    from raytest.stage.inner import g
    from raytest.stage.unrelated import h
else:
    __getattr__, __dir__ = door(__name__)
"""
NO_LOCKS = (
    "import fcntl\ndef fail(*_): raise OSError(37, 'No locks available')\nfcntl.flock = fcntl.lockf = fail\n"
)


class Package:
    def __init__(self, folder):
        self.root, self.cache = folder / "raytest", folder / "cache"
        shutil.copytree(Path(raytest.__file__).with_name("_core"), self.root / "_core")
        (self.root / "stage").mkdir()
        (self.root / "__init__.py").touch()
        (self.root / "stage" / "__init__.py").write_text(DOOR)
        self.call_through("from raytest.stage.inner import g", "g")
        self.write("stage/inner", "g", 1)

    def write(self, module, name, value, head=""):
        (self.root / f"{module}.py").write_text(f"{HEAD}{head}\n@kernel\ndef {name}():\n    return {value}\n")

    def call_through(self, line, callee):
        self.write("outer", "f", f"{callee}()", line)

    def run(self, before=""):
        """The value, and whether it had to be compiled."""
        environment = os.environ | {"RAYTEST_CACHE_DIR": str(self.cache), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", f"{before}from raytest.outer import f; print(f())"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=self.root.parent, env=environment)
        assert done.returncode == 0, done.stderr
        return int(done.stdout), "Compiling" in done.stderr


@pytest.fixture
def package(tmp_path):
    return Package(tmp_path)


@pytest.mark.parametrize(
    ("line", "callee"),
    [
        ("from raytest.stage.inner import g", "g"),
        ("from raytest.stage import g", "g"),
        ("from raytest.stage import inner", "inner.g"),
    ],
)
def test_an_edited_callee_is_noticed_and_an_edited_stranger_is_not(package, line, callee):
    package.call_through(line, callee)
    assert package.run() == (1, True)
    package.write("stage/unrelated", "h", 5)
    assert package.run() == (1, False)
    package.write("stage/inner", "g", 2)
    assert package.run() == (2, True)


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[:1000], lambda data: b"", lambda data: data[:900] + bytes(50) + data[950:]],
    ids=["cut", "empty", "zeroed"],
)
def test_a_damaged_entry_is_compiled_again_and_mended(package, damage):
    package.run()
    for entry in package.cache.rglob("*.nbc"):
        entry.write_bytes(damage(entry.read_bytes()))
    assert [package.run(), package.run()] == [(1, True), (1, False)]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no flock")
def test_the_cache_needs_no_locks(package):
    assert [package.run(NO_LOCKS), package.run(NO_LOCKS)] == [(1, True), (1, False)]


def test_a_helper_from_the_cache_serves_a_new_caller(package):
    package.write("stage/inner", "g", 3, "from raytest._core.jit import helper as kernel")
    assert [package.run(), package.run()] == [(3, True), (3, False)]
    helpers = set(package.cache.rglob("g.*.nbc"))
    package.call_through("from raytest.stage.inner import g", "2 * g")
    assert [package.run(), package.run()] == [(6, True), (6, False)]
    assert len(helpers) == 1 and set(package.cache.rglob("g.*.nbc")) == helpers


def test_like_named_functions_from_two_processes_stay_apart(package):
    (package.root / "stage" / "inner.py").write_text(
        f"{HEAD}def make(value):\n    return kernel(lambda: value + 0)\none, two = make(1), make(2)\n"
    )
    package.call_through("from raytest.stage.inner import one, two", "10 * one() + two")
    for name in ("one", "two"):
        package.run(f"from raytest.stage.inner import {name}; print({name}()); raise SystemExit\n")
    assert package.run() == (12, True)


def test_a_cache_that_cannot_be_written_costs_only_time(package):
    package.cache.touch()
    (package.root / "__pycache__").touch()
    assert [package.run(), package.run()] == [(1, True), (1, True)]


def test_loading_a_kernel_does_not_load_the_compiler(package):
    package.write("stage/inner", "g", "len(np.empty(max(2, 4)))", "import numpy as np")
    check = "import sys; from raytest.outer import f; f(); assert 'numba.np.arraymath' not in sys.modules\n"
    assert [package.run(), package.run(check)] == [(4, True), (4, False)]


def test_compiling_leaves_the_garbage_collector_as_it_was(package):
    check = "import gc; gc.set_threshold(123, 4, 5); from raytest.outer import f; f()\n"
    assert package.run(f"{check}assert gc.get_threshold() == (123, 4, 5)\n") == (1, True)
