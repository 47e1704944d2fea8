"""How a method stands against its guess and its best rival, in words."""

from itertools import groupby

import pandas as pd

from raytest.report.statistics.usable_range import allowed_outage
from raytest.report.text import listed, metres, number

_MOST_SPANS = 3
_MOST_RIVALS = 3
_LARGE_LEAD = 0.2


def where(rows: pd.DataFrame, opponent: str, verdict: str) -> str:
    """The distances of a curve that have this verdict, such as "0.5 m and 2.5 to 5 m". Empty if none."""
    found = rows[f"against_{opponent}"] == verdict
    if found.all() and len(rows) > 1:
        return "every distance"
    runs = groupby(zip(found, rows["nominal_distance_m"], strict=True), lambda each: each[0])
    spans = [[distance for _, distance in run] for holds, run in runs if holds]
    if len(spans) > _MOST_SPANS:
        return f"{found.sum()} of {len(rows)} distances"
    words = [f"{number(span[0])} to " * (len(span) > 1) + metres(span[-1]) for span in spans]
    return listed(words) if words else ""


def against(rows: pd.DataFrame, opponent: str) -> str:
    """A sentence on one method's curve against the "guess" or the "rival". Empty if it has none."""
    verdicts = rows[f"against_{opponent}"]
    if verdicts.isna().all():
        return ""
    name = "the guess" if opponent == "guess" else f"the best rival ({rival_names(rows)})"
    better, worse = where(rows, opponent, "better"), where(rows, opponent, "worse")
    if (verdicts == "worse").all():
        return f"Worse than {name} at {worse}."
    if not better:
        words = f"No better than {name}" + (f", and worse at {worse}." if worse else ".")
        if seems_ahead(rows, opponent):
            words += f" It seems ahead, but these {rows['interval_covers'].iloc[0]} are too few to show it."
        return words
    clauses = [f"Better than {name} at {better}", *([f"worse at {worse}"] if worse else [])]
    return ", ".join(clauses) + (", and no better elsewhere." if (verdicts == "no_better").any() else ".")


def seems_ahead(rows: pd.DataFrame, opponent: str) -> bool:
    """Whether its outage is much lower somewhere, be that chance or not."""
    return bool((rows[f"{opponent}_difference"] <= -_LARGE_LEAD).any())


def rival_names(rows: pd.DataFrame) -> str:
    """The best rival can change with the distance."""
    names = list(rows["rival"].dropna().unique())
    return " or ".join(names[:_MOST_RIVALS] + ["others"] * (len(names) > _MOST_RIVALS))


def conditions(row: pd.Series) -> str:
    return f"Channel: {row['channel_name']}. Device: {row['device_name']}."


def near_guess(rows: pd.DataFrame) -> str:
    """Says so if the range to beat is not that of the guess whose outage is shown. Otherwise empty."""
    within = rows[rows["nominal_distance_m"] <= rows["guess_range_m"]]
    if not (within["guess_outage"] > allowed_outage(rows["probability"].iloc[0])).any():
        return ""
    reach = metres(within.loc[within["guess"] == "distance", "guess_range_m"].max())
    return (
        f"A distance guess that suits the nearest pairs reaches {reach}, so that is the range to beat. "
        "The guess whose outage is shown suits the most pairs instead."
    )
