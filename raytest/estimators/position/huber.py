"""DD with Huber's loss, under which a wrong pair of MPCs pulls with a bounded force."""

import math

import numpy as np

from raytest._core.arrays import FloatArray
from raytest._core.checks import checked
from raytest._core.jit import routine
from raytest._core.vectors import length, minus
from raytest.association import Clock, Pairing
from raytest.estimators.estimates import Estimates
from raytest.estimators.output import OK, Output, estimates_of
from raytest.estimators.position.reweighting import (
    SETTLED_M,
    Equations,
    Fit,
    implied_offset,
    origin,
    prepared,
    rows_of,
    stated_variance,
    weighted_step,
    write,
)
from raytest.estimators.record import Estimator
from raytest.receiver import MpcPairs

T = np.array([0.03, 1.345, 60, 0.0])


@checked
def position_huber(
    mpcs: MpcPairs,
    pairing: Pairing,
    *,
    clock: Clock = "async",
    height_difference_m: float | FloatArray | None = None,
) -> Estimates:
    equations, fit, out = prepared(mpcs, pairing, clock, height_difference_m)
    _fit_all(equations, fit, out, T)
    return estimates_of(out, mpcs, clock)


@routine
def _fit_all(equations: Equations, fit: Fit, out: Output, T) -> None:
    for pair in range(len(out.status)):
        if out.status[pair] != OK:
            continue
        d = origin(equations, pair)
        for group in range(equations.groups):
            fit.offset_m[group] = 0.0
            for row in rows_of(equations, pair, group):
                fit.weight[row] = 1.0
        d = weighted_step(equations, pair, d, fit)
        for _ in range(int(T[2])):
            for group in range(equations.groups):
                for row in rows_of(equations, pair, group):
                    std_m = math.sqrt(stated_variance(equations, row, d) + T[0] ** 2)
                    size = abs(implied_offset(equations, row, d) - fit.offset_m[group]) / std_m
                    s = equations.slope[row]
                    turn = 4.0 * (1.0 - 1.0 / (s[0] ** 2 + s[1] ** 2 + s[2] ** 2))
                    expected = 8.0 * equations.slope_variance[row] + 1e-3 + length(d) ** 2 * 0.01
                    fit.weight[row] = T[1] / max(size, T[1]) / std_m**2 / (1 + T[3] * turn / expected)
            before, d = d, weighted_step(equations, pair, d, fit)
            if length(minus(d, before)) < SETTLED_M:
                break
        write(equations, pair, d, fit, out)


ESTIMATOR = Estimator(
    "huber",
    position_huber,
    "ddn's pairing, with a Huber fit that gives wrong pairs less weight",
    association="hungarian",
    directions="ab",
    role="rival",
)
