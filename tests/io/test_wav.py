import io
import wave

import numpy as np
import pytest
import soundfile

from raytest._core.errors import InputError
from raytest._io.instruments.sweep import MAX_POINTS
from raytest.receiver import extract_file
from tests.io.made_files import read

TIME_S = np.arange(600) / 48_000


def echo(delay_s):
    late_s = TIME_S - delay_s
    noise = np.random.default_rng(0).normal(0, 0.002, len(late_s))
    return 0.5 * np.cos(2 * np.pi * 8e3 * late_s) * np.exp(-((late_s / 1e-4) ** 2)) + noise


STEREO = np.column_stack([echo(2e-3), echo(5.1e-3)])


def wav(samples, subtype="PCM_16", container="WAV"):
    file = io.BytesIO()
    soundfile.write(file, samples, 48_000, subtype, format=container)
    return file.getvalue()


@pytest.mark.parametrize(
    ("subtype", "container", "step"),
    [
        ("PCM_U8", "WAV", 2**-7),
        ("PCM_16", "WAV", 2**-15),
        ("PCM_24", "WAVEX", 2**-23),
        ("PCM_32", "RF64", 2**-31),
        ("FLOAT", "WAV", 2**-24),
        ("DOUBLE", "WAVEX", 0),
        ("ULAW", "WAV", 2**-5),
        ("ALAW", "WAV", 2**-5),
    ],
)
def test_every_sample_format_has_a_full_scale_of_one(tmp_path, subtype, container, step):
    sweeps = read(tmp_path, wav(STEREO, subtype, container), "a.WAV")
    assert list(sweeps) == ["0", "1"]
    assert np.abs(np.concatenate([sweep.values for sweep in sweeps.values()]).T - STEREO).max() <= step
    assert sweeps["1"].axis.tolist() == TIME_S.tolist()


def test_echoes_are_found_in_a_file_of_the_standard_library(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 2, 48_000, 0, "NONE", ""))
        file.writeframes(np.rint(STEREO * 2**15).astype("<i2").tobytes())
    mpcs = extract_file(tmp_path / "a.wav")
    assert mpcs["channel"].tolist() == ["0", "1"]
    assert mpcs["delay_s"].tolist() == pytest.approx([2e-3, 5.1e-3], abs=3e-6)


def test_what_spoils_a_recording_is_said(tmp_path):
    assert len(read(tmp_path, wav(STEREO)[:-400], "a.wav", warns="cut short")["0"].axis) == 500
    assert list(read(tmp_path, wav(STEREO * [0, 1]), "a.wav", warns="left out the channels 0")) == ["1"]
    read(tmp_path, wav(np.clip(20 * STEREO, -1, 1)), "a.wav", warns="clipped")
    long = np.pad(STEREO[:, 0], (0, MAX_POINTS))
    assert len(read(tmp_path, wav(long), "a.wav", warns="only the first")["0"].axis) == MAX_POINTS
    with pytest.raises(InputError, match="cut it to one impulse response"):
        read(tmp_path, wav(long[::-1]), "a.wav")


@pytest.mark.parametrize("content", [b"", b"time_s,h\n", wav(STEREO)[:30], wav(STEREO[:0])], ids=range(4))
def test_a_file_without_samples_is_refused(tmp_path, content):
    with pytest.raises(InputError, match=r"a\.wav: (is not a readable WAV|holds no samples)"):
        read(tmp_path, content, "a.wav")
