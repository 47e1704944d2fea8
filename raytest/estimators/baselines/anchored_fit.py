"""The places of A and B that fit their ranges and angles to known points best, under a Cauchy loss."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray

UNKNOWNS = 9
PLACE, DISPLACEMENT = slice(0, 3), slice(3, 6)
"""Of A, and from A to B"""
OFFSET, HEADING, TURN = 6, 7, 8
"""B's clock against A's in metres; the angle from the building's frame to A's, and on to B's"""

_STARTS = 16
_WIDTHS = np.geomspace(12.0, 1.5, 12)
"""Of the loss at each step, in standard deviations. It starts wide, so that a far start is drawn in."""
_FINAL_STEPS = 20
_CLOSE_FIT = 0.5
"""Below this share of the expected misfit, the errors are taken to be smaller than assumed."""
_DISTANCE_STD_M = np.array([2.5, 2.5, 0.6])
_LONGEST_STEP = np.array([4.0, 4.0, 1.0, 4.0, 4.0, 1.0, np.inf, 0.8, 0.8])


class Arrivals(NamedTuple):
    """Of n pairs, their two nodes and O observers. A scale is 1/σ, or 0 for what was not measured."""

    range_m: FloatArray
    """(n, 2, O)"""
    range_scale: FloatArray
    difference_m: FloatArray
    """(n, O) B's range minus A's"""
    difference_scale: FloatArray
    direction: FloatArray
    """(n, 2, O, 3)"""
    axes: FloatArray
    """(n, 2, O, 3, 3) the axes along which each direction was measured, times their scale"""

    def equations(self) -> IntArray:
        """(n,) how many. A direction gives at most two."""
        at_nodes = np.minimum(self.axes.any(axis=-1).sum(axis=-1), 2) + (self.range_scale > 0)
        return at_nodes.sum(axis=(1, 2)) + np.count_nonzero(
            self.difference_scale, axis=1
        ) * ~self.range_scale.any(axis=(1, 2))

    def take(self, rows: slice | IntArray) -> "Arrivals":
        return Arrivals._make(column[rows] for column in self)


def best_fit(
    measured: Arrivals, anchors_m: FloatArray, prior: FloatArray, spread_m: FloatArray, free: BoolArray
) -> FloatArray:
    """(n, UNKNOWNS). Those that are not `free` stay at `prior`. `spread_m` is the prior's σ of A's place."""
    pair = np.repeat(np.arange(len(prior)), _STARTS)
    precision = np.concatenate([spread_m, _DISTANCE_STD_M, [np.inf] * 3]) ** -2.0
    many = _Fit(measured.take(pair), anchors_m, prior[pair], precision, free)
    state = prior[pair] + np.tile(_start_offsets(spread_m) * free, (len(prior), 1))
    if free[OFFSET]:
        heard = np.ma.masked_where(measured.difference_scale == 0, measured.difference_m)
        state[:, OFFSET] = np.ma.median(heard, axis=1).filled(0.0)[pair]
    for width in _WIDTHS:
        state = many.step(state, width)
    best = np.argmin(many.cost(state, _WIDTHS[-1]).reshape(-1, _STARTS), axis=1)
    state, one = (
        state[_STARTS * np.arange(len(prior)) + best],
        _Fit(measured, anchors_m, prior, precision, free),
    )
    spare = measured.equations() - free.sum()
    for _ in range(_FINAL_STEPS):
        state = one.step(state, _WIDTHS[-1], spare)
    return state


def turned(vectors: FloatArray, angle_rad: FloatArray) -> FloatArray:
    """(..., 3) anticlockwise about the vertical."""
    cosine, sine, (x, y, z) = np.cos(angle_rad), np.sin(angle_rad), np.moveaxis(vectors, -1, 0)
    return np.stack([cosine * x - sine * y, sine * x + cosine * y, z], axis=-1)


def _start_offsets(spread_m: FloatArray) -> FloatArray:
    """A 4 × 4 grid over the building, on which neighbours have different headings."""
    row, column = np.divmod(np.arange(_STARTS), 4)
    offsets = np.zeros((_STARTS, UNKNOWNS))
    offsets[:, :2] = (np.column_stack([row, column]) - 1.5) * spread_m[:2] * np.sqrt(12) / 4
    offsets[:, HEADING] = np.pi / 2 * (2 * (row % 2) + column % 2)
    offsets[:, TURN] = np.pi / 2 * (2 * (row // 2) + column // 2)
    return offsets


class _Fit(NamedTuple):
    measured: Arrivals
    anchors_m: FloatArray
    prior: FloatArray
    precision: FloatArray
    free: BoolArray

    def cost(self, state: FloatArray, width: float) -> FloatArray:
        loss = width**2 * np.log1p(self._linearised(state)[2] / width**2)
        return loss.sum(axis=1) + np.sum(self.precision * (state - self.prior) ** 2, axis=1)

    def step(self, state: FloatArray, width: float, spare: IntArray | None = None) -> FloatArray:
        """Gauss-Newton with the loss's weights. The prior fades where `spare` equations agree very well."""
        residual, slope, misfit, size = self._linearised(state)
        precision = self.precision
        if spare is not None:
            share = np.minimum(misfit.sum(axis=1) / (_CLOSE_FIT * np.maximum(spare, 1)), 1.0)
            precision = precision * np.where(spare > 0, share, 1.0)[:, None]
        slope = slope * self.free
        weighted = np.swapaxes(slope / (1 + size / width**2)[..., None], 1, 2)
        normal = weighted @ slope + np.eye(UNKNOWNS) * (precision + _LONGEST_STEP**-2.0 + 1e-6)[..., None]
        gradient = weighted @ residual[..., None] + (precision * (self.prior - state))[..., None]
        step = np.linalg.solve(normal, gradient)[..., 0]
        return state + step / np.maximum(np.abs(step / _LONGEST_STEP).max(axis=1, keepdims=True), 1.0)

    def _linearised(self, state: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """In σ: residuals and their slopes; each measurement's squared misfit, and that for each residual."""
        measured, n = self.measured, len(state)
        places = np.stack([state[:, PLACE], state[:, PLACE] + state[:, DISPLACEMENT]], axis=1)
        rays = places[:, :, None] - self.anchors_m
        range_m = np.maximum(np.sqrt(np.sum(rays**2, axis=-1)), 1e-6)
        unit = rays / range_m[..., None]
        range_slope = _by_unknowns(unit)
        difference_slope = range_slope[:, 1] - range_slope[:, 0]
        difference_slope[..., OFFSET] = 1.0
        difference_m = range_m[:, 1] - range_m[:, 0] + state[:, OFFSET, None]

        angle = np.column_stack([state[:, HEADING], state[:, HEADING] + state[:, TURN]])[..., None]
        axes = turned(measured.axes, -angle[..., None])
        cosines = (axes @ unit[..., None])[..., 0]
        angle_slope = _by_unknowns(
            (axes - cosines[..., None] * unit[..., None, :]) / range_m[..., None, None]
        )
        angle_slope[..., HEADING] = axes[..., 1] * unit[..., :1] - axes[..., 0] * unit[..., 1:2]
        angle_slope[:, 1, ..., TURN] = angle_slope[:, 1, ..., HEADING]
        angle_misfit = (measured.axes @ measured.direction[..., None])[..., 0] - cosines

        ranges = ((measured.range_m - range_m) * measured.range_scale).reshape(n, -1)
        differences = (measured.difference_m - difference_m) * measured.difference_scale
        slopes = (
            range_slope * measured.range_scale[..., None],
            difference_slope * measured.difference_scale[..., None],
            angle_slope,
        )
        lengths, angles = np.hstack([ranges, differences]), np.sum(angle_misfit**2, axis=-1).reshape(n, -1)
        return (
            np.hstack([lengths, angle_misfit.reshape(n, -1)]),
            np.concatenate([each.reshape(n, -1, UNKNOWNS) for each in slopes], axis=1),
            np.hstack([lengths**2, angles]),
            np.hstack([lengths**2, np.repeat(angles, 3, axis=1)]),
        )


def _by_unknowns(by_place: FloatArray) -> FloatArray:
    """(n, 2, ..., UNKNOWNS) from the slopes (n, 2, ..., 3) against each node's own place."""
    slope = np.zeros((*by_place.shape[:-1], UNKNOWNS))
    slope[..., PLACE], slope[:, 1, ..., DISPLACEMENT] = by_place, by_place[:, 1]
    return slope
