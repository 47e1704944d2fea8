"""Small fits: quantiles, lines, and errors that grow with a cue."""

import numpy as np

from raytest._core.arrays import FloatArray
from raytest.campaign.config.fitted import QUANTILES, Line, Noise

_FEWEST = 5
_LEAST_ERROR = 1e-6
_SPREAD_DB = 1.0
"""Over a narrower spread than this, a slope is drawn towards 0."""


def quantiles(values: FloatArray) -> tuple[float, ...]:
    """The last is set so that the top stretch has the right mean, which its largest value would not."""
    if not len(values):
        return (0.0,) * len(QUANTILES)
    found = np.quantile(values, QUANTILES)
    found[-1] = 2 * np.mean(values[values >= found[-2]] - found[-2]) + found[-2]
    return tuple(np.maximum.accumulate(found).clip(-1e6, 1e6).tolist())


def fit_line(at: FloatArray, values_db: FloatArray, steepest: float = 100.0) -> Line:
    if not len(at):
        return Line()
    centred = at - at.mean()
    slope = float(
        np.clip(centred @ values_db / (centred @ centred + _FEWEST * _SPREAD_DB**2), -steepest, steepest)
    )
    left_db = values_db - slope * at
    return Line(
        at_zero_db=float(left_db.mean().clip(-300, 300)),
        slope=slope,
        scatter_db=min(float(left_db.std()), 100),
    )


def fit_noise(
    errors: FloatArray, level_db: FloatArray, stated_db: FloatArray | None, otherwise: Noise
) -> Noise:
    """`errors` are NaN for the unexplained MPCs."""
    known, stated = np.isfinite(errors), None if stated_db is None else fit_line(level_db, stated_db)
    if known.sum() < _FEWEST:
        return otherwise.model_copy(update={"stated": stated})
    sizes, cue_db = (
        np.maximum(np.abs(errors[known]), _LEAST_ERROR),
        (level_db if stated_db is None else stated_db)[known],
    )
    middle_db = float(np.median(cue_db).clip(-300, 300))
    slope = fit_line(cue_db, 20 * np.log10(sizes), steepest=1.2).slope
    sizes = sizes / 10 ** (slope * (cue_db - middle_db) / 20)
    return Noise(sizes=quantiles(sizes), cue_db=middle_db, slope=slope, stated=stated)


def scale_of(noise: Noise, cue_db: FloatArray) -> FloatArray:
    """The median size of the error at each cue."""
    growth_db = np.clip(noise.slope * (cue_db - noise.cue_db), -40, 40)
    return max(noise.sizes[QUANTILES.index(0.5)], _LEAST_ERROR) * 10 ** (growth_db / 20)
