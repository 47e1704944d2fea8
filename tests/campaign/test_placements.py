"""Observers drawn at random, and the pairs that their placements share."""

import numpy as np
import pandas as pd
import pytest
import shapely
import trimesh
from scipy import stats
from scipy.spatial.distance import pdist

import raytest
from raytest._core.errors import InputError
from raytest._core.random import seed_keys
from raytest.campaign.config.load import load_campaign
from raytest.campaign.config.observers import draw_observers
from raytest.campaign.config.shares import Share
from raytest.campaign.execution.dry_run import forecast
from raytest.campaign.execution.execute import execute
from raytest.campaign.sources import traced
from raytest.scene import generate_plan, load_scene, scene_from_plan, scene_from_triangles
from tests.campaign.test_pipeline import plain

SMALL = {
    "plan": ["box", "l_room"],
    "placements": 3,
    "methods": ["dd"],
    "pairs": {"count": 10, "distances_m": [0.5, 2]},
    "tracing": {"max_order": 2},
    "report": {"budget_pairs": 4},
}
WALK = [[3 + 0.1 * step, 2 + 0.3 * np.sin(step), 1.2 + 0.2 * np.cos(2 * step)] for step in range(12)]
PLACE = ["plan", "a_x_m", "a_y_m", "true_dx_m", "true_clock_offset_s"]


def room(width, depth, **more):
    corners = [[0, 0], [width, 0], [width, depth], [0, depth]]
    return scene_from_plan({"height": 3, "outline": {"points": corners}, **more})


def drawn(scene, placements, count):
    return draw_observers(scene, seed_keys(0, np.arange(placements)), count)


@pytest.mark.parametrize("name", ["office", "warehouse", "generated", "mesh"])
def test_observers_are_clear_of_every_surface_and_of_each_other(name):
    if name == "generated":
        scene = scene_from_plan(generate_plan("apartment", 4))
    elif name == "mesh":
        scene = scene_from_triangles(load_scene("warehouse").triangles + np.array([500, -200, 30]))
    else:
        scene = load_scene(name)
    plan, sets = scene.floor_plan, drawn(scene, 20, 5)
    points = sets.reshape(-1, 3)
    assert shapely.contains_xy(plan.free_space, points[:, :2]).all()
    for barrier in (plan.walls, plan.free_space.boundary):
        assert shapely.distance(barrier, shapely.points(points[:, :2])).min() > 0.45
    assert 0.8 < points[:, 2].min() - plan.floor_z_m < points[:, 2].max() - plan.floor_z_m < 2.4
    assert min(pdist(each[:, :2]).min() for each in sets) >= 1


def test_an_observer_is_uniform_over_the_clear_space():
    points = drawn(load_scene("box"), 1000, 1)[:, 0]
    shares = (points - [0.5, 0.5, 0.99]) / [19, 9, 1.41]
    assert min(stats.kstest(share, "uniform").pvalue for share in shares.T) > 1e-3


def test_observers_keep_out_of_what_hangs_above_head_height():
    scene = room(6, 6, furniture=[{"at": [3, 3], "size": [4, 4], "bottom": 2, "height": 2.8}])
    points = drawn(scene, 300, 2).reshape(-1, 3)
    under = (np.abs(points[:, :2] - 3) < 2.15).all(axis=1)
    assert 1.7 < points[under, 2].max() < 1.8 < 2.3 < points[~under, 2].max()


def test_observers_stay_under_a_sloping_roof():
    corners = [[x, y, z] for x in (0, 8) for y in (0, 6) for z in (0, 1.5 + 0.4 * x)]
    attic = trimesh.PointCloud(corners).convex_hull
    points = drawn(scene_from_triangles(attic.triangles), 200, 3).reshape(-1, 3)
    assert (1.5 + 0.4 * points[:, 0] - points[:, 2]).min() > 0.2
    assert points[:, 0].min() < 1.7  # the free space starts at x = 1, where a person can stand


def test_a_small_room_takes_what_observers_it_can():
    assert min(pdist(each[:, :2]).min() for each in drawn(room(1, 2), 20, 3)) > 0.3
    with pytest.raises(InputError, match="has no room for 64 random observers; lower observers"):
        drawn(room(0.6, 0.6), 2, 64)


@pytest.mark.parametrize(("placements", "turn", "pairs"), [(1, 1, 9), (8, 4, 803), (5, 3, 7), (7, 1, 100)])
def test_the_shares_are_even_and_leave_no_pair_out(placements, turn, pairs):
    shares = [Share(placement, placements, turn) for placement in range(placements)]
    dealt = [share.in_plan(np.arange(share.among_first(pairs))) for share in shares]
    assert sorted(np.concatenate(dealt)) == list(range(pairs))
    assert np.ptp([len(each) for each in dealt]) <= turn
    for share, each in zip(shares, dealt, strict=True):
        assert share.own(np.arange(pairs)).tolist() == list(range(len(each)))


@pytest.mark.parametrize(
    "pairs",
    [
        {"count": 10, "distances_m": [0.5, 2]},
        {"layout": "grid", "spacing_m": 3, "distances_m": [0.5, 2]},
        {"layout": "grid", "spacing_m": 1, "distances_m": [0.5, 2], "total": 14},
        {"layout": "trajectory", "points": WALK, "repeats": 2},
    ],
)
def test_the_placements_share_the_pairs_and_the_budget_that_the_plan_has_anyway(tmp_path, pairs):
    runs = [execute(SMALL | {"pairs": pairs, "placements": n}, tmp_path / str(n)) for n in (None, 3)]
    fixed, random = (run.results() for run in runs)
    assert random.pair.tolist() == fixed.pair.tolist()
    assert (set(fixed.placement), set(random.placement)) == ({0}, {0, 1, 2})
    pd.testing.assert_frame_equal(*(plain(rows[PLACE].sort_values(PLACE)) for rows in (fixed, random)))
    sampled = [run.results().query("pair in @run.budget().pair")[PLACE].sort_values(PLACE) for run in runs]
    pd.testing.assert_frame_equal(*map(plain, sampled))


def test_each_row_of_a_repeated_trajectory_meets_every_placement():
    pairs = {"layout": "trajectory", "points": WALK[:4], "repeats": 9}
    results = raytest.simulate(SMALL | {"plan": "box", "pairs": pairs})
    assert (results.groupby("a_x_m").placement.nunique() == 3).all()


def test_directions_are_fitted_along_the_whole_trajectory_for_each_placement():
    pairs = {"layout": "trajectory", "points": WALK, "anchor": [3.4, 2.1, 1.1]}
    campaign = SMALL | {"plan": "box", "pairs": pairs, "receiver": {"directions": "trajectory"}}
    results = raytest.simulate(campaign, {"placements": 6})
    observers = load_campaign(campaign, {"placements": 6}).sites[4].observers[0].tolist()
    listed = raytest.simulate(campaign, {"placements": None, "observers": observers})
    both = results[results.placement == 4].merge(listed, on=PLACE)
    assert len(both) == 2
    assert both.error_m_x.tolist() == both.error_m_y.tolist()


def test_rows_do_not_depend_on_workers_or_chunks_and_each_tree_is_built_once(tmp_path, monkeypatch):
    built, tracer = [], traced.LinkTracer
    many = execute(SMALL, tmp_path / "many", workers=3, chunk_pairs=3)
    monkeypatch.setattr(traced, "LinkTracer", lambda *a, **k: built.append(a) or tracer(*a, **k))
    one = execute(SMALL, tmp_path / "one", workers=1, chunk_pairs=2)
    pd.testing.assert_frame_equal(one.results(), many.results(), check_exact=True)
    pd.testing.assert_frame_equal(one.budget(), many.budget(), check_exact=True)
    assert len(built) == 2 * 3 * 3


@pytest.mark.parametrize("total", [1, 3, 13])
def test_a_longer_run_has_the_rows_of_a_shorter(total):
    short, long = (plain(raytest.simulate(SMALL, {"pairs.total": pairs})) for pairs in (total, 20))
    assert len(short.merge(long, on=[*PLACE, "placement", "error_m"])) == len(short) == 2 * total


def test_more_observers_and_more_placements_move_none_and_another_seed_moves_all():
    sites = load_campaign(SMALL | {"sweep": {"seed": [0, 1], "observers": [2, 5]}}).sites
    usual = load_campaign(SMALL, {"placements": 5}).sites
    for site, other in zip(sites, usual[:3] + usual[5:8], strict=True):
        two, five, _, reseeded = site.observers
        np.testing.assert_array_equal(two, five[:2])
        np.testing.assert_array_equal(other.observers[0], five[:3])
        assert (reseeded != five).all()
    assert len({site.observers[0][0, 2] for site in sites}) == 6


def test_the_folder_knows_each_pairs_observers(tmp_path):
    sweep = {"observers": [3, 4], "pairs.distances_m": [[1, 2], [0.5, 1, 3]]}
    execute(SMALL | {"sweep": sweep, "pairs": {"total": 20}}, tmp_path)
    run = raytest.open_run(tmp_path)
    assert run.placements["l_room"].shape == (3, 3, 3)
    np.testing.assert_array_equal(run.observers["box"], run.placements["box"][0])
    for row in run.results().iloc[::7].itertuples():
        replay = run.replay(row.pair, row.point)
        np.testing.assert_array_equal(replay.observers[:3], run.placements[row.plan][row.placement])
        assert replay.outcome("dd").error_m((replay.b - replay.a)[None])[0] == row.error_m
    assert len(run.channel_statistics(plan="box", links=18).distance_m) == 18


def test_a_run_resumes_and_other_placements_are_refused(tmp_path):
    whole = execute(SMALL, tmp_path).results()
    sorted((tmp_path / "results").glob("*.parquet"))[4].unlink()
    assert not raytest.open_run(tmp_path).complete
    pd.testing.assert_frame_equal(execute(SMALL, tmp_path).results(), whole)
    with pytest.raises(InputError, match="placements: was 3, is now 4"):
        execute(SMALL | {"placements": 4}, tmp_path)
    assert forecast(load_campaign(SMALL), 1).pairs == 40


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observers": [[1, 1, 1]]}, "observers must be a count"),
        ({"plan": {"file": "box", "observers": [[1, 1, 1]]}}, "observers must be a count"),
        ({"sweep": {"observers": [2, [[1, 1, 1]]]}}, "observers must be a count"),
        ({"plan": [], "statistical": {}}, "the statistical channel has no plan"),
        ({"sweep": {"placements": [2, 4]}}, "sweep.placements: cannot be swept"),
        ({"placements": 0}, "placements"),
    ],
)
def test_placements_that_make_no_sense_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_campaign(SMALL | changes)
