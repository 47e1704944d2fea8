"""What the error budget says of one method at one distance, in words."""

from raytest._core.words import counted
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.budget import STAGE_NAMES
from raytest.report.text import percent

NOTE_CAPTION = "Under each range, the stage of the budget that adds most outage at the next distance."
_STAGE_SENTENCES = {
    "noise": "The receiver breaks it first: noise and lost paths take",
    "selection": "Selection breaks it first: choosing MPCs without knowing which are common takes",
    "association": "Association breaks it first: aliens and wrong pairs take",
    "pwa": "The plane-wave assumption breaks it first: curved wavefronts take",
}


def blame_words(analysis: Analysis, plan: str, method: str, distance_m: float) -> str:
    """Whole sentences, each after a space, or nothing."""
    worst = analysis.worst_stage(plan, method, distance_m)
    if worst is None:
        return ""
    basis = f"in the budget ({counted(worst.pairs, 'pair')})"
    if worst.stage == "geometry":
        return (
            f" Geometry breaks it first: even exact, correctly paired paths leave {percent(worst.after)} "
            f"{basis}. More observers or more paths would help, such as those through walls."
        )
    change = f"from {percent(worst.before)} to {percent(worst.after)}"
    words = f" {_STAGE_SENTENCES[worst.stage]} it {change} {basis}."
    if worst.earlier is not None:
        words = words.replace("breaks it first", "hurts it most")
        words += f" It already misses the target at the stage of {STAGE_NAMES[worst.earlier]}."
    return words


def blame_note(analysis: Analysis, plan: str, method: str, distance_m: float) -> str:
    """The same in a word or two, for a table."""
    worst = analysis.worst_stage(plan, method, distance_m)
    return STAGE_NAMES[worst.stage] if worst else ""
