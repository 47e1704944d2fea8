"""What a method claims about its own answers, held against the truth."""

import numpy as np
from scipy import special

from raytest._core.arrays import FloatArray
from raytest.campaign.pipeline.outcomes import Outcome
from raytest.estimators import doubt_columns

_DEFAULT_TOLERANCE_M = 0.5
_CHI_SQUARE_95 = np.append(0.0, special.chdtri([1, 2, 3], 0.05))
"""By rank, from 0."""
_ROUNDING_M = 1e-6
_FLAT = 1e-12
"""A direction with less than this share of the variance has none."""


def claim_columns(outcome: Outcome, true_displacement_m: FloatArray, planar: bool) -> dict[str, np.ndarray]:
    """The same columns for every method, NaN where it says nothing. The truth is in the building's frame."""
    estimates, truth_m = outcome.estimates, outcome.in_own_frame(true_displacement_m)
    tolerance_m, covered, mirror_error_m = np.full((3, len(estimates)), np.nan)
    # A user's function may state anything.
    with np.errstate(all="ignore"):
        if estimates.probability is not None:
            if estimates.tolerance_m is not None:
                tolerance_m[:] = estimates.tolerance_m
            tolerance_m[np.isnan(tolerance_m)] = _DEFAULT_TOLERANCE_M
            tolerance_m[np.isnan(estimates.probability)] = np.nan
        if estimates.covariance_m2 is not None and estimates.displacement_m is not None:
            axes = 2 if planar or outcome.in_plane else 3
            error_m = estimates.displacement_m - truth_m
            covered = _in_ellipsoid(error_m[:, :axes], estimates.covariance_m2[:, :axes, :axes])
        if estimates.distance_interval_m is not None:
            inside = _in_interval(np.linalg.norm(truth_m, axis=1), estimates.distance_interval_m)
            covered = np.where(np.isnan(covered), inside, covered)
        if estimates.mirror_displacement_m is not None:
            mirror_error_m = outcome.length_m(estimates.mirror_displacement_m - truth_m)
        judged = {"tolerance_m": tolerance_m, "covered": covered, "mirror_error_m": mirror_error_m}
        columns = {
            name: each.astype(np.float32) for name, each in (doubt_columns(estimates) | judged).items()
        }
    for values in columns.values():
        values[list(outcome.errors)] = np.nan
    return columns


def _in_interval(distance_m: FloatArray, ends_m: FloatArray) -> FloatArray:
    inside = (ends_m[:, 0] - _ROUNDING_M <= distance_m) & (distance_m <= ends_m[:, 1] + _ROUNDING_M)
    return np.where(np.isnan(ends_m).any(axis=1), np.nan, inside)


def _in_ellipsoid(error_m: FloatArray, covariance_m2: FloatArray) -> FloatArray:
    """1 or 0 for the 95 % region of a Gaussian, which is flat along any direction without variance.

    The axes are eliminated in turn, which is many times faster than finding each matrix's eigenvectors.
    """
    error, covariance = error_m.T.copy(), covariance_m2.transpose(1, 2, 0).copy()
    stated = np.isfinite(error).all(axis=0) & np.isfinite(covariance).all(axis=(0, 1))
    least = np.maximum(_FLAT * np.trace(covariance), _ROUNDING_M**2)
    square, rank = np.zeros(len(error_m)), np.zeros(len(error_m), np.int64)
    for axis in range(len(error)):
        variance, later = covariance[axis, axis], slice(axis + 1, None)
        flat = ~(variance > least)
        square += np.where(
            flat, np.where(error[axis] ** 2 > 25 * least, np.inf, 0), error[axis] ** 2 / variance
        )
        rank += ~flat
        slope = np.where(flat, 0, covariance[later, axis] / variance)
        error[later] -= slope * error[axis]
        covariance[later, later] -= slope[:, None] * covariance[axis, later]
    return np.where(stated, square <= _CHI_SQUARE_95[rank], np.nan)
