"""Compares traced channels with those measured in the WHERE1 office by CEA-LETI and SIRADEL.

    python benchmarks/where1_tracing.py SAMPLES [--figure FILE]

SAMPLES holds the folder where1, with WHERE1.lay, slabDB.ini, matDB.ini and where1_m1.npz.
"""

import argparse
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from raytest import InputWarning, load_scene
from raytest.channel import LinkTracer, Radio, frequency_response
from raytest.receiver import extract_file

BAND_HZ = (3e9, 7e9)
RADIO = Radio(
    carrier_hz=5e9, bandwidth_hz=4e9, gains="band", observer_antenna="dipole", node_antenna="dipole"
)
MAX_ORDER, MAX_TRANSMISSIONS = 3, 8
STRONG_RECEIVERS, WEAK_RECEIVERS = (1, 3), (0, 2)

# A measured MPC is explained if one of the strongest traced peaks lies within a tolerance of it.
TRACED_PEAKS, MEASURED_PEAKS = 10, 5
TOLERANCES_NS = (0.25, 0.5)
# A CIR's first peak is the earliest within this much of its strongest.
FIRST_PEAK_DB = 10
# An MPC this soon after the straight-line delay counts as the direct path.
DIRECT_NS = 2.0
# Chance moves each link's traced peaks together, by this much either way, which keeps their density.
SHIFTS_NS, DRAWS = (1.0, 5.0), 10_000
CIR_POINTS = 2**15


class Link(NamedTuple):
    transmitter: int
    receiver: int
    first_path_ns: float
    measured_db: np.ndarray
    traced_db: np.ndarray
    delay_ns: np.ndarray
    extracted_ns: np.ndarray

    def peaks_ns(self, cir_db: np.ndarray, count: int) -> np.ndarray:
        peaks = find_peaks(cir_db)[0]
        return self.delay_ns[peaks[np.argsort(-cir_db[peaks])[:count]]]

    @property
    def traced_ns(self) -> np.ndarray:
        return self.peaks_ns(self.traced_db, TRACED_PEAKS)

    def first_peak_ns(self, cir_db: np.ndarray) -> float:
        return self.delay_ns[find_peaks(cir_db, height=cir_db.max() - FIRST_PEAK_DB)[0][0]]


def cir_db(spectrum: np.ndarray) -> np.ndarray:
    window = np.hanning(len(spectrum))
    return 20 * np.log10(np.abs(np.fft.ifft(spectrum * window, CIR_POINTS, norm="forward")) / window.sum())


def read_links(folder: Path) -> list[Link]:
    data = np.load(folder / "where1_m1.npz")
    used = (data["freq_hz"] >= BAND_HZ[0]) & (data["freq_hz"] <= BAND_HZ[1])
    frequency_hz, measured = data["freq_hz"][used], data["H"][..., used]
    delay_ns = np.arange(CIR_POINTS) / CIR_POINTS / np.diff(frequency_hz).mean() * 1e9
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        scene = load_scene(folder / "WHERE1.lay")
        mpcs = extract_file(folder / "where1_m1.npz", band_hz=BAND_HZ, variable="H")
    links = []
    # Channels are reciprocal, and there are fewer receivers than transmitters to trace from.
    for rx, position in enumerate(data["rx_xyz_m"]):
        tracer = LinkTracer(scene, position, max_order=MAX_ORDER, max_transmissions=MAX_TRANSMISSIONS)
        channels = tracer.channels(data["tx_xyz_m"], RADIO)
        for tx, traced in enumerate(frequency_response(channels, frequency_hz)):
            first_ns = channels.take_links(np.array([tx])).delay_s.min() * 1e9
            extracted_ns = mpcs.delay_s[mpcs.channel == f"{tx}_{rx}"].to_numpy() * 1e9
            links.append(
                Link(tx, rx, first_ns, cir_db(measured[tx, rx]), cir_db(traced), delay_ns, extracted_ns)
            )
    return links


def print_first_arrivals(links: list[Link]) -> None:
    print("The measured minus the traced first arrival [ns]\n")
    print("| receivers | measured | traced | links | median | least | greatest | within 1 ns |")
    print("|" + " --- |" * 8)
    for receivers in (STRONG_RECEIVERS, WEAK_RECEIVERS):
        group = [link for link in links if link.receiver in receivers]
        path_ns = np.array([link.first_path_ns for link in group])
        measured_ns = np.array([link.first_peak_ns(link.measured_db) for link in group])
        traced_ns = np.array([link.first_peak_ns(link.traced_db) for link in group])
        extracted_ns = np.array([link.extracted_ns.min(initial=np.inf) for link in group])
        for names, errors_ns in (
            ("first peak | earliest path", measured_ns - path_ns),
            ("first peak | first peak", measured_ns - traced_ns),
            ("first extracted MPC | earliest path", extracted_ns - path_ns),
        ):
            found = errors_ns[np.isfinite(errors_ns)]
            spread = [f"{ns:+.2f}" for ns in np.percentile(found, [50, 0, 100])] if len(found) else [""] * 3
            counts = f"{len(found)} of {len(group)} | {' | '.join(spread)} | {np.sum(np.abs(found) <= 1)}"
            print(f"| {receivers[0]} and {receivers[1]} | {names} | {counts} |")


def explained(
    links: list[Link], measured_ns: list[np.ndarray], tolerance_ns: float
) -> tuple[int, np.ndarray]:
    """How many of the measured MPCs are explained, and how many in each draw of chance."""
    rng = np.random.default_rng(0)
    counts = np.zeros(1 + DRAWS, np.int64)
    for link, delays_ns in zip(links, measured_ns, strict=True):
        shifts_ns = np.append(0, rng.uniform(*SHIFTS_NS, DRAWS) * rng.choice([-1, 1], DRAWS))
        gaps_ns = np.abs(delays_ns[:, None] - link.traced_ns - shifts_ns[:, None, None])
        counts += np.sum(gaps_ns.min(axis=2) <= tolerance_ns, axis=1)
    return counts[0], counts[1:]


def print_shares(links: list[Link]) -> None:
    print(f"\nMeasured MPCs near one of the {TRACED_PEAKS} strongest traced peaks (chance; p)\n")
    print("| measured MPCs | receivers | count |" + "".join(f" within {ns} ns |" for ns in TOLERANCES_NS))
    print("|" + " --- |" * (3 + len(TOLERANCES_NS)))
    for receivers in (STRONG_RECEIVERS, WEAK_RECEIVERS):
        group = [link for link in links if link.receiver in receivers]
        sets = {
            "extracted": [link.extracted_ns for link in group],
            f"{MEASURED_PEAKS} strongest peaks": [
                link.peaks_ns(link.measured_db, MEASURED_PEAKS) for link in group
            ],
        }
        for name, delays in list(sets.items()):
            later = [ns[ns > link.first_path_ns + DIRECT_NS] for link, ns in zip(group, delays, strict=True)]
            for label, chosen in ((name, delays), (f"{name}, after the direct path", later)):
                if total := sum(map(len, chosen)):
                    cells = [share_cell(*explained(group, chosen, ns), total) for ns in TOLERANCES_NS]
                    print(f"| {label} | {receivers[0]} and {receivers[1]} | {total} | {' | '.join(cells)} |")


def share_cell(count: int, by_chance: np.ndarray, total: int) -> str:
    p_value = (1 + np.sum(by_chance >= count)) / (1 + len(by_chance))
    p_text = "< 0.001" if p_value < 0.001 else f"{p_value:.2g}"
    return f"{100 * count / total:.0f} % ({100 * by_chance.mean() / total:.0f} %; {p_text})"


def draw(links: list[Link], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 10), layout="constrained")
    shown = [link for link in links if link.receiver in STRONG_RECEIVERS]
    for axes, link in zip(figure.subplots(len(shown) // 2, 2).T.flat, shown, strict=True):
        for name, level_db in (("measured", link.measured_db), ("traced", link.traced_db)):
            axes.plot(link.delay_ns, level_db - level_db.max(), linewidth=0.8, label=name)
        axes.plot(link.extracted_ns, np.full(len(link.extracted_ns), 2), "kv", label="extracted")
        axes.set(xlim=link.first_path_ns + np.array([-3, 45]), ylim=(-35, 5))
        axes.set_title(f"transmitter {link.transmitter}, receiver {link.receiver}", fontsize=10)
    figure.axes[0].legend(ncols=3)
    figure.supxlabel("delay [ns]")
    figure.supylabel("level below each CIR's peak [dB]")
    figure.savefig(file)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("samples", type=Path)
    parser.add_argument("--figure", type=Path, help="draw the measured and the traced CIRs")
    arguments = parser.parse_args()
    if not (arguments.samples / "where1" / "where1_m1.npz").is_file():
        parser.error(f"{arguments.samples} has no where1/where1_m1.npz")
    links = read_links(arguments.samples / "where1")
    print_first_arrivals(links)
    print_shares(links)
    if arguments.figure:
        draw(links, arguments.figure)


if __name__ == "__main__":
    main()
