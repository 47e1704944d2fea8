"""What a report's intervals cover, in words."""

import pandas as pd

from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.tally import ALL_PLANS

_FEW_CLUSTERS = 20


def interval_scope(analysis: Analysis, rows: pd.DataFrame) -> str:
    """To follow "95% confidence intervals", for these rows of the summary."""
    if analysis.run.campaign.measured is not None:
        return "that allow for pairs that share a node"
    if not analysis.run.scenes:
        return "over the pairs"
    clusters = rows.groupby("interval_covers")["clusters"].max()
    if "buildings" in clusters:
        return f"that cover the spread between the {clusters['buildings']} buildings, with random observers"
    if "placements" in clusters:
        return f"that cover the spread between {clusters['placements']} random placements of the observers"
    pooled = (rows["plan"] == ALL_PLANS).any()
    return f"that hold for these {'buildings and ' * int(pooled)}observers only"


def interval_notice(analysis: Analysis) -> list[str]:
    """What the findings' intervals cover, what they leave out, and the setting that changes it."""
    if analysis.run.campaign.measured is not None:
        return [_of_measurements(analysis)]
    if not analysis.run.scenes:
        return []
    rows, drawn = analysis.baseline, analysis.run.campaign.placements
    covers, clusters = set(rows["interval_covers"]), rows["clusters"].max()
    words = f"This page has 95% confidence intervals {interval_scope(analysis, rows)}."
    if covers == {"pairs"}:
        words += " Other places for the observers can give very different results."
        enough = ", and enough pairs to share among them" if (drawn or 1) > 1 else ""
        campaign = analysis.run.campaign
        if any(isinstance(plan.observers or campaign.observers, tuple) for plan in campaign.plan):
            enough += ", and give observers as a count"
        return [f"{words} To cover that, set placements = {_FEW_CLUSTERS} or more{enough}."]
    if clusters < _FEW_CLUSTERS:
        words += f" {clusters} is a small sample: the intervals are wide, and can still miss rare bad cases."
    if "buildings" not in covers:
        words += " They do not cover other buildings."
    return [words]


def _of_measurements(analysis: Analysis) -> str:
    words = (
        f"This page has 95% confidence intervals {interval_scope(analysis, analysis.baseline)}. They hold "
        "for this place and these observers only, and are too narrow if the nodes stand in a few tight "
        "groups."
    )
    if (nodes := analysis.baseline["clusters"].max()) < _FEW_CLUSTERS:
        words += f" No distance has more than {nodes} nodes, which is a small sample."
    return words
