"""Fits the weights behind the probability and the covariance of `robust`, and stores them in the package.

    python benchmarks/robust_calibration.py

It takes some minutes, and sees only the rooms that are set aside for tuning. Run it again after any change
to the search or the fit.
"""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
from robust_cases import CONDITIONS, ONLY_FOR_CALIBRATION, TUNING, cases
from scipy import optimize, special, stats

from raytest.estimators.position.robust import trust
from raytest.estimators.position.robust.contest import Contest
from raytest.estimators.position.robust.links import prepare
from raytest.estimators.position.robust.mirrors import enter_mirror_images
from raytest.estimators.position.robust.multistart import search_until_decided
from raytest.estimators.position.robust.signs import signs_of

PAIRS, SEED, PLACEMENTS, TOLERANCE_M = 60, 3, 6, 0.5
EDGES_M = (0.05, 0.3, 0.6, 0.9, 1.25, 1.7, 2.2, 2.8, 3.5, 4.3, 5.3, 6.5)
FAR_M = tuple(np.linspace(4, 10, 25))
"""One distance is drawn between each two edges."""
EVERY_CONDITION = CONDITIONS | ONLY_FOR_CALIBRATION
MISSED = 0.055
"""Regions are never narrowed, which adds a little coverage."""
UNITS, RIDGE, AIMED_WRONG = 12, 3.0, 0.02


def outcomes(case):
    """Of each answered pair: its signs, its covariance, its error, and that in units of the 95 % region."""
    height_m = case.options.get("height_difference_m", np.empty(0))
    contest = Contest(
        prepare(case.mpcs, case.options["clock"], height_m, case.options["heading"]), TOLERANCE_M
    )
    search_until_decided(contest)
    enter_mirror_images(contest)
    covariance = trust.fitted_covariance(contest)
    signs = signs_of(contest, contest.lead(), covariance)
    answered, axes = np.isfinite(contest.best.summary["evidence"]), 2 if len(height_m) else 3
    error = (contest.displacement_m - case.displacement_m)[answered, :axes, None]
    squared = np.sum(error * np.linalg.solve(covariance[answered, :axes, :axes], error), axis=(1, 2))
    table = pd.DataFrame(signs)[answered]
    return (
        table,
        covariance[answered],
        np.linalg.norm(error, axis=(1, 2)),
        squared / stats.chi2.ppf(0.95, axes),
    )


def gather(name):
    """With a few fixed distances, the networks would learn that an answer of any other length is wrong."""
    condition, found = EVERY_CONDITION[name], []
    rng = np.random.default_rng(list(EVERY_CONDITION).index(name))
    for plan in TUNING[:2] if condition.far else TUNING:
        edges_m = np.array(FAR_M if condition.far else EDGES_M)
        spread = replace(
            condition, distances_m=tuple(rng.uniform(edges_m[:-1], edges_m[1:]).round(2).tolist())
        )
        found += map(outcomes, cases(spread, plan, PAIRS, SEED, PLACEMENTS))
    return joined(found)


def joined(found):
    signs, *others = zip(*found, strict=True)
    return pd.concat(signs), *map(np.concatenate, others)


def fit_network(signs, loss):
    """`loss` takes the network's outputs, and gives its value and its slope in each."""
    mean, spread = signs.mean(axis=0), signs.std(axis=0)
    inputs = np.column_stack([(signs - mean) / spread, np.ones(len(signs))])

    def penalised(weights):
        inner, outer = weights[UNITS:].reshape(UNITS + 1, -1), weights[:UNITS]
        sums = inputs @ inner.T
        units = np.tanh(sums[:, 1:])
        value, slope = loss(sums[:, 0] + units @ outer)
        slopes = slope[:, None] * np.column_stack([np.ones(len(slope)), outer * (1 - units**2)])
        gradient = np.concatenate([units.T @ slope, (slopes.T @ inputs).ravel()])
        return value + RIDGE * weights @ weights, gradient + 2 * RIDGE * weights

    start = np.random.default_rng(SEED).normal(0, 0.1, UNITS + (UNITS + 1) * inputs.shape[1])
    weights = optimize.minimize(penalised, start, jac=True, method="L-BFGS-B", options={"maxiter": 500}).x
    inner = weights[UNITS:].reshape(UNITS + 1, -1)
    inner[:, :-1] /= spread
    inner[:, -1] -= inner[:, :-1] @ mean
    return trust.Network(inner.round(4), weights[None, :UNITS].round(4))


def calibrate(gathered):
    table, covariance, error_m, excess = joined(gathered)
    signs, right, within = table.to_numpy(), error_m <= TOLERANCE_M, trust.within(covariance, TOLERANCE_M)
    condition = np.repeat(np.arange(len(gathered)), [len(each[0]) for each in gathered])

    def likelihood(log_odds):
        peak = special.expit(log_odds)
        probability = np.clip(peak * within, 1e-9, 1 - 1e-9)
        slope = np.where(right, peak - 1, probability * (1 - peak) / (1 - probability))
        weight = np.where(right, 1.0, caution[condition])
        return -weight @ np.log(np.where(right, probability, 1 - probability)), weight * slope

    # Where too many trusted answers are wrong, a second fit counts the wrong ones more.
    caution = np.ones(len(gathered))
    trusted = special.expit(fit_network(signs, likelihood)(signs)) * within >= trust.TRUSTED
    wrong = np.bincount(condition, trusted & ~right) / np.maximum(np.bincount(condition, trusted), 1)
    caution = np.clip(wrong / AIMED_WRONG, 1.0, 2.5)
    log_odds = fit_network(signs, likelihood)
    # The regions are for the answers that are likely right. A condition with few of those still has its say.
    likely = special.expit(log_odds(signs)) * within >= 0.8
    weight = 1 / np.maximum(np.bincount(condition, likely) / np.bincount(condition), 0.2)[condition[likely]]

    def quantile_loss(log_factor):
        """Least where the share `MISSED` of the errors is outside their region. Its corner is rounded."""
        residual = np.log(excess[likely] + 1e-6) - log_factor
        value = weight @ (0.1 * np.logaddexp(0, residual / 0.1) - MISSED * residual)
        return value, weight * (MISSED - special.expit(residual / 0.1))

    return list(table), log_odds, fit_network(signs[likely], quantile_loss)


def store(signs, log_odds, log_factor):
    lists = {"signs": signs, "log_odds": [each.tolist() for each in log_odds]}
    lists["log_factor"] = [each.tolist() for each in log_factor]
    trust.WEIGHTS_FILE.write_text(json.dumps(lists).replace("], ", "],\n") + "\n")


def main():
    store(*calibrate(list(map(gather, EVERY_CONDITION))))
    print(f"Wrote {trust.WEIGHTS_FILE}.")


if __name__ == "__main__":
    main()
