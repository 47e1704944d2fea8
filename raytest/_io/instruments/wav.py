"""Impulse responses in WAV files."""

import re
import warnings
from pathlib import Path

import numpy as np

from raytest._core.errors import InputError, InputWarning
from raytest._io.instruments.sweep import MAX_POINTS, Sweep
from raytest._io.text import checked_file

_MAX_SAMPLES = 1 << 25
_SHORT_DATA = re.compile(r"^data *: *(\d+) \(should be (\d+)\)", re.MULTILINE)
_UNKNOWN_LENGTH = 0x7FFF0000
"""A program that writes to a pipe cannot go back to its header, and leaves a length of 2 or 4 GiB there."""


def read_wav(path: Path) -> list[Sweep]:
    """Each channel is a real waveform, with its first sample at the delay 0 and a full scale of 1."""
    import soundfile

    try:
        with checked_file(path, 8 * _MAX_SAMPLES).open("rb") as file, soundfile.SoundFile(file) as sound:
            if sound.frames * sound.channels > _MAX_SAMPLES:
                raise InputError(f"{path}: has more than {_MAX_SAMPLES:,} samples; cut it to the response")
            samples = sound.read(sound.frames, always_2d=True).T
            rate_hz, log = sound.samplerate, sound.extra_info
    except soundfile.LibsndfileError as error:
        raise InputError(f"{path}: is not a readable WAV file: {error.error_string}") from None
    if not samples.size:
        raise InputError(f"{path}: holds no samples")
    if (short := _SHORT_DATA.search(log)) and int(short[2]) < int(short[1]) < _UNKNOWN_LENGTH:
        _warn(f"{path}: is cut short, and ends after {samples.shape[1] / rate_hz:.4g} s")
    if samples.shape[1] > MAX_POINTS:
        kept = f"the first {MAX_POINTS:,} samples ({MAX_POINTS / rate_hz:.3g} s)"
        if np.abs(samples[:, MAX_POINTS:]).max() > 0.1 * np.abs(samples).max():
            raise InputError(f"{path}: has strong signal after {kept}; cut it to one impulse response")
        _warn(f"{path}: only {kept} are read")
        samples = samples[:, :MAX_POINTS]
    at_peak = (np.abs(samples) == np.abs(samples).max()) & (np.abs(samples) > 0.99)
    if np.any(at_peak[:, 2:] & at_peak[:, 1:-1] & at_peak[:, :-2]):
        _warn(f"{path}: is clipped at full scale, which can give false MPCs")
    delay_s = np.arange(samples.shape[1]) / rate_hz
    return [Sweep(str(n), "delay", delay_s, row[None].astype(np.complex128)) for n, row in enumerate(samples)]


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
