"""From an instrument's numbers to complex values: what is in dB, what is in degrees, and what is a filler."""

import warnings
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray
from raytest._core.errors import InputError, InputWarning

_FLOOR_DB = -200
"""Analysers write this for a point that they have not measured."""
_SCPI_NOT_A_NUMBER = (9.89e37, 9.92e37)


class Advice(NamedTuple):
    """What a message tells the user to do, in a file of one format."""

    if_db: str
    if_linear: str
    if_degrees: str


def is_filler(values: np.ndarray) -> bool:
    """Nothing that was measured is the same at every point."""
    return values.shape[-1] > 1 and bool(np.all(values == values.flat[0]))


def complex_values(columns: dict[str, FloatArray], where: str, advice: Advice) -> ComplexArray:
    """From the columns of one trace, by their roles. `magnitude` and `phase` are those without a unit."""
    low, high = _SCPI_NOT_A_NUMBER
    if any(np.any((np.abs(column) > low) & (np.abs(column) < high)) for column in columns.values()):
        raise InputError(f"{where}: holds 9.9e37, an instrument's mark for a value that it could not measure")
    if all(map(is_filler, columns.values())) or ("db" in columns and is_floor(columns["db"])):
        return np.zeros(len(next(iter(columns.values()))), np.complex128)
    if "real" in columns:
        real, imaginary = columns["real"], columns["imaginary"]
        if real.max() < 0 and real.min() > -400 and _wraps(imaginary, 360):
            cause = "its real and imaginary parts look like dB and degrees"
            raise InputError(f"{where}: {cause}; if so, {advice.if_db}")
        return np.asarray(real + 1j * imaginary, np.complex128)
    with np.errstate(over="ignore", invalid="ignore"):
        turn = np.exp(1j * _radians(columns, where, advice))
        if "db" in columns:
            return _from_db(columns["db"]) * turn
        if "magnitude" in columns:
            return _unstated_magnitude(columns["magnitude"], turn, where, advice) * turn
        if columns["linear"].min() < 0:
            cause = "a linear magnitude is never negative"
            raise InputError(f"{where}: {cause}; if it is in dB, {advice.if_db}")
        return columns["linear"] * turn


def check_phase(first: FloatArray, second: FloatArray, where: str) -> None:
    """Refuses a frequency response whose second column, the imaginary part or the phase, is a filler."""
    if is_filler(second) and not is_filler(first):
        raise InputError(f"{where}: its second value is a constant, so the phase was not measured")


def is_floor(level_db: FloatArray) -> bool:
    return is_filler(level_db) and bool(level_db[0] <= _FLOOR_DB)


def check_waveform(samples: np.ndarray, where: str, advice: str) -> None:
    """Refuses a power delay profile in dB. A waveform swings about 0, and such a profile lies below it."""
    middle = np.median(samples)
    if (
        -400 < middle < -3
        and np.mean(samples < 0) > 0.8
        and samples.max() < -2 * middle
        and np.ptp(samples) > 6
    ):
        cause = "looks like levels in dB, but a CIR must be complex (re, im) or a real waveform"
        raise InputError(f"{where}: {cause}; if it is a waveform, {advice}")


def evident_roles(first: FloatArray, second: FloatArray) -> tuple[str, str] | None:
    """The roles of two columns without titles, if their values leave no doubt."""
    if (
        _wraps(second, 360)
        and np.ptp(first) < 200
        and (first.max() < 0 or 0 <= first.min() <= first.max() <= 1)
    ):
        return "db" if first.max() < 0 else "linear", "degrees"
    swings = [0.2 < np.mean(part < 0) < 0.8 and np.abs(part).max() < 1.5 for part in (first, second)]
    return ("real", "imaginary") if all(swings) and 0.5 < first.std() / second.std() < 2 else None


def _from_db(level_db: FloatArray) -> FloatArray:
    unmeasured = (level_db <= _FLOOR_DB) & (level_db == level_db.min()) & (level_db.max() > _FLOOR_DB + 40)
    return np.where(unmeasured, 0, 10 ** (level_db / 20))


def _wraps(phase: FloatArray, turn: float) -> bool:
    """Whether the values stay within one turn, and jump by more than half of it."""
    within = np.ptp(phase) <= 1.002 * turn and np.abs(phase).max() <= 1.002 * turn
    return bool(within and np.abs(np.diff(phase)).max(initial=0) > turn / 2)


def _radians(columns: dict[str, FloatArray], where: str, advice: Advice) -> FloatArray:
    if "phase" not in columns:
        return np.radians(columns["degrees"]) if "degrees" in columns else columns["radians"]
    phase = columns["phase"]
    if _wraps(phase, 360):
        return np.radians(phase)
    if _wraps(phase, 2 * np.pi) or not phase.any():
        return phase
    raise InputError(f"{where}: the phase could be in degrees or in radians; {advice.if_degrees}")


def _unstated_magnitude(level: FloatArray, turn: ComplexArray, where: str, advice: Advice) -> FloatArray:
    if level.max() <= 0:
        _warn(f"{where}: the magnitude has no unit and is negative, so it was read as dB")
        return _from_db(level)
    if level.min() >= 0 and not 1 < level.max() < 200:
        return level
    # A magnitude that is misread mixes the paths, which spreads them over all delays.
    lead_db = _spread_db(level * turn) - _spread_db(_from_db(level) * turn)
    if level.min() < 0 and lead_db > 0.5:
        _warn(f"{where}: the magnitude has no unit and is negative in places, so it was read as dB")
        return _from_db(level)
    if level.min() < 0 or (lead_db > 0.5 and level.max() > 3):
        choices = f"for dB, {advice.if_db}; otherwise {advice.if_linear}"
        raise InputError(f"{where}: the magnitude could be in dB or linear; {choices}")
    if level.max() > 3:
        _warn(f"{where}: the magnitude has no unit, and was read as linear; for dB, {advice.if_db}")
    return level


def _spread_db(response: ComplexArray) -> float:
    """The geometric over the arithmetic mean of the power along delay."""
    power = np.abs(np.fft.fft(response * np.blackman(len(response)))) ** 2 + 1e-300
    return float(10 * np.mean(np.log10(power / power.mean())))


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
