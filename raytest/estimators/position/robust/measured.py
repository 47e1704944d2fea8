"""What each MPC's antennas have measured of its direction."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest.receiver import Mpcs

NOTHING, WHOLE, PLANE, LINE, AZIMUTH = range(5)
"""A plane of antennas measures two direction cosines, and a level line of antennas one."""

_UP = np.array([0.0, 0.0, 1.0])


class Measured(NamedTuple):
    """One row for each MPC."""

    kind: IntArray
    part: FloatArray
    """(M, 3) the direction of travel, with 0 for what was not measured. For an azimuth it is level."""
    front: FloatArray
    """(M, 3) the normal of a plane or a line of antennas, else 0"""
    front_probability: FloatArray
    variance: FloatArray
    """for each measured axis, NaN if it is not stated"""
    bias_variance: FloatArray

    def take(self, rows: IntArray) -> "Measured":
        return Measured._make(column[rows] for column in self)


def measured_directions(node: Mpcs) -> Measured:
    count = len(node)
    direction = np.full((count, 3), np.nan) if node.direction is None else node.direction
    kind, part, front = np.full(count, WHOLE), direction, np.zeros((count, 3))
    if not np.isfinite(direction).all():
        known = np.isfinite(direction)
        axes, part = known.sum(axis=1), np.where(known, direction, 0.0)
        kind = np.select([axes == 3, axes == 2, (axes == 1) & ~known[:, 2]], [WHOLE, PLANE, LINE], NOTHING)
        if node.azimuth_rad is not None:
            rows = np.flatnonzero(np.isfinite(node.azimuth_rad) & (axes < 2))
            azimuth, kind[rows] = node.azimuth_rad[rows], AZIMUTH
            part[rows] = -np.column_stack([np.cos(azimuth), np.sin(azimuth), np.zeros(len(rows))])
        rows = np.flatnonzero((kind == PLANE) | (kind == LINE))
        front[rows, np.argmin(known[rows], axis=1)] = 1.0

    variance = _stated(node.direction_std_rad, count, np.nan) ** 2
    if node.front is not None:
        rows = np.flatnonzero(((kind == WHOLE) | (kind == AZIMUTH)) & np.isfinite(node.front).all(axis=1))
        kind[rows], front[rows], part = (
            np.where(kind[rows] == WHOLE, PLANE, LINE),
            node.front[rows],
            part.copy(),
        )
        part[rows] -= front[rows] * np.sum(part[rows] * front[rows], axis=1, keepdims=True)
        variance[rows] = _of_cosines(variance[rows], part[rows], kind[rows])
    angles = np.where(kind >= LINE, 1, 2)
    probability = np.clip(_stated(node.front_probability, count, 0.5), 0.01, 0.99)
    bias_variance = np.minimum(_stated(node.direction_bias_rad, count, 0.0), 1.0) ** 2
    return Measured(kind, part, front, probability, variance / angles, bias_variance / angles)


def on_common_terms(
    measured: Measured, pair: IntArray, of_b: BoolArray, pairs: int
) -> tuple[Measured, BoolArray]:
    """Give all MPCs of a pair two angles, or all one, and mark the pairs whose paths are all exactly level.

    One angle is kept where most of a node's MPCs have no more. Else those that have only one are dropped.
    """
    kind, part, front = measured[:3]

    def count(rows: BoolArray) -> IntArray:
        return np.bincount(2 * pair[rows] + of_b[rows], minlength=2 * pairs).reshape(pairs, 2)

    level = count((kind != NOTHING) & ((kind != WHOLE) | (np.abs(part[:, 2]) > 1e-12))).sum(axis=1) == 0
    single = level | ((2 * count(kind >= LINE) > count(kind != NOTHING)).sum(axis=1) > 0)
    if not single.any() and (kind < LINE).all():
        return measured, level
    kind, part, front = kind.copy(), part.copy(), front.copy()
    kind[~single[pair] & (kind >= LINE)] = NOTHING
    reduced = single[pair] & ((kind == WHOLE) | (kind == PLANE))
    upright = (kind == PLANE) & (np.abs(front @ _UP) < 0.5)
    kind[reduced], part[reduced, 2] = np.where(upright, LINE, AZIMUTH)[reduced], 0.0
    length = np.linalg.norm(part, axis=1)
    kind[(kind == AZIMUTH) & (length < 1e-6)] = NOTHING
    part[kind == AZIMUTH] /= length[kind == AZIMUTH, None]
    front[kind == AZIMUTH] = 0.0
    return measured._replace(kind=kind, part=part, front=front), level


def _stated(column: FloatArray | None, count: int, default: float) -> FloatArray:
    if column is None:
        return np.full(count, default)
    return np.where(np.isfinite(column) & (column > 0), np.minimum(column, 1e3), default)


def _of_cosines(variance: FloatArray, part: FloatArray, kind: IntArray) -> FloatArray:
    """Takes off what a radio adds to the error of a completed direction, at grazing incidence."""
    squared = np.minimum(np.sum(part**2, axis=1), 1.0)
    outwards, own = squared * np.where(kind == PLANE, 0.5, 1.0), variance
    for _ in range(6):
        own = variance / (1 + outwards / np.maximum(1 - squared, np.sqrt(own * outwards)))
    return own
