"""The probability that a solution is within the tolerance, and its covariance.

A solution is right if the searches have found the right peak, and the noise has not moved that peak too
far. The first is a logistic function of the signs below. The second follows from the covariance, widened by
a log-linear function of the same signs. `benchmarks/robust_calibration.py` fits both sets of weights.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from raytest._core.arrays import FloatArray
from raytest.estimators.position.robust.candidates import DOF
from raytest.estimators.position.robust.links import ANGLE, DELAY
from raytest.estimators.position.robust.multistart import Multistart
from raytest.estimators.position.robust.state import DISPLACEMENT, HEADING, Z
from raytest.estimators.structured_arrays import Records

TRUSTED = 0.9

WEIGHTS: dict[str, tuple[float, float]] = {
    "constant": (-4.0, 0.0),
    "lead": (2.0, 0.0),
    "paired_share": (3.0, 0.0),
}
"""Of each sign: on the log odds of the right peak, and on the logarithm of the covariance"""
_TAIL_DOF = 8.0


class Verdict(NamedTuple):
    probability: FloatArray
    covariance_m2: FloatArray


def judge(searches: Multistart, pairs: Records, lead: FloatArray, tolerance_m: float) -> Verdict:
    """NaN for a pair without a solution."""
    covariance = fitted_covariance(searches, pairs)
    shown = signs(searches, pairs, lead, covariance, tolerance_m)
    log_odds, log_factor = (sum(both[k] * shown[name] for name, both in WEIGHTS.items()) for k in range(2))
    covariance *= np.exp(log_factor)[:, None, None]
    return Verdict(special.expit(log_odds) * within(covariance, tolerance_m), covariance)


def fitted_covariance(searches: Multistart, pairs: Records) -> FloatArray:
    """(n, 3, 3) from the curvature of the posterior, and from the antennas' calibration."""
    best = searches.best
    answered = np.isfinite(best.summary["evidence"])
    covariance = np.full((len(answered), 3, 3), np.nan)
    # Student's t has this much less Fisher information than its weights suggest.
    inverse = np.linalg.inv(best.summary["information"][answered]) * (DOF + 3) / (DOF + 1)
    covariance[answered] = inverse[:, DISPLACEMENT, DISPLACEMENT]
    squared_m2 = np.sum(best.state[:, 0, DISPLACEMENT] ** 2, axis=1)
    covariance += (0.5 * pairs["bias_var"].mean(axis=1) * squared_m2)[:, None, None] * np.eye(3)
    planar = answered & ~np.isnan(pairs["height"])
    covariance[planar, 2, :] = covariance[planar, :, 2] = 0.0
    return covariance


def signs(
    searches: Multistart, pairs: Records, lead: FloatArray, covariance_m2: FloatArray, tolerance_m: float
) -> dict[str, FloatArray]:
    summary, state = searches.best.summary, searches.best.state[:, 0]
    found, missed = searches.times_found()
    paired, lead = summary["paired"], np.clip(lead, 0.0, 200.0)
    unknowns = np.where(
        pairs["synchronous"], 0, np.where(pairs["own_offsets"], searches.best.state.shape[1], 1)
    )
    unknowns = unknowns + np.where(np.isnan(pairs["height"]), 3, 2)
    heading = np.abs(np.angle(np.exp(1j * state[:, HEADING])))
    vague = np.trace(covariance_m2, axis1=1, axis2=2) / tolerance_m**2
    return {
        "constant": np.ones(len(lead)),
        "lead": np.log1p(lead),
        "long_lead": np.minimum(lead, 20.0) / 10,
        "evidence": np.log1p(np.clip(summary["evidence"], 0.0, 200.0)),
        "paired_share": paired / np.maximum(searches.most_paired, 1),
        "few_spare": 1 / (1 + np.maximum(paired - unknowns, 0.0)),
        "paired": np.log1p(paired),
        "wider_delays": np.clip(summary["log_scale"][:, DELAY], 0.0, 4.0),
        "wider_angles": np.clip(summary["log_scale"][:, ANGLE], 0.0, 4.0),
        "narrower": np.clip(-summary["log_scale"], 0.0, 2.0).sum(axis=1),
        "vague": np.sqrt(np.clip(vague, 0.0, 4.0)),
        "scattered": summary["scattered_share"],
        "found": np.minimum(found, 3.0),
        "missed": np.minimum(missed, 4.0),
        "length": np.log1p(np.minimum(np.linalg.norm(state[:, DISPLACEMENT], axis=1), 10.0)),
        "height": np.where(np.isnan(pairs["height"]), np.minimum(np.abs(state[:, Z]), 3.0), 0.0),
        "planar": 1.0 * ~np.isnan(pairs["height"]),
        "turned": 1.0 * ((heading > 0.1) & ~pairs["any_heading"]),
        "any_heading": 1.0 * pairs["any_heading"],
        "one_angle": 1.0 * pairs["one_angle"],
        "flat": 1.0 * pairs["front"][:, 0].any(axis=1),
        "biased": 1.0 * pairs["bias_var"].any(axis=1),
        "guessed": 1.0 * (pairs["prior_width"][:, DELAY] > 1),
    }


def within(covariance_m2: FloatArray, tolerance_m: float) -> FloatArray:
    """The probability that an error with this covariance and heavy tails is shorter than the tolerance."""
    mean_m2 = np.trace(covariance_m2, axis1=1, axis2=2)
    # Satterthwaite's approximation of a sum of squares by one χ².
    axes = mean_m2**2 / np.sum(covariance_m2**2, axis=(1, 2))
    return special.fdtr(axes, _TAIL_DOF, tolerance_m**2 / mean_m2)
