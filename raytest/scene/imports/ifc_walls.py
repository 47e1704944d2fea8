"""Upright IFC elements become sheets: a line from above, and rectangles of material from the side."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from raytest._core.arrays import FloatArray
from raytest.scene.geometry.polygons import grown, polygons_of, segments_of
from raytest.scene.imports.centre_lines import centre_lines
from raytest.scene.imports.ifc_materials import MaterialFinder, PlanMaterial
from raytest.scene.imports.ifc_process import Element
from raytest.scene.imports.ifc_shapes import body_of, shadow
from raytest.scene.imports.strokes import GAP_M, Stroke, joined, lines_of, merged, strokes_from

_THICKEST_M = 1.2
_FRAME_M = 0.06
"""Panes grow by this much, in place of the frames and mullions between them."""
_STAIR_M = 0.25
"""The steps in which a slanted or arched edge is followed."""
_PANES = "panes"


class Span(NamedTuple):
    """The heights [m] of a storey."""

    floor: float
    reach: float
    """What reaches this is led up to `top`, which --height may have raised."""
    top: float


class _Pane(NamedTuple):
    stroke: Stroke
    bottom: float
    top: float
    surface: PlanMaterial


def wall_keys(
    walls: list[Element], fillings: list[Element], span: Span, surfaces: MaterialFinder
) -> list[dict[str, Any]]:
    """The `walls` of a plan. `fillings` are doors, windows and the panes of curtain walls."""
    # A stroke's material is the number of its wall here.
    strokes = [stroke for index, wall in enumerate(walls) for stroke in _middles(body_of(wall), str(index))]
    panes = [pane for element in fillings for pane in _panes(element, surfaces)]
    pane_tree = shapely.STRtree(lines_of(pane.stroke for pane in panes))
    hosted = {
        index
        for stroke in strokes
        for index in _panes_on(stroke, panes, pane_tree)
        if _overlap(stroke, panes[index].stroke) > panes[index].stroke.length / 2
    }
    free = [pane.stroke._replace(thickness=0.0) for index, pane in enumerate(panes) if index not in hosted]
    free = merged([stroke.part(-_FRAME_M, stroke.length + _FRAME_M) for stroke in free], _FRAME_M / 2)
    strokes += [stroke.part(_FRAME_M, stroke.length - _FRAME_M) for stroke in free]

    keys: list[dict[str, Any]] = []
    for stroke in joined(merged(strokes)):
        if stroke.length < 1e-4:
            continue
        fills: list[tuple[Geometry, PlanMaterial]] = []
        if stroke.material != _PANES:
            wall = walls[int(stroke.material)]
            # A sheet's first layer is on its left.
            if (complex(*wall.across) / stroke.direction).imag > 0:
                stroke = stroke._replace(start=stroke.end, end=stroke.start)
            fills = [(_side_view(wall, stroke), surfaces.of(wall, stroke.thickness))]
        fills = _with_panes(fills, stroke, [panes[index] for index in _panes_on(stroke, panes, pane_tree)])
        keys += _rectangles(stroke, fills, span)
    return keys


def _middles(body: Geometry, label: str) -> Iterator[Stroke]:
    if len(polygons_of(body)) > 1:
        # The leaves of a cavity wall are one wall.
        body = grown(grown(body, GAP_M), -GAP_M).simplify(1e-5)
    for part in polygons_of(body):
        box = _long_axis(part, label)
        plain = part.area > 0.85 * box.length * box.thickness or part.area > 0.99 * part.convex_hull.area
        if plain and box.thickness <= _THICKEST_M and box.length > 1.5 * box.thickness:
            yield box
        else:
            faces = strokes_from(segments_of(part.boundary), label)
            yield from centre_lines(faces, part) if faces and not plain else faces


def _long_axis(shape: Geometry, label: str) -> Stroke:
    """The middle line of the narrowest rectangle around a shape."""
    hull = shapely.get_coordinates(shape.convex_hull) @ (1, 1j)
    sides = np.diff(hull)[np.diff(hull) != 0]
    directions = sides[np.argsort(-np.abs(sides))[:64]]
    directions /= np.abs(directions)
    turned = (hull - hull[0]) / directions[:, None]
    best = np.ptp(turned.imag, axis=1).round(6).argmin()
    along, across = turned[best].real, turned[best].imag
    ends = np.array([along.min(), along.max()]) + 0.5j * (across.min() + across.max())
    start, end = (hull[0] + ends * directions[best]).tolist()
    return Stroke(start, end, label, round(float(np.ptp(across)), 4))


def _panes(element: Element, surfaces: MaterialFinder) -> Iterator[_Pane]:
    triangles = element.triangles
    hull = shapely.multipoints(triangles.reshape(-1, 3)[:, :2]).convex_hull
    strokes = [_long_axis(hull, _PANES)] if hull.length > GAP_M else []
    if strokes and strokes[0].thickness > 0.5:
        # A bent front, or a door that is drawn open.
        strokes = list(_middles(body_of(element), _PANES))
    for stroke in strokes:
        yield _Pane(stroke, triangles[..., 2].min(), triangles[..., 2].max(), surfaces.of(element))


def _overlap(stroke: Stroke, other: Stroke) -> float:
    low, high = stroke.span_of(other)
    return min(high, stroke.length) - max(low, 0.0)


def _panes_on(stroke: Stroke, panes: list[_Pane], tree: shapely.STRtree) -> Iterator[int]:
    for index in sorted(tree.query(lines_of([stroke])[0], "dwithin", _THICKEST_M)):
        pane = panes[index].stroke
        aside = abs(stroke.local((pane.start + pane.end) / 2).imag)
        parallel = abs((pane.direction / stroke.direction).imag) < 0.3
        if (
            parallel
            and aside < (stroke.thickness + pane.thickness + _FRAME_M) / 2
            and _overlap(stroke, pane) > 0
        ):
            yield index


def _side_view(wall: Element, stroke: Stroke) -> Geometry:
    """Where the wall is solid, in distance along the stroke and z."""
    local = (wall.triangles[..., :2] @ (1, 1j) - stroke.start) / stroke.direction
    z = wall.triangles[..., 2]
    runs = np.ptp(local.real, axis=1)
    near = np.abs(local.imag).max(axis=1) < stroke.thickness + GAP_M
    near &= (np.ptp(local.imag, axis=1) < 0.3 * runs) & (local.real.max(axis=1) > 0)
    view = shadow(np.stack([local.real, z], axis=2)[near & (local.real.min(axis=1) < stroke.length)])
    if view.is_empty:
        return shapely.box(0, z.min(), stroke.length, z.max())
    # The stroke runs on to the middle of the next wall, and takes the heights of the wall's end along.
    first, _, last, _ = view.bounds
    inset = min(0.01, (last - first) / 2)
    ends = []
    for place, end in ((first + inset, 0.0), (last - inset, stroke.length)):
        cut = view.intersection(shapely.LineString([(place, z.min()), (place, z.max())]))
        ends += [
            shapely.box(place, low, end, high) for _, low, _, high in shapely.bounds(shapely.get_parts(cut))
        ]
    return shapely.union_all(
        [view, *_stairs(view), *(box for box in ends if box is not None and box.area > 0)]
    )


def _stairs(view: Geometry) -> Iterator[Geometry]:
    """Boxes over the slanted edges, so that a gable leaves no gap under its roof."""
    for start, end in segments_of(shapely.boundary(polygons_of(view))):
        if (extent := np.abs(end - start).min()) > 1e-3:
            for a, b in pairwise(np.linspace(start, end, min(int(extent / _STAIR_M), 100) + 2)):
                yield shapely.box(*a, *b)


def _with_panes(
    fills: list[tuple[Geometry, PlanMaterial]], stroke: Stroke, panes: list[_Pane]
) -> list[tuple[Geometry, PlanMaterial]]:
    """Later fills show. A pane fills the hole that its wall leaves for it, or else cuts its own."""
    solid = fills[0][0] if fills else shapely.Polygon()
    frames, cuts = [], []
    for pane in panes:
        low, high = stroke.span_of(pane.stroke)
        box = shapely.box(low, pane.bottom, high, pane.top)
        if not fills:
            # As with a wall, a stroke that was led on to its neighbour must not leave a slit.
            low, high = (
                (0.0 if low < _THICKEST_M / 3 else low),
                (stroke.length if high > stroke.length - _THICKEST_M / 3 else high),
            )
        frames.append((grown(shapely.box(low, pane.bottom, high, pane.top), _FRAME_M), pane.surface))
        if not fills or box.intersection(solid).area > 0.9 * box.area:
            cuts.append((box, pane.surface))
    return frames + fills + cuts


def _breaks(values: FloatArray, end: float, margin: float) -> list[float]:
    """From 0 to `end`, with none nearer to those than `margin`, or within a millimetre of another."""
    inner = np.unique(values[(values > margin) & (values < end - margin)].round(6))
    return [0.0, *inner[np.diff(inner, prepend=-1.0) > 1e-3].tolist(), end]


def _rectangles(
    stroke: Stroke, fills: list[tuple[Geometry, PlanMaterial]], span: Span
) -> Iterator[dict[str, Any]]:
    edges = [segments_of(shapely.boundary(polygons_of(shape))) for shape, _ in fills if not shape.is_empty]
    if not edges:
        return
    along, z = np.concatenate(edges).reshape(-1, 2).T
    height, lowest = span.top - span.floor, span.reach - span.floor
    places, levels = _breaks(along, stroke.length, 1e-3), _breaks(z - span.floor, lowest, GAP_M)
    middles = np.meshgrid(
        *(np.convolve(cuts, (0.5, 0.5), "valid") for cuts in (places, levels)), indexing="ij"
    )
    levels[-1] = height
    numbers: dict[PlanMaterial, int] = {}
    cells = np.full(middles[0].shape, -1)
    for shape, surface in fills:
        inside = shapely.intersects_xy(shape, middles[0], middles[1] + span.floor)
        cells[inside] = numbers.setdefault(surface, len(numbers))
    surfaces = list(numbers)
    for first, last, column in _runs(places, cells.tolist()):
        ends = [
            stroke.start if first == 0 else stroke.at(first),
            stroke.end if last == stroke.length else stroke.at(last),
        ]
        for bottom, top, number in _runs(levels, column):
            if number >= 0 and surfaces[number].material != "none":
                heights = ({"bottom": bottom} if bottom else {}) | ({"height": top} if top < height else {})
                yield {"points": [[end.real, end.imag] for end in ends]} | surfaces[number].keys | heights


def _runs(cuts: list[float], values: list[Any]) -> Iterator[tuple[float, float, Any]]:
    """The stretches between cuts, with neighbours of equal value united."""
    for value, group in groupby(zip(pairwise(cuts), values, strict=True), key=lambda item: item[1]):
        stretches = [stretch for stretch, _ in group]
        yield stretches[0][0], stretches[-1][1], value
