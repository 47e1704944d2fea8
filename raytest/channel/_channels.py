"""Paths with their gains: the truth that a receiver tries to recover."""

from dataclasses import dataclass, replace

from raytest._arrays import (
    BoolArray,
    ComplexArray,
    FloatArray,
    IntArray,
    kept_rows,
    rows_of_groups,
    take_columns,
)

PER_PATH = ("delay_s", "direction", "departure", "path_id", "order", "transmissions", "gain", "band_gain")


@dataclass(frozen=True, eq=False)
class Channels:
    """A batch of links: link `i` owns rows `offsets[i]:offsets[i + 1]`, in no particular order."""

    offsets: IntArray
    delay_s: FloatArray
    direction: FloatArray
    """(P, 3) direction of travel at the node"""
    departure: FloatArray
    """(P, 3) direction of travel at the observer"""
    path_id: IntArray
    """(P,) int64, at least 0; equal at two nodes for the same path from one observer"""
    order: IntArray
    """(P,) int8; 0 is the direct path"""
    transmissions: IntArray
    """(P,) int8"""
    gain: ComplexArray
    """(P,) at the carrier, without the phase e^(−j2πfτ); λ/(4π·length) in free space"""
    node_m: FloatArray
    """(L, 3) each link's node"""
    carrier_hz: float
    band_hz: FloatArray | None = None
    """(F,) frequencies across the band, if gains vary over it"""
    band_gain: ComplexArray | None = None
    """(P, F) gains at `band_hz`, by the convention of `gain`"""
    diffuse_onset_s: FloatArray | None = None
    """(L,) where the diffuse multipath starts, if not at each link's first path"""

    def __len__(self) -> int:
        return len(self.delay_s)

    @property
    def links(self) -> int:
        return len(self.offsets) - 1

    def keep(self, mask: BoolArray) -> "Channels":
        """The same links with only the marked paths."""
        offsets, rows = kept_rows(self.offsets, mask)
        return replace(self, offsets=offsets, **take_columns(self, PER_PATH, rows))

    def take_links(self, links: IntArray) -> "Channels":
        offsets, rows = rows_of_groups(self.offsets, links)
        columns = take_columns(self, PER_PATH, rows)
        columns |= take_columns(self, ("node_m", "diffuse_onset_s"), links)
        return replace(self, offsets=offsets, **columns)
