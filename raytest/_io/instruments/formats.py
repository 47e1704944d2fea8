"""Which reader a file of measured channels needs."""

import re
from pathlib import Path

from raytest._core.errors import InputError
from raytest._io.instruments.array_files import read_array_sweeps, read_touchstone
from raytest._io.instruments.decaranging import is_decaranging, read_decaranging
from raytest._io.instruments.sweep import Sweep
from raytest._io.instruments.table_files import read_table_sweeps


def read_sweeps(path: Path, variable: str | None = None) -> list[Sweep]:
    """The channels of a file of any format."""
    suffix = path.suffix.lower()
    if suffix in (".npz", ".mat"):
        return read_array_sweeps(path, variable)
    if suffix == ".npy":
        raise InputError(f"{path}: holds one array; use numpy.savez(file, frequency_hz=..., H=...)")
    if variable is not None:
        raise InputError(f"{path}: only NumPy and Matlab files have variables")
    if re.fullmatch(r"\.(s\d+p|ts)", suffix):
        return read_touchstone(path)
    return read_decaranging(path) if is_decaranging(path) else read_table_sweeps(path)
