"""From a table of MPCs to a table of estimates."""

import functools
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from raytest._core.checks import checked, positive
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.errors import InputError, InputWarning
from raytest._core.threads import map_ranges
from raytest._core.words import did_you_mean
from raytest.association import Clock
from raytest.estimators.columns import DOUBTS, doubt_columns, estimate_columns
from raytest.estimators.estimates import Status
from raytest.estimators.method import ResolvedMethod, Step
from raytest.estimators.record import Estimator
from raytest.estimators.registry import ASSOCIATIONS, ESTIMATORS, PRESETS, Preset
from raytest.estimators.runner import Runner, SideInformation
from raytest.receiver import Heading, Mpcs, MpcTable, TableBatch

DEFAULT_ESTIMATORS = ("mvue", "mle", "sort", "na", "dd", "pwa", "ddn", "tau", "tna", "robust")

_NUMBERS = ("distance_m", "dx_m", "dy_m", "dz_m", "clock_offset_s", "position_std_m", *DOUBTS)


@checked
def estimate_table(
    mpcs: str | Path | pd.DataFrame,
    estimators: str | Sequence[str] = DEFAULT_ESTIMATORS,
    *,
    clock: Clock = "async",
    height_difference_m: float | None = None,
    speed_m_s: float = SPEED_OF_LIGHT,
    threads: int | None = None,
    heading: Heading = "known",
) -> pd.DataFrame:
    """Estimate distances and positions from a table of MPCs, as `raytest estimate` does.

    Args:
        mpcs: A table, or the name of a CSV or Parquet file. It has the columns `pair`, `node` (A or B),
            `observer` and `delay_s`, and may have `delay_std_s`, `dir_x`, `dir_y`, `dir_z`, `dir_std_deg`,
            `azimuth_deg`, `elevation_deg`, `observer_azimuth_deg`, `observer_elevation_deg`, `power_db` and
            `path_id`. Its rows come in any order.
        estimators: Names from `raytest list`, in a list or with commas.
        clock: "async" for one unknown offset between A and B, "sync" for none, "per-observer" for one each.
        height_difference_m: B's known height above A, which gives position estimators their planar form.
            Without it, `robust` takes it for 0 in a table that has azimuths and no elevations.
        speed_m_s: The wave speed.
        threads: By default, one for each core.
        heading: "unknown" if B's frame is turned about the vertical by any angle. `robust` then finds the
            angle, and gives the displacement in A's frame.

    Returns:
        One row for each pair and estimator, with `status`, `distance_m`, `dx_m`, `dy_m`, `dz_m`,
        `clock_offset_s` and `position_std_m`. Where the estimator states them, it also has `probability`, the
        95 % interval `distance_low_m` to `distance_high_m`, and an ambiguous pair's other answer in
        `mirror_dx_m`, `mirror_dy_m` and `mirror_dz_m`.

    Example:
        >>> import pandas as pd
        >>> from raytest.estimators import estimate_table
        >>> delay_s = [10e-9, 20e-9, 30e-9, 11e-9, 19e-9, 30e-9]
        >>> mpcs = pd.DataFrame({"pair": 1, "node": list("AAABBB"), "observer": 1, "delay_s": delay_s})
        >>> estimate_table(mpcs, "sort").distance_m.round(2).tolist()
        [0.6]
    """
    names = _known_names(estimators)
    positive(speed_m_s, "speed_m_s")
    methods = [_resolved(PRESETS[name], clock) for name in names]
    by_id = [name for name in names if PRESETS[name].association == "oracle"]
    table = MpcTable(mpcs, path_ids=bool(by_id), speed_m_s=speed_m_s)
    shape = (len(table.names), len(names))
    columns = {"status": np.zeros(shape, np.uint8)} | {name: np.full(shape, np.nan) for name in _NUMBERS}
    assumed_level = False
    for batch in table.batches():
        heights_m = [height_difference_m] * len(names)
        if height_difference_m is None and all(map(_has_only_azimuths, (batch.mpcs.a, batch.mpcs.b))):
            heights_m = [0.0 if _record(name).partial_directions else None for name in names]
            assumed_level |= 0.0 in heights_m
        work = functools.partial(_fill, columns, batch, list(zip(methods, heights_m, strict=True)), heading)
        map_ranges(work, len(batch.pairs), threads, grain=64)
    if assumed_level:
        cause = "has azimuths and no elevations, so A and B are taken to be at one height"
        warnings.warn(
            f"{table.where}: {cause}. If they are not, give the height difference", InputWarning, stacklevel=2
        )
    misled = [
        name for name in names if _record(name).directions == "ab" and not _record(name).partial_directions
    ]
    if heading == "unknown" and misled:
        warnings.warn(
            f"{', '.join(misled)} cannot find B's heading, and take the frames to agree",
            InputWarning,
            stacklevel=2,
        )
    unlabelled = table.lacks_path_ids()
    for name in by_id:
        columns["status"][unlabelled, names.index(name)] = Status.NO_PATH_IDS
    if by_id and len(unlabelled) and unlabelled.all():
        warnings.warn(
            f"{table.where}: has no path_id, so {', '.join(by_id)} cannot pair the MPCs",
            InputWarning,
            stacklevel=2,
        )
    reasons = {status.value: status.name.lower() for status in Status}
    result = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    result["status"] = result["status"].map(reasons)
    result.insert(0, "pair", np.repeat(table.names, len(names)))
    result.insert(1, "estimator", np.tile(names, len(table.names)))
    return result


def _record(name: str) -> Estimator:
    return ESTIMATORS[PRESETS[name].estimator]


def _has_only_azimuths(node: Mpcs) -> bool:
    return node.azimuth_rad is not None and (node.direction is None or bool(np.isnan(node.direction).all()))


def _known_names(estimators: str | Sequence[str]) -> list[str]:
    given = estimators.replace(",", " ").split() if isinstance(estimators, str) else estimators
    names = list(dict.fromkeys(name.lower() for name in given))
    for name in names:
        if name not in PRESETS:
            raise InputError(f"unknown estimator '{name}'; {did_you_mean(name, PRESETS)}")
    if not names:
        raise InputError(f"name at least one estimator: {', '.join(PRESETS)}")
    return names


def _resolved(preset: Preset, clock: Clock) -> ResolvedMethod:
    name = preset.association
    association = Step(name, ASSOCIATIONS[name], preset.association_options) if name else None
    return ResolvedMethod(
        association, Step(preset.estimator, ESTIMATORS[preset.estimator].function), clock, True
    )


def _fill(
    columns: dict[str, np.ndarray],
    batch: TableBatch,
    methods: list[tuple[ResolvedMethod, float | None]],
    heading: Heading,
    start: int,
    stop: int,
) -> None:
    """Estimate a range of a batch's pairs into their rows of `columns`. Methods come with their heights."""
    whole, links = batch.mpcs, np.array([start, stop]) * batch.mpcs.observers
    id_a = batch.path_id_a[slice(*whole.a.offsets[links])]
    id_b = batch.path_id_b[slice(*whole.b.offsets[links])]
    mpcs, heights_m = whole.take_pairs(np.arange(start, stop)), {height_m for _, height_m in methods}
    runners = {each: Runner(mpcs, SideInformation(id_a, id_b, each, heading=heading)) for each in heights_m}
    for index, (method, height_m) in enumerate(methods):
        estimates = runners[height_m].run(method)[1]
        found = estimate_columns(estimates) | doubt_columns(estimates)
        if estimates.covariance_m2 is not None:
            found["position_std_m"] = np.sqrt(np.abs(np.trace(estimates.covariance_m2, axis1=1, axis2=2)))
        for column, values in found.items():
            columns[column][batch.pairs[start:stop], index] = values
