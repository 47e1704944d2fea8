"""What the removal of one cause does to the outage of the real system, on the same pairs."""

import numpy as np
import pandas as pd

from raytest._core.arrays import FloatArray
from raytest.campaign import REMOVALS, STAGES, removal_column
from raytest.report.statistics.intervals import difference_interval
from raytest.report.statistics.tally import ALL_PLANS, binned, error_or_infinity, is_outage

RESCUES = ("one_way", "several_ways", "only_together", "irremovable")
"""The outage, split by how many single removals rescue a pair. If none does, the ideal system may."""

_CELL = ["plan", "estimator", "nominal_distance_m"]
_SHARES = ["outage", "outage_without", *RESCUES]
_COLUMNS = [*_CELL, "cause", "pairs", *_SHARES, "gain", "gain_low", "gain_high", "helps"]


def removal_table(
    rows: pd.DataFrame, accuracy_m: float, bin_edges_m: FloatArray | None, pool: bool
) -> pd.DataFrame:
    """A row for each plan, method, distance and cause, from `Run.budget`.

    `gain` is `outage` minus `outage_without`, and a removal `helps` if the paired interval of its gain is
    above zero. The `RESCUES` are shares of all pairs, and the same for every cause.
    """
    # An older run's budget has the stages alone.
    tried = rows.filter(list(map(removal_column, REMOVALS))).notna().any(axis=None)
    if not tried:
        return pd.DataFrame(columns=_COLUMNS).astype({"helps": bool})
    counts = _counts_by_placement(rows, accuracy_m, bin_edges_m)
    groups = [counts, counts.assign(plan=ALL_PLANS)] if pool else [counts]
    return pd.concat(map(_with_intervals, groups), ignore_index=True)[_COLUMNS]


def _counts_by_placement(rows: pd.DataFrame, accuracy_m: float, edges_m: FloatArray | None) -> pd.DataFrame:
    # Each stage has the same pairs and methods, in the same order.
    ideal, real = (rows[rows["stage"] == stage] for stage in (STAGES[0], STAGES[-1]))
    in_ideal, outage = (is_outage(error_or_infinity(each), accuracy_m) for each in (ideal, real))
    without_m = real[list(map(removal_column, REMOVALS))].to_numpy(np.float64)
    rescues = (~np.isnan(without_m) & ~is_outage(without_m, accuracy_m) & outage[:, None]).sum(axis=1)
    pairs = real[["plan", "estimator", "placement"]].assign(
        nominal_distance_m=binned(real["nominal_distance_m"].to_numpy(), edges_m),
        pairs=1,
        outage=outage,
        one_way=rescues == 1,
        several_ways=rescues > 1,
        only_together=outage & (rescues == 0) & ~in_ideal,
        irremovable=outage & (rescues == 0) & in_ideal,
    )
    counts = []
    for cause, error_m in zip(REMOVALS, without_m.T, strict=True):
        without = is_outage(error_m, accuracy_m)
        own = pairs.assign(outage_without=without, rescued=outage & ~without, spoilt=without & ~outage)
        groups = own[~np.isnan(error_m)].groupby([*_CELL, "placement"], observed=True, dropna=False)
        counts.append(groups.sum().reset_index().assign(cause=cause))
    return pd.concat(counts, ignore_index=True).astype({"plan": object, "estimator": object})


def _with_intervals(counts: pd.DataFrame) -> pd.DataFrame:
    """The budget explains this run, so its buildings are given. Only random placements are clusters."""
    keys = [*_CELL, "cause"]
    if not counts["placement"].any():
        counts = counts.groupby(keys, sort=False, dropna=False, as_index=False).sum()
    groups = counts.groupby(keys, sort=False, dropna=False)
    per_cluster = (counts[name].to_numpy(np.int64) for name in ("rescued", "spoilt", "pairs"))
    low, high = difference_interval(groups.ngroup().to_numpy(), *per_cluster)
    table = groups.sum().reset_index()
    table[_SHARES] = table[_SHARES].div(table["pairs"], axis=0)
    gain = (table["rescued"] - table["spoilt"]) / table["pairs"]
    return table.assign(gain=gain, gain_low=low, gain_high=high, helps=low > 0)


def blamed(removals: pd.DataFrame) -> pd.DataFrame:
    """Of one cell's rows, those whose removal helps, from the largest gain down."""
    return removals[removals["helps"]].sort_values("gain", ascending=False, kind="stable")
