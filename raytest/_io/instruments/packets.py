"""Many packets of one link, each with the place of its first path."""

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray
from raytest._io.instruments.sweep import Sweep

_LEAD_TAPS, _LEAD_S = 128, 128e-9
"""What is kept before the first path, whichever is longer. Half an accumulator before a strong path, the
DW1000 shows a ghost of it in every packet."""


def sweep_of_packets(
    name: str, taps: ComplexArray, first_path: FloatArray, tap_s: float, flight_s: float
) -> Sweep:
    """From (R, N) taps, and (R,) first paths counted in taps. The first path gets the delay `flight_s`.

    Packets are moved by whole taps, which leaves their values as they were measured.
    """
    shifts = np.rint(first_path[0] - first_path).astype(int)
    repeats = np.array([np.roll(packet, shift) for packet, shift in zip(taps, shifts, strict=True)])[:, None]
    delay_s = flight_s + (np.arange(taps.shape[1]) - first_path[0]) * tap_s
    kept = (np.arange(len(delay_s)) >= first_path[0] - _LEAD_TAPS) | (delay_s >= flight_s - _LEAD_S)
    delay_s, repeats = delay_s[kept], repeats[..., kept]
    return Sweep(name, "delay", delay_s, repeats[0], repeats=repeats if len(taps) > 1 else None)
