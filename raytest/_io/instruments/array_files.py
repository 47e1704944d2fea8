"""Measured channels in NumPy and Matlab files."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.errors import InputError
from raytest._io.headers import letters_of
from raytest._io.instruments.levels import check_waveform
from raytest._io.instruments.packets import sweep_of_packets
from raytest._io.instruments.sweep import AxisTitle, Sweep, axis_in_si, axis_named
from raytest._io.instruments.titles import role_of
from raytest._io.text import checked_file
from raytest._io.untrusted import script_output, unpacked_bytes

Variables = dict[str, np.ndarray]

_MAX_BYTES = 1 << 31
_USUAL_NAMES = {
    "frequency": ("frequencyresponse", "h", "s21", "cfr", "ctf"),
    "delay": ("cir", "h", "impulseresponse"),
}
_PARTS = (("re", "im"), ("real", "imag"))


def read_array_sweeps(path: Path, variable: str | None) -> list[Sweep]:
    """Each channel of one variable, named by its indices along the axes other than frequency or delay."""
    variables = _join_parts(read_variables(path))
    if {"iq", "tap_s", "fp_index"} <= set(variables) and variable in (None, "iq"):
        return _packet_sweeps(path, variables)
    name, axis_name, named = _choose(path, variables, variable)
    values, axis = variables[name], variables[axis_name]
    if values.dtype.kind != "c":
        if role_of(_leaf(name)) == "db":
            raise InputError(f"{path}: '{name}' is in dB, but a CIR must be complex or a real waveform")
        check_waveform(values, f"{path}: '{name}'", "subtract its mean")
    axis = axis[..., None, :] if axis.ndim == 2 and values.ndim == 3 else axis
    # Of two axes of the right length, NumPy users put the samples last and Matlab users first.
    fitting = [place for place, size in enumerate(values.shape) if size == axis.shape[-1]]
    values = np.moveaxis(values, fitting[0 if path.suffix.lower() == ".mat" and axis.ndim == 1 else -1], -1)
    axis = np.broadcast_to(axis_in_si(axis.astype(np.float64), named, path), values.shape)
    elements_m = _elements(path, variables, values.shape)
    if len(elements_m) == 1:
        values, axis = values[..., None, :], axis[..., None, :]
    starts = variables.get("start_s") if named.domain == "frequency" else None
    shape = values.shape[:-2]
    if starts is not None and (starts.size not in (1, math.prod(shape)) or starts.dtype.kind == "c"):
        raise InputError(f"{path}: start_s must hold one delay, or one for each channel of '{name}'")
    return [
        Sweep(
            channel="_".join(map(str, index)) or "0",
            domain=named.domain,
            axis=axis[index][0],
            values=values[index].astype(np.complex128),
            start_s=None if starts is None else float(starts.ravel()[number % starts.size]),
            elements_m=elements_m,
        )
        for number, index in enumerate(np.ndindex(shape))
    ]


def _packet_sweeps(path: Path, variables: Variables) -> list[Sweep]:
    """A radio's packets: `iq` is (links, packets, taps), and complex or with a last axis of re and im."""
    iq, first_path = variables["iq"], variables["fp_index"]
    if iq.dtype.kind != "c" and iq.shape[-1:] == (2,):
        iq = iq[..., 0] + 1j * iq[..., 1]
    if not 1 <= iq.ndim <= 3 or iq.shape[:-1] != first_path.shape:
        raise InputError(f"{path}: iq must be (links, packets, taps), and fp_index (links, packets)")
    count = len(iq) if iq.ndim == 3 else 1
    names = variables.get("link", np.arange(count)).ravel()
    if len(names) != count or len(np.unique(names)) != count:
        raise InputError(f"{path}: link must hold a different number for each of the {count} links of iq")
    defaults = {"first_tap": 0, "preamble_count": 1, "range_m": np.zeros(len(names))}
    given = {name: np.asarray(variables.get(name, value)) for name, value in defaults.items()}
    given |= {"fp_index": first_path, "tap_s": variables["tap_s"]}
    sizes = {"first_tap": (1,), "tap_s": (1,), "preamble_count": (1, first_path.size)}
    for name, values in given.items():
        fits = values.size in sizes[name] if name in sizes else values.size % len(names) == 0
        least = 0 if name in ("tap_s", "preamble_count") else -1e9
        if not fits or values.dtype.kind == "c" or not np.all((values > least) & (values < 1e9)):
            raise InputError(
                f"{path}: {name} {values.shape} has unusable values, or does not fit iq {iq.shape}"
            )
    if not np.all(np.abs(first_path - given["first_tap"] - iq.shape[-1] / 2) <= iq.shape[-1] / 2):
        raise InputError(f"{path}: fp_index lies outside the stored taps; give the first one as first_tap")
    taps = (iq.reshape(-1, iq.shape[-1]) / given["preamble_count"].reshape(-1, 1)).astype(np.complex128)
    first_path = (first_path.astype(np.float64) - given["first_tap"]).reshape(len(names), -1)
    flights_s = np.median(given["range_m"].reshape(len(names), -1), axis=1) / SPEED_OF_LIGHT
    links = zip(names, np.split(taps, len(names)), first_path, flights_s, strict=True)
    tap_s = float(given["tap_s"])
    return [sweep_of_packets(f"{name:.15g}", cirs, first, tap_s, s) for name, cirs, first, s in links]


def _elements(path: Path, variables: Variables, shape: tuple[int, ...]) -> np.ndarray:
    positions = variables.get("elements_m")
    if positions is None or positions.size == 3:
        return np.zeros((1, 3))
    if len(shape) < 2 or positions.shape != (shape[-2], 3) or positions.dtype.kind == "c":
        raise InputError(f"{path}: elements_m must be (M, 3), for channels of the shape (..., M, samples)")
    return positions - positions.mean(axis=0)


def _choose(path: Path, variables: Variables, wanted: str | None) -> tuple[str, str, AxisTitle]:
    """The variable to read, and its axis. Complex values go before real ones, and frequency before delay."""
    listing = ", ".join(f"{name} {values.shape}" for name, values in variables.items())[:400] or "no arrays"
    if wanted is not None and wanted not in variables:
        raise InputError(f"{path}: has no variable '{wanted}' (found: {listing})")
    real = [name for name, values in variables.items() if values.dtype.kind != "c" and values.size > 1]
    axes = {name: named for name in real if (named := axis_named(_leaf(name)))}
    ranked: dict[tuple[bool, ...], dict[str, tuple[str, str, AxisTitle]]] = {}
    for name in [wanted] if wanted else [name for name in variables if name not in axes]:
        is_real = variables[name].dtype.kind != "c"
        for axis_name, axis in axes.items():
            is_delay = axis.domain == "delay"
            if _fits(variables[name], variables[axis_name]) and (is_delay or not is_real):
                # Where both axes fit, h is a CIR and H a frequency response.
                usual = letters_of(_leaf(name)) in _USUAL_NAMES[axis.domain] and _leaf(name) != "hH"[is_delay]
                rank = (is_real, not usual, is_delay)
                ranked.setdefault(rank, {}).setdefault(name, (name, axis_name, axis))
    if not ranked:
        needs = "complex values, and beside them frequency_hz or delay_s of the same length"
        raise InputError(f"{path}: needs {needs} (found: {listing})")
    best = ranked[min(ranked)]
    if len(best) > 1:
        names = ", ".join(best)[:200]
        raise InputError(f"{path}: any of {names} could be the channel; choose with --variable")
    return next(iter(best.values()))


def _fits(values: np.ndarray, axis: np.ndarray) -> bool:
    """An axis is shared by all channels, or each link has its own."""
    if axis.ndim == 1:
        return len(axis) in values.shape
    return axis.ndim == 2 and values.ndim in (2, 3) and axis.shape == (values.shape[0], values.shape[-1])


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _join_parts(variables: Variables) -> Variables:
    """H_re and H_im become H; re and im become "values"."""
    joined = dict(variables)
    for name, real in variables.items():
        for real_word, imaginary_word in _PARTS:
            stem = name.removesuffix(real_word)
            imaginary = variables.get(stem + imaginary_word)
            if stem != name and imaginary is not None and imaginary.shape == real.shape:
                joined.pop(name, None)
                joined.pop(stem + imaginary_word, None)
                joined.setdefault(stem.rstrip("_.") or "values", real + 1j * imaginary)
    return joined


def read_variables(path: Path) -> Variables:
    """The numeric arrays, without their axes of length 1. A struct's fields are named struct.field."""
    checked_file(path, _MAX_BYTES)
    is_numpy = path.suffix.lower() == ".npz"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = dict(_npz_variables(path if is_numpy else _matlab_as_npz(path)))
    except Exception as error:  # the readers raise many kinds for a damaged file
        kind = "NumPy" if is_numpy else "Matlab"
        raise InputError(f"{path}: is not a readable {kind} file: {error}") from None
    return {name: data.squeeze() for name, data in found.items() if data.dtype.kind in "iufc" and data.size}


def _npz_variables(file: Path | io.BytesIO) -> Iterator[tuple[str, np.ndarray]]:
    with zipfile.ZipFile(file) as archive:
        unpacked_bytes(archive, 2 * _MAX_BYTES)
        for member in archive.namelist():
            try:
                with archive.open(member) as stream:
                    yield member.removesuffix(".npy"), np.lib.format.read_array(stream, allow_pickle=False)
            except ValueError as error:
                # Pickled notes beside the data are never opened, and do no harm.
                if "allow_pickle" not in str(error):
                    raise


def _matlab_as_npz(path: Path) -> io.BytesIO:
    script, size = Path(__file__).with_name("matlab_script.py"), path.stat().st_size
    return io.BytesIO(script_output(script, path, 60 + size / 1e6, (1 << 30) + 200 * size))
