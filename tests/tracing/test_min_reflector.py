"""`min_reflector_m`: the rule, and its engine against brute force and against the exact engine."""

import dataclasses
import itertools
import re

import numpy as np
import pandas as pd
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from raytest import InputError, load_scene, path_gains, run_campaign, trace
from raytest._core.constants import SPEED_OF_LIGHT
from raytest.scene import material
from raytest.scene.model.materials import Material
from raytest.tracing import Tracer, memory, tree_size
from raytest.tracing.engine import TraceRequest
from raytest.tracing.mirrors import engine, surfaces
from tests.commands import raytest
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
    turned,
)
from tests.tracing.plans import BRICK, CONCRETE, GLASS, assert_sound_interactions, random_plan

ABOVE = [0.01, 0.002, 1]


def trace_mirrors(scene, source, receivers, order, transmissions, least_m):
    """Through the engine for large mirrors, even where the plan engine would serve."""
    request = TraceRequest(scene, np.array(source, float), order, transmissions, SPEED_OF_LIGHT, least_m)
    return engine.MirrorEngine(request).trace(np.array(receivers, float).reshape(-1, 3), 1)


def plate(x0, y0, x1, y1):
    return quad([x0, y0, 0], [x1, y0, 0], [x1, y1, 0], [x0, y1, 0])


def tiles(gap_m):
    """A square metre of 20 × 20 tiles."""
    starts = itertools.product(np.arange(-0.525, 0.45, 0.05), repeat=2)
    return np.concatenate([plate(x, y, x + 0.05 - gap_m, y + 0.05 - gap_m) for x, y in starts])


def disc(radius_m):
    angles = np.linspace(0, 2 * np.pi, 61)
    rim = radius_m * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return np.stack([0 * rim[1:], rim[:-1], rim[1:]], axis=1)


def furnished():
    """Two rooms with a table, a ball, a round pillar, and a floor with a jagged rim."""
    parts = [(box([0, 0, 0], ROOM), CONCRETE), (box([4, 0, 0], [4.12, 4.5, 3]), BRICK)]
    parts.append((box([1, 1, 0.7], [2.6, 1.9, 0.74]), GLASS))
    parts += [(box([x, y, 0], [x + 0.05, y + 0.05, 0.7]), BRICK) for x in (1, 2.55) for y in (1, 1.85)]
    parts.append((trimesh.creation.icosphere(1, 0.25).triangles + np.array([6, 2, 1]), GLASS))
    parts.append((trimesh.creation.cylinder(0.15, 3, sections=12).triangles + np.array([2, 4, 1.5]), BRICK))
    parts.append((disc(0.9) + np.array([6, 4.5, 0.8]), BRICK))
    return mesh_of(parts, "furnished")


def pile(seed):
    """Bodies on a grid that touch and overlap, some open, doubled or inside out, and nodes in and on them."""
    rng, parts, nodes = np.random.default_rng(seed), [(box([0, 0, 0], [6, 4, 3]), CONCRETE)], []
    for _ in range(4):
        low, size = rng.integers(0, [10, 6, 3]) / 2, rng.integers(1, 5, 3) / 2
        body = box(low, low + size)
        forms = [
            body,
            body[:, ::-1],
            np.vstack([body[2:], body[2:, ::-1]]),
            np.vstack([body, body]),
            body[2:],
        ]
        parts.append((forms[rng.integers(len(forms))], rng.choice([CONCRETE, BRICK, GLASS])))
        nodes.append(low + size * rng.choice([0, 0.37, 0.5, 1], 3))
    return mesh_of(parts), rng.permutation(np.vstack([nodes, rng.integers(0, [13, 9, 7], (12, 3)) / 2]))


@pytest.mark.parametrize(
    ("shape", "mirrors"),
    [
        (plate(-0.1, -0.1, 0.1, 0.1), True),
        (plate(-0.095, -0.095, 0.095, 0.095), False),
        (np.tile(plate(-0.09, -0.09, 0.09, 0.09), (3, 1, 1)), False),
        (plate(-0.06, -1, 0.06, 1), True),
        (plate(-0.045, -9, 0.045, 9), False),
        (plate(-0.06, -0.15, 0.06, 0.15), False),
        (disc(0.115), True),
        (disc(0.111), False),
        (tiles(0), True),
        (tiles(0.0005), True),
        (tiles(0.002), False),
        (np.delete(tiles(0), np.s_[2::5], axis=0), True),
    ],
    ids=[
        "square",
        "small square",
        "doubled",
        "jamb",
        "strip",
        "short strip",
        "disc",
        "small disc",
        "tiles",
        "cracks",
        "gaps",
        "holes",
    ],
)
@pytest.mark.parametrize("move", [np.asarray, turned(3, 1000.0)], ids=["level", "turned"])
def test_which_surfaces_mirror(shape, mirrors, move):
    parts = [(shape[::2], CONCRETE), (shape[1::2], BRICK), (box([20, 20, 1], [21, 21, 2]), GLASS)]
    scene = moved(mesh_of(parts), move)
    above, higher, below = move(np.array([ABOVE, np.add(ABOVE, [0, 0, 1]), np.multiply(ABOVE, [1, 1, -1])]))
    paths = trace(scene, above, [higher, below], 1, min_reflector_m=0.2)
    assert (paths.order.tolist(), paths.offsets[1]) == ([0, 1][: 1 + mirrors], 1 + mirrors)
    through = trace(scene, above, below, 1, max_transmissions=1, min_reflector_m=0.2)
    exact = trace(scene, above, below, 1, max_transmissions=1)
    assert through.transmissions.tolist() == [1]
    np.testing.assert_allclose(path_gains(through).gain, path_gains(exact).gain, rtol=1e-6)


SCENES = {
    "mesh": lambda seed: (random_mesh(seed), random_points(9, seed)),
    "plan": lambda seed: (random_plan(seed), random_points(9, seed)),
    "round mesh": lambda seed: (round_mesh(seed), round_points(7, seed)),
    "round plan": lambda seed: (random_plan(seed, round_numbers=True), round_points(7, seed)),
}


@pytest.mark.parametrize("seed", [*range(7), 17])
@pytest.mark.parametrize("kind", SCENES)
def test_as_brute_force_with_the_same_rule(kind, seed):
    (scene, points), limits = SCENES[kind](seed), (2 + seed % 2, seed % 3)
    least_m = [0.01, 1.2, 2.1, 1.6, 2.7][seed % 5]
    paths = trace_mirrors(scene, points[0], points[1:], *limits, least_m)
    assert_same_paths(paths, brute_force(scene, points[0], points[1:], *limits, min_reflector_m=least_m))
    assert_sound_interactions(paths)


def test_a_neighbour_on_the_edge_itself_saves_no_transmission():
    scene, source, receiver = round_mesh(122), [3, 1, 3], [1, 2, 1]
    assert_same_paths(
        trace_mirrors(scene, source, receiver, 2, 2, 0.2), brute_force(scene, source, receiver, 2, 2)
    )


@pytest.mark.parametrize("transmissions", [0, 2])
def test_furniture_as_brute_force(transmissions):
    points = random_points(13)
    paths = trace(furnished(), points[0], points[1:], max_transmissions=transmissions, min_reflector_m=0.2)
    truth = brute_force(furnished(), points[0], points[1:], 3, transmissions, min_reflector_m=0.2)
    assert_same_paths(paths, truth)
    assert_sound_interactions(paths)


@pytest.mark.parametrize("wall_m2", [0.01, 1.5, np.inf])
@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_limit_gives_the_exact_paths_however_the_mesh_is_turned_and_cut(seed, wall_m2, monkeypatch):
    monkeypatch.setattr(surfaces, "_WALL_M2", wall_m2)
    move = turned(seed, 100.0) if seed else np.asarray
    scene, points = moved(furnished(), move), move(random_points(40, seed))
    limits = {"max_order": 2, "max_transmissions": seed}
    paths = trace(subdivided(scene, seed), points[0], points[1:], **limits, min_reflector_m=0.001)
    assert_same_paths(paths, path_rows(trace(scene, points[0], points[1:], **limits)))


@pytest.mark.parametrize("source", [(1, 2, 1), (2, 2, 0), (0, 0, 0)])
def test_nothing_leaks_between_small_surfaces(source):
    folds = [[3 + y % 2 / 8, y / 8] for y in range(33)]
    screen = [quad([*a, 0], [*b, 0], [*b, 3], [*a, 3]) for a, b in itertools.pairwise(folds)]
    scene = mesh_of([(box([0, 0, 0], [6, 4, 3]), CONCRETE), (np.concatenate(screen), BRICK)])
    beyond = list(itertools.product(range(4, 7), range(5), range(4)))
    assert len(trace(scene, source, beyond, 3, min_reflector_m=0.5)) == 0


@pytest.mark.parametrize("source", [(3, 3, 2), (1.2, 1.3, 0.4), (1.5, 1.5, 1)])
def test_closed_bodies_shut_no_path_out(source):
    sheet = quad([5, 1, 1], [5.5, 2, 1], [5.5, 2, 2], [5, 1, 2])
    things = [
        box([1, 1, 0], [2, 2, 1]),
        box([3, 4, 0], [4, 5, 1])[:, ::-1],
        box([6, 4, 0.5], [7, 5, 1.5])[2:],
        np.concatenate([sheet, sheet[:, ::-1]]),
        np.concatenate([box([6, 1, 0], [6.5, 1.8, 1]), box([6.5, 1, 0.5], [7, 2, 1.5])]),
    ]
    scene = mesh_of([(box([0, 0, 0], ROOM), CONCRETE), *((each, BRICK) for each in things)])
    receivers = np.vstack([random_points(60), [[1.7, 1.6, 0.5], [6.5, 4.4, 1.1]]])
    paths = trace(scene, source, receivers, min_reflector_m=0.2)
    assert_same_paths(paths, path_rows(trace(scene, source, receivers)))
    assert np.count_nonzero(surfaces.surfaces_of(scene, 0.2).shut) >= 15


def test_a_sheet_a_hair_above_the_floor_gives_one_echo():
    # The bent quad widens the mesh's tolerance to more than the gap.
    bent = quad([5, 5, 1], [6, 5, 1], [6, 5.01, 1 + 1.9e-5], [5, 6, 1])
    rug = plate(-1, -1, 1, 1) + np.array([0, 0, 2.2e-5])
    scene = mesh_of([(plate(-2, -2, 2, 2), CONCRETE), (rug, GLASS), (bent, BRICK)])
    assert surfaces.triangles_of(scene).tolerance_m > 2.2e-5
    assert trace(scene, ABOVE, [0.5, 0.1, 1], 1, min_reflector_m=0.2).order.tolist() == [0, 1]


def test_threads_and_batches_change_no_bit():
    points, options = random_points(1500), {"max_transmissions": 1, "min_reflector_m": 0.2}
    whole = trace(furnished(), points[0], points[1:], **options, threads=1)
    chunks = list(
        Tracer(furnished(), points[0], **options).trace_chunks(points[1:], chunk_size=497, threads=3)
    )
    for name in ("delay_s", "direction", "path_id", "order", "transmissions", "departure"):
        np.testing.assert_array_equal(
            np.concatenate([getattr(each, name) for each in chunks]), getattr(whole, name)
        )


@pytest.mark.parametrize("seed", range(12))
def test_bodies_that_touch_and_overlap_give_the_exact_paths(seed):
    (scene, nodes), move = pile(seed), turned(seed, 5000.0) if seed % 2 else np.asarray
    scene, nodes, limits = moved(scene, move), move(nodes), {"max_transmissions": seed % 3}
    paths = trace(scene, nodes[0], nodes[1:], **limits, min_reflector_m=0.01)
    assert_same_paths(paths, path_rows(trace(scene, nodes[0], nodes[1:], **limits)))


@pytest.mark.parametrize("seed", range(12))
def test_what_a_path_meets_on_an_edge_does_not_depend_on_the_other_receivers(seed):
    scene, nodes = pile(seed)
    tracer = Tracer(scene, nodes[0], max_transmissions=1 + seed % 2, min_reflector_m=0.2)
    together, alone = tracer.trace(nodes[1:]), [tracer.trace(node) for node in nodes[1:]]
    for column in (lambda paths: paths.interactions().surface, lambda paths: path_gains(paths).gain):
        np.testing.assert_array_equal(np.concatenate([column(each) for each in alone]), column(together))


@pytest.mark.parametrize("degrees", [0, 31.27, 45, 90, 200])
def test_a_building_is_turned_square_to_the_axes_and_its_paths_back(degrees):
    def move(points):
        return points @ Rotation.from_euler("z", degrees, degrees=True).as_matrix().T + [70, -30, 2]

    scene, points = moved(furnished(), move), move(random_points(20))
    assert np.degrees(surfaces.triangles_of(scene).heading) == pytest.approx(degrees % 90, abs=0.05)
    ours, exact = (
        trace(scene, points[0], points[1:], 2, max_transmissions=1, min_reflector_m=each)
        for each in (0.001, 0)
    )
    assert_same_paths(ours, path_rows(exact))
    assert_sound_interactions(ours)
    sums = (np.bincount(each.receiver, path_gains(each).gain.real) for each in (ours, exact))
    np.testing.assert_allclose(*sums, rtol=1e-6)


def test_threads_prepare_the_same_surfaces():
    points, found = random_points(30), []
    for threads in (1, 2, 5):
        scene = subdivided(furnished(), rounds=5)
        assert len(scene.triangles) > surfaces._TRIANGLES_FOR_THREADS
        paths = trace(scene, points[0], points[1:], 2, min_reflector_m=0.2, threads=threads)
        found.append((surfaces.surfaces_of(scene, 0.2).of_triangle, paths.path_id, path_gains(paths).gain))
    np.testing.assert_equal(found[1:], found[:1] * 2)
    assert_same_paths(paths, brute_force(furnished(), points[0], points[1:], 2, min_reflector_m=0.2))


def test_the_first_layer_of_a_wall_keeps_its_side():
    layered = Material("layered", material("wood", 0.02).layers + material("metal", 0.001).layers)
    for sheet in (plate(-1, -1, 1, 1), plate(-1, -1, 1, 1)[:, ::-1]):
        scene = mesh_of([(sheet, 0), (box([5, 5, 1], [5.1, 5.1, 1.1]), 0)], materials=(layered,))
        ours, exact = (trace(scene, ABOVE, [0.5, 0, 1], 1, min_reflector_m=each) for each in (0.2, 0))
        np.testing.assert_allclose(path_gains(ours).gain, path_gains(exact).gain, rtol=1e-9)


def test_a_plan_loses_only_the_echoes_of_its_small_surfaces():
    scene, nodes = load_scene("l_room"), [[3, 4, 1.3], [2, 8, 1.3]]
    exact = trace(scene, [9.4, 2.2, 1.1], nodes)
    same = trace(scene, [9.4, 2.2, 1.1], nodes, min_reflector_m=0.2)
    np.testing.assert_array_equal(same.path_id, exact.path_id)
    fewer = trace(scene, [9.4, 2.2, 1.1], nodes, min_reflector_m=4)
    assert len(fewer) < len(exact)
    assert_same_paths(fewer, brute_force(scene, [9.4, 2.2, 1.1], nodes, 3, min_reflector_m=4))


def test_solid_walls_keep_their_delays_and_lose_the_small_echoes():
    points, options = random_points(30), {"max_order": 2, "max_transmissions": 1, "solid_walls": True}
    exact, ours = (
        trace(furnished(), points[0], points[1:], **options, min_reflector_m=each) for each in (0, 0.2)
    )
    keys = [set(zip(each.receiver, (each.delay_s * 1e12).round(2), strict=True)) for each in (ours, exact)]
    assert keys[0] < keys[1]
    assert np.sum(ours.order == 0) == np.sum(exact.order == 0)
    assert ours.transmissions.max() == 1


def test_nothing_to_mirror_and_nobody_to_reach():
    crumb = mesh_of([(box([0, 0, 0], [0.1, 0.1, 0.1]), CONCRETE)])
    without_area = dataclasses.replace(crumb, triangles=crumb.triangles * [1, 0, 0])
    for scene in (crumb, without_area):
        assert trace(scene, [1, 1, 1], [[2, 1, 1], [1, 1, 1]], min_reflector_m=0.2).offsets.tolist() == [
            0,
            1,
            1,
        ]
    assert len(path_gains(trace(furnished(), [1, 1, 1], [], min_reflector_m=0.2))) == 0


def test_too_large_a_tree_is_refused_with_an_order_that_fits(monkeypatch):
    monkeypatch.setattr(engine, "MAX_BEAMS", 20_000)
    with pytest.raises(InputError, match="furnished: order 30") as refusal:
        Tracer(furnished(), [1, 3, 1.5], max_order=30, min_reflector_m=0.2)
    advised = int(re.search(r"order to (\d+)", str(refusal.value))[1])
    tracer = Tracer(furnished(), [1, 3, 1.5], max_order=advised, min_reflector_m=0.2)
    assert tracer.trace(random_points(3)).order.max() == advised > 3
    limits = {"max_order": advised, "max_transmissions": 0, "solid_walls": False, "min_reflector_m": 0.2}
    expected = tree_size(furnished(), np.array([1, 3, 1.5]), np.inf, **limits)
    assert expected == pytest.approx(len(tracer._engine._finished[1].near), rel=0.4)


def test_more_paths_than_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(memory, "physical_bytes", lambda: 1_000_000)
    with pytest.raises(InputError, match=r"30,000 receivers .* trace_chunks"):
        trace(furnished(), [1, 3, 1.5], random_points(30_000), 1, min_reflector_m=0.2)


@pytest.mark.parametrize("value", [-0.1, np.nan, np.inf, "0.2", True, None])
def test_the_limit_must_be_a_length(value):
    with pytest.raises(InputError, match="min_reflector_m must be a length"):
        trace(load_scene("box"), [2, 2, 1], [3, 3, 1], min_reflector_m=value)


def test_diffraction_is_refused_before_any_work(tmp_path):
    both = {"min_reflector_m": 0.2, "max_diffractions": 1}
    with pytest.raises(InputError, match="min_reflector_m or max_diffractions"):
        trace(load_scene("box"), [2, 2, 1], [3, 3, 1], **both)
    with pytest.raises(InputError, match="min_reflector_m or max_diffractions"):
        run_campaign({"plan": "box", "tracing": both}, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_command_and_a_campaign_take_the_limit(tmp_path):
    # Of the box's six faces, only the floor and the ceiling are wider than half of 7 m.
    (tmp_path / "nodes.csv").write_text("x,y,z\n3,5,1\n")
    files = ["--receivers", str(tmp_path / "nodes.csv"), "--out", str(tmp_path / "paths.csv")]
    assert raytest("trace", "box", "--source=2,5,1", "--order", 1, "--min-reflector", 7, *files) == 0
    assert len(pd.read_csv(tmp_path / "paths.csv")) == 3
    keys = {"plan": "box", "observers": 1, "methods": ["mvue"], "pairs": {"distances_m": [0.1], "count": 4}}
    keys |= {"tracing": {"max_order": 1, "min_reflector_m": 7}, "receiver": {"route": "exact"}}
    run_campaign(keys, tmp_path / "run")
    assert set(pd.read_parquet(tmp_path / "run" / "results")["mpcs"]) == {2 * 3}
