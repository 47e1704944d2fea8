"""What the server computes and saves, against campaigns and closed forms."""

import io
import json
import shutil
import zipfile

import numpy as np
import pytest
import shapely

import raytest
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.shipped import shipped_files
from raytest.report import summarise
from tests.view.cases import HOSTILE, SMALL, assert_same, saved, simulated
from tests.view.driving import ask, request


def rerun(address, state, folder):
    """The name of the download, and the last pair's rows of the campaign in it."""
    status, content, headers = request(address, "/api/save", state)
    assert status == 200, content
    folder.mkdir()
    if (name := headers.get_filename()) == "view.zip":
        zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
    else:
        (folder / name).write_bytes(content)
    rows = raytest.simulate(folder / "view.toml", workers=1)
    return name, rows[rows.pair == rows.pair.max()]


@pytest.mark.parametrize(("pair", "point"), [(0, 0), (9, 1), (21, 1)])
def test_a_pair_of_a_run_keeps_its_numbers_when_replayed_edited_and_saved(served, run, tmp_path, pair, point):
    address, state = served(run.folder), {"pair": pair, "point": point}
    stored = run.results(filters=[("pair", "==", pair), ("point", "==", point)])
    frame = ask(address, "frame", **state)
    assert_same(frame["answers"], stored)
    assert frame["notes"] == []
    assert_same(ask(address, "frame", **state, edits={"a": frame["a"]})["answers"], stored)
    assert_same(frame["answers"], rerun(address, state, tmp_path / "saved")[1])


@pytest.mark.parametrize(
    ("kind", "download"),
    [("plan", "view.toml"), ("campaign", "view.toml"), ("run", "view.zip"), ("generated", "view.zip")],
)
def test_the_saved_campaign_finds_its_building_from_anywhere(served, make_run, tmp_path, kind, download):
    target = plan = shutil.copy(shipped_files("environments")["l_room"], tmp_path / "my room.toml")
    tables = {
        "radio": {"preset": "802.15.4z_ch9", "diffuse": {"preset": "office"}},
        "device": {"preset": "three_antennas"},
    }
    if kind != "plan":
        named = {"generate": "apartment", "count": 2} if kind == "generated" else plan.name
        target = saved(tmp_path, SMALL | tables | {"plan": named, "pairs": {"distances_m": 1, "count": 2}})
    if kind == "run":
        target = make_run(target).folder
        plan.unlink()
    address = served(target)
    overview = json.loads(request(address, "/api/overview")[1])
    state = {
        "pair": overview["pairs"] - 1 if kind != "plan" else 0,
        "edits": overview["opening"]["edits"] | {"count": 6},
    }
    name, rows = rerun(address, state, tmp_path / "elsewhere")
    assert name == download
    assert_same(ask(address, "frame", **state)["answers"], rows)


def test_a_campaigns_pair_has_the_settings_and_observers_of_its_sweep_point(served, tmp_path):
    campaign = SMALL | {"sweep": {"observers": [3, 2]}}
    frame = ask(served(saved(tmp_path, campaign)), "frame", pair=3, point=1)
    assert len(frame["observers"]) == 2
    assert_same(frame["answers"], raytest.simulate(campaign, workers=1).query("pair == 3 and point == 1"))


def test_an_edited_pair_has_no_guess_which_would_know_its_distance(served, tmp_path):
    address = served(saved(tmp_path, SMALL | {"methods": ["dd", "guess"]}))
    assert len(ask(address, "frame")["answers"]) == 2
    frame = ask(address, "frame", edits={"count": 4})
    assert [each["name"] for each in frame["answers"]] == ["dd"] and "guess" in frame["notes"][0]


def test_rays_and_cirs_agree_with_the_geometry(served, tmp_path):
    campaign = SMALL | {"plan": "box", "observers": [[2, 2, 1]], "receiver": {"route": "exact"}}
    frame = ask(served(saved(tmp_path, campaign)), "frame", edits={"a": [5, 2, 1], "b": [5, 6, 1]})
    assert len(frame["rays"]) == len(frame["mpcs"]["x"]) == 16
    for ray in frame["rays"]:
        length_m = np.linalg.norm(np.diff(ray["corners"], axis=0), axis=1).sum()
        assert length_m == pytest.approx(frame["mpcs"]["x"][ray["mpc"]] * 1e-9 * SPEED_OF_LIGHT, abs=1e-3)
        assert ray["corners"][-1] == frame[frame["mpcs"]["node"][ray["mpc"]].lower()]
    for node, direct_m in (("A", 3), ("B", 5)):
        curve = frame["links"][0][node]
        assert curve["x"][np.argmax(curve["y"])] == pytest.approx(direct_m / SPEED_OF_LIGHT * 1e9, abs=0.13)
        assert max(curve["y"]) == pytest.approx(3 / direct_m, abs=0.06)


def test_estimates_and_regions_are_drawn_in_the_buildings_frame(served, tmp_path):
    campaign = SMALL | {"methods": ["robust"], "device": {"heading": "unknown", "facing_deg": 90}}
    a, b = [9.0, 3.0, 1.0], [10.0, 3.5, 1.2]
    (answer,) = ask(served(saved(tmp_path, campaign)), "frame", edits={"a": a, "b": b})["answers"]
    row = simulated(campaign, a, b, 0).iloc[0]
    assert abs(row.true_dx_m - 1) > 0.3, "A's frame must be turned"
    assert np.linalg.norm(np.subtract(answer["b"], b)) == pytest.approx(row.error_m)
    assert row.covered and shapely.Polygon(answer["ellipse"]).contains(shapely.Point(b[:2]))
    assert np.linalg.norm(np.subtract(answer["ellipse"], answer["b"][:2]), axis=1).max() <= answer["radius_m"]


def test_the_results_are_those_of_the_summary_and_the_stored_rows(served, run):
    found = ask(served(run.folder), "results", plan="box", point=1, method=HOSTILE)
    summary = summarise(run).query("plan == 'box' and point == 1")
    assert [share for curve in found["curves"] for share in curve["outage"]] == summary.outage.tolist()
    rows = run.results(filters=[("plan", "==", "box"), ("point", "==", 1), ("estimator", "==", HOSTILE)])
    failed = rows.status != "ok"
    assert found["counts"] == {
        "pairs": 12,
        "failed": failed.sum(),
        "outages": (failed | (rows.error_m > 0.5)).sum(),
    }
    assert [each["x"] for each in found["sample"]] == pytest.approx(
        (rows.a_x_m + rows.true_dx_m / 2).tolist()
    )


def test_a_run_of_the_first_release_opens(served, request):
    address = served(request.path.parents[1] / "data" / "run_format_1")
    worst = ask(address, "results")["worst"][0]["pair"]
    assert (
        ask(address, "frame", pair=worst)["answers"] and ask(address, "frame", edits={"count": 4})["answers"]
    )
