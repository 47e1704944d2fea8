"""Planes are merged to the precision with which a file was written, and no further."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from raytest import load_scene, trace
from raytest.scene import facets_of, scene_from_plan, scene_from_triangles
from raytest.scene.geometry.precision import rounding_step
from tests.tracing.meshes import box, quad, turned
from tests.tracing.plans import level, rectangle, ring_of_walls, wall

RING = rectangle(0, 0, 9, 6)
PANELS = np.concatenate(
    [np.linspace(a, b, 12, endpoint=False) for a, b in zip(RING, np.roll(RING, -1, 0), strict=True)]
)
NODES = np.random.default_rng(0).uniform(0.3, [8.7, 5.7, 2.7], (30, 3))
WRITERS = {
    "centimetres": (lambda x: x.round(2), 1e-2),
    "millimetres": (lambda x: x.round(3), 1e-3),
    "four decimals": (lambda x: x.round(4), 1e-4),
    "millimetres in float32": (lambda x: x.round(3).astype(np.float32).astype(float), 1e-3),
    "hundredths of an inch": (lambda x: (x / 0.0254).round(2) * 0.0254, 2.54e-4),
    "six significant digits": (np.vectorize(lambda x: float(f"{x:g}")), 1e-4),
}


def corners_of(faces):
    return np.array([corners for corners, _ in faces])


def room_in_panels():
    return corners_of(ring_of_walls(PANELS) + level(RING, 0) + level(RING, 3))


def about_z(degrees, shift=(12.3456789, 0, 0)):
    return lambda points: points @ Rotation.from_euler("z", degrees, degrees=True).as_matrix().T + shift


def assert_a_box(scene, move, within_m):
    """A box has 63 images up to order 3, and each reaches every node."""
    paths = trace(scene, move(NODES[0]), move(NODES[1:]), 3)
    assert np.diff(paths.offsets).tolist() == [63] * 29
    assert len(set(paths.path_id)) == 63
    exact = trace(scene_from_triangles(room_in_panels()), NODES[0], NODES[1:], 3)
    ours, theirs = (np.sort(each.length_m.reshape(29, 63)) for each in (paths, exact))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=within_m)


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("degrees", [0.2, 27, 45, 118])
def test_a_rounded_room_has_six_mirrors_and_no_aliens(writer, degrees):
    (write, step_m), move = WRITERS[writer], about_z(degrees)
    written = write(move(room_in_panels()))
    assert rounding_step(written) == pytest.approx(step_m)
    scene = scene_from_triangles(written)
    assert len(facets_of(scene)) == 6
    assert np.abs(scene.triangles - written).max() < 2 * step_m
    assert_a_box(scene, move, 6 * step_m)


@pytest.mark.parametrize("seed", range(4))
def test_a_room_that_is_tilted_too(seed):
    move = turned(seed, 5.0)
    assert_a_box(scene_from_triangles(move(room_in_panels()).round(3)), move, 6e-3)


def test_a_file_in_millimetres_at_map_coordinates(tmp_path):
    move = about_z(27, (512_345.6789, 5_412_345.6789, 0))
    corners = move(room_in_panels()).reshape(-1, 3)
    faces = [f"f {i + 1} {i + 2} {i + 3}" for i in range(0, len(corners), 3)]
    (tmp_path / "mm.obj").write_text("\n".join([f"v {x:.3f} {y:.3f} {z:.3f}" for x, y, z in corners] + faces))
    assert_a_box(load_scene(tmp_path / "mm.obj", up="z", units="m", materials={"*": "concrete"}), move, 6e-3)


def test_a_plan_in_millimetres():
    move = about_z(27)
    points = move(np.column_stack([PANELS, np.zeros(len(PANELS))]))[:, :2].round(3)
    assert_a_box(scene_from_plan({"outline": {"points": points.tolist()}}), move, 6e-3)


@pytest.mark.parametrize("degrees", [0, 27, 61])
@pytest.mark.parametrize(
    "other",
    [
        wall((2, 0.003), (4, 0.003), 1, 2),
        wall((9, 0.004), (13, 0.004)),
        wall((9, 0), (13, 0.01)),
    ],
    ids=["a poster", "a step", "a bend"],
)
def test_planes_that_rounding_cannot_explain_stay_apart(degrees, other):
    triangles = np.concatenate([room_in_panels(), corners_of(other)])
    assert len(facets_of(scene_from_triangles(about_z(degrees)(triangles).round(3))).planes) == 7


def test_a_room_that_is_out_of_square_stays_so():
    ring = np.array([[0, 0], [9, 0], [9.01, 6], [0, 6]])
    written = about_z(27)(corners_of(ring_of_walls(ring) + level(ring, 0))).round(3)
    normals = facets_of(scene_from_triangles(written)).planes[:, :3]
    cosines = np.abs(normals @ normals.T)
    assert cosines[cosines < 0.5].max() == pytest.approx(0.01 / 6, abs=4e-4)


def test_a_rounded_partition_is_tight_at_its_ends():
    triangles = np.concatenate([room_in_panels(), corners_of(wall((4.1, 0), (4.1, 6)))])
    for degrees in range(5, 90, 12):
        scene = scene_from_triangles(about_z(degrees)(triangles).round(3))
        planes = facets_of(scene).planes
        heights = np.abs((scene.triangles[-2:] - facets_of(scene).origin) @ planes[:, :3].T - planes[:, 3])
        assert ((heights < 1e-8).sum(axis=2) == 3).all()


def test_what_is_exact_or_typed_does_not_move():
    ramp = quad([0, 0, 0], [4.25, 0, 1.13], [4.25, 2.37, 1.13], [0, 2.37, 0])
    for triangles in (
        about_z(27)(room_in_panels()),
        np.concatenate(
            [box([0, 0, 0], [9.123, 6.457, 3.001]), box([0.001, 0.001, 0], [2.002, 1.003, 0.001])]
        ),
        np.concatenate([box([0, 0, 0], [9.15, 6.45, 3]), ramp]),
        np.concatenate([box([0, 0, 0], [9.15, 6.45, 3]), corners_of(wall((1.23, 2.31), (4.56, 2.32)))]),
    ):
        assert np.array_equal(scene_from_triangles(triangles).triangles, triangles)
