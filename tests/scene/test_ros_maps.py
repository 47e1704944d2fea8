"""ROS occupancy maps of known truth, other people's maps, and damaged ones."""

import math

import numpy as np
import pytest
import shapely
from PIL import Image
from shapely import affinity

from raytest._core.errors import InputError
from raytest.scene.geometry.polygons import segments_of
from raytest.tracing.plan.top_view import layout_of
from tests.scene.files import L_RING, crossings, is_free, read, warned

FREE, UNKNOWN, OCCUPIED = 254, 205, 0
PARTITION = shapely.box(3.92, 0, 4.08, 7.5)
FLAT = shapely.Polygon(L_RING) - PARTITION - shapely.box(8.5, 2, 9.5, 3)
KEYS = {"image": "map.pgm", "resolution": 0.05, "origin": [-15, -15, 0], "negate": 0}
KEYS |= {"occupied_thresh": 0.65, "free_thresh": 0.196}


def scanned(free, resolution=0.05, origin=(-15, -15, 0), noise_m=0.0):
    """The image of a map, 30 m wide. Each cell sees the world shifted by its own error."""
    draws = np.random.default_rng(0)
    middles = (np.arange(round(30 / resolution)) + 0.5) * resolution
    points = complex(*origin[:2]) + (middles + 1j * middles[::-1, None]) * np.exp(1j * origin[2])
    points += draws.normal(0, noise_m, (*points.shape, 2)) @ (1, 1j)
    inside, near = (shapely.contains_xy(area, points.real, points.imag) for area in (free, free.buffer(0.1)))
    image = np.where(inside, FREE, np.where(near, OCCUPIED, UNKNOWN)).astype(np.uint8)
    image[inside & (draws.random(image.shape) < 0.05 * noise_m)] = OCCUPIED
    return image


def read_map(folder, pixels, options=None, **keys):
    keys = KEYS | keys
    Image.fromarray(pixels).save(folder / keys["image"])
    text = "".join(f"{key}: {value}\n" for key, value in keys.items())
    return read(folder / "map.yaml", text, **(options or {}))


@pytest.fixture(scope="module")
def image():
    return scanned(FLAT)


@pytest.mark.parametrize("angle_deg", [0, 1.3, 27, 45, 118])
@pytest.mark.parametrize(("resolution", "noise_m"), [(0.05, 0), (0.05, 0.025), (0.1, 0.02), (0.025, 0.02)])
def test_ragged_turned_pixels_give_few_straight_walls(tmp_path, angle_deg, resolution, noise_m):
    def turned(shape):
        return affinity.rotate(shape, angle_deg, origin=(0, 0))

    truth = turned(FLAT)
    scene = read_map(tmp_path, scanned(truth, resolution, noise_m=noise_m), resolution=resolution)
    plan = scene.floor_plan
    assert plan.free_space.symmetric_difference(truth).area < 0.03 * truth.area
    runs = np.diff(segments_of(plan.walls) @ (1, 1j))[:, 0]
    # Six outer walls, the partition, and the four sides of a block.
    assert 11 <= len(runs) <= 15
    errors_deg = np.degrees(np.angle((runs / np.exp(1j * math.radians(angle_deg))) ** 4) / 4)
    assert np.abs(errors_deg[np.abs(runs) > 0.5]).max() < 0.3
    assert truth.boundary.buffer(0.08 + resolution).contains(plan.walls)
    assert crossings(scene, *turned(shapely.LineString([(2, 3), (6, 3)])).coords) == 1
    assert not warned(scene, "unknown cells")
    assert layout_of(scene) is not None


def test_a_slanted_wall_keeps_its_slant(tmp_path):
    room = shapely.Polygon([(0, 0), (10, 0), (10, 6), (0, 6.7)])
    plan = read_map(tmp_path, scanned(room, noise_m=0.02)).floor_plan
    assert len(segments_of(plan.walls)) == 4
    assert plan.walls.hausdorff_distance(room.boundary) < 0.03


def test_origin_and_yaw(tmp_path):
    origin = [10, -12, 1.1]
    plan = read_map(tmp_path, scanned(FLAT, origin=origin), origin=origin).floor_plan
    assert plan.free_space.symmetric_difference(FLAT).area < 0.01 * FLAT.area


def transparent(image):
    """Unknown cells are white, but clear."""
    return np.dstack([np.where(image == UNKNOWN, 255, image)] * 3 + [255 * (image != UNKNOWN)]).astype(
        np.uint8
    )


@pytest.mark.parametrize(
    ("recoloured", "keys"),
    [
        (lambda image: 255 - image, {"negate": "true"}),
        (lambda image: image, {"free_thresh": 0.25, "mode": "trinary", "resolution": "5e-2"}),
        (lambda image: image // 2, {"free_thresh": 0.55, "occupied_thresh": 0.9}),
        (lambda image: image.astype(np.uint16) * 257, {}),
        (lambda image: np.dstack([image] * 3), {"image": "a b.png"}),
        (transparent, {"image": "map.png", "mode": "scale"}),
        (
            lambda image: np.select([image == FREE, image == UNKNOWN], [0, 255], 100).astype(np.uint8),
            {"mode": "raw"},
        ),
    ],
)
def test_every_encoding_gives_the_same_map(tmp_path, image, recoloured, keys):
    plain = read_map(tmp_path, image)
    assert np.array_equal(read_map(tmp_path, recoloured(image), **keys).triangles, plain.triangles)


def test_no_wall_stands_towards_unknown_cells(tmp_path, image):
    image = image.copy()
    image[:, round((15 + 11) / 0.05) :] = UNKNOWN
    scene = read_map(tmp_path, image)
    assert crossings(scene, (10.5, 1), (14, 1)) == 0
    assert crossings(scene, (10.5, 1), (10.5, -1)) == 1
    assert warned(scene, "unknown cells")


def test_a_row_of_dots_is_a_wall(tmp_path, image):
    image = image.copy()
    image[150:270:2, 340] = OCCUPIED
    assert crossings(read_map(tmp_path, image), (1, 4), (3, 4)) == 1


def test_white_around_a_drawn_building_is_outdoors(tmp_path, image):
    scene = read_map(tmp_path, np.where(image == UNKNOWN, FREE, image).astype(np.uint8))
    assert scene.floor_plan.free_space.area == pytest.approx(FLAT.area, rel=0.02)
    assert warned(scene, "outdoors")


def test_islands_can_be_left_out_and_still_keep_nodes_out(tmp_path, image):
    assert crossings(read_map(tmp_path, image), (8, 2.5), (10, 2.5)) == 2
    scene = read_map(tmp_path, image, {"materials": {"islands": "none", "walls": "brick"}, "height": 2.5})
    assert crossings(scene, (8, 2.5), (10, 2.5)) == 0
    assert not is_free(scene, 9, 2.5)
    assert scene.warnings == ()


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("text", "pixels", "message"),
    [
        ("- a\n- b", b"", "not a ROS map"),
        ("image: [", b"", "not valid YAML"),
        ("image: " + "[" * 100_000, b"", "levels of nesting"),
        (LAUGHS + "image: *a30\nresolution: 1", b"", "not a ROS map"),
        (LAUGHS + "image: m.pgm\nresolution: 1\norigin: [*a30, 0, 0]", b"", "origin needs a number"),
        ("image: m.pgm\nresolution: 0,05", b"", "resolution needs a number"),
        ("image: other.pgm\nresolution: 0.05", b"", "other.pgm: no such file"),
        ("image: m.pgm\nresolution: 0.05", b"P5 9000 9000 255 ", "more than 64,000,000 pixels"),
        ("image: m.pgm\nresolution: 0.05", b"P5 900000 900000 255 ", "more than 64,000,000 pixels"),
        ("image: m.pgm\nresolution: 0.05", b"P5 90 90 255 abc", "m.pgm is not a sound"),
        ("image: m.pgm\nresolution: 0.05", b"P2 2 1 255 0 0 ", "no free cells"),
        ("image: m.pgm\nresolution: 0.05", b"P2 2 1 255 0 255 ", "form no room"),
        ("image: m.pgm\nresolution: 0.05\nmode: fast", b"P2 2 1 255 0 255 ", "mode must be"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_damaged_maps_are_refused(tmp_path, text, pixels, message):
    (tmp_path / "m.pgm").write_bytes(pixels)
    with pytest.raises(InputError, match=rf"map\.yaml: .*{message}"):
        read(tmp_path / "map.yaml", text)


def test_the_sample_house(samples):
    scene = read(samples / "ros_house/map.yaml")
    assert scene.floor_plan.free_space.area == pytest.approx(158, rel=0.03)
    assert scene.size_m[:2] == pytest.approx((18.8, 11.3), abs=0.25)
    assert len(segments_of(scene.floor_plan.walls)) < 150
    assert layout_of(scene) is not None
