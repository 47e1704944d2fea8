"""The lines and faces of a DXF file by layer, with blocks put in their places."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from ezdxf import path as paths
from ezdxf.render import MeshBuilder

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest.scene.imports.dxf_clipping import clipped_faces, clipped_lines, shown_area
from raytest.scene.imports.parts import transformed, triangulated
from raytest.scene.model.limits import MAX_ENTITIES, MAX_NESTING, check_limit

_CURVES = {"ARC", "CIRCLE", "ELLIPSE", "SPLINE", "HELIX", "SOLID", "TRACE"}
_ANNOTATIONS = {
    "TEXT", "MTEXT", "RTEXT", "ARCALIGNEDTEXT", "ATTDEF", "ATTRIB", "DIMENSION", "ARC_DIMENSION",
    "LARGE_RADIAL_DIMENSION", "LEADER", "MLEADER", "MULTILEADER", "TOLERANCE", "ACAD_TABLE", "POINT", "SHAPE",
    "XLINE", "RAY", "VIEWPORT", "WIPEOUT", "LIGHT", "SUN", "SECTIONOBJECT", "GEOPOSITIONMARKER", "SEQEND",
}  # fmt: skip
PICTURES = {"IMAGE", "OLEFRAME", "OLE2FRAME", "PDFUNDERLAY", "PDFREFERENCE", "DWFUNDERLAY", "DGNUNDERLAY"}
_SPLINE_FRAME = 16
"""The flag of a vertex that steers a fitted curve or surface, and does not lie on it."""
_CHORDS_PER_QUARTER = 8


class Key(NamedTuple):
    layer: str
    kind: str
    """line, extrusion, hatch, face or unread"""
    width: float = 0.0
    what: str = ""
    """What it is that cannot be read."""


Shapes = dict[Key, FloatArray]
"""(n, 2, 3) segments, (n, 3, 3) triangles, or (n, 4, 3) the lower and then the upper ends of extruded lines.
What cannot be read is (n, 1, 3), so that it is counted on its layer."""


class Flattener:
    def __init__(self, document: Any) -> None:
        self._document = document
        self._blocks: dict[str, Shapes] = {}
        self._count = 0
        self._frozen = {layer.dxf.name.casefold() for layer in document.layers if layer.is_frozen()}

    def shapes(self, entities: Iterable[Any], within: tuple[str, ...] = ()) -> Shapes:
        gathered = defaultdict(list)
        for entity in entities:
            if entity.dxftype() in _ANNOTATIONS or _common(entity, "invisible"):
                continue
            for key, shapes in (
                self._inserted(entity, within) if entity.dxftype() == "INSERT" else _own(entity)
            ):
                self._spend(len(shapes))
                if len(shapes):
                    gathered[key].append(shapes)
        return {key: np.concatenate(shapes) for key, shapes in gathered.items()}

    def _spend(self, count: int) -> None:
        self._count += count
        check_limit(self._count, MAX_ENTITIES, "lines and faces with its blocks expanded")

    def _inserted(self, insert: Any, within: tuple[str, ...]) -> Iterator[tuple[Key, FloatArray]]:
        name = insert.dxf.name
        if name in within:
            raise InputError(f"the block {name!r} contains itself.")
        check_limit(len(within) + 1, MAX_NESTING, "levels of nested blocks")
        block = self._document.blocks.get(name)
        if block is None or (block.block.is_xref and not len(block)):
            yield _unread(insert, f"external or missing block {name}")
            return
        if name not in self._blocks:
            self._blocks[name] = self.shapes(block, (*within, name))
        # Each copy in an array of blocks takes as long as many lines.
        self._spend(10 * insert.mcount)
        shown = self._blocks[name]
        if (area := shown_area(insert)) is not None:
            self._spend(sum(map(len, shown.values())) + 100 * len(shown))
            shown = {key: _clipped(key, shapes, area) for key, shapes in shown.items()}
        frozen = insert.dxf.layer.casefold() in self._frozen
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            matrix = np.array(list(copy.matrix44().rows())).T
            for key, shapes in shown.items():
                # What a block draws on layer 0 belongs to the layer that it is inserted on,
                # and freezing that layer hides all of the block.
                layer = insert.dxf.layer if frozen or key.layer == "0" else key.layer
                placed = key._replace(layer=layer, width=key.width * abs(copy.dxf.xscale))
                yield placed, transformed(shapes, matrix)


def _clipped(key: Key, shapes: FloatArray, area: Any) -> FloatArray:
    if key.kind == "unread":
        return shapes
    return clipped_faces(shapes, area) if key.kind == "face" else clipped_lines(shapes, area)


def _common(entity: Any, attribute: str) -> Any:
    """An attribute that all drawn things have, those of types that ezdxf does not know too."""
    if entity.dxf.is_supported(attribute):
        return getattr(entity.dxf, attribute)
    return entity.graphic_properties().get(attribute) if hasattr(entity, "graphic_properties") else None


def _unread(entity: Any, what: str) -> tuple[Key, FloatArray]:
    return Key(_common(entity, "layer") or "0", "unread", what=what), np.zeros((1, 1, 3))


def _own(entity: Any) -> Iterator[tuple[Key, FloatArray]]:
    kind, layer = entity.dxftype(), _common(entity, "layer")
    if kind == "LINE":
        yield _drawn(entity, np.array([[entity.dxf.start.xyz, entity.dxf.end.xyz]]))
    elif kind == "3DFACE":
        corners = np.array([corner.xyz for corner in entity.wcs_vertices()])
        yield Key(layer, "face"), triangulated(corners, [range(len(corners))])
    elif kind == "POLYLINE" and entity.is_polygon_mesh:
        yield Key(layer, "face"), _grid(entity)
    elif kind == "MESH" or (kind == "POLYLINE" and entity.is_poly_face_mesh):
        mesh = MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
        yield Key(layer, "face"), triangulated(np.array([v.xyz for v in mesh.vertices]), mesh.faces)
        if kind == "MESH" and entity.dxf.subdivision_levels:
            yield _unread(entity, "the smoothing of a MESH")
    elif kind == "MLINE":
        for part in entity.virtual_entities():
            yield from _own(part) if part.dxftype() in ("LINE", "ARC") else ()
    elif kind in ("HATCH", "MPOLYGON"):
        for boundary in paths.from_hatch(entity):
            yield Key(layer, "hatch"), _segments(boundary)
    elif kind == "POLYLINE" and entity.is_3d_polyline:
        points = [vertex.dxf.location for vertex in _on_curve(entity)]
        yield Key(layer, "line"), _segments(paths.from_vertices(points, entity.is_closed))
    elif kind in ("LWPOLYLINE", "POLYLINE"):
        yield from _polyline(entity)
    elif kind in _CURVES:
        yield _drawn(entity, _segments(paths.make_path(entity)))
    else:
        yield _unread(entity, kind)


def _drawn(entity: Any, segments: FloatArray, width: float = 0.0) -> tuple[Key, FloatArray]:
    """What DXF calls a line's thickness is how far it is drawn out of its plane: the height of a wall."""
    if not (entity.dxf.is_supported("thickness") and entity.dxf.thickness):
        return Key(entity.dxf.layer, "line", width), segments
    rise = np.array(entity.dxf.extrusion.normalize(entity.dxf.thickness).xyz)
    sides = np.concatenate([segments, segments + rise], axis=1)
    if np.abs(rise[:2]).max() > 1e-6 * abs(rise[2]):
        return Key(entity.dxf.layer, "face"), faces_of(sides)
    return Key(entity.dxf.layer, "extrusion", width), sides


def faces_of(extruded: FloatArray) -> FloatArray:
    return extruded[:, [0, 1, 3, 0, 3, 2]].reshape(-1, 3, 3)


def _on_curve(polyline: Any) -> list[Any]:
    return [v for v in polyline.vertices if not v.dxf.flags & _SPLINE_FRAME] or polyline.vertices


def _polyline(entity: Any) -> Iterator[tuple[Key, FloatArray]]:
    """Each run of one width. A side that tapers has its mean width."""
    if entity.dxftype() == "LWPOLYLINE":
        elevation, usual = entity.dxf.elevation, entity.dxf.const_width
        rows = [(x, y, bulge, (a + b) / 2 or usual) for x, y, a, b, bulge in entity.get_points("xyseb")]
    else:
        vertices, own = [vertex.dxf for vertex in _on_curve(entity)], entity.dxf
        elevation = own.get("elevation", vertices[0].location).z if vertices else 0.0
        widths = [
            v.get("start_width", own.default_start_width) + v.get("end_width", own.default_end_width)
            for v in vertices
        ]
        rows = [(v.location.x, v.location.y, v.bulge, w / 2) for v, w in zip(vertices, widths, strict=True)]
    rows += rows[:1] if entity.is_closed else []
    for width, run in groupby(range(len(rows) - 1), lambda index: rows[index][3]):
        sides, path = list(run), paths.Path()
        points = [row[:3] for row in rows[sides[0] : sides[-1] + 2]]
        paths.add_2d_polyline(path, points, close=False, ocs=entity.ocs(), elevation=elevation)
        yield _drawn(entity, _segments(path), float(width))


def _grid(mesh: Any) -> FloatArray:
    points = np.array([vertex.dxf.location.xyz for vertex in _on_curve(mesh)])
    fitted = len(points) < len(mesh.vertices)
    m, n = (
        (mesh.dxf.m_smooth_density, mesh.dxf.n_smooth_density)
        if fitted
        else (mesh.dxf.m_count, mesh.dxf.n_count)
    )
    if m * n != len(points):
        raise InputError(f"a polygon mesh of {m} by {n} has {len(points):,} vertices.")
    wrap = ((0, int(mesh.is_m_closed)), (0, int(mesh.is_n_closed)))
    index = np.pad(np.arange(m * n).reshape(m, n), wrap, "wrap")
    quads = np.stack([index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]], axis=2)
    return triangulated(points, quads.reshape(-1, 4).tolist())


def _segments(path: paths.Path) -> FloatArray:
    """Curves get a fixed number of chords: the unit is not yet known, and NaN meets no tolerance."""
    segments = [np.empty((0, 2, 3))]
    for part in path.sub_paths():
        points = np.array([point.xyz for point in part.approximate(_CHORDS_PER_QUARTER)]).reshape(-1, 3)
        segments.append(np.stack([points[:-1], points[1:]], axis=1))
    return np.concatenate(segments)
