"""The statistics of each plan, sweep point, method and distance. docs/report.md defines the columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from raytest._core.arrays import FloatArray
from raytest.campaign import SCORES, Report, Run
from raytest.report.statistics.clusters import QUANTILES, spread_of
from raytest.report.statistics.intervals import (
    effective_trials,
    mean_interval,
    quantile_ranks,
    rms_interval,
    share_interval,
)
from raytest.report.statistics.tally import CELL, Tally
from raytest.report.statistics.usable_range import usable_ranges
from raytest.report.text import setting_cell

MOST_SWEPT_KEYS = 6
"""That get a chart, a finding and a table each."""


def summary_rows(run: Run, tally: Tally, target: Report) -> pd.DataFrame:
    """One row for each cell of the tally, indexed by the cell's number."""
    sums = tally.cells
    gives_positions = sums.groupby("estimator")["positions"].transform("sum") > 0
    gives_distances = sums.groupby("estimator")["distances"].transform("sum") > 0
    rows = pd.DataFrame(
        {
            "plan": sums["plan"],
            "point": sums["point"],
            **{key: _swept(run, key).to_numpy()[sums["point"]] for key in run.sweep_keys},
            "estimator": sums["estimator"],
            "error_of": np.select([gives_positions, gives_distances], ["position", "distance"], "unknown"),
            "nominal_distance_m": sums["nominal_distance_m"],
            "mean_distance_m": sums["true_distance_m"] / sums["pairs"],
            "pairs": sums["pairs"],
            "failed": (sums["pairs"] - sums["answered"]).astype(np.int64),
            **_error_statistics(tally),
        }
    )
    order = sums[CELL].assign(**{name: pd.factorize(sums[name])[0] for name in ("plan", "estimator")})
    rows = rows.loc[order.sort_values(CELL).index]
    rows = rows.assign(accuracy_m=target.accuracy_m, probability=target.probability)
    return rows.join([usable_ranges(rows, target.probability), _scores(sums), _failures_by_reason(tally)])


def swept_keys(summary: pd.DataFrame) -> list[str]:
    names = list(summary.columns)
    return names[names.index("point") + 1 : names.index("estimator")]


def stacked_summaries(summaries: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One table for several runs, with the swept keys and the reasons for failure of them all."""
    if len(summaries) == 1:
        return next(iter(summaries.values()))
    stacked = pd.concat([rows.assign(run=label) for label, rows in summaries.items()], ignore_index=True)
    reasons = [name for name in stacked if name.startswith("failed_")]
    stacked[reasons] = stacked[reasons].fillna(0).astype(np.int64)
    keys = (key for summary in summaries.values() for key in swept_keys(summary))
    return stacked[list(dict.fromkeys(["run", "plan", "point", *keys, *stacked]))]


def _swept(run: Run, key: str) -> pd.Series:
    return pd.Series([setting_cell(point[key]) for point in run.points])


def _error_statistics(tally: Tally) -> dict[str, Any]:
    """Quantiles and the outage count a failure as an infinite error. Means are over the answers."""
    sums = {name: column.to_numpy() for name, column in tally.cells.items()}
    pairs, answered = sums["pairs"], sums["answered"]
    with np.errstate(invalid="ignore"):
        bias, rmse = sums["excess"] / answered, np.sqrt(sums["error_squared"] / answered)

    def quantile(name: str) -> tuple[FloatArray, ...]:
        ranks = quantile_ranks(QUANTILES[name], pairs, tally.spread[f"{name} trials"].to_numpy())
        return tally.errors.quantile(QUANTILES[name]), *map(tally.errors.at_rank, ranks)

    of_bias, of_rmse, of_outage = (spread_of(tally.spread, name) for name in ("bias", "rmse", "outage"))
    statistics = {
        "bias": (bias, *mean_interval(sums["excess"], sums["excess_squared"], answered, of_bias)),
        "median": quantile("median"),
        "p90": quantile("p90"),
        "rmse": (rmse, *rms_interval(sums["error_squared"], sums["error_fourth"], answered, of_rmse)),
        "outage": (sums["outages"] / pairs, *share_interval(sums["outages"], pairs, of_outage)),
    }
    columns = dict(
        pair for name in statistics for pair in zip(columns_of(name), statistics[name], strict=True)
    )
    return columns | {
        "interval_covers": tally.spread["interval_covers"],
        "clusters": tally.spread["clusters"],
        "effective_pairs": effective_trials(sums["outages"], pairs, of_outage),
    }


def columns_of(statistic: str) -> list[str]:
    """The columns of a statistic's value and of the two ends of its interval."""
    unit = "" if statistic == "outage" else "_m"
    return [f"{statistic}{part}{unit}" for part in ("", "_low", "_high")]


def _scores(sums: pd.DataFrame) -> pd.DataFrame:
    columns = {
        name: ratio.finish((sums[f"{name} numerator"] / sums[f"{name} denominator"]).to_numpy())
        if f"{name} numerator" in sums
        else np.nan
        for score in SCORES
        for name, ratio in score.summary.items()
    }
    return pd.DataFrame(columns, sums.index)


def _failures_by_reason(tally: Tally) -> pd.DataFrame:
    """A status such as "error: division by zero" has the reason before its colon."""
    failures = tally.failures
    reason = failures["status"].map(lambda status: "failed_" + status.partition(":")[0].strip())
    counts = failures.groupby(["cell", reason])["count"].sum().unstack(fill_value=0)
    return counts.reindex(tally.cells.index, fill_value=0).rename_axis(columns=None)
