"""Every score. docs/report.md defines their columns."""

import importlib

import numpy as np

from raytest.association import Pairing
from raytest.campaign.scores.record import Knowns, Score, Scored

# One line for each module that declares a SCORE.
_MODULES = (
    "aliens",
    "association_errors",
    "geometry",
    "bound",
)

_DECLARED = [importlib.import_module(f"raytest.campaign.scores.{module}").SCORE for module in _MODULES]
SCORES: list[Score] = [each for own in _DECLARED for each in ([own] if isinstance(own, Score) else own)]


def score_columns(scored: Scored, pairing: Pairing | None, *, of_pairing: bool) -> dict[str, np.ndarray]:
    """The columns of the scores that use the pairing, or of those that do not."""
    scores = [score for score in SCORES if score.uses_pairing == of_pairing and not score.uses_knowns]
    return _columns(scores, scored, pairing)


def knowns_columns(scored: Scored, knowns: Knowns) -> dict[str, np.ndarray]:
    return _columns([score for score in SCORES if score.uses_knowns], scored, knowns)


def _columns(scores: list[Score], scored: Scored, given: Pairing | Knowns | None) -> dict[str, np.ndarray]:
    return {
        name: values
        for score in scores
        if score.needs in ("", *scored.observed.known)
        for name, values in zip(score.columns, score.compute(scored, given), strict=True)
    }
