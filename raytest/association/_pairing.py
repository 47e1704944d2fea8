"""Which MPC of node A goes with which of node B."""

from dataclasses import dataclass

from raytest._arrays import IntArray


@dataclass(frozen=True, eq=False)
class Pairing:
    """Link `i` owns rows `offsets[i]:offsets[i + 1]`. An MPC without a partner does not appear."""

    offsets: IntArray
    a: IntArray
    """(K,) int64 rows of node A's MPCs"""
    b: IntArray
    """(K,) int64 rows of node B's MPCs"""

    def __len__(self) -> int:
        return len(self.a)
