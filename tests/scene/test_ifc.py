"""IFC models of known truth, other people's models, and damaged ones."""

import importlib.util
import re
import zipfile

import numpy as np
import pytest
import shapely

from raytest._core.errors import InputError
from raytest.scene import scene_from_plan
from raytest.scene.imports import ifc_process
from raytest.scene.load import read_scene
from raytest.tracing.plan.top_view import layout_of
from tests.scene.files import areas, is_free, read, rooms_of, warned

pytest.importorskip("ifcopenshell")
from tests.scene.ifc_files import COLUMN, DESK, FACADE, ROOMS, House, house, matrix

FREE = sum(ROOMS) - DESK - COLUMN
ON_EDGE = np.array([[0, 0, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1.0]])
"""Places a profile in y and z, to be drawn out along x."""


def met(scene, start, end):
    """The layers that a straight line meets, in its order: (medium, thickness) for each surface."""
    a, b, c = (scene.triangles - start).swapaxes(0, 1)
    way, normal = np.subtract(end, start), np.cross(b - a, c - a)
    sides = np.array([np.cross(p, q) @ way for p, q in ((a, b), (b, c), (c, a))])
    hit = np.flatnonzero((sides > 1e-9).all(axis=0) | (sides < -1e-9).all(axis=0))
    share = (a[hit] * normal[hit]).sum(axis=1) / (normal[hit] @ way)
    found = []
    for row in [row for along, row in sorted(zip(share, hit, strict=True)) if 0 < along < 1]:
        layers = scene.materials[scene.triangle_material[row]].layers[:: 1 if normal[row] @ way < 0 else -1]
        found.append([(layer.medium.name, round(layer.thickness_m, 4)) for layer in layers])
    return found


@pytest.fixture(scope="module")
def text():
    return house().rooms().text()


@pytest.mark.parametrize(
    "settings",
    [
        ("IFC4", "MILLIMETERS"),
        ("IFC2X3", "FEET", 31.7, (-40, 7, 0)),
        ("IFC4X3", "METERS", -118.3, (683_250.4, 5_247_100.7, 412.5)),
    ],
)
def test_a_house_comes_back_as_it_was_built(tmp_path, settings):
    built = house(*settings).rooms()
    (tmp_path / "a.ifc").write_text(built.text())
    scene, reading = read_scene(tmp_path / "a.ifc")
    plan, z = scene.floor_plan, built.world[2, 3]
    assert scene.warnings == ()
    assert (plan.floor_z_m, plan.ceiling_z_m) == pytest.approx((z, z + 3), abs=1e-5)
    assert plan.free_space.area == pytest.approx(FREE, abs=0.02)
    assert not is_free(scene, *built.at(2, 4.4))
    assert rooms_of(scene) == pytest.approx([4.15 * 6.3, 6.15 * 6.3], abs=0.2)
    assert layout_of(scene) is not None
    assert "1 IfcFurnishingElement" in " ".join(reading.notes)
    assert np.array_equal(scene_from_plan(reading.plan).triangles, scene.triangles)

    def through(start, end):
        return met(scene, *((built.world @ (*point, 1))[:3] for point in (start, end)))

    facade = [[("brick", 0.2), ("air", 0.1)]]
    for outside in ((5.1, -3, 1.3), (13, 4.1, 1.4), (5.2, 9, 1.3)):
        assert through((5, 4, 1.5), outside) == facade
    stud_wall = [[("plasterboard", 0.0125), ("air", 0.075), ("plywood", 0.0125)]]
    assert through((5, 1.5, 2.15), (3, 1.5, 2.15)) == through((5, 2.05, 1), (3, 2.05, 1)) == stud_wall
    assert through((5, 1.995, 2.095), (3, 1.995, 2.095)) == [[("wood", 0.04)]]
    assert through((7.1, 5, 1.05), (7.1, 7, 1.05)) == [[("glass", 0.01)]]
    assert through((7.1, 5, 0.95), (7.1, 7, 0.95)) == facade
    assert through((5, 4, 1), (5, 4, -1)) == [[("wood", 0.05), ("concrete", 0.2)]]
    assert through((5, 4, 1), (5, 4, 4)) == [[("concrete", 0.2)]]


def test_storeys_by_name_and_by_number(tmp_path):
    built = House()
    for name, z, height in (("Keller", -2.75, 2.3), ("Erdgeschoß", 0, 3), ("Upper", 3.45, 2.6)):
        built.storey(name, z)
        built.rooms(height)
    path = tmp_path / "a.ifc"
    ground = read(path, built.text())
    assert warned(ground, "--level", "Keller", "Erdgeschoß", "Upper")
    for scene, z in (
        (ground, (0, 3)),
        (read(path, level="upper"), (3.45, 6.05)),
        (read(path, level=0), (-2.75, -0.45)),
    ):
        assert (scene.triangles[..., 2].min(), scene.triangles[..., 2].max()) == pytest.approx(z)
        assert areas(scene)["glass"] == pytest.approx(2 * (1.2 if z[0] >= 0 else 1.3), abs=0.01)
    with pytest.raises(InputError, match=r"--level attic: the storeys are 0 \('Keller'"):
        read(path, level="attic")


def test_without_spaces_the_walls_enclose_and_the_eaves_do_not(tmp_path):
    built = House(offset=(5000, -7000, 0)).rooms(spaces=False)
    scene = read(tmp_path / "a.ifc", built.text())
    assert scene.floor_plan.free_space.area == pytest.approx(FREE, rel=0.04)
    assert not is_free(scene, *built.at(5, -0.7))
    assert scene.warnings == ()


def test_a_room_without_a_space_is_named_and_can_be_marked(tmp_path):
    built = house(offset=(5000, 0, 0)).rooms(spaces=False)
    built.box("IfcSpace", (0, 0, 0), (3.95, 6, 3))
    built.box("IfcSpace", (0, -5, 0), (10, -0.3, 3), "Terrace").PredefinedType = "EXTERNAL"
    scene = read(tmp_path / "a.ifc", built.text())
    assert scene.floor_plan.free_space.area == pytest.approx(ROOMS[0] - DESK, abs=0.02)
    assert warned(scene, "only in the spaces", "--inside")
    marked = read(tmp_path / "a.ifc", inside=built.at(8, 1))
    assert marked.floor_plan.free_space.area == pytest.approx(FREE, rel=0.02)


def test_a_curtain_wall_is_one_tight_sheet_of_glass(tmp_path):
    built = house(angle_deg=20).rooms(front=False)
    for x in np.arange(0, 10, 2.0):
        built.box("IfcMember", (x - 0.03, -0.2, 0), (x + 0.03, 0, 3))
        for bottom in (0.05, 1.55):
            built.box("IfcPlate", (x + 0.03, -0.11, bottom), (x + 1.97, -0.09, bottom + 1.42))
    (tmp_path / "a.ifc").write_text(built.text())
    scene, reading = read_scene(tmp_path / "a.ifc")
    assert len(rooms_of(scene)) == 2
    assert areas(scene)["glass"] == pytest.approx(10.3 * 3 + 2.4, abs=0.05)
    assert "5 IfcMember" in " ".join(reading.notes)
    assert layout_of(scene) is not None


def test_a_curved_wall_of_one_piece_is_one_sheet(tmp_path):
    built = house().rooms(spaces=False, roof=False, front=False)
    arc = np.exp(1j * np.linspace(np.pi, 2 * np.pi, 25))
    ring = 5 + np.concatenate([5 * arc, 5.3 * arc[::-1]])
    built.prism("IfcBuildingElementProxy", np.c_[ring.real, ring.imag].tolist(), 0, 3, "Brick wall 7")
    scene = read(tmp_path / "a.ifc", built.text())
    assert scene.floor_plan.free_space.area == pytest.approx(FREE + np.pi * 25 / 2, rel=0.04)
    for point in 5 + 7 * np.exp(1j * np.linspace(3.2, 6.2, 17)):
        assert met(scene, (5, -0.2, 1.3), (point.real, point.imag, 1.3)) == [[("brick", 0.3)]]
    assert warned(scene, "no ceiling", "3 m")


def test_a_pitched_roof_is_a_mesh_that_the_gables_meet(tmp_path):
    built = house()
    built.wall((0, 6), (10, 6), height=1.5)
    built.wall((10, 0), (0, 0), height=1.5)
    for x in (-0.3, 10):
        gable = [(-0.3, 0), (6.3, 0), (6.3, 1.2), (3, 4.5), (-0.3, 1.2)]
        built.prism("IfcWall", gable, x, x + 0.3, "Brick gable", place=ON_EDGE)
    roof = [(-1, 0.5), (3, 4.5), (7, 0.5), (7, 0.8), (3, 4.8), (-1, 0.8)]
    built.prism("IfcRoof", roof, -1, 11, "Timber roof", place=ON_EDGE)
    built.box("IfcSpace", (0, 0, 0), (10, 6, 1.5))
    scene = read(tmp_path / "a.ifc", built.text())
    assert scene.floor_plan.free_space.area == pytest.approx(10 * (6 - 2 * 0.4), abs=0.05)
    assert met(scene, (5, 2, 1), (5, 2, 3.49)) == []
    assert met(scene, (5, 2, 1), (5, 2, 3.51)) == [[("wood", 0.04)]]
    for way in np.random.default_rng(0).normal(size=(300, 3)):
        assert met(scene, (8, 3, 2), (8, 3, 2) + 99 * way / np.linalg.norm(way)), "a ray has leaked"
    assert layout_of(read(tmp_path / "a.ifc", height=2.5)) is not None


def test_a_false_ceiling_over_one_room_leaves_the_other_its_height(tmp_path):
    built = house().rooms(height=5)
    built.box("IfcCovering", (0, 0, 2.5), (3.95, 6, 2.52), "Gypsum ceiling")
    built.wall((8, 1), (9, 1), FACADE, height=2.8)
    scene = read(tmp_path / "a.ifc", built.text())
    assert met(scene, (2, 2, 1), (2, 2, 2.6)) == [[("plasterboard", 0.02)]]
    assert met(scene, (5, 2, 1), (5, 2, 4.9)) == met(scene, (8.4, 0.5, 3), (8.4, 2, 3)) == []
    assert scene.floor_plan.ceiling_z_m == pytest.approx(2.5)


def test_a_leaning_wall_stays_a_mesh(tmp_path):
    built = house().rooms()
    built.prism("IfcWall", [(4, 0), (4.1, 0), (5.1, 3), (5, 3)], 8, 9.5, "Brick screen", place=ON_EDGE)
    scene = read(tmp_path / "a.ifc", built.text())
    assert met(scene, (9, 3, 2.4), (9, 4.79, 2.4)) == []
    assert len(met(scene, (9, 3, 2.4), (9, 4.81, 2.4))) == 1


def test_a_wall_made_of_parts_is_one_sheet(tmp_path):
    built = house().rooms(front=False)
    wall = built.run("root.create_entity", ifc_class="IfcWall", name="Brick front")
    leaves = [built.box("IfcBuildingElementPart", (-0.3, y, 0), (10.3, y + 0.1, 3)) for y in (-0.3, -0.1)]
    built.run("aggregate.assign_object", products=leaves, relating_object=wall)
    assert met(read(tmp_path / "a.ifc", built.text()), (5, 1, 1), (5, -1, 1)) == [[("brick", 0.3)]]


def test_a_model_of_proxies_alone_is_a_mesh(tmp_path):
    built = house()
    built.box("IfcBuildingElementProxy", (0, 0, 0), (8, 5, 3), "Brick shell")
    scene = read(tmp_path / "a.ifc", built.text())
    assert scene.floor_plan.free_space.area == pytest.approx(40, rel=0.01)
    assert warned(scene, "no IfcWall")


def test_flags(tmp_path, text):
    rules = {"IfcDoor": "none", "Glass wool": "concrete", "floor": "marble"}
    scene = read(tmp_path / "a.ifc", text, layers="*", materials=rules, height=3.5)
    assert met(scene, (5, 1.5, 1), (3, 1.5, 1)) == []
    assert met(scene, (5, 4, 3.4), (5, -3, 3.4)) == [[("brick", 0.2), ("concrete", 0.1)]]
    assert met(scene, (5, 4, 1), (5, 4, -1)) == [[("marble", 0.03)]]
    assert met(scene, (1.5, 4.5, 1), (1.5, 4.5, 0.5)) == [[("wood", 0.04)]]


def test_a_wrong_unit_is_overruled_in_an_archive(tmp_path, text):
    with zipfile.ZipFile(tmp_path / "a.ifczip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("model/a.IFC", text.replace(".MILLI.", ".CENTI.").encode("utf-16"))
    scene = read(tmp_path / "a.ifczip", units="mm")
    assert scene.floor_plan.free_space.area == pytest.approx(FREE, abs=0.02)


def with_lines(text, *lines):
    return text.replace("DATA;\n", "DATA;\n" + "\n".join(lines) + "\n")


def nested_copies(text, depth, copies):
    lines = ["#90000=IFCSHAPEREPRESENTATION($,'Body','SweptSolid',(#1));"]
    for n in range(90000, 90000 + 3 * depth, 3):
        lines += [f"#{n + 1}=IFCREPRESENTATIONMAP($,#{n});", f"#{n + 2}=IFCMAPPEDITEM(#{n + 1},$);"]
        lines += [f"#{n + 3}=IFCSHAPEREPRESENTATION($,'Body','Mapped',({','.join([f'#{n + 2}'] * copies)}));"]
    return with_lines(text, *lines)


def circular_solid(text):
    return re.sub(r"#(\d+)=IFCEXTRUDEDAREASOLID.*", r"#\1=IFCBOOLEANRESULT(.UNION.,#\1,#\1);", text, count=1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: "", "not an IFC file"),
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace("'Desk'", "'Desk"), "a quote is missing"),
        (
            lambda text: with_lines(text, f"#90000=IFCPOLYLINE({'(' * 10**6}{')' * 10**6});"),
            "nested brackets",
        ),
        (lambda text: text.replace("'IFC4'", "'IFC9'"), "IFC9"),
        (lambda text: re.sub(r"#\d+=IFCPOLYLINE.*\n", "", text, count=1), "damaged"),
        (lambda text: with_lines(text, "#90000=IFCLOCALPLACEMENT(#90000,$);"), "#90000 refers to itself"),
        (lambda text: nested_copies(text, 10, 10), "copies in one mapped item"),
        (lambda text: nested_copies(text, 100, 1), "nested mapped items"),
        (circular_solid, r"IfcSlab #\d+"),
        (lambda text: text.replace("IFCWALL(", "IFCBEAM("), "no walls were read"),
    ],
)
def test_damaged_files_are_refused(tmp_path, text, spoil, message):
    with pytest.raises(InputError, match=rf"a\.ifc: .*{message}"):
        read(tmp_path / "a.ifc", spoil(text))


def test_a_step_that_does_not_end_is_stopped(tmp_path, text, monkeypatch):
    monkeypatch.setattr(ifc_process, "STEP_TIMEOUT_S", 1e-5)
    with pytest.raises(InputError, match="did not finish with"):
        read(tmp_path / "a.ifc", text)


def test_an_archive_is_measured_before_it_is_unpacked(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.ifczip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.ifc", " " * 2**21)
    monkeypatch.setattr(ifc_process, "MAX_DRAWING_BYTES", 2**20)
    with pytest.raises(InputError, match="bytes when unpacked"):
        read(tmp_path / "a.ifczip")


def test_the_missing_extra_is_named(tmp_path, text, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install '\.\[ifc\]'"):
        read(tmp_path / "a.ifc", text)


def test_the_sample_of_two_buildings(samples):
    scene = read(samples / "ifc_building/LargeBuilding.ifc")
    assert np.ptp(np.reshape(scene.floor_plan.walls.bounds, (2, 2)), axis=0) == pytest.approx(
        (35.6, 20.2), abs=0.21
    )
    assert len(rooms_of(scene)) == 8
    assert met(scene, (-9, 1, 1), (-9, 1, 2.7)) == [[("plasterboard", 0.012), ("air", 0.045)]]


def test_the_ground_between_two_buildings_is_not_in_the_footprint(tmp_path):
    built = house().rooms()
    built.world = matrix((20, 5, 0))
    (tmp_path / "a.ifc").write_text(built.rooms().text())
    scene, reading = read_scene(tmp_path / "a.ifc")
    assert len(scene.floor_plan.footprint.geoms) == 2
    # It reaches 0.1 m beyond the walls.
    assert scene.floor_plan.footprint.area == pytest.approx(2 * 10.8 * 6.8, rel=0.01)
    assert scene_from_plan(reading.plan).floor_plan.footprint.equals(scene.floor_plan.footprint)


def test_the_pavilion_has_the_same_walls_as_its_drawing(samples):
    def top_view(kind, shift_m):
        scene = read(samples / f"pavilion/pavilion.{kind}")
        upright = scene.triangles[np.ptp(scene.triangles[..., 2], axis=1) > 0.1, :, :2] - (shift_m, 0)
        walls = shapely.union_all(shapely.linestrings(upright), grid_size=1e-4)
        return walls, shapely.transform(scene.floor_plan.free_space, lambda xy: xy - (shift_m, 0))

    def farthest_m(these, those):
        return shapely.distance(shapely.points(shapely.get_coordinates(these.segmentize(0.05))), those).max()

    (model, model_floor), (drawing, drawn_floor) = top_view("ifc", 0), top_view("dxf", 70)
    # A drawing has no heights or roofs: the bench looks like a wall, and the small walled court like a room.
    bench, court = shapely.box(-15.3, -1.6, 0.3, -1.4), shapely.box(24, -11, 28, 0)
    assert 150 < model.length < 200
    assert farthest_m(model, drawing) < 0.1
    assert farthest_m(drawing - bench, model) < 0.1
    assert (drawn_floor - court).symmetric_difference(model_floor).area < 0.05 * model_floor.area
