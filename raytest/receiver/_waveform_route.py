"""The waveform route: synthesise what each node records, extract its MPCs, and score them."""

from typing import Literal

from pydantic import Field

from raytest.channel._array import Recording


class Waveform(Recording):
    """The receiver of the waveform route."""

    extractor: Literal["high_resolution", "peaks"] = "high_resolution"
    """Newtonised matching pursuit, or interpolated peaks of the CIR."""
    false_alarm_rate: float = Field(default=0.01, ge=1e-12, le=0.5)
    """The probability that noise and diffuse multipath give a link at least one MPC."""
    max_mpcs: int = Field(default=64, ge=1, le=1000)
    """The search stops at this many MPCs a link."""
