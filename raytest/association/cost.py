"""The paper's association cost, and the pairing that minimises it."""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, kept_rows
from raytest._core.jit import helper, inlined, routine
from raytest._core.vectors import dot, head, minus
from raytest.association.assignment import Assignment, assign, assignment_space
from raytest.association.kernel_arrays import Clock, MpcArrays, mpc_arrays
from raytest.association.pairing import Pairing
from raytest.receiver import MpcPairs

GATE_DEG = 30.0
GATE_COST = (2 * math.sin(math.radians(GATE_DEG) / 2)) ** 2
"""J of two MPCs that the gate just admits, if their delays agree: 0.268."""


class _CostRule(NamedTuple):
    observers: int
    synchronous: bool
    both_ends: bool
    """Whether the directions at the observer count as well"""
    delay_spread_s: float
    """0 to estimate it for each pair"""
    gate: float
    """The largest squared distance between two unit vectors that may be paired"""
    max_cost: float
    """What it costs to leave two MPCs unpaired, or inf to pair as many as possible"""


def cheapest_pairing(
    mpcs: MpcPairs,
    clock: Clock,
    gate_deg: float = GATE_DEG,
    spread_s: float = 0.0,
    both_ends: bool = False,
    max_cost: float = math.inf,
) -> Pairing:
    a, b = mpc_arrays(mpcs.a), mpc_arrays(mpcs.b)
    gate = (2 * math.sin(math.radians(gate_deg) / 2)) ** 2 + 1e-12
    partner = np.full(len(mpcs.a), -1, np.int64)
    if len(a.direction) and len(b.direction):
        work = assignment_space(max(np.diff(a.offsets).max(), np.diff(b.offsets).max()))
        rule = _CostRule(mpcs.observers, clock == "sync", both_ends, spread_s, gate, float(max_cost))
        _associate(a, b, rule, work, partner)
    offsets, rows = kept_rows(a.offsets, partner >= 0)
    return Pairing(offsets, rows, partner[rows])


@routine
def _associate(a: MpcArrays, b: MpcArrays, rule: _CostRule, work: Assignment, partner: IntArray) -> None:
    for first in range(0, len(a.offsets) - 1, rule.observers):
        spread = rule.delay_spread_s or delay_spread(a, b, first, first + rule.observers)
        weight = 1.0 / spread if spread > 0.0 else 0.0
        for link in range(first, first + rule.observers):
            count_a, count_b = a.offsets[link + 1] - a.offsets[link], b.offsets[link + 1] - b.offsets[link]
            # The solver wants the smaller set as its rows, and the cost is symmetric.
            swap = count_a > count_b
            rows, columns = (count_b, count_a) if swap else (count_a, count_b)
            barred = _fill_costs(b if swap else a, a if swap else b, link, rule, weight, work.cost)
            assign(work, rows, columns)
            for row in range(rows):
                column = work.column_of_row[row]
                if work.cost[row, column] < barred:
                    i, j = (column, row) if swap else (row, column)
                    partner[a.offsets[link] + i] = b.offsets[link] + j


@helper
def _fill_costs(
    one: MpcArrays, other: MpcArrays, link: int, rule: _CostRule, weight: float, cost: FloatArray
) -> float:
    """Write J, and return the cost given to barred pairs: `max_cost`, or more than all allowed ones."""
    first_row, first_column = one.offsets[link], other.offsets[link]
    rows, columns = one.offsets[link + 1] - first_row, other.offsets[link + 1] - first_column
    shift = 0.0 if rule.synchronous else mean_delay(other, link) - mean_delay(one, link)
    barred = 1.0
    for row in range(rows):
        i = first_row + row
        for column in range(columns):
            j = first_column + column
            turn = _squared_distance(one.direction, i, other.direction, j)
            far_turn = 0.0
            if rule.both_ends:
                far_turn = _squared_distance(one.observer_direction, i, other.observer_direction, j)
            total = turn + far_turn + (weight * (other.delay_s[j] - one.delay_s[i] - shift)) ** 2
            allowed = (turn <= rule.gate) & (far_turn <= rule.gate) & (total < min(rule.max_cost, 1e100))
            cost[row, column] = total if allowed else -1.0
            barred += 2.0 * total if allowed else 0.0
    barred = min(barred, rule.max_cost)
    for row in range(rows):
        for column in range(columns):
            cost[row, column] = barred if cost[row, column] < 0.0 else cost[row, column]
    return barred


@inlined
def _squared_distance(u: FloatArray, i: int, v: FloatArray, j: int) -> float:
    gap = minus(head(u, i), head(v, j))
    return dot(gap, gap)


@inlined
def mean_delay(node: MpcArrays, link: int) -> float:
    total = 0.0
    for row in range(node.offsets[link], node.offsets[link + 1]):
        total += node.delay_s[row]
    return total / (node.offsets[link + 1] - node.offsets[link])


@helper
def delay_spread(a: MpcArrays, b: MpcArrays, first_link: int, end_link: int) -> float:
    """RMS of the delays of these links, each about its own mean."""
    squares, count = 0.0, 0
    for node in (a, b):
        for link in range(first_link, end_link):
            mean = mean_delay(node, link)
            for row in range(node.offsets[link], node.offsets[link + 1]):
                squares += (node.delay_s[row] - mean) ** 2
                count += 1
    return math.sqrt(squares / count)
