"""The permanent of a dense matrix by Glynn's formula, which suits vector instructions.

perm A is the mean, over all signs δ with δ_0 = 1, of Π_j δ_j · Π_i Σ_j δ_j a_ij.
"""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray
from raytest._core.jit import helper
from raytest.estimators.distance.search.blocks import MAX_UNASSOCIATED_MPCS

FEWEST_COLUMNS = 6
"""The first six columns have 32 choices of signs, one for each lane of a vector."""
_LANES = 2 ** (FEWEST_COLUMNS - 1)
_SIGNS = 1.0 - 2.0 * (np.arange(_LANES) >> np.arange(FEWEST_COLUMNS - 1)[:, None] & 1)
_PARITY = _SIGNS.prod(axis=0)
_ROWS = MAX_UNASSOCIATED_MPCS
"""The product always has this many factors, so that the compiler unrolls it. The spare ones are 1."""

# The terms cancel. Above this share of the largest one, the result keeps at least eight digits.
_LEAST_SHARE = 1e-6


class GlynnSpace(NamedTuple):
    """Each row's signed sums."""

    first: FloatArray
    """(_ROWS, _LANES) over columns 1 to 5"""
    rest: FloatArray
    """(choices of signs, _ROWS) over the other columns"""


def glynn_space(size: int) -> GlynnSpace:
    return GlynnSpace(np.zeros((_ROWS, _LANES)), np.zeros((2 ** max(size - FEWEST_COLUMNS, 0), _ROWS)))


@helper(fastmath={"reassoc", "contract"})
def glynn_permanent(matrix: FloatArray, rows: int, columns: int, space: GlynnSpace) -> float:
    """`matrix` is flat. Missing rows count as ones, whose orders are divided out. 0 if too much cancels."""
    first, rest = space
    lanes, choices, largest, orders = first.shape[1], 1 << (columns - FEWEST_COLUMNS), 1.0, 1.0
    for row in range(_ROWS):
        at, given, filler = row * columns, row < rows, 1.0 if row < columns else 0.0
        a = b = c = d = e = filler
        rest[0, row] = 1.0
        if given:
            rest[0, row], a, b = matrix[at], matrix[at + 1], matrix[at + 2]
            c, d, e = matrix[at + 3], matrix[at + 4], matrix[at + 5]
        elif row < columns:
            orders *= row + 1 - rows
        for lane in range(lanes):
            part = a * _SIGNS[0, lane] + b * _SIGNS[1, lane] + c * _SIGNS[2, lane]
            first[row, lane] = part + d * _SIGNS[3, lane] + e * _SIGNS[4, lane]
        for column in range(FEWEST_COLUMNS, columns):
            known, value = 1 << (column - FEWEST_COLUMNS), matrix[at + column] if given else filler
            for choice in range(known):
                before = rest[choice, row]
                rest[choice, row], rest[np.uint64(known + choice), row] = before + value, before - value
        largest *= rest[0, row] + first[row, 0]
    total = 0.0
    for choice in range(choices):
        part = 0.0
        for lane in range(lanes):
            term = _PARITY[lane]
            for row in range(_ROWS):
                term *= first[row, lane] + rest[choice, row]
            part += term
        total += part * _PARITY[choice % _LANES] * _PARITY[choice // _LANES]
    total /= choices * lanes
    return total / orders if total > _LEAST_SHARE * largest else 0.0
