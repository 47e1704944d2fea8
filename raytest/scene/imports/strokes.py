"""Straight pieces of wall in a 2D drawing: merging them, joining their ends and cutting them."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from raytest._core.arrays import FloatArray

GAP_M = 0.1
"""Gaps up to this width are taken for drawing errors, and are closed."""
TOUCH_M = 1e-7
_IN_LINE_M = 0.01


class Stroke(NamedTuple):
    """Points are complex numbers x + jy [m]."""

    start: complex
    end: complex
    material: str
    thickness: float = 0.0
    """0 for a single line."""

    @property
    def length(self) -> float:
        return abs(self.end - self.start)

    @property
    def direction(self) -> complex:
        return (self.end - self.start) / self.length

    def local(self, point: complex) -> complex:
        """The distance along the stroke + j times the distance to its left."""
        return (point - self.start) / self.direction

    def at(self, distance: float) -> complex:
        return self.start + distance * self.direction

    def nearest(self, point: complex) -> complex:
        return self.at(min(max(self.local(point).real, 0.0), self.length))

    def span_of(self, other: "Stroke") -> tuple[float, float]:
        """The stretch along this stroke's line that the other is abreast of."""
        a, b = self.local(other.start).real, self.local(other.end).real
        return min(a, b), max(a, b)

    def part(self, low: float, high: float) -> "Stroke":
        return self._replace(start=self.at(low), end=self.at(high))


def strokes_from(segments: FloatArray, material: str, thickness: float = 0.0) -> list[Stroke]:
    """From (n, 2 ends, 2) coordinates."""
    return [Stroke(a, b, material, thickness) for a, b in (segments @ (1, 1j)).tolist() if abs(a - b) > 1e-4]


def lines_of(strokes: Iterable[Stroke]) -> np.ndarray:
    ends = np.array([stroke[:2] for stroke in strokes], np.complex128).reshape(-1, 2, 1)
    return shapely.linestrings(ends.view(np.float64))


def remaining(low: float, high: float, taken: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """What is left of an interval without some others."""
    left = []
    for start, end in sorted(taken):
        left.append((low, min(start, high)))
        low = max(low, end)
    return [(start, end) for start, end in [*left, (low, high)] if end - start > 1e-4]


def merged(strokes: Sequence[Stroke], within_m: float = _IN_LINE_M) -> list[Stroke]:
    """Strokes nearly in line are put exactly in line, and those alike that touch or overlap become one.

    An echo then keeps its virtual source as it slides along a wall and past a doorway.
    """
    strokes = sorted(strokes, key=lambda stroke: -round(stroke.length, 6))
    ends = np.array([stroke[:2] for stroke in strokes], np.complex128).reshape(-1, 2)
    starts = np.array([ends[:, 0].real, ends[:, 0].imag])
    free = np.ones(len(strokes), bool)
    result = []
    for index, longest in enumerate(strokes):
        if not free[index]:
            continue
        across = (-longest.direction.imag, longest.direction.real) @ starts[:, index:]
        near = index + np.flatnonzero(np.abs(across - across[0]) <= within_m)
        local = (ends[near] - longest.start) / longest.direction
        run = local[:, 1] - local[:, 0]
        in_line = (np.abs(local.imag).max(axis=1) <= within_m) & (np.abs(run.imag) < 0.1 * np.abs(run))
        members = near[in_line & free[near]]
        free[members] = False
        result += _united(longest, [strokes[member] for member in members])
    return result


def _united(guide: Stroke, members: list[Stroke]) -> list[Stroke]:
    runs: dict[tuple[str, float], list[list[float]]] = {}
    for member in sorted(members, key=guide.span_of):
        low, high = guide.span_of(member)
        spans = runs.setdefault((member.material, member.thickness), [])
        if spans and low <= spans[-1][1] + _IN_LINE_M:
            spans[-1][1] = max(spans[-1][1], high)
        else:
            spans.append([low, high])
    return [Stroke(guide.at(a), guide.at(b), *kind) for kind, spans in runs.items() for a, b in spans]


def joined(strokes: Sequence[Stroke], gap_m: float = GAP_M) -> list[Stroke]:
    """Loose ends are led to the wall that they nearly meet: straight on if they can, else by a short link."""
    strokes = list(strokes)
    lines = lines_of(strokes)
    reach = gap_m + 3 * max((stroke.thickness for stroke in strokes), default=0.0)
    neighbours: list[list[int]] = [[] for _ in strokes]
    for index, other in sorted(shapely.STRtree(lines).query(lines, "dwithin", reach).T.tolist()):
        if index != other:
            neighbours[index].append(other)
    for mend in (_extend, _link):
        for index, others in enumerate(neighbours):
            for _ in ("end", "start"):
                end = strokes[index].end
                if all(abs(strokes[other].nearest(end) - end) > TOUCH_M for other in others):
                    mend(strokes, index, others, gap_m)
                strokes[index] = strokes[index]._replace(start=strokes[index].end, end=strokes[index].start)
    # Two loose ends that face each other may each have made the same link.
    return list({(frozenset(np.round(s[:2], 6).tolist()), s.material): s for s in strokes}.values())


def _extend(strokes: list[Stroke], index: int, others: list[int], gap_m: float) -> None:
    """Moves a stroke's end to where its line meets a neighbour's, which is lengthened if it must be."""
    stroke, meetings = strokes[index], []
    for other_index in others:
        other = strokes[other_index]
        sine = (stroke.direction / other.direction).imag
        if abs(sine) < 0.02:
            continue
        step = -other.local(stroke.end).imag / sine
        place = other.local(stroke.at(stroke.length + step)).real
        beyond = max(-place, place - other.length, 0.0)
        reach = gap_m + (stroke.thickness + other.thickness) / 2 / max(abs(sine), 0.3)
        if -min(gap_m, stroke.length / 3) <= step <= reach and beyond <= reach:
            meetings.append((abs(step) + beyond, other_index, place))
    # The next chord of a curve begins close by, even if the two lines meet far away.
    chords = [
        strokes[other] for other in others if abs((stroke.direction / strokes[other].direction).imag) < 0.3
    ]
    if any(abs(chord.nearest(stroke.end) - stroke.end) < gap_m / 2 for chord in chords):
        meetings = [meeting for meeting in meetings if meeting[0] < gap_m]
    if meetings:
        _, other_index, place = min(meetings)
        other = strokes[other_index]
        strokes[index] = stroke._replace(end=other.at(place))
        strokes[other_index] = other.part(min(place, 0.0), max(place, other.length))


def _link(strokes: list[Stroke], index: int, others: list[int], gap_m: float) -> None:
    stroke, links = strokes[index], []
    for other in (strokes[other_index] for other_index in others):
        target = other.nearest(stroke.end)
        offset = stroke.local(target) - stroke.length
        width = (stroke.thickness + other.thickness) / 2
        if -0.02 < offset.real <= gap_m + width and abs(offset.imag) <= gap_m + width:
            links.append(stroke._replace(start=stroke.end, end=target))
    if links:
        strokes.append(min(links, key=lambda link: link.length))


def refitted(strokes: Sequence[Stroke], openings: Sequence[Stroke]) -> list[Stroke]:
    """Where an opening runs along a stroke, its material takes over. 'none' leaves a gap."""
    tree = shapely.STRtree(lines_of(openings))
    result = []
    for stroke, line in zip(strokes, lines_of(strokes), strict=True):
        taken: list[tuple[float, float]] = []
        near = tree.query(line, "dwithin", stroke.thickness / 2 + GAP_M)
        for opening in (openings[index] for index in sorted(near)):
            low, high = stroke.span_of(opening)
            low, high = (0.0 if low < 0.02 else low), (stroke.length if high > stroke.length - 0.02 else high)
            if abs((opening.direction / stroke.direction).imag) < 0.2 and high - low > 0.02:
                spans = remaining(low, high, taken) if opening.material != "none" else []
                result += [Stroke(stroke.at(a), stroke.at(b), opening.material) for a, b in spans]
                taken.append((low, high))
        result += [stroke.part(a, b) for a, b in remaining(0.0, stroke.length, taken)]
    return result


def bridges(strokes: Sequence[Stroke], longest_m: float) -> list[Stroke]:
    """The gaps that lie straight ahead of loose ends, up to the next wall."""
    tree = shapely.STRtree(lines_of(strokes))
    found = []
    for stroke in (*strokes, *(s._replace(start=s.end, end=s.start) for s in strokes)):
        ahead = stroke.part(stroke.length, stroke.length + longest_m)
        start, (ray,) = shapely.Point(stroke.end.real, stroke.end.imag), lines_of([ahead])
        if len(tree.query(start, "dwithin", TOUCH_M)) > 1:
            continue
        hits = tree.geometries[tree.query(ray, "dwithin", stroke.thickness / 2 + _IN_LINE_M)]
        corridor = ray.buffer(stroke.thickness / 2 + _IN_LINE_M, cap_style="flat")
        gaps = shapely.distance(shapely.intersection(hits, corridor), start)
        if (gaps > GAP_M).any():
            found.append(ahead.part(0.0, gaps[gaps > GAP_M].min()))
    return found
