import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import trimesh

import raytest as package
from raytest._core.errors import InputError
from raytest.campaign import compose_first_run, is_building
from raytest.campaign.config.observers import ObserverSpace
from raytest.campaign.first_run import choices, effort
from raytest.campaign.first_run.commented import commented_toml
from raytest.scene import scene_from_triangles
from raytest.tracing.mesh import tree
from tests.campaign.made_buildings import furnished_house, row_of_rooms
from tests.commands import raytest

pytestmark = pytest.mark.filterwarnings("ignore::raytest.InputWarning")

QUICK = ("--pairs", 10, "--workers", 1, "--set", 'methods=["dd"]', "--set", "report.budget_pairs=0")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def chosen(building, **options):
    return compose_first_run(str(building), options, {}).loaded


def box_file(name, extents):
    trimesh.creation.box(bounds=[[0, 0, 0], extents]).export(name)
    return name


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.toml", "[outline]\npoints = []", True),
        ("a.toml", "[[walls]]\npoints = []", True),
        ("a.toml", 'plan = "hall"', False),
        ("a.toml", "[statistical]", False),
        ("a.toml", "seed = 1", False),
        ("a.toml", "not toml", False),
        ("a.ini", 'plan = "hall"', False),
        ("a.ini", "[info]\nformat = 1", True),
        ("a.obj", "v 0 0 0", True),
        ("office", 'plan = "hall"', False),
    ],
)
def test_the_content_tells_a_building_from_a_campaign(name, text, expected):
    Path(name).write_text(text)
    assert is_building(name) == expected


def test_shipped_names_are_told_apart():
    assert is_building("office")
    assert not is_building("quickstart")
    with pytest.raises(InputError, match="did you mean 'office'"):
        is_building("ofice")


def test_every_closed_room_gets_three_observers_that_stand_apart(tmp_path):
    loaded = chosen(row_of_rooms(tmp_path))
    observers = loaded.sites[0].observers[0]
    room = (observers[:, 0] // 6).astype(int)
    assert np.bincount(room).tolist() == [3] * 8
    for own in (observers[room == each, :2] for each in range(8)):
        assert np.linalg.norm(own - np.roll(own, 1, axis=0), axis=1).min() > 1.5
    assert loaded.campaign.tracing.max_transmissions == 2
    assert max(loaded.campaign.pairs.distances_m) <= 5


def test_the_stated_coverage_is_what_the_tracer_finds(tmp_path):
    first = compose_first_run(str(row_of_rooms(tmp_path, 60)), {}, {})
    site = first.loaded.sites[0]
    nodes = np.random.default_rng(0).uniform([0, 0.1, 1], [360, 5.9, 2], (2000, 3))
    seen = sum(np.diff(package.trace(site.scene, each, nodes, 0).offsets) for each in site.observers[0])
    stated = int(re.search(r"About (\d+)%", first.choices[0].words)[1]) / 100
    assert stated == pytest.approx(np.mean(seen > 0), abs=0.06)
    assert stated < 0.9


@pytest.mark.parametrize(
    ("extents", "preset", "longest_m"),
    [([3, 2.5, 2.4], "residential", 1), ([30, 15, 3], "office", 10), ([30, 15, 8], "industrial", 10)],
)
def test_one_room_needs_no_transmissions_and_its_size_sets_the_rest(extents, preset, longest_m):
    campaign = chosen(box_file("room.stl", extents)).campaign
    assert (campaign.tracing.max_order, campaign.tracing.max_transmissions) == (3, 0)
    assert campaign.radio.diffuse.preset == preset
    assert campaign.pairs.distances_m[-1] == longest_m
    assert {"robust", "ransac", "robust_distance", "twr"} <= {method.name for method in campaign.methods}


def test_a_plans_own_observers_come_first():
    own = package.load_scene("office").observers
    assert np.array_equal(chosen("office").sites[0].observers[0][: len(own)], own)


def test_observers_follow_a_sloping_floor():
    triangles = trimesh.creation.box(bounds=[[0, 0, 0], [20, 8, 3]]).triangles.copy()
    triangles[..., 2] += 0.15 * triangles[..., 0]
    space = ObserverSpace(scene_from_triangles(triangles))
    points = space.points(np.random.default_rng(0).random((200, 4)))
    above_floor = points[:, 2] - 0.15 * points[:, 0]
    assert 0.8 < above_floor.min() < above_floor.max() < 2.5
    assert not space.is_blocked(points).any()


def test_a_furnished_mesh_gets_the_tracing_that_it_can_afford(tmp_path, monkeypatch):
    # All limits at a tenth, to be quick.
    monkeypatch.setattr(effort, "_ALL_TREES", 200_000)
    monkeypatch.setattr(choices, "_RANGING_TREES", 1_000_000)
    monkeypatch.setattr(tree, "MAX_CELLS", 500_000)
    first = compose_first_run(
        str(furnished_house(tmp_path)), {}, {"pairs.total": 5, "tracing.min_reflector_m": 0}
    )
    assert 1 <= first.loaded.campaign.tracing.max_order < 3
    assert "twr" not in {method.name for method in first.loaded.campaign.methods}
    assert package.simulate(first.loaded, workers=1).mpcs.min() > 0


def test_small_surfaces_of_a_mesh_do_not_mirror_going_by_the_wavelength(tmp_path):
    house = str(furnished_house(tmp_path))
    first = compose_first_run(house, {}, {"pairs.total": 5})
    saved = tomllib.loads(first.text)["tracing"]
    assert (saved["min_reflector_m"], saved["max_order"], saved["max_transmissions"]) == (0.18, 3, 2)
    assert "smaller than 0.18 m" in next(each.words for each in first.choices if each.topic == "Tracing")
    assert package.simulate(first.loaded, workers=1).mpcs.min() > 0
    low = compose_first_run(house, {}, {"radio.carrier_hz": 4e9})
    assert low.loaded.campaign.tracing.min_reflector_m == 0.3
    assert chosen("l_room").campaign.tracing.min_reflector_m == 0


def test_the_saved_campaign_gives_the_same_rows_from_anywhere(capsys):
    box_file('a "room".stl', [800, 500, 260])
    flags = ("--units", "cm", "--material", "*=brick", "--inside=2,2", "--set", "radio.snr_db=55")
    assert raytest("run", 'a "room".stl', "--out", "first", *flags, *QUICK) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "a floor of 40 m² suggests a home" in printed
    assert "Methods As you set it" in printed
    assert "Too few observers" not in printed
    Path("a/b").mkdir(parents=True)
    Path("a/b/copy.toml").write_bytes(Path("first/campaign.toml").read_bytes())
    assert raytest("run", "a/b/copy.toml", "--out", "second") == 0
    pd.testing.assert_frame_equal(pd.read_parquet("first/results"), pd.read_parquet("second/results"))
    page = Path("first/report.html").read_text(encoding="utf-8")
    assert page.index("8 × 5 × 2.6 m, with 40 m² free") < page.index("<h2>Findings")


def test_running_again_resumes_and_keeps_edits(capsys):
    command = ("run", box_file("room.stl", [8, 5, 2.6]), *QUICK, "--pairs", 40)
    assert raytest(*command) == 0
    folder = Path("runs/room")
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.index("No material is known") < page.index("<h2>Findings")
    rows, text = pd.read_parquet(folder / "results"), (folder / "campaign.toml").read_text(encoding="utf-8")
    kept, lost = sorted(folder.glob("results/*.parquet"))
    written = kept.stat().st_mtime_ns
    lost.unlink()
    (folder / "campaign.toml").write_text("# my edits")
    assert raytest(*command) == 0
    assert kept.stat().st_mtime_ns == written
    pd.testing.assert_frame_equal(pd.read_parquet(folder / "results"), rows)
    assert raytest(*command, "--set", "seed=5") == 1
    assert "holds a different campaign" in capsys.readouterr().err
    saved = {path.name: path.read_text(encoding="utf-8") for path in folder.glob("*.toml")}
    assert saved == {"campaign.toml": "# my edits", "campaign-2.toml": text}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["quickstart", "--units", "mm"], "--units: goes with a building"),
        (["box", "--set", "plan=hall"], "plan: cannot be set"),
        (["box", "--set", "pairs.cuont=3"], "did you mean 'count'"),
        (["gone.dxf"], "gone.dxf: no such file"),
        (["room.stl", "--units", "mm"], "has no room for a pair"),
        (["flat.obj"], "--height"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(arguments, message, capsys):
    box_file("room.stl", [8, 5, 2.6])
    Path("flat.obj").write_text("v 0 0 0\nv 8 0 0\nv 8 5 0\nv 0 5 0\nf 1 2 3 4\n")
    assert raytest("run", *arguments) == 1
    assert message in capsys.readouterr().err
    assert not Path("runs").exists()


def test_any_settings_survive_the_commented_file():
    settings = {
        "name": 'a "b"\n\\ é',
        "methods": ["dd", {"name": "x", "options": {"a b": [1.5, True]}}],
        "sweep": {"radio.snr_db": [1e-9, 2]},
        "observers": [[1, 2, 3], [4, 5, 6]],
    }
    text = commented_toml("two\nlines", settings, {"methods": "why " * 60})
    assert tomllib.loads(text) == settings
    assert "why\nmethods =" in text
