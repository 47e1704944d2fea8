"""Flat arrays see the world and its mirror image alike."""

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest.estimators.position.robust.state import DISPLACEMENT, HEADING
from raytest.estimators.structured_arrays import Records

_NEARLY_PARALLEL = 0.85


def mirror_images(pairs: Records, state: FloatArray) -> tuple[IntArray, FloatArray]:
    """The pairs whose (n, observers, STATES) solution has a mirror image, and the states of those images."""
    front_a, front_b = pairs["front"][:, 0].copy(), pairs["front"][:, 1].copy()
    # An azimuth does not tell up from down.
    azimuths = pairs["one_angle"] & ~front_a.any(axis=1)
    front_a[azimuths, 2] = front_b[azimuths, 2] = 1.0
    lying = np.minimum(np.abs(front_a[:, 2]), np.abs(front_b[:, 2])) > _NEARLY_PARALLEL
    upright = np.minimum(np.hypot(*front_a[:, :2].T), np.hypot(*front_b[:, :2].T)) > _NEARLY_PARALLEL
    parallel = np.abs(np.sum(front_a * front_b, axis=1)) > _NEARLY_PARALLEL
    mirrored = (lying & np.isnan(pairs["height"])) | (upright & (parallel | pairs["any_heading"]))
    which = np.flatnonzero(mirrored & np.isfinite(state[:, 0, HEADING]))

    image, normal, upright = state[which], front_a[which, None], upright[which]
    d = image[:, :, DISPLACEMENT]
    d -= 2 * normal * np.sum(normal * d, axis=2, keepdims=True)
    facing_a, facing_b = (np.arctan2(front[which, 1], front[which, 0]) for front in (front_a, front_b))
    image[upright, :, HEADING] = 2 * (facing_a - facing_b)[upright, None] - image[upright, :, HEADING]
    known = ~np.isnan(pairs["height"][which])
    d[known, :, 2] = pairs["height"][which][known, None]
    return which, image
