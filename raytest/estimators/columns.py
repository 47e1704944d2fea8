"""Estimates as the columns of a table."""

import numpy as np

from raytest._core.arrays import FloatArray
from raytest.estimators.estimates import Estimates

DOUBTS = ("probability", "distance_low_m", "distance_high_m", "mirror_dx_m", "mirror_dy_m", "mirror_dz_m")


def estimate_columns(estimates: Estimates) -> dict[str, np.ndarray]:
    """`status` (codes), `distance_m`, `dx_m`, `dy_m`, `dz_m` and `clock_offset_s`, a row for each pair."""
    return {
        "status": estimates.status,
        "distance_m": estimates.distance_m,
        **_split(estimates.displacement_m, len(estimates), "dx_m", "dy_m", "dz_m"),
        "clock_offset_s": estimates.clock_offset_s,
    }


def doubt_columns(estimates: Estimates) -> dict[str, np.ndarray]:
    """The `DOUBTS`: what an estimator says about its own answers. NaN where it says nothing."""
    pairs = len(estimates)
    return {
        **_split(estimates.probability, pairs, "probability"),
        **_split(estimates.distance_interval_m, pairs, "distance_low_m", "distance_high_m"),
        **_split(estimates.mirror_displacement_m, pairs, "mirror_dx_m", "mirror_dy_m", "mirror_dz_m"),
    }


def _split(values: FloatArray | None, pairs: int, *names: str) -> dict[str, np.ndarray]:
    shape = pairs, len(names)
    return dict(
        zip(names, (np.full(shape, np.nan) if values is None else values.reshape(shape)).T, strict=True)
    )
