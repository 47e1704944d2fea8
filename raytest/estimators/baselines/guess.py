"""The best answers that ignore the MPCs."""

import numpy as np
from numpy.typing import ArrayLike

from raytest._core.arrays import FloatArray
from raytest._core.checks import array, checked, within
from raytest.estimators.estimates import Estimates
from raytest.estimators.record import Estimator
from raytest.receiver import MpcPairs

_ROUNDING_M = 1e-9


def best_constant_distance(distances_m: ArrayLike, accuracy_m: float) -> float:
    """The one answer that is within the accuracy of the most of these distances. Ties go to the shortest.

    It lies midway between the ends of those that it covers. A distance that is listed twice counts twice.
    The constant with the longest usable range is that of the distances up to the least plus twice the
    accuracy. The two differ only if the distances lie closer together further out.
    """
    ordered = np.sort(np.asarray(distances_m, float).ravel())
    ends = np.searchsorted(ordered, ordered + 2 * accuracy_m + _ROUNDING_M, side="right")
    first = np.argmax(ends - np.arange(len(ordered)))
    return float(ordered[first] + ordered[ends[first] - 1]) / 2


@checked
def position_guess(mpcs: MpcPairs, *, height_difference_m: float | FloatArray | None = None) -> Estimates:
    """B is where A is, but for a known difference in height.

    B may lie in any compass direction. So no other point has a smaller RMS error, and none is within the
    accuracy for half of the pairs at a distance at which this one fails.
    """
    displacement_m = np.zeros((len(mpcs), 3))
    if height_difference_m is not None:
        shapes = (), (len(mpcs),)
        displacement_m[:, 2] = array(
            height_difference_m, "height_difference_m", np.float64, *shapes, finite=True
        )
    status, no_offset = np.zeros(len(mpcs), np.uint8), np.full(len(mpcs), np.nan)
    return Estimates(status, np.abs(displacement_m[:, 2]), no_offset, displacement_m)


@checked
def distance_guess(mpcs: MpcPairs, *, distance_m: float = 0.5) -> Estimates:
    """One distance for every pair. A campaign supplies its `best_constant_distance`."""
    within(distance_m, "distance_m", 0, 1e9)
    return Estimates(
        np.zeros(len(mpcs), np.uint8), np.full(len(mpcs), distance_m), np.full(len(mpcs), np.nan)
    )


ESTIMATOR = (
    Estimator("guess", position_guess, "The best position that ignores the MPCs: B is at A", role="guess"),
    Estimator(
        "guess_distance",
        distance_guess,
        "The best distance that ignores the MPCs: one for all pairs",
        role="guess",
        privilege="distance_m",
    ),
)
