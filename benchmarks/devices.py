"""The tables of docs/devices.md.

python benchmarks/devices.py [routes] [costs]
"""

import sys

import numpy as np

import raytest
from raytest._core.arrays import group_of_rows
from raytest.campaign.config.load import load_campaign
from raytest.campaign.sources.registry import source_of
from raytest.receiver import Units, select_strongest, transformed

ROUTES = ("error_model", "waveform")
RADIOS = ("paper_2ghz", "802.15.4z_ch5")
ALL_ROUND = {"field_of_view_deg": 360}
CASES = {
    "`ideal`": {},
    "`ideal`, `tilt_std_deg = 3`": {"tilt_std_deg": 3},
    "`ideal`, `heading_std_deg = 17`": {"heading_std_deg": 17},
    "`ideal`, `drift_std_ppm = 1`": {"drift_std_ppm": 1},
    "`single_antenna`": {"preset": "single_antenna"},
    "`two_antennas`": {"preset": "two_antennas"},
    "`three_antennas`": {"preset": "three_antennas"},
    "`three_antennas`, observers `ideal`": {"preset": "three_antennas", "observers": {"preset": "ideal"}},
    '`three_antennas`, `facing_deg = "random"`': {"preset": "three_antennas", "facing_deg": "random"},
    '`three_antennas`, `array = "tetrahedron"`, 360°': {"preset": "three_antennas", "array": "tetrahedron"}
    | ALL_ROUND,
}
METHODS = ["mvue", "dd", "robust", {"name": "robust, planar", "preset": "robust", "planar": True}]
PAIRS = 200
CAMPAIGN = {
    "plan": ["office", "l_room"],
    "pairs": {"distances_m": [1, 2.5], "count": PAIRS},
    "tracing": {"max_transmissions": 1},
    "methods": METHODS,
}


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def cosine_errors(radio: str, preset: str, route: str) -> tuple[np.ndarray, float]:
    """Along y, of the 8 strongest MPCs of A's links; and the share of those that are spurious."""
    changes = {"device": {"preset": preset, "assume_front": False}, "pairs.distances_m": 1}
    loaded = load_campaign(CAMPAIGN, changes | {"radio.preset": radio, "receiver.route": route})
    errors, spurious = [], []
    for site in loaded.sites:
        batch = source_of(site, loaded.points).batch(np.arange(PAIRS))
        observed = batch.observed(0)
        node = observed.a
        to_body = Units.of_node(loaded.campaign.device, batch.pairs(0).keys, "A").poses().to_body
        chosen = select_strongest(node.mpcs, 8)
        real = chosen & (node.truth.path >= 0)
        pair = group_of_rows(node.mpcs.offsets)[real] // observed.observers
        true = transformed(to_body[pair], node.channels.direction[node.truth.path[real]])
        errors.append(np.abs(node.mpcs.direction[real, 1] - true[:, 1]))
        spurious.append(~real[chosen])
    return np.concatenate(errors), np.concatenate(spurious).mean()


def routes() -> None:
    print_row("radio", "device", *ROUTES, "spurious on the waveform route")
    for radio in RADIOS:
        for preset in ("two_antennas", "three_antennas"):
            found = [cosine_errors(radio, preset, route) for route in ROUTES]
            cells = [
                ", ".join(f"{each:.3f}" for each in np.quantile(errors, (0.5, 0.9))) for errors, _ in found
            ]
            print_row(f"`{radio}`", f"`{preset}`", *cells, f"{100 * found[1][1]:.0f} %")


def costs() -> None:
    print_row("device", "`mvue`", "`dd`", "`robust`", "`robust`, planar")
    for name, device in CASES.items():
        rows = raytest.simulate(CAMPAIGN, {"device": device})
        rows["outage"] = 100.0 * ((rows.status != "ok") | (rows.error_m > 0.5))
        outage = rows.groupby(["estimator", "nominal_distance_m"], observed=True).outage.mean().unstack()
        print_row(name, *(", ".join(f"{each:.0f}" for each in row) for row in outage.to_numpy()))


if __name__ == "__main__":
    for part in (routes, costs):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
