"""Two-way ranging: A and B exchange packets, so that their clocks cancel, and need no observer."""

import numpy as np

from raytest._core.arrays import FloatArray
from raytest.estimators.baselines.first_detected import first_detected
from raytest.estimators.estimates import Estimates, Status
from raytest.estimators.record import Estimator
from raytest.receiver import MpcPairs, Mpcs


def distance_twr(mpcs: MpcPairs, *, link_between: Mpcs) -> Estimates:
    """`link_between` is what A receives from B, without a clock offset: one link for each pair."""
    range_m = np.maximum(first_detected(link_between, mpcs.speed_m_s).range_m, 0.0)
    status = np.where(np.isnan(range_m), Status.TOO_FEW_MPCS, Status.OK)
    return Estimates(status, range_m, np.full(len(mpcs), np.nan))


def position_twr_aoa(
    mpcs: MpcPairs, *, link_between: Mpcs, height_difference_m: float | FloatArray | None = None
) -> Estimates:
    """B lies at the measured range, where its first arrival at A comes from."""
    first = first_detected(link_between, mpcs.speed_m_s)
    range_m = np.maximum(first.range_m, 0.0)
    displacement_m, undirected = -range_m[:, None] * first.direction, np.isnan(first.direction).all(axis=1)
    if height_difference_m is not None:
        displacement_m[:, 2] = height_difference_m
    # What the measured axes leave of the range goes to the first other one: for most arrays, the front.
    missing = np.isnan(displacement_m)
    displacement_m[missing] = 0.0
    left_m = np.sqrt(np.maximum(range_m**2 - np.sum(displacement_m**2, axis=1), 0.0))
    displacement_m += left_m[:, None] * (missing & (np.cumsum(missing, axis=1) == 1))
    if height_difference_m is not None:
        level_m = np.sqrt(np.maximum(range_m**2 - displacement_m[:, 2] ** 2, 0.0))
        displacement_m[:, :2] *= (level_m / np.maximum(np.hypot(*displacement_m[:, :2].T), 1e-12))[:, None]
    status = np.select(
        [np.isnan(range_m), undirected], [Status.TOO_FEW_MPCS, Status.NO_DIRECTIONS], Status.OK
    )
    displacement_m[status != Status.OK] = np.nan
    return Estimates(
        status, np.linalg.norm(displacement_m, axis=1), np.full(len(mpcs), np.nan), displacement_m
    )


ESTIMATOR = (
    Estimator(
        "twr",
        distance_twr,
        "Distance by two-way ranging between A and B, without observers",
        role="rival",
        privilege="link_between",
    ),
    Estimator(
        "twr_aoa",
        position_twr_aoa,
        "Position by two-way ranging and the arrival angle at A, without observers",
        role="rival",
        privilege="link_between",
    ),
)
