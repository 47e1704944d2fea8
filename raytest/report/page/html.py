"""report.html: one page that needs no other file and no network."""

import base64
import hashlib
import io
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from raytest._core.garbage import collecting_rarely
from raytest._core.words import counted
from raytest._io.tables import csv_text, write_table
from raytest.report.charts.calibration import calibration_chart
from raytest.report.charts.causes import alien_chart, association_chart, pwa_chart
from raytest.report.charts.channels import channel_chart
from raytest.report.charts.errors import cdf_chart, error_chart
from raytest.report.charts.examples import example_charts, plans_chart
from raytest.report.charts.maps import map_chart
from raytest.report.charts.measured import node_map_chart
from raytest.report.charts.regimes import buildings_chart, comparison_chart, regime_charts
from raytest.report.charts.sheet import Chart
from raytest.report.charts.style import MOST_CURVES, WIDTH_IN, house_style, save_figure
from raytest.report.interval_words import interval_notice
from raytest.report.page import findings, tables
from raytest.report.page.bound import bound_table
from raytest.report.page.budget import budget_section
from raytest.report.page.building import building_chart
from raytest.report.page.headline import headline
from raytest.report.page.measured import measured_notices
from raytest.report.page.trust import trust_table
from raytest.report.page.twin import twin_section
from raytest.report.standing_words import conditions
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.tally import MAPPED_PLANS
from raytest.report.text import assignments, listed, printable, rounded, usable_range

_MOST_WARNINGS = 20
_PLANS_CHECKED = 200
_ROLES = {"oracle": ", with an oracle", "rival": ", simple rival", "guess": ", guess"}
# Each figure is in the page once; this gives its download link the same address.
_SCRIPT = (
    "for (const a of document.querySelectorAll('a.svg')) a.href = "
    "a.closest('figure').querySelector('img').src"
)


@dataclass(frozen=True)
class EmbeddedChart:
    stem: str
    title: str
    caption: str
    svg: str
    csv: str
    width_percent: int


def render_page(analyses: Mapping[str, Analysis], folder: Path, figures: str | None) -> str:
    """With a file format in `figures`, each chart and its data are also saved in `folder`."""
    files = resources.files("raytest.report.page")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.finalize = lambda value: printable(value) if type(value) is str else value
    environment.tests["chart"] = lambda item: isinstance(item, EmbeddedChart)
    several, embed = len(analyses) > 1, partial(_embedded, folder=folder, figures=figures)
    with house_style(), collecting_rarely():
        runs = [
            _run(label, analysis, f"run{number}_" if several else "", embed)
            for number, (label, analysis) in enumerate(analyses.items(), 1)
        ]
        comparison = []
        if several:
            ranges, settings = tables.comparison_tables(analyses)
            comparison = [ranges, embed(comparison_chart(analyses), ""), settings]
    return environment.from_string(files.joinpath("page.html.jinja").read_text(encoding="utf-8")).render(
        runs=runs,
        comparison=comparison,
        style=files.joinpath("page.css").read_text(encoding="utf-8"),
        script=_SCRIPT,
        script_hash=base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode(),
        version=metadata.version("raytest"),
    )


def _run(label: str, analysis: Analysis, prefix: str, embed: Callable[[Any, str], Any]) -> dict[str, Any]:
    """What the template shows of one run. `prefix` starts the names of its files and anchors."""
    plan_chart = plans_chart if len(analysis.plans) <= MAPPED_PLANS else buildings_chart
    by_plan = [tables.plan_table(analysis), plan_chart(analysis)] if len(analysis.plans) > 1 else []
    sections: dict[str, Iterable[Any]] = {
        "": [tables.outage_table(analysis), *by_plan],
        "Setting": example_charts(analysis),
        "Channel": [*tables.channel_tables(analysis), channel_chart(analysis)],
        "Where it works": [map_chart(analysis), node_map_chart(analysis), *regime_charts(analysis)],
        "Errors": [error_chart(analysis), bound_table(analysis), cdf_chart(analysis)],
        "Twin": twin_section(analysis),
        "Trust": [trust_table(analysis), calibration_chart(analysis)],
        "Causes": [alien_chart(analysis), association_chart(analysis), pwa_chart(analysis)],
        "Budget": budget_section(analysis),
        "Details": tables.detail_tables(analysis),
    }
    filled = {title: [embed(item, prefix) for item in items if item] for title, items in sections.items()}
    return {
        "label": label,
        "anchor": prefix,
        "description": analysis.run.campaign.description,
        "facts": _facts(analysis),
        "building": embed(building_chart(analysis.run), prefix) if _has_one_building(analysis) else None,
        "warnings": _warnings(analysis),
        "notices": _notices(analysis),
        "target": findings.target_words(analysis),
        "headline": headline(analysis),
        "conditions": conditions(analysis.baseline.iloc[0]),
        "methods": [
            {
                "name": name,
                "kind": rows["error_of"].iloc[0],
                "role": _ROLES.get(analysis.role(name), ""),
                "range": usable_range(rows.iloc[0]),
                "bound": rows["usable_range_bound"].iloc[0] if _shows_range(rows.iloc[0]) else "unclaimed",
                "standing": findings.standing(rows),
                "verdict": findings.verdict(analysis, rows),
            }
            for name, rows in analysis.curves.items()
        ],
        "observations": findings.observations(analysis),
        "overview": filled.pop(""),
        "sections": {title: items for title, items in filled.items() if items},
    }


def _has_one_building(analysis: Analysis) -> bool:
    return len(analysis.run.scenes) == 1 and analysis.run.campaign.measured is None


def _shows_range(row: Any) -> bool:
    return row.claimed_range_m > 0 or row.usable_range_bound == "below_tested"


def _embedded(item: Any, prefix: str, *, folder: Path, figures: str | None) -> Any:
    """A chart in the form that the page holds. A table stays as it is."""
    if not isinstance(item, Chart):
        return item
    stem, data, svg = prefix + item.name, rounded(item.data), io.BytesIO()
    item.figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    if figures is not None:
        save_figure(item.figure, folder / f"{stem}.{figures}")
        write_table(data, folder / f"{stem}.csv")
    image, csv = (base64.b64encode(content).decode() for content in (svg.getvalue(), csv_text(data).encode()))
    width = round(100 * item.figure.get_figwidth() / WIDTH_IN)
    return EmbeddedChart(stem, item.title, item.caption, image, csv, width)


def _facts(analysis: Analysis) -> list[str]:
    run, plans = analysis.run, analysis.plans
    where = listed(plans) if len(plans) <= 5 else counted(len(plans), "plan")
    return [
        where if run.scenes else "measurements" if run.campaign.measured else "statistical channel",
        counted(run.pairs_done, "pair"),
        counted(len(analysis.curves), "method"),
        *([counted(len(run.points), "sweep point")] if len(run.points) > 1 else []),
        f"seed {run.campaign.seed}",
    ]


def _notices(analysis: Analysis) -> list[str]:
    """What the reader must know before believing the findings."""
    run, notices = analysis.run, []
    if not run.complete:
        done = f"{run.pairs_done:,} of {run.pairs_planned:,} pairs"
        notices.append(f"This run is incomplete: {done}. Run it again to resume.")
    if len(run.points) > 1:
        first = listed(assignments(run.points[0]))
        notices.append(
            f"Apart from the channel and regime charts, this page is about the first sweep point: {first}."
        )
    if (np.abs(analysis.baseline["mean_distance_m"] - analysis.baseline["nominal_distance_m"]) > 1e-5).any():
        notices.append("The pairs are grouped by distance, and each group is named by its largest distance.")
    if len(analysis.curves) > MOST_CURVES:
        notices.append(f"The figures show the first {MOST_CURVES} methods; the tables have all.")
    return notices + measured_notices(analysis) + interval_notice(analysis)


def _warnings(analysis: Analysis) -> list[str]:
    """What had to be assumed when the plans were read."""
    scenes = analysis.run.scenes
    warned = [
        f"{plan}: " * (len(scenes) > 1) + warning
        for plan in list(scenes)[:_PLANS_CHECKED]
        for warning in scenes[plan].warnings
    ]
    if len(warned) > _MOST_WARNINGS:
        warned[_MOST_WARNINGS:] = [f"{len(warned) - _MOST_WARNINGS} more warnings."]
    return warned
