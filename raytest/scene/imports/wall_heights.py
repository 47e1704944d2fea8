"""The heights that a drawing gives its lines, carried over to the walls that were made of them."""

from bisect import bisect_left
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from raytest._core.arrays import FloatArray
from raytest._core.words import counted
from raytest.scene.imports.reading import DEFAULT_HEIGHT_M, Reading
from raytest.scene.imports.strokes import Stroke, lines_of

Keys = dict[str, Any]
Span = tuple[float, float]

_LOWEST_ROOM_M = 1.8
_LOWEST_WALL_M = 0.05
_SPREAD = 0.25
"""The share of the plan that lines must span to set its floor or its ceiling. A chimney spans less."""
_BESIDE_M = 0.04
_LONGEST_JOINT_M = 1.0


class WallHeights(NamedTuple):
    lines: list[Stroke]
    spans: FloatArray
    """(n, 2) bottom and top above the floor [m]. The top is infinite where a line reaches the ceiling."""
    ceiling: float | None
    kept: np.ndarray
    """Which of the lines that were given lie on the storey."""


def wall_heights(lines: list[Stroke], spans: FloatArray, reading: Reading) -> WallHeights:
    """The lowest storey of lines with (n, 2) bottoms and tops [m]. A top that is not stated is infinite."""
    stated = np.isfinite(spans[:, 1]) & (spans[:, 1] - spans[:, 0] >= _LOWEST_WALL_M)
    if not stated.any():
        return WallHeights([], np.empty((0, 2)), None, np.ones(len(lines), bool))
    shapes = lines_of(lines)
    least_area = _SPREAD * shapely.multilinestrings(shapes).convex_hull.area
    spans = (spans - (_first_to_spread(shapes, spans[:, 0], least_area) or 0.0)).round(4)
    standing = stated & (spans[:, 0] < _LOWEST_ROOM_M) & (spans[:, 1] >= _LOWEST_ROOM_M)
    ceiling = -(_first_to_spread(shapes[standing], -spans[standing, 1], least_area) or 0.0) or None
    spans[~stated] = (0.0, np.inf)
    kept = (spans[:, 1] > 0) & (spans[:, 0] < (ceiling or np.inf))
    if not kept.all():
        reading.warn(
            f"Left out {counted((~kept).sum(), 'line')} above or below the lowest storey. "
            "Choose the lines of another storey with --layers."
        )
    spans[spans[:, 1] >= (ceiling or np.inf), 1] = np.inf
    return WallHeights(list(compress(lines, kept)), np.maximum(spans[kept], 0.0), ceiling, kept)


def _first_to_spread(shapes: np.ndarray, values: FloatArray, area: float) -> float | None:
    """The least value such that the lines up to it span an area."""
    steps = np.unique(values)
    index = bisect_left(
        steps, area, key=lambda v: shapely.multilinestrings(shapes[values <= v]).convex_hull.area
    )
    return float(steps[index]) if index < len(steps) else None


def with_heights(keys: Keys, heights: WallHeights | None, reading: Reading) -> Keys:
    """A plan's keys, with its walls and pillars as high as the lines along them."""
    if heights is None:
        return keys
    keys = keys | {"height": heights.ceiling}
    if not (np.isfinite(heights.spans[:, 1]) | (heights.spans[:, 0] > 0)).any():
        return keys
    ceiling = reading.options.height or heights.ceiling or DEFAULT_HEIGHT_M
    tree = shapely.STRtree(lines_of(heights.lines))
    walls = [piece for wall in keys["walls"] for piece in _pieces(wall, heights, tree, ceiling)]
    pillars, furniture = [], []
    for pillar in keys["pillars"]:
        near = heights.spans[tree.query(shapely.LinearRing(pillar["points"]), "dwithin", _BESIDE_M)]
        bottom, top = (near[:, 0].min(), min(near[:, 1].max(), ceiling)) if len(near) else (0, ceiling)
        if (bottom, top) == (0, ceiling):
            pillars.append(pillar)
        elif bottom < top:
            furniture.append(pillar | {"bottom": float(bottom), "height": float(top)})
    return keys | {"walls": walls, "pillars": pillars, "furniture": furniture}


def _pieces(wall: Keys, heights: WallHeights, tree: shapely.STRtree, ceiling: float) -> list[Keys]:
    start, end = (complex(*point) for point in wall["points"])
    sheet = Stroke(start, end, wall["material"])
    along = []
    for index in tree.query(lines_of([sheet])[0], "dwithin", wall.get("thickness", 0.0) / 2 + _BESIDE_M):
        line = heights.lines[index]
        if line.material == sheet.material and abs((line.direction / sheet.direction).imag) < 0.2:
            along.append((sheet.span_of(line), heights.spans[index].tolist()))
    marks = {round(x, 6) for stretch, _ in along for x in stretch if 0.02 < x < sheet.length - 0.02}
    runs: list[tuple[float, list[Span]]] = []
    for low, high in pairwise([0.0, *sorted(marks), sheet.length]):
        spans = _united([span for (a, b), span in along if a < (low + high) / 2 < b])
        # A wall is led a little beyond its lines to meet the next one, and stays as high there.
        if spans or high - low > _LONGEST_JOINT_M:
            spans = spans or [(0.0, np.inf)]
            if not runs or runs[-1][1] != spans:
                runs.append((low if runs else 0.0, spans))
    runs = runs or [(0.0, [(0.0, np.inf)])]
    corners = [[p.real, p.imag] for p in (start, *(sheet.at(low) for low, _ in runs[1:]), end)]
    return [
        wall
        | {"points": list(points)}
        | ({"bottom": bottom} if bottom else {})
        | ({"height": top} if top < ceiling else {})
        for points, (_, spans) in zip(pairwise(corners), runs, strict=True)
        for bottom, top in spans
        if bottom < ceiling
    ]


def _united(spans: list[Span]) -> list[Span]:
    united: list[Span] = []
    for bottom, top in sorted(spans):
        if united and bottom <= united[-1][1] + 0.01:
            bottom, top = united[-1][0], max(top, united.pop()[1])
        united.append((bottom, top))
    return united
