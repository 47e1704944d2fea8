"""The measured MPCs that the geometry explains, and a decoy that only chance can explain."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, group_of_rows
from raytest.campaign.config.fitted import Fitted
from raytest.campaign.twin.cues import expectation, levels
from raytest.campaign.twin.detection import Candidates
from raytest.campaign.twin.matching import Matcher, MeasuredLinks

_DOUBTED = 0.2
"""At least this share of MPCs is expected to have no path, or a clean fit would explain anything."""
_DECOY_M = (0.3, 1.5)


class Labels(NamedTuple):
    """One entry for each measured MPC. NaN where it is not explained."""

    path: IntArray
    """Its row in the candidates, or −1."""
    probability: FloatArray
    """That it is any traced path."""
    residual_m: FloatArray
    angle_rad: FloatArray


def label(links: MeasuredLinks, paths: Candidates, model: Fitted) -> Labels:
    matcher, offset_m = Matcher(links, paths, model.blend_m), None
    level_db = levels(matcher, None, None)
    for _ in range(2):
        expected = expectation(matcher, model, level_db, _DOUBTED)
        offset_m = matcher.search_offsets(expected, offset_m)
        for _ in range(3):
            offset_m = matcher.refine_offsets(
                expected, matcher.probabilities(expected, offset_m), offset_m, None
            )
        probability = matcher.probabilities(expected, offset_m)
        chosen = matcher.likeliest(probability)
        level_db = levels(matcher, chosen, model.power)
    assert offset_m is not None
    return Labels(
        np.append(matcher.path, -1)[chosen],
        np.bincount(matcher.mpc, probability, len(chosen)).astype(np.float64),
        np.append(matcher.residual_m(offset_m), np.nan)[chosen],
        np.append(matcher.angle_rad, np.nan)[chosen],
    )


def decoy(links: MeasuredLinks, rng: np.random.Generator) -> MeasuredLinks:
    """The same MPCs, each moved in delay and turned about the vertical. Only chance can explain them."""
    mpcs = links.mpcs
    shift_m = rng.uniform(*_DECOY_M, len(mpcs)) * rng.choice([-1, 1], len(mpcs))
    turn = rng.uniform(-np.pi, np.pi, len(mpcs))
    direction = None if mpcs.direction is None else mpcs.direction.copy()
    if direction is not None:
        whole = np.isfinite(direction[:, :2]).all(axis=1)
        level = (direction[whole, 0] + 1j * direction[whole, 1]) * np.exp(1j * turn[whole])
        direction[whole, :2] = np.column_stack([level.real, level.imag])
    moved = replace(
        mpcs,
        delay_s=mpcs.delay_s + shift_m / links.speed_m_s,
        direction=direction,
        azimuth_rad=None if mpcs.azimuth_rad is None else mpcs.azimuth_rad + turn,
    )
    order = np.lexsort((moved.delay_s, group_of_rows(mpcs.offsets)))
    return replace(links, mpcs=moved.take_rows(mpcs.offsets, order))
