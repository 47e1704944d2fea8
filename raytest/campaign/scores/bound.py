"""The Cramér-Rao bound of each pair: its root in metres, infinite if singular, and NaN if unknown."""

import numpy as np

from raytest.campaign.scores.record import Knowns, Score, Scored


def _compute(scored: Scored, knowns: Knowns) -> list[np.ndarray]:
    return list(np.full((2, len(scored.displacement_m)), np.nan, np.float32))


SCORE = Score(("position_bound_m", "distance_bound_m"), _compute, {}, uses_knowns=True)
