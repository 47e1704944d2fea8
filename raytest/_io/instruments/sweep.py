"""A measured channel as a file holds it, and how its axis is named."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray
from raytest._core.errors import InputError, InputWarning
from raytest._io.headers import UNITS, words_of

Domain = Literal["frequency", "delay"]
MAX_POINTS = 1 << 18
"""in one channel"""

# In order, so that time_s is a time in seconds, and not "times" without a unit.
_AXIS_WORDS: dict[Domain, tuple[str, ...]] = {
    "frequency": ("f", "freq", "freqs", "frequency", "frequencies"),
    "delay": ("t", "tau", "taus", "time", "times", "delay", "delays"),
}
_UNITS = {"frequency": UNITS["hz"], "delay": UNITS["s"]}
_FILLERS = {"axis", "vec", "vector", "grid", "in"}


@dataclass(frozen=True, eq=False)
class Sweep:
    """A frequency response or a CIR, at one antenna or at each of an array's."""

    channel: str
    """its name within the file"""
    domain: Domain
    axis: FloatArray
    """(N,) [Hz] or [s]"""
    values: ComplexArray
    """(M, N)"""
    start_s: float | None = None
    """the earliest delay that a frequency response may hold, where the file says"""
    elements_m: FloatArray = field(default_factory=lambda: np.zeros((1, 3)))
    repeats: ComplexArray | None = None
    """(R, M, N) the R > 1 packets of a link, each with a phase of its own and aligned only to about a sample.
    `values` is the first, and delays count as they do in it."""


class AxisTitle(NamedTuple):
    title: str
    domain: Domain
    unit: float | None
    """in Hz or s, if the title gives one"""


def axis_named(title: str) -> AxisTitle | None:
    """What a title such as "Freq [GHz]" says. None for the title of anything but an axis."""
    letters = "".join(word for word in words_of(title) if word not in _FILLERS)
    for domain, stems in _AXIS_WORDS.items():
        for stem in stems:
            unit = letters.removeprefix(stem)
            # The plural in "delays" is no unit.
            is_unit = unit in _UNITS[domain] and (unit != "s" or "s" in words_of(title))
            if letters.startswith(stem) and (is_unit or not unit):
                return AxisTitle(title, domain, _UNITS[domain].get(unit))
    return None


def axis_in_si(values: FloatArray, axis: AxisTitle, where: str | Path, advice: str = "") -> FloatArray:
    """Without a unit in its title, an axis is in the only unit that makes sense for UWB."""
    title, domain, unit = axis
    if unit is not None:
        return values * unit
    largest = np.abs(values).max()
    if largest >= 1e6 if domain == "frequency" else largest < 1e-3:
        return values
    if domain == "delay":
        raise InputError(f"{where}: '{title}' needs its unit in its name, as in delay_ns{advice}")
    name = "GHz" if largest < 400 else "MHz"
    warnings.warn(f"{where}: '{title}' has no unit, and was read as {name}", InputWarning, stacklevel=2)
    return values * _UNITS[domain][name.lower()]
