"""The parts of benchmarks/race.py on which its figures rest. Nothing is timed here."""

import importlib
import os
from pathlib import Path

import numpy as np
import pytest

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"


@pytest.fixture
def module(monkeypatch):
    """Imports a module of the benchmarks."""
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module


def test_every_section_imports(module):
    names = {path.stem for path in (BENCHMARKS / "speed" / "sections").glob("[!_]*.py")}
    assert names == set(module("race").SECTIONS)
    assert all(callable(module(f"speed.sections.{name}").run) for name in names)


def test_missed_doubled_and_invented_paths_and_the_power_lost(module):
    matching = module("speed.matching")
    # Receiver, virtual source and power. Receiver 1 has no path.
    truth = np.array([[0, 1, 1, 1, 3.0], [0, 5, 1, 1, 1.0], [2, 1, 1, 1, 100.0], [2, 5, 1, 1, 100.0]])
    rows = np.array(
        [[0, 1.001, 1, 1], [2, 1, 1, 1], [2, 1, 1, 1], [2, 5, 1, 1], [1, 5, 1, 1], [0, 5.01, 1, 1]]
    )
    assert matching.match(rows, truth) == (1 / 4, 1 / 4, 2 / 4)
    assert matching.power_lost(rows, truth) == pytest.approx((1 / 4 + 0) / 2)
    assert matching.match(rows[:0], truth).missed == matching.power_lost(rows[:0], truth) == 1


def test_the_sides_take_turns_and_a_slow_one_sits_out(module):
    calls, answers = [], {"fast": iter([0.3, 0.1, 0.2]), "slow": iter([4.0, 2.0, 1.0])}
    timers = {name: lambda name=name: calls.append(name) or next(answers[name]) for name in answers}
    assert module("speed.timing").in_turns(timers, 3, budget_s=5) == {"fast": 0.1, "slow": 2.0}
    assert calls == ["fast", "slow", "fast", "slow", "fast"]


def test_a_worker_imports_the_raytest_of_its_tree_and_outlives_an_error(module, tmp_path):
    (tmp_path / "raytest").mkdir()
    (tmp_path / "raytest" / "__init__.py").write_text("print('hello')\nversion = 'other'\n")
    with module("speed.trees").Tree("other", tmp_path, tmp_path / "kernels").worker() as worker:
        assert worker.call(eval, "__import__('raytest').version") == "other"
        with pytest.raises(RuntimeError, match="ZeroDivisionError"):
            worker.call(divmod, 1, 0)
        assert worker.call(os.getenv, "RAYTEST_CACHE_DIR") == str(tmp_path / "kernels")
        assert worker.keep("letters", list, "abca").count("a") == 2


def test_figures_have_no_exponent(module):
    figure = module("speed.tables").figure
    assert [figure(value) for value in (1_723_456, 100, 19.04, 0.000_091_23, 0)] == [
        "1,720,000",
        "100",
        "19",
        "0.0000912",
        "0",
    ]


def test_the_flat_is_as_detailed_as_the_docs_say(module):
    assert len(module("furnished").flat_scene().triangles) > 10_000
