"""Matrix permanents by a recursion over subsets of the columns. It only adds, so nothing cancels."""

from typing import NamedTuple

import numpy as np

from raytest._arrays import FloatArray, IntArray
from raytest._jit import kernel
from raytest.association._nodes import INNER

JET = 6
"""A value with its derivatives in d and ε: f, f_d, f_ε, f_dd, f_dε, f_εε."""


class Permanent(NamedTuple):
    """The matrix, the answer and the working arrays for matrices up to one size."""

    entry: FloatArray
    """(size, size, JET), at least 0"""
    result: FloatArray
    sums: FloatArray
    """(2^size, JET) over the ways to give the first rows this subset of the columns; 0 between calls"""
    queue: IntArray
    """The subsets that are reached, in order of size"""
    closed: IntArray
    """For each row, the columns in which no later row has an entry"""
    ones: IntArray
    """The size of each subset"""


def permanent_space(size: int) -> Permanent:
    subsets = np.arange(2**size, dtype=np.int64)
    return Permanent(
        np.zeros((size, size, JET)),
        np.zeros(JET),
        np.zeros((2**size, JET)),
        subsets.copy(),
        np.zeros(size, np.int64),
        np.bitwise_count(subsets).astype(np.int64),
    )


@kernel(**INNER)
def permanent(work: Permanent, rows: int, columns: int, derivatives: bool) -> float:
    """The sum, over all ways to give each row its own column, of the product of the entries.

    With `derivatives`, `work.result` gets the whole jet. Subsets that zeros cut off are never visited, so a
    banded matrix costs far less than the 2^columns · columns of a full one.
    """
    entry, sums, queue = work.entry, work.sums, work.queue
    parts = JET if derivatives else 1
    closed = (1 << columns) - 1
    for row in range(rows - 1, -1, -1):
        work.closed[row] = closed
        for column in range(columns):
            closed &= ~((entry[row, column, 0] > 0.0) << column)
    sums[0, 0], queue[0] = 1.0, 0
    head, tail = 0, 1
    for row in range(rows):
        end = tail
        for position in range(head, end):
            subset = queue[position]
            for column in range(columns):
                product = sums[subset, 0] * entry[row, column, 0]
                grown = subset | (1 << column)
                if (
                    product > 0.0
                    and grown != subset
                    and work.ones[work.closed[row] & ~grown] <= columns - rows
                ):
                    if sums[grown, 0] == 0.0:
                        queue[tail] = grown
                        tail += 1
                    sums[grown, 0] += product
                    if derivatives:
                        _add_product(sums, grown, subset, entry, row, column)
        head = end
    for part in range(parts):
        total = 0.0
        for position in range(head, tail):
            total += sums[queue[position], part]
        work.result[part] = total
        for position in range(tail):
            sums[queue[position], part] = 0.0
    return work.result[0]


@kernel(forceinline=True, **INNER)
def _add_product(sums: FloatArray, to: int, of: int, entry: FloatArray, row: int, column: int) -> None:
    """The product rule, to second order."""
    f, f_d, f_e = sums[of, 0], sums[of, 1], sums[of, 2]
    g, g_d, g_e = entry[row, column, 0], entry[row, column, 1], entry[row, column, 2]
    sums[to, 1] += f_d * g + f * g_d
    sums[to, 2] += f_e * g + f * g_e
    sums[to, 3] += sums[of, 3] * g + 2.0 * f_d * g_d + f * entry[row, column, 3]
    sums[to, 4] += sums[of, 4] * g + f_d * g_e + f_e * g_d + f * entry[row, column, 4]
    sums[to, 5] += sums[of, 5] * g + 2.0 * f_e * g_e + f * entry[row, column, 5]
