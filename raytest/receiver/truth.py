"""The truth about measured MPCs. It travels beside them, for the oracles and the scorer alone."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest._core.checks import array, within
from raytest._core.jit import routine
from raytest._core.reprs import shapes_repr
from raytest.receiver.mpcs import Mpcs

_TRUE_STDS = ("delay_std_s", "direction_std_rad")


class Label(IntEnum):
    """What an MPC is.

    Attributes:
        RESOLVED: It comes from one path.
        MERGED: It comes from several paths that the receiver could not tell apart.
        SPURIOUS: It comes from no path.

    Example:
        >>> from raytest.receiver import Label
        >>> Label(2).name
        'SPURIOUS'
    """

    RESOLVED = 0
    MERGED = 1
    SPURIOUS = 2


class Fate(IntEnum):
    """What became of a path.

    Attributes:
        DETECTED: It is the strongest path of an MPC.
        BELOW_THRESHOLD: It is in no MPC.
        MERGED: It is lost in the MPC of a stronger path.

    Example:
        >>> from raytest.receiver import Fate
        >>> Fate(1).name
        'BELOW_THRESHOLD'
    """

    DETECTED = 0
    BELOW_THRESHOLD = 1
    MERGED = 2


@dataclass(frozen=True, eq=False)
class Truth:
    """Ties a batch of M `Mpcs` to the P paths of the `Channels` that it was measured from.

    Attributes:
        path: (M,) int64 row in the channels of each MPC's strongest path, or −1 for a spurious MPC.
        label: (M,) the `Label` of each MPC. Raytest's receivers give uint8.
        fate: (P,) the `Fate` of each row of the channels, likewise.
        delay_std_s: (P,) the true standard deviation of the delay of each detected path, in seconds, where
            the MPCs state only an estimate of it. Otherwise None.
        direction_std_rad: (P,) the same for the RMS error of its direction, in radians.

    Example:
        >>> from raytest.receiver import Fate, Label, Truth
        >>> truth = Truth([1, -1], [Label.RESOLVED, Label.SPURIOUS], [Fate.BELOW_THRESHOLD, Fate.DETECTED])
        >>> truth.path[truth.label != Label.SPURIOUS].tolist()
        [1]
    """

    path: IntArray
    label: IntArray
    fate: IntArray
    delay_std_s: FloatArray | None = None
    direction_std_rad: FloatArray | None = None

    __repr__ = shapes_repr

    def __post_init__(self) -> None:
        self._recheck()

    def _recheck(self) -> None:
        path = array(self.path, "path", np.int64, (None,))
        for name, shape, codes in (("label", path.shape, Label), ("fate", (None,), Fate)):
            # Narrowing other types to uint8 would hide a code that is out of range.
            dtype = np.uint8 if getattr(vars(self)[name], "dtype", None) == np.uint8 else np.int64
            vars(self)[name] = within(array(vars(self)[name], name, dtype, shape), name, 0, len(codes) - 1)
        vars(self)["path"] = within(path, "path", -1, len(self.fate) - 1)
        for name in _TRUE_STDS:
            if vars(self)[name] is not None:
                vars(self)[name] = array(vars(self)[name], name, np.float64, self.fate.shape)


def in_delay_order(mpcs: Mpcs, truth: Truth) -> tuple[Mpcs, Truth]:
    order = mpcs._delay_order()
    if (order[1:] > order[:-1]).all():
        return mpcs, truth
    return mpcs._taken(mpcs.offsets, order), replace(truth, path=truth.path[order], label=truth.label[order])


def joined(parts: list[tuple[Mpcs, Truth]]) -> tuple[Mpcs, Truth]:
    """One batch from those of consecutive parts of the channels."""
    if len(parts) == 1:
        return parts[0]
    columns, first_path = [], 0
    for _, truth in parts:
        columns.append((truth.path + first_path * (truth.path >= 0), truth.label, truth.fate))
        first_path += len(truth.fate)
    stated = [name for name in _TRUE_STDS if getattr(parts[0][1], name) is not None]
    stds = {name: np.concatenate([getattr(truth, name) for _, truth in parts]) for name in stated}
    path, label, fate = map(np.concatenate, zip(*columns, strict=True))
    return Mpcs._joined([mpcs for mpcs, _ in parts]), Truth(path, label, fate, **stds)


def match_ids(offsets_a: IntArray, id_a: IntArray, offsets_b: IntArray, id_b: IntArray) -> IntArray:
    """For each row of A, its partner's row in B, or −1. The offsets are those of a checked `MpcPairs`.

    Each MPC of A in turn takes the first free MPC of B in its link that has the same id. A negative id never
    matches.
    """
    id_a = array(id_a, "path_id_a", np.int64, (int(offsets_a[-1]),))
    id_b = array(id_b, "path_id_b", np.int64, (int(offsets_b[-1]),))
    partner = np.full(len(id_a), -1, np.int64)
    _match_ids(offsets_a, id_a, offsets_b, id_b, partner, id_b >= 0)
    return partner


@routine
def _match_ids(
    offsets_a: IntArray,
    id_a: IntArray,
    offsets_b: IntArray,
    id_b: IntArray,
    partner: IntArray,
    free: BoolArray,
) -> None:
    for link in range(len(offsets_a) - 1):
        for a in range(offsets_a[link], offsets_a[link + 1]):
            for b in range(offsets_b[link], offsets_b[link + 1]):
                if id_b[b] == id_a[a] and free[b]:
                    partner[a], free[b] = b, False
                    break
