"""What Mitsuba scenes and AMF meshes may hold."""

import struct
import zipfile
import zlib

import numpy as np
import pytest

from raytest._core.errors import InputError
from tests.scene.files import amf, areas, box_mesh, l_room_obj, read, warned

ROOM = '<shape type="cube"><transform name="to_world"><scale value="4 2.5 1.5"/></transform>{}</shape>'
BRICK = '<bsdf type="diffuse" id="mat-itu_brick"/>'
METAL = (
    '<bsdf type="itu-radio-material" id="sheet"><string name="type" value="metal"/>'
    '<float name="thickness" value="0.01"/><float name="scattering_coefficient" value="{}"/></bsdf>'
)


@pytest.fixture
def opened(tmp_path):
    return lambda *tags: read(tmp_path / "a.xml", f'<scene version="3.0.0">{"".join(tags)}</scene>')


@pytest.mark.parametrize(
    "definition",
    [
        f'<bsdf type="holder-material" id="walls">{METAL.format(0)}</bsdf>',
        f'{METAL.format(0)}<bsdf type="twosided" id="walls"><ref id="sheet"/></bsdf>',
        f'{METAL.format(0)}<alias id="sheet" as="other"/><alias id="other" as="walls"/>',
    ],
)
def test_wrapped_and_renamed_materials(definition, opened):
    scene = opened(definition, ROOM.format('<ref id="walls"/>'), '<emitter type="constant"/>')
    assert [(m.name, m.layers[0].thickness_m) for m in scene.materials] == [("metal", 0.01)]
    assert not scene.warnings


def test_scattering_and_unknown_tags_are_named(opened):
    scene = opened(ROOM.format(METAL.format(0.7)), "<shpae/>")
    assert warned(scene, "scattering_coefficient", "sheet")
    assert warned(scene, "shpae")


def test_search_paths_defaults_and_an_include_within_a_shape(opened, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "l_room.obj").write_text(l_room_obj())
    (tmp_path / "parts" / "brick.xml").write_text(f"<scene>{BRICK}</scene>")
    shape = (
        '<shape type="obj"><string name="filename" value="$form_room.obj"/><include filename="brick.xml"/>'
    )
    scene = opened('<path value="parts"/><default name="form" value="l"/>', shape, "</shape>")
    assert (scene.size_m.tolist(), set(areas(scene))) == ([12, 9, 3], {"brick"})


@pytest.mark.parametrize(
    ("kind", "properties", "area", "highest"),
    [
        ("sphere", '<point name="center" x="1"/><float name="radius" value="0.5"/>', np.pi, (1.5, 0.5, 0.5)),
        ("disk", '<transform name="to_world"><rotate x="1" angle="90"/></transform>', np.pi, (1, 0, 1)),
        ("cylinder", '<point name="p1" value="3, 0, 0"/>', 6 * np.pi, (3, 1, 1)),
    ],
)
def test_round_shapes(kind, properties, area, highest, opened):
    scene = opened(ROOM.format(BRICK), f'<shape type="{kind}">{properties}{METAL.format(0)}</shape>')
    assert areas(scene)["metal"] == pytest.approx(area, rel=0.01)
    assert scene.triangles[scene.triangle_material == 1].max(axis=(0, 1)) == pytest.approx(highest)


def test_lookat_without_up_turns_as_in_mitsuba(opened):
    """The corner is that of Mitsuba 3's own bounding box."""
    turn = '<transform name="to_world"><scale x="2"/><lookat origin="1,2,3" target="4,0,1"/></transform>'
    scene = opened(ROOM.format(BRICK), f'<shape type="rectangle">{turn}{METAL.format(0)}</shape>')
    assert scene.triangles[12:].max(axis=(0, 1)) == pytest.approx((2.12, 3.92, 4.7), abs=0.005)


def test_serialized_meshes(opened, tmp_path):
    chunks = []
    for length in (8, 12):
        mesh = box_mesh((0, 0, 0), (length, 5, 3))
        body = struct.pack("<I5sQQ", 0x1001, b"room", 8, 12) + mesh.vertices.astype("<f4").tobytes() * 2
        chunks.append(b"\x1c\x04\x04\x00" + zlib.compress(body + mesh.faces.astype("<u4").tobytes()))
    (tmp_path / "m.serialized").write_bytes(b"".join(chunks) + struct.pack("<QQI", 0, len(chunks[0]), 2))
    shape = '<shape type="serialized"><string name="filename" value="m.serialized"/>{}</shape>'
    assert opened(shape.format("")).size_m.tolist() == [8, 5, 3]
    assert opened(shape.format('<integer name="shape_index" value="1"/>')).size_m.tolist() == [12, 5, 3]
    (tmp_path / "m.serialized").write_bytes(chunks[0][:40])
    with pytest.raises(InputError, match=r"m\.serialized: it is damaged"):
        opened(shape.format(""))


@pytest.mark.parametrize(
    "tags", ["<shape>" * 5000 + "</shape>" * 5000, ROOM.format('<bsdf id="a"><ref id="a"/></bsdf>')], ids=len
)
def test_endless_nesting(tags, opened):
    with pytest.raises(InputError, match="nested"):
        opened(tags)


@pytest.mark.parametrize("name", ["a.xml", "a.amf", "zipped.amf"])
def test_amf(name, tmp_path):
    (tmp_path / name).write_text(amf())
    if name == "zipped.amf":
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, amf())
    scene = read(tmp_path / name)
    assert (scene.size_m.tolist(), areas(scene), scene.warnings) == ([8, 5, 3], {"brick": 158}, ())


def test_amf_constellations_and_units(tmp_path):
    instance = '<instance objectid="{}"><deltax>20</deltax><rz>90</rz></instance>'
    group = f'<constellation id="1">{instance}</constellation>'
    scene = read(tmp_path / "a.amf", amf(extra=group.format(0)))
    assert scene.triangles.max(axis=(0, 1)).tolist() == [20, 8, 3]
    in_millimetres = (
        amf("millimeter").replace("</x>", "e3</x>").replace("</y>", "e3</y>").replace("</z>", "e3</z>")
    )
    assert not read(tmp_path / "a.amf", in_millimetres).warnings
    with pytest.raises(InputError, match="nested"):
        read(tmp_path / "a.amf", amf(extra=group.format(1) + group.replace('"1"', '"2"').format(1)))


def test_free_form_surfaces_of_an_obj_are_named(tmp_path):
    assert warned(read(tmp_path / "a.obj", l_room_obj() + "surf 0 1 0 1 1 2 3 4\n"), "surf")
