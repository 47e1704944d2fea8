"""What solid walls cost, and what they do to the first arrivals in the WHERE1 office.

    python benchmarks/solid_walls.py SAMPLES

SAMPLES holds the folder where1, measured by CEA-LETI and SIRADEL. A CIR's first peak is the earliest within
10 dB of its strongest, from 3 to 7 GHz under a Hann window.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.signal import find_peaks

from raytest import InputWarning, load_scene
from raytest.channel import LinkTracer, Radio, frequency_response

RADIO = Radio(
    carrier_hz=5e9, bandwidth_hz=4e9, gains="band", observer_antenna="dipole", node_antenna="dipole"
)
RECEIVERS = {"strong": [1, 3], "weak": [0, 2]}
CIR_POINTS = 2**15


def first_peaks_ns(spectra: np.ndarray, frequency_hz: np.ndarray) -> np.ndarray:
    levels = np.abs(np.fft.ifft(spectra * np.hanning(len(frequency_hz)), CIR_POINTS))
    samples = [find_peaks(level, height=level.max() / 10**0.5)[0][0] for level in levels]
    return np.array(samples) / CIR_POINTS / np.diff(frequency_hz).mean() * 1e9


def print_first_arrivals(folder: Path) -> None:
    data = np.load(folder / "where1_m1.npz")
    used = (data["freq_hz"] >= 3e9) & (data["freq_hz"] <= 7e9)
    frequency_hz = data["freq_hz"][used]
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        scene = load_scene(folder / "WHERE1.lay")
    print("The measured first peak less the traced arrival [ns]\n")
    print("| signal | traced | solid walls | median | least | greatest | within 0.5 ns | within 1 ns |")
    for signal, receivers in RECEIVERS.items():
        for solid in (False, True):
            errors_ns: dict[str, list[float]] = {"earliest path": [], "first peak": []}
            for rx in receivers:
                tracer = LinkTracer(scene, data["rx_xyz_m"][rx], max_transmissions=8, solid_walls=solid)
                channels = tracer.channels(data["tx_xyz_m"], RADIO)
                measured_ns = first_peaks_ns(data["H"][:, rx, used], frequency_hz)
                earliest_ns = np.minimum.reduceat(channels.delay_s, channels.offsets[:-1]) * 1e9
                traced_ns = first_peaks_ns(frequency_response(channels, frequency_hz), frequency_hz)
                errors_ns["earliest path"] += list(measured_ns - earliest_ns)
                errors_ns["first peak"] += list(measured_ns - traced_ns)
            for name, errors in errors_ns.items():
                cells = [f"{ns:+.2f}" for ns in np.percentile(errors, [50, 0, 100])]
                cells += [f"{np.sum(np.abs(errors) <= ns)} of {len(errors)}" for ns in (0.5, 1)]
                print(f"| {signal} | {name} | {solid} | {' | '.join(cells)} |")


def print_cost() -> None:
    scene, nodes = load_scene("office"), np.random.default_rng(0).uniform(0.3, [23.7, 13.7, 2.5], (2000, 3))
    print("\nChannels in `office`, order 3 with 2 transmissions, on one thread")
    for solid in (False, True):
        tracer = LinkTracer(scene, scene.observers[0], max_transmissions=2, solid_walls=solid)
        seconds = []
        for _ in range(4):
            start = time.process_time()
            paths = len(tracer.channels(nodes, threads=1))
            seconds.append(time.process_time() - start)
        print(f"solid_walls={solid}: {paths:,} paths, {min(seconds) / paths * 1e6:.2f} µs of CPU each")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("samples", type=Path)
    folder = parser.parse_args().samples / "where1"
    if not (folder / "where1_m1.npz").is_file():
        parser.error(f"{folder} has no where1_m1.npz")
    print_first_arrivals(folder)
    print_cost()


if __name__ == "__main__":
    main()
