"""Ordinary positioning: A and B are placed by the first arrivals from observers at known positions."""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray
from raytest.association import Clock
from raytest.estimators.baselines.anchored_fit import (
    DISPLACEMENT,
    HEADING,
    OFFSET,
    PLACE,
    TURN,
    UNKNOWNS,
    Arrivals,
    best_fit,
    turned,
)
from raytest.estimators.baselines.first_detected import first_detected
from raytest.estimators.estimates import Estimates, Status
from raytest.estimators.record import Estimator
from raytest.receiver import Heading, MpcPairs

_UNSTATED_RANGE_M = 0.04
"""Added to the stated errors."""
_CARRIED_M, _CARRIED_STD_M = 1.2, 0.5
"""The prior on a node's height above the floor."""
_PAIRS_AT_ONCE = 128


class Anchors(NamedTuple):
    """What a user knows who has surveyed the observers."""

    position_m: FloatArray
    """(observers, 3)"""
    bounds_m: FloatArray
    """(2, 2) the least and the greatest x and y of the building"""
    floor_m: float
    antenna_axes: FloatArray
    """(pairs, 2, 3, 3) for A and B, the axes that the antennas span: rows in the frame of the directions.

    A row is zero for an axis that they lack. A direction's component along that one is only assumed.
    """
    oriented: bool = True
    """Whether A's directions are in the building's frame. If not, they are turned about the vertical."""


def position_first_arrivals(
    mpcs: MpcPairs,
    *,
    anchors: Anchors,
    clock: Clock = "async",
    heading: Heading = "known",
    height_difference_m: float | FloatArray | None = None,
) -> Estimates:
    """Each first arrival is taken for the direct path. Those that disagree with the rest lose weight."""
    measured = _measurements(mpcs, anchors, clock)
    prior = np.zeros((len(mpcs), UNKNOWNS))
    prior[:, PLACE] = *anchors.bounds_m.mean(axis=0), anchors.floor_m + _CARRIED_M
    prior[:, DISPLACEMENT.stop - 1] = 0.0 if height_difference_m is None else height_difference_m
    spread_m = np.append(np.ptp(anchors.bounds_m, axis=0) / math.sqrt(12), _CARRIED_STD_M)
    free = np.ones(UNKNOWNS, bool)
    free[DISPLACEMENT.stop - 1], free[OFFSET] = height_difference_m is None, clock == "async"
    free[HEADING], free[TURN] = not anchors.oriented, heading == "unknown"
    found = prior.copy()
    for start in range(0, len(mpcs), _PAIRS_AT_ONCE):
        rows = slice(start, start + _PAIRS_AT_ONCE)
        found[rows] = best_fit(measured.take(rows), anchors.position_m, prior[rows], spread_m, free)
    found[_says_nothing(measured, clock)] = np.nan
    displacement_m = turned(found[:, DISPLACEMENT], found[:, HEADING])
    status = np.where(np.isnan(found[:, 0]), Status.TOO_FEW_MPCS, Status.OK)
    offset_s = found[:, OFFSET] / (np.nan if clock == "per-observer" else mpcs.speed_m_s)
    return Estimates(status, np.linalg.norm(displacement_m, axis=1), offset_s, displacement_m)


def _measurements(mpcs: MpcPairs, anchors: Anchors, clock: Clock) -> Arrivals:
    nodes = [first_detected(node, mpcs.speed_m_s) for node in (mpcs.a, mpcs.b)]
    link_axes = np.repeat(anchors.antenna_axes, mpcs.observers, axis=0)
    columns = [
        (node.range_m, node.range_std_m, node.direction, node.scaled_axes(link_axes[:, index]))
        for index, node in enumerate(nodes)
    ]
    range_m, range_std_m, direction, axes = (
        np.stack([each.reshape(len(mpcs), mpcs.observers, *each.shape[1:]) for each in both], axis=1)
        for both in zip(*columns, strict=True)
    )
    variance_m2 = range_std_m**2 + _UNSTATED_RANGE_M**2
    # A's offset to each observer is unknown unless the clock is `sync`, so ranges then count only as B − A.
    difference_m = range_m[:, 1] - range_m[:, 0]
    has_range = np.isfinite(range_m) & (clock == "sync")
    has_difference = np.isfinite(difference_m) & (clock != "per-observer")
    return Arrivals(
        np.nan_to_num(range_m),
        has_range / np.sqrt(variance_m2),
        np.nan_to_num(difference_m),
        has_difference / np.sqrt(variance_m2.sum(axis=1)),
        np.nan_to_num(direction),
        axes,
    )


def _says_nothing(measured: Arrivals, clock: Clock) -> BoolArray:
    """The pairs whose answer would be the prior alone."""
    located = measured.axes.any(axis=(2, 3, 4)) | measured.range_scale.any(axis=2)
    return ~np.all(located, axis=1) & (
        np.count_nonzero(measured.difference_scale, axis=1) <= (clock == "async")
    )


ESTIMATOR = Estimator(
    "first_arrivals",
    position_first_arrivals,
    "Position from the first arrivals of observers whose positions are known",
    partial_directions=True,
    role="rival",
    privilege="anchors",
    selection="earliest",
)
