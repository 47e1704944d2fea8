import errno
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raytest
from raytest import InputWarning
from raytest._core.errors import InputError
from raytest.campaign.execution.execute import execute
from tests import commands

SMALL = {"plan": "box", "methods": ["dd"], "pairs": {"count": 3}, "report": {"budget_pairs": 0}}
FORMAT_1 = Path(__file__).parents[1] / "data" / "run_format_1"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_changed_campaign_is_refused_with_what_differs_unless_it_may_overwrite(tmp_path):
    execute(SMALL, tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    before, changed = contents(tmp_path), SMALL | {"radio": {"snr_db": 40}}
    with pytest.raises(InputError, match=r"radio.snr_db: was 60.0, is now 40.0"):
        execute(changed, tmp_path)
    assert contents(tmp_path) == before
    assert execute(changed, tmp_path, overwrite=True).campaign.radio.snr_db == 40
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_plan_may_move_but_not_change(tmp_path):
    text = "height = 3\n[outline]\npoints = [[0, 0], [9, 0], [9, 6], [0, 6]]\n"
    (tmp_path / "moved").mkdir()
    for plan in (tmp_path / "room.toml", tmp_path / "moved" / "room.toml"):
        plan.write_text(text)
        assert execute(SMALL | {"plan": plan}, tmp_path / "out").complete
    plan.write_text(text + 'material = "glass"\n')
    with pytest.raises(InputError, match="plan 'room': geometry has changed"):
        execute(SMALL | {"plan": plan}, tmp_path / "out")


def test_a_new_name_or_target_computes_nothing_again(tmp_path):
    execute(SMALL, tmp_path)
    run = execute(SMALL | {"name": "better", "report": {"budget_pairs": 0, "accuracy_m": 0.1}}, tmp_path)
    assert (run.campaign.name, run.campaign.report.accuracy_m) == ("better", 0.1)
    assert len(json.loads((tmp_path / "timings.json").read_text())) == 1


@pytest.mark.parametrize("overwrite", [False, True])
def test_other_peoples_files_are_never_overwritten(tmp_path, overwrite):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="is not a run folder"):
        execute(SMALL, tmp_path, overwrite=overwrite)
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "run.json").write_text('{"format": 99}')
    with pytest.raises(InputError, match=r"format 99.*upgrade"):
        raytest.open_run(tmp_path)


def test_a_run_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    run = raytest.open_run(folder)
    results = run.results()
    assert run.complete
    assert run.points == [{"radio.snr_db": 60}, {"radio.snr_db": 45}]
    assert run.settings_at(1).radio.snr_db == 45
    assert run.scenes["l_room"].size_m.tolist() == [12, 9, 3]
    assert (len(results), len(run.budget())) == (8 * 2 * 3, 4 * 3 * 5)
    pd.testing.assert_frame_equal(results, pd.read_parquet(FORMAT_1 / "results"))
    stored = results.query("pair == 5 and point == 1 and estimator == 'dd'").iloc[0]
    np.testing.assert_allclose(
        run.replay(5, 1).outcome("dd").estimates.distance_m, stored.distance_m, rtol=1e-6
    )
    assert commands.raytest("report", folder) == 0
    with pytest.warns(InputWarning, match="was finished by .*rows are kept"):
        pd.testing.assert_frame_equal(execute(folder / "campaign.toml", folder).results(), results)


def test_an_unfinished_run_of_an_earlier_release_is_computed_again_whole_and_its_rows_are_kept(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    manifest = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(manifest | {"chunk_pairs": 4}))
    part = folder / "results" / "part-0000000000.parquet"
    earlier = pd.read_parquet(part).head(4 * 2 * 3).assign(error_m=99.0)
    earlier.to_parquet(part)
    assert raytest.open_run(folder).pairs_done == 4
    with pytest.warns(InputWarning, match="all are computed again.*superseded-1"):
        run = execute(folder / "campaign.toml", folder)
    pd.testing.assert_frame_equal(
        pd.read_parquet(folder / "results"), raytest.simulate(folder / "campaign.toml")
    )
    assert run.complete and run.results().error_m.max() < 99
    pd.testing.assert_frame_equal(raytest.open_run(folder / "superseded-1").results(), earlier)


@pytest.mark.parametrize("software", ["source", "numpy"])
def test_a_run_does_not_resume_on_other_software(tmp_path, software):
    execute(SMALL, tmp_path, chunk_pairs=4)
    manifest = json.loads((tmp_path / "run.json").read_text())
    manifest["versions"][software] = "0"
    (tmp_path / "run.json").write_text(json.dumps(manifest))
    (tmp_path / "results" / "part-0000000004.parquet").unlink()
    with pytest.warns(InputWarning, match="computed again"):
        execute(SMALL, tmp_path)
    assert [each["pairs"] for each in json.loads((tmp_path / "timings.json").read_text())] == [12]


def test_a_part_of_another_run_is_not_taken_for_one_of_this_run(tmp_path):
    own = execute(SMALL, tmp_path / "own").results()
    execute(SMALL | {"seed": 5}, tmp_path / "other")
    shutil.copytree(tmp_path / "other" / "results", tmp_path / "own" / "results", dirs_exist_ok=True)
    assert raytest.open_run(tmp_path / "own").pairs_done == 0
    pd.testing.assert_frame_equal(execute(SMALL, tmp_path / "own").results(), own)


def test_a_swept_antenna_file_may_not_change(tmp_path):
    pattern = tmp_path / "pattern.csv"
    campaign = SMALL | {"sweep": {"radio.node_antenna.file": [str(pattern)]}}
    pattern.write_text("theta_deg,gain_dbi\n0,0\n180,0\n")
    execute(campaign, tmp_path / "out")
    pattern.write_text("theta_deg,gain_dbi\n0,3\n180,3\n")
    with pytest.raises(InputError, match="gain_dbi"):
        execute(campaign, tmp_path / "out")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no flock")
@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks_stops_nothing(tmp_path, monkeypatch, code):
    def no_lock(*_):
        raise OSError(code, os.strerror(code))

    (tmp_path / ".lock").touch()
    monkeypatch.setattr("fcntl.flock", no_lock)
    with pytest.warns(InputWarning, match="has no locks"):
        assert raytest.run_campaign(SMALL, tmp_path).complete


def test_the_accuracy_may_change_unless_a_distance_guess_depends_on_it(tmp_path):
    finer = {"report": {"accuracy_m": 0.1}}
    for methods, folder in ((["guess"], tmp_path / "free"), (["guess_distance"], tmp_path / "bound")):
        execute(SMALL | {"methods": methods, "report": {}}, folder)
    assert execute(SMALL | finer | {"methods": ["guess"]}, tmp_path / "free").complete
    with pytest.raises(InputError, match=r"report.accuracy_m: was 0.5, is now 0.1"):
        execute(SMALL | finer | {"methods": ["guess_distance"]}, tmp_path / "bound")
