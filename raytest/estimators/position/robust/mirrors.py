"""Flat arrays see the world and its mirror image alike."""

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest.estimators.position.robust.contest import Contest
from raytest.estimators.position.robust.fit import Starts
from raytest.estimators.position.robust.state import DISPLACEMENT, HEADING
from raytest.estimators.structured_arrays import Records

_NEARLY_PARALLEL = 0.85


def enter_mirror_images(contest: Contest) -> tuple[FloatArray, FloatArray]:
    """Fit each best solution's mirror image. Returns the loser's displacement, and its lag in log odds.

    They are NaN and inf for a pair that has no such image, or whose image is no other answer.
    """
    best, pairs = contest.best, contest.prepared.pairs
    mirror_m, lag = np.full((len(pairs), 3), np.nan), np.full(len(pairs), np.inf)
    which, image = _mirror_images(pairs, best.state)
    if len(which):
        before_m, before = contest.displacement_m[which], best.summary[which]
        entry = contest.enter(which, Starts(image, best.partner[which], 1.0, before["scattered_share"]))
        loser_m = np.where((entry.evidence > before["evidence"])[:, None], before_m, entry.displacement_m)
        apart = ~contest.is_near(entry._replace(displacement_m=loser_m), contest.displacement_m)
        mirror_m[which[apart]], lag[which[apart]] = (
            loser_m[apart],
            np.abs(entry.evidence - before["evidence"])[apart],
        )
    return mirror_m, lag


def _mirror_images(pairs: Records, state: FloatArray) -> tuple[IntArray, FloatArray]:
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
