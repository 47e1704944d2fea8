"""Small fits: quantiles, lines, and errors that grow with a cue."""

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest.campaign.config.fitted import QUANTILES, Line, Noise, Sizes
from raytest.campaign.twin.detection import KINDS

_FEWEST, _FEWEST_OF_A_KIND = 5, 20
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
    errors: FloatArray,
    level_db: FloatArray,
    stated_db: FloatArray | None,
    kind: IntArray,
    otherwise: Sizes,
) -> Noise:
    """`errors` are NaN for the unexplained MPCs."""
    known, cue_db = np.isfinite(errors), level_db if stated_db is None else stated_db

    def fitted(rows: BoolArray) -> Sizes:
        if (rows := rows if rows.sum() >= _FEWEST_OF_A_KIND else known).sum() < _FEWEST:
            return otherwise
        sizes, middle_db = (
            np.maximum(np.abs(errors[rows]), _LEAST_ERROR),
            np.median(cue_db[rows]).clip(-300, 300),
        )
        slope = fit_line(cue_db[rows], 20 * np.log10(sizes), steepest=1.2).slope
        return Sizes(
            quantiles=quantiles(sizes / _growth(slope, cue_db[rows] - middle_db)),
            cue_db=float(middle_db),
            slope=slope,
        )

    stated = None if stated_db is None else fit_line(level_db, stated_db)
    other, direct, blended = (fitted(known & (kind == number)) for number in range(len(KINDS)))
    return Noise(direct=direct, other=other, blended=blended, stated=stated)


def error_size(noise: Noise, share: FloatArray | float, cue_db: FloatArray, kind: IntArray) -> FloatArray:
    """The size that this share of the errors stay below."""
    laws = [getattr(noise, name) for name in KINDS]
    slope, middle_db = np.array([(law.slope, law.cue_db) for law in laws])[kind].T
    sizes = np.choose(kind, [np.interp(share, QUANTILES, law.quantiles) for law in laws])
    return np.maximum(sizes * _growth(slope, cue_db - middle_db), _LEAST_ERROR)


def _growth(slope: FloatArray | float, cue_db: FloatArray) -> FloatArray:
    return 10 ** (np.clip(slope * cue_db, -40, 40) / 20)
