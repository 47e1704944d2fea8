import numpy as np
import pytest
import shapely
from ezdxf.render import forms
from shapely import LineString, Point, affinity, box

from raytest._core.errors import InputError
from raytest.scene import generate_plan, scene_from_plan
from raytest.scene.imports.map_projection import east_north
from raytest.tracing.plan.top_view import layout_of
from tests.scene.files import (
    LAYOUT,
    add_rings,
    areas,
    crossings,
    dxf_text,
    geojson,
    is_free,
    new_drawing,
    read,
    rooms_of,
    two_rooms,
    warned,
)

WALL = {"layer": "A-WALL"}


@pytest.fixture
def opened(tmp_path):
    return lambda document, **options: read(tmp_path / "a.dxf", dxf_text(document), **options)


@pytest.mark.parametrize(
    ("header", "scale"),
    [(6, 1), (4, 1000), (0, 1000), (6, 1000), (4, 1), (0, 100), (1, 1 / 0.0254), (4, 1 / 0.0254)],
)
def test_double_lines_become_one_sheet_in_any_unit(header, scale, opened):
    document, space = new_drawing(header)
    add_rings(space, two_rooms(0.15), scale=scale)
    scene = opened(document, height=2.5)
    assert scene.size_m == pytest.approx([10.15, 6.15, 2.5])
    assert rooms_of(scene) == pytest.approx([24, 36])
    assert len(scene.floor_plan.walls.geoms) == 5
    assert scene.materials[-1].layers[0].thickness_m == 0.15
    assert scene.floor_plan.free_space.area == pytest.approx(9.7 * 5.85)
    assert warned(scene, "--units") != ((header, scale) in [(6, 1), (4, 1000), (1, 1 / 0.0254)])


@pytest.mark.parametrize("seed", range(12))
def test_turned_buildings_of_mixed_walls_keep_their_rooms(seed, tmp_path):
    kind, angle, offset = ("office", "apartment")[seed % 2], 7.3 * seed, 5e6 * (seed % 3 == 0)
    plan = generate_plan(kind, seed) | {"doors": [], "windows": [], "pillars": []}
    widths = np.random.default_rng(seed).choice([0.1, 0.15, 0.24], len(plan["walls"]))
    bodies = [
        LineString(w["points"]).buffer(t / 2, cap_style="flat")
        for w, t in zip(plan["walls"], widths, strict=True)
    ]
    bodies.append(shapely.LinearRing(plan["outline"]["points"]).buffer(0.18, join_style="mitre"))
    masonry = affinity.translate(affinity.rotate(shapely.union_all(bodies), angle), offset, offset)
    document, space = new_drawing(4)
    add_rings(space, masonry, scale=1000)
    scene = read(tmp_path / "a.dxf", dxf_text(document))
    assert rooms_of(scene) == pytest.approx(rooms_of(scene_from_plan(plan)), rel=0.02)
    assert layout_of(scene) is not None
    assert scene.floor_plan.free_space.intersection(masonry).area < 0.02 * masonry.area


def test_layers_within_a_wall_and_a_porch_before_it(opened):
    document, space = new_drawing()
    for offset in (-0.2, -0.18, 0.05, 0.2):
        add_rings(space, box(0, 0, 10, 6).buffer(offset, join_style="mitre"))
    scene = opened(document)
    assert (len(scene.floor_plan.walls.geoms), scene.materials[-1].layers[0].thickness_m) == (4, 0.4)
    assert not warned(scene, "single lines")
    space.add_lwpolyline([(0, -0.2), (0, -4), (10, -4), (10, -0.2)], dxfattribs={"layer": "A-WALL"})
    assert warned(opened(document), "18 m of single lines")


def test_sloppy_single_lines_are_closed_and_doorways_are_not(opened):
    document, space = new_drawing()
    for ends in [
        ((0.03, 0), (10, 0)), ((10, 0.04), (10, 6.05)), ((9.96, 6), (5, 6)), ((4.95, 6), (0, 6)),
        ((0, 5.97), (0, 0.02)), ((0, 5.97), (0, 0.02)), ((4, 0.05), (4, 5.95)),
        ((7, 0), (7, 2)), ((7, 2.9), (7, 6)),
    ]:  # fmt: skip
        space.add_line(*ends)
    scene = opened(document)
    assert rooms_of(scene) == pytest.approx([24, 36])
    assert [crossings(scene, (6, y), (8, y)) for y in (1, 2.5)] == [1, 0]
    assert warned(scene, "--height")


def test_nested_turned_mirrored_and_arrayed_blocks(opened):
    document, space = new_drawing()
    document.blocks.new("post", base_point=(1, 1)).add_lwpolyline(box(1, 1, 1.4, 1.4).exterior.coords)
    room = document.blocks.new("room")
    room.add_lwpolyline(box(0, 0, 10, 6).exterior.coords)
    room.add_blockref("post", (2, 1)).grid(size=(1, 3), spacing=(0, 2))
    space.add_blockref("room", (100, 50), dxfattribs=WALL | {"rotation": 90, "xscale": -1})
    space.add_line((0, 0), (500, 0), dxfattribs={"layer": "A-ANNO-DIMS"})
    scene = opened(document)
    assert scene.floor_plan.footprint.bounds == pytest.approx((94, 40, 100, 50))
    assert scene.floor_plan.obstacles.area == pytest.approx(3 * 0.16)
    assert not is_free(scene, 98.8, 43.8)


def test_arcs_bulges_and_round_pillars(opened):
    document, space = new_drawing()
    space.add_lwpolyline([(0, -0.1, 0), (8, -0.1, 1), (8, 6.1, 0), (0, 6.1, 0)], "xyb", dxfattribs=WALL)
    space.add_arc((8, 3), 2.9, -90, 90, dxfattribs=WALL)
    space.add_lwpolyline([(8, 0.1), (0.2, 0.1), (0.2, 5.9), (8, 5.9)], dxfattribs=WALL)
    space.add_line((0, -0.1), (0, 6.1), dxfattribs=WALL)
    space.add_circle((4, 3), 0.3, dxfattribs={"layer": "S-COLS"})
    scene = opened(document)
    assert rooms_of(scene) == pytest.approx([7.9 * 6 + np.pi * 4.5], rel=0.005)
    assert all(
        crossings(scene, (8, 3), (8 + 9 * np.cos(a), 3 + 9 * np.sin(a))) == 1
        for a in np.arange(-1.5, 1.5, 0.07)
    )
    assert not is_free(scene, 4, 3)


@pytest.mark.parametrize("style", ["width", "mline", "hatch"])
def test_other_ways_to_draw_a_thick_wall(style, opened):
    document, space = new_drawing()
    ring = box(0, 0, 10, 6).exterior
    if style == "width":
        space.add_lwpolyline(ring.coords, dxfattribs={"const_width": 0.3})
    elif style == "mline":
        space.add_mline(ring.coords[:-1], close=True, dxfattribs={"scale_factor": 0.3, "justification": 1})
    else:
        hatch = space.add_hatch()
        for edge in shapely.get_rings(ring.buffer(0.15, join_style="mitre")):
            hatch.paths.add_polyline_path(edge.coords)
    scene = opened(document)
    assert rooms_of(scene) == pytest.approx([60])
    assert scene.materials[-1].layers[0].thickness_m == 0.3


def test_windows_and_gaps_in_the_facade(opened):
    document, space = new_drawing()
    add_rings(space, two_rooms() - box(5, -1, 9, 1) - box(3, 2, 4.5, 3) - box(1, 5, 2, 7), "Mur_brique")
    for y in (5.95, 6.05):
        space.add_line((1, y), (2, y), dxfattribs={"layer": "A-GLAZ"})
        space.add_line((6, y), (8, y), dxfattribs={"layer": "A-GLAZ"})
    scene = opened(document)
    assert areas(scene)["glass"] == pytest.approx(3 * (4 + 1 + 2))
    assert areas(scene)["brick"] == pytest.approx(3 * (32 - 7 + 5))
    assert rooms_of(scene) == pytest.approx([60])
    assert areas(opened(document, materials={"gaps": "none"}))["glass"] == pytest.approx(3 * (1 + 2))


def test_layers_strays_and_storeys_side_by_side(opened):
    document, space = new_drawing()
    add_rings(space, two_rooms(), "Wände")
    add_rings(space, box(14, 0, 20, 5), "Wände")
    add_rings(space, box(-5, -5, 40, 30), "frame")
    document.layers.add("old walls").freeze()
    space.add_line((0, 3), (10, 3), dxfattribs={"layer": "old walls"})
    space.add_line((900, 0), (901, 0), dxfattribs={"layer": "Wände"})
    scene = opened(document)
    assert rooms_of(scene) == pytest.approx([24, 30, 36])
    assert not is_free(scene, 12, 3)
    assert warned(scene, "--level")
    assert warned(scene, "left out")
    assert opened(document, level=1).size_m == pytest.approx([6, 5, 3])
    assert opened(document, layers="FRAME").size_m == pytest.approx([45, 35, 3])
    with pytest.raises(InputError, match=r"--layers 'x\*' matches nothing. The file has 'Wände'"):
        opened(document, layers="x*")


@pytest.mark.parametrize("render", ["render_3dfaces", "render_polyface", "render_mesh"])
def test_3d_faces(render, opened):
    document, space = new_drawing(4)
    getattr(forms.cube().scale(8000, 5000, 2600), render)(space, dxfattribs={"layer": "brick"})
    space.add_line((0, 0), (100, 0))
    scene = opened(document)
    assert scene.size_m == pytest.approx([8, 5, 2.6])
    assert areas(scene) == pytest.approx({"brick": 80 + 26 * 2.6})


@pytest.mark.parametrize("saved", ["binary", "R12", "utf-8-sig", "utf-16"])
def test_dxf_as_people_save_it(saved, tmp_path):
    document, space = new_drawing(version="R12" if saved == "R12" else "R2010", units=0)
    space.add_polyline2d(box(0, 0, 10, 6).exterior.coords, dxfattribs={"layer": "Wände"})
    path = tmp_path / "a.dxf"
    document.saveas(path, fmt="bin" if saved == "binary" else "asc")
    if saved.startswith("utf"):
        path.write_text(path.read_text("utf-8"), saved)
    assert read(path, layers="wände").size_m == pytest.approx([10, 6, 3])


@pytest.mark.parametrize(
    ("depth", "copies", "message"), [(20, 1, "nested"), (12, 10, "limit"), (0, 1, "itself")]
)
def test_block_limits(depth, copies, message, opened):
    document, space = new_drawing()
    block = document.blocks.new("b0")
    block.add_line((0, 0), (1, 0)) if depth else block.add_blockref("b0", (0, 0))
    for level in range(1, depth + 1):
        block = document.blocks.new(f"b{level}")
        for copy in range(copies):
            block.add_blockref(f"b{level - 1}", (copy, 0))
    space.add_blockref(f"b{depth}", (0, 0))
    with pytest.raises(InputError, match=message):
        opened(document)


def test_a_curve_that_is_not_a_number(opened):
    document, space = new_drawing()
    space.add_circle((0, np.nan), 5)
    with pytest.raises(InputError, match="not numbers"):
        opened(document)


def test_degrees_against_the_tabulated_lengths_at_60_north():
    metres = east_north(np.array([[10.001, 60], [10, 60.001]]), np.array([10.0, 60]))
    assert metres == pytest.approx(np.diag([55.800, 111.412]), abs=2e-3)


def test_geojson_with_typed_areas(tmp_path):
    door, window = box(3.9, 2, 4.1, 3), box(6, -0.1, 8, 0.1)
    text = geojson(
        (two_rooms() - door - window, {"type": "wall", "material": "brick"}),
        (box(7, 3, 7.5, 3.5), {"type": "column"}),
        (door, {"type": "door"}),
        (window, {"type": "window"}),
        (box(0.1, 0.1, 3.9, 5.9), {"type": "room"}),
        (box(-0.1, -0.1, 10.1, 6.1), {"type": "building_outline"}),
    )
    scene = read(tmp_path / "a.geojson", text)
    assert scene.size_m == pytest.approx([10.2, 6.2, 3], abs=1e-3)
    assert (areas(scene)["brick"], areas(scene)["glass"]) == pytest.approx((3 * 35, 6), abs=0.01)
    assert scene.floor_plan.obstacles.area == pytest.approx(0.25, abs=1e-3)


def test_geojson_with_rooms_door_points_and_levels(tmp_path):
    text = geojson(
        (box(0, 0, 4, 6), {"indoor": "room", "level": "0;1"}),
        (box(4, 0, 10, 6), {"indoor": "room", "level": 0}),
        (box(4, 0, 7, 6), {"indoor": "room", "level": 1.0}),
        (Point(4, 2), {"door": "hinged", "level": "0"}),
        (Point(1, 1), {"amenity": "printer", "level": "0"}),
    )
    ground = read(tmp_path / "a.json", text)
    assert [crossings(ground, (3, y), (5, y)) for y in (2, 4)] == [0, 1]
    assert warned(ground, "--level")
    assert rooms_of(read(tmp_path / "a.json", level=1)) == pytest.approx([18, 24], abs=0.01)
    with pytest.raises(InputError, match="the levels are '0', '1'"):
        read(tmp_path / "a.json", level=3)


def test_geojson_corridors_are_indoors_and_courtyards_are_not(tmp_path):
    rooms = [(box(0, y, 12, y + 5), {"indoor": "room"}) for y in (0, 7)]
    scene = read(tmp_path / "a.json", geojson(*rooms, (box(0, 5, 12, 7), {"indoor": "corridor"})))
    assert rooms_of(scene) == pytest.approx([24, 60, 60], abs=0.01)
    assert is_free(scene, 6, 6)
    scene = read(tmp_path / "a.json", geojson((box(0, 0, 20, 20) - box(5, 5, 15, 15), {"building": "yes"})))
    assert scene.floor_plan.free_space.area == pytest.approx(300, abs=0.1)


def test_pylayers_heights_and_materials(tmp_path):
    scene = read(tmp_path / "a.lay", LAYOUT)
    assert areas(scene) == pytest.approx({"concrete": 80, "wall_slab": 26 * 2.7, "wood_slab": 10})
    wood = scene.materials[-1].layers[0].medium
    assert wood.c * 6.5**wood.d / (2 * np.pi * 6.5e9 * 8.8541878e-12) == pytest.approx(0.02)


def test_pylayers_prefers_the_tables_beside_it(tmp_path):
    (tmp_path / "slabDB.ini").write_text("[WALL]\nlthick = [0.1, 0.2]\nlmatname = ['WOOD', 'BRICK']\n")
    scene = read(tmp_path / "a.lay", LAYOUT)
    assert [(x.medium.a, x.thickness_m) for x in scene.materials[1].layers] == [(2.84, 0.1), (4.1, 0.2)]
    assert warned(scene, "slabDB.ini")


def test_pylayers_runs_no_code(tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(InputError, match=r"\[points\] -2: .* is not a plain value"):
        read(tmp_path / "a.lay", LAYOUT.replace("(8.0, 0.0)", f"open({str(marker)!r}, 'w')"))
    assert not marker.exists()
