"""Matrix permanents and their derivatives: by Glynn's formula if dense, else over subsets of the columns."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import helper, inlined
from raytest.estimators.distance.search.blocks import Blocks
from raytest.estimators.distance.search.derivatives import PARTS, VALUE, add_product
from raytest.estimators.distance.search.glynn import FEWEST_COLUMNS, GlynnSpace, glynn_permanent, glynn_space


class Permanent(NamedTuple):
    """The matrices, the answer and the working arrays."""

    values: FloatArray
    """Room for the matrices of one group, flat. Their entries are at least 0."""
    entry: FloatArray
    """(size, size, PARTS) the entries of one matrix with their derivatives, where those are wanted"""
    result: FloatArray
    sums: FloatArray
    """(2^size, PARTS) over the ways to give the first rows this subset of the columns; 0 between calls"""
    queue: IntArray
    """The subsets that are reached, in order of size"""
    filled: IntArray
    """For each row, the columns in which it has an entry"""
    closed: IntArray
    """For each row, the columns in which no later row has an entry"""
    sizes: IntArray
    """The size of each subset"""
    glynn: GlynnSpace


def permanent_space(blocks: Blocks) -> Permanent:
    size, values = blocks.columns.max(), np.zeros(np.diff(blocks.starts[blocks.groups]).max())
    entry, sums = np.zeros((size, size, PARTS)), np.zeros((2**size, PARTS))
    queue, (filled, closed) = np.zeros(2**size + 1, np.int64), np.zeros((2, size), np.int64)
    sizes = np.bitwise_count(np.arange(2**size)).astype(np.int64)
    return Permanent(values, entry, np.zeros(PARTS), sums, queue, filled, closed, sizes, glynn_space())


@helper
def permanent(matrix: FloatArray, rows: int, columns: int, varying: np.int64, work: Permanent) -> float:
    """The sum, over all ways to give each row its own column, of the product of the entries.

    `matrix` is flat. `varying` has a bit for each row that has derivatives in `work.entry`. If any has,
    `work.result` gets those of the sum.
    """
    filled = 0
    for at in range(rows * columns):
        filled += matrix[at] > 0.0
    if (
        columns >= FEWEST_COLUMNS
        and 3 * filled > columns * columns
        and glynn_permanent(matrix, rows, columns, varying, work.entry, work.glynn, work.result)
    ):
        return work.result[VALUE]
    return _sum_over_subsets(matrix, rows, columns, varying, work)


@helper
def _sum_over_subsets(
    matrix: FloatArray, rows: int, columns: int, varying: np.int64, work: Permanent
) -> float:
    """It only adds, so nothing cancels.

    Subsets that zeros cut off are never visited, so a banded matrix costs far less than the
    2^columns · columns of a full one.
    """
    entry, sums, queue = work.entry, work.sums, work.queue
    parts = PARTS if varying else 1
    closed = (1 << columns) - 1
    for row in range(rows - 1, -1, -1):
        filled = 0
        for column in range(columns):
            filled |= (matrix[_at(row * columns + column)] > 0.0) << column
        work.filled[row], work.closed[row] = filled, closed
        closed &= ~filled
    sums[0, VALUE], queue[0] = 1.0, 0
    head, tail, derivatives = 0, 1, False
    for row in range(rows):
        end, filled, closed = tail, work.filled[row], work.closed[row]
        derivatives |= varying >> row & 1 == 1
        for position in range(head, end):
            subset = queue[position]
            value, free = sums[_at(subset), VALUE], filled & ~subset
            # Only so many columns may stay unused. At one more, this row has to take one of the closed ones.
            excess = work.sizes[closed & ~subset] - (columns - rows)
            free &= -1 if excess <= 0 else closed if excess == 1 else 0
            while free:
                bit = free & -free
                free ^= bit
                grown, column = subset | bit, work.sizes[_at(bit - 1)]
                before = sums[_at(grown), VALUE]
                sums[_at(grown), VALUE] = after = before + value * matrix[_at(row * columns + column)]
                # The slot is written every time and kept the first, which is faster than a branch.
                queue[_at(tail)] = grown
                tail += (before == 0.0) & (after > 0.0)
                if derivatives and after > 0.0:
                    add_product(sums, grown, subset, entry, row, column)
        head = end
    for part in range(parts):
        total = 0.0
        for position in range(head, tail):
            total += sums[queue[position], part]
        work.result[part] = total
        for position in range(tail):
            sums[queue[position], part] = 0.0
    return work.result[VALUE]


@inlined
def _at(index: int) -> np.uint64:
    """An unsigned index needs no test for counting from the end."""
    return np.uint64(index)
