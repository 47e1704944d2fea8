"""What must not change the mesh engine's paths, and what it refuses."""

import dataclasses
import itertools
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import trimesh

from raytest._core.errors import InputError
from raytest.scene.geometry.facets import facets_of
from raytest.tracing import Tracer, memory
from raytest.tracing.mesh import tree as _tree
from tests.tracing.brute_force import assert_same_paths, brute_force, path_rows
from tests.tracing.meshes import (
    ROOM,
    box,
    mesh_of,
    moved,
    quad,
    random_mesh,
    random_points,
    round_mesh,
    round_points,
    subdivided,
    trace_mesh,
    turned,
)
from tests.tracing.plans import BRICK, CONCRETE

MAP_ORIGIN = np.array([465_123.4, 5_247_891.7, 408.2])
CASES = [(random_mesh, random_points), (round_mesh, round_points)]
COLUMNS = ("delay_s", "direction", "path_id", "order", "transmissions")


def moved_rows(paths, move):
    return [np.column_stack([move(rows[:, :3]), rows[:, 3:]]) for rows in path_rows(paths)]


@pytest.fixture(scope="module")
def cluttered():
    """A room with a ball of 320 facets and a turned crate."""
    ball = trimesh.creation.icosphere(2, 0.7).triangles + np.array([5, 3, 1])
    crate = turned(1, [2, 4, 1.2])(box([-0.5] * 3, [0.5] * 3))
    return mesh_of([(box([0, 0, 0], ROOM), CONCRETE), (ball, BRICK), (crate, BRICK)], "cluttered")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shift", [0.0, MAP_ORIGIN], ids=["turned", "on the map"])
@pytest.mark.parametrize(("make", "place"), CASES)
def test_rotation_and_shift(make, place, shift, seed):
    scene, points, move = make(seed), place(60, seed), turned(seed, shift)
    before = trace_mesh(scene, points[0], points[1:], 3, seed % 2)
    after = trace_mesh(moved(scene, move), move(points[0]), move(points[1:]), 3, seed % 2)
    assert_same_paths(after, moved_rows(before, move))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("make", "place"), CASES)
def test_other_triangles_and_windings(make, place, seed):
    scene, points = make(seed), place(60, seed)
    before, after = (
        trace_mesh(each, points[0], points[1:], 3, 1) for each in (scene, subdivided(scene, seed, 3))
    )
    assert_same_paths(after, path_rows(before))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("make", "place"), CASES)
def test_reciprocity(make, place, seed):
    scene, points = make(seed), place(6, seed)
    paths = [trace_mesh(scene, point, points, 3, seed % 2) for point in points]

    def link(a, b):
        rows = slice(*paths[a].offsets[b : b + 2])
        return np.sort(
            paths[a].length_m[rows] + 100.0 * paths[a].order[rows] + 1e3 * paths[a].transmissions[rows]
        )

    for a, b in itertools.combinations(range(len(points)), 2):
        np.testing.assert_allclose(link(a, b), link(b, a), rtol=0, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_float32_mesh_with_t_junctions_is_whole_and_tight(seed):
    partition = quad([3, 0, 0], [3, 4, 0], [3, 4, 3], [3, 0, 3])
    scene, move = mesh_of([(box([0, 0, 0], [6, 4, 3]), CONCRETE), (partition, BRICK)]), turned(seed, 10.0)
    rounded = moved(subdivided(scene, seed, 3), lambda points: move(points).astype(np.float32).astype(float))
    # Whole numbers aim the paths at the joints, through which they must not reach the other room.
    receivers = np.array(list(itertools.product([4, 5, 7, 9], range(-3, 8), range(-3, 7))), float)
    receivers = np.vstack([receivers, random_points(100, seed)])
    source = [1, 1, 1.5]
    expected = moved_rows(trace_mesh(scene, source, receivers), move)
    assert_same_paths(trace_mesh(rounded, move(source), move(receivers)), expected, tolerance_m=2e-4)
    assert len(facets_of(rounded)) == 7


def test_curved_things_agree_with_brute_force(cluttered):
    points = random_points(7, 5)
    paths = trace_mesh(cluttered, points[0], points[1:], 2, 1)
    assert_same_paths(paths, brute_force(cluttered, points[0], points[1:], 2, 1))


def test_the_same_bits_for_any_threads_and_batch(cluttered):
    source, receivers = [1, 2, 1.5], np.vstack([random_points(40_000), round_points(200)])
    whole = trace_mesh(cluttered, source, receivers, 2, 1, threads=1)
    tracer = Tracer(cluttered, source, max_order=2, max_transmissions=1)
    with ThreadPoolExecutor(2) as pool:
        batches = np.split(receivers, [1, 34, 34, 6000, 40_100])
        parts = list(pool.map(lambda batch: tracer.trace(batch, threads=3), batches))
    for name in COLUMNS:
        assert np.array_equal(getattr(whole, name), np.concatenate([getattr(part, name) for part in parts]))
    points = np.concatenate([part.interactions(threads=3).point_m for part in parts])
    assert np.array_equal(whole.interactions(threads=1).point_m, points)


def test_the_direct_path_has_id_zero(cluttered):
    paths = trace_mesh(cluttered, [1, 2, 1.5], random_points(50), 2, 1)
    assert np.array_equal(paths.path_id == 0, paths.order == 0)


def test_an_order_that_would_explode_is_refused_with_one_that_fits(cluttered, monkeypatch):
    with pytest.raises(
        InputError, match=r"cluttered: order 40 with 2 transmissions .* Lower the order to \d"
    ):
        Tracer(cluttered, [1, 2, 1.5], max_order=40, max_transmissions=2)
    monkeypatch.setattr(_tree, "MAX_CELLS", 30_000)
    with pytest.raises(InputError) as refusal:
        Tracer(cluttered, [1, 2, 1.5], max_order=12)
    advised = int(re.search(r"order to (\d+)", str(refusal.value))[1])
    assert trace_mesh(cluttered, [1, 2, 1.5], random_points(3), advised).order.max() == advised


@pytest.mark.parametrize("transmissions", [0, 1])
def test_a_first_call_with_few_receivers_gives_what_the_whole_tree_gives(cluttered, transmissions):
    tracer = Tracer(cluttered, [1, 2, 1.5], max_transmissions=transmissions)
    receivers = np.vstack([random_points(20), np.round(random_points(20))])
    first, few_cells = tracer.trace(receivers), len(tracer._engine._tree[0].far)
    points_m = first.interactions().point_m
    second = tracer.trace(receivers)
    assert few_cells < len(tracer._engine._tree[0].far)
    for name in ("offsets", "delay_s", "direction", "path_id", "transmissions"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))
    np.testing.assert_array_equal(points_m, second.interactions().point_m)


def test_the_tree_stops_growing_if_the_forecast_was_wrong(cluttered, monkeypatch):
    monkeypatch.setattr(_tree, "MAX_CELLS", 10_000)
    monkeypatch.setattr(_tree, "forecast", lambda *_: 0.0)
    with pytest.raises(InputError, match="Lower the order"):
        trace_mesh(cluttered, [1, 2, 1.5], random_points(3), 30)


def test_more_paths_than_fit_in_memory_are_refused(cluttered, monkeypatch):
    monkeypatch.setattr(memory, "physical_bytes", lambda: 5_000_000)
    with pytest.raises(InputError, match=r"30,000 receivers .* trace_chunks"):
        trace_mesh(cluttered, [1, 2, 1.5], random_points(30_000), 1)


def test_the_first_layer_of_a_wall_keeps_its_side():
    sheet = quad([0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0])
    scene = mesh_of([(sheet, 0), (sheet[:, ::-1] + np.array([1, 0, 0]), 0)])
    layers = scene.materials[CONCRETE].layers + scene.materials[BRICK].layers
    scene = dataclasses.replace(scene, materials=(dataclasses.replace(scene.materials[0], layers=layers),))
    met = trace_mesh(scene, [1, 0.5, 1], [[0, 0.5, 1], [2, 0.5, 1]]).interactions()
    assert met.surface_normal[met.surface].tolist() == [[0, 0, 1], [0, 0, -1]]
