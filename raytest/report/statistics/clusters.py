"""How much the placements, the plans or the measured nodes differ in each statistic of the summary."""

import numpy as np
import pandas as pd

from raytest._core.arrays import IntArray
from raytest.report.statistics.intervals import Spread, cluster_spread, effective_trials
from raytest.report.statistics.node_clusters import clusters_of_a_pair
from raytest.report.statistics.sorted_errors import SortedErrors

QUANTILES = {"median": 0.5, "p90": 0.9}
_MEANS = {
    "outage": ("outages", "pairs"),
    "bias": ("excess", "answered"),
    "rmse": ("error_squared", "answered"),
}
CLUSTER_SUMS = list(dict.fromkeys(name for names in _MEANS.values() for name in names))


def spread_between(
    kind: str, clusters: pd.DataFrame, cell: IntArray, cluster_errors: SortedErrors, errors: SortedErrors
) -> pd.DataFrame:
    """For each cell: its number of `clusters`, what its intervals cover, and what they need for that.

    `clusters` has the `CLUSTER_SUMS` of each cluster of each cell, and `cell` says whose they are.
    """

    def of_cell(values: np.ndarray) -> np.ndarray:
        return np.bincount(cell, values) / clusters_of_a_pair(kind)

    def spread(total: np.ndarray, count: np.ndarray) -> Spread:
        return cluster_spread(cell, total, count, of_cell(total), of_cell(count))

    number, pairs = np.bincount(cell), clusters["pairs"].to_numpy()
    columns = {"interval_covers": np.where(number > 1, kind, "pairs"), "clusters": number}
    for name, (total, count) in _MEANS.items():
        columns[f"{name} variance"], columns[f"{name} freedom"] = spread(
            clusters[total].to_numpy(), clusters[count].to_numpy()
        )
    for name, share in QUANTILES.items():
        # A quantile is as uncertain as the share of errors below it.
        below = cluster_errors.count_up_to(errors.quantile(share)[cell])
        columns[f"{name} trials"] = effective_trials(of_cell(below), of_cell(pairs), spread(below, pairs))
    return pd.DataFrame(columns)


def spread_of(table: pd.DataFrame, statistic: str) -> Spread:
    """From a table of `spread_between`."""
    return Spread(table[f"{statistic} variance"].to_numpy(), table[f"{statistic} freedom"].to_numpy())
