import json
import os

import pandas as pd
import pytest

from raytest.campaign.execution.execute import execute
from tests.commands import raytest, start

NINE = {"mvue", "mle", "sort", "na", "dd", "pwa", "ddn", "tau", "tna"}


def test_a_newcomer_starts_a_campaign_and_runs_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert raytest("init", "mine") == 0
    assert raytest("run", "mine.toml", "--pairs", 15, "--set", "selection.rule=earliest") == 0
    folder = tmp_path / "runs" / "mine"
    results = pd.read_parquet(folder / "results")
    assert set(results.estimator) >= NINE
    assert results.groupby("nominal_distance_m").pair.nunique().tolist() == [3] * 5
    assert set(pd.read_csv(folder / "summary.csv").estimator) == set(results.estimator)
    assert "mine" in (folder / "report.html").read_text(encoding="utf-8")
    assert json.loads((folder / "run.json").read_text())["campaign"]["selection"]["rule"] == "earliest"
    assert "Median error" in capsys.readouterr().out


def test_init_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "mine.toml").write_text("mine")
    assert raytest("init", tmp_path / "mine.toml") == 1
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "mine.toml").read_text() == "mine"


def test_list_names_what_ships(capsys):
    assert raytest("list") == 0
    listed = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line.strip()}
    assert listed >= NINE | {"hall", "box", "l_room", "office", "warehouse", "quickstart", "robust"}


def test_a_dry_run_forecasts_and_writes_nothing(tmp_path, capsys):
    assert raytest("run", "quickstart", "--out", tmp_path / "out", "--pairs", 20, "--dry-run") == 0
    assert "20 pairs give 220 rows" in capsys.readouterr().out
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["quikstart"], "did you mean 'quickstart'"),
        (["missing.toml"], "missing.toml: no such file"),
        (["quickstart", "--set", "radio.snr_db"], "should be KEY=VALUE"),
        (["quickstart", "--set", "radio.[b]old=1"], "radio.[b]old: unknown key"),
        (["quickstart", "--set", "plan=office", "--set", "tracing.max_order=60"], "quickstart: tracing"),
        (["quickstart", "--set", "radio.carrier_hz=1e6"], "concrete"),
    ],
)
def test_bad_input_gets_one_message_and_can_be_mended(tmp_path, capsys, arguments, message):
    assert raytest("run", *arguments, "--out", tmp_path / "out") == 1
    assert message in capsys.readouterr().err
    assert execute({"plan": "box", "methods": "dd", "pairs": {"count": 1}}, tmp_path / "out").complete


def test_output_to_a_file_is_utf8_whatever_the_code_page(tmp_path):
    rows = [f"Łódź,{node},1,{delay}e-9,{delay // 10}" for node in "AB" for delay in (10, 20, 30)]
    (tmp_path / "m.csv").write_text(
        "\n".join(["pair,node,observer,delay_s,path_id", *rows]), encoding="utf-8"
    )
    (tmp_path / "c.toml").write_text(
        'plan = "box"\nmethods = ["dd"]\npairs = {count = 4, distances_m = [0.5]}'
    )
    (tmp_path / "Łódź.toml").write_text("[outline]\npoints = [[0, 0], [5, 0], [5, 4], [0, 4]]\n")
    legacy = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "cwd": tmp_path, "encoding": "utf-8"}
    for command, expected in [
        (["estimate", "m.csv", "--estimators", "mvue"], "Łódź,mvue,ok"),
        (["run", "c.toml"], "≥"),
        (["scene", "Łódź.toml"], "Łódź"),
    ]:
        process = start(*command, **legacy)
        output, message = process.communicate()
        assert process.returncode == 0 and expected in output, message
