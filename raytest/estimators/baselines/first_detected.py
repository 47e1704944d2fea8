"""The first arrival of each link, which is all that ordinary ranging uses."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray
from raytest.receiver import Mpcs, levelled

_UNSTATED_RAD = np.radians(0.5)


class FirstDetected(NamedTuple):
    """One row for each link. NaN where nothing was measured, and 0 for an error that is not stated."""

    range_m: FloatArray
    """With the link's clock offset"""
    range_std_m: FloatArray
    direction: FloatArray
    """(L, 3) of travel. An azimuth stands for a level path."""
    direction_std_rad: FloatArray

    def scaled_axes(self, antenna_axes: FloatArray, frame_std_rad: float = 0.0) -> FloatArray:
        """(L, 3, 3) the rows of `antenna_axes` along which a cosine was measured, over its σ."""
        std = np.sqrt(self.direction_std_rad**2 / 2 + frame_std_rad**2 + _UNSTATED_RAD**2)
        return np.where(np.isnan(self.direction)[:, None], 0.0, antenna_axes) / std[:, None, None]


def first_detected(mpcs: Mpcs, speed_m_s: float) -> FirstDetected:
    mpcs = levelled(mpcs)
    heard = np.diff(mpcs.offsets) > 0
    rows = mpcs._delay_order(mpcs.offsets[:-1][heard])

    def of_links(column: FloatArray | None, *shape: int) -> FloatArray:
        values = np.full((mpcs.links, *shape), np.nan)
        if column is not None:
            values[heard] = column[rows]
        return values

    return FirstDetected(
        speed_m_s * of_links(mpcs.delay_s),
        speed_m_s * np.fmax(of_links(mpcs.delay_std_s), 0.0),
        of_links(mpcs.direction, 3),
        np.fmax(of_links(mpcs.direction_std_rad), 0.0),
    )
