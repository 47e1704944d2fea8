"""Measured multipath components. They hold no truth, so nothing that reads them can cheat."""

from dataclasses import dataclass, replace

import numpy as np

from raytest._arrays import (
    BoolArray,
    ComplexArray,
    FloatArray,
    IntArray,
    kept_rows,
    rows_of_groups,
    take_columns,
)
from raytest._constants import SPEED_OF_LIGHT

PER_MPC = (
    "delay_s",
    "delay_std_s",
    "direction",
    "direction_std_rad",
    "observer_direction",
    "amplitude",
    "sinr",
)


@dataclass(frozen=True, eq=False)
class Mpcs:
    """A batch of links: link `i` owns rows `offsets[i]:offsets[i + 1]`, in order of delay.

    What was not measured is None.
    """

    offsets: IntArray
    delay_s: FloatArray
    """(M,) with the link's clock offset"""
    delay_std_s: FloatArray | None = None
    direction: FloatArray | None = None
    """(M, 3) unit direction of travel at the node"""
    direction_std_rad: FloatArray | None = None
    """(M,) RMS angle between the measured and the true direction"""
    observer_direction: FloatArray | None = None
    """(M, 3) unit direction of travel at the observer"""
    amplitude: ComplexArray | None = None
    sinr: FloatArray | None = None
    """(M,) as a ratio, not in dB"""

    def __len__(self) -> int:
        return len(self.delay_s)

    @property
    def links(self) -> int:
        return len(self.offsets) - 1

    def keep(self, mask: BoolArray) -> "Mpcs":
        """The same links with only the marked MPCs."""
        return self.take_rows(*kept_rows(self.offsets, mask))

    def take_links(self, links: IntArray) -> "Mpcs":
        return self.take_rows(*rows_of_groups(self.offsets, links))

    def take_rows(self, offsets: IntArray, rows: IntArray) -> "Mpcs":
        """The given rows, grouped into links by `offsets`."""
        return replace(self, offsets=offsets, **take_columns(self, PER_MPC, rows))


@dataclass(frozen=True, eq=False)
class MpcPairs:
    """The MPCs of nodes A and B for a batch of pairs. A link's number is `pair * observers + observer`."""

    a: Mpcs
    b: Mpcs
    observers: int
    speed_m_s: float = SPEED_OF_LIGHT

    def __len__(self) -> int:
        return self.a.links // self.observers

    def take_pairs(self, pairs: IntArray) -> "MpcPairs":
        links = (pairs[:, None] * self.observers + np.arange(self.observers)).ravel()
        return replace(self, a=self.a.take_links(links), b=self.b.take_links(links))
