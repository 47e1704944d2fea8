"""Fits the weights in raytest/estimators/position/robust/trust.py, and prints them. It takes a few minutes.

    python benchmarks/robust_calibration.py

It sees only the rooms that are set aside for tuning. Run it again after any change to the search or the fit.
"""

import numpy as np
from robust_cases import CONDITIONS, ONLY_FOR_CALIBRATION, TUNING, cases
from scipy import optimize, special, stats

from raytest.estimators.position.robust import trust
from raytest.estimators.position.robust.contest import Contest
from raytest.estimators.position.robust.links import prepare
from raytest.estimators.position.robust.mirrors import enter_mirror_images
from raytest.estimators.position.robust.multistart import search_until_decided

PAIRS, SEED, PLACEMENTS, TOLERANCE_M = 150, 3, 5, 0.5
RIDGE = 0.5


def outcomes(case):
    """Of each answered pair: its signs, its covariance, its error, and that in units of the 95 % region."""
    height_m = case.options.get("height_difference_m", np.empty(0))
    contest = Contest(
        prepare(case.mpcs, case.options["clock"], height_m, case.options["heading"]), TOLERANCE_M
    )
    search_until_decided(contest)
    enter_mirror_images(contest)
    covariance = trust.fitted_covariance(contest)
    signs = trust.signs(contest, contest.lead(), covariance)
    answered, axes = np.isfinite(contest.best.summary["evidence"]), 2 if len(height_m) else 3
    error = (contest.displacement_m - case.displacement_m)[answered, :axes, None]
    squared = np.sum(error * np.linalg.solve(covariance[answered, :axes, :axes], error), axis=(1, 2))
    table = np.column_stack([signs[name] for name in trust.WEIGHTS])[answered]
    return (
        table,
        covariance[answered],
        np.linalg.norm(error, axis=(1, 2)),
        squared / stats.chi2.ppf(0.95, axes),
    )


def gather(condition):
    count = PAIRS * (2 if len(condition.distances_m) == 1 else 1)
    found = [outcomes(case) for plan in TUNING for case in cases(condition, plan, count, SEED, PLACEMENTS)]
    return [np.concatenate(column) for column in zip(*found, strict=True)]


def fit_widening(signs, excess, weight):
    """Quantile regression, with its corner rounded: 95 % of the errors should fall within their region."""

    def loss(weights):
        residual = np.log(excess) - signs @ weights
        value = weight @ (0.1 * np.logaddexp(0, residual / 0.1) - 0.05 * residual) + RIDGE * weights @ weights
        return value, 2 * RIDGE * weights - signs.T @ (weight * (special.expit(residual / 0.1) - 0.05))

    return optimize.minimize(loss, np.zeros(signs.shape[1]), jac=True, method="BFGS").x


def fit_odds(signs, within, right):
    """Maximum likelihood, for a probability that is the logistic function times `within`."""

    def loss(weights):
        peak = special.expit(signs @ weights)
        probability = np.clip(peak * within, 1e-9, 1 - 1e-9)
        slope = np.where(right, peak - 1, probability * (1 - peak) / (1 - probability))
        value = -np.log(np.where(right, probability, 1 - probability)).sum() + RIDGE * weights @ weights
        return value, signs.T @ slope + 2 * RIDGE * weights

    return optimize.minimize(loss, np.zeros(signs.shape[1]), jac=True, method="BFGS").x


def calibrate(gathered):
    """The regions are for the trusted answers, and trust depends on the regions, so the fits take turns."""
    signs, covariance, error_m, excess = (np.concatenate(column) for column in zip(*gathered, strict=True))
    condition = np.repeat(np.arange(len(gathered)), [len(each[0]) for each in gathered])
    trusted = error_m <= TOLERANCE_M
    for _ in range(4):
        # A condition in which few answers are trusted must still have its say.
        share = np.bincount(condition, trusted) / np.bincount(condition)
        widening = fit_widening(signs, np.maximum(excess, 1e-6), trusted / np.maximum(share, 0.1)[condition])
        within = trust.within(covariance * np.exp(signs @ widening)[:, None, None], TOLERANCE_M)
        odds = fit_odds(signs, within, error_m <= TOLERANCE_M)
        trusted = special.expit(signs @ odds) * within >= trust.TRUSTED
    return odds, widening


def main():
    gathered = [gather(condition) for condition in (CONDITIONS | ONLY_FOR_CALIBRATION).values()]
    for name, odds, widening in zip(trust.WEIGHTS, *calibrate(gathered), strict=True):
        print(f'    "{name}": ({odds:.2f}, {widening:.2f}),')


if __name__ == "__main__":
    main()
