"""Deliberate faults in measured MPCs, to find out what an association can bear."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from raytest._core.arrays import FloatArray, KeyArray, group_of_rows, offsets_from_counts
from raytest._core.checks import array, checked
from raytest._core.random import derive, on_sphere, uniforms
from raytest._core.settings import Settings
from raytest.receiver.devices.frames import azimuth_of, in_turned_frame
from raytest.receiver.mpcs import Mpcs
from raytest.receiver.truth import Fate, Label, Truth, in_delay_order

# Aliens fall between a link's first and last MPC, or within this long of its first if that is more.
_LEAST_SPAN_S = 10e-9


class Stress(Settings):
    """Faults added to the receiver's MPCs, before selection.

    Attributes:
        aliens: How many MPCs that belong to no path are injected into each link, at both nodes.
        drop_share: The probability that an MPC is lost, independently at each node.
        rotation_deg: The angle by which B's frame is turned against A's, in degrees.
        rotation_axis: What it is turned about: the "vertical", either way, as by a wrong compass; or a
            "random" axis.

    Example:
        >>> from raytest.receiver import Stress
        >>> Stress(aliens=2, rotation_deg=10).rotation_axis
        'vertical'
    """

    aliens: int = Field(default=0, ge=0, le=1000)
    drop_share: float = Field(default=0.0, ge=0, le=1)
    rotation_deg: float = Field(default=0.0, ge=0, le=180)
    rotation_axis: Literal["vertical", "random"] = "vertical"


@checked
def apply_stress(
    mpcs: Mpcs, truth: Truth, stress: Stress, keys: KeyArray, *, frame_keys: KeyArray | None = None
) -> tuple[Mpcs, Truth]:
    """Drop MPCs, inject aliens and turn the frame.

    Args:
        mpcs: The measured MPCs of L links.
        truth: The truth about them.
        stress: The faults to add.
        keys: (L,) one random key for each link.
        frame_keys: (L,) keys that draw the turn of the frame, equal for all links of a pair. Only node B is
            given them: without them nothing is turned.

    Returns:
        The new MPCs and the truth about them. With drops or aliens, each link is in order of delay.

    Example:
        >>> from raytest.receiver import Mpcs, Stress, Truth, apply_stress
        >>> mpcs, truth = Mpcs([0, 2], [1e-8, 5e-8]), Truth([0, 1], [0, 0], [0, 0])
        >>> mpcs, truth = apply_stress(mpcs, truth, Stress(aliens=2), keys=[1])
        >>> truth.path.tolist()
        [0, -1, -1, 1]
    """
    array(truth.path, "truth.path", np.int64, (len(mpcs),))
    array(keys, "keys", np.uint64, (mpcs.links,))
    if stress.aliens or stress.drop_share:
        # An MPC's draws follow from its place in order of delay.
        mpcs, truth = in_delay_order(mpcs, truth)
    aliens = _aliens(mpcs, stress.aliens, derive(keys, "aliens")) if stress.aliens else None
    if stress.drop_share:
        mpcs, truth = _drop(mpcs, truth, stress.drop_share, derive(keys, "drops"))
    if aliens is not None:
        mpcs, truth = _inject(mpcs, truth, aliens)
    if frame_keys is not None:
        array(frame_keys, "frame_keys", np.uint64, (mpcs.links,))
        if stress.rotation_deg:
            angle_rad, any_axis = math.radians(stress.rotation_deg), stress.rotation_axis == "random"
            mpcs = in_turned_frame(mpcs, angle_rad, derive(frame_keys, "frame"), any_axis=any_axis)
    return mpcs, truth


def _drop(mpcs: Mpcs, truth: Truth, share: float, keys: KeyArray) -> tuple[Mpcs, Truth]:
    link = group_of_rows(mpcs.offsets)
    keep = uniforms(derive(keys[link], np.arange(len(mpcs)) - mpcs.offsets[link]), 1)[:, 0] >= share
    fate = truth.fate.copy()
    fate[truth.path[~keep & (truth.path >= 0)]] = Fate.BELOW_THRESHOLD
    return mpcs.keep(keep), replace(truth, path=truth.path[keep], label=truth.label[keep], fate=fate)


def _aliens(mpcs: Mpcs, count: int, keys: KeyArray) -> Mpcs:
    """Each has the strength and uncertainty of one of its link's MPCs, so that nothing gives it away.

    Its delay and direction are uniform. A link without MPCs gets none.
    """
    sizes = np.diff(mpcs.offsets)
    filled = np.flatnonzero(sizes)
    twin, delay, *sphere, phase = uniforms(keys[filled], 7 * count).reshape(-1, 7).T
    link = np.repeat(filled, count)
    first, last = mpcs.offsets[link], mpcs.offsets[link + 1] - 1
    twins = mpcs._taken(offsets_from_counts(count * (sizes > 0)), first + (twin * sizes[link]).astype(int))
    span_s = np.maximum(mpcs.delay_s[last] - mpcs.delay_s[first], _LEAST_SPAN_S)
    arriving, leaving = on_sphere(*sphere[:2]), on_sphere(*sphere[2:])
    return twins._with(
        azimuth_rad=_azimuth_like(twins.azimuth_rad, -arriving),
        observer_azimuth_rad=_azimuth_like(twins.observer_azimuth_rad, leaving),
        delay_s=mpcs.delay_s[first] + delay * span_s,
        direction=_measured_like(twins.direction, arriving),
        observer_direction=_measured_like(twins.observer_direction, leaving),
        amplitude=None if twins.amplitude is None else twins.amplitude * np.exp(2j * math.pi * phase),
    )


def _measured_like(twin: FloatArray | None, direction: FloatArray) -> FloatArray | None:
    """Without the components that the twin's antennas could not measure."""
    if twin is None:
        return None
    unmeasured = np.isnan(twin)
    return np.where(unmeasured & ~unmeasured.all(axis=1, keepdims=True), np.nan, direction)


def _azimuth_like(twin: FloatArray | None, towards: FloatArray) -> FloatArray | None:
    return None if twin is None else np.where(np.isnan(twin), np.nan, azimuth_of(towards))


def _inject(mpcs: Mpcs, truth: Truth, aliens: Mpcs) -> tuple[Mpcs, Truth]:
    at = mpcs.offsets[group_of_rows(aliens.offsets)]
    rows = np.insert(np.arange(len(mpcs)), at, len(mpcs) + np.arange(len(aliens)))
    truth = replace(
        truth, path=np.insert(truth.path, at, -1), label=np.insert(truth.label, at, Label.SPURIOUS)
    )
    return in_delay_order(Mpcs._joined([mpcs, aliens])._taken(mpcs.offsets + aliens.offsets, rows), truth)
