"""What GeoJSON maps and PyLayers layouts may hold."""

import json

import numpy as np
import pytest
import shapely
from shapely import LineString, MultiPoint, Point, box

from raytest._core.errors import InputError
from raytest.scene.load import read_scene
from tests.scene.files import LAYOUT, areas, crossings, geojson, is_free, read, rooms_of, warned

ROOM = {"indoor": "room", "material": "brick"}


@pytest.fixture
def opened(tmp_path):
    def open_map(document, **options):
        text = document if isinstance(document, str) else json.dumps(document)
        return read(tmp_path / "a.geojson", text, **options)

    return open_map


def raw(*features, **keys):
    """From (geometry in the file's own coordinates, properties)."""
    entries = [{"geometry": shape.__geo_interface__, "properties": tags} for shape, tags in features]
    return json.loads(json.dumps({"features": entries, **keys}))


def test_nested_geometry_collections(opened):
    document = json.loads(geojson((box(0, 0, 8, 5), {})))["features"][0]["geometry"]
    for _ in range(3):
        document = {"type": "GeometryCollection", "geometries": [document]}
        assert opened(document).size_m == pytest.approx([8, 5, 3])
    for _ in range(20):
        document = {"type": "GeometryCollection", "geometries": [document]}
    with pytest.raises(InputError, match="nested"):
        opened(document)


@pytest.mark.parametrize("longitude", [0.2, 120])
def test_sites_far_apart(longitude, opened):
    here, there = box(0, 0, 1e-4, 1e-4), box(longitude, 0, longitude + 2e-4, 1e-4)
    document = raw((here, {"level": 0}), (there, {"level": 1}))
    assert opened(document).size_m == pytest.approx([11.132, 11.057, 3], abs=1e-3)
    assert opened(document, level=1).size_m == pytest.approx([22.264, 11.057, 3], abs=1e-3)
    scene = opened(raw((here, {}), (there, {})))
    assert scene.size_m[0] < 23
    assert warned(scene, "several sites")


def test_across_the_180th_meridian(opened):
    document = raw((box(179.9999, 0, 180, 1e-4), ROOM), (box(-180, 0, -179.9999, 1e-4), ROOM))
    assert opened(document).size_m == pytest.approx([22.264, 11.057, 3], abs=1e-3)


@pytest.mark.parametrize(
    ("crs", "corner", "metres"),
    [
        ({"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2263"}}, (987e3, 2e5), 0.3048),
        ({"type": "EPSG", "properties": {"code": 2263}}, (987e3, 2e5), 0.3048),
        ("http://www.opengis.net/def/crs/EPSG/0/32632", (5e5, 52e5), 1),
        ({"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG:6.3:27700"}}, (53e4, 18e4), 1),
        # World Mercator at 60° north, where it doubles lengths, less a little for the ellipsoid.
        ("EPSG:3395", (0, 8_362_698.5), 0.5 / (1 - 0.006_694_38 * 0.75) ** 0.5),
    ],
)
def test_named_grids(crs, corner, metres, opened):
    scene = opened(raw((box(*corner, corner[0] + 40, corner[1] + 24), ROOM), crs=crs))
    assert scene.size_m[:2] == pytest.approx(np.array([40, 24]) * metres, rel=1e-4)
    assert not warned(scene, "unit")


def test_too_many_lines(opened):
    with pytest.raises(InputError, match="50,000 lines"):
        opened({"type": "LineString", "coordinates": [[i / 1000, i % 2 * 9] for i in range(60_000)]})


def test_an_unknown_grid_is_named(opened):
    assert warned(opened(raw((box(0, 0, 40, 24), ROOM), crs="EPSG:999999")), "999999")


def test_grounds_ways_and_untagged_areas_have_no_walls(tmp_path):
    text = geojson(
        (box(0, 0, 30, 20), ROOM | {"type": "multipolygon", "layer": "-1"}),
        (box(3, 3, 27, 7), {"railway": "platform"}),
        (box(3, 12, 47, 16), {"highway": "pedestrian", "area": "yes", "layer": "-1"}),
        (box(3, 8, 9, 11), {"amenity": "cafe"}),
        (LineString([(1, 1), (1, 19)]), {"tags": {"barrier": "handrail"}}),
    )
    (tmp_path / "a.geojson").write_text(text)
    scene, reading = read_scene(tmp_path / "a.geojson")
    assert scene.floor_plan.walls.length == pytest.approx(100, abs=0.01)
    assert [name for name, taken in reading.layers.items() if taken] == ["room"]
    assert any("railway=platform" in note and "handrail" in note for note in reading.notes)
    assert read(tmp_path / "a.geojson", layers="room,railway*").floor_plan.walls.length > 150


def test_a_room_at_the_edge_has_one_outer_wall(opened):
    room = (box(0, 0, 8, 5), ROOM | {"height": 3})
    scene = opened(geojson(room))
    assert (areas(scene), scene.warnings) == (pytest.approx({"brick": 78, "concrete": 80}), ())
    scene = opened(geojson(room, (box(8, 0, 10, 5), {"indoor": "corridor"})), materials={"storey": "glass"})
    assert areas(scene) == pytest.approx({"brick": 78, "glass": 27, "concrete": 100}, abs=0.01)


def test_heights_widths_and_points(opened):
    wall = {"type": "wall", "material": "wood"}
    scene = opened(
        geojson(
            (box(0, 0, 10, 6), ROOM | {"height": "4 m"}),
            (LineString([(2, 1), (2, 5)]), wall | {"height": 1.5, "thickness": 0.3}),
            (LineString([(6, 0), (6, 6)]), {"type": "wall"}),
            (MultiPoint([(6, 1.5), (6, 4.5)]), {"door": "yes", "width": 2}),
            (Point(8, 3), {"indoor": "column"}),
        )
    )
    assert (scene.size_m[2], areas(scene)["wood"]) == pytest.approx((4, 6), abs=0.01)
    assert [crossings(scene, (5, y), (7, y)) for y in (0.6, 3, 5.4)] == [0, 1, 0]
    assert [is_free(scene, x, 3) for x in (2.13, 2.2, 8)] == [False, True, False]


def test_imdf_levels_and_repeated_rooms(opened):
    document = json.loads(
        geojson(
            (box(0, 0, 10, 6), {"ordinal": 0, "category": "unspecified"}),
            (box(0, 0, 4, 6), {"level_id": "a1", "category": "office"}),
            (box(-50, -50, 50, 50), {"category": "university"}),
            (box(7, 0, 10, 6), {"indoor": "room", "level": 2, "repeat_on": "0-1"}),
        )
    )
    for entry, kind in zip(document["features"], ["level", "unit", "venue"], strict=False):
        entry |= {"feature_type": kind, "id": "a1" if kind == "level" else kind}
    assert rooms_of(opened(document)) == pytest.approx([18, 18, 24], abs=0.01)


def test_storeys_told_apart_by_the_third_coordinate(opened):
    document = json.loads(geojson((box(0, 0, 10, 6), ROOM), (box(0, 0, 7, 6), ROOM)))
    for entry, z in zip(document["features"], (410, 413), strict=True):
        entry["geometry"]["coordinates"] = [[[*xy, z, 0] for xy in entry["geometry"]["coordinates"][0]]]
    assert rooms_of(opened(document)) == pytest.approx([60], abs=0.01)
    assert rooms_of(opened(document, level=1)) == pytest.approx([42], abs=0.01)


@pytest.mark.parametrize(
    "heights",
    [
        "'z': array([0., 2.])",
        "'z': np.array([0L, 2L], dtype=int64)",
        "'z': (np.float64(0.0), np.float64(2.0))",
        "'zmin': 0, 'zmax': 2",
        "'z': (0, 2), 'ss_name': 'WOOD', 'ss_zmin': 0.5, 'ss_zmax': 1",
    ],
)
def test_pylayers_heights_as_they_are_written(heights, tmp_path):
    scene = read(tmp_path / "a.lay", LAYOUT.replace("'z': (0.0, 2.0)", heights))
    assert areas(scene) == pytest.approx({"concrete": 80, "wall_slab": 26 * 2.7, "wood_slab": 10})


def test_pylayers_named_tables_and_what_is_not_used(tmp_path):
    (tmp_path / "mine.ini").write_text("[WOOD]\nepr = None\na = 1.99\nb = 0\nc = 0.0047\nd = 1.07\nmur = 2\n")
    scene = read(tmp_path / "a.lay", LAYOUT + "[files]\nmaterials = mine.ini\n[polygons]\n1 = 2\n")
    wood = scene.materials[-1].layers[0].medium
    assert (wood.a, wood.c, wood.d) == (1.99, 0.0047, 1.07)
    assert warned(scene, "permeability", "WOOD")
    assert warned(scene, "polygons")


def test_only_the_chosen_level_and_layers_count_towards_the_limit(tmp_path):
    zigzag = shapely.LineString([(n / 1000, n % 2) for n in range(50_002)])
    room = shapely.box(0, 0, 8, 5), {"indoor": "room", "level": "0"}
    text = geojson(room, (zigzag, {"type": "wall", "level": "1"}))
    assert read(tmp_path / "a.geojson", text).floor_plan.free_space.area == pytest.approx(40, rel=1e-3)
    with pytest.raises(InputError, match="50,000 lines"):
        read(tmp_path / "a.geojson", level="1")
    text = geojson(room, (zigzag, {"type": "wall"}))
    assert read(tmp_path / "a.geojson", text, layers="room").size_m[0] == pytest.approx(8, rel=1e-3)
