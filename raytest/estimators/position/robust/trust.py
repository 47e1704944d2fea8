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
from raytest.estimators.position.robust.contest import Contest
from raytest.estimators.position.robust.links import ANGLE, DELAY, PreparedPairs
from raytest.estimators.position.robust.state import DISPLACEMENT, HEADING, Z

TRUSTED = 0.9

WEIGHTS = {
    "constant": (0.0, 0.0),
    "lead": (0.0, 0.0),
    "long_lead": (0.0, 0.0),
    "evidence": (0.0, 0.0),
    "paired_share": (0.0, 0.0),
    "few_spare": (0.0, 0.0),
    "paired": (0.0, 0.0),
    "wider_delays": (0.0, 0.0),
    "wider_angles": (0.0, 0.0),
    "narrower": (0.0, 0.0),
    "vague": (0.0, 0.0),
    "scattered": (0.0, 0.0),
    "found": (0.0, 0.0),
    "missed": (0.0, 0.0),
    "length": (0.0, 0.0),
    "height": (0.0, 0.0),
    "planar": (0.0, 0.0),
    "turned": (0.0, 0.0),
    "any_heading": (0.0, 0.0),
    "one_angle": (0.0, 0.0),
    "flat": (0.0, 0.0),
    "biased": (0.0, 0.0),
    "delay_noise": (0.0, 0.0),
    "angle_noise": (0.0, 0.0),
    "uneven_noise": (0.0, 0.0),
    "guessed": (0.0, 0.0),
}
"""Of each sign: on the log odds of the right peak, and on the logarithm of the covariance"""
_TAIL_DOF = 8.0


class Confidence(NamedTuple):
    probability: FloatArray
    covariance_m2: FloatArray


def judge(contest: Contest, lead: FloatArray) -> Confidence:
    """NaN for a pair without a solution."""
    covariance = fitted_covariance(contest)
    shown = signs(contest, lead, covariance)
    log_odds, log_factor = (sum(both[k] * shown[name] for name, both in WEIGHTS.items()) for k in range(2))
    covariance *= np.exp(log_factor)[:, None, None]
    return Confidence(special.expit(log_odds) * within(covariance, contest.tolerance_m), covariance)


def fitted_covariance(contest: Contest) -> FloatArray:
    """(n, 3, 3) from the curvature of the posterior, and from the antennas' calibration."""
    best, pairs = contest.best, contest.prepared.pairs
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


def signs(contest: Contest, lead: FloatArray, covariance_m2: FloatArray) -> dict[str, FloatArray]:
    summary, state, pairs = contest.best.summary, contest.best.state[:, 0], contest.prepared.pairs
    found, missed = contest.votes()
    paired, lead = summary["paired"], np.clip(lead, 0.0, 200.0)
    unknowns = np.where(
        pairs["synchronous"], 0, np.where(pairs["own_offsets"], contest.best.state.shape[1], 1)
    )
    unknowns = unknowns + np.where(np.isnan(pairs["height"]), 3, 2)
    heading = np.abs(np.angle(np.exp(1j * state[:, HEADING])))
    vague = np.trace(covariance_m2, axis1=1, axis2=2) / contest.tolerance_m**2
    noise = np.log(pairs["mean_var"])
    return {
        "constant": np.ones(len(lead)),
        "lead": np.log1p(lead),
        "long_lead": np.minimum(lead, 20.0) / 10,
        "evidence": np.log1p(np.clip(summary["evidence"], 0.0, 200.0)),
        "paired_share": paired / np.maximum(contest.most_paired, 1),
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
        "turned": 1.0 * ((heading**2 > 1e-6 + 9 * pairs["bias_var"].sum(axis=1)) & ~pairs["any_heading"]),
        "any_heading": 1.0 * pairs["any_heading"],
        "one_angle": 1.0 * pairs["one_angle"],
        "flat": 1.0 * pairs["front"][:, 0].any(axis=1),
        "biased": 1.0 * pairs["bias_var"].any(axis=1),
        "delay_noise": np.clip(noise[:, DELAY] - 2 * np.log(0.03), -4.0, 4.0) / 4,
        "angle_noise": np.clip(noise[:, ANGLE] - 2 * np.log(0.03), -4.0, 4.0) / 4,
        "uneven_noise": np.minimum(_unevenness(contest.prepared), 1.0),
        "guessed": 1.0 * (pairs["prior_width"][:, DELAY] > 1),
    }


def _unevenness(prepared: PreparedPairs) -> FloatArray:
    """Whether the stated errors differ between MPCs, as they do where weak and merged ones are among them."""
    return np.log(prepared.pairs["mean_var"][:, DELAY]) - prepared.pairs["mean_log_var"][:, DELAY]


def within(covariance_m2: FloatArray, tolerance_m: float) -> FloatArray:
    """The probability that an error with this covariance and heavy tails is shorter than the tolerance."""
    mean_m2 = np.trace(covariance_m2, axis1=1, axis2=2)
    # Satterthwaite's approximation of a sum of squares by one χ².
    axes = mean_m2**2 / np.sum(covariance_m2**2, axis=(1, 2))
    return special.fdtr(axes, _TAIL_DOF, tolerance_m**2 / mean_m2)
