"""DD by consensus: the displacement that the most paired MPCs agree on, whatever the others say."""

import math

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.checks import checked
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.random import uniform_at
from raytest._core.vectors import Vector, dot, head, length, minus, moved
from raytest.association import Clock, Pairing
from raytest.estimators.estimates import Estimates
from raytest.estimators.output import OK, Output, estimates_of
from raytest.estimators.position.reweighting import (
    SETTLED_M,
    Equations,
    Fit,
    implied_offset,
    log_prior,
    origin,
    prepared,
    rows_of,
    solved,
    stated_variance,
    unknowns,
    weighted_step,
    write,
)
from raytest.estimators.record import Estimator
from raytest.receiver import MpcPairs

T = np.array([0.03, 1.0, 100, 1000, 3.0, 4, 0.0, 0.0, 1.0])
# unstated, odds, fewest, most, margin, steps, occam, turn, prior


@checked
def position_ransac(
    mpcs: MpcPairs,
    pairing: Pairing,
    *,
    clock: Clock = "async",
    height_difference_m: float | FloatArray | None = None,
) -> Estimates:
    equations, fit, out = prepared(mpcs, pairing, clock, height_difference_m)
    _search_all(equations, fit, np.zeros(equations.groups, np.int64), np.zeros(equations.groups), out, T)
    return estimates_of(out, mpcs, clock)


@routine
def _search_all(
    equations: Equations, fit: Fit, anchor: IntArray, best_offset_m: FloatArray, out: Output, T
) -> None:
    for pair in range(len(out.status)):
        if out.status[pair] != OK:
            continue
        best, best_score, best_raw, needed = origin(equations, pair), -np.inf, -np.inf, T[3]
        count = equations.starts[(pair + 1) * equations.groups] - equations.starts[pair * equations.groups]
        draw = 0
        while draw < needed:
            d = _sampled(equations, pair, draw, anchor, fit, T)
            draw += 1
            raw = _score(equations, pair, d, fit, T)
            if not raw > best_raw - T[4] * (draw > 0) or (raw < best_raw and length(minus(d, best)) < 0.2):
                continue
            best_raw, inliers = max(raw, best_raw), 0.0
            for _ in range(int(T[5])):
                inliers, _ = _weigh(equations, pair, d, T[0] ** 2, fit, T)
                d = weighted_step(equations, pair, d, fit)
            score = _score(equations, pair, d, fit, T)
            if score > best_score:
                best, best_score = d, score
                for group in range(equations.groups):
                    best_offset_m[group] = fit.offset_m[group]
                clean = min(inliers / count, 0.99) ** min(unknowns(equations, pair), 6)
                needed = min(max(T[2], -10.0 / math.log1p(-clean)), T[3])
        for group in range(equations.groups):
            fit.offset_m[group] = best_offset_m[group]
        write(equations, pair, _polished(equations, pair, best, fit, T), fit, out)


@helper
def _sampled(equations: Equations, pair: int, draw: int, anchor: IntArray, fit: Fit, T) -> Vector:
    first, stop = equations.starts[pair * equations.groups], equations.starts[(pair + 1) * equations.groups]
    d, planar = origin(equations, pair), len(equations.height_m) > 0
    x = y = z = target = (0.0, 0.0, 0.0)
    for group in range(equations.groups):
        anchor[group] = -1
    missing, one, other = 2 if planar else 3, -1, -1
    for attempt in range(32):
        row = first + int(uniform_at(np.uint64(draw), 2 * attempt) * (stop - first))
        slope, difference_m = head(equations.slope, row), implied_offset(equations, row, d)
        if row == one or row == other:
            continue
        if not equations.synchronous:
            group = as_int(0)
            while equations.starts[pair * equations.groups + group + 1] <= row:
                group += 1
            if anchor[group] < 0:
                own = rows_of(equations, pair, group)
                anchor[group] = own.start + int(uniform_at(np.uint64(draw), 2 * attempt + 1) * len(own))
            if row == anchor[group]:
                continue
            slope = minus(slope, head(equations.slope, anchor[group]))
            difference_m -= implied_offset(equations, anchor[group], d)
        x, y, z = moved(x, slope, slope[0]), moved(y, slope, slope[1]), moved(z, slope, slope[2])
        target, one, other, missing = moved(target, slope, difference_m), row, one, missing - 1
        if missing == 0:
            break
    d = moved(d, solved(x, y, z, 1e-3, target, planar, fit.covariance_m2), 1.0)
    for group in range(equations.groups):
        if equations.synchronous:
            fit.offset_m[group] = 0.0
        elif anchor[group] >= 0:
            fit.offset_m[group] = implied_offset(equations, anchor[group], d)
        else:
            most = -np.inf
            for row in rows_of(equations, pair, group):
                offset_m = implied_offset(equations, row, d)
                support = _support(equations, pair, group, d, offset_m, T)
                if support > most:
                    most, fit.offset_m[group] = support, offset_m
    return d


@inlined
def _odds(equations, row, d, residual_m: float, variance_m2: float, T) -> float:
    tail = 1.0 + residual_m**2 / (7.0 * variance_m2)
    s = head(equations.slope, row)
    turn = 4.0 * (1.0 - 1.0 / dot(s, s))
    expected = 8.0 * equations.slope_variance[row] + 1e-3 + dot(d, d) * 0.01
    return T[1] / ((tail * tail) ** 2 * math.sqrt(variance_m2) * (1.0 + T[7] * turn / expected) ** 2)


@helper
def _support(equations: Equations, pair: int, group: int, d: Vector, offset_m: float, T) -> float:
    total, product = 0.0, 1.0
    for row in rows_of(equations, pair, group):
        variance_m2 = stated_variance(equations, row, d) + T[0] ** 2
        product *= 1.0 + _odds(
            equations, row, d, implied_offset(equations, row, d) - offset_m, variance_m2, T
        )
        if product > 1e200:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@helper
def _score(equations: Equations, pair: int, d: Vector, fit: Fit, T) -> float:
    score = T[8] * log_prior(d)
    for group in range(equations.groups):
        score += _support(equations, pair, group, d, fit.offset_m[group], T)
    return score


@helper
def _weigh(
    equations: Equations, pair: int, d: Vector, unstated_m2: float, fit: Fit, T
) -> tuple[float, float]:
    inliers, found, expected = 0.0, 0.0, 1e-300
    for group in range(equations.groups):
        for row in rows_of(equations, pair, group):
            residual_m = implied_offset(equations, row, d) - fit.offset_m[group]
            variance_m2 = stated_variance(equations, row, d) + unstated_m2
            odds = _odds(equations, row, d, residual_m, variance_m2, T)
            share = odds / (1.0 + odds)
            fit.weight[row] = share * 8.0 / (7.0 * variance_m2 + residual_m**2)
            inliers += share
            found += fit.weight[row] * residual_m**2 / variance_m2
            expected += share / variance_m2
    return inliers, found / expected


@helper
def _polished(equations: Equations, pair: int, d: Vector, fit: Fit, T) -> Vector:
    unstated_m2 = T[0] ** 2
    for _ in range(30):
        inliers, excess = _weigh(equations, pair, d, unstated_m2, fit, T)
        before, d = d, weighted_step(equations, pair, d, fit)
        freedom = inliers - unknowns(equations, pair)
        if freedom > 0.0:
            trust = freedom / (freedom + 2.0)
            unstated_m2 = (unstated_m2 * excess * inliers / freedom) ** trust * T[0] ** (2.0 - 2.0 * trust)
        if length(minus(d, before)) < SETTLED_M:
            break
    return d


ESTIMATOR = Estimator(
    "ransac",
    position_ransac,
    "ddn's pairing, with a consensus fit that leaves out wrong pairs",
    association="hungarian",
    directions="ab",
    role="rival",
)
