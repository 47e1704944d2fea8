"""What a run shows, in plain words and numbers."""

import math
from typing import Any

import numpy as np
import pandas as pd

from raytest._core.words import counted
from raytest.report.charts.causes import CAUSE_NAMES
from raytest.report.charts.channels import SIGHT_NAMES
from raytest.report.charts.regimes import points_along
from raytest.report.page.blame import blame_words
from raytest.report.page.bound import bound_finding
from raytest.report.page.headline import missing_rivals
from raytest.report.page.measured import measured_findings
from raytest.report.page.trust import trust_finding
from raytest.report.page.twin import twin_finding
from raytest.report.standing_words import against
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.summary_rows import MOST_SWEPT_KEYS
from raytest.report.text import (
    Formatter,
    accuracy,
    decibels,
    length,
    listed,
    metres,
    outage,
    percent,
    setting,
    usable_range,
)

_LIKE_THE_STANDARD_DB = 3


def target_words(analysis: Analysis) -> str:
    return f"within {accuracy(analysis.target)} for {percent(analysis.target.probability, 6)} of pairs"


def judged_row(rows: pd.DataFrame) -> Any:
    """A curve's row at the first distance that misses the target, or at the last if none does."""
    missed = rows[rows["nominal_distance_m"] == rows["fails_at_m"]]
    return missed.iloc[0] if len(missed) else rows.iloc[-1]


def verdict(analysis: Analysis, rows: pd.DataFrame) -> str:
    """How a method fares where it first misses the target, and why."""
    row = judged_row(rows)
    if row.role == "guess":
        return "It ignores the MPCs. A method must reach farther to claim a range."
    at, share = f"At {metres(row.nominal_distance_m)}", outage(row.outage, row.probability)
    if row.usable_range_bound == "at_least":
        words = (
            f"{at}, the farthest tried, its outage is {share} and its median error {length(row.median_m)}."
        )
    else:
        how = "failed or not trusted" if row.doubted else "failed outright"
        failed = f" ({percent(row.failed / row.pairs)} {how})" if row.failed else ""
        words = f"{at} its outage is {share}{failed}."
        words += blame_words(analysis, row.plan, row.estimator, row.nominal_distance_m)
    if max(row.usable_range_low_m, row.guess_range_m) < row.usable_range_high_m:
        open_ended = " or more" * int(row.usable_range_high_m == rows["nominal_distance_m"].iloc[-1])
        least = metres(row.usable_range_low_m) if row.usable_range_low_m > row.guess_range_m else "none"
        span = f"from {least} to {metres(row.usable_range_high_m)}{open_ended}"
        words += f" With this many {row.interval_covers}, the range is uncertain: {span}."
    return words


def standing(rows: pd.DataFrame) -> list[str]:
    """Where a method's outage differs from the guess's, and from its best rival's."""
    opponents = () if rows["role"].iloc[0] == "guess" else ("guess", "rival")
    return [words for opponent in opponents if (words := against(rows, opponent))]


def observations(analysis: Analysis) -> list[tuple[str, str]]:
    """Further findings, each under a keyword."""
    label, rows = analysis.first_selection
    data = analysis.run._measurements
    found = [
        *([("Channel", _channel(analysis))] if data is None else measured_findings(analysis, data)),
        ("Twin", twin_finding(analysis)),
        ("Rivals", missing_rivals(analysis)),
        ("Bound", bound_finding(analysis)),
        ("Trust", trust_finding(analysis)),
        ("Aliens", _aliens(rows, label) if data is None or data.has_path_ids else ""),
        ("Plane waves", _plane_waves(rows)),
        ("Geometry", _geometry(rows) if data is None else ""),
        ("Failures", _failures(analysis)),
        *(("Sweep", _swept(analysis, key)) for key in analysis.run.sweep_keys[:MOST_SWEPT_KEYS]),
    ]
    return [(keyword, words) for keyword, words in found if words]


def _channel(analysis: Analysis) -> str:
    """The first point's K-factor, against the standard's environment of that name or else its office."""
    if not analysis.channels:
        return ""
    first = analysis.channels[0]
    variant = next(each for each in analysis.channels if each.comparable and each.diffuse == first.diffuse)
    if variant.summary.empty:
        return ""
    kind = variant.summary.loc[variant.summary["links"].idxmax(), "line_of_sight"]
    rows = variant.summary[variant.summary["line_of_sight"] == kind].set_index("channel")
    environment = variant.diffuse.preset if variant.diffuse.preset in rows.index else "office"
    own, standard = rows.loc["simulated"], rows.loc[environment]
    excess_db = own.k_factor_db - standard.k_factor_db
    verdict = "About as dense as"
    if abs(excess_db) > _LIKE_THE_STANDARD_DB:
        verdict = f"{abs(excess_db):.0f} dB {'kinder' if excess_db > 0 else 'harsher'} than"
    return (
        f"{verdict} the {environment} model of IEEE 802.15.4a. At 2 GHz and with {SIGHT_NAMES[kind]}, the "
        f"strongest tap over the rest is {decibels(own.k_factor_db)} here and "
        f"{decibels(standard.k_factor_db)} there."
    )


def _aliens(rows: pd.DataFrame, selection: str) -> str:
    rows = rows[rows["alien_share"].notna()]
    if rows.empty:
        return "No node has a single MPC: no path arrives, or none is strong enough to detect."
    if not rows["alien_share"].any():
        return f"No selected MPC ({selection}) is an alien."
    shares = _at_both_ends(rows, "alien_share", percent)
    far = rows[rows["alien_share"] > 0].iloc[-1]
    if np.isnan(far.alien_absent_share):
        return f"Of the selected MPCs ({selection}), aliens are {shares}."
    cause = max(CAUSE_NAMES, key=lambda cause: far[f"alien_{cause}_share"])
    return (
        f"Of the selected MPCs ({selection}), aliens are {shares}. At {metres(far.nominal_distance_m)} the "
        f"commonest cause, with {percent(far[f'alien_{cause}_share'] / far.alien_share)}, is "
        f"“{CAUSE_NAMES[cause]}”."
    )


def _plane_waves(rows: pd.DataFrame) -> str:
    rows = rows[rows["pwa_residual_m"].notna()]
    if rows.empty:
        return ""
    sizes = _at_both_ends(rows, "pwa_residual_m", length)
    words = f"Assuming them misjudges a path's difference in length by {sizes} (RMS)."
    noisy = rows[rows["delay_std_m"] > 0]
    above = noisy["nominal_distance_m"][noisy["pwa_residual_m"] > noisy["delay_std_m"]]
    if len(above):
        words += f" That first exceeds the delay noise at {metres(above.iloc[0])}."
    elif len(noisy):
        words += " That stays below the delay noise."
    return words


def _geometry(rows: pd.DataFrame) -> str:
    sight, common, singular = (
        np.average(rows[name], weights=rows["pairs"])
        for name in ("los_per_node", "common_mpcs", "singular_share")
    )
    words = (
        f"On average a node sees {sight:.1f} observers directly, and a pair has {common:.1f} selected paths "
        "in common."
    )
    if singular >= 0.005:
        words += (
            f" For {percent(singular)} of pairs these are too few, or too alike in direction, to fix a "
            "position in 3D."
        )
    if singular > 0.1:
        words += " More observers, or more reflections and transmissions in [tracing], may add paths."
    return words


def _failures(analysis: Analysis) -> str:
    totals = analysis.baseline.groupby("estimator", sort=False)[["failed", "pairs"]].sum()
    shares = totals["failed"] / totals["pairs"]
    shares = shares[shares > 0].sort_values(ascending=False, kind="stable")
    if shares.empty:
        return "Every method answered for every pair."
    worst = listed([f"{name} ({percent(share)} of pairs)" for name, share in shares.head(3).items()])
    more = f", and no more often for {counted(len(shares) - 3, 'other method')}" if len(shares) > 3 else ""
    return f"Estimates failed, or were not trusted, for {worst}{more}. Each counts as an outage."


def _swept(analysis: Analysis, key: str) -> str:
    """The usable range along one swept setting, for the method that it moves most."""
    along = points_along(analysis, key)
    if len(along) < 2:
        return ""
    curves = analysis.overall.drop_duplicates(["point", "estimator"]).set_index("point")
    ranges = {name: curves[curves["estimator"] == name].loc[list(along)] for name in analysis.curves}
    tested = np.unique(analysis.overall["nominal_distance_m"])
    moved = {name: np.ptp(tested.searchsorted(ranges[name]["claimed_range_m"], "right")) for name in ranges}
    name = max(moved, key=lambda name: (moved[name], not analysis.has_oracle(name)))
    if not moved[name]:
        return f"{key} changes no method's usable range, at the distances tried."
    steps = [f"{usable_range(row)} at {setting(key, along[row.Index])}" for row in ranges[name].itertuples()]
    return f"{key} moves the range of {name} most: {listed(steps[:: math.ceil(len(steps) / 6)])}."


def _at_both_ends(rows: pd.DataFrame, column: str, show: Formatter) -> str:
    """A column's values at the shortest and the longest distance."""
    ends = [rows.iloc[index] for index in sorted({0, len(rows) - 1})]
    return listed([f"{show(row[column])} at {metres(row.nominal_distance_m)}" for row in ends])
