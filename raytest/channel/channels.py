"""Paths with their gains: the truth that a receiver tries to recover."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray, IntArray
from raytest._core.checks import array, positive
from raytest._core.errors import InputError
from raytest._core.ragged import Columns, Links
from raytest._core.reprs import shapes_repr


@dataclass(frozen=True, eq=False)
class Channels(Links):
    """A batch of L links with P paths in all, and their gains.

    Attributes:
        offsets: (L + 1,) link `i` owns rows `offsets[i]:offsets[i + 1]`, in no particular order.
        delay_s: (P,) the time of flight.
        direction: (P, 3) the unit direction of travel at the node.
        departure: (P, 3) the unit direction of travel at the observer.
        path_id: (P,) int64, at least 0. It is equal at two nodes for the same path from one observer.
        order: (P,) int8, the number of reflections, plus 1 for a diffraction. 0 is the direct path.
        transmissions: (P,) int8, the number of surfaces passed through.
        gain: (P,) complex, at the carrier, without the phase e^(−j2πfτ). It is λ/(4π·length) in free space.
        node_m: (L, 3) each link's node.
        carrier_hz: The frequency of `gain`.
        band_hz: (F,) rising frequencies across the band, if gains vary over it.
        band_gain: (P, F) the gains at `band_hz`, by the convention of `gain`.
        diffuse_onset_s: (L,) where the diffuse multipath starts, if not at each link's first path.
        diffuse_energy: (L,) its energy as |gain|², if that is not to follow from the radio and these paths.

    Example:
        >>> from raytest.channel import Channels
        >>> east = [[1, 0, 0], [1, 0, 0]]
        >>> channels = Channels(
        ...     offsets=[0, 2], delay_s=[10e-9, 25e-9], direction=east, departure=east, path_id=[0, 1],
        ...     order=[0, 2], transmissions=[0, 0], gain=[1e-3, 2e-4j], node_m=[[3, 0, 1]], carrier_hz=6.5e9,
        ... )
        >>> channels.links, len(channels)
        (1, 2)
    """

    offsets: IntArray
    delay_s: FloatArray
    direction: FloatArray
    departure: FloatArray
    path_id: IntArray
    order: IntArray
    transmissions: IntArray
    gain: ComplexArray
    node_m: FloatArray
    carrier_hz: float
    band_hz: FloatArray | None = None
    band_gain: ComplexArray | None = None
    diffuse_onset_s: FloatArray | None = None
    diffuse_energy: FloatArray | None = None

    _ROW_COLUMNS: ClassVar[Columns] = {
        "delay_s": (np.float64,),
        "direction": (np.float64, 3),
        "departure": (np.float64, 3),
        "path_id": (np.int64,),
        "order": (np.int8,),
        "transmissions": (np.int8,),
        "gain": (np.complex128,),
        "band_gain": (np.complex128, None),
    }
    _LINK_COLUMNS: ClassVar[Columns] = {
        "node_m": (np.float64, 3),
        "diffuse_onset_s": (np.float64,),
        "diffuse_energy": (np.float64,),
    }

    __repr__ = shapes_repr

    def __post_init__(self) -> None:
        super().__post_init__()
        fields = vars(self)
        carrier_hz = array(self.carrier_hz, "carrier_hz", np.float64, ()).item()
        fields["carrier_hz"] = positive(carrier_hz, "carrier_hz")
        for name in ("direction", "gain", "band_gain", "node_m", "diffuse_onset_s", "diffuse_energy"):
            if fields[name] is not None:
                # Real and imaginary parts are tested faster than complex numbers.
                array(fields[name].view(np.float64), name, np.float64, finite=True)
        if self.diffuse_energy is not None and (self.diffuse_energy < 0).any():
            raise InputError("diffuse_energy must not be negative")
        if self.band_gain is not None:
            fields["band_hz"] = band_hz = array(self.band_hz, "band_hz", np.float64, self.band_gain.shape[1:])
            if not len(positive(band_hz, "band_hz")) or (np.diff(band_hz) <= 0).any():
                raise InputError("band_hz must hold one frequency or more, in rising order")
