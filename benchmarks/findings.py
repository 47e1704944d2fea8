"""The tables of docs/findings.md, from the shipped campaigns. Together they take about a quarter of an hour.

    python benchmarks/findings.py [TABLE ...]

A table is one of ranging, many_rooms, realism, aliens, plane_waves and stress. Each runs only the points
of its campaign's sweep that it shows. Those have the same rows as in the whole campaign.
"""

import itertools
import sys
import tomllib
from pathlib import Path

import numpy as np
from robust_accuracy import print_tables

from raytest import simulate

ACCURACY_M = 0.5
CHANNEL, DEVICE = "radio.diffuse.preset", "device.preset"


def run(name, settings, **changes):
    """One point of a shipped campaign. `wrong` counts untrusted answers like others; `missed` as failures."""
    campaign = tomllib.loads((Path(__file__).parents[1] / "campaigns" / f"{name}.toml").read_text())
    first = {key: values[0] for key, values in campaign.pop("sweep").items()}
    rows = simulate(campaign | changes, first | settings)
    rows["wrong"] = ~(rows["error_m"] <= ACCURACY_M)
    rows["missed"] = rows["wrong"] | (rows["status"] != "ok")
    return rows


def of(rows, method):
    return rows[rows["estimator"] == method]


def by_distance(rows, column):
    return ", ".join(f"{100 * share:.0f}" for share in rows.groupby("nominal_distance_m")[column].mean())


def ranging():
    methods = ("robust", "ransac", "twr_aoa", "anchors", "first_arrivals", "robust_distance", "twr")
    yield "channel", "device", *(f"`{name}`" for name in methods), "`robust` right where `twr` is wrong"
    for channel, device in itertools.product(("sparse", "industrial", "office"), ("ideal", "three_antennas")):
        yield ranging_row(methods, f"`{channel}`", {CHANNEL: channel, DEVICE: device})


def many_rooms():
    methods = ("robust", "twr_aoa", "anchors", "twr")
    yield "channel", "device", *(f"`{name}`" for name in methods), "`robust` right where `twr` is wrong"
    plans = [{"generate": kind, "count": 10} for kind in ("office", "apartment")]
    for channel in ("sparse", "office"):
        settings = {CHANNEL: channel, DEVICE: "ideal", "pairs.count": 15, "placements": 1}
        yield ranging_row(methods, f"`{channel}`", settings, plan=plans)


def ranging_row(methods, name, settings, **changes):
    rows = run("ranging", settings, **changes)
    unranged = of(rows, "twr")["wrong"].to_numpy()
    rescued = f"{np.sum(unranged & ~of(rows, 'robust')['wrong'].to_numpy())} of {unranged.sum()}"
    return name, f"`{settings[DEVICE]}`", *(by_distance(of(rows, each), "wrong") for each in methods), rescued


def realism():
    yield (
        "channel",
        "device",
        "`ransac`",
        "`robust`",
        "trusted",
        "of those, wrong",
        "hopeless",
        "over the bound",
    )
    dense = [(channel, "ideal") for channel in ("sparse", "paper", "industrial", "residential", "office")]
    flat = [
        (channel, device) for device in ("three_antennas", "two_antennas") for channel in ("sparse", "office")
    ]
    for channel, device in dense + flat:
        methods = [
            {"name": name, "preset": name, "planar": device == "two_antennas"}
            for name in ("ransac", "robust")
        ]
        rows = run("realism", {CHANNEL: channel, DEVICE: device}, methods=methods)
        robust = of(rows, "robust").assign(trusted=lambda own: own["status"] == "ok")
        robust["hopeless"] = robust["position_bound_m"] > ACCURACY_M
        right = robust[~robust["missed"] & np.isfinite(robust["position_bound_m"])]
        ratio = np.sqrt(np.mean((right["error_m"] / right["position_bound_m"]) ** 2))
        yield (
            f"`{channel}`",
            f"`{device}`",
            by_distance(of(rows, "ransac"), "wrong"),
            *(by_distance(robust, column) for column in ("wrong", "trusted")),
            f"{robust.loc[robust['trusted'], 'wrong'].sum()} of {robust['trusted'].sum()}",
            # A line of antennas has no finite bound, since nothing fixes the elevations.
            *(("", "") if device == "two_antennas" else (by_distance(robust, "hopeless"), f"{ratio:.1f}")),
        )


def aliens():
    runs = [
        run("alien_regimes", {CHANNEL: each}, methods=["ddn", "ransac", "robust"])
        for each in ("office", "sparse")
    ]
    groups = {
        name: [of(rows, name).groupby("nominal_distance_m") for rows in runs]
        for name in ("ddn", "ransac", "robust")
    }
    yield "per cent, `office` / `sparse`", *(f"{length:g} m" for length in groups["ddn"][0].groups)

    def cells(shares):
        return (" / ".join(f"{100 * share:.0f}" for share in both) for both in zip(*shares, strict=True))

    for column in (
        "aliens",
        "alien_absent",
        "alien_below_threshold",
        "alien_merged",
        "alien_cut",
        "alien_spurious",
    ):
        yield f"`{column}`", *cells(each[column].sum() / each["mpcs"].sum() for each in groups["ddn"])
    yield (
        "rightly paired by `ddn`",
        *cells(each["paired_correctly"].sum() / each["paired"].sum() for each in groups["ddn"]),
    )
    for name, both in groups.items():
        yield f"`{name}` wrong", *cells(each["wrong"].mean() for each in both)


def plane_waves():
    rows = run("pwa_regimes", {CHANNEL: "sparse"})
    groups = {
        name: own.groupby("nominal_distance_m") for name, own in rows.groupby("estimator", observed=True)
    }
    yield "cm", *(f"{length:g} m" for length in groups["dd"].groups)
    residual = groups["dd"]["pwa_residual_m"].agg(lambda own: np.sqrt(np.mean(own**2)))
    yield "RMS residual", *(f"{100 * value:.1f}" for value in residual)
    for name in ("dd", "pwa", "pwa_curved", "tau"):
        medians = groups[name]["error_m"].agg(lambda own: own.fillna(np.inf).median())
        yield f"median error of `{name}`", *(f"{100 * value:.1f}" for value in medians)


def stress():
    stresses = {
        "4 aliens injected into each link": {"stress.aliens": 4},
        "25 % of the MPCs dropped": {"stress.drop_share": 0.25},
        "8° of direction error": {"error_model.direction_std_deg": 8},
        "B's frame turned by 10°": {"stress.rotation_deg": 10},
        "10 people, each walking 1 m": {"clutter.people": 10},
    }
    together = {key: value for each in stresses.values() for key, value in each.items()}
    yield (
        "stress; per cent, `office` / `sparse`",
        "`ransac` wrong",
        "`robust` wrong",
        "trusted",
        "of those, wrong",
    )
    for name, settings in {"none": {}, **stresses, "all five": together}.items():
        shares = []
        for channel in ("office", "sparse"):
            rows = run("association_stress", settings | {CHANNEL: channel}, methods=["ransac", "robust"])
            rows = rows[rows["nominal_distance_m"] == 1]
            robust = of(rows, "robust")
            trusted = robust["status"] == "ok"
            shares.append(
                [of(rows, "ransac")["wrong"], robust["wrong"], trusted, robust.loc[trusted, "wrong"]]
            )
        yield (
            name,
            *(" / ".join(f"{100 * each.mean():.0f}" for each in both) for both in zip(*shares, strict=True)),
        )


if __name__ == "__main__":
    print_tables(
        {table.__name__: table for table in (ranging, many_rooms, realism, aliens, plane_waves, stress)},
        sys.argv[1:],
    )
