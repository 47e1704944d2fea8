"""Which MPC of node A goes with which of node B."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from raytest._core.arrays import IntArray
from raytest._core.checks import array, offsets_of, within
from raytest._core.reprs import shapes_repr

if TYPE_CHECKING:
    from raytest.receiver import MpcPairs


@dataclass(frozen=True, eq=False)
class Pairing:
    """K rows, each of which pairs an MPC of node A with an MPC of node B on the same link.

    An MPC without a partner does not appear. A link's rows may come in any order. An MPC may appear in
    several rows, and the estimators then count each row as a measurement.

    Attributes:
        offsets: (links + 1,) link `i` owns rows `offsets[i]:offsets[i + 1]`.
        a: (K,) rows of node A's MPCs, counted from 0 over the whole batch.
        b: (K,) rows of node B's MPCs.

    Example:
        >>> from raytest.association import Pairing
        >>> pairing = Pairing(offsets=[0, 2, 3], a=[0, 1, 2], b=[1, 0, 3])
        >>> len(pairing), pairing.b[pairing.offsets[1] : pairing.offsets[2]].tolist()
        (3, [3])
    """

    offsets: IntArray
    a: IntArray
    b: IntArray

    __repr__ = shapes_repr

    def __post_init__(self) -> None:
        self._recheck()
        within(min(self.a.min(initial=0), self.b.min(initial=0)), "the rows in a pairing's a and b", 0)

    def _recheck(self) -> None:
        """The rows themselves are held against the MPCs, by `kernel_arrays.paired_arrays`."""
        a = array(self.a, "a pairing's a", np.int64, (None,))
        b = array(self.b, "a pairing's b", np.int64, a.shape)
        vars(self).update(a=a, b=b, offsets=offsets_of(self.offsets, "a pairing's offsets", len(a)))

    def __len__(self) -> int:
        return len(self.a)

    def _of_pair(self, mpcs: "MpcPairs", pair: int) -> "Pairing":
        """The part that goes with `mpcs.take_pairs([pair])`. The whole must be known to fit `mpcs`."""
        link = pair * mpcs.observers
        offsets = self.offsets[link : link + mpcs.observers + 1]
        rows = slice(offsets[0], offsets[-1])
        a, b = self.a[rows] - mpcs.a.offsets[link], self.b[rows] - mpcs.b.offsets[link]
        return Pairing(offsets - offsets[0], a, b)
