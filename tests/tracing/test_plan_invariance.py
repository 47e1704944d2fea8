"""What must not change the paths of a plan, and the paper's relations between them."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raytest._core.interpreting import SeldomNeeded
from raytest.scene.load import load_scene
from raytest.tracing import Tracer, trace, trace_chunks
from raytest.tracing.plan import edge_routes
from tests.tracing import plans
from tests.tracing.brute_force import assert_same_paths, path_rows

COLUMNS = ("delay_s", "direction", "path_id", "order", "transmissions")
MAP_ORIGIN = np.array([683_412.3, 5_247_893.7, 408.1])


def nodes_for(seed, round_numbers):
    rng = np.random.default_rng(seed)
    if round_numbers:
        return np.column_stack([rng.integers(0, 7, (12, 2)), rng.choice([1.5, 2], 12)])
    return rng.uniform([2.5, 2.5, 1.5], [5.5, 5.5, 2], (12, 3))


@pytest.fixture(params=itertools.product(range(6), [False, True]), ids=str)
def case(request):
    seed, round_numbers = request.param
    return plans.random_plan(seed, round_numbers=round_numbers), nodes_for(seed, round_numbers), seed % 3


def traced(scene, nodes, max_transmissions):
    return trace(scene, nodes[0], nodes[1:], 3, max_transmissions=max_transmissions)


@pytest.mark.parametrize("shift", [np.zeros(3), MAP_ORIGIN], ids=["in place", "on a map"])
def test_turning_and_shifting_move_the_paths_along(case, shift):
    scene, nodes, transmissions = case
    cos, sin = np.cos(0.6), np.sin(0.6)

    def move(points):
        return points @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]) + shift

    expected = [np.column_stack([move(rows[:, :3]), rows[:, 3:]]) for rows in path_rows(traced(*case))]
    moved = plans.with_triangles(scene, move(scene.triangles))
    assert_same_paths(traced(moved, move(nodes), transmissions), expected)


def test_other_triangles_with_other_windings_give_the_same_paths(case):
    scene, nodes, transmissions = case
    rng = np.random.default_rng(0)
    inner = (rng.dirichlet([3, 3, 3], len(scene.triangles))[:, :, None] * scene.triangles).sum(axis=1)
    fans = np.repeat(scene.triangles[None], 3, axis=0)
    for corner in range(3):
        fans[corner, :, corner] = inner
    triangles = np.concatenate([*fans, scene.triangles])
    flipped = rng.random(len(triangles)) < 0.5
    triangles[flipped] = triangles[flipped, ::-1]
    order = rng.permutation(len(triangles))
    other = plans.with_triangles(scene, triangles[order], np.tile(scene.triangle_material, 4)[order])
    assert_same_paths(traced(other, nodes, transmissions), path_rows(traced(*case)))


def test_paths_run_both_ways(case):
    scene, nodes, transmissions = case
    there = traced(*case)
    for receiver, node in enumerate(nodes[1:]):
        back = trace(scene, node, nodes[0], 3, max_transmissions=transmissions)
        rows = there.receiver == receiver
        ours = np.column_stack([there.length_m, there.direction, there.order, there.transmissions])[rows]
        theirs = np.column_stack([back.length_m, -back.departure, back.order, back.transmissions])
        assert len(ours) == len(theirs)
        same = np.abs(ours[:, None] - theirs).max(axis=2) < 1e-8
        assert np.array_equal(same.sum(axis=1), (np.abs(ours[:, None] - ours).max(axis=2) < 1e-8).sum(axis=1))


@pytest.fixture(scope="module")
def office():
    scene = load_scene("office")
    receivers = plans.points_inside(scene, 6000)
    receivers[::5] = np.round(receivers[::5] * 2) / 2
    tracer = Tracer(scene, scene.observers[0], max_transmissions=2)
    return tracer, receivers, tracer.trace(receivers, threads=1)


def assert_same_bits(batches, whole):
    for name in COLUMNS:
        assert (
            np.concatenate([getattr(batch, name) for batch in batches]).tobytes()
            == getattr(whole, name).tobytes()
        )
    assert np.array_equal(
        np.concatenate([np.diff(batch.offsets) for batch in batches]), np.diff(whole.offsets)
    )


@pytest.mark.parametrize("threads", [2, 5])
def test_threads_change_no_bit(office, threads):
    tracer, receivers, whole = office
    paths = tracer.trace(receivers, threads=threads)
    assert_same_bits([paths], whole)
    ours, theirs = paths.interactions(threads=threads), whole.interactions(threads=1)
    for name in ("offsets", "surface", "transmitted", "point_m"):
        assert np.array_equal(getattr(ours, name), getattr(theirs, name))
    assert np.array_equal(paths.interactions(points=False).surface, theirs.surface)


def test_batches_change_no_bit_and_no_path_id(office):
    _, receivers, whole = office
    chunks = trace_chunks(whole.scene, whole.source, receivers, max_transmissions=2, chunk_size=777)
    assert_same_bits(list(chunks), whole)


def test_threads_can_share_a_tracer(office):
    tracer, receivers, whole = office
    with ThreadPoolExecutor(4) as pool:
        assert_same_bits(list(pool.map(tracer.trace, np.split(receivers, [1, 2, 50, 3000]))), whole)


@given(
    name=st.sampled_from(["hall", "l_room", "box_partition"]),
    seed=st.integers(0, 10_000),
    step=st.tuples(*[st.floats(-1, 1)] * 2, st.floats(-0.1, 0.1)),
)
def test_common_paths_hold_the_papers_three_relations(name, seed, step):
    """|cΔ| ≤ d, d = cτ_B·e_B − cτ_A·e_A, and cΔ = (e_A + e_B)·d / (1 + e_A·e_B)."""
    scene = plans.reference_plan(name)
    observer, a = plans.points_inside(scene, 2, seed)
    d = np.array(step)
    paths = trace(scene, observer, [a, a + d], 3, max_transmissions=2)
    middle = paths.offsets[1]
    _, at_a, at_b = np.intersect1d(paths.path_id[:middle], paths.path_id[middle:], return_indices=True)
    assert len(at_a) > 0
    length_a, length_b = paths.length_m[at_a], paths.length_m[middle + at_b]
    e_a, e_b = paths.direction[at_a], paths.direction[middle + at_b]
    assert np.all(np.abs(length_b - length_a) <= np.linalg.norm(d) + 1e-12)
    assert np.abs(length_b[:, None] * e_b - length_a[:, None] * e_a - d).max() < 1e-11
    assert np.abs((length_b - length_a) * (1 + (e_a * e_b).sum(axis=1)) - (e_a + e_b) @ d).max() < 1e-11


@pytest.mark.parametrize("plan", ["hall", "office"])
def test_a_receiver_on_the_floor_changes_no_other_path(plan):
    """The office has doors, so there a path's heights matter."""
    scene = load_scene(plan)
    tracer, receivers = Tracer(scene, [3.13, 4.37, 1.21]), plans.points_inside(scene, 40)
    before = tracer.trace(receivers)
    met = before.interactions()

    # The receiver on the floor comes in the middle of a block.
    mixed = tracer.trace(np.insert(receivers, 20, [2.57, 3.91, 0], axis=0))
    others = mixed.receiver != 20
    assert not others.all()
    for column in COLUMNS:
        assert np.array_equal(getattr(mixed, column)[others], getattr(before, column))
    assert np.array_equal(tracer.trace(receivers).interactions().point_m, met.point_m)
    plans.assert_sound_interactions(mixed)


@pytest.mark.parametrize("seed", range(8))
def test_paths_on_edges_are_the_same_interpreted_as_compiled(seed, monkeypatch):
    scene, rng = plans.random_plan(seed, round_numbers=True), np.random.default_rng(seed)
    z = scene.triangles[:, :, 2]
    # The first two nodes lie on the floor at even seeds, and then have a route of their own.
    heights = np.clip([seed % 2, 0, 1, 1, 1.5, 2, 3], z.min(), z.max())
    source, *receivers = np.column_stack([rng.integers(0, 7, (7, 2)), heights])
    monkeypatch.setattr(SeldomNeeded, "_is_compiled", lambda *_: False)
    results = []
    for allowance in (10**9, 0):
        kernels = {
            name: SeldomNeeded(getattr(edge_routes, name.lower()), allowance)
            for name in ("_SETTLE", "_WRITE")
        }
        for name, kernel in kernels.items():
            monkeypatch.setattr(edge_routes, name, kernel)
        paths = trace(scene, source, receivers, max_order=2, max_transmissions=seed % 3)
        met = paths.interactions()
        results.append([*(getattr(paths, name) for name in COLUMNS), met.surface, met.kind, met.point_m])
        assert all(kernel._allowance < allowance for kernel in kernels.values()), "no path met an edge"
    for interpreted, compiled in zip(*results, strict=True):
        assert np.array_equal(interpreted, compiled)
