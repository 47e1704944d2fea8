"""The tables of the page, as plain text that the template escapes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from raytest.campaign import SIMULATION_TABLES, TWIN_TABLES, flatten
from raytest.report.charts.channels import SIGHT_NAMES
from raytest.report.charts.style import outage_scale
from raytest.report.interval_words import interval_scope
from raytest.report.page.blame import NOTE_CAPTION, blame_note
from raytest.report.standing_words import conditions
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.summary_rows import columns_of
from raytest.report.text import (
    NOTHING,
    decibels,
    length,
    median_error,
    metres,
    number,
    outage,
    percent,
    printable,
    setting,
    usable_range,
)

_OUTAGE_COLUMNS = ("outage", "median_m", "all_answers_median_m")
_MOST_ROWS = 200
_MOST_FAILURES = 30
_LONGEST_SETTING = 400


@dataclass(frozen=True)
class Cell:
    text: str
    note: str = ""
    """Smaller, under the text."""
    colour: str = ""
    dark: bool = False


@dataclass(frozen=True)
class PageTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    text_columns: int = 1
    """So many columns are aligned left."""
    folded: bool = field(default=False, kw_only=True)


def outage_cells(rows: pd.DataFrame, probability: float) -> list[Cell]:
    """Each row's outage on its colour, above its median error."""
    colours = outage_scale(probability).to_rgba(rows["outage"].to_numpy(float))
    return [
        Cell(NOTHING)
        if np.isnan(row.outage)
        else Cell(outage(row.outage, probability), median_error(row), to_hex(colour), dark=colour[1] < 0.42)
        for row, colour in zip(rows.filter(_OUTAGE_COLUMNS).itertuples(), colours, strict=True)
    ]


def distance_header(analysis: Analysis) -> list[str]:
    prefix = "" if analysis.scan.bin_edges_m is None else "≤ "
    return ["method", *(prefix + metres(d) for d in sorted(set(analysis.baseline["nominal_distance_m"])))]


def outage_table(analysis: Analysis) -> PageTable:
    rows = [
        [Cell(name), *outage_cells(curve, analysis.target.probability)]
        for name, curve in (*analysis.curves.items(), *analysis.guesses.items())
    ]
    caption = (
        "The share of pairs that fail or miss the accuracy, with the median error under it. Blue meets the "
        "target. An answer that its method does not trust counts as failed. A guess ignores the MPCs: it "
        "puts B at A, or gives the one distance that fits most pairs."
    )
    if analysis.scan.bin_edges_m is not None:
        caption += " Each column holds the pairs above the distance of the one before."
    return PageTable("Outage by distance", distance_header(analysis), rows, caption)


def plan_table(analysis: Analysis) -> PageTable:
    rows: dict[str, dict[str, Cell]] = {plan: {} for plan in analysis.plans[:_MOST_ROWS]}
    curves = analysis.by_plan[analysis.by_plan["point"] == 0].drop_duplicates(["plan", "estimator"])
    few = len(analysis.plans) <= 12
    for curve in curves[curves["plan"].isin(rows)].itertuples():
        note = blame_note(analysis, curve.plan, curve.estimator, curve.fails_at_m) if few else ""
        rows[curve.plan][curve.estimator] = Cell(usable_range(curve), note)
    caption = NOTE_CAPTION * few
    if len(rows) < len(analysis.plans):
        caption = f"The first {len(rows)} plans; summary.csv has all."
    body = [
        [Cell(plan), *(cells.get(name, Cell(NOTHING)) for name in analysis.curves)]
        for plan, cells in rows.items()
    ]
    return PageTable("Usable range by plan", ["plan", *analysis.curves], body, caption, folded=not few)


def channel_tables(analysis: Analysis) -> list[PageTable]:
    """One for the links with a line of sight, and one for those without."""
    variants, made = analysis.channels, []
    if not variants:
        return []
    header = ["channel", "links", "RMS delay spread", "K-factor", "taps within 10 dB", "path loss"]
    for kind, name in SIGHT_NAMES.items():
        summaries = [
            list(each.summary[each.summary["line_of_sight"] == kind].itertuples()) for each in variants
        ]
        rows = [
            _channel_cells(f"this run: {each.label}", own[0])
            for each, own in zip(variants, summaries, strict=True)
            if own
        ]
        rows += [_channel_cells(f"802.15.4a {row.channel}, 2 GHz", row) for row in summaries[0][1:]]
        made += [PageTable(f"With {name}", header, rows)] if rows else []
    caption = (
        "Medians over a sample of the links, with diffuse multipath and without noise. The K-factor is the "
        "strongest tap over the rest. A higher one and fewer strong taps make a kinder channel. A tap lasts "
        "one over the bandwidth, so compare only rows of equal bandwidth."
    )
    if (unreached := np.isnan(variants[0].statistics.path_loss_db)).any():
        caption += f" No path arrives on {unreached.sum()} of the {len(unreached)} links."
    return [*made[:-1], replace(made[-1] if made else PageTable("No paths", header, []), caption=caption)]


def _channel_cells(name: str, row: Any) -> list[Cell]:
    return [
        Cell(printable(name, 60)),
        Cell(row.model or f"{row.links:,}"),
        Cell(f"{row.delay_spread_s * 1e9:.1f} ns"),
        Cell(decibels(row.k_factor_db)),
        Cell(number(row.taps_within_10_db, 5)),
        Cell(f"{row.path_loss_db:.0f} dB at {metres(round(row.distance_m, 1))}"),
    ]


def detail_tables(analysis: Analysis) -> list[PageTable | None]:
    return [_failure_table(analysis), _statistics_table(analysis), _settings_table(analysis)]


def _failure_table(analysis: Analysis) -> PageTable | None:
    failures = analysis.overall_tally.failures.join(analysis.overall[["estimator", "point"]], on="cell")
    if failures.empty:
        return None
    pairs = analysis.overall.groupby("estimator")["pairs"].sum()
    groups = failures.sort_values(["point", "pair"]).groupby(["estimator", "status"], as_index=False)
    kinds = groups.agg(times=("count", "sum"), pair=("pair", "first"), point=("point", "first"))
    kinds = kinds.sort_values("times", ascending=False, kind="stable")
    rows = [
        [
            Cell(kind.estimator),
            Cell(printable(kind.status, 160)),
            Cell(f"--pair {kind.pair}" + (f" --point {kind.point}" if kind.point else "")),
            Cell(f"{kind.times:,}"),
            Cell(percent(kind.times / pairs[kind.estimator])),
        ]
        for kind in kinds.head(_MOST_FAILURES).itertuples()
    ]
    caption = (
        "Over all plans, sweep points and distances. Give the flags to “raytest replay” to see one case."
    )
    if len(kinds) > len(rows):
        caption += f" These are the commonest {len(rows)} of {len(kinds):,} kinds."
    return PageTable(
        "Failures by reason", ["method", "status", "example", "pairs", "share"], rows, caption, 3
    )


def _statistics_table(analysis: Analysis) -> PageTable:
    def with_interval(row: Any, statistic: str) -> Cell:
        value, *bounds = (getattr(row, column) for column in columns_of(statistic))
        show = percent if statistic == "outage" else length
        ends = ["∞" if bound == float("inf") else show(bound) for bound in bounds]
        return Cell(show(value), "" if NOTHING in ends else " … ".join(ends))

    statistics = {"bias": "bias", "median": "median", "p90": "90th pct.", "rmse": "RMSE", "outage": "outage"}
    shares = {"alien_share": "aliens", "precision": "precision", "recall": "recall"}
    rows = [
        [
            Cell(row.estimator),
            Cell(metres(row.nominal_distance_m)),
            Cell(f"{row.pairs:,}", f"{row.failed:,} failed" if row.failed else ""),
            *(with_interval(row, statistic) for statistic in statistics),
            *(Cell(percent(getattr(row, column))) for column in shares),
        ]
        for row in analysis.baseline.head(_MOST_ROWS).itertuples()
    ]
    header = ["method", "d", "pairs", *statistics.values(), *shares.values()]
    caption = f"With 95% confidence intervals {interval_scope(analysis, analysis.baseline)}. "
    caption += "summary.csv has these and more for every plan and sweep point."
    return PageTable("All statistics", header, rows, caption, folded=True)


def _settings_of(analysis: Analysis) -> dict[str, str]:
    """The resolved settings by dotted key. Those of a route that the run does not take are left out."""
    campaign = analysis.run.campaign
    routes = {campaign.receiver.route, *campaign.sweep.get("receiver.route", ())}
    unused = {"name", "description", "format", "methods", "sweep", "report"}
    unused |= {"error_model", "waveform", "fitted"} - routes
    if campaign.measured is not None:
        unused |= {"pairs", "observers", *SIMULATION_TABLES} - set(
            TWIN_TABLES if campaign.measured.plan else ()
        )
    settings = flatten(analysis.run.settings_at(0).model_dump(mode="json", exclude=unused, exclude_none=True))
    settings["plan"] = [plan.model_dump(mode="json", exclude_defaults=True) for plan in campaign.plan]
    for name, method in analysis.methods.items():
        settings[f"methods.{name}"] = method.model_dump(
            mode="json", exclude={"name", "preset"}, exclude_defaults=True
        )
    settings |= {f"sweep.{key}": values for key, values in campaign.sweep.items()}
    settings |= flatten(analysis.target.model_dump(), "report.")
    for key in ("clock.max_offset_s", "report.budget_pairs", "measured.folder") if campaign.measured else ():
        del settings[key]
    given = {key: value for key, value in settings.items() if value not in ([], {})}
    return {key: printable(_shown(key, value), _LONGEST_SETTING) for key, value in given.items()}


def _shown(key: str, value: Any, *, in_list: bool = False) -> str:
    """A setting on one line. A list or a table within a list gets brackets."""
    if isinstance(value, dict):
        parts = [f"{name} = {_shown(name, inner)}" for name, inner in flatten(value).items() if inner != {}]
    elif isinstance(value, list):
        parts = [_shown(key, inner, in_list=True) for inner in value]
    else:
        return setting(key, value)
    return f"({', '.join(parts)})" if in_list else ", ".join(parts)


def _settings_table(analysis: Analysis) -> PageTable:
    rows = [[Cell(key), Cell(value)] for key, value in _settings_of(analysis).items()]
    placed = (
        (plan + f", placement {number}" * (len(sets) > 1), observers)
        for plan, sets in analysis.run.placements.items()
        for number, observers in enumerate(sets)
    )
    for place, observers in islice(placed, 12):
        rows.append([Cell(f"observers in {place}"), Cell(_shown("observers", observers.round(3).tolist()))])
    return PageTable("Resolved settings", ["key", "value"], rows, "", 2, folded=True)


def _range_cell(curves: Mapping[str, pd.DataFrame], name: str) -> Cell:
    return Cell(usable_range(curves[name].iloc[0]) if name in curves else NOTHING)


def comparison_tables(analyses: Mapping[str, Analysis]) -> list[PageTable]:
    names = dict.fromkeys(name for analysis in analyses.values() for name in analysis.curves)
    ranges = [[Cell(name), *(_range_cell(each.curves, name) for each in analyses.values())] for name in names]
    guesses = dict.fromkeys(name for analysis in analyses.values() for name in analysis.guesses)
    ranges += [
        [Cell(name), *(_range_cell(each.guesses, name) for each in analyses.values())] for name in guesses
    ]
    settings = [_settings_of(analysis) for analysis in analyses.values()]
    keys = dict.fromkeys(key for each in settings for key in each)
    differing = [key for key in keys if len({each.get(key) for each in settings}) > 1]
    rows = [[Cell(key), *(Cell(each.get(key, NOTHING)) for each in settings)] for key in differing]
    caption = "Each run at its first sweep point, with its plans pooled."
    caption += "".join(f" {label} – {conditions(each.baseline.iloc[0])}" for label, each in analyses.items())
    if "report.accuracy_m" in differing or "report.probability" in differing:
        caption += " The runs' targets differ: give --accuracy and --probability to judge them alike."
    return [
        PageTable("Usable range", ["method", *analyses], ranges, caption),
        PageTable(
            "Settings that differ", ["key", *analyses], rows, "" if rows else "None.", 1 + len(analyses)
        ),
    ]
