"""Fits the constants of `robust_distance`, and prints them for estimators/distance/alignment/model.py.

    python benchmarks/robust_distance_fit.py [STEPS]

It starts from the present constants, and raises the mean log-posterior of the true distance by Gauss-Newton
steps. It uses `hall`, `box`, generated offices and the statistical channel, and no other building.
"""

import sys
from functools import cache

import numpy as np
from robust_distance_cases import DENSE, FIXED_NOISE, POWERS, cases

from raytest.estimators.distance.alignment.likelihood import RATIO, log_likelihoods
from raytest.estimators.distance.alignment.links import REGIMES, aligned_nodes, link_sizes, pair_counts
from raytest.estimators.distance.alignment.model import MODEL, AlignmentModel, Dependence, Regime, Shared
from raytest.estimators.distance.alignment.posterior import DistancePosterior

NARROW = {"radio": {"bandwidth_hz": 5e8}}
# The settings, the clock, and the columns that are withheld.
IN_ROOMS = [
    ({}, "async", ()),
    ({"selection": {"count": 6}}, "async", (*POWERS, "delay_std_s")),
    ({"observers": 1}, "async", ("sinr",)),
    (NARROW, "sync", ()),
    (FIXED_NOISE | {"selection": {"rule": "earliest", "count": 8}}, "async", ()),
    (FIXED_NOISE | {"selection": {"rule": "earliest", "count": 6}}, "per-observer", POWERS),
    ({}, "per-observer", ()),
    (DENSE, "async", ()),
    (DENSE, "sync", ("sinr",)),
    (DENSE | {"observers": 2}, "async", POWERS),
    ({"radio": DENSE["radio"] | NARROW["radio"]}, "async", ()),
]
STATISTICAL = [({}, "async", ()), ({}, "sync", POWERS), ({}, "async", POWERS), ({"aliens": 2}, "async", ())]
SIGNED = {"log_prior", "log_unrelated", "log_odds", "lateness", "strength", "first", "last", "faint"}
NAMES = Regime._fields * REGIMES + Shared._fields + Dependence._fields
POSITIVE = np.array([name not in SIGNED and not name.endswith("exponent") for name in NAMES])
WIDTH = len(Regime._fields)
SHARED, DEPENDENCE = WIDTH * REGIMES, len(NAMES) - len(Dependence._fields)
NUDGE, DAMPING = 0.1, 6.0


def training_cases(seed):
    rng = np.random.default_rng(seed)

    def draw(campaign, most_m, count, clock, without):
        distances_m = 0.07 * (most_m / 0.07) ** ((np.arange(12) + rng.random()) / 12)
        campaign = campaign | {
            "seed": int(rng.integers(10**6)),
            "pairs": {"distances_m": distances_m.tolist()},
        }
        return cases(campaign, count, clock, without)

    offices = {"plan": {"generate": "office", "count": 3}, "tracing": {"max_transmissions": 2}}
    for settings, *rest in IN_ROOMS:
        yield from draw({"plan": "hall"} | settings, 8, 8, *rest)
        yield from draw({"plan": "box"} | settings, 5, 6, *rest)
        yield from draw(offices | settings, 8, 7, *rest)
    for settings, *rest in STATISTICAL:
        yield from draw({"statistical": settings}, 5, 24, *rest)


def vector_of(model):
    values = np.concatenate([*model.regimes, model.shared, model.dependence])
    return np.where(POSITIVE, np.log(np.abs(values) + 1e-9), values)


def model_of(vector):
    values = [float(f"{value:.3g}") for value in np.where(POSITIVE, np.exp(vector), vector)]
    regimes = tuple(Regime(*values[at : at + WIDTH]) for at in range(0, SHARED, WIDTH))
    return AlignmentModel(regimes, Shared(*values[SHARED:DEPENDENCE]), Dependence(*values[DEPENDENCE:]))


def curves_of(case, vector):
    model, which = model_of(vector), np.flatnonzero(usable(case))
    a, b, _ = aligned_nodes(case.mpcs, case.clock, model)
    return log_likelihoods(a, b, case.mpcs.observers, which, case.clock, model)[0]


@cache
def usable(case):
    return pair_counts(case.mpcs, case.clock)[1]


@cache
def sizes(case):
    counts, enough = pair_counts(case.mpcs, case.clock)
    return link_sizes(*aligned_nodes(case.mpcs, case.clock, MODEL)[:2], counts, np.flatnonzero(enough))


def scores(case, curves, vector):
    """The log-posterior of the cell about each true distance, with a floor so that no one pair rules."""
    posterior = DistancePosterior(curves, sizes(case), case.clock, model_of(vector).dependence)
    low, high = (posterior.share_below(case.distance_m[usable(case)] * RATIO**side) for side in (-0.5, 0.5))
    return np.log(high - low + 1e-5)


def gradients(case, vector):
    """(pairs, constants). Regimes hardly affect each other, so one run nudges a constant in all of them."""
    curves, nudges = curves_of(case, vector), NUDGE * np.eye(len(vector))
    nudged = np.zeros((len(vector), len(curves)))
    for field in range(WIDTH):
        moved = curves_of(case, vector + nudges[field:SHARED:WIDTH].sum(axis=0))
        for regime in range(REGIMES):
            mine = (np.arange(REGIMES) == regime)[:, None]
            nudged[regime * WIDTH + field] = scores(case, np.where(mine, moved, curves), vector)
    for at in range(SHARED, len(vector)):
        moved = curves_of(case, vector + nudges[at]) if at < DEPENDENCE else curves
        nudged[at] = scores(case, moved, vector + nudges[at])
    return (nudged - scores(case, curves, vector)).T / NUDGE


def mean_score(training, vector):
    return np.concatenate([scores(case, curves_of(case, vector), vector) for case in training]).mean()


def improved(training, vector):
    slopes = np.concatenate([gradients(case, vector) for case in training])
    step = np.linalg.solve(slopes.T @ slopes + DAMPING * np.eye(len(vector)), slopes.sum(axis=0))
    tried = {length: mean_score(training, vector + length * step) for length in (0, 0.5, 1, 2)}
    print(f"{len(slopes)} pairs; the score by length of step: {tried}", flush=True)
    return vector + max(tried, key=tried.get) * step


def main(steps):
    training, vector = [case for case in training_cases(0) if usable(case).any()], vector_of(MODEL)
    for _ in range(steps):
        vector = improved(training, vector)
        print(model_of(vector), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 4)
