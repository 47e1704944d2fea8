"""The tables of docs/robust-distance.md, in buildings that played no part in the fit.

    python benchmarks/robust_distance.py [TABLE ...]

A table is one of rooms, distances, conditions, probability and accuracy.
"""

import sys
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from robust_accuracy import print_tables
from robust_distance_cases import DENSE, FIXED_NOISE, POWERS, cases

from raytest import simulate
from raytest.estimators import Status, best_constant_distance, distance_robust

PLANS, DISTANCES_M, TOLERANCE_M, SEED = ("l_room", "office", "warehouse"), [0.25, 0.5, 1, 2, 4], 0.5, 12
GUESS_M = best_constant_distance(DISTANCES_M, TOLERANCE_M)
# The settings, the clock, and the columns that are withheld.
CONDITIONS = {
    "sparse": ({}, "async", ()),
    "dense": (DENSE, "async", ()),
    "sparse, no powers": ({}, "async", POWERS),
    "dense, no powers": (DENSE, "async", POWERS),
    "sparse, delays alone, no σ": ({}, "async", (*POWERS, "delay_std_s")),
    "sparse, `sync`": ({}, "sync", ()),
    "sparse, `per-observer`": ({}, "per-observer", ()),
    "sparse, one observer": ({"observers": 1}, "async", ()),
    "sparse, 500 MHz": ({"radio": {"bandwidth_hz": 5e8}}, "async", ()),
    "dense, 500 MHz": ({"radio": DENSE["radio"] | {"bandwidth_hz": 5e8}}, "async", ()),
    "first 12 arrivals, 3 cm of noise": (FIXED_NOISE, "async", ()),
}
CHANNELS = list(CONDITIONS)[:2]
HEADINGS = "no answer", "coverage", "trusted", "wrong among trusted", "wrong", "guess wrong"


def campaign_in(plan, distances_m):
    tracing = {"max_transmissions": 2 if plan == "office" else 0}
    return {"plan": plan, "tracing": tracing, "seed": SEED, "pairs": {"distances_m": distances_m}}


@cache
def answers(plan, condition):
    settings, clock, without = CONDITIONS[condition]
    [case] = cases(campaign_in(plan, DISTANCES_M) | settings, 200, clock, without)
    found = distance_robust(case.mpcs, clock=clock, tolerance_m=TOLERANCE_M)
    low_m, high_m = found.distance_interval_m.T
    return pd.DataFrame(
        {
            "true_m": case.distance_m.round(6),
            "answered": np.isfinite(found.distance_m),
            "covered": (low_m <= case.distance_m) & (case.distance_m <= high_m),
            "low_m": low_m,
            "high_m": high_m,
            "probability": found.probability,
            "trusted": found.status == Status.OK,
            "wrong": ~(np.abs(found.distance_m - case.distance_m) <= TOLERANCE_M),
            "guess_wrong": np.abs(GUESS_M - case.distance_m) > TOLERANCE_M,
        }
    )


def pooled(condition):
    return pd.concat([answers(plan, condition) for plan in PLANS], ignore_index=True)


def percent(flags):
    return f"{100 * flags.mean():.1f} %" if len(flags) else ""


def shares(rows):
    wrong = rows["wrong"][rows["trusted"]]
    among_trusted = percent(wrong) if len(wrong) >= 50 else f"{wrong.sum()} of {len(wrong)}"
    first = ~rows["answered"], rows["covered"][rows["answered"]], rows["trusted"]
    return *map(percent, first), among_trusted, percent(rows["wrong"]), percent(rows["guess_wrong"])


def rooms():
    yield "channel", "plan", *HEADINGS
    for channel in CHANNELS:
        for plan in PLANS:
            yield channel, plan, *shares(answers(plan, channel))


def distances():
    yield "channel", "distance", "median interval", *HEADINGS[1:]
    for channel in CHANNELS:
        for distance_m, rows in pooled(channel).groupby("true_m"):
            interval = f"{rows['low_m'].median():.2f} to {rows['high_m'].median():.2f} m"
            yield channel, f"{distance_m:g} m", interval, *shares(rows)[1:]


def conditions():
    yield "conditions", *HEADINGS[:-1]
    for condition in list(CONDITIONS)[2:]:
        yield condition, *shares(pooled(condition))[:-1]


def probability():
    edges = [0, 0.25, 0.5, 0.75, 0.95, 1]
    yield "`probability`", *(f"{low:g} to {high:g}" for low, high in pairwise(edges))
    for channel in CHANNELS:
        rows = pooled(channel)
        bins = rows["wrong"].groupby(pd.cut(rows["probability"], edges), observed=False)
        yield channel, *(f"{percent(~wrong)} of {len(wrong)}" for _, wrong in bins)


def accuracy():
    methods = ["robust_distance", "sort", "na", "mvue"]
    yield "channel", "distance", *(f"`{name}`" for name in methods)
    six = {"selection": {"count": 6}}
    campaigns = {
        "the paper's": {"statistical": {}},
        "the paper's, 2 aliens": {"statistical": {"aliens": 2}},
        "l_room, first arrivals": campaign_in("l_room", [])
        | FIXED_NOISE
        | {"selection": {"rule": "earliest", "count": 6}},
        **{f"{plan}, sparse": campaign_in(plan, []) | six for plan in PLANS},
        "office, dense": campaign_in("office", []) | six | DENSE,
    }
    common = {"seed": SEED, "methods": methods, "pairs": {"distances_m": [0.5, 2.5], "count": 300}}
    for name, campaign in campaigns.items():
        results = simulate(campaign | common, workers=1).fillna({"error_m": np.inf})
        for distance_m, rows in results.groupby("nominal_distance_m"):
            errors_cm = (100 * rows["error_m"][rows["estimator"] == method] for method in methods)
            levels = (np.quantile(each, [0.5, 0.9], method="inverted_cdf") for each in errors_cm)
            yield name, f"{distance_m:g} m", *(f"{median:.0f} / {most:.0f}" for median, most in levels)


TABLES = {table.__name__: table for table in (rooms, distances, conditions, probability, accuracy)}


if __name__ == "__main__":
    print_tables(TABLES, sys.argv[1:])
