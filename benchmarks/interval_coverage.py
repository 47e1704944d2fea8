"""How often the summary's 95 % intervals cover the long-run figures, with random observers at d = 2.5 m.

python benchmarks/interval_coverage.py [--clusters 3 8] [--seeds 200] [--pairs 400] [--buildings]

The clusters are placements in `office`, or with --buildings generated apartments with one placement each.
The long run has 1,000 clusters and a seed of its own. "plain" takes the same pairs as independent, and
"difference" is a method's outage minus the first method's.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from raytest.campaign import execute, load_campaign
from raytest.report import summarise
from raytest.report.statistics.intervals import difference_interval, share_interval
from raytest.report.statistics.summary_rows import columns_of

STATISTICS = ("outage", "median", "p90", "rmse", "bias", "difference")


def summary_of(seed: int, clusters: int, pairs: int, options: argparse.Namespace) -> pd.DataFrame:
    plans = clusters if options.buildings else 1
    campaign = {
        "plan": {"generate": "apartment", "count": plans} if options.buildings else "office",
        "seed": seed,
        "placements": clusters // plans,
        "methods": options.methods,
        "pairs": {"distances_m": [2.5], "count": pairs // plans},
        "tracing": {"max_transmissions": 1},
        "selection": {"count": 12},
        "report": {"budget_pairs": 0},
    }
    with tempfile.TemporaryDirectory() as folder:
        run = execute(load_campaign(campaign), Path(folder), workers=1)
        summary = summarise(run).head(len(options.methods)).set_index("estimator")
        return summary.join(differences(run.results(), options.methods))


def differences(results: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    outage = ((results["status"] != "ok") | (results["error_m"] > 0.5)).to_numpy().reshape(-1, len(methods))
    cluster = results.groupby(["plan", "placement"], observed=True).ngroup().to_numpy()[:: len(methods)]
    pairs, first, rows = np.bincount(cluster), outage[:, 0], []
    for own in outage.T:
        counts = np.bincount(cluster, own & ~first), np.bincount(cluster, first & ~own), pairs
        rows.append([own.mean() - first.mean(), *np.ravel(difference_interval(0 * pairs, *counts))])
    return pd.DataFrame(rows, methods, columns_of("difference")).iloc[1:]


def coverage(rows: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    truth, pairs = truth.loc[rows.index], rows["pairs"].to_numpy()
    low, high = share_interval(np.round(rows["outage"].to_numpy() * pairs), pairs)
    covered = {"plain outage": (low <= truth["outage"]) & (truth["outage"] <= high)}
    for value, lowest, highest in map(columns_of, STATISTICS):
        inside = (rows[lowest] <= truth[value]) & (truth[value] <= rows[highest])
        covered[value] = np.where(truth[value].isna(), np.nan, inside)
    covered["width"], covered["plain width"] = rows["outage_high"] - rows["outage_low"], high - low
    return pd.DataFrame(covered).groupby("estimator").mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clusters", type=int, nargs="+", default=[3, 8])
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--pairs", type=int, default=400)
    parser.add_argument("--methods", nargs="+", default=["dd", "robust"])
    parser.add_argument("--buildings", action="store_true")
    options = parser.parse_args()
    truth = summary_of(0, 1000, 20_000, options)
    print(truth[[*columns_of("outage"), "median_m", "p90_m", "rmse_m", "bias_m"]].round(4), flush=True)
    for clusters in options.clusters:
        runs = (summary_of(seed, clusters, options.pairs, options) for seed in range(1, options.seeds + 1))
        print(f"{clusters} clusters\n{coverage(pd.concat(runs), truth).round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
