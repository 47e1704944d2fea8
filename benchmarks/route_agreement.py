"""The outages of the error model and of the waveform route, on the same pairs, with each diffuse preset.

python benchmarks/route_agreement.py [--plans office l_room] [--pairs 300] [--seed 11] [--observers 3]
"""

import argparse

import numpy as np

import raytest

PRESETS = ["sparse", "paper", "residential", "office", "industrial"]
ROUTES, METHODS, DISTANCES_M = ["error_model", "waveform"], ["dd"], [1.0, 2.5]


def outages(options, preset):
    """For each pair, whether it failed or was off by over 0.5 m: one column for each route."""
    campaign = {
        "plan": options.plans,
        "seed": options.seed,
        "observers": options.observers,
        "methods": METHODS,
        "pairs": {"distances_m": DISTANCES_M, "count": options.pairs},
        "tracing": {"max_transmissions": 1},
        "radio": {"diffuse": {"preset": preset}},
        "sweep": {"receiver.route": ROUTES},
    }
    rows = raytest.simulate(campaign, workers=options.workers)
    rows["outage"] = 100.0 * ~((rows["status"] == "ok") & (rows["error_m"] <= 0.5))
    rows["distance"] = rows["true_distance_m"].round(3)
    return rows.pivot(
        index=["estimator", "distance", "plan", "pair"], columns="receiver.route", values="outage"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plans", nargs="+", default=["office", "l_room", "warehouse", "box"])
    parser.add_argument("--presets", nargs="+", default=PRESETS)
    parser.add_argument("--pairs", type=int, default=300, help="for each plan and distance")
    parser.add_argument("--seed", type=int, default=11)
    parser.add_argument("--observers", type=int, default=3)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    cells = [(method, distance) for method in METHODS for distance in DISTANCES_M]
    print(
        "| preset |",
        *(f"`{method}`, {distance:g} m |" for method, distance in cells),
        "largest gap in a plan |",
    )
    print("| --- " * (len(cells) + 2) + "|")
    for preset in options.presets:
        table = outages(options, preset)[ROUTES]
        means = table.groupby(["estimator", "distance"], observed=True).mean()
        gaps = (table[ROUTES[0]] - table[ROUTES[1]]).groupby(["estimator", "distance", "plan"], observed=True)
        worst = gaps.mean().abs().idxmax()
        interval = 1.96 * gaps.std()[worst] / np.sqrt(options.pairs)
        print(
            f"| `{preset}` |",
            *("{:.0f} / {:.0f} |".format(*means.loc[cell]) for cell in cells),
            f"{gaps.mean()[worst]:+.0f} ± {interval:.0f} (`{worst[0]}`, {worst[1]:g} m, `{worst[2]}`) |",
            flush=True,
        )


if __name__ == "__main__":
    main()
