"""What a DXF file may hold, beyond plain lines."""

import numpy as np
import pytest
from ezdxf import xref
from ezdxf.render import forms
from ezdxf.xclip import XClip
from shapely import box

from raytest._core.errors import InputError
from raytest.scene.load import read_scene
from tests.scene.files import add_rings, areas, dxf_text, is_free, new_drawing, read, two_rooms, warned

WALL = {"layer": "brick wall"}
RING = [(0, 0), (10, 0), (10, 6), (0, 6)]


@pytest.fixture
def opened(tmp_path):
    return lambda document, **options: read(tmp_path / "a.dxf", dxf_text(document), **options)


def room(**attributes):
    document, space = new_drawing()
    space.add_lwpolyline(RING, close=True, dxfattribs=WALL | attributes)
    return document, space


def test_extruded_lines_have_their_heights(opened):
    document, space = room(thickness=4.5)
    space.add_line((5, 0), (5, 4), dxfattribs=WALL | {"thickness": 1})
    space.add_line((5, 4, 4.5), (5, 6, 4.5), dxfattribs=WALL | {"thickness": -2})
    scene = opened(document)
    assert scene.size_m == pytest.approx([10, 6, 4.5])
    assert areas(scene)["brick"] == pytest.approx(32 * 4.5 + 4 * 1 + 2 * 2)
    assert not warned(scene, "--height")
    assert areas(opened(document, height=3))["brick"] == pytest.approx(32 * 3 + 4 * 1 + 2 * 0.5)


def test_extruded_double_lines_and_a_low_plinth_in_millimetres(opened):
    document, space = new_drawing(4)
    add_rings(space, two_rooms(), "brick wall", 1000)
    add_rings(space, box(6, 2, 9, 2.1), "wood wall", 1000)
    add_rings(space, box(1, 1, 1.5, 1.5), "metal column", 1000)
    for entity, height in zip(space, [2800, 2800, 2800, 1200, 500], strict=True):
        entity.dxf.thickness, entity.dxf.elevation = height, 7000
    scene = opened(document)
    assert areas(scene)["brick"] == pytest.approx(38 * 2.8)
    assert areas(scene)["wood"] == pytest.approx(3 * 1.2)
    assert scene.triangles[scene.triangle_material == len(scene.materials) - 1, :, 2].max() == 0.5
    assert not is_free(scene, 1.2, 1.2)


def test_one_extruded_partition_does_not_set_the_ceiling(opened):
    document, space = room()
    space.add_line((5, 0), (5, 4), dxfattribs=WALL | {"thickness": 2})
    scene = opened(document)
    assert areas(scene)["brick"] == pytest.approx(32 * 3 + 8)
    assert warned(scene, "--height")


def test_an_upper_storey_of_extruded_lines_is_named(opened):
    document, space = room(thickness=2.6)
    upper = {"layer": "upper wall", "thickness": 2.9, "elevation": 2.8}
    space.add_lwpolyline([(0, 0), (7, 0), (7, 6), (0, 6)], close=True, dxfattribs=upper)
    assert areas(opened(document))["brick"] == pytest.approx(32 * 2.6)
    assert warned(opened(document), "4 lines above")
    assert opened(document, layers="upper*").size_m == pytest.approx([7, 6, 2.9])


def test_extruded_walls_under_a_roof_that_is_extruded_sideways(opened):
    document, space = room(thickness=3)
    space.add_3dface([(x, y, 0) for x, y in RING], dxfattribs={"layer": "slab"})
    sideways = {"layer": "timber", "extrusion": (1, 0, 0), "thickness": 10}
    space.add_lwpolyline([(0, 3), (3, 7), (6, 3)], dxfattribs=sideways)
    assert areas(opened(document, layers="*")) == pytest.approx({"brick": 96, "concrete": 60, "wood": 100})


def test_a_slash_in_a_layer_name_is_no_damage(tmp_path):
    document, space = room()
    space.add_line((1, 0), (2, 0), dxfattribs={"layer": "SLASH"})
    text = dxf_text(document).replace("SLASH", "Doors/Windows")
    assert not warned(read(tmp_path / "a.dxf", text), "damaged")


@pytest.mark.parametrize("add", ["add_polyline2d", "add_polyline3d"])
def test_the_frame_of_a_fitted_curve_is_no_wall(add, opened):
    document, space = room()
    curve = getattr(space, add)([(2, 1), (2, 1), (5, 3), (8, 1), (5, 5), (8, 1)], dxfattribs=WALL)
    for vertex, flag in zip(curve.vertices, [16, 8, 8, 8, 16, 16], strict=True):
        vertex.dxf.flags |= flag
    assert areas(opened(document))["brick"] == pytest.approx(3 * (32 + 2 * 13**0.5))


@pytest.mark.parametrize("add", ["add_lwpolyline", "add_polyline2d"])
@pytest.mark.parametrize("widths", [(0.5, 0.1, 0.1, 0.1), (0.3, 0.3, 0.3, 0.3)])
def test_each_side_has_its_own_width(add, widths, opened):
    document, space = new_drawing()
    getattr(space, add)([(*xy, w, w) for xy, w in zip(RING, widths, strict=True)], "xyse", close=True)
    south, east, north, west = widths
    free = (10 - (east + west) / 2) * (6 - (south + north) / 2)
    scene = opened(document)
    assert scene.floor_plan.free_space.area == pytest.approx(free, abs=0.01)
    assert scene.size_m[:2] == pytest.approx([10 + (east + west) / 2, 6 + (south + north) / 2], abs=1e-4)


def test_mirrored_planes(opened):
    document, space = room(extrusion=(0, 0, -1))
    space.add_circle((3, 3), 0.3, dxfattribs=WALL | {"extrusion": (0, 0, -1)})
    scene = opened(document)
    assert scene.floor_plan.footprint.bounds == pytest.approx((-10, 0, 0, 6))
    assert not is_free(scene, -3, 3)


@pytest.mark.parametrize("thickness", [0, 3])
@pytest.mark.parametrize("state", ["on", "off", "inverted"])
def test_clipped_blocks(state, thickness, opened):
    document, space = new_drawing()
    block = document.blocks.new("base", base_point=(1, 2))
    for shift in (0, 30):
        ring = [(x + shift, y) for x, y in RING]
        block.add_lwpolyline(ring, close=True, dxfattribs={"thickness": thickness})
    block.add_line((5, 3), (35, 3), dxfattribs={"thickness": thickness})
    clip = XClip(space.add_blockref("base", (100, 50), dxfattribs=WALL | {"rotation": 90}))
    clip.set_block_clipping_path([(20, -5), (50, 9)] if state == "inverted" else [(0, 0), (10, 6)])
    if state == "off":
        clip.disable_clipping()
    elif state == "inverted":
        clip.invert_clipping_path([(-9, -9), (60, 20)], ignore_acad_compatibility=True)
    length = {"on": 32 + 5, "off": 64 + 30, "inverted": 32 + 15}[state]
    assert areas(opened(document))["brick"] == pytest.approx(3 * length)


def test_clipped_faces(opened):
    document, space = new_drawing()
    forms.cube(center=False).scale(20, 6, 3).render_3dfaces(document.blocks.new("hall"))
    clip = XClip(space.add_blockref("hall", (0, 0), dxfattribs=WALL))
    clip.set_block_clipping_path([(-1, -1), (10, -1), (10, 3), (8, 3), (8, 7), (-1, 7)])
    assert areas(opened(document))["brick"] == pytest.approx(2 * 54 + 3 * (10 + 8 + 6))


def test_a_closed_polygon_mesh_has_its_last_side(opened):
    document, space = new_drawing()
    mesh = space.add_polymesh((4, 2), dxfattribs=WALL)
    for m, n in np.ndindex(4, 2):
        mesh.set_mesh_vertex((m, n), (*RING[m], 3 * n))
    mesh.close(m_close=True)
    assert areas(opened(document))["brick"] == pytest.approx(96)


def test_hatched_walls_beside_a_stray_line(opened):
    document, space = new_drawing()
    hatch = space.add_hatch(dxfattribs=WALL)
    for offset in (-0.1, 0.1):
        hatch.paths.add_polyline_path(box(0, 0, 10, 6).buffer(offset, join_style="mitre").exterior.coords)
    space.add_line((4, 2), (4, 4), dxfattribs=WALL)
    assert areas(opened(document))["brick"] == pytest.approx(3 * 34)


def test_a_plan_in_paper_space(opened):
    document, space = new_drawing()
    document.paperspace().add_lwpolyline([(0, 0), (20, 0), (20, 9), (0, 9)], close=True)
    assert warned(opened(document), "Layout1")
    space.add_lwpolyline(RING, close=True)
    assert opened(document).size_m == pytest.approx([10, 6, 3])


@pytest.mark.parametrize(("layer", "matters"), [("brick wall", True), ("furniture", False), ("old", False)])
@pytest.mark.parametrize("kind", ["SWEPTSURFACE", "TCH_WALL", "other_floor"])
def test_what_cannot_be_read_is_named(kind, layer, matters, tmp_path):
    document, space = room()
    document.layers.add("old").freeze()
    if kind == "other_floor":
        xref.define(document, kind, "other_floor.dwg")
        space.add_blockref(kind, (0, 0), dxfattribs={"layer": layer})
    elif kind == "SWEPTSURFACE":
        space.add_swept_surface(dxfattribs={"layer": layer}).sat = ["unknown"]
    else:
        space.add_point((1, 1), dxfattribs={"layer": layer})
    (tmp_path / "a.dxf").write_text(dxf_text(document).replace("\nPOINT\n", "\nTCH_WALL\n"))
    scene, reading = read_scene(tmp_path / "a.dxf")
    assert warned(scene, kind) == matters
    assert any(kind in note for note in reading.notes) != matters


def test_text_and_dimensions_are_not_named(opened):
    document, space = room(thickness=3)
    space.add_text("hall", dxfattribs=WALL)
    space.add_linear_dim((0, -1), (0, 0), (10, 0), dxfattribs=WALL).render()
    assert not opened(document).warnings


def test_a_reference_to_a_missing_block_is_named(opened):
    document, space = room()
    space.add_blockref("gone", (0, 0))
    assert warned(opened(document), "damaged", "INSERT")


def test_a_huge_array_of_blocks_is_refused(opened):
    document, space = room()
    document.blocks.new("post").add_line((0, 0), (1, 0))
    space.add_blockref("post", (0, 0)).grid(size=(30_000, 30_000), spacing=(1, 1))
    with pytest.raises(InputError, match="limit"):
        opened(document)
