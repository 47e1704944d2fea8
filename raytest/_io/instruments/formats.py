"""Which reader a file of measured channels needs."""

import re
import warnings
from pathlib import Path

from raytest._core.errors import InputError, InputWarning
from raytest._io.instruments.array_files import read_array_sweeps
from raytest._io.instruments.decaranging import is_decaranging, read_decaranging
from raytest._io.instruments.levels import is_filler
from raytest._io.instruments.sweep import Sweep
from raytest._io.instruments.table_files import read_table_sweeps
from raytest._io.instruments.touchstone import read_touchstone
from raytest._io.instruments.wav import read_wav


def read_sweeps(path: Path, variable: str | None = None, columns: str | None = None) -> list[Sweep]:
    """The measured channels of a file of any format.

    `variable` names an array, or else one channel. `columns` gives the titles of a table, and other formats
    ignore it.
    """
    suffix = path.suffix.lower()
    if suffix == ".npy":
        raise InputError(f"{path}: holds one array; use numpy.savez(file, frequency_hz=..., H=...)")
    if suffix in (".npz", ".mat"):
        return _without_fillers(path, read_array_sweeps(path, variable))
    if re.fullmatch(r"\.(s\d+p|ts)", suffix):
        return read_touchstone(path, variable)
    if suffix in (".wav", ".wave"):
        sweeps = read_wav(path)
    else:
        sweeps = read_decaranging(path) if is_decaranging(path) else read_table_sweeps(path, columns)
    if variable is None:
        return _without_fillers(path, sweeps)
    if chosen := [sweep for sweep in sweeps if sweep.channel.lower() == variable.lower()]:
        return _without_fillers(path, chosen)
    raise InputError(f"{path}: has no channel '{variable}' (found: {_names(sweeps)})")


def _without_fillers(path: Path, sweeps: list[Sweep]) -> list[Sweep]:
    measured = [sweep for sweep in sweeps if not is_filler(sweep.values)]
    if not measured:
        raise InputError(f"{path}: all values are 0 or another constant, so nothing was measured")
    if fillers := [sweep for sweep in sweeps if is_filler(sweep.values)]:
        message = f"{path}: left out the channels {_names(fillers)}, which hold a constant and no measurement"
        warnings.warn(message, InputWarning, stacklevel=2)
    return measured


def _names(sweeps: list[Sweep]) -> str:
    return ", ".join(sweep.channel for sweep in sweeps[:8]) + (", ..." if sweeps[8:] else "")
