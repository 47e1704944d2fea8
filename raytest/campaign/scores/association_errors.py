"""How many of the pairs of MPCs that a method chose are right."""

from enum import IntEnum

import numpy as np

from raytest._core.arrays import IntArray
from raytest.association import Pairing
from raytest.campaign.scores.record import Ratio, Score, Scored


class Verdict(IntEnum):
    """What a chosen pair of MPCs is."""

    CORRECT = 0
    ERROR = 1
    BOTH_ALIEN = 2
    """Wrong, but no association error: neither MPC had a match to be paired with."""


def verdicts(scored: Scored, pairing: Pairing) -> IntArray:
    """The `Verdict` on each chosen pair of MPCs."""
    path_a, (match_of_a, match_of_b) = scored.selected.path_id_a.take(pairing.a), scored.matches
    wrong = np.flatnonzero((path_a != scored.selected.path_id_b.take(pairing.b)) | (path_a < 0))
    both_alien = (match_of_a[pairing.a[wrong]] < 0) & (match_of_b[pairing.b[wrong]] < 0)
    verdict = np.zeros(len(pairing), np.uint8)
    verdict[wrong] = np.where(both_alien, Verdict.BOTH_ALIEN, Verdict.ERROR)
    return verdict


def _count_paired(scored: Scored, pairing: Pairing | None) -> list[np.ndarray]:
    if pairing is None:
        return [np.full(len(scored.displacement_m), np.nan, np.float32)]
    return [np.diff(pairing.offsets[:: scored.observed.observers]).astype(np.float32)]


def _count_verdicts(scored: Scored, pairing: Pairing | None) -> list[np.ndarray]:
    if pairing is None:
        counts = np.full((len(scored.displacement_m), len(Verdict)), np.nan, np.float32)
    else:
        counts = scored.count(pairing.offsets, verdicts(scored, pairing), len(Verdict)).astype(np.float32)
    return [counts[:, Verdict.CORRECT], counts[:, Verdict.ERROR]]


_VERDICTS = Score(
    ("paired_correctly", "association_errors"),
    _count_verdicts,
    {
        "association_errors": Ratio(lambda rows: rows["association_errors"]),
        "precision": Ratio(lambda rows: rows["paired_correctly"], lambda rows: rows["paired"]),
        "recall": Ratio(
            lambda rows: rows["paired_correctly"],
            lambda rows: np.where(np.isnan(rows["paired"]), np.nan, (rows["mpcs"] - rows["aliens"]) / 2),
        ),
    },
    uses_pairing=True,
    needs="path_ids",
)
SCORE = Score(("paired",), _count_paired, {}, uses_pairing=True), _VERDICTS
