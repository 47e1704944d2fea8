"""The way that a building's walls run. Boxes fit them far better once it is turned square to the axes."""

import math

import numpy as np

from raytest._core.arrays import FloatArray

_STEPS = 900
"""In a right angle."""


def heading_of(area_normals: FloatArray) -> float:
    """[rad] about z and below a right angle: that of the most upright area. It is 0 for a square building."""
    x, y, step = area_normals[:, 0], area_normals[:, 1], math.pi / 2 / _STEPS
    steps = np.rint(np.arctan2(y, x) / step).astype(np.int64) % _STEPS
    return step * int(np.bincount(steps, np.sqrt(x * x + y * y), _STEPS).argmax())


def turned(rows: FloatArray, angle: float) -> FloatArray:
    """The first two columns turned about z. Equal rows give equal bits, which a matrix product may not."""
    if not angle:
        return rows
    x, y, cosine, sine, out = rows[..., 0], rows[..., 1], math.cos(angle), math.sin(angle), rows.copy()
    out[..., 0], out[..., 1] = cosine * x - sine * y, sine * x + cosine * y
    return out
