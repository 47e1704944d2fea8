"""AMF meshes (ISO/ASTM 52915), which the NIST Q-D tracer keeps in files named .xml."""

import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest._io.text import checked_file, read_text
from raytest.scene.imports.documents import number, parsed_xml
from raytest.scene.imports.mesh_scene import scene_from_parts
from raytest.scene.imports.parts import Part, check_triangle_count, transformed, triangulated
from raytest.scene.imports.reading import Reading
from raytest.scene.imports.units_and_axes import StatedUnit
from raytest.scene.model.limits import MAX_NESTING, MAX_SHAPES, MAX_TEXT_BYTES, check_limit
from raytest.scene.model.scene import Scene

_UNITS: dict[str, StatedUnit] = {
    "millimeter": "mm",
    "meter": "m",
    "inch": "in",
    "feet": "ft",
    "foot": "ft",
    "micron": 1e-6,
    "micrometer": 1e-6,
    "kilometer": 1e3,
    "mile": 1609.344,
}


def read_amf(reading: Reading) -> Scene:
    if not zipfile.is_zipfile(checked_file(reading.path, MAX_TEXT_BYTES)):
        return scene_from_amf(parsed_xml(read_text(reading.path, MAX_TEXT_BYTES)), reading)
    with zipfile.ZipFile(reading.path) as archive:
        member = max(archive.infolist(), key=lambda entry: entry.file_size)
        check_limit(member.file_size, MAX_TEXT_BYTES, "bytes when unpacked")
        with archive.open(member) as stream:
            return scene_from_amf(parsed_xml(stream.read(MAX_TEXT_BYTES)), reading)


def scene_from_amf(root: Element, reading: Reading) -> Scene:
    if root.tag != "amf":
        raise InputError(f"not an AMF file: it starts with <{root.tag}> instead of <amf>.")
    reading.format = "AMF"
    unit = root.get("unit", "millimeter").lower()
    if unit not in _UNITS:
        raise InputError(f"the unit {unit[:40]!r} is none of {', '.join(_UNITS)}.")
    if root.find(".//edge") is not None or root.find(".//normal") is not None:
        reading.notes.append("Curved triangles were read as flat ones.")
    return scene_from_parts(_Assembly(root).parts(), reading, units=_UNITS[unit])


class _Assembly:
    def __init__(self, root: Element) -> None:
        self._materials = {entry.get("id"): _name(entry) for entry in root.findall("material")}
        self._objects: dict[str | None, list[Part]] = {}
        for entry in root.findall("object"):
            self._objects.setdefault(entry.get("id"), []).extend(self._volumes(entry))
        self._groups = {entry.get("id"): entry.findall("instance") for entry in root.findall("constellation")}
        self._instances = self._triangles = 0

    def parts(self) -> list[Part]:
        used = {instance.get("objectid") for group in self._groups.values() for instance in group}
        keys = [*self._objects, *self._groups]
        roots = [key for key in keys if key not in used] or keys
        return [part for key in roots for part in self._placed(key, np.eye(4), 0)]

    def _volumes(self, entry: Element) -> Iterator[Part]:
        for mesh in entry.findall("mesh"):
            places = mesh.findall("vertices/vertex/coordinates")
            vertices = np.array([[number(place.findtext(axis)) for axis in "xyz"] for place in places])
            for volume in mesh.findall("volume"):
                rows = volume.findall("triangle")
                faces = [[int(number(row.findtext(key))) for key in ("v1", "v2", "v3")] for row in rows]
                name = " ".join(filter(None, dict.fromkeys([_name(entry), _name(volume)])))
                material = self._materials.get(volume.get("materialid") or entry.get("materialid"), "")
                yield Part(triangulated(vertices, faces), name, material)

    def _placed(self, key: str | None, matrix: FloatArray, depth: int) -> Iterator[Part]:
        from scipy.spatial.transform import Rotation

        self._instances += 1
        check_limit(depth, MAX_NESTING, "levels of nested constellations")
        check_limit(self._instances, MAX_SHAPES, "objects and instances")
        if key not in self._objects and key not in self._groups:
            raise InputError(f"<instance objectid={key!r}> refers to nothing.")
        for part in self._objects.get(key, []):
            self._triangles += max(len(part.triangles), 1)
            check_triangle_count(self._triangles)
            yield part._replace(triangles=transformed(part.triangles, matrix))
        for instance in self._groups.get(key, []):
            shift, turn = (
                [number(instance.findtext(k + axis, "0")) for axis in "xyz"] for k in ("delta", "r")
            )
            step = np.eye(4)
            step[:3, :3], step[:3, 3] = Rotation.from_euler("xyz", turn, True).as_matrix().round(15), shift
            yield from self._placed(instance.get("objectid"), matrix @ step, depth + 1)


def _name(element: Element) -> str:
    names = (entry.text for entry in element.findall("metadata") if entry.get("type", "").lower() == "name")
    return (next(names, "") or "").strip()
