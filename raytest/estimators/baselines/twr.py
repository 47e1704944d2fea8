"""Two-way ranging: A and B exchange packets, so that their clocks cancel, and need no observer."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray
from raytest.estimators.baselines.first_detected import first_detected
from raytest.estimators.estimates import Estimates, Status
from raytest.estimators.record import Estimator
from raytest.receiver import Heading, MpcPairs, Mpcs

_FIRM = 1e8
"""The weight of what is known exactly, in 1/rad²."""
_DAMPING, _STEPS = 4.0, 8


class Exchange(NamedTuple):
    """What A and B receive from each other: one link for each pair, without clock offsets."""

    at_a: Mpcs
    at_b: Mpcs
    antenna_axes: FloatArray
    """(pairs, 2, 3, 3), as in `Anchors`"""
    frame_std_rad: float = 0.0
    """How far B's frame may be turned against A's although the heading is known"""


def distance_twr(mpcs: MpcPairs, *, exchange: Exchange) -> Estimates:
    """The way back is not averaged in: the errors that multipath causes are the same both ways."""
    range_m = np.maximum(first_detected(exchange.at_a, mpcs.speed_m_s).range_m, 0.0)
    status = np.where(np.isnan(range_m), Status.TOO_FEW_MPCS, Status.OK)
    return Estimates(status, range_m, np.full(len(mpcs), np.nan))


def position_twr_aoa(
    mpcs: MpcPairs,
    *,
    exchange: Exchange,
    heading: Heading = "known",
    height_difference_m: float | FloatArray | None = None,
) -> Estimates:
    """B lies at the measured range, in the direction that fits the first arrivals at both nodes best."""
    ranged = distance_twr(mpcs, exchange=exchange)
    range_m = np.fmax(ranged.distance_m, 1e-9)
    at_a, at_b = (first_detected(node, mpcs.speed_m_s) for node in exchange[:2])
    axes_a = at_a.scaled_axes(exchange.antenna_axes[:, 0])
    axes_b = at_b.scaled_axes(exchange.antenna_axes[:, 1], exchange.frame_std_rad)
    if heading == "unknown":
        axes_b *= [0.0, 0.0, 1.0]
    weight_a, weight_b = (np.swapaxes(axes, 1, 2) @ axes for axes in (axes_a, axes_b))
    weight = weight_a + weight_b
    target = (
        weight_b @ np.nan_to_num(at_b.direction)[..., None]
        - weight_a @ np.nan_to_num(at_a.direction)[..., None]
    )
    if height_difference_m is not None:
        weight[:, 2, 2] += _FIRM
        target[:, 2, 0] += _FIRM * np.clip(height_difference_m / range_m, -1.0, 1.0)
    displacement_m = range_m[:, None] * _best_unit_vector(weight, target, _completed(-at_a.direction))
    if height_difference_m is not None:
        displacement_m[:, 2] = height_difference_m
    status = np.where(
        (ranged.status == Status.OK) & ~axes_a.any(axis=(1, 2)), Status.NO_DIRECTIONS, ranged.status
    )
    displacement_m[status != Status.OK] = np.nan
    return Estimates(status, np.linalg.norm(displacement_m, axis=1), ranged.clock_offset_s, displacement_m)


def _completed(direction: FloatArray) -> FloatArray:
    """What the measured axes leave goes to the first other one, which for an upright array is its front."""
    missing, whole = np.isnan(direction), np.nan_to_num(direction)
    left = np.sqrt(np.maximum(1 - np.sum(whole**2, axis=1, keepdims=True), 1e-4))
    return whole + left * (missing & (np.cumsum(missing, axis=1) == 1))


def _best_unit_vector(weight: FloatArray, target: FloatArray, assumed: FloatArray) -> FloatArray:
    """(n, 3) with the least uᵀ·weight·u − 2·targetᵀu. Where that leaves a choice, the one near `assumed`."""
    unit: np.ndarray = assumed[..., None]
    for step in range(_STEPS):
        # The first step is free to pass through the sphere, to the other side of A's antennas.
        firm = _FIRM if step else 0.0
        normal = weight + _DAMPING * np.eye(3) + firm * unit * np.swapaxes(unit, 1, 2)
        unit = np.linalg.solve(normal, target + (_DAMPING + firm) * unit)
        unit /= np.maximum(np.linalg.norm(unit, axis=1, keepdims=True), 1e-300)
    return unit[..., 0]


ESTIMATOR = (
    Estimator(
        "twr",
        distance_twr,
        "Distance by two-way ranging between A and B, without observers",
        role="rival",
        privilege="exchange",
    ),
    Estimator(
        "twr_aoa",
        position_twr_aoa,
        "Position by two-way ranging and the arrival angles, without observers",
        role="rival",
        privilege="exchange",
    ),
)
