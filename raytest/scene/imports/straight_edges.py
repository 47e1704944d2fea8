"""Few straight edges through the ragged outlines of a raster. Points are x + jy, in cells."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

_SAME_DIRECTION_RAD = 0.05
_MAX_DIRECTIONS = 8
_EDGE_COST = 8.0
"""The sum of squared errors, in squared tolerances, that one more edge must save."""
_MAX_BENDS = 1000
"""In one run. The runs of a longer wall are put in line afterwards."""


class _Run(NamedTuple):
    """Points of an outline, and the line that stands for them."""

    points: np.ndarray
    middle: complex
    direction: complex

    @property
    def length(self) -> float:
        return abs(self.points[-1] - self.points[0])

    def across(self, points: np.ndarray | complex) -> np.ndarray:
        return np.imag((points - self.middle) / self.direction)

    def foot(self, point: complex) -> complex:
        return point - 1j * self.direction * float(self.across(point))


def straightened(rings: list[np.ndarray], tolerance: float) -> list[np.ndarray]:
    """The corners of each closed ring. Edges nearly parallel, square or in line become exactly so."""
    main = _main_direction([run for ring in rings for run in _runs(ring, tolerance, None)])
    runs = [_runs(ring, tolerance, main) for ring in rings]
    fitted = iter(_in_line(_squared([run for ring in runs for run in ring], tolerance), tolerance / 2))
    return [_corners([next(fitted) for _ in ring], tolerance) for ring in runs]


def _core(points: np.ndarray) -> np.ndarray:
    """Without the ends, which bend into the corners."""
    margin = min(len(points) // 4, 4)
    return points[margin : len(points) - margin]


def _fit(points: np.ndarray) -> _Run:
    """By total least squares."""
    core = _core(points)
    middle = core.mean()
    return _Run(points, middle, np.exp(0.5j * np.angle(((core - middle) ** 2).sum())))


def _runs(ring: np.ndarray, tolerance: float, main: complex | None) -> list[_Run]:
    """The split with the least squared error plus cost of edges, by dynamic programming.

    An edge along or square to `main` costs half, so that a step in a wall is not taken for a slant.
    """
    # The farthest point is a true corner.
    ring = np.roll(ring[:-1], -np.abs(ring[:-1] - ring.mean()).argmax())
    ring = np.append(ring, ring[0])
    numbered = shapely.linestrings(ring.real, ring.imag, np.arange(len(ring)))
    bends = shapely.get_coordinates(numbered.simplify(0.3, preserve_topology=False), include_z=True)[
        :, 2
    ].astype(int)
    turned = (ring - ring[0]) / (main or 1)
    sums = np.cumsum([np.ones(len(ring)), turned, turned**2, np.abs(turned) ** 2], axis=1)[:, bends]
    # A small island must still be worth its four edges.
    edge_cost = min(_EDGE_COST * tolerance**2, len(ring) / 8)
    total, previous = np.zeros(len(bends)), np.zeros(len(bends), int)
    for last in range(1, len(bends)):
        firsts = np.s_[max(0, last - _MAX_BENDS) : last]
        count, first_moment, squares, norms = sums[:, last, None] - sums[:, firsts]
        spread = (norms - np.abs(first_moment) ** 2 / count).real
        elongation = squares - first_moment**2 / count
        cost = (spread - np.abs(elongation)) / 2 + 2 * edge_cost
        if main:
            cost = np.minimum(cost, (spread - np.abs(elongation.real)) / 2 + edge_cost)
        # The two faces of a thin wall would fit one line, there and back.
        cost[np.abs(ring[bends[firsts]] - ring[bends[last]]) < 0.4 * count.real] = np.inf
        cost += total[firsts]
        previous[last], total[last] = firsts.start + cost.argmin(), cost.min()
    chosen = [len(bends) - 1]
    while chosen[-1]:
        chosen.append(previous[chosen[-1]])
    return [_fit(ring[first : last + 1]) for first, last in pairwise(bends[chosen[::-1]])]


def _main_direction(runs: list[_Run]) -> complex:
    """That of the longest run, refined by those parallel or square to it."""
    longest = max(runs, key=lambda run: run.length)
    # The fourth power is the same for directions that are square to each other.
    quartic = np.array([run.direction for run in runs]) ** 4
    alike = np.abs(np.angle(quartic / longest.direction**4)) < 4 * _SAME_DIRECTION_RAD
    weights = np.array([run.length for run in runs]) ** 3
    return complex(np.exp(0.25j * np.angle((quartic * weights)[alike].sum())))


def _squared(runs: list[_Run], tolerance: float) -> list[_Run]:
    """Runs take the direction of long walls, or the one square to it, if that hardly moves their ends."""
    runs, loose = list(runs), list(range(len(runs)))
    for _ in range(_MAX_DIRECTIONS):
        longest = max(loose, key=lambda index: runs[index].length, default=None)
        if longest is None or runs[longest].length < 10 * tolerance:
            break
        main, left = _main_direction([runs[index] for index in loose]), []
        for index in loose:
            run = runs[index]
            turn = np.angle((main / run.direction) ** 4) / 4
            if abs(np.sin(turn)) * run.length < 2 * tolerance:
                runs[index] = run._replace(direction=run.direction * np.exp(1j * turn))
            elif index != longest:
                left.append(index)
        loose = left
    return runs


def _in_line(runs: list[_Run], within: float) -> list[_Run]:
    """The pieces of a wall on both sides of a door or a cupboard become one mirror."""
    runs = list(runs)
    middles, directions = np.array([run[1:] for run in runs]).reshape(-1, 2).T
    lengths = np.array([run.length for run in runs])
    loose = np.ones(len(runs), bool)
    for index in np.argsort(-lengths, kind="stable"):
        if loose[index]:
            guide = runs[index]
            offsets = guide.across(middles)
            group = loose & (np.abs((directions / guide.direction).imag) < 1e-9) & (np.abs(offsets) < within)
            middle = guide.middle + 1j * guide.direction * np.average(
                offsets[group], weights=lengths[group] + 1
            )
            for member in np.flatnonzero(group):
                runs[member] = runs[member]._replace(middle=middle, direction=guide.direction)
            loose &= ~group
    return runs


def _meeting(a: _Run, b: _Run, reach: float) -> list[complex] | None:
    """The corner between two runs, none if they are in line, and None if they do not meet nearby."""
    between, sine = (a.points[-1] + b.points[0]) / 2, (a.direction / b.direction).imag
    if abs(sine) < 1e-9:
        onwards = ((a.points[-1] - a.points[0]) * np.conj(b.points[-1] - b.points[0])).real > 0
        return [] if onwards and abs(a.across(b.middle)) < 1e-6 else None
    corner = a.middle - a.direction * float(b.across(a.middle)) / sine
    return [corner] if abs(corner - between) < reach else None


def _corners(runs: list[_Run], tolerance: float) -> np.ndarray:
    kept: list[_Run] = []
    for index, run in enumerate(runs):
        before, after = kept[-1] if kept else runs[-1], runs[(index + 1) % len(runs)]
        # A short run is a blunted corner or a blot, if its neighbours meet without it.
        short = run.length < min(4 * tolerance, max(before.length, after.length) / 2)
        if not (short and _meeting(before, after, 2 * tolerance) is not None):
            kept.append(run)
    corners = []
    for a, b in pairwise(kept + kept[:1]):
        meeting, between = _meeting(a, b, 3 * tolerance), (a.points[-1] + b.points[0]) / 2
        corners += [a.foot(between), b.foot(between)] if meeting is None else meeting
    return np.array(corners, np.complex128)
