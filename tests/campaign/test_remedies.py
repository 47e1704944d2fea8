"""Each remedy is taken from the terminal, and followed to the letter."""

import re

import pandas as pd
import pytest

from tests.campaign.made_buildings import furnished_house, row_of_rooms
from tests.commands import raytest

pytestmark = pytest.mark.filterwarnings("ignore::raytest.InputWarning")

QUICK = ("--workers", 1, "--set", 'methods=["robust"]', "--set", "report.budget_pairs=0")


def flags_in(text):
    return re.search(r"--set .*", text)[0].split()


def unanswered(folder):
    return (pd.read_parquet(folder / "results").status == "too_few_mpcs").mean()


def test_rooms_without_observers_are_named_with_flags_that_help(tmp_path, capsys):
    command = ("run", "quickstart", "--set", f"plan={row_of_rooms(tmp_path)}", "--pairs", 50, *QUICK)
    assert raytest(*command, "--out", tmp_path / "few") == 0
    printed = capsys.readouterr().out
    assert unanswered(tmp_path / "few") > 0.5
    assert "most of the floor has no observer" in " ".join(printed.lower().split())
    assert raytest("report", tmp_path / "few") == 0
    assert flags_in(capsys.readouterr().out) == flags_in(printed)
    assert raytest(*command, *flags_in(printed), "--out", tmp_path / "more") == 0
    assert unanswered(tmp_path / "more") == 0
    assert "Too few observers" not in capsys.readouterr().out


def test_a_weak_signal_is_not_blamed_on_the_observers(tmp_path, capsys):
    weak = ("--set", "radio.snr_db=0", "--set", "plan=box", "--pairs", 20)
    assert raytest("run", "quickstart", *weak, *QUICK, "--out", tmp_path) == 0
    assert unanswered(tmp_path) > 0.5
    assert "Too few observers" not in capsys.readouterr().out


def test_a_refused_mesh_runs_with_the_limits_that_the_refusal_gives(tmp_path, capsys):
    command = ("run", "quickstart", "--set", f"plan={furnished_house(tmp_path)}", "--pairs", 5, *QUICK)
    command += ("--set", "observers=12", "--set", "tracing.max_transmissions=4", "--out", tmp_path / "run")
    assert raytest(*command) == 1
    message = capsys.readouterr().err
    assert "beam cells" in message
    assert "tracing.min_reflector_m=0.18" in flags_in(message)
    assert "max_order" not in message
    assert raytest(*command, *flags_in(message)) == 0
    assert unanswered(tmp_path / "run") == 0
