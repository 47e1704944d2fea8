"""Every error of a run, sorted within its cell of the summary, in eight bytes a row."""

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, KeyArray

_CELL_SHIFT = np.uint64(32)
_ERROR_BITS = np.uint64(2**32 - 1)
_BLOCK = 1 << 20


def pack(cell: IntArray, error_m: FloatArray) -> KeyArray:
    """The cell above the bits of the error as a float32, which sort as the non-negative errors do."""
    with np.errstate(over="ignore"):
        bits = np.abs(error_m).astype(np.float32).view(np.uint32)
    return cell.astype(np.uint64) << _CELL_SHIFT | bits


def renumbered(packed: KeyArray, first_cell: int) -> KeyArray:
    """Packed errors whose cells count from `first_cell`, in place of 0."""
    return packed + (np.uint64(first_cell) << _CELL_SHIFT)


class SortedErrors:
    """A failure is an infinite error, so it ranks last."""

    def __init__(self, blocks: list[tuple[KeyArray, IntArray]], cells: int) -> None:
        """Takes packed blocks, each with the final number of each of its cells, and empties the list."""
        self._keys = np.empty(sum(len(keys) for keys, _ in blocks), np.uint64)
        filled = 0
        while blocks:
            keys, final = blocks.pop()
            cell = (final.astype(np.uint64) << _CELL_SHIFT)[(keys >> _CELL_SHIFT).view(np.int64)]
            np.bitwise_or(cell, keys & _ERROR_BITS, out=self._keys[filled : filled + len(keys)])
            filled += len(keys)
        self._keys.sort()
        self._offsets = np.searchsorted(self._keys, np.arange(cells + 1, dtype=np.uint64) << _CELL_SHIFT)

    def merged(self, new_cell: IntArray, cells: int) -> "SortedErrors":
        if np.array_equal(new_cell, np.arange(cells)):
            return self
        starts = range(0, len(self._keys), _BLOCK)
        return SortedErrors([(self._keys[start : start + _BLOCK], new_cell) for start in starts], cells)

    def at_rank(self, rank: IntArray) -> FloatArray:
        """Each cell's error of the given rank from 0: zero before the first, infinite beyond the last."""
        count = np.diff(self._offsets)
        error = _errors(self._keys[self._offsets[:-1] + np.clip(rank, 0, count - 1)])
        return np.where(rank < 0, 0.0, np.where(rank >= count, np.inf, error))

    def count_up_to(self, error_m: FloatArray) -> IntArray:
        """How many of each cell's errors are finite and no larger than its `error_m`."""
        keys = pack(np.arange(len(error_m)), np.minimum(error_m, np.finfo(np.float32).max))
        return np.searchsorted(self._keys, keys, "right") - self._offsets[:-1]

    def quantile(self, share: float) -> FloatArray:
        """Each cell's quantile, interpolated as `numpy.quantile` does; infinite if a failure takes part."""
        position = np.round(share * (np.diff(self._offsets) - 1), 9)
        below, above = (self.at_rank(rounded(position).astype(np.int64)) for rounded in (np.floor, np.ceil))
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(above), np.inf, below + position % 1 * (above - below))

    def distribution(self, cell: int, most: int) -> tuple[FloatArray, FloatArray]:
        """At most `most` points (error, share of pairs up to it) of a cell's empirical distribution."""
        keys = self._keys[self._offsets[cell] : self._offsets[cell + 1]]
        answered = int(np.searchsorted(keys, pack(np.array([cell]), np.array([np.inf]))[0]))
        ranks = np.linspace(0, answered - 1, min(answered, most)).round().astype(np.int64)
        return _errors(keys[ranks]), (ranks + 1) / len(keys)


def _errors(keys: KeyArray) -> FloatArray:
    return keys.astype(np.uint32).view(np.float32).astype(np.float64)
