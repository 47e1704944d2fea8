"""False alarms, ratio to the Cramér-Rao bound and CPU time of `extract_file` with its defaults.

    python benchmarks/extraction_files.py [--channels 150]

The files are seeded. To compare two versions, run it with each on the PYTHONPATH.

A channel has 1 to 8 paths of 15 to 40 dB, three pulses apart or more. Diffuse multipath starts at the first
path, 15 dB above the noise, and fades in 20 ns. A sweep is flat over 2 GHz. A CIR has 2 GS/s, white noise and
a root-raised-cosine pulse of 1 GHz. An MPC is false if it is not the nearest within half a pulse of a path.
The bound knows the pulse and the covariance of noise and diffuse multipath.
"""

import argparse
import os
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from raytest.receiver import extract_file

POINTS, RATE_GHZ, ROLL_OFF, DIFFUSE_DB, DECAY_NS = 256, 2.0, 0.5, 15, 20
FREQUENCY_GHZ = (np.arange(POINTS) - POINTS // 2) * RATE_GHZ / POINTS
TIME_NS = np.arange(POINTS) / RATE_GHZ
PULSE_NS = {"sweep": 0.5, "CIR": 1.0}
CONTENTS = ("noise", "paths", "paths, diffuse")


class Channel(NamedTuple):
    spectrum: np.ndarray
    delay_ns: np.ndarray
    bound_ns: np.ndarray


def atoms(kind: str, delay_ns: np.ndarray) -> np.ndarray:
    """(POINTS, paths) spectra of unit energy."""
    edge = np.clip((np.abs(FREQUENCY_GHZ) - (1 - ROLL_OFF) / 2) / ROLL_OFF, 0, 1)
    pulse = np.cos(np.pi / 2 * edge) if kind == "CIR" else np.ones(POINTS)
    return (pulse / np.linalg.norm(pulse))[:, None] * np.exp(-2j * np.pi * np.outer(FREQUENCY_GHZ, delay_ns))


def made_channel(rng: np.random.Generator, kind: str, content: str) -> Channel:
    def gaussian(count: int) -> np.ndarray:
        return rng.normal(size=(count, 2)) @ [1, 1j] / np.sqrt(2)

    if content == "noise":
        return Channel(gaussian(POINTS), np.empty(0), np.empty(0))
    count = rng.integers(1, 9)
    excess_ns = np.sort(rng.uniform(0, 50, count)) + 3 * PULSE_NS[kind] * np.arange(count)
    delay_ns = rng.uniform(15, 25) + excess_ns - excess_ns[0]
    gain = 10 ** (rng.uniform(15, 40, count) / 20) * np.exp(2j * np.pi * rng.random(count))
    after_ns = np.arange(0, 100 if "diffuse" in content else 0, 1 / RATE_GHZ)
    power = 10 ** (DIFFUSE_DB / 10) * np.exp(-after_ns / DECAY_NS) / (RATE_GHZ * PULSE_NS[kind])
    paths, diffuse = atoms(kind, delay_ns), atoms(kind, delay_ns[0] + after_ns) * np.sqrt(power)
    slopes = np.hstack([-2j * np.pi * FREQUENCY_GHZ[:, None] * paths * gain, paths, 1j * paths])
    covariance = np.eye(POINTS) + diffuse @ diffuse.conj().T
    information = 2 * (slopes.conj().T @ np.linalg.solve(covariance, slopes)).real
    spectrum = paths @ gain + diffuse @ gaussian(len(after_ns)) + gaussian(POINTS)
    return Channel(spectrum, delay_ns, np.sqrt(np.diag(np.linalg.inv(information))[:count]))


def write(path: Path, kind: str, channels: list[Channel]) -> None:
    spectra = np.array([channel.spectrum for channel in channels])
    if kind == "sweep":
        np.savez(path, frequency_hz=(6 + FREQUENCY_GHZ) * 1e9, H=spectra)
    else:
        np.savez(path, delay_s=TIME_NS * 1e-9, cir=np.fft.ifft(np.fft.ifftshift(spectra, axes=1)))


def row(path: Path, kind: str, channels: list[Channel]) -> str:
    write(path, kind, channels)
    began = time.process_time()
    mpcs = extract_file(path)
    each_ms = 1e3 * (time.process_time() - began) / len(channels)
    alarms, ratios = 0, []
    for index, (_, true_ns, bound_ns) in enumerate(channels):
        found_ns = mpcs.loc[mpcs["channel"] == str(index), "delay_s"].to_numpy() * 1e9
        error_ns = np.abs(found_ns[:, None] - true_ns).min(axis=0, initial=np.inf)
        hit = error_ns < PULSE_NS[kind] / 2
        alarms += len(found_ns) > hit.sum()
        ratios += list((error_ns / bound_ns)[hit])
    paths = sum(len(channel.delay_ns) for channel in channels)
    accuracy = f"{len(ratios) / paths:.1%} | {np.sqrt(np.mean(np.square(ratios))):.2f}" if ratios else " | "
    return f"{alarms} | {accuracy} | {each_ms:.0f} ms"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=150)
    count = parser.parse_args().channels
    warnings.filterwarnings("ignore", "nothing stands out")
    print(
        f"| file | holds | of {count} channels, with a false MPC | paths found | error / bound | CPU time |"
    )
    print("|" + " --- |" * 6)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "channels.npz")
        for kind in PULSE_NS:
            rng = np.random.default_rng(0)
            row(path, kind, [made_channel(rng, kind, "paths") for _ in range(3)])  # compiles
            for seed, content in enumerate(CONTENTS, 1):
                rng = np.random.default_rng(seed)
                channels = [made_channel(rng, kind, content) for _ in range(count)]
                print(f"| {kind} | {content} | {row(path, kind, channels)} |", flush=True)


if __name__ == "__main__":
    main()
