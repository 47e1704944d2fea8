"""What is indoors, what stays in doubt, and the flag that settles it."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
import trimesh
from shapely import LineString, affinity, box

from raytest._core.errors import InputError
from raytest._core.random import seed_keys
from raytest.campaign.config.placement import Placement
from raytest.campaign.config.settings import Pairs, Plan
from raytest.scene import place_observers, scene_from_triangles
from raytest.scene.model.store import open_scene, save_scene, scene_digest
from tests.commands import raytest
from tests.scene.buildings import Building
from tests.scene.files import (
    add_rings,
    box_mesh,
    crossings,
    dxf_text,
    is_free,
    new_drawing,
    read,
    two_rooms,
    warned,
)

FILES = Path(__file__).parents[1] / "data" / "indoors"
HALL = Building("box", 12, 8, 0.0, 0, "closed", 0.0, 3.0, 0.0, "flat", 0.0)


def doubts(scene):
    return [w for w in scene.warnings if re.search("--(inside|units|up|level|layers)", w)]


def offered_spot(scene):
    (spot,) = re.findall(r"--inside=(-?[\d.]+),(-?\d+\.\d)", " ".join(scene.warnings))
    return [float(value) for value in spot]


def ring(area, thickness=0.2):
    return area.buffer(thickness, join_style="mitre") - area


@pytest.fixture
def drawn(tmp_path):
    def draw(areas, lines=(), layer="0", **options):
        document, space = new_drawing()
        add_rings(space, areas, layer)
        for line in lines:
            space.add_lwpolyline(line.coords, dxfattribs={"layer": layer})
        return read(tmp_path / "a.dxf", dxf_text(document), **options)

    return draw


@pytest.fixture
def modelled(tmp_path):
    def model(*parts, **options):
        triangles = np.concatenate([getattr(part, "triangles", part) for part in parts])
        mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles))
        return read(tmp_path / "a.obj", mesh.export(file_type="obj"), **options)

    return model


@pytest.mark.parametrize(
    ("name", "free_m2", "size_m"),
    [
        ("tiles.dxf", 240, (20.4, 12.4, 3)),
        ("piers.dxf", 335, (30, 12, 3)),
        ("wide_front.dxf", 264, (24, 12, 3)),
        ("thick.dxf", 96, (14, 10, 3)),
        ("gable.obj", 240, (10, 24, 5.5)),
        ("corridor.obj", 81.25, (22, 17, 3)),
        ("raked.obj", 240, (20, 12, 7)),
    ],
)
def test_buildings_that_were_once_misread(name, free_m2, size_m):
    scene = read(FILES / name)
    assert scene.floor_plan.free_space.area == pytest.approx(free_m2, rel=0.005)
    assert scene.size_m == pytest.approx(size_m, abs=1e-4)
    assert not doubts(scene)


def test_piers_are_pillars_and_inner_doors_stay_open():
    scene = read(FILES / "piers.dxf")
    assert len(scene.floor_plan.obstacles.geoms) == 14
    assert crossings(scene, (3, 6), (27, 6)) == 0


def test_a_thick_wall_is_one_sheet():
    scene = read(FILES / "thick.dxf")
    assert (crossings(scene, (6, 4), (6, 20)), scene.materials[-1].layers[0].thickness_m) == (1, 1.0)


def test_a_booth_on_the_wall_layer_is_not_the_building():
    scene = read(FILES / "newwall.dxf")
    assert scene.size_m == pytest.approx([15.4, 9.4, 3], abs=1e-4)
    assert warned(scene, "'0' was read as walls too", "--layers")


def test_a_site_around_the_walls_is_left_out_and_named(tmp_path):
    document, space = new_drawing()
    add_rings(space, two_rooms())
    add_rings(space, box(-20, -20, 30, 30), "0")
    scene = read(tmp_path / "a.dxf", dxf_text(document))
    assert scene.size_m[0] == pytest.approx(10.2, abs=1e-4)
    assert warned(scene, "'0' were left out", "far larger", "--layers")


@pytest.mark.parametrize("gap_m", [2, 4, 10])
def test_the_ground_between_two_buildings_is_outdoors(drawn, gap_m):
    scene = drawn([ring(box(0, 0, 10, 15)), ring(box(10 + gap_m, 0, 20 + gap_m, 15))])
    assert scene.floor_plan.free_space.area == pytest.approx(300)
    picked = drawn(
        [ring(box(0, 0, 10, 15)), ring(box(10 + gap_m, 0, 18 + gap_m, 15))], inside=[(15 + gap_m, 5)]
    )
    assert picked.floor_plan.free_space.area == pytest.approx(120)


def test_an_open_front_is_in_doubt_until_a_point_settles_it(drawn):
    walls = shapely.union_all([ring(box(0, 0, 6, 12)), ring(box(18, 0, 24, 12)), box(6, 12, 18, 12.2)])
    scene = drawn(walls)
    assert is_free(scene, 12, 6)
    assert warned(scene, "only partly enclosed", "read as indoors")
    for spot, indoors in [(offered_spot(scene), True), ((3, 3), False)]:
        settled = drawn(walls, inside=[spot])
        assert (is_free(settled, 12, 6), is_free(settled, 21, 6), doubts(settled)) == (indoors, True, [])


def test_a_yard_is_outdoors_unless_it_is_marked(drawn):
    walls = ring(box(0, 0, 24, 18) - box(6, 0, 18, 12))
    assert (is_free(drawn(walls), 12, 6), doubts(drawn(walls))) == (False, [])
    assert is_free(drawn(walls, inside=(12, 6)), 12, 6)


def test_a_wide_ring_may_be_a_wall_or_a_corridor(drawn):
    scene = drawn(ring(box(0, 0, 12, 8), 2.0), units="m")
    assert scene.floor_plan.free_space.area == pytest.approx(96)
    settled = drawn(ring(box(0, 0, 12, 8), 2.0), units="m", inside=[offered_spot(scene)])
    assert settled.floor_plan.free_space.area == pytest.approx(16 * 12)


def test_a_corridor_along_the_front_is_no_wall(drawn):
    scene = drawn(box(0, 0, 20, 8), [LineString([(0, 1.2), (20, 1.2)]), LineString([(10, 1.2), (10, 8)])])
    assert scene.floor_plan.free_space.area == pytest.approx(160)


def tiles_of(kind):
    if kind == "hexagons":
        tile = shapely.Polygon([(0.5 * np.cos(a), 0.5 * np.sin(a)) for a in np.arange(6) * np.pi / 3])
        return [
            affinity.translate(tile, 0.75 * i, 0.75**0.5 * (j + i % 2 / 2))
            for i in range(15)
            for j in range(8)
        ]
    joint, shift = {"joints": (0.01, 0), "bond": (0, 0.4)}.get(kind, (0, 0))
    corners = [(0.8 * i + shift * (j % 2), 0.8 * j) for i in range(-9, 18) for j in range(-9, 16)]
    tiles = [box(x, y, x + 0.8 - joint, y + 0.8 - joint) for x, y in corners]
    return [affinity.rotate(tile, 45 * (kind == "diagonal"), (0, 0)) for tile in tiles]


@pytest.mark.parametrize("kind", ["joints", "bond", "diagonal", "hexagons"])
def test_paving_of_any_pattern_is_no_wall(drawn, kind):
    floor = box(0, 0, 10, 6) - two_rooms() - box(7, 3, 7.3, 3.3)
    tiles = [part for tile in tiles_of(kind) for part in shapely.get_parts(tile & floor) if part.area > 0]
    scene = drawn([two_rooms(), box(7, 3, 7.3, 3.3), *tiles])
    assert scene.floor_plan.free_space.area == pytest.approx(floor.area, rel=0.01)
    assert not scene.floor_plan.walls.intersects(floor)
    assert scene.floor_plan.walls.length == pytest.approx(38, rel=0.03)
    assert not is_free(scene, 7.15, 3.15)


def test_a_wall_of_equal_panels_is_no_paving(drawn):
    panels = [box(x, -0.2, x + 1, 0) for x in range(10)]
    assert crossings(drawn([ring(box(0, 0, 10, 6)) - box(0, -1, 10, 0), *panels]), (4.5, -1), (4.5, 1)) == 1


@pytest.mark.parametrize(("radius", "chords", "thickness"), [(9, 128, 0.5), (5, 360, 0.3), (25, 32, 0.2)])
def test_a_curved_wall_is_one_sheet(drawn, radius, chords, thickness):
    room, outside = (shapely.Point(0, 0).buffer(r, chords // 4) for r in (radius, radius + thickness))
    plan = drawn(outside - room).floor_plan
    assert plan.walls.length == pytest.approx(2 * np.pi * (radius + thickness / 2), rel=0.04)
    assert plan.free_space.area == pytest.approx(room.area, rel=0.02)


def test_a_bench_does_not_hide_the_face_of_a_wall(drawn):
    scene = drawn([ring(box(0, 0, 10, 6)), box(2, 0.25, 8, 0.6)])
    south = scene.floor_plan.walls & box(0, -1, 10, 0.2)
    assert south.bounds == pytest.approx((0, -0.1, 10, -0.1))


def test_a_court_that_opens_askew_is_outdoors_and_keeps_its_pillar(drawn):
    walls = [ring(box(0, 0, 6, 12)), box(6.2, 12, 26, 12.2), box(6.2, -0.2, 12, 0), box(9, 6, 9.4, 6.4)]
    scene = drawn(shapely.union_all(walls))
    assert scene.floor_plan.free_space.area == pytest.approx(72)
    assert crossings(scene, (8, 6.2), (10, 6.2)) == 2
    assert is_free(drawn(shapely.union_all(walls), inside=offered_spot(scene)), 8, 8)


def test_the_frame_of_the_sheet_is_no_hall(drawn):
    lines = [two_rooms(), box(-3, -4, 14, 8), box(10, -4, 14, -2)]
    scene = drawn(lines)
    assert scene.size_m == pytest.approx([10.2, 6.2, 3], abs=1e-4)
    assert is_free(drawn(lines, inside=offered_spot(scene)), -2, 3)
    hall = drawn([two_rooms(), ring(box(-3, -4, 14, 8))])
    assert (is_free(hall, -2, 3), doubts(hall)) == (True, [])


@pytest.mark.parametrize(("layer", "linetype"), [("Achsen", "Continuous"), ("L07", "DASHDOT")])
def test_axes_are_no_walls(tmp_path, layer, linetype):
    document, space = new_drawing()
    add_rings(space, two_rooms(), "L01")
    document.linetypes.add("DASHDOT", [1, 0.5, -0.25, 0, -0.25])
    document.layers.add(layer, linetype=linetype)
    space.add_line((7, -3), (7, 9), dxfattribs={"layer": layer})
    assert read(tmp_path / "a.dxf", dxf_text(document)).floor_plan.walls.length == pytest.approx(38)


def test_only_left_out_lines_that_look_like_walls_get_a_warning(tmp_path):
    def with_strips(width):
        document, space = new_drawing()
        add_rings(space, ring(box(0, 0, 40, 20)))
        add_rings(space, [box(x, 1, x + width, 19) for x in range(3, 38, 3)], "L07")
        return read(tmp_path / "a.dxf", dxf_text(document))

    assert warned(with_strips(0.15), "'L07' were left out", "--layers")
    assert not doubts(with_strips(1.2))


@pytest.mark.parametrize("roof", ["lean-to", "gable"])
def test_a_sloping_roof_is_no_floor(roof):
    hall = HALL._replace(roof=roof, height=2.2)
    scene = scene_from_triangles(hall.triangles())
    assert (scene.floor_plan.floor_z_m, scene.floor_plan.free_space.area) == pytest.approx((0, 96))
    observers = place_observers(scene, 30)
    assert (observers[:, 2] < hall.roof_z(observers[:, 0])).all()


def test_nodes_keep_out_from_under_low_eaves():
    # The roof rises from 1 m by 0.3 m a metre, so it clears 1.9 m from x = 3 m on.
    plan = scene_from_triangles(HALL._replace(roof="lean-to", height=1.0).triangles()).floor_plan
    assert plan.free_space.bounds == pytest.approx((3, 0, 12, 8), abs=1e-3)


def test_nodes_and_observers_stand_above_a_raked_floor(tmp_path):
    scene = read(FILES / "raked.obj")
    save_scene(scene, tmp_path / "a.npz")
    assert scene_digest(open_scene(tmp_path / "a.npz")) == scene_digest(scene)
    placement = Placement(open_scene(tmp_path / "a.npz").floor_plan, Pairs(height_m=(1.2, 1.2)))
    nodes = placement.draw(seed_keys(0, np.arange(200)), np.full(200, 5.0))

    def above_floor(points):
        return points[..., 2] - 0.15 * np.maximum(points[..., 0] - 4, 0)

    assert above_floor(nodes) == pytest.approx(1.2, abs=1e-4)
    assert np.linalg.norm(nodes[:, 1] - nodes[:, 0], axis=1) == pytest.approx(5.0, abs=1e-12)
    assert (np.abs(above_floor(place_observers(scene, 20)) - 1.7) < 0.72).all()


def test_a_roofed_floor_far_beyond_the_walls_is_in_doubt(modelled):
    parts = box_mesh((-10, -10, -0.2), (22, 18, 0)), box_mesh((-10, -10, 3), (22, 18, 3.2)), HALL.triangles()
    scene = modelled(*parts)
    assert scene.floor_plan.free_space.area == pytest.approx(96)
    assert modelled(*parts, inside=[offered_spot(scene)]).floor_plan.free_space.area == pytest.approx(32 * 28)


def test_a_courtyard_without_a_roof_is_outdoors(modelled):
    wings = [((0, 0), (20, 5)), ((0, 15), (20, 20)), ((0, 5), (5, 15)), ((15, 5), (20, 15))]
    parts = [box_mesh((*low, 0), (*high, 3)) for low, high in wings] + [box_mesh((0, 0, -0.2), (20, 20, 0))]
    assert modelled(*parts).floor_plan.free_space.area == pytest.approx(300)
    assert modelled(*parts, inside=[(10, 10)]).floor_plan.free_space.area == pytest.approx(400)


def test_a_house_of_several_storeys_stays_upright(modelled):
    scene = modelled(*(box_mesh((0, 0, z), (9, 7, z + 2.8)) for z in (0, 3, 6, 9)))
    assert scene.size_m == pytest.approx([9, 7, 11.8])
    assert not warned(scene, "--up")


def test_a_tower_is_turned_by_its_storeys(modelled):
    storeys = np.concatenate([box_mesh((0, 0, z), (12, 8, z + 2.8)).triangles for z in range(0, 18, 3)])
    assert modelled(storeys[..., [0, 2, 1]] * (1, 1, -1)).size_m == pytest.approx([12, 8, 17.8])


def test_a_fenced_garden_with_a_tree_is_outdoors(modelled):
    fence = HALL._replace(width=32, depth=28, height=1.6).triangles() - (10, 10, 0.2)
    fence = fence[np.ptp(fence[..., 2], axis=1) > 0]
    tree = trimesh.creation.icosphere(1, 2).triangles + np.array([-6, -6, 5])
    plan = modelled(HALL.triangles(), box_mesh((-30, -30, -0.5), (40, 40, -0.2)), fence, tree).floor_plan
    assert (plan.free_space.area, plan.floor_z_m, plan.ceiling_z_m) == pytest.approx((96, 0, 3))


def test_the_steep_foot_of_a_roof_shelters_the_floor(modelled):
    corners = [(x, y, z) for x in (0, 20) for y, z in [(0, 0), (10, 0), (2, 5), (8, 5)]]
    # The sides clear 1.9 m from 0.76 m inwards, and pass the height of the cut at 0.48 m.
    scene = modelled(trimesh.convex.convex_hull(corners), up="z")
    assert scene.floor_plan.free_space.area == pytest.approx(20 * (10 - 2 * 0.76), rel=0.07)


def test_a_full_floor_and_a_low_storey_are_doubted(modelled, drawn):
    crates = [box_mesh((x, 0.5, 0), (x + 1.7, 7.5, 1 + x / 20)) for x in range(0, 12, 2)]
    assert warned(modelled(HALL.triangles(), *crates), "are free for nodes", "--layers")
    assert warned(drawn(two_rooms(), height=1.0), "1 m high", "--height")


def test_inside_on_the_command_line_and_in_a_campaign(capsys):
    assert raytest("scene", FILES / "thick.dxf", "--json", "--inside", "3,3", "--inside=-30,2") == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["free_area_m2"] == pytest.approx(96)
    assert [w[:14] for w in facts["warnings"] if "--inside" in w] == ["--inside=-30,2"]
    assert raytest("scene", FILES / "thick.dxf", "--inside", "3") != 0
    assert "two numbers" in capsys.readouterr().err
    options = Plan.model_validate({"file": "a.dxf", "inside": [[-0.5, 4]]}).import_options
    assert is_free(read(FILES / "thick.dxf", **options), -0.5, 4)


@pytest.mark.parametrize("inside", ["here", [1, 2, 3], [(1, np.nan)], [(1, 2), (3,)]])
def test_inside_must_be_points(inside):
    with pytest.raises(InputError, match="inside must be points"):
        read(FILES / "thick.dxf", inside=inside)
