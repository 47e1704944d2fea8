"""The process that compiles on a second core."""

import subprocess
import sys

import pytest

from raytest._core.jit import kernel
from raytest.campaign import load_campaign
from raytest.campaign.execution import compile_ahead
from raytest.estimators import PRESETS

CAMPAIGN = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
NEVER_DONE = compile_ahead._SCRIPT.replace("fill_cache(sys.argv[2])", "import time; time.sleep(600)")


@pytest.fixture
def started(monkeypatch):
    """The processes that get started, on a machine of two cores."""
    processes, start = [], subprocess.Popen

    def record(*given, **named):
        processes.append(start(*given, **named))
        return processes[-1]

    monkeypatch.setattr(compile_ahead.subprocess, "Popen", record)
    monkeypatch.setattr(compile_ahead, "thread_count", lambda threads: threads or 2)
    monkeypatch.setattr(compile_ahead, "_SCRIPT", NEVER_DONE)
    return processes


def miss_a_kernel():
    def one():
        return 1

    one.__module__ = compile_ahead.__name__
    compiled = kernel(one)
    compiled._cache._folder = None
    assert compiled() == 1


def test_it_starts_at_the_first_miss_and_ends_with_the_run(started):
    with pytest.raises(KeyboardInterrupt), compile_ahead.compiling_ahead(load_campaign(CAMPAIGN), None):
        assert not started
        miss_a_kernel()
        miss_a_kernel()
        assert [process.poll() for process in started] == [None]
        raise KeyboardInterrupt
    miss_a_kernel()
    assert len(started) == 1 and started[0].poll() is not None


@pytest.mark.parametrize("lack", ["workers", "cores", "cache", "python", "working python"])
def test_without_what_it_needs_the_run_compiles_alone(started, monkeypatch, tmp_path, lack):
    loaded = load_campaign(CAMPAIGN)
    if lack == "cores":
        monkeypatch.setattr(compile_ahead, "thread_count", lambda threads: threads or 1)
    elif lack == "cache":
        monkeypatch.setattr(compile_ahead, "cache_folder", lambda: None)
    elif "python" in lack:
        monkeypatch.setattr(sys, "executable", "" if lack == "python" else str(tmp_path / "gone"))
    with compile_ahead.compiling_ahead(loaded, 1 if lack == "workers" else 2):
        miss_a_kernel()
    assert not started


def test_it_ends_when_its_parent_is_gone_and_imports_nothing_from_the_current_folder(
    started, monkeypatch, tmp_path
):
    loaded = load_campaign(CAMPAIGN)
    for name in ("raytest", "numpy", "json"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit(3)")
    monkeypatch.chdir(tmp_path)
    with compile_ahead.compiling_ahead(loaded, None):
        miss_a_kernel()
        started[0].stdin.close()
        assert started[0].wait(300) == 0


def test_it_can_run_every_built_in_method_and_is_given_no_other(started):
    def mine(mpcs):
        raise AssertionError

    methods = [*PRESETS, {"name": "mine", "estimator": mine}]
    with compile_ahead.compiling_ahead(load_campaign(CAMPAIGN | {"methods": methods}), None):
        miss_a_kernel()
    given = started[0].args[-1]
    assert '"robust"' in given and "mine" not in given
    compile_ahead.fill_cache(given)
