"""DXF drawings, through ezdxf."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import compress
from typing import Any

import ezdxf
import numpy as np
import shapely

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest.scene.geometry.polygons import lines_from, segments_of
from raytest.scene.imports.drawing import ADDED_SURFACES, Sketch, scene_from_sketch
from raytest.scene.imports.dxf_entities import PICTURES, Flattener, Key, Shapes, faces_of
from raytest.scene.imports.dxf_file import open_drawing
from raytest.scene.imports.mesh_scene import scene_from_parts
from raytest.scene.imports.names import assign_materials, mapped_material, role_in, warn_of_unused_rules
from raytest.scene.imports.parts import Part
from raytest.scene.imports.patterns import pattern_in
from raytest.scene.imports.reading import Reading, listed, matches
from raytest.scene.imports.sheet_frame import frame_in
from raytest.scene.imports.strokes import strokes_from
from raytest.scene.imports.units_and_axes import StatedUnit, choose_scale, warn_of_size
from raytest.scene.imports.wall_heights import wall_heights
from raytest.scene.model.limits import MAX_SEGMENTS, check_limit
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
_DASHED = "DASH|DOT|CENT(ER|RE)|HIDDEN|PHANTOM|DIVIDE|BORDER|ACAD_ISO"
"""The line types of axes, and of what lies above or below the storey."""
_FILLS = ("hatch", "face")


def read_dxf(reading: Reading) -> Scene:
    document = open_drawing(reading)
    shapes, unread = _contents(document, reading)
    if not all((np.abs(found) < 1e15).all() for found in shapes.values()):
        raise InputError("some coordinates are not numbers, or are far too large.")
    hidden = {layer.dxf.name.casefold() for layer in document.layers if layer.is_off() or layer.is_frozen()}
    doors = [
        found[..., :2] for key, found in shapes.items() if key.kind == "line" and role_in(key.layer) == "door"
    ]
    dashed = {
        layer.dxf.name.casefold()
        for layer in document.layers
        if re.search(_DASHED, layer.dxf.linetype.upper())
    }
    shapes = _chosen(shapes, hidden, dashed, reading)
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
    scene = scene_from_sketch(_sketch(shapes, doors, units, reading), reading)
    warn_of_size(scene.size_m[:2], reading)
    return scene


def _contents(document: Any, reading: Reading) -> tuple[Shapes, Shapes]:
    """What can be read and what cannot, in model space or else in the first layout that has lines."""
    flattener = Flattener(document)
    unread: Shapes = {}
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


def _chosen(shapes: Shapes, hidden: set[str], dashed: set[str], reading: Reading) -> Shapes:
    layers = sorted({key.layer for key in shapes})
    shown = [layer for layer in layers if layer.casefold() not in hidden] or layers
    roles = {layer: role_in(layer) or ("note" if layer.casefold() in dashed else None) for layer in shown}
    walls = [layer for layer in shown if roles[layer] == "wall"]
    if _is_model({key: found for key, found in shapes.items() if key.layer in (walls or shown)}):
        default = [layer for layer in shown if roles[layer] != "note"] or shown
    elif walls:
        default = [layer for layer in shown if roles[layer] in ("wall", "pillar", "window")]
        default += _outer_walls(shapes, walls, [layer for layer in shown if roles[layer] is None])
    else:
        default = [layer for layer in shown if roles[layer] not in ("note", "thing", "door")] or shown
    chosen = reading.choose_layers(layers, default)
    if not reading.options.layers and len(default) < len(layers):
        read = f"Going by their names, {len(default)} of {len(layers)} layers were read: {listed(default)}."
        unknown = [layer for layer in shown if roles[layer] is None and layer not in chosen]
        _account_for(
            {layer: _segments_on(shapes, [layer]) for layer in unknown},
            _segments_on(shapes, default),
            read,
            reading,
        )
    if (
        not reading.options.layers
        and walls
        and not _is_model(shapes)
        and (added := [x for x in default if not roles[x]])
    ):
        reading.warn(
            f"The layers named like walls cover a small part of the drawing, so {listed(added)} was read as "
            "walls too. If that is a frame or a site, choose with --layers GLOB."
        )
    return {key: found for key, found in shapes.items() if key.layer in chosen}


def _segments_on(shapes: Shapes, layers: list[str]) -> FloatArray:
    found = [edges[:, :2, :2] for key, edges in shapes.items() if key.layer in layers]
    return np.concatenate([np.empty((0, 2, 2)), *found])


def _outer_walls(shapes: Shapes, walls: list[str], unnamed: list[str]) -> list[str]:
    """Layers that hold a far larger building around the named walls, drawn alike and in as much detail."""
    named = _segments_on(shapes, walls)
    hull, spacing = lines_from(named).convex_hull, _usual_spacing(named)
    layers = []
    for layer in unnamed:
        found = _segments_on(shapes, [layer])
        around = lines_from(found).convex_hull
        larger = around.area > 3 * hull.area and around.contains(hull.centroid)
        if larger and 3 * len(found) > len(named) and _is_drawn_alike(found, spacing):
            layers.append(layer)
    return layers


def _is_drawn_alike(segments: FloatArray, spacing: float | None) -> bool:
    """Whether lines are double at about the walls' `spacing`, or else single like the walls."""
    own = _usual_spacing(segments)
    return 1 / 4 < own / (spacing or own) < 4 if own else not spacing


def _account_for(unknown: dict[str, FloatArray], taken: FloatArray, read: str, reading: Reading) -> None:
    """Warns if the layers whose names say nothing hold many lines like the walls, or a far larger outline."""
    walls, spacing = lines_from(taken), _usual_spacing(taken)
    larger = [
        name
        for name, found in unknown.items()
        if lines_from(found).convex_hull.area > 3 * walls.convex_hull.area
    ]
    shapely.prepare(walls)
    # The outlines of rooms and slabs only repeat the walls.
    alike = {
        name: lines_from(
            found[~shapely.dwithin(walls, shapely.points(found.mean(axis=1)), spacing or 0.0)]
        ).length
        for name, found in unknown.items()
        if _is_drawn_alike(found, spacing)
    }
    advice = "Choose with --layers GLOB."
    if larger:
        reading.warn(
            f"{read} The lines on {listed(larger)} were left out, but cover a far larger area. {advice}"
        )
    elif sum(alike.values()) > walls.length:
        reading.warn(f"{read} The many lines on {listed(alike)} were left out, but look like walls. {advice}")
    else:
        reading.notes.append(read)


def _is_model(shapes: Shapes) -> bool:
    """Whether upright faces, rather than lines, make the building."""
    faces = [found.reshape(-1, 3) for key, found in shapes.items() if key.kind == "face"]
    if not faces:
        return False
    size = np.ptp(np.concatenate(faces), axis=0)
    overall = np.ptp(np.concatenate([found.reshape(-1, 3) for found in shapes.values()]), axis=0)
    return bool(size[2] > 0.01 * size.max() and size[:2].max() > 0.3 * overall[:2].max())


def _flat_lines(shapes: Shapes, reading: Reading) -> Shapes:
    """(n, 2, 2) segments. Hatches and faces only fill in the lines of their layer, unless it has too few."""
    lines, drawn = {}, defaultdict[tuple[str, bool], float](float)
    for key, found in shapes.items():
        flat = found[:, :2, :2]
        if key.kind == "face":
            filled = shapely.union_all(shapely.buffer(shapely.polygons(found[..., :2]), 0))
            flat = segments_of(shapely.get_rings(shapely.get_parts(filled)))
        if len(flat):
            lines[key] = flat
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


def _sketch(shapes: Shapes, doors: list[FloatArray], units: StatedUnit, reading: Reading) -> Sketch:
    lines, spans = _flat_lines(shapes, reading), []
    layers = list(dict.fromkeys(key.layer for key in lines))
    openings = {layer: role for layer in layers if (role := role_in(layer)) in ("window", "door")}
    openings = openings if len(openings) < len(layers) else {}
    walls = [layer for layer in layers if layer not in openings]
    warn_of_unused_rules([*layers, *ADDED_SURFACES], reading)
    materials = assign_materials(((layer,) for layer in walls), reading)
    for layer, role in openings.items():
        materials[(layer,)] = mapped_material([layer], reading) or ("glass" if role == "window" else "wood")

    segments = np.concatenate([found for key, found in lines.items() if key.layer in walls])
    check_limit(len(segments), MAX_SEGMENTS, "lines", "Pick fewer with --layers.")
    # Paving is known by its size, but its lines say nothing of the unit. So the unit is judged twice.
    guess = choose_scale(
        _bulk_size(segments), units, replace(reading, warnings=[], notes=[]), _usual_spacing(segments)
    )
    pattern = pattern_in(segments * guess)
    if not pattern.lines.is_empty:
        lines = {
            key: pattern.taken_from(found * guess) / guess
            if key.layer in walls and key.kind != "extrusion"
            else found
            for key, found in lines.items()
        }
        reading.notes.append("Lines that repeat as paving, stairs or hatching were left out of the walls.")
    rest = np.concatenate([found for key, found in lines.items() if key.layer in walls])
    scale = choose_scale(_bulk_size(segments), units, reading, _usual_spacing(rest))
    fronts = lines_from(np.concatenate([np.empty((0, 2, 2)), *doors]) * scale)
    sketch = Sketch(fronts=fronts, paved=shapely.transform(pattern.paved, lambda xy: xy * scale / guess))
    for key, found in lines.items():
        thickness = round(key.width * scale, 2) if 0.04 < key.width * scale < 2 else 0.0
        long = np.abs(np.diff(found @ (1, 1j)))[:, 0] * scale > 2e-4
        target = sketch.openings if key.layer in openings else sketch.walls
        target += strokes_from(found[long] * scale, materials[(key.layer,)], thickness)
        if key.layer in walls:
            spans.append(_spans(key, shapes[key][..., 2] * scale, len(found))[long])
    is_wall = ~frame_in(sketch, reading)
    sketch.walls = list(compress(sketch.walls, is_wall))
    sketch.heights = wall_heights(sketch.walls, np.concatenate(spans)[is_wall], reading)
    sketch.walls = list(compress(sketch.walls, sketch.heights.kept))
    return sketch


def _spans(key: Key, z: FloatArray, count: int) -> FloatArray:
    """(count, 2) the bottom and top of each line. Only extruded lines have a top."""
    if key.kind == "extrusion":
        return np.column_stack([z.min(axis=1), z.max(axis=1)])
    return np.tile([np.median(z), np.inf], (count, 1))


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
