"""The permanent of a dense matrix by Glynn's formula, which suits vector lanes.

perm A is the mean, over all signs δ with δ_0 = 1, of Π_j δ_j · Π_i Σ_j δ_j a_ij. The other columns form three
sets. The lanes hold every choice of signs in the first set, and a loop runs over those in the other two.
"""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray
from raytest._core.jit import as_int, helper, inlined
from raytest._core.lanes.arithmetic import LANES, Lanes, fused, spread
from raytest._core.lanes.memory import load, store
from raytest.estimators.distance.search.derivatives import BY_D, BY_DD, BY_DE, BY_E, BY_EE, PARTS, VALUE

_SETS, _SET_SIZE = 3, LANES.bit_length() - 1
FEWEST_COLUMNS, _MOST_COLUMNS = 1 + _SET_SIZE, 1 + _SETS * _SET_SIZE
_SIGNS = (1.0 - 2.0 * (np.arange(LANES) >> np.arange(_SET_SIZE)[:, None] & 1)).ravel()
_PARITY = _SIGNS.reshape(_SET_SIZE, LANES).prod(axis=0)

# The terms cancel. Above this share of the largest one, the result keeps at least eight digits.
_LEAST_SHARE = 1e-6


class GlynnSpace(NamedTuple):
    """Working arrays."""

    row: FloatArray
    """The row in hand, with zeros after it"""
    sums: FloatArray
    """(PARTS, _MOST_COLUMNS, _SETS, LANES), flat: each row's signed sums over each set"""
    totals: FloatArray
    """(PARTS, LANES), flat"""


def glynn_space() -> GlynnSpace:
    sums = np.zeros(PARTS * _MOST_COLUMNS * _SETS * LANES)
    return GlynnSpace(np.zeros(_MOST_COLUMNS), sums, np.zeros(PARTS * LANES))


@helper
def glynn_permanent(
    matrix: FloatArray,
    rows: int,
    columns: int,
    varying: np.int64,
    entry: FloatArray,
    space: GlynnSpace,
    out: FloatArray,
) -> bool:
    """As `permanent`, into `out`. False if too much cancels."""
    in_hand, sums, totals = space
    largest, choices = 1.0, 1 << (columns - FEWEST_COLUMNS)
    divisor = float(choices * LANES)
    for column in range(_MOST_COLUMNS):
        in_hand[column] = 0.0
    for row in range(columns):
        # Missing rows count as ones, whose orders are divided out.
        divisor *= row + 1 - rows if row >= rows else 1
        for part in range(PARTS if varying >> row & 1 else 1):
            size = 0.0
            for column in range(columns):
                value = (
                    entry[row, column, part]
                    if part
                    else matrix[row * columns + column]
                    if row < rows
                    else 1.0
                )
                in_hand[column], size = value, size + value
            _tabulate(in_hand, columns, sums, _place(as_int(part), row))
            largest *= 1.0 if part else size
    parts = PARTS if varying else 1
    for part in range(parts):
        store(totals, part * LANES, spread(0.0))
    for choice in range(choices):
        product = load(_PARITY, 0) * (_PARITY[choice % LANES] * _PARITY[choice // LANES])
        for row in range(columns):
            if not varying >> row & 1:
                product = product * _sum(sums, as_int(VALUE), row, choice)
        if varying:
            product = _add_derivatives(product, sums, columns, varying, choice, totals)
        _add(totals, as_int(VALUE), product)
    for part in range(parts):
        total = 0.0
        for lane in range(LANES):
            total += totals[part * LANES + lane]
        out[part] = total / divisor
    return out[VALUE] * divisor > _LEAST_SHARE * largest * choices * LANES


@helper
def _add_derivatives(
    f: Lanes, sums: FloatArray, columns: int, varying: np.int64, choice: int, totals: FloatArray
) -> Lanes:
    """Multiply the varying rows into a term by the product rule. Returns its value."""
    f_d = f_e = f_dd = f_de = f_ee = spread(0.0)
    for row in range(columns):
        if varying >> row & 1:
            g = _sum(sums, as_int(VALUE), row, choice)
            g_d, g_e = _sum(sums, as_int(BY_D), row, choice), _sum(sums, as_int(BY_E), row, choice)
            f_dd = f_dd * g + 2.0 * f_d * g_d + f * _sum(sums, as_int(BY_DD), row, choice)
            f_de = f_de * g + f_d * g_e + f_e * g_d + f * _sum(sums, as_int(BY_DE), row, choice)
            f_ee = f_ee * g + 2.0 * f_e * g_e + f * _sum(sums, as_int(BY_EE), row, choice)
            f, f_d, f_e = f * g, f_d * g + f * g_d, f_e * g + f * g_e
    derivatives = f_d, f_e, f_dd, f_de, f_ee
    for part in range(BY_D, PARTS):
        _add(totals, part, derivatives[part - BY_D])
    return f


@inlined
def _tabulate(row: FloatArray, columns: int, sums: FloatArray, at: int) -> None:
    for number in range(_SETS):
        first, lanes = 1 + number * _SET_SIZE, spread(0.0 if number else row[0])
        if first < columns:
            for k in range(_SET_SIZE):
                lanes = fused(row[first + k], load(_SIGNS, k * LANES), lanes)
        store(sums, at + number * LANES, lanes)


@inlined
def _sum(sums: FloatArray, part: int, row: int, choice: int) -> Lanes:
    """Σ_j δ_j a_ij"""
    at = _place(part, row)
    second, third = np.uint64(at + LANES + choice % LANES), np.uint64(at + 2 * LANES + choice // LANES)
    return load(sums, at) + (sums[second] + sums[third])


@inlined
def _place(part: int, row: int) -> int:
    return (part * _MOST_COLUMNS + row) * _SETS * LANES


@inlined
def _add(totals: FloatArray, part: int, lanes: Lanes) -> None:
    store(totals, part * LANES, load(totals, part * LANES) + lanes)
