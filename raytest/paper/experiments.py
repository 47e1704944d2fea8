"""The paper's six simulated experiments, as campaigns on its statistical channel."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from raytest._core.arrays import FloatArray
from raytest._core.checks import checked, positive, within
from raytest._core.errors import InputError
from raytest._core.threads import thread_count
from raytest._core.words import did_you_mean
from raytest.association import GATE_COST
from raytest.campaign import simulate
from raytest.channel import PAPER_RADIO
from raytest.estimators import PRESETS
from raytest.paper.count import agrees
from raytest.paper.published import published_curves

TRIALS = 10_000

_DELAY_SPREAD_S = 30.3e-9
_DIRECT_PATH_SNR_DB = 23

# Where each experiment departs from the defaults of [statistical]. The paper does not state the distances of
# direction_error and aliens; these are the ones at which its curves start from their plotted values.
_SETTINGS: dict[str, dict[str, Any]] = {
    "distance": {},
    "mpc_count": {"pairs.distances_m": 2.5, "statistical.observers": 1},
    "direction_error": {"pairs.distances_m": 1.0},
    "los": {},
    "snr": {"statistical.los_probability": 1.0},
    "aliens": {"pairs.distances_m": 2.0},
}
_VARIANTS: dict[str, dict[str, Any]] = {
    "": {},
    "3 per observer NLOS": {"statistical.mpcs_per_observer": 3, "statistical.los_probability": 0.0},
    "4 per observer NLOS": {"statistical.los_probability": 0.0},
    "4 per observer LOS": {"statistical.los_probability": 1.0},
    **{f"{db} dB": {"radio.snr_db": PAPER_RADIO.snr_db + db - _DIRECT_PATH_SNR_DB} for db in (3, 13, 23, 33)},
}
_SWEPT = {
    "distance_m": "pairs.distances_m",
    "mpc_count": "statistical.mpcs_per_observer",
    "direction_std_deg": "error_model.direction_std_deg",
    "alien_count": "statistical.aliens",
}
_ASSOCIATION_OPTIONS: dict[str | None, dict[str, Any]] = {
    "oracle": {"keep_aliens": True},
    "hungarian": {"delay_spread_s": _DELAY_SPREAD_S},
}

# Other ways to read the text, chosen because they fit its plots, and the campaign keys that each sets.
_CUTOFF = "association_cutoff"
_READINGS: dict[str, dict[str, Any]] = {
    _CUTOFF: {},
    "redrawn_aliens": {"statistical.alien_delays": "redrawn"},
    "direct_earliest": {"statistical.direct_replaces": "earliest"},
}

EXPERIMENTS = tuple(_SETTINGS)


@checked
def paper_curves(
    experiments: Sequence[str] = EXPERIMENTS,
    *,
    trials: int = TRIALS,
    delay_std_scale: float = 1.0,
    readings: Sequence[str] = (),
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> pd.DataFrame:
    """Simulate the curves of Dumphart et al. (2022), as `raytest paper` does.

    Args:
        experiments: Some of "distance", "mpc_count", "direction_error", "los", "snr" and "aliens".
        trials: Random channels at each point.
        delay_std_scale: A factor on every delay error. The paper's text has 1; its plots fit 1.2.
        readings: Departures from the text's model that were chosen to fit the plots. With
            "association_cutoff", DDN and TNA leave MPCs unpaired that cost more than the gate itself. With
            "redrawn_aliens", a link's aliens are drawn until its order of delays holds. With
            "direct_earliest", the direct path takes the place of the earliest drawn path.
        seed: Of the random channels.
        workers: Threads. By default, one for each core.
        progress: Called with the points that are done and the points in all.

    Returns:
        One row for each of the paper's points, with our `value` [m] beside the `published` one.
        `failures` counts the trials without an estimate. An RMSE is over the others; in a median they rank
        last. `standard_error` is the sampling error of `value`. `agrees` says whether it is within 12 % of
        `published`; a point without a value does not agree.

    Example:
        >>> from raytest.paper import paper_curves
        >>> curves = paper_curves(["aliens"], trials=10)
        >>> sorted(set(curves.estimator)), set(curves.trials)
        (['DD', 'DDN', 'MVUE'], {10})
    """
    for name in experiments:
        if name not in EXPERIMENTS:
            raise InputError(f"unknown experiment '{name}'; {did_you_mean(name, EXPERIMENTS)}")
    for name in readings:
        if name not in _READINGS:
            raise InputError(f"unknown reading '{name}'; {did_you_mean(name, tuple(_READINGS))}")
    if not experiments:
        raise InputError(f"name at least one experiment: {', '.join(EXPERIMENTS)}")
    within(trials, "trials", 1, 10**6)
    positive(delay_std_scale, "delay_std_scale")
    curves = published_curves().query("experiment in @experiments")
    common = {"seed": seed, "pairs.count": trials, "error_model.delay_std_scale": delay_std_scale}
    points = [rows for _, rows in curves.groupby(["experiment", "variant", "x"], sort=False)]
    measured: list[pd.DataFrame] = []
    pool = ThreadPoolExecutor(thread_count(workers))
    try:
        for table in pool.map(lambda rows: _measure(rows, common, readings), points):
            measured.append(table)
            progress(sum(map(len, measured)), len(curves))
    finally:
        pool.shutdown(cancel_futures=True)
    ours = pd.concat(measured)
    curves.insert(len(curves.columns) - 1, "value", ours.pop("value"))
    return curves.join(ours).assign(agrees=agrees).reset_index(drop=True)


def _measure(rows: pd.DataFrame, common: dict[str, Any], readings: Sequence[str]) -> pd.DataFrame:
    """One campaign gives every curve's point at one value of x."""
    first = rows.iloc[0]
    x = int(first.x) if first.x_name.endswith("count") else float(first.x)
    changes = common | _SETTINGS[first.experiment] | _VARIANTS[first.variant] | {_SWEPT[first.x_name]: x}
    for name in readings:
        changes |= _READINGS[name]
    methods = list(_methods(rows, cutoff=_CUTOFF in readings))
    results = simulate({"name": first.experiment, "statistical": {}, "methods": methods}, changes, workers=1)
    errors = results["error_m"].where(results["status"] == "ok").to_numpy(np.float64)
    scores = [_score(errors[results["estimator"] == method["name"]], first.metric) for method in methods]
    return pd.DataFrame(scores, index=rows.index)


def _methods(rows: pd.DataFrame, cutoff: bool) -> Iterable[dict[str, Any]]:
    for preset, clock in zip(rows["estimator"].str.lower(), rows["clock"], strict=True):
        options = _ASSOCIATION_OPTIONS.get(PRESETS[preset].association, {})
        if cutoff and PRESETS[preset].association == "hungarian":
            options = options | {"max_cost": GATE_COST}
        yield {"name": f"{preset}_{clock}", "preset": preset, "clock": clock, "association_options": options}


def _score(errors: FloatArray, metric: str) -> dict[str, float]:
    failed = np.isnan(errors)
    value = spread = math.nan
    if metric == "median_error_m":
        # The rank of the median among the draws is binomial.
        shares = 0.5 + np.array([-0.5, 0, 0.5]) / math.sqrt(len(errors))
        low, value, high = np.quantile(np.where(failed, np.inf, errors), shares, method="nearest").tolist()
        spread = (high - low) / 2
    elif not failed.all():
        squares = errors[~failed] ** 2
        value = math.sqrt(squares.mean())
        spread = squares.std() / math.sqrt(len(squares)) / (2 * value)
    return {"value": value, "standard_error": spread, "trials": len(errors), "failures": int(failed.sum())}
