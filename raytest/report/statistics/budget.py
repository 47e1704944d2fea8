"""The error budget: the same pairs in stages, from the ideal system to the real one."""

import numpy as np
import pandas as pd

from raytest._core.arrays import FloatArray
from raytest.campaign import STAGES
from raytest.report.statistics.tally import ALL_PLANS, binned, error_or_infinity, is_outage

STAGE_NAMES = dict(zip(STAGES, ("geometry", "noise", "selection", "association", "PWA"), strict=True))
_KEYS = ["plan", "estimator", "nominal_distance_m", "stage"]


def budget_table(
    rows: pd.DataFrame, accuracy_m: float, bin_edges_m: FloatArray | None, pool: bool
) -> pd.DataFrame:
    """`pairs`, `outage` and `median_m` of each plan, method, distance and stage, with stages in order."""
    if rows.empty:
        return pd.DataFrame(columns=[*_KEYS, "pairs", "outage", "median_m"])
    error = error_or_infinity(rows)
    rows = rows[["plan", "estimator"]].assign(
        nominal_distance_m=binned(rows["nominal_distance_m"].to_numpy(), bin_edges_m),
        stage=rows["stage"].astype("category").cat.set_categories(STAGES),
        error_m=error,
        outage=is_outage(error, accuracy_m),
    )

    def by(keys: list[str]) -> pd.DataFrame:
        groups = rows.groupby(keys, observed=True, as_index=False, dropna=False)
        return groups.agg(pairs=("outage", "size"), outage=("outage", "mean"), median_m=("error_m", "median"))

    tables = [by(_KEYS), by(_KEYS[1:]).assign(plan=ALL_PLANS)] if pool else [by(_KEYS)]
    return pd.concat(tables, ignore_index=True).astype({"plan": object, "estimator": object, "stage": object})


def lasting_outage(outage: FloatArray) -> FloatArray:
    """The part of each stage's outage that no later stage takes back. The first axis is the stage.

    Outage can fall again: selection may drop the very paths that noise spoilt.
    """
    return np.minimum.accumulate(outage[::-1])[::-1]
