"""What the report calls each cause that the error budget removes."""

from typing import NamedTuple

import pandas as pd


class CauseWords(NamedTuple):
    name: str
    subject: str
    """Starts a sentence."""
    remedy: str
    """Follows "with"."""


CAUSE_WORDS = {
    "receiver": CauseWords("receiver", "The receiver", "a perfect receiver"),
    "device": CauseWords("device", "The device", "the ideal device"),
    "stress": CauseWords("stress", "The added stress", "no added stress"),
    "trajectory": CauseWords("trajectory", "The fit along the trajectory", "measured directions"),
    "clocks": CauseWords("clocks", "The unknown clock offset", "known clock offsets"),
    "selection": CauseWords("selection", "Selection", "common paths selected"),
    "association": CauseWords("association", "Association", "no aliens or wrong pairs"),
    "pwa": CauseWords("PWA", "The plane-wave assumption", "plane wavefronts"),
}


def causes_in(removals: pd.DataFrame) -> dict[str, CauseWords]:
    return {cause: words for cause, words in CAUSE_WORDS.items() if (removals["cause"] == cause).any()}
