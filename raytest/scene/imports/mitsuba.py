"""Mitsuba XML scenes, with the radio materials of Sionna RT 0.x and 1.x."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest._io.text import read_text
from raytest.scene.imports.amf import scene_from_amf
from raytest.scene.imports.documents import local_file, number, parsed_xml
from raytest.scene.imports.mesh_files import read_obj
from raytest.scene.imports.mesh_scene import scene_from_parts
from raytest.scene.imports.mitsuba_shapes import (
    CHORDS,
    FLAT_SHAPES,
    ROUND_SHAPES,
    own_shape,
    property_of,
    serialized_mesh,
    to_world,
)
from raytest.scene.imports.parts import Part, check_triangle_count, transformed
from raytest.scene.imports.ply import read_ply
from raytest.scene.imports.reading import Reading, listed
from raytest.scene.model.itu import ITU_LAYERS, canonical_name, material
from raytest.scene.model.limits import MAX_NESTING, MAX_SHAPES, MAX_TEXT_BYTES, check_limit
from raytest.scene.model.materials import Layer, Material, Medium
from raytest.scene.model.scene import Scene

_SIONNA_THICKNESS_M = 0.1
_MAX_INCLUDES = 1000
_MAX_SEARCH_PATHS = 32
_MAX_TAG_DEPTH = 100
_MESH_READERS = {"obj": read_obj, "ply": read_ply}
_KNOWN_TAGS = {
    "shape",
    "bsdf",
    "ref",
    "sensor",
    "camera",
    "emitter",
    "integrator",
    "texture",
    "medium",
    "phase",
}
_KNOWN_TAGS |= {
    "volume",
    "sampler",
    "film",
    "rfilter",
    "spectrum",
    "rgb",
    "float",
    "integer",
    "string",
    "boolean",
}


def read_mitsuba(reading: Reading) -> Scene:
    root = parsed_xml(read_text(reading.path, MAX_TEXT_BYTES))
    if root.tag == "amf":
        return scene_from_amf(root, reading)
    if root.tag != "scene":
        raise InputError(f"not a Mitsuba scene or an AMF file: it starts with <{root.tag}>.")
    return scene_from_parts(_SceneFile(root, reading).parts(), reading, binding=True)


class _SceneFile:
    def __init__(self, root: Element, reading: Reading) -> None:
        self._reading = reading
        self._defaults: dict[str, str] = {}
        self._aliases: list[Element] = []
        self._folders = [reading.path.parent]
        self._includes = self._shapes = self._triangles = self._bytes = 0
        self._meshes: dict[tuple[Path, int], FloatArray] = {}
        self._materials: dict[Element, tuple[str, Material | None]] = {}
        self._skipped: set[str] = set()
        self._faceted: set[str] = set()
        self._scattering: set[str] = set()
        self._top = list(self._expanded(list(root), (reading.path,), 0))
        self._by_id = {
            e.get("id"): e for top in self._top for e in top.iter() if e.tag != "ref" and e.get("id")
        }
        for alias in self._aliases:
            self._by_id[alias.get("as")] = self._referred(alias)

    def parts(self) -> list[Part]:
        shapes = [e for e in self._top if e.tag == "shape" and e.get("type") != "shapegroup"]
        parts = [part for shape in shapes for part in self._shape(shape, np.eye(4), 0)]
        if self._skipped:
            left_out = (
                f"Shapes of type {listed(sorted(self._skipped))} were left out. Export them as PLY or OBJ."
            )
            if not parts:
                raise InputError(f"there are no faces to read. {left_out}")
            self._reading.warn(left_out)
        if unknown := sorted({element.tag for element in self._top} - _KNOWN_TAGS):
            self._reading.warn(f"The tags {listed(unknown)} are not Mitsuba's, and were left out.")
        if self._faceted:
            kinds = listed(sorted(self._faceted))
            self._reading.notes.append(f"Shapes of type {kinds} became flat faces, {CHORDS} to a circle.")
        if self._scattering:
            self._reading.warn(
                f"The scattering_coefficient of {listed(sorted(self._scattering))} is not used: raytest's "
                "surfaces are smooth, so they reflect more strongly than in Sionna RT."
            )
        return parts

    def _expanded(self, elements: list[Element], files: tuple[Path, ...], depth: int) -> Iterator[Element]:
        """With includes and $defaults filled in, and without the tags that only steer the reading."""
        check_limit(depth, _MAX_TAG_DEPTH, "levels of nested tags")
        for element in elements:
            for key, value in element.items():
                element.set(key, re.sub(r"\$(\w+)", self._default, value[:2000])[:2000])
            if element.tag == "default":
                self._defaults.setdefault(element.get("name", ""), element.get("value", ""))
            elif element.tag == "alias":
                self._aliases.append(element)
            elif element.tag == "path":
                self._folders.insert(
                    0, local_file(element.get("value", ""), [files[-1].parent, *self._folders])
                )
                check_limit(len(self._folders), _MAX_SEARCH_PATHS, "search paths")
            elif element.tag == "include":
                path = local_file(element.get("filename", ""), [*self._folders, files[-1].parent])
                yield from self._expanded(self._included(path, len(files)), (*files, path), depth)
            else:
                element[:] = list(self._expanded(list(element), files, depth + 1))
                yield element

    def _default(self, match: re.Match[str]) -> str:
        """The longest name that fits, as in `$room_walls.ply` with a default named `room`."""
        name = next(
            (match[1][:n] for n in range(len(match[1]), 0, -1) if match[1][:n] in self._defaults), None
        )
        return match[0] if name is None else self._defaults[name] + match[1][len(name) :]

    def _included(self, path: Path, depth: int) -> list[Element]:
        self._includes += 1
        check_limit(depth, MAX_NESTING, "levels of nested includes")
        check_limit(self._includes, _MAX_INCLUDES, "includes")
        text = read_text(path, MAX_TEXT_BYTES)
        self._bytes += len(text)
        check_limit(self._bytes, MAX_TEXT_BYTES, "bytes in its includes")
        root = parsed_xml(text)
        return list(root) if root.tag == "scene" else [root]

    def _shape(self, shape: Element, outer: FloatArray, depth: int) -> Iterator[Part]:
        self._shapes += 1
        check_limit(depth, MAX_NESTING, "levels of nested instances")
        check_limit(self._shapes, MAX_SHAPES, "shapes and instances")
        kind = shape.get("type", "")
        matrix = outer @ to_world(shape)
        if kind in ("instance", "shapegroup", "merge"):
            for member in self._members(shape, "shape"):
                yield from self._shape(member, matrix, depth + 1)
            return
        filename = property_of(shape, "filename") or ""
        if kind in _MESH_READERS or kind == "serialized":
            index = int(number(property_of(shape, "shape_index", "shapeIndex") or 0))
            triangles = self._mesh(kind, local_file(filename, self._folders), index)
        elif kind in FLAT_SHAPES + ROUND_SHAPES:
            triangles = own_shape(shape)
            self._faceted |= {kind} & set(ROUND_SHAPES)
        else:
            self._skipped.add(kind)
            return
        self._triangles += len(triangles)
        check_triangle_count(self._triangles)
        name = shape.get("id") or shape.get("name") or Path(filename).stem or kind
        bsdf = next(self._members(shape, "bsdf"), Element("bsdf"))
        yield Part(transformed(triangles, matrix), name, *self._material(bsdf))

    def _members(self, element: Element, tag: str) -> Iterator[Element]:
        children = (self._referred(child) if child.tag == "ref" else child for child in element)
        return (child for child in children if child.tag == tag)

    def _referred(self, ref: Element) -> Element:
        if ref.get("id") not in self._by_id:
            raise InputError(f"<{ref.tag} id={ref.get('id')!r}> refers to nothing.")
        return self._by_id[ref.get("id")]

    def _mesh(self, kind: str, path: Path, index: int) -> FloatArray:
        if (path, index) not in self._meshes:
            try:
                if kind == "serialized":
                    pieces = [serialized_mesh(path, index)]
                else:
                    pieces = [
                        part.triangles for part in _MESH_READERS[kind](replace(self._reading, path=path))
                    ]
            except InputError as error:
                raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
            self._meshes[path, index] = np.concatenate([np.empty((0, 3, 3)), *pieces])
        return self._meshes[path, index]

    def _material(self, bsdf: Element, depth: int = 0) -> tuple[str, Material | None]:
        """Wrappers such as `twosided` and `holder-material` have the material of what they hold."""
        check_limit(depth, MAX_NESTING, "levels of nested materials")
        if bsdf not in self._materials:
            name = bsdf.get("id") or bsdf.get("name") or ""
            found = _radio_material(bsdf, name)
            if found and number(property_of(bsdf, "scattering_coefficient") or 0) > 0:
                self._scattering.add(name)
            inner = [self._material(member, depth + 1) for member in self._members(bsdf, "bsdf")]
            defined = list(dict.fromkeys(slab for _, slab in inner if slab))
            if len(defined) > 1:
                self._reading.warn(f"bsdf {name!r} mixes materials. Only {defined[0].name!r} is used.")
            # A wrapper's name says less than a radio material inside it.
            found = defined[0] if defined else found
            self._materials[bsdf] = (name or next((n for n, _ in inner if n), ""), found)
        return self._materials[bsdf]


def _radio_material(bsdf: Element, name: str) -> Material | None:
    thickness = number(property_of(bsdf, "thickness") or _SIONNA_THICKNESS_M)
    if not 0 < thickness < 1e4:
        raise InputError(f"bsdf {name!r}: the thickness must be above 0 m, not {thickness:g}.")
    if bsdf.get("type") == "radio-material":
        permittivity = number(property_of(bsdf, "relative_permittivity") or 1)
        conductivity = number(property_of(bsdf, "conductivity") or 0)
        if not (1 <= permittivity < 1e6 and 0 <= conductivity < 1e12):
            raise InputError(f"bsdf {name!r}: the permittivity is below 1 or the conductivity below 0.")
        return Material(name, (Layer(Medium(name, permittivity, c=conductivity), thickness),))
    # Blender numbers copies: mat-itu_wood.001.
    by_name = re.fullmatch(r"(?:mat-)?itu[_-](.*?)(?:\.\d+)?", name, re.IGNORECASE)
    kind = property_of(bsdf, "type") or (by_name[1] if by_name else "")
    if canonical_name(kind) in ITU_LAYERS or bsdf.get("type") == "itu-radio-material":
        return material(kind, thickness)
    return None
