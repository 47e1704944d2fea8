"""How well `raytest extract`, with its defaults, finds the first path of a dense cluster.

    python benchmarks/first_arrival.py

Paths arrive at random, six a nanosecond, with Rayleigh amplitudes that fade in 10 ns. The first has the mean
power of its neighbours. The sweep runs from 3 to 5 GHz. The SNR is the CIR's at the cluster's start.
"""

import tempfile
from pathlib import Path

import numpy as np

from raytest.receiver import extract_file

FREQUENCY_GHZ = np.linspace(3, 5, 401)
TRIALS, PATHS, PATHS_A_NS, DECAY_NS = 60, 240, 6, 10
CASES = ((15, 3.0, 5.0), (25, 3.0, 5.0), (40, 3.0, 5.0), (25, 3.4, 4.4))
"""The SNR in dB, and the band in GHz that holds the signal."""


def response(rng: np.random.Generator, first_ns: float, snr_db: float, low: float, high: float) -> np.ndarray:
    excess_ns = np.append(0, np.cumsum(rng.exponential(1 / PATHS_A_NS, PATHS)))
    power = np.append(1, rng.exponential(size=PATHS)) * np.exp(-excess_ns / DECAY_NS)
    band = np.abs(FREQUENCY_GHZ - (low + high) / 2) <= (high - low) / 2
    power *= 10 ** (snr_db / 10) * (high - low) / PATHS_A_NS / band.sum()
    turns = rng.random(PATHS + 1) - np.outer(FREQUENCY_GHZ, first_ns + excess_ns)
    noise = rng.normal(size=(len(band), 2)) @ [1, 1j] / np.sqrt(2)
    return band * (np.exp(2j * np.pi * turns) @ np.sqrt(power)) + noise


def main() -> None:
    rng = np.random.default_rng(0)
    print("| SNR | signal in | within 1 ns | median error | median `delay_std_s` | within 2 of those |")
    print("|" + " --- |" * 6)
    for snr_db, low, high in CASES:
        first_ns = rng.uniform(20, 60, TRIALS)
        with tempfile.TemporaryDirectory() as scratch:
            responses = [response(rng, each, snr_db, low, high) for each in first_ns]
            np.savez(Path(scratch, "a.npz"), frequency_ghz=FREQUENCY_GHZ, H=responses)
            mpcs = extract_file(Path(scratch, "a.npz"))
        found = mpcs.groupby("channel").first().reindex(map(str, range(TRIALS)))
        # A channel without MPCs counts as an infinite error.
        error_ns, std_ns = (
            (found["delay_s"] * 1e9 - first_ns).abs().fillna(np.inf),
            found["delay_std_s"] * 1e9,
        )
        print(
            f"| {snr_db} dB | {low:g} to {high:g} GHz | {100 * np.mean(error_ns < 1):.0f} % |"
            f" {error_ns.median():.2f} ns | {std_ns.median():.2f} ns |"
            f" {100 * np.mean(error_ns < 2 * std_ns):.0f} % |"
        )


if __name__ == "__main__":
    main()
