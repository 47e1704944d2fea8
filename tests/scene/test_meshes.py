import json

import numpy as np
import pytest
import trimesh

from raytest._core.errors import InputError, InputWarning
from raytest.scene import load_scene, scene_from_triangles
from raytest.scene.imports.names import material_in
from tests.scene.files import L_AREA, MITSUBA, areas, box_mesh, is_free, l_room_obj, l_room_ply, read, warned

ROOM = box_mesh((0, 0, 0), (8, 5, 2.6))
Y_UP = trimesh.transformations.rotation_matrix(-np.pi / 2, (1, 0, 0))


def exported(mesh, kind):
    return mesh.export(file_type=kind)


@pytest.mark.parametrize("kind", ["obj", "stl", "stl_ascii", "ply"])
@pytest.mark.parametrize(("units", "factor"), [("m", 1), ("cm", 100), ("mm", 1000), ("in", 1 / 0.0254)])
def test_units_are_found_and_said(kind, units, factor, tmp_path):
    path = tmp_path / f"room.{kind[:3].upper()}"
    scene = read(path, exported(ROOM.copy().apply_scale(factor), kind))
    assert scene.size_m == pytest.approx([8, 5, 2.6])
    # No other unit gives a room, so metres are in no doubt.
    assert warned(scene, f"--units {units}") == (units != "m")
    assert not warned(read(path, units=units), "--units")


def test_flags_are_obeyed_and_doubted(tmp_path):
    scene = read(tmp_path / "room.stl", exported(ROOM, "stl"), units="cm")
    assert scene.size_m == pytest.approx([0.08, 0.05, 0.026])
    assert warned(scene, "unlikely", "--units")
    assert warned(read(tmp_path / "room.stl", up="y"), "lying", "--up z")


def test_load_scene_issues_the_warnings(tmp_path):
    (tmp_path / "room.stl").write_bytes(exported(ROOM.copy().apply_scale(1000), "stl"))
    with pytest.warns(InputWarning, match="room.stl: The file states no unit"):
        load_scene(tmp_path / "room.stl", materials={"*": "brick"})


def test_y_up_is_turned_without_mirroring(tmp_path):
    scene = read(tmp_path / "room.obj", exported(ROOM.copy().apply_transform(Y_UP), "obj"))
    assert scene.triangles.max(axis=(0, 1)) == pytest.approx([8, 5, 2.6])
    assert warned(scene, "--up y")


@pytest.mark.parametrize("size", [(20, 2, 3), (4, 2.5, 3), (30, 20, 8)])
def test_corridors_and_halls_stay_upright(size, tmp_path):
    assert read(tmp_path / "a.stl", exported(box_mesh((0, 0, 0), size), "stl")).size_m == pytest.approx(size)


@pytest.mark.parametrize("kind", ["glb", "gltf"])
def test_gltf_transforms_instances_and_materials(kind, tmp_path):
    model = trimesh.Scene()
    model.graph.update("building", matrix=Y_UP)
    model.add_geometry(ROOM, node_name="Brick shell", parent_node_name="building")
    locker = box_mesh((0, 0, 0), (1, 1, 1))
    locker.visual = trimesh.visual.TextureVisuals(material=trimesh.visual.material.PBRMaterial(name="Steel"))
    model.add_geometry(
        locker, "a", "locker", "building", trimesh.transformations.translation_matrix((1, 1, 0))
    )
    model.graph.update("b", "building", translation=(5, 3, 0), geometry="locker")
    files = model.export(file_type=kind)
    for name, data in ({"model.glb": files} if kind == "glb" else files).items():
        (tmp_path / name).write_bytes(data)
    scene = read(tmp_path / f"model.{kind}")
    assert scene.size_m == pytest.approx([8, 5, 2.6])
    assert areas(scene) == pytest.approx({"brick": ROOM.area, "metal": 12})
    assert [is_free(scene, *xy) for xy in [(1.5, 1.5), (5.5, 3.5), (3, 3)]] == [False, False, True]
    assert not scene.warnings


def test_a_gltf_mesh_of_two_primitives_keeps_its_name(tmp_path):
    for name, data in trimesh.Scene({"shell": ROOM}).export(file_type="gltf").items():
        (tmp_path / name).write_bytes(data)
    header = json.loads((tmp_path / "model.gltf").read_text())
    header["meshes"][0]["primitives"] *= 2
    scene = read(tmp_path / "model.gltf", json.dumps(header), up="z", materials={"shell": "brick"})
    assert areas(scene) == pytest.approx({"brick": ROOM.area})


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.obj", "\nf 1 2 3" * 2_000_001), ("a.ply", l_room_ply().replace("face 8", "face 9000000"))],
    ids=["obj", "ply"],
)
def test_too_many_faces(name, text, tmp_path):
    with pytest.raises(InputError, match="2,000,000 triangles"):
        read(tmp_path / name, text)


def test_gltf_written_with_z_up(tmp_path):
    scene = read(tmp_path / "room.glb", exported(ROOM, "glb"))
    assert scene.size_m == pytest.approx([8, 5, 2.6])
    assert warned(scene, "--up z")


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"nodes": [{"children": [1]}, {"children": [0]}]}, "contain themselves"),
        (
            {
                "accessors": [{"count": 10**12, "type": "VEC3", "componentType": 5126}],
                "nodes": [{"mesh": 0}],
                "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
            },
            "limit",
        ),
        ({"extensionsRequired": ["KHR_draco_mesh_compression"]}, "without compression"),
    ],
)
def test_gltf_refusals(header, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.gltf", json.dumps(header))


@pytest.mark.parametrize(("name", "content"), [("a.obj", l_room_obj()), ("a.ply", l_room_ply())])
def test_concave_faces_keep_their_shape(name, content, tmp_path):
    scene = read(tmp_path / name, content)
    assert sum(areas(scene).values()) == pytest.approx(2 * L_AREA + 42 * 3)
    assert scene.floor_plan.free_space.area == pytest.approx(L_AREA)


def test_binary_ply_with_faces_of_mixed_sizes(tmp_path):
    header, body = l_room_ply().replace("ascii", "binary_little_endian").split("end_header\n")
    rows = [[int(word) for word in line.split()] for line in body.splitlines()]
    faces = b"".join(bytes(row[:1]) + np.array(row[1:], "<i4").tobytes() for row in rows[12:])
    scene = read(
        tmp_path / "a.ply", f"{header}end_header\n".encode() + np.array(rows[:12], "<f4").tobytes() + faces
    )
    assert sum(areas(scene).values()) == pytest.approx(2 * L_AREA + 42 * 3)


def test_materials_come_from_names_or_rules(tmp_path):
    scene = read(tmp_path / "a.obj", l_room_obj())
    assert areas(scene) == pytest.approx({"wood": L_AREA, "concrete": L_AREA, "brick": 126})
    assert warned(scene, "Material.001", "--material")
    scene = read(tmp_path / "a.obj", materials={"*walls": "glass", "ceiling": "none", "x": "metal"})
    assert areas(scene) == pytest.approx({"wood": L_AREA, "glass": 126})
    assert warned(scene, "'x' matches nothing")
    assert set(areas(read(tmp_path / "a.obj", layers="floor,brick*"))) == {"wood", "brick"}


@pytest.mark.parametrize(
    ("name", "expected"),
    [("GlassDoor", "glass"), ("Door.003", "wood"), ("itu_plywood", "plywood"), ("Stahlbeton", "concrete"),
     ("environment", None), ("outdoor", None), ("itu_ceiling_board", "ceiling_board"), ("Air duct", None),
     ("Oak_Floorboard", "wood"), ("Floorboards", "wood"), ("Innentuer-1", "wood"), ("Haustür", "wood"),
     ("Haustu\u0308r", "wood"), ("Dachfenster", "glass"), ("Glastür", "glass"), ("Stahltür", "metal"),
     ("frontdoor", "wood"), ("Struktur", None), ("Textur", None), ("Indoors", None), ("Glaswolle", None)],
)  # fmt: skip
def test_material_names(name, expected):
    assert material_in(name) == expected


def test_degenerate_and_doubled_faces_go(tmp_path):
    sliver = [[(0, 0, 0), (1, 1, 1), (2, 2, 2)], [(1, 1, 1)] * 3]
    triangles = np.concatenate([ROOM.triangles, ROOM.triangles[:, ::-1], sliver])
    table = "\n".join(";".join(map(str, row)).replace(".", ",") for row in triangles.reshape(-1, 9))
    assert len(read(tmp_path / "a.csv", table).triangles) == 12


def test_a_bad_first_row_is_no_header(tmp_path):
    with pytest.raises(InputError, match="line 1"):
        read(tmp_path / "a.csv", "n/a,0,0,9,0,0,0,6,0\n0,0,3,9,0,3,0,6,3\n")


def test_free_space_of_solid_walls_on_a_wide_ground():
    solids = [
        ((-20, -20, -0.2), (30, 30, 0)),
        ((0, 0, 3), (10, 6, 3.2)),
        *(((x, 0, 0), (x + 0.2, 6, 3)) for x in (0, 4, 9.8)),
        *(((0, y, 0), (10, y + 0.2, 3)) for y in (0, 5.8)),
        ((6, 2, 0.7), (8, 3, 0.75)),
        ((1, 1, 0), (3, 2, 2.2)),
    ]
    plan = scene_from_triangles(np.concatenate([box_mesh(*solid).triangles for solid in solids])).floor_plan
    assert (plan.floor_z_m, plan.ceiling_z_m) == pytest.approx((0, 3))
    assert plan.free_space.area == pytest.approx(9.4 * 5.6 - 2 - 2)


def test_solid_walls_without_a_floor_keep_nodes_between_them(tmp_path):
    walls = [
        ((0, 0, 0), (8, 0.3, 3)),
        ((0, 4.7, 0), (6, 5, 3)),
        ((0, 0, 0), (0.3, 5, 3)),
        ((7.7, 0, 0), (8, 5, 3)),
    ]
    scene = read(tmp_path / "a.stl", exported(trimesh.util.concatenate([box_mesh(*w) for w in walls]), "stl"))
    assert (is_free(scene, 4, 2), is_free(scene, 4, 0.15)) == (True, False)
    assert warned(scene, "no floor and no ceiling")


def test_outdoors_the_streets_are_free():
    blocks = [box_mesh((x, y, 0), (x + 10, y + 10, 9 + x)) for x in (0, 20) for y in (0, 20)]
    ground = box_mesh((-5, -5, -1), (35, 35, 0))
    plan = scene_from_triangles(np.concatenate([mesh.triangles for mesh in [ground, *blocks]])).floor_plan
    assert (plan.floor_z_m, plan.free_space.area) == pytest.approx((0, 1600 - 400))


def test_desks_are_no_floor():
    desks = box_mesh((1, 1, 0.7), (5, 4, 0.74))
    plan = scene_from_triangles(np.concatenate([ROOM.triangles, desks.triangles])).floor_plan
    assert (plan.floor_z_m, plan.free_space.area) == pytest.approx((0, 40 - 12))


def test_free_space_of_a_fine_mesh():
    vertices, faces = ROOM.vertices, ROOM.faces
    for _ in range(6):
        vertices, faces = trimesh.remesh.subdivide(vertices, faces)
    assert scene_from_triangles(vertices[faces]).floor_plan.free_space.area == pytest.approx(40, rel=0.01)


def test_any_triangles_make_a_scene():
    random = np.random.default_rng(0)
    for count in range(1, 31):
        triangles = random.integers(0, 4, (count, 3, 3)) * random.choice([0.01, 1, 3])
        plan = scene_from_triangles(triangles).floor_plan
        assert plan.free_space.is_valid
        assert plan.free_space.area <= plan.footprint.area + 1e-9


def test_storeys(tmp_path):
    house = ROOM + box_mesh((0, 0, 2.8), (6, 5, 5.4))
    scene = read(tmp_path / "a.stl", exported(house, "stl"), up="z")
    assert warned(scene, "--level")
    upper = read(tmp_path / "a.stl", up="z", level=1).floor_plan
    assert (upper.floor_z_m, upper.ceiling_z_m, upper.free_space.area) == pytest.approx((2.8, 5.4, 30))
    with pytest.raises(InputError, match="--level 2"):
        read(tmp_path / "a.stl", level=2)


def test_height_mends_open_and_flat_models(tmp_path):
    for name, faces in {"walls": ROOM.face_normals[:, 2] == 0, "flat": ROOM.face_normals[:, 2] < 0}.items():
        path = tmp_path / f"{name}.stl"
        assert warned(
            read(path, exported(trimesh.Trimesh(ROOM.vertices, ROOM.faces[faces]), "stl")), "--height"
        )
        assert areas(read(path, height=2.6))["concrete"] == pytest.approx(ROOM.area, rel=1e-3)


def test_a_scan_is_named_and_replaced_by_its_box(tmp_path):
    scan = ROOM.subdivide().subdivide().subdivide().subdivide()
    scan.vertices += np.random.default_rng(0).normal(0, 0.01, scan.vertices.shape)
    scan.apply_transform(trimesh.transformations.rotation_matrix(0.4, (0, 0, 1)))
    assert warned(read(tmp_path / "a.ply", exported(scan, "ply")), "too rough", "--height 2.")
    box = read(tmp_path / "a.ply", height=2.6)
    assert (len(box.triangles), box.floor_plan.free_space.area) == (12, pytest.approx(40, rel=0.01))


def test_mitsuba_shapes_transforms_and_both_syntaxes(tmp_path):
    scene = read(tmp_path / "a.xml", MITSUBA)
    assert scene.triangles.max(axis=(0, 1)).tolist() == [5, 8, 3]
    assert [(m.name, m.layers[0].thickness_m) for m in scene.materials] == [("brick", 0.1), ("glass", 0.02)]
    pane = scene.triangles[scene.triangle_material == 1]
    assert (pane.min(axis=(0, 1)).tolist(), pane.max(axis=(0, 1)).tolist()) == ([1, 3, 0], [3, 3, 2])


def test_mitsuba_meshes_includes_and_own_materials(tmp_path):
    (tmp_path / "meshes").mkdir()
    (tmp_path / "meshes" / "l.ply").write_text(l_room_ply())
    (tmp_path / "part.xml").write_text(
        r"""<scene><shape type="ply"><string name="filename" value="meshes\l.ply"/>
        <bsdf type="radio-material" id="mine"><float name="relative_permittivity" value="7"/></bsdf>
        </shape><shape type="sdfgrid"/></scene>"""
    )
    scene = read(tmp_path / "a.xml", '<scene><include filename="part.xml"/></scene>')
    assert (scene.size_m.tolist(), scene.materials[0].layers[0].medium.a) == ([12, 9, 3], 7)
    assert warned(scene, "sdfgrid")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE s [<!ENTITY a "aaaa">]><scene>&a;</scene>', "entities"),
        ('<scene><include filename="a.xml"/></scene>', "nested"),
        ('<scene><include filename="https://example.invalid/a.xml"/></scene>', "fetches nothing"),
        ('<scene><shape type="obj"><string name="filename" value="gone.obj"/></shape></scene>', "gone.obj"),
        ('<scene><shape type="instance" id="a"><ref id="a"/></shape></scene>', "nested"),
        ("<svg/>", "not a Mitsuba scene"),
    ],
)
def test_mitsuba_refusals(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.xml", text)
