"""The errors that a twin predicts, beside the measured ones."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from raytest.campaign import Run, Twin, open_twin

TOLERANCE = 0.25
"""A predicted median this near the measured one counts as met."""
_COLUMNS = ["pair", "estimator", "status", "error_m"]


class TwinComparison(NamedTuple):
    twin: Twin
    errors: pd.DataFrame
    """By `source` and `estimator`: `error_m` of every answer, and `trusted_m`. A failure is infinite."""
    by_method: pd.DataFrame
    """`median_m`, `all_median_m` and `outage`, each for the two sources."""

    @property
    def beats_chance(self) -> bool:
        """Whether the plan explains more MPCs than chance does, by three of chance's standard deviations."""
        measured, chance = (self.twin.statistics[name] for name in ("measured", "chance"))
        return measured["explained"] > chance["explained"] + 3 * chance["explained_std"]

    def ratios(self, statistic: str) -> pd.Series:
        """Predicted over measured. NaN where either is a failure."""
        finite = self.by_method[statistic].replace(np.inf, np.nan)
        return (finite["twin"] / finite["measured"]).replace(np.inf, np.nan)


def compare_with_twin(run: Run, accuracy_m: float) -> TwinComparison | None:
    """On the pairs that the twin has, at the first sweep point."""
    if not run.complete or (twin := open_twin(run.folder)) is None:
        return None
    measured = run.results(
        _COLUMNS, [("point", "=", 0), ("pair", "in", twin.results["pair"].unique().tolist())]
    )
    rows = pd.concat(
        [measured.assign(source="measured"), twin.results[_COLUMNS].assign(source="twin")], ignore_index=True
    )
    error_m = rows["error_m"].fillna(np.inf)
    errors = (
        rows[["source", "estimator"]]
        .astype(str)
        .assign(error_m=error_m, trusted_m=error_m.where(rows["status"] == "ok", np.inf))
    )
    groups = errors.assign(outage=errors["trusted_m"] > accuracy_m).groupby(["estimator", "source"])
    by_method = groups.agg(
        median_m=("trusted_m", "median"), all_median_m=("error_m", "median"), outage=("outage", "mean")
    )
    return TwinComparison(twin, errors, by_method.unstack().loc[errors["estimator"].unique()])
