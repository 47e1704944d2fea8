"""From a proposal to the nearest peak of the posterior, and the evidence for it.

Each round weighs the possible pairings by belief propagation, takes a Gauss-Newton step on the weighted
residuals, and rescales the stated noise to what the residuals show. Errors follow Student's t, since
merged and weak MPCs stray much further than their stated deviation.
"""

import math
from typing import NamedTuple

import numpy as np

from raytest._arrays import FloatArray, IntArray
from raytest._jit import kernel
from raytest.estimators._robust._geometry import (
    NEAREST_M,
    OFFSET,
    RANGE,
    STATES,
    Record,
    Records,
    Vector,
    dot,
    frame_of,
    record_type,
)
from raytest.estimators._robust._links import MOST_MPCS, Problems
from raytest.estimators._robust._search import TYPICAL_RANGE_M

_DOF = 5.0
_DENSITY = math.gamma((_DOF + 1) / 2) / math.gamma(_DOF / 2) / math.sqrt(_DOF * math.pi) / (2 * math.pi)
"""The peak of a standard t in one dimension, times that of one in two"""
_MOST_ROUNDS = 30
_GATE = 60.0
_PRIOR_REACH_M = 5.0
_PRIOR_RANGE_M = 10.0
_KNOWN = 1e24
"""The precision of a prior that fixes its parameter"""
_LEAST_LOG_SCALE = math.log(1e-8)
_RHS = STATES

CANDIDATE = record_type(
    ("link", "i8"),
    ("i", "i8"),
    ("j", "i8"),
    ("axes", "f8", (3, 3)),  # bisector, parallax, normal
    ("cos", "f8"),
    ("sin", "f8"),
    ("error", "f8", 3),
    ("precision", "f8", 3),
    ("delay_share", "f8", 2),  # of the first two variances
    ("distance", "f8"),
    ("odds", "f8"),
    ("to_a", "f8"),
    ("to_b", "f8"),
    ("weight", "f8"),
)
SOLUTION = record_type(
    ("evidence", "f8"),  # log odds against "all MPCs are aliens"
    ("information", "f8", (3, 3)),
    ("paired", "f8"),
    ("log_scale", "f8", 2),  # of the variances of delays and of directions
)


class Solutions(NamedTuple):
    summary: Records
    """(n,) SOLUTION"""
    state: FloatArray
    """(n, observers, STATES)"""
    partner: IntArray
    """(n, observers, most MPCs), as in `Proposals`"""


def fit(problems: Problems, which: IntArray, state: FloatArray, partner: IntArray, noise: float) -> Solutions:
    """Refine one proposal for each entry of `which`, starting from `noise` times the stated variances."""
    links = problems.links[which]
    solutions = Solutions(np.zeros(len(which), SOLUTION), state.copy(), partner.copy())
    solutions.summary["log_scale"] = math.log(noise)
    _fit_pairs(
        problems.a,
        problems.b,
        links,
        problems.pairs[which],
        solutions,
        np.empty((links["count_a"] * links["count_b"]).sum(axis=1).max(initial=0), CANDIDATE),
        np.zeros((2, links.shape[1] * MOST_MPCS)),
        np.zeros((links.shape[1] + 1, STATES, STATES + 1)),
    )
    return solutions


@kernel(_nrt=False)
def _fit_pairs(
    a: Records,
    b: Records,
    links: Records,
    pairs: Records,
    solutions: Solutions,
    room: Records,
    totals: FloatArray,
    systems: FloatArray,
) -> None:
    for index in range(len(pairs)):
        pair, own, solution = pairs[index], links[index], solutions.summary[index]
        state, partner = solutions.state[index], solutions.partner[index]
        if not pair.own_offsets:
            _share_offset(state, own)
        candidates, settled = room[:0], False
        for turn in range(_MOST_ROUNDS):
            proposed = turn < 2
            if turn == 0 or turn % 4 == 2:
                candidates = room[: _collect(a, b, own, state, solution, partner, proposed, room)]
            for c in candidates:
                link = own[c.link]
                _compare(c, a[link.first_a + c.i], b[link.first_b + c.j], state[c.link], _scales(solution))
                c.odds = link.odds * _density(c)
            if not proposed:
                _weigh(candidates, totals)
            solution.evidence, moved = _step(candidates, pair, state, systems, solution)
            if settled:
                break
            if turn > 0:
                settled = max(moved, _rescale(candidates, pair, len(own), solution)) < 0.1 and turn > 1
        solution.evidence += _conclude(candidates, totals, pair, solution, partner)


@kernel(_nrt=False)
def _share_offset(state: FloatArray, links: Records) -> None:
    mean = 0.0
    for link in range(len(links)):
        mean += state[link, OFFSET] / len(links)
    for link in range(len(links)):
        state[link, OFFSET] = mean


@kernel(_nrt=False)
def _scales(solution: Record) -> tuple[float, float]:
    return math.exp(solution.log_scale[0]), math.exp(solution.log_scale[1])


@kernel(_nrt=False)
def _collect(
    a: Records,
    b: Records,
    links: Records,
    state: FloatArray,
    solution: Record,
    partner: IntArray,
    proposed: bool,
    room: Records,
) -> int:
    """List the proposed pairings, or else all that are plausible, and count them."""
    count, scales = 0, _scales(solution)
    length = math.sqrt(state[0, 0] ** 2 + state[0, 1] ** 2 + state[0, 2] ** 2)
    for number in range(len(links)):
        link = links[number]
        for i in range(link.count_a):
            for j in range(link.count_b):
                mpc, other = a[link.first_a + i], b[link.first_b + j]
                if proposed and partner[number, i] != j:
                    continue
                beyond = max(abs(other.range - mpc.range - state[number, OFFSET]) - 1.5 * length, 0.0)
                if not proposed and beyond**2 > _GATE * scales[0] * (mpc.range_var + other.range_var):
                    continue
                c, frame = room[count], frame_of(mpc, other)
                c.link, c.i, c.j, c.cos, c.sin = number, i, j, frame.cos, frame.sin
                for axis in range(3):
                    c.axes[0, axis] = frame.bisector[axis]
                    c.axes[1, axis] = frame.parallax[axis]
                    c.axes[2, axis] = frame.normal[axis]
                c.weight = c.to_a = 1.0
                _compare(c, mpc, other, state[number], scales)
                if proposed or link.odds * _density(c) > 0.01:
                    count += 1
    return count


@kernel(_nrt=False)
def _axis(c: Record, row: int) -> Vector:
    return c.axes[row, 0], c.axes[row, 1], c.axes[row, 2]


@kernel(_nrt=False)
def _compare(c: Record, a: Record, b: Record, state: FloatArray, scales: tuple[float, float]) -> None:
    """The candidate's three residuals at `state`, and their precisions."""
    d = (state[0], state[1], state[2])
    along, length_squared = dot(_axis(c, 0), d), dot(d, d)
    range_a = max(state[RANGE] + a.range, NEAREST_M)
    range_b = max(state[RANGE] + b.range - state[OFFSET], NEAREST_M)
    c.distance = 0.5 * max(range_a + range_b, math.sqrt(length_squared))
    nearness = 1.0 / c.distance
    c.error[0] = c.cos * (b.range - a.range - state[OFFSET]) - along
    c.error[1] = 2.0 * c.sin - dot(_axis(c, 1), d) * nearness
    c.error[2] = -dot(_axis(c, 2), d) * nearness

    range_var = scales[0] * (a.range_var + b.range_var)
    angle_var = (
        scales[1] * (a.angle_var * range_a**2 + b.angle_var * range_b**2) * (2 / (range_a + range_b)) ** 2
    )
    across_squared = length_squared * (1.0 + 0.5 * angle_var) - along**2
    in_delay, in_parallax = c.cos**2 * range_var, (c.sin * nearness) ** 2 * range_var
    c.precision[0] = 1.0 / (in_delay + 0.25 * angle_var * abs(across_squared))
    c.precision[1] = 1.0 / (in_parallax + c.cos**2 * angle_var)
    c.precision[2] = 1.0 / angle_var
    c.delay_share[0], c.delay_share[1] = in_delay * c.precision[0], in_parallax * c.precision[1]


@kernel(_nrt=False)
def _tails(c: Record) -> tuple[float, float]:
    """1 / (1 + z² / ν) for the delay and for the direction."""
    delay = c.error[0] ** 2 * c.precision[0]
    direction = c.error[1] ** 2 * c.precision[1] + c.error[2] ** 2 * c.precision[2]
    return _DOF / (_DOF + delay), _DOF / (_DOF + direction)


@kernel(_nrt=False)
def _density(c: Record) -> float:
    """The density of the residuals [1 / (m sr)]. The powers are those of t with five degrees of freedom."""
    delay, direction = _tails(c)
    sharpness = c.precision[0] * c.precision[1] * c.precision[2]
    return _DENSITY * (delay * direction) ** 3 * math.sqrt(sharpness * direction)


@kernel(_nrt=False)
def _weigh(candidates: Records, totals: FloatArray) -> None:
    """The probability of each pairing, given that an MPC has at most one partner (Williams and Lau, 2014)."""
    for _ in range(4):
        for c in candidates:
            totals[0, c.link * MOST_MPCS + c.i] = totals[1, c.link * MOST_MPCS + c.j] = 1.0
        for c in candidates:
            totals[0, c.link * MOST_MPCS + c.i] += c.odds * c.to_a
        for c in candidates:
            total, own = totals[0, c.link * MOST_MPCS + c.i], c.odds * c.to_a
            c.to_b = c.odds / max(total - own, 1.0)
            totals[1, c.link * MOST_MPCS + c.j] += c.to_b
        for c in candidates:
            total = totals[1, c.link * MOST_MPCS + c.j]
            c.to_a, c.weight = 1.0 / max(total - c.to_b, 1.0), c.to_b / total


@kernel(_nrt=False)
def _step(
    candidates: Records, pair: Record, state: FloatArray, systems: FloatArray, solution: Record
) -> tuple[float, float]:
    """One Gauss-Newton step. Returns the log of prior density times posterior volume, and the step in σ.

    Each observer has a system of its own. Its own unknowns are eliminated, and what is left goes into the
    last system, that of the shared unknowns.
    """
    observers, shared = len(state), OFFSET if pair.own_offsets else RANGE
    for link in range(observers + 1):
        for row in range(STATES):
            for column in range(STATES + 1):
                systems[link, row, column] = 0.0
    for c in candidates:
        _add_candidate(systems[c.link], c)
    occam, joint = 0.0, systems[observers]
    for link in range(observers + 1):
        system, values = systems[link], state[link % observers]
        first, end = (shared, STATES) if link < observers else (0, shared)
        for k in range(end - 1, first - 1, -1):
            occam += _add_prior(system, k, values[k], pair)
        for k in range(end - 1, first - 1, -1):
            if k == 2:
                for row in range(3):
                    for column in range(3):
                        solution.information[row, column] = system[max(row, column), min(row, column)]
            occam -= 0.5 * math.log(system[k, k])
            for row in range(k):
                factor = system[k, row] / system[k, k]
                system[row, _RHS] -= factor * system[k, _RHS]
                for column in range(row + 1):
                    system[row, column] -= factor * system[k, column]
        for row in range(first):
            for column in range(STATES + 1):
                joint[row, column] += system[row, column]

    moved = 0.0
    for link in range(observers):
        for k in range(STATES):
            system = joint if k < shared else systems[link]
            change = system[k, _RHS]
            if link == 0 or k >= shared:
                moved = max(moved, change**2 / system[k, k])
            for column in range(k):
                change -= system[k, column] * systems[link, 0, column]
            change /= system[k, k]
            systems[link, 0, k] = change  # the first row has been passed on, so it can hold the step
            if k == RANGE:
                change = max(change, -0.5 * max(state[link, k], 0.0) - 1.0)
            state[link, k] += change
    return occam, math.sqrt(moved)


@kernel(_nrt=False, fastmath={"contract"})
def _add_candidate(system: FloatArray, c: Record) -> None:
    """Add to the lower triangle of the normal equations, and to their right-hand side."""
    if c.weight < 1e-4:
        return
    delay, direction = _tails(c)
    for equation in range(3):
        x, y, z = _axis(c, equation)
        if equation == 0:
            slope = (x, y, z, c.cos, 0.0)
            weight = delay * (_DOF + 1) / _DOF
        else:
            nearness = 1.0 / c.distance
            predicted = ((2.0 * c.sin if equation == 1 else 0.0) - c.error[equation]) * nearness
            slope = (x * nearness, y * nearness, z * nearness, 0.5 * predicted, -predicted)
            weight = direction * (_DOF + 2) / _DOF
        weight *= c.weight * c.precision[equation]
        for row in range(STATES):
            system[row, _RHS] += weight * slope[row] * c.error[equation]
            for column in range(row + 1):
                system[row, column] += weight * slope[row] * slope[column]


@kernel(_nrt=False)
def _add_prior(system: FloatArray, k: int, value: float, pair: Record) -> float:
    """Add the prior of state `k`, a Cauchy density, and return its logarithm plus log √(2π)."""
    if (k >= OFFSET and pair.synchronous) or (k == 2 and not math.isnan(pair.height)):
        system[k, k] += _KNOWN
        return 0.5 * math.log(_KNOWN)
    centre, width = (TYPICAL_RANGE_M, _PRIOR_RANGE_M) if k == RANGE else (0.0, _PRIOR_REACH_M)
    precision = 1.0 / (width**2 + (value - centre) ** 2)
    system[k, k] += 2.0 * precision
    system[k, _RHS] += 2.0 * precision * (centre - value)
    return math.log(width * precision * math.sqrt(2 / math.pi))


@kernel(_nrt=False)
def _scale_width(pair: Record, kind: int) -> float:
    """The width of the Cauchy prior on the logarithm of the factor on a stated variance."""
    return 0.6 if (pair.range_std_given if kind == 0 else pair.angle_std_given) else 2.5


@kernel(_nrt=False)
def _rescale(candidates: Records, pair: Record, observers: int, solution: Record) -> float:
    """Move the two noise scales to what the residuals show, and return the larger move."""
    largest = 0.0
    for kind in range(2):
        misfit = count = 0.0
        for c in candidates:
            delay, direction = _tails(c)
            for equation in range(3):
                share = c.delay_share[equation] if equation < 2 else 0.0
                share = c.weight * (share if kind == 0 else 1.0 - share)
                weight = delay * (_DOF + 1) / _DOF if equation == 0 else direction * (_DOF + 2) / _DOF
                misfit += share * weight * c.error[equation] ** 2 * c.precision[equation]
                count += share
        if kind == 0:
            fitted = 3.0 if pair.synchronous else 3.0 + observers if pair.own_offsets else 4.0
        else:
            fitted = 2.0 if pair.synchronous else 2.0 + observers
        spare, old = max(count - fitted, 0.0), solution.log_scale[kind]
        shown = old + math.log(max(misfit, 1e-9) / max(spare, 0.5))
        pull = 4.0 / (_scale_width(pair, kind) ** 2 + old**2)
        new = max(shown * spare / (spare + pull), old - 3.0, _LEAST_LOG_SCALE)
        solution.log_scale[kind] = new
        largest = max(largest, abs(new - old))
    return largest


@kernel(_nrt=False)
def _conclude(
    candidates: Records, totals: FloatArray, pair: Record, solution: Record, partner: IntArray
) -> float:
    """Keep the pairings that are more likely than not. Returns the log odds summed over associations (Bethe)."""
    for link in range(partner.shape[0]):
        for i in range(partner.shape[1]):
            partner[link, i] = -1
    evidence = solution.paired = 0.0
    for c in candidates:
        totals[0, c.link * MOST_MPCS + c.i] = totals[1, c.link * MOST_MPCS + c.j] = 1.0
    for c in candidates:
        totals[0, c.link * MOST_MPCS + c.i] += c.odds * c.to_a
        totals[1, c.link * MOST_MPCS + c.j] += c.to_b
        evidence -= math.log(1.0 + c.to_a * c.to_b)
        solution.paired += c.weight
        if c.weight > 0.5:
            partner[c.link, c.i] = c.j
    for c in candidates:
        at_a, at_b = c.link * MOST_MPCS + c.i, c.link * MOST_MPCS + c.j
        evidence += math.log(totals[0, at_a] * totals[1, at_b])
        totals[0, at_a] = totals[1, at_b] = 1.0
    for kind in range(2):
        evidence -= math.log(1.0 + (solution.log_scale[kind] / _scale_width(pair, kind)) ** 2)
    return evidence
