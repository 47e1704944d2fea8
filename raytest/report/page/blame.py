"""What the error budget says of one method at one distance, in words. Only a removal that helps is blamed."""

from typing import Any

from raytest._core.words import counted
from raytest.report.cause_words import CAUSE_WORDS
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.removals import blamed
from raytest.report.text import percent

NOTE_CAPTION = (
    "Under a range stands the cause whose removal helps most at the next distance, if the budget finds one."
)
_WORTH_SAYING = 0.2
"""The least share of an outage that gets a sentence."""


def blame_words(analysis: Analysis, plan: str, method: str, distance_m: float) -> str:
    """Whole sentences, each after a space, or nothing."""
    removals = analysis.removals_at(plan, method, distance_m)
    if removals.empty or not removals["outage"].iloc[0]:
        return ""
    cell, helping = next(removals.itertuples()), list(blamed(removals).itertuples())
    basis = f"the budget's {counted(cell.pairs, 'pair')}"
    if not helping:
        words = f" No cause can be blamed: on {basis}, no removal helps beyond chance."
    else:
        best, others = helping[0], [CAUSE_WORDS[row.cause].remedy for row in helping[1:]]
        cause, partly = CAUSE_WORDS[best.cause], "partly " * bool(best.gain < cell.outage / 2)
        words = (
            f" {cause.subject} is {partly}to blame: with {cause.remedy}, the outage of {basis} falls from "
            f"{percent(cell.outage)} to {percent(best.outage_without)}."
        )
        words += f" It also falls with {', or with '.join(others)}." if others else ""
    return words + _overlap_words(cell, len(helping))


def _overlap_words(cell: Any, helping: int) -> str:
    least, parts = _WORTH_SAYING * cell.outage, []
    if helping > 1 and cell.several_ways >= least:
        parts.append(f"{percent(cell.several_ways)} of the pairs can be rescued in more than one way")
    if cell.only_together >= least:
        parts.append(f"{percent(cell.only_together)} of the pairs need several removals at once")
    words = f" The causes overlap: {', and '.join(parts)}." if parts else ""
    if cell.irremovable >= least:
        words += (
            f" Even the ideal system misses {percent(cell.irremovable)} of the pairs, because of their "
            "geometry or the method itself."
        )
    return words


def blame_note(analysis: Analysis, plan: str, method: str, distance_m: float) -> str:
    """The same in a word, for a table."""
    causes = blamed(analysis.removals_at(plan, method, distance_m))["cause"]
    return CAUSE_WORDS[causes.iloc[0]].name if len(causes) else ""
