"""DXF drawings, through ezdxf."""

from collections import Counter
from itertools import compress
from typing import Any

import ezdxf
import numpy as np
import shapely

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest.scene.geometry.polygons import segments_of
from raytest.scene.imports.drawing import ADDED_SURFACES, Sketch, scene_from_sketch
from raytest.scene.imports.dxf_entities import PICTURES, Flattener, Key, Shapes, faces_of
from raytest.scene.imports.dxf_file import open_drawing
from raytest.scene.imports.mesh_scene import scene_from_parts
from raytest.scene.imports.names import assign_materials, mapped_material, role_in, warn_of_unused_rules
from raytest.scene.imports.parts import Part
from raytest.scene.imports.reading import Reading, listed, matches
from raytest.scene.imports.strokes import strokes_from
from raytest.scene.imports.units_and_axes import StatedUnit, choose_scale, warn_of_size
from raytest.scene.imports.wall_heights import wall_heights
from raytest.scene.model.scene import Scene

_INSUNITS: dict[int, StatedUnit] = {
    1: "in",
    2: "ft",
    4: "mm",
    5: "cm",
    6: "m",
    7: 1e3,
    10: 0.9144,
    14: 0.1,
    15: 10.0,
    16: 100.0,
    21: "ft",
    22: "in",
    23: 0.9144,
}
_FILLS = ("hatch", "face")


def read_dxf(reading: Reading) -> Scene:
    document = open_drawing(reading)
    shapes, unread = _contents(document, reading)
    if not all((np.abs(found) < 1e15).all() for found in shapes.values()):
        raise InputError("some coordinates are not numbers, or are far too large.")
    hidden = {layer.dxf.name.casefold() for layer in document.layers if layer.is_off() or layer.is_frozen()}
    shapes = _chosen(shapes, hidden, reading)
    _name_unread(unread, hidden, reading)
    units = _INSUNITS.get(document.header.get("$INSUNITS", 0))
    if _is_model(shapes):
        if any(key.kind in ("line", "hatch") for key in shapes):
            reading.notes.append("Read the 3D faces, and left out the lines.")
        parts = [Part(found, key.layer) for key, found in shapes.items() if key.kind == "face"]
        parts += [
            Part(faces_of(found), key.layer) for key, found in shapes.items() if key.kind == "extrusion"
        ]
        return scene_from_parts(parts, reading, units=units)
    reading.ignores("up")
    scene = scene_from_sketch(_sketch(_flat_lines(shapes, reading), units, reading), reading)
    warn_of_size(scene.size_m[:2], reading)
    return scene


def _contents(document: Any, reading: Reading) -> tuple[Shapes, Shapes]:
    """What can be read and what cannot, in model space or else in the first layout that has lines."""
    flattener, unread = Flattener(document), {}
    for layout in sorted(document.layouts, key=lambda layout: not layout.is_modelspace):
        found = {
            key._replace(layer=ezdxf.decode_dxf_unicode(key.layer)): s
            for key, s in flattener.shapes(layout).items()
        }
        unread |= {key: s for key, s in found.items() if key.kind == "unread"}
        if shapes := {key: s for key, s in found.items() if key.kind != "unread"}:
            if not layout.is_modelspace:
                reading.warn(
                    f"The model space is empty, so the layout {layout.name!r} was read. "
                    "Paper is usually drawn to a scale: check the size."
                )
            return shapes, unread
        if unread:
            break
    raise InputError(
        f"its model space has no lines or faces. {_cannot_read(unread) if unread else ''}".strip()
    )


def _name_unread(unread: Shapes, hidden: set[str], reading: Reading) -> None:
    """A warning for what may be part of the building, and a note for the rest."""

    def matters(key: Key) -> bool:
        if reading.options.layers:
            return any(matches(key.layer, pattern) for pattern in reading.options.layers)
        return key.layer.casefold() not in hidden and role_in(key.layer) not in ("note", "thing", "door")

    missed = {key: found for key, found in unread.items() if key.what not in PICTURES and matters(key)}
    if missed:
        reading.warn(_cannot_read(missed))
    if others := {key: found for key, found in unread.items() if key not in missed}:
        reading.notes.append(f"Left out {_kinds(others)}.")


def _cannot_read(unread: Shapes) -> str:
    return f"{_kinds(unread)} cannot be read. In the CAD program, bind or explode them, or make them meshes."


def _kinds(unread: Shapes) -> str:
    counts: Counter[str] = Counter()
    for key, found in unread.items():
        counts[key.what] += len(found)
    layers = listed(dict.fromkeys(key.layer for key in unread), 3)
    return f"{listed(counts)} ({counts.total():,} in all, on {layers})"


def _chosen(shapes: Shapes, hidden: set[str], reading: Reading) -> Shapes:
    layers = sorted({key.layer for key in shapes})
    shown = [layer for layer in layers if layer.casefold() not in hidden] or layers
    roles = {layer: role_in(layer) for layer in shown}
    walls = [layer for layer in shown if roles[layer] == "wall"]
    if _is_model({key: found for key, found in shapes.items() if key.layer in (walls or shown)}):
        default = [layer for layer in shown if roles[layer] != "note"] or shown
    elif walls:
        default = [layer for layer in shown if roles[layer] in ("wall", "pillar", "window")]
    else:
        default = [layer for layer in shown if roles[layer] not in ("note", "thing", "door")] or shown
    chosen = reading.choose_layers(layers, default)
    if not reading.options.layers and len(layers) > 1:
        reading.warn(
            f"Going by their names, {len(default)} of {len(layers)} layers were read: {listed(default)}. "
            "Choose with --layers GLOB."
        )
    return {key: found for key, found in shapes.items() if key.layer in chosen}


def _is_model(shapes: Shapes) -> bool:
    """Whether upright faces, rather than lines, make the building."""
    faces = [found.reshape(-1, 3) for key, found in shapes.items() if key.kind == "face"]
    if not faces:
        return False
    size = np.ptp(np.concatenate(faces), axis=0)
    overall = np.ptp(np.concatenate([found.reshape(-1, 3) for found in shapes.values()]), axis=0)
    return bool(size[2] > 0.01 * size.max() and size[:2].max() > 0.3 * overall[:2].max())


def _flat_lines(shapes: Shapes, reading: Reading) -> Shapes:
    """(n, 2, 4) segments, with x, y, bottom and top at each end. A top that is not stated is infinite.

    Hatches and faces only fill in the lines of their layer, unless it has far too few for that.
    """
    lines, drawn = {}, Counter[tuple[str, bool]]()
    for key, found in shapes.items():
        flat, spans = found[:, :2, :2], np.stack([found[:, 0, 2], np.full(len(found), np.inf)], axis=1)
        if key.kind == "face":
            filled = shapely.union_all(shapely.buffer(shapely.polygons(found[..., :2]), 0))
            flat = segments_of(shapely.get_rings(shapely.get_parts(filled)))
            spans = np.tile(spans[:1], (len(flat), 1))
        elif key.kind == "extrusion":
            spans = np.stack([found[..., 2].min(axis=1), found[..., 2].max(axis=1)], axis=1)
        if len(flat):
            lines[key] = np.concatenate([flat, np.stack([spans, spans], axis=1)], axis=2)
            drawn[key.layer, key.kind in _FILLS] += np.linalg.norm(np.diff(flat, axis=1), axis=2).sum()
    fills = [
        key for key in lines if key.kind in _FILLS and drawn[key.layer, False] > drawn[key.layer, True] / 4
    ]
    if fills:
        layers = listed(dict.fromkeys(key.layer for key in fills))
        reading.notes.append(f"On {layers}, the lines were read and not the hatches or faces that fill them.")
    lines = {key: found for key, found in lines.items() if key not in fills}
    if not lines:
        raise InputError("the chosen layers have no lines. Check --layers.")
    return lines


def _sketch(lines: Shapes, units: StatedUnit, reading: Reading) -> Sketch:
    layers = list(dict.fromkeys(key.layer for key in lines))
    openings = {layer: role for layer in layers if (role := role_in(layer)) in ("window", "door")}
    openings = openings if len(openings) < len(layers) else {}
    walls = [layer for layer in layers if layer not in openings]
    warn_of_unused_rules([*layers, *ADDED_SURFACES], reading)
    materials = assign_materials(((layer,) for layer in walls), reading)
    for layer, role in openings.items():
        materials[(layer,)] = mapped_material([layer], reading) or ("glass" if role == "window" else "wood")

    segments = np.concatenate([found[..., :2] for key, found in lines.items() if key.layer in walls])
    scale = choose_scale(_bulk_size(segments), units, reading, _usual_spacing(segments))
    sketch, spans = Sketch(), []
    for key, found in lines.items():
        thickness = round(key.width * scale, 2) if 0.04 < key.width * scale < 2 else 0.0
        found = found[np.abs(np.diff(found[..., :2] @ (1, 1j)))[:, 0] * scale > 2e-4] * scale
        target = sketch.openings if key.layer in openings else sketch.walls
        target += strokes_from(found[..., :2], materials[(key.layer,)], thickness)
        spans += [found[:, 0, 2:]] if key.layer in walls else []
    sketch.heights = wall_heights(sketch.walls, np.concatenate(spans), reading)
    sketch.walls = list(compress(sketch.walls, sketch.heights.kept))
    return sketch


def _bulk_size(segments: FloatArray) -> FloatArray:
    """The extents without a few strays far from the rest."""
    points = segments.reshape(-1, 2)
    distance = np.abs(points - np.median(points, axis=0)).max(axis=1)
    return np.ptp(points[distance <= 10 * np.quantile(distance, 0.8)], axis=0)


def _usual_spacing(segments: FloatArray) -> float | None:
    """The distance from long lines to the nearest parallel one, if most have one: a wall's thickness."""
    ends = segments @ (1, 1j)
    ends = ends[np.argsort(-np.abs(ends[:, 1] - ends[:, 0]), kind="stable")[:2000]]
    spacings = []
    for start, end in ends[: min(max(4, len(ends) // 4), 50)]:
        length = abs(end - start)
        if length > 0:
            local = (ends - start) * length / (end - start)
            apart = np.abs(local.imag.mean(axis=1))
            abreast = np.ptp(local.real.clip(0, length), axis=1) > 0.1 * length
            parallel = np.ptp(local.imag, axis=1) < 0.1 * apart
            close = (apart > 1e-4 * length) & (apart < 0.1 * length)
            spacings.append(apart[abreast & parallel & close].min(initial=np.inf))
    usual = float(np.median(spacings)) if spacings else np.inf
    return usual if usual < 0.04 * _bulk_size(segments).max() else None
