"""The page's first sentences: how far the best methods reach, beside the guess and the simple rivals."""

import pandas as pd

from raytest.estimators import ESTIMATORS, PRESETS
from raytest.report.standing_words import against, near_guess
from raytest.report.statistics.analysis import Analysis
from raytest.report.text import listed, metres


def headline(analysis: Analysis) -> list[str]:
    """A paragraph for positions, and one for distances."""
    paragraphs = []
    for kind in ("position", "distance"):
        by_role = _by_role(analysis, kind)
        if not by_role:
            continue
        sentences = []
        if methods := by_role.get("method"):
            sentences += [f"{_farthest(methods)}.", *_of_the_best(methods)]
        if rivals := by_role.get("rival"):
            sentences.append(f"Of the simple rivals, {_farthest(rivals)}.")
        if oracles := by_role.get("oracle"):
            sentences.append(f"With an oracle for the association, {_farthest(oracles)}.")
        sentences.append(_guess([rows for own in by_role.values() for rows in own]))
        paragraphs.append(f"{kind.capitalize()}: " + " ".join(sentences))
    return paragraphs or ["No method gave a single estimate. The failures below say why."]


def missing_rivals(analysis: Analysis) -> str:
    """Names the rivals to add, if the run's own methods have none."""
    rows = analysis.baseline
    rows = rows[(rows["role"] == "method") & (rows["error_of"] != "unknown") & rows["rival"].isna()]
    if rows.empty:
        return ""
    names = [name for name, preset in PRESETS.items() if preset.role == "rival"]
    if analysis.run.campaign.measured is not None:
        names = [name for name in names if not ESTIMATORS[PRESETS[name].estimator].needs_a_plan]
        if not (rows["error_of"] == "position").any():
            return "Distances are held against the guess alone: these data have no two-way ranging."
        rows = rows[rows["error_of"] == "position"]
    return (
        f"The run has no simple rival for {listed(list(rows['estimator'].unique()))}, so it cannot show that "
        f"something simpler would not do. Add one with the same kind of answer: {', '.join(names)}."
    )


def _by_role(analysis: Analysis, kind: str) -> dict[str, list[pd.DataFrame]]:
    found: dict[str, list[pd.DataFrame]] = {}
    for name, rows in analysis.curves.items():
        if rows["error_of"].iloc[0] == kind:
            found.setdefault(analysis.role(name), []).append(rows)
    return found


def _best(curves: list[pd.DataFrame]) -> list[pd.DataFrame]:
    reach = max(rows["claimed_range_m"].iloc[0] for rows in curves)
    return [rows for rows in curves if rows["claimed_range_m"].iloc[0] == reach]


def _farthest(curves: list[pd.DataFrame]) -> str:
    best = [rows.iloc[0] for rows in _best(curves)]
    names, ending = listed([row.estimator for row in best]), "s" if len(best) == 1 else ""
    if all(row.usable_range_bound == "below_tested" for row in best):
        return f"{names} miss{ending and 'es'} the target even at {metres(best[0].fails_at_m)}"
    if not best[0].claimed_range_m:
        return f"{names} reach{ending and 'es'} no farther than the guess"
    everywhere = "at every distance tried, " if best[0].usable_range_bound == "at_least" else ""
    words = f"{names} work{ending} {everywhere}up to {metres(best[0].claimed_range_m)}"
    if not any((rows["against_guess"] == "better").any() for rows in _best(curves)):
        words += f", though these {best[0].interval_covers} are too few to show a lead over the guess"
    return words


def _of_the_best(curves: list[pd.DataFrame]) -> list[str]:
    """Of the methods that reach farthest, the one with the least outage, against its rival."""
    rows = min(_best(curves), key=lambda rows: rows["outage"].mean())
    words = against(rows, "rival")
    subject = "It" if len(_best(curves)) == 1 else rows["estimator"].iloc[0]
    return [f"{subject} is {words[0].lower()}{words[1:]}"] if words else []


def _guess(curves: list[pd.DataFrame]) -> str:
    if words := near_guess(pd.concat(curves)):
        return words
    reaches = sorted({rows["guess_range_m"].iloc[0] for rows in curves})
    if reaches[0] == curves[0]["nominal_distance_m"].iloc[-1]:
        return (
            "The guess meets the target at every distance tried, so no range can be claimed: spread the "
            "distances wider, or ask for a finer accuracy."
        )
    if not reaches[-1]:
        return "The guess has no range."
    return f"The guess reaches {' or '.join(map(metres, reaches))}."
