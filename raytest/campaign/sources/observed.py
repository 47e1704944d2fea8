"""A batch of pairs on its way through a campaign: measurements, with the truth beside them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raytest._core.arrays import BoolArray, IntArray, kept_rows
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.errors import InputError
from raytest.campaign.sources.precision import Precision
from raytest.channel import Channels
from raytest.receiver import MpcPairs, Mpcs, Truth


@dataclass(frozen=True, eq=False)
class ObservedNode:
    """One node of every pair, before selection. A link's number is `pair * observers + observer`."""

    simulated: Channels | None
    mpcs: Mpcs
    truth: Truth
    stated_path_id: IntArray | None = None
    """For measurements that have ids: those of the table's rows, to which `truth.path` then points."""

    @property
    def channels(self) -> Channels:
        if self.simulated is None:
            raise InputError("the true channels of measured MPCs are not known")
        return self.simulated

    @cached_property
    def path_id(self) -> IntArray:
        """(M,) int64 identity of each MPC's path, or −1 for a spurious MPC or an unknown path."""
        ids = self.stated_path_id if self.simulated is None else self.simulated.path_id
        if ids is None:
            return np.full(len(self.mpcs), -1, np.int64)
        path, real = self.truth.path, self.truth.path >= 0
        return ids.take(path) if real.all() else np.append(ids, -1)[path]


@dataclass(frozen=True, eq=False)
class Observed:
    a: ObservedNode
    b: ObservedNode
    observers: int
    precision: Precision | None = None
    """None where the true noise is not known."""
    speed_m_s: float = SPEED_OF_LIGHT

    @property
    def known(self) -> tuple[str, ...]:
        """What the truth holds beside the positions, as `Score.needs` names it."""
        if self.a.simulated is not None:
            return "path_ids", "channels"
        return () if self.a.stated_path_id is None else ("path_ids",)

    @property
    def mpcs(self) -> MpcPairs:
        return MpcPairs(self.a.mpcs, self.b.mpcs, self.observers, self.speed_m_s)

    def select(self, keep_a: BoolArray, keep_b: BoolArray) -> "Selected":
        offsets_a, rows_a = kept_rows(self.a.mpcs.offsets, keep_a)
        offsets_b, rows_b = kept_rows(self.b.mpcs.offsets, keep_b)
        a, b = self.a.mpcs._taken(offsets_a, rows_a), self.b.mpcs._taken(offsets_b, rows_b)
        return Selected(
            MpcPairs(a, b, self.observers, self.speed_m_s),
            rows_a,
            rows_b,
            self.a.path_id.take(rows_a),
            self.b.path_id.take(rows_b),
        )


@dataclass(frozen=True, eq=False)
class Selected:
    """What selection left. Methods get `mpcs` alone."""

    mpcs: MpcPairs
    rows_a: IntArray
    """The row in `Observed.a.mpcs` of each of `mpcs.a`."""
    rows_b: IntArray
    path_id_a: IntArray
    """The identity of each of `mpcs.a`, or −1 for a spurious MPC."""
    path_id_b: IntArray
