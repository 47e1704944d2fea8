"""Mitsuba's own shapes, its serialized meshes, and its transforms."""

import struct
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest._io.text import checked_file
from raytest.scene.imports.documents import number
from raytest.scene.imports.parts import check_triangle_count
from raytest.scene.model.limits import MAX_MESH_BYTES

FLAT_SHAPES = ("rectangle", "cube")
ROUND_SHAPES = ("disk", "cylinder", "sphere")
CHORDS = 32

_SERIALIZED_COLUMNS = {0x1: 3, 0x2: 2, 0x8: 3}
"""The flags for normals, texture coordinates and colours, which lie between the vertices and the faces."""
_DOUBLE_PRECISION = 0x2000


def property_of(element: Element, *names: str) -> str | None:
    return next((child.get("value") for child in element if child.get("name") in names), None)


def own_shape(shape: Element) -> FloatArray:
    """(T, 3, 3) before its transform."""
    kind = shape.get("type")
    square = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)], float)[[(0, 1, 2), (0, 2, 3)], :]
    if kind == "rectangle":
        return square
    if kind == "cube":
        return np.concatenate(
            [np.roll(square + np.array([0, 0, z]), k, 2) for k in range(3) for z in (-1, 1)]
        )
    angles = 2 * np.pi / CHORDS * (np.arange(CHORDS + 1) % CHORDS)
    circle = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]).round(15)
    if kind == "disk":
        return _between(np.array([circle, 0 * circle]))
    radius = number(property_of(shape, "radius") or 1)
    if kind == "sphere":
        meridian = circle[: CHORDS // 2 + 1]
        rings = np.array([across * circle + (0, 0, z) for z, across, _ in meridian])
        return radius * _between(rings) + _point(shape, "center", (0, 0, 0))
    start, end = _point(shape, "p0", (0, 0, 0)), _point(shape, "p1", (0, 0, 1))
    ring = radius * circle @ _frame(_unit(end - start)).T
    return _between(np.array([start + ring, end + ring]))


def _between(rings: FloatArray) -> FloatArray:
    a, b, c, d = rings[:-1, :-1], rings[:-1, 1:], rings[1:, 1:], rings[1:, :-1]
    triangles = np.stack([a, b, c, a, c, d], axis=2).reshape(-1, 3, 3)
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).any(axis=2).all(axis=1)]


def _point(shape: Element, name: str, default: tuple[float, float, float]) -> FloatArray:
    return next(
        (_vector(child, 0.0) for child in shape if child.get("name") == name), np.array(default, float)
    )


def _frame(ahead: FloatArray) -> FloatArray:
    """A rotation that turns z to `ahead`: that of Duff and others (2017), which Mitsuba uses."""
    x, y, z = ahead
    sign = np.copysign(1.0, z)
    first = np.array([1 - x * x / (1 + abs(z)), -x * y / (1 + abs(z)), -sign * x])
    return np.column_stack([first, np.cross(ahead, first), ahead])


def serialized_mesh(path: Path, index: int) -> FloatArray:
    """(T, 3, 3) one of the meshes in a .serialized file."""
    data = checked_file(path, MAX_MESH_BYTES).read_bytes()
    if data[:4] not in (b"\x1c\x04\x03\x00", b"\x1c\x04\x04\x00"):
        raise InputError("not a serialized mesh of version 3 or 4.")
    named = data[2] == 4
    try:
        start, count = 0, int.from_bytes(data[-4:], "little")
        if index:
            if not 0 < index < count:
                raise InputError(f"it has no mesh with the shape_index {index}.")
            entry = struct.Struct("<Q" if named else "<I")
            (start,) = entry.unpack_from(data, len(data) - 4 - entry.size * (count - index))
        body = zlib.decompressobj().decompress(memoryview(data)[start + 4 :], MAX_MESH_BYTES)
        flags, at = int.from_bytes(body[:4], "little"), body.index(0, 4) + 1 if named else 4
        vertices, faces = struct.unpack_from("<QQ", body, at)
        check_triangle_count(faces)
        kind = np.dtype("<f8" if flags & _DOUBLE_PRECISION else "<f4")
        points = np.frombuffer(body, kind, 3 * vertices, at + 16).reshape(-1, 3).astype(np.float64)
        columns = 3 + sum(size for flag, size in _SERIALIZED_COLUMNS.items() if flags & flag)
        corners = np.frombuffer(body, "<u4", 3 * faces, at + 16 + columns * vertices * kind.itemsize)
        return points[corners.reshape(-1, 3)]
    except (zlib.error, struct.error, ValueError, IndexError, OverflowError) as error:
        raise error if isinstance(error, InputError) else InputError("it is damaged or cut short.") from None


def to_world(shape: Element) -> FloatArray:
    matrix = np.eye(4)
    for transform in shape.findall("transform"):
        for step in transform:
            matrix = _step(step) @ matrix
    return matrix


def _step(step: Element) -> FloatArray:
    from scipy.spatial.transform import Rotation

    matrix = np.eye(4)
    if step.tag == "translate":
        matrix[:3, 3] = _vector(step, 0.0)
    elif step.tag == "scale":
        matrix[:3, :3] = np.diag(_vector(step, 1.0))
    elif step.tag == "rotate":
        turn = _unit(_vector(step, 0.0)) * number(step.get("angle", 0))
        matrix[:3, :3] = Rotation.from_rotvec(turn, degrees=True).as_matrix().round(15)
    elif step.tag == "matrix":
        values = _numbers(step.get("value", ""), 9, 16)
        size = 3 if len(values) == 9 else 4
        matrix[:size, :size] = values.reshape(size, size)
    elif step.tag.lower() == "lookat":
        origin, target, up = (_numbers(step.get(key, "0 0 0"), 3) for key in ("origin", "target", "up"))
        ahead = _unit(target - origin)
        left = _unit(np.cross(up if up.any() else _frame(ahead)[:, 0], ahead))
        matrix[:3] = np.column_stack([left, np.cross(ahead, left), ahead, origin])
    else:
        raise InputError(f"unknown transform <{step.tag}>.")
    return matrix


def _vector(step: Element, default: float) -> FloatArray:
    if "value" in step.attrib:
        return _numbers(step.attrib["value"], 1, 3) * np.ones(3)
    return np.array([number(step.get(axis, default)) for axis in "xyz"])


def _numbers(text: str, *counts: int) -> FloatArray:
    words = text.replace(",", " ").split()
    if len(words) not in counts:
        wanted = " or ".join(map(str, counts))
        raise InputError(f"a transform has {text[:60]!r}, which is not {wanted} numbers.")
    return np.array([number(word) for word in words])


def _unit(vector: FloatArray) -> FloatArray:
    if not np.linalg.norm(vector) > 0:
        raise InputError("a transform has an axis of no length.")
    return vector / np.linalg.norm(vector)
