"""A damaged file gives a usable scene or an InputError that names it, and nothing else."""

import random
import re
import warnings

import numpy as np
import pytest
import shapely

from raytest._core.errors import InputError, InputWarning
from raytest._core.shipped import shipped_files
from tests.scene import files

ROUNDS = 40
PARSED_BY_LIBRARIES = (".ply", ".stl", ".glb", ".dxf")
"""Their own errors are passed on. Ours must each say what is wrong."""
ODD_NUMBERS = [
    b"0",
    b"-1",
    b"nan",
    b"inf",
    b"1e308",
    b"1e-300",
    b"9" * 30,
    b"1e7",
    b"7",
    b"",
    b"x",
    b"[]",
    b'""',
]


def drawing():
    document, space = files.new_drawing()
    document.blocks.new("post").add_circle((0, 0), 0.2)
    files.add_rings(space, files.two_rooms())
    space.add_blockref("post", (2, 2), dxfattribs={"layer": "A-WALL"})
    text = files.dxf_text(document)
    version = "  0\nSECTION\n  2\nHEADER\n  9\n$ACADVER\n  1\nAC1024\n  0\nENDSEC\n"
    return (
        version
        + text[text.index("  0\nSECTION\n  2\nBLOCKS") : text.index("  0\nSECTION\n  2\nOBJECTS")]
        + "  0\nEOF\n"
    )


def room(kind):
    return files.box_mesh((0, 0, 0), (8, 5, 3)).export(file_type=kind)


ORIGINALS = {
    "a.toml": shipped_files("environments")["office"].read_text,
    "a.obj": files.l_room_obj,
    "a.ply": files.l_room_ply,
    "b.ply": lambda: room("ply"),
    "a.stl": lambda: room("stl_ascii"),
    "b.stl": lambda: room("stl"),
    "a.glb": lambda: room("glb"),
    "a.csv": lambda: "0,0,0,9,0,0,0,6,0\n0,0,3,9,0,3,0,6,3\n0,0,0,9,0,0,0,0,3\n",
    "a.xml": lambda: files.MITSUBA,
    "b.xml": lambda: files.amf(),
    "a.lay": lambda: files.LAYOUT,
    "a.dxf": drawing,
    "a.geojson": lambda: files.geojson(
        (files.two_rooms(), {"type": "wall"}), (shapely.Point(4, 2), {"door": 1})
    ),
}


def damaged(data, dice):
    start = dice.randrange(len(data))
    lines = data.splitlines(keepends=True)
    line = dice.randrange(len(lines))
    number = dice.choice(list(re.finditer(rb"-?\d[\d.e-]*", data)) or [re.match(b"", data)])
    return dice.choice(
        [
            data[:start],
            data[:start] + dice.randbytes(3) + data[start + 3 :],
            b"".join(lines[:line] + lines[line + 1 :]),
            b"".join(lines[: line + 1] + lines[line:]),
            *[data[: number.start()] + dice.choice(ODD_NUMBERS) + data[number.end() :]] * 4,
        ]
    )


@pytest.mark.parametrize("name", ORIGINALS)
def test_damaged_files(name, tmp_path):
    original = ORIGINALS[name]()
    original = original.encode() if isinstance(original, str) else original
    assert len(files.read(tmp_path / name, original).triangles)
    warnings.simplefilter("ignore", InputWarning)
    messages = []
    for seed in range(ROUNDS):
        try:
            scene = files.read(tmp_path / name, damaged(original, random.Random(seed)))
        except InputError as error:
            messages.append(str(error))
        else:
            assert np.isfinite(scene.triangles).all(), seed
            assert scene.floor_plan.free_space.is_valid, seed
    assert messages
    assert all(name in message for message in messages)
    if not name.endswith(PARSED_BY_LIBRARIES):
        assert not [message for message in messages if "not a readable" in message]
