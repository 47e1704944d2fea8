"""The probability that a solution is within the tolerance, and its covariance.

The fit's own covariance knows nothing of merged MPCs or of a wrong peak. So two small networks correct it
from the solution's signs: one gives the odds that nothing of that kind has happened, and one a factor on the
covariance. `benchmarks/robust_calibration.py` fits their weights.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy  # which loads `special` on first use

from raytest._core.arrays import FloatArray
from raytest.estimators.position.robust.candidates import DOF
from raytest.estimators.position.robust.contest import Contest
from raytest.estimators.position.robust.signs import signs_of
from raytest.estimators.position.robust.state import DISPLACEMENT
from raytest.receiver import transformed

TRUSTED = 0.9
WEIGHTS_FILE = Path(__file__).with_name("trust_weights.json")
_TAIL_DOF = 8.0
_DECISIVE_LEAD, _DECISIVE_EACH = 150.0, 15.0
"""Log odds, in all and for each pairing, that only nearly exact measurements give. They need no network."""


class Network(NamedTuple):
    """A linear function of the signs, plus one layer of tanh units."""

    inner: FloatArray
    """(1 + units, signs + 1): the linear part, then each unit. The last column is a constant."""
    outer: FloatArray
    """(1, units)"""

    def __call__(self, signs: FloatArray) -> FloatArray:
        sums = transformed(self.inner[:, :-1], signs) + self.inner[:, -1]
        return sums[:, 0] + transformed(self.outer, np.tanh(sums[:, 1:]))[:, 0]


def probability_and_covariance(contest: Contest, lead: FloatArray) -> tuple[FloatArray, FloatArray]:
    """(n,) and (n, 3, 3) in m², NaN for a pair without a solution."""
    covariance = fitted_covariance(contest)
    names, log_odds, log_factor = _networks()
    shown = signs_of(contest, lead, covariance)
    signs = np.column_stack([shown[name] for name in names])
    beyond_doubt = (lead > _DECISIVE_LEAD) & (lead > _DECISIVE_EACH * contest.best.summary["paired"])
    probability = np.where(beyond_doubt, 1.0, scipy.special.expit(log_odds(signs)))
    probability *= within(covariance, contest.tolerance_m)
    # Whatever the other signs say, a rival keeps its share.
    probability = np.minimum(probability, scipy.special.expit(lead))
    return probability, covariance * np.exp(np.clip(log_factor(signs), 0.0, 5.0))[:, None, None]


@cache
def _networks() -> tuple[list[str], Network, Network]:
    stored = json.loads(WEIGHTS_FILE.read_text())
    log_odds, log_factor = (Network(*map(np.array, stored[name])) for name in ("log_odds", "log_factor"))
    return stored["signs"], log_odds, log_factor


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


def within(covariance_m2: FloatArray, tolerance_m: float) -> FloatArray:
    """The probability that an error with this covariance and heavy tails is shorter than the tolerance."""
    mean_m2 = np.trace(covariance_m2, axis1=1, axis2=2)
    # Satterthwaite's approximation of a sum of squares by one χ².
    axes = mean_m2**2 / np.sum(covariance_m2**2, axis=(1, 2))
    return scipy.special.fdtr(axes, _TAIL_DOF, tolerance_m**2 / mean_m2)
