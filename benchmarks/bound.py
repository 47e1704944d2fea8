"""The figures of docs/bound.md. Run it from the repository's root, since it uses the tests' plain fit.

python -m benchmarks.bound [picture] [speed] [budget]
"""

import sys
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import raytest
from raytest.campaign import Scored, load_campaign
from raytest.campaign.config.methods import resolve_methods
from raytest.campaign.pipeline.chunks import Chunk
from raytest.campaign.pipeline.outcomes import Outcomes
from raytest.campaign.pipeline.simulator import Simulator
from raytest.campaign.scores.record import Knowns
from raytest.campaign.scores.registry import knowns_columns
from raytest.campaign.sources.registry import source_of
from raytest.report.charts.axes import length_axis
from raytest.report.charts.style import curve_style, house_style, save_figure
from tests.campaign.whole_problem import whole_problems

COSINES = {"assume_front": False}
DEVICES = {
    "tetrahedron": {"array": "tetrahedron"},
    "plane of antennas": {"array": "l_shape"} | COSINES,
    "plane, unknown heading": {"array": "l_shape", "heading": "unknown"} | COSINES,
}
SNRS_DB = [50, 60, 70, 80, 90]
CLEAN_BOX = {
    "plan": "box",
    "methods": ["dd"],
    "pairs": {"distances_m": [2.5], "count": 200},
    "tracing": {"max_order": 2},
    "radio": {"diffuse": {"power_db": -80}},
    "error_model": {"merge": False},
    "selection": {"rule": "common", "count": 4},
}
OFFICE = {"plan": "office", "methods": ["dd"], "tracing": {"max_transmissions": 1}}


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def least_seconds(work, repeats: int = 5) -> float:
    """CPU time."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def error_and_bound_m(device: dict, snr_db: float) -> tuple[np.ndarray, np.ndarray]:
    changes = {"device": device, "radio.snr_db": snr_db}
    errors_m = [each.fitted_displacement_m() - each.d for each in whole_problems(CLEAN_BOX, changes)]
    bound_m = raytest.simulate(CLEAN_BOX, changes, workers=1)["position_bound_m"].to_numpy()
    return np.linalg.norm(errors_m, axis=1), bound_m


def picture() -> None:
    with house_style():
        figure = Figure(figsize=(4.2, 2.6), layout="constrained")
        axes, drawn = figure.add_subplot(xlabel="radio.snr_db", ylabel="RMS position error"), []
        for index, (name, device) in enumerate(DEVICES.items()):
            found, style = [error_and_bound_m(device, snr_db) for snr_db in SNRS_DB], curve_style(index)
            print(name, "error over bound, RMS:", [round(rms(error / bound), 2) for error, bound in found])
            drawn += [[[rms(each[kind]) for each in found] for kind in (0, 1)]]
            axes.plot(SNRS_DB, drawn[-1][0], linestyle="", markersize=5, label=name, **style)
            axes.plot(SNRS_DB, drawn[-1][1], color=style["color"], linewidth=0.8)
        length_axis(axes, drawn)
        axes.set(xticks=SNRS_DB, title="Lines: the bound. Markers: maximum likelihood")
        axes.legend()
        save_figure(figure, Path(__file__).parents[1] / "docs" / "images" / "bound.png")


def speed() -> None:
    pairs = 2000
    for preset in ("ideal", "three_antennas"):
        for count in (4, 12):
            changes = {"device.preset": preset, "selection.count": count}
            loaded = load_campaign(OFFICE | {"pairs": {"distances_m": [2.5], "count": pairs}}, changes)
            batch = source_of(loaded.sites[0], loaded.points).batch(np.arange(pairs))
            outcomes = Outcomes(batch.observed(0), batch.circumstances(0))
            selected = outcomes.select(resolve_methods(loaded.points[0], {})[0])[0]
            scored = Scored(outcomes.observed, selected, batch.pairs(0).displacement_m)
            common = (scored.matches[0] >= 0).sum() / pairs
            seconds = least_seconds(lambda scored=scored: knowns_columns(scored, Knowns("async", False)), 20)
            print(
                f"{preset}, {count} MPCs a link, {common:.1f} common: {1e6 * seconds / pairs:.1f} µs a pair"
            )


def budget() -> None:
    """How many pairs of the results cost as much as one pair of the budget."""
    for methods in (["mvue", "sort", "dd", "pwa", "ddn"], ["robust"]):
        for preset in ("ideal", "three_antennas"):
            changes = {"methods": methods, "device.preset": preset, "selection.count": 8}
            loaded = load_campaign(OFFICE | {"pairs": {"distances_m": [1, 2.5], "count": 100}}, changes)
            simulator, chunk = Simulator(loaded), Chunk(0, 0, 200, 0)
            results_s = least_seconds(lambda simulator=simulator, chunk=chunk: simulator.results(chunk), 3)
            budget_s = least_seconds(lambda simulator=simulator, chunk=chunk: simulator.budget(chunk), 3)
            print(methods, preset, f"{1e3 * budget_s / 200:.2f} ms a pair: {budget_s / results_s:.1f} times")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("picture", "speed", "budget"):
        {"picture": picture, "speed": speed, "budget": budget}[part]()
