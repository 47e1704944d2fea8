"""The radio: band, pulse, power and diffuse multipath."""

from typing import Literal

from pydantic import Field

from raytest._settings import Settings


class Diffuse(Settings):
    """Diffuse multipath with the double-exponential power-delay profile of Dumphart et al."""

    enabled: bool = True
    power_db: float = -5.0
    """Its total energy, relative to `reference`."""
    reference: Literal["link", "one_metre"] = "link"
    """The energy of the link's specular paths, or of a free-space path of 1 m."""
    rise_s: float = Field(default=10e-9, gt=0)
    decay_s: float = Field(default=30e-9, gt=0)
    shape: float = Field(default=0.9, ge=0, le=1)


class Radio(Settings):
    carrier_hz: float = Field(default=6.5e9, gt=0)
    bandwidth_hz: float = Field(default=2e9, gt=0)
    """The Nyquist bandwidth: one over the pulse duration."""
    pulse: Literal["sinc", "raised_cosine"] = "sinc"
    rolloff: float = Field(default=0.5, ge=0, le=1)
    snr_db: float = 60.0
    """Energy over noise density of a free-space path of 1 m."""
    diffuse: Diffuse = Field(default_factory=Diffuse)
    gains: Literal["carrier", "band"] = "carrier"
