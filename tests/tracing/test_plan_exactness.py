"""The plan engine against independent truth: a peer's answers, brute force and the lattice of a box."""

import itertools
import json

import numpy as np
import pytest

from raytest.scene.load import load_scene
from raytest.tracing import trace
from tests.tracing import plans
from tests.tracing.brute_force import assert_same_paths, brute_force, path_rows
from tests.tracing.meshes import trace_mesh
from tests.tracing.round_plans import check_round_plan


def assert_exact(scene, source, receivers, max_order, max_transmissions=0):
    paths = trace(scene, source, receivers, max_order, max_transmissions=max_transmissions)
    assert_same_paths(paths, brute_force(scene, source, receivers, max_order, max_transmissions))
    plans.assert_sound_interactions(paths)
    return paths


@pytest.mark.parametrize("name", ["box", "l_room", "office_outline"])
def test_path_lengths_are_those_of_pyroomacoustics(name):
    case = json.loads((plans.REFERENCE / "path_lengths.json").read_text())[name]
    paths = trace(plans.reference_plan(name), case["source"], case["receivers"], case["order"])
    for ours, theirs in zip(np.split(paths.length_m, paths.offsets[1:-1]), case["lengths_m"], strict=True):
        np.testing.assert_allclose(np.sort(ours), theirs, rtol=0, atol=1e-4)


def heights_of(scene):
    return scene.triangles[:, :, 2].min(), scene.triangles[:, :, 2].max()


@pytest.mark.parametrize("seed", range(30))
def test_random_plans_agree_with_brute_force(seed):
    scene = plans.random_plan(seed)
    floor, ceiling = heights_of(scene)
    rng = np.random.default_rng(seed)
    source = rng.uniform([3, 3, floor], [5, 5, ceiling])
    receivers = rng.uniform([1, 1, floor], [7, 7, ceiling], (6, 3))
    assert_exact(scene, source, receivers, 3, seed % 3)


@pytest.mark.parametrize("seed", [*range(24), 415, 703, 758, 809, 1379, 1736, 1789, 2487])
def test_round_numbers_in_round_plans_agree_with_brute_force(seed):
    check_round_plan(seed)


def in_both_engines(faces, source, receivers, *limits):
    scene = plans.scene_of(plans.room(plans.rectangle(0, 0, 6, 6)) + faces)
    both = assert_exact(scene, source, receivers, *limits), trace_mesh(scene, source, receivers, *limits)
    assert_same_paths(both[1], path_rows(both[0]))
    return both


@pytest.mark.parametrize("ends", [((4, 2, 2.5), (2, 4, 0.5)), ((2, 4, 0.5), (4, 2, 2.5))])
def test_a_path_off_two_rims_counts_if_only_a_ray_to_the_side_clears_them(ends):
    walls = plans.wall((1, 1), (5, 1), top=2) + plans.wall((1, 2), (1, 5), bottom=1)
    for paths in in_both_engines(walls, ends[0], [ends[1]], 2):
        assert np.abs(paths.interactions().point_m - [3, 1, 2]).sum(axis=1).min() < 1e-9
        assert len(paths) == 19


@pytest.mark.parametrize(
    "hidden",
    [
        plans.level(plans.rectangle(2, 1, 4, 5), 0, plans.ABSORBER),
        plans.level(plans.rectangle(2, 1, 4, 5), 3, plans.ABSORBER),
        plans.wall((2, 6), (4, 6), made_of=plans.ABSORBER),
    ],
    ids=["floor", "ceiling", "wall"],
)
def test_an_absorber_behind_a_wall_takes_no_path_out_of_the_corner(hidden):
    receivers = [(1, 5, 1), (1.001, 5, 1), (0, 0, 2), (1.5, 4, 1)]
    for paths in in_both_engines(plans.wall((2, 0), (2, 6)) + hidden, (1, 2, 1), receivers, 2):
        assert_same_paths(paths, [lattice((2, 6, 3), (1, 2, 1), each, 2) for each in receivers])


def test_the_shipped_office_agrees_with_brute_force():
    scene = load_scene("office")
    paths = assert_exact(scene, scene.observers[0], plans.points_inside(scene, 12), 2, 2)
    assert set(paths.transmissions) == {0, 1, 2}


def lattice(size, source, receiver, max_order):
    """A box's images, as `brute_force` rows. A node on a wall has no first or last reflection there."""
    per_axis = []
    for length, start, end in zip(size, source, receiver, strict=True):
        images = []
        for room in range(-max_order, max_order + 1):
            first_wall = 0 if (room < 0) == (room % 2 == 1) else length
            last_wall = 0 if room < 0 else length
            if room == 0 or (start != first_wall and end != last_wall):
                images.append((room * length + (length - start if room % 2 else start), abs(room)))
        per_axis.append(images)
    rows = [(x, y, z, i + j + k, 0) for (x, i), (y, j), (z, k) in itertools.product(*per_axis)]
    return np.array([row for row in rows if row[3] <= max_order and row[:3] != tuple(receiver)], float)


@pytest.mark.parametrize("source", [(10, 5, 1.5), (5, 5, 1), (0, 5, 1), (4, 2, 3), (0, 0, 0), (20, 10, 1.5)])
def test_round_numbers_in_a_box_give_the_lattice(source):
    receivers = list(itertools.product([0, 4, 5, 10, 15, 20], [0, 2, 2.5, 5, 10], [0, 1, 1.5, 3]))
    paths = trace(plans.reference_plan("box"), source, receivers, 4)
    assert_same_paths(paths, [lattice((20, 10, 3), source, receiver, 4) for receiver in receivers])
    plans.assert_sound_interactions(paths)


def test_a_high_order_in_a_box_gives_the_lattice():
    source, receivers = (5, 5, 1), [(15, 5, 2), (3.1, 7.7, 0.4)]
    paths = trace(plans.reference_plan("box"), source, receivers, 9)
    assert_same_paths(paths, [lattice((20, 10, 3), source, receiver, 9) for receiver in receivers])


@pytest.mark.parametrize(
    ("name", "source"), [("l_room", (9, 3, 1)), ("l_room", (7, 5, 1)), ("hall", (8.5, 5, 1))]
)
def test_round_numbers_in_the_reference_plans_agree_with_brute_force(name, source):
    receivers = list(itertools.product([1, 5, 7], [3, 5, 7], [1, 2]))
    assert_exact(plans.reference_plan(name), source, receivers, 3)


def test_a_ray_that_touches_an_outer_corner_is_blocked():
    receivers = [(5, 7, 1), (5 - 1e-6, 7, 1), (5 + 1e-6, 7, 1)]
    paths = trace(plans.reference_plan("l_room"), (9, 3, 1), receivers, 0)
    assert np.diff(paths.offsets).tolist() == [0, 1, 0]


@pytest.mark.parametrize("y", [0, 10])
@pytest.mark.parametrize("z", [0, 1, 3])
def test_nothing_leaks_along_the_joints_of_a_partition(y, z):
    scene = plans.reference_plan("box_partition")
    assert len(trace(scene, (8, y, z), [(16, y, z), (16, 5, 1)], 4)) == 0


def test_equal_rooms_give_two_paths_from_one_virtual_source():
    scene = plans.scene_of(plans.room(plans.rectangle(0, 0, 10, 4)) + plans.wall((5, 0), (5, 4)))
    paths = assert_exact(scene, (2.2, 1.3, 1), [(7.1, 2.9, 1.4)], 2, 1)
    twins = np.abs(paths.virtual_source - [-7.8, 1.3, 1]).max(axis=1) < 1e-9
    assert twins.sum() == 2
    assert len(set(paths.path_id[twins])) == 1


def test_receivers_outside_the_building_are_reached_through_its_openings():
    ring = plans.rectangle(0, 0, 6, 4)
    faces = plans.ring_of_walls(ring, top=1.2) + plans.level(ring, 0) + plans.level(ring, plans.HEIGHT)
    receivers = [(6.5, 2.2, 2), (7, 2.1, 2.5), (40.3, 17.1, 2.1), (-1e4, 3.3, 1.7)]
    paths = assert_exact(plans.scene_of(faces), (2.3, 1.1, 1.9), receivers, 3, 1)
    assert np.all(np.diff(paths.offsets) > 0)


@pytest.mark.parametrize("seed", range(4))
def test_receivers_above_and_below_a_plan_share_its_path_ids(seed):
    rng = np.random.default_rng(seed)
    receivers = np.column_stack([rng.uniform(2, 6, (6, 2)), [1.6, 3.7, 1.9, -0.8, 3.1, 1.7]])
    paths = assert_exact(plans.random_plan(seed), (4.1, 3.8, 1.8), receivers, 2, 2)
    assert np.diff(paths.offsets)[[1, 3, 4]].sum() > 0
