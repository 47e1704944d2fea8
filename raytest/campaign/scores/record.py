"""What the rest of raytest knows of a score."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, group_of_rows, kept_rows
from raytest.association import Clock, associate_oracle
from raytest.campaign.sources.observed import Observed, Selected


@dataclass(frozen=True, eq=False)
class Scored:
    """A batch of n pairs after one selection, with the truth."""

    observed: Observed
    selected: Selected
    displacement_m: FloatArray
    """(n, 3) the true one, from A to B"""

    @cached_property
    def matches(self) -> tuple[IntArray, IntArray]:
        """For each selected MPC of A, and of B, the row of the same path at the other node, or −1."""
        mpcs = self.selected.mpcs
        true = associate_oracle(mpcs, self.selected.path_id_a, self.selected.path_id_b)
        of_a, of_b = np.full(len(mpcs.a), -1, np.int64), np.full(len(mpcs.b), -1, np.int64)
        of_a[true.a], of_b[true.b] = true.b, true.a
        return of_a, of_b

    @cached_property
    def matched(self) -> tuple[IntArray, IntArray, IntArray]:
        """The matches alone: their offsets by link, their rows at A, and their rows at B."""
        offsets, of_a = kept_rows(self.selected.mpcs.a.offsets, self.matches[0] >= 0)
        return offsets, of_a, self.matches[0].take(of_a)

    def count(self, offsets: IntArray, code: IntArray, codes: int) -> IntArray:
        """(n, codes) how often each code occurs in each pair. `offsets` groups `code` into links."""
        # Most have the code 0, which is what the others leave.
        bounds, pairs = offsets[:: self.observed.observers], len(self.displacement_m)
        others, rows = kept_rows(bounds, code != 0)
        counts = np.bincount(group_of_rows(others) * codes + code[rows], minlength=pairs * codes).reshape(
            pairs, codes
        )
        counts[:, 0] = np.diff(bounds) - np.diff(others)
        return counts


class Knowns(NamedTuple):
    """What a method is told beside the MPCs."""

    clock: Clock
    planar: bool


Rows = Mapping[str, FloatArray]
"""A score's stored columns, for some rows of the results."""


class Ratio(NamedTuple):
    """How a column of the summary is tallied: one sum over a cell's rows, divided by another.

    A NaN adds nothing to its sum. Without a denominator, this is the mean over the rows that have a value.
    """

    numerator: Callable[[Rows], np.ndarray]
    denominator: Callable[[Rows], np.ndarray] | None = None
    finish: Callable[[FloatArray], FloatArray] = np.asarray
    """Applied to the ratio, such as the root of a mean square."""


class Score(NamedTuple):
    """A score's module declares one, as `SCORE`, or a tuple of them."""

    columns: tuple[str, ...]
    """What it adds to the results."""
    compute: Callable[[Scored, Any], list[np.ndarray]]
    """An (n,) array for each column. Its second argument is the method's pairing, if there is one."""
    summary: Mapping[str, Ratio]
    """What it adds to the summary."""
    uses_pairing: bool = False
    """If not, methods with the same selection share it."""
    uses_knowns: bool = False
    """If so, it gets `Knowns` in place of the pairing, and only methods that agree in them share it."""
    needs: Literal["", "path_ids", "channels"] = ""
    """The truth that it reads beside the positions. Measurements that lack it do not get its columns."""
