"""How often the summary's intervals cover the long-run figures, with random observers in `office` at 5 m.

python benchmarks/interval_coverage.py [--seeds 200] [--placements 8] [--pairs 400] [--methods dd robust]

The long run has 1,000 placements and a seed of its own. "plain" takes the same pairs as independent.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from raytest.campaign import execute, load_campaign
from raytest.report import summarise
from raytest.report.statistics.intervals import share_interval
from raytest.report.statistics.summary_rows import columns_of


def summary_of(seed: int, placements: int, pairs: int, methods: list[str]) -> pd.DataFrame:
    campaign = {
        "plan": "office",
        "seed": seed,
        "placements": placements,
        "methods": methods,
        "pairs": {"distances_m": [5], "count": pairs},
        "tracing": {"max_transmissions": 1},
        "selection": {"count": 12},
        "report": {"budget_pairs": 0},
    }
    with tempfile.TemporaryDirectory() as folder:
        return summarise(execute(load_campaign(campaign), Path(folder), workers=1)).set_index("estimator")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--placements", type=int, default=8)
    parser.add_argument("--pairs", type=int, default=400)
    parser.add_argument("--methods", nargs="+", default=["dd", "robust"])
    options = parser.parse_args()
    truth = summary_of(0, 1000, 20_000, options.methods)
    print(truth[[*columns_of("outage"), "median_m", "p90_m", "rmse_m", "bias_m"]].round(4), flush=True)
    seeds = range(1, options.seeds + 1)
    rows = pd.concat(summary_of(seed, options.placements, options.pairs, options.methods) for seed in seeds)
    truth, pairs = truth.loc[rows.index], rows["pairs"].to_numpy()
    low, high = share_interval(np.round(rows["outage"].to_numpy() * pairs), pairs)
    covered = {"plain outage": (low <= truth["outage"]) & (truth["outage"] <= high)}
    for statistic in ("outage", "median", "p90", "rmse", "bias"):
        value, lowest, highest = columns_of(statistic)
        covered[statistic] = (rows[lowest] <= truth[value]) & (truth[value] <= rows[highest])
    covered["width"], covered["plain width"] = rows["outage_high"] - rows["outage_low"], high - low
    print(pd.DataFrame(covered).groupby("estimator").mean().round(3))


if __name__ == "__main__":
    main()
