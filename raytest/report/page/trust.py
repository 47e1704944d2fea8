"""Whether the methods know when they are wrong."""

import numpy as np
import pandas as pd

from raytest.report.page.tables import Cell, PageTable
from raytest.report.statistics.analysis import Analysis
from raytest.report.text import accuracy, listed, percent

_LEAST_COVERAGE = 0.9
_MOST_NAMED = 3


def trust_table(analysis: Analysis) -> PageTable | None:
    rows = []
    for name, curve in analysis.claiming.items():
        total = _totals(curve)
        shown = ["trusted", "wrong", "coverage", "stated", "within", "outage", "all answers"]
        rows.append([Cell(name), *(Cell(percent(total[column])) for column in shown)])
    header = ["method", "trusted", "of those, wrong", "95% region covers", "stated probability", "came true"]
    caption = (
        "Over all distances. An answer is trusted if its status is ok, and wrong if it is over "
        f"{accuracy(analysis.target)} off. The region is the covariance's ellipsoid or the distance's "
        "interval, and is judged on trusted answers. The last column is the outage if untrusted and "
        "ambiguous answers are taken as they are."
    )
    return (
        PageTable(
            "What each method claims, and what comes true", [*header, "outage", "if all count"], rows, caption
        )
        if rows
        else None
    )


def trust_finding(analysis: Analysis) -> str:
    """On the methods that doubt some of their answers, and on those whose regions are too small."""
    sentences: list[str] = []
    overconfident = []
    for name, curve in analysis.claiming.items():
        total = _totals(curve)
        if total["doubts"] and len(sentences) < _MOST_NAMED:
            wrong = f", and {percent(total['wrong'])} of those are wrong" if total["trusted"] else ""
            sentences.append(f"{name} trusts its answer for {percent(total['trusted'])} of pairs{wrong}.")
        if total["coverage"] < _LEAST_COVERAGE and (curve["coverage_high"] < 0.95).any():
            overconfident.append(f"{name} ({percent(total['coverage'])})")
    if overconfident:
        sentences.append(f"The 95% region covers the truth too seldom for {listed(overconfident)}.")
    return " ".join(sentences)


def _totals(curve: pd.DataFrame) -> dict[str, float]:
    """One method's figures over all its distances."""

    def mean(column: str, weights: pd.Series) -> float:
        return (curve[column] * weights).sum() / weights.sum() if weights.any() else np.nan

    pairs = curve["pairs"]
    return {
        "trusted": mean("trusted_share", pairs),
        "wrong": mean("wrong_share", pairs - curve["failed"]),
        "coverage": mean("coverage", curve["regions"]),
        "stated": mean("mean_probability", curve["probabilities"]),
        "within": mean("within_tolerance_share", curve["probabilities"]),
        "outage": mean("outage", pairs),
        "all answers": mean("all_answers_outage", pairs),
        "doubts": curve["doubted"].sum() + curve["probabilities"].sum(),
    }
