"""A run's stored results, for its map and its charts."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from raytest._core.errors import InputError
from raytest._core.words import did_you_mean
from raytest.campaign import Run, filled_in
from raytest.report import error_or_infinity, is_outage, part_of, summarise
from raytest.view.state import ResultsQuery

_MOST_DOTS, _WORST = 2000, 30
_CURVE = ("nominal_distance_m", "outage", "outage_low", "outage_high", "pairs")
_COLUMNS = ("pair", "status", "error_m", "true_distance_m", "mpcs", "aliens")
_PLACES = ("a_x_m", "a_y_m", "b_x_m", "b_y_m", "true_dx_m", "true_dy_m")

_summary = lru_cache(maxsize=1)(summarise)


def results_of(run: Run, query: ResultsQuery) -> dict[str, Any]:
    """The outage of every method, and the pairs of one, in one plan at one point of the sweep."""
    methods, summary = filled_in(run.settings_at(query.point)), _summary(run)
    plans = [name for name in summary["plan"].unique() if name in run.scenes or not run.scenes]
    plan = _chosen("plan", query.plan, plans)
    method = _chosen("method", query.method, sorted(methods, key=lambda name: name != "robust"))
    rows = summary[(summary["plan"] == plan) & (summary["point"] == query.point)]
    stored = run.dataset().schema.names
    pairs = run.results(
        [name for name in (*_COLUMNS, *_PLACES) if name in stored],
        [("plan", "==", plan), ("point", "==", query.point), ("estimator", "==", method)],
    )
    error_m = error_or_infinity(pairs)
    pairs["outage"] = is_outage(error_m, run.campaign.report.accuracy_m)
    sample = np.sort(np.random.default_rng(0).permutation(len(pairs))[:_MOST_DOTS])
    # A wrong answer that was given as good misleads more than a failure, so it comes first.
    rank = np.lexsort((-pairs["error_m"].fillna(np.inf), np.isinf(error_m), ~pairs["outage"].to_numpy()))
    return {
        "plans": plans,
        "plan": plan,
        "point": query.point,
        "method": method,
        "curves": [
            {"name": name, "role": part_of(methods[name]), **{key: own[key].to_numpy() for key in _CURVE}}
            for name, own in rows.groupby("estimator", sort=False, observed=True)
        ],
        "counts": {"pairs": len(pairs), "outages": pairs["outage"].sum(), "failed": np.isinf(error_m).sum()},
        "sample": _listed(pairs.iloc[sample]),
        "worst": _listed(pairs.iloc[rank[:_WORST]]),
        "observers": run.observers[plan] if plan in run.scenes and not run.campaign.placements else [],
    }


def _chosen(key: str, asked: str | None, names: list[str]) -> str:
    if asked is not None and asked not in names:
        raise InputError(f"{key}: the run has no {key} '{asked}'; {did_you_mean(asked, names)}")
    return names[0] if asked is None else asked


def _listed(pairs: pd.DataFrame) -> list[dict[str, Any]]:
    """Each pair stands halfway between its nodes."""
    table = pairs[["pair", "status", "error_m", "outage"]].assign(distance_m=pairs["true_distance_m"])
    for axis in "xy":
        a = pairs[f"a_{axis}_m"]
        table[axis] = (a + pairs.get(f"b_{axis}_m", a + pairs[f"true_d{axis}_m"])) / 2
    table["alien_share"] = pairs["aliens"] / pairs["mpcs"] if "aliens" in pairs else np.nan
    return table.to_dict("records")
