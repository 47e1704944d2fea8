"""DD's equations with a variance each, and the weighted step that the fits with outliers repeat."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, group_of_rows, offsets_from_counts
from raytest._core.jit import helper, inlined
from raytest._core.vectors import Vector, dot, head, length, minus, moved, put
from raytest.association import Clock, Pairing
from raytest.association.kernel_arrays import paired_arrays
from raytest.estimators.estimates import Estimates
from raytest.estimators.output import NO_DIRECTIONS, TOO_FEW_MPCS, Output, blank_output, estimates_of
from raytest.estimators.position.fit_options import fit_options
from raytest.estimators.position.general_errors import OPPOSED
from raytest.receiver import MpcPairs, Mpcs

NEAR_M = 1.0
"""The prior on d is flat up to about this length, and has a long tail beyond."""
UNSTATED_M = 0.03
"""An error that every equation is taken to have beside its stated one."""
SETTLED_M = 1e-8

_LEAST_VARIANCE_M2 = 1e-12
_USUAL_DIRECTION_STD_RAD = math.radians(2.0)
"""For a direction that states none."""
_LEAST_TURN_STD_RAD = 0.01
_NEARNESS_PER_M, _NEARNESS_VARIANCE_PER_M2 = 0.08, 0.004
"""The mean and the variance of 1 over the distance to a path's source, indoors."""


class Equations(NamedTuple):
    """cΔ = s·d + cε for K paired MPCs. A group is the equations that share an ε."""

    starts: IntArray
    """(pairs × groups + 1,) first equation of each group"""
    slope: FloatArray
    """(K, 3) s"""
    difference_m: FloatArray
    delay_variance_m2: FloatArray
    slope_variance: FloatArray
    """What the errors of the directions give s along each axis across it"""
    turn: FloatArray
    """(K, 3) e_B − e_A"""
    turns: bool
    """Whether they count"""
    groups: int
    """For each pair"""
    synchronous: bool
    height_m: FloatArray
    """(pairs,) known z of d, or empty"""


class Fit(NamedTuple):
    """The working arrays of one pair."""

    offset_m: FloatArray
    """(groups,) cε"""
    weight: FloatArray
    """(K,) of each equation of the batch, in 1/m²"""
    centre: FloatArray
    """(groups, 3) the weighted mean of s"""


def prepared(
    mpcs: MpcPairs, pairing: Pairing, clock: Clock, height_m: float | FloatArray | None, turns: bool
) -> tuple[Equations, Fit, Output]:
    """The pairs with fewer equations than unknowns already have their status."""
    paired, out = paired_arrays(mpcs, pairing), blank_output(mpcs, clock, position=True)
    heights_m, groups = fit_options(mpcs, clock, height_m).height_m, out.offset_m.shape[1]
    (a, variance_a), (b, variance_b) = _directions(mpcs.a, pairing.a), _directions(mpcs.b, pairing.b)
    total, link = a + b, group_of_rows(pairing.offsets)
    # For unit vectors this is 1 + e_A·e_B, without the cancellation.
    alignment = np.sum(total * total, axis=1) / 2
    with np.errstate(all="ignore"):
        slope, difference_m = total / alignment[:, None], mpcs.speed_m_s * paired.difference_s()
        variances = (
            (mpcs.speed_m_s * paired.difference_std_s()) ** 2,
            (variance_a + variance_b) / alignment**2,
        )
        # An order that follows from the values, so that the samples do not depend on the order of the rows.
        rank = difference_m + slope[:, 0] + math.e * slope[:, 1] + math.pi * slope[:, 2]
        rows = np.flatnonzero((alignment >= OPPOSED) & np.isfinite(difference_m**2 + sum(variances)))
    rows = rows[np.lexsort((rank[rows], link[rows]))]
    counts = np.bincount(link[rows] // (mpcs.observers // groups), minlength=len(mpcs) * groups)
    spare = np.maximum(counts - (clock != "sync"), 0).reshape(len(mpcs), groups).sum(axis=1)
    undirected = np.bincount(link[np.isnan(alignment)] // mpcs.observers, minlength=len(mpcs)) > 0
    too_few = spare < (3 if height_m is None else 2)
    out.status[too_few] = np.where(undirected, NO_DIRECTIONS, TOO_FEW_MPCS)[too_few]
    columns = slope[rows], difference_m[rows], variances[0][rows], variances[1][rows], (b - a)[rows]
    equations = Equations(offsets_from_counts(counts), *columns, turns, groups, clock == "sync", heights_m)
    return equations, Fit(np.zeros(groups), np.zeros(len(rows)), np.zeros((groups, 3))), out


def _directions(node: Mpcs, rows: IntArray) -> tuple[FloatArray, FloatArray]:
    """With the variance along each axis across them."""
    direction = np.full((len(rows), 3), np.nan) if node.direction is None else node.direction[rows]
    std_rad = np.full(len(rows), np.nan) if node.direction_std_rad is None else node.direction_std_rad[rows]
    return direction, np.where(np.isnan(std_rad), _USUAL_DIRECTION_STD_RAD, std_rad) ** 2 / 2


def finished(out: Output, mpcs: MpcPairs, clock: Clock) -> Estimates:
    """Without a covariance: that of the last step would not allow for wrong pairs."""
    return replace(estimates_of(out, mpcs, clock), covariance_m2=None)


@inlined
def rows_of(equations: Equations, pair: int, group: int) -> range:
    at = pair * equations.groups + group
    return range(equations.starts[at], equations.starts[at + 1])


@inlined
def origin(equations: Equations, pair: int) -> Vector:
    """The shortest d that the pair may have."""
    return 0.0, 0.0, equations.height_m[pair] if len(equations.height_m) else 0.0


@inlined
def spare_equations(equations: Equations, pair: int) -> int:
    """How many more there are than unknowns."""
    count = -2 if len(equations.height_m) else -3
    for group in range(equations.groups):
        count += max(len(rows_of(equations, pair, group)) - (not equations.synchronous), 0)
    return count


@inlined
def implied_offset(equations: Equations, row: int, d: Vector) -> float:
    """The cε with which d fits this equation."""
    return equations.difference_m[row] - dot(head(equations.slope, row), d)


@inlined
def stated_variance(equations: Equations, row: int, d: Vector) -> float:
    """An error of a direction counts by the part of d that lies across it."""
    slope = head(equations.slope, row)
    across = max(dot(d, d) - dot(slope, d) ** 2 / dot(slope, slope), 0.0)
    return equations.delay_variance_m2[row] + equations.slope_variance[row] * across + _LEAST_VARIANCE_M2


@inlined
def turn_misfit(equations: Equations, row: int, d: Vector) -> tuple[float, float]:
    """From A to B a path turns towards the part of d that lies across it, the more the nearer its source.

    Returns the squared Mahalanobis distance of the measured turn, and the determinant of its covariance.
    """
    slope = head(equations.slope, row)
    across = moved(d, slope, -dot(slope, d) / dot(slope, slope))
    miss = moved(head(equations.turn, row), across, -_NEARNESS_PER_M)
    noise = 4.0 * equations.slope_variance[row] + _LEAST_TURN_STD_RAD**2
    along = noise + _NEARNESS_VARIANCE_PER_M2 * dot(across, across)
    return (
        dot(miss, miss) - _NEARNESS_VARIANCE_PER_M2 * dot(miss, across) ** 2 / along
    ) / noise, noise * along


@helper
def weighted_step(equations: Equations, pair: int, d: Vector, fit: Fit, prior: float) -> Vector:
    """The d and the offsets that fit best under `fit.weight`, and the prior on d with the weight `prior`.

    The prior matters only along an axis that the equations leave open, such as z if all paths are level.
    """
    pull = 3.0 * prior / (dot(d, d) + NEAR_M**2)
    x = y = z = (0.0, 0.0, 0.0)
    gradient = moved(x, d, -pull)
    for group in range(equations.groups):
        total, residual, centre = 1e-300, 0.0, (0.0, 0.0, 0.0)
        for row in rows_of(equations, pair, group):
            weight = 0.0 if equations.synchronous else fit.weight[row]
            total, centre = total + weight, moved(centre, head(equations.slope, row), weight)
            residual += weight * (implied_offset(equations, row, d) - fit.offset_m[group])
        centre = centre[0] / total, centre[1] / total, centre[2] / total
        put(fit.centre, group, centre)
        fit.offset_m[group] += residual / total
        for row in rows_of(equations, pair, group):
            weight, slope = fit.weight[row], minus(head(equations.slope, row), centre)
            residual = implied_offset(equations, row, d) - fit.offset_m[group]
            gradient = moved(gradient, slope, weight * residual)
            x = moved(x, slope, weight * slope[0])
            y = moved(y, slope, weight * slope[1])
            z = moved(z, slope, weight * slope[2])
    step = solved(x, y, z, pull, gradient, len(equations.height_m) > 0)
    for group in range(equations.groups):
        fit.offset_m[group] -= dot(head(fit.centre, group), step)
    return moved(d, step, 1.0)


@helper
def solved(x: Vector, y: Vector, z: Vector, pull: float, target: Vector, planar: bool) -> Vector:
    """(N + pull·I)⁻¹ target, for the symmetric N with rows x, y and z. A planar form has no third unknown."""
    # With exact equations the pull alone would be lost in rounding.
    pull += 1e-10 * (x[0] + y[1] + z[2]) + 1e-300
    first = x[0] + pull
    p, q = x[1] / first, x[2] / first
    second, coupling, left = y[1] + pull - p * x[1], y[2] - p * x[2], target[1] - p * target[0]
    r = coupling / second
    up = 0.0 if planar else (target[2] - q * target[0] - r * left) / (z[2] + pull - q * x[2] - r * coupling)
    north = left / second - r * up
    return target[0] / first - p * north - q * up, north, up


@helper
def write(equations: Equations, pair: int, d: Vector, fit: Fit, out: Output) -> None:
    put(out.displacement_m, pair, d)
    out.distance_m[pair] = length(d)
    for group in range(equations.groups):
        if len(rows_of(equations, pair, group)):
            out.offset_m[pair, group] = fit.offset_m[group]
