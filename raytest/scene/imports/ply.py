"""PLY files, through trimesh."""

import io
import re
import struct
from typing import Any

import numpy as np

from raytest._core.errors import InputError
from raytest._io.text import checked_file, read_text
from raytest.scene.imports.parts import Part, check_triangle_count, triangulated
from raytest.scene.imports.reading import Reading
from raytest.scene.model.limits import MAX_MESH_BYTES

_OLD_TYPES = ("char", "uchar", "short", "ushort", "int", "uint", "float", "double")
_NEW_TYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64")
_DECLARATION = rb"element\s+\S+\s+\d+|property\s+(list\s+\w+\s+)?\w+\s+\S+"
_CODES = dict(zip(_OLD_TYPES + _NEW_TYPES, "bBhHiIfd" * 2, strict=True))


def read_ply(reading: Reading) -> list[Part]:
    from trimesh.exchange.ply import load_ply

    data = checked_file(reading.path, MAX_MESH_BYTES).read_bytes()
    binary = b"format binary" in data[:400]
    if not binary:
        data = "\n".join(filter(str.strip, read_text(reading.path, MAX_MESH_BYTES).split("\n"))).encode()
    header, found, body = data.partition(b"end_header")
    if not found:
        raise InputError("not a PLY file: it has no line 'end_header'.")
    counts = {name: int(count) for name, count in re.findall(rb"(?m)^element\s+(\w+)\s+(\d+)", header)}
    for line in header.splitlines():
        if line.startswith((b"element", b"property")) and not re.fullmatch(_DECLARATION, line.strip()):
            raise InputError(f"cannot read the header line {line.decode('latin-1')[:60]!r}.")
    if b"vertex" not in counts:
        raise InputError("its header has no line 'element vertex'.")
    if counts.get(b"tristrips"):
        raise InputError("its triangle strips cannot be read. Save it with faces, for example in MeshLab.")
    if not counts.get(b"face"):
        raise InputError("a point cloud without faces. Turn it into a mesh first, for example in MeshLab.")
    check_triangle_count(counts[b"face"])
    if sum(counts.values()) > len(body):
        raise InputError("the file is shorter than its header says.")
    try:
        loaded = load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)["metadata"]["_ply_raw"]
        vertex, face = loaded["vertex"]["data"], loaded["face"]["data"]
    except ValueError:
        if not binary:
            raise
        elements = _ragged_binary(header.decode("latin-1"), body.partition(b"\n")[2])
        vertex, face = elements["vertex"], elements["face"]
    names = face.dtype.names if isinstance(face, np.ndarray) else face
    faces = face["vertex_indices" if "vertex_indices" in (names or ()) else "vertex_index"]
    if isinstance(faces, np.ndarray):
        faces = (faces["f1"] if faces.dtype.names else faces).tolist()
    if len(faces) != counts[b"face"] or np.asarray(vertex["z"]).dtype == object:
        raise InputError("the file has fewer or shorter rows than its header says.")
    vertices = np.column_stack([vertex[axis] for axis in "xyz"]).astype(np.float64)
    return [Part(triangulated(vertices, faces), "")]


def _ragged_binary(header: str, body: bytes) -> dict[str, dict[str, list[Any]]]:
    """Each element's columns, for what trimesh cannot read: faces with differing numbers of corners."""
    order = ">" if "big_endian" in header else "<"
    stream = io.BytesIO(body)

    def take(kind: str, count: int = 1) -> tuple[Any, ...]:
        layout = struct.Struct(f"{order}{count}{_CODES[kind]}")
        data = stream.read(layout.size)
        if len(data) < layout.size:
            raise InputError("the file is shorter than its header says.")
        return layout.unpack(data)

    elements = {}
    for block in re.split(r"(?m)^element\s", header)[1:]:
        name, count = block.split()[:2]
        properties = [line.split()[1:] for line in block.splitlines() if line.startswith("property")]
        columns: dict[str, list[Any]] = {words[-1]: [] for words in properties}
        for _ in range(int(count)):
            for kind, *rest, column in properties:
                columns[column].append(take(rest[1], *take(rest[0])) if kind == "list" else take(kind)[0])
        elements[name] = columns
    return elements
