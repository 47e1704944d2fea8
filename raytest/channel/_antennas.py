"""Antennas."""

from typing import Literal

from raytest._settings import Settings


class Antenna(Settings):
    pattern: Literal["isotropic", "dipole", "short_dipole"] = "isotropic"
    axis: tuple[float, float, float] = (0.0, 0.0, 1.0)
