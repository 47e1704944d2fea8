"""What a page about measurements says of their simulated twin."""

import math

from raytest._core.words import counted
from raytest.report.charts.twin import twin_chart
from raytest.report.page.tables import Cell, PageTable
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.twin import TOLERANCE, TwinComparison
from raytest.report.text import NOTHING, Formatter, accuracy, length, listed, metres, number, percent

_STATISTICS: dict[str, tuple[str, Formatter]] = {
    "mpcs": ("MPCs of a link", number),
    "explained": ("MPCs that the plan explains", percent),
    "detected": ("Direct paths and single reflections that are found", percent),
    "residual_m": ("Median delay residual of explained MPCs", length),
    "residual_deg": ("Median angle residual of explained MPCs", lambda value: f"{number(value, 2)}°"),
    "spread_m": ("Median spread of a link's delays", length),
    "power_range_db": ("Median range of a link's powers", lambda value: f"{number(value, 2)} dB"),
}
_BY_CHANCE = ("explained", "detected")


def twin_section(analysis: Analysis) -> list:
    if (found := analysis.twin) is None:
        return []
    return [_errors_table(analysis, found), twin_chart(analysis, found), _fit_table(found)]


def twin_finding(analysis: Analysis) -> str:
    if (found := analysis.twin) is None:
        return ""
    twin = found.twin
    share, chance = (percent(twin.statistics[name]["explained"]) for name in ("measured", "chance"))
    words = [f"The plan {twin.plan} explains {share} of the MPCs, and chance would explain {chance}."]
    if not found.beats_chance:
        words.append("That is no clear lead, so do not rely on the twin.")
    ratios = found.ratios("median_m").fillna(found.ratios("all_median_m")).dropna()
    ratios = ratios[[analysis.role(name) != "guess" for name in ratios.index]]
    missed = ratios[(ratios - 1).abs() > TOLERANCE]
    if len(ratios):
        words.append(
            f"The twin predicts the median error within {percent(TOLERANCE)} for "
            f"{len(ratios) - len(missed)} of {counted(len(ratios), 'method')}."
        )
    if len(missed):
        misses = listed([f"{value:.2f} for {name}" for name, value in missed.items()])
        words.append(f"Predicted over measured is {misses}.")
    if twin.links_without_paths:
        words.append(
            f"The tracer finds no path on {counted(twin.links_without_paths, 'link')}; if walls are in the "
            "way, raise tracing.max_transmissions."
        )
    if twin.assumed_height_m is not None:
        words.append(f"Positions without a height are put at z = {metres(twin.assumed_height_m)}.")
    return " ".join(words)


def _errors_table(analysis: Analysis, found: TwinComparison) -> PageTable:
    rows = []
    for name, row in found.by_method.iterrows():
        for statistic, note in (("median_m", ""), ("all_median_m", "untrusted answers too")):
            if note and row[statistic].equals(row["median_m"]):
                continue
            ratio = found.ratios(statistic)[name]
            cells = [*map(length, row[statistic]), NOTHING if math.isnan(ratio) else f"{ratio:.2f}"]
            cells += ["", ""] if note else map(percent, row["outage"])
            rows.append([Cell(str(name), note), *map(Cell, cells)])
    header = ["method", "measured median", "predicted median", "ratio", "measured outage", "predicted outage"]
    pairs = found.twin.results["pair"].nunique()
    repeats = len(found.twin.results) // (pairs * len(found.by_method))
    caption = (
        f"Over all distances: {counted(pairs, 'pair')}, each simulated {counted(repeats, 'time')}. "
        "A failure counts as an infinite error, and an outage is a failure or an error over "
        f"{accuracy(analysis.target)}. The run folder's twin/campaign.toml starts this simulation."
    )
    return PageTable("Measured and predicted errors", header, rows, caption)


def _fit_table(found: TwinComparison) -> PageTable:
    statistics = found.twin.statistics
    rows = [
        [
            Cell(title),
            *(
                Cell(shown(statistics[name][key]) if key in statistics[name] else NOTHING)
                for name in ("measured", "twin")
            ),
            Cell(shown(statistics["chance"][key]) if key in _BY_CHANCE else ""),
        ]
        for key, (title, shown) in _STATISTICS.items()
        if key in statistics["measured"]
    ]
    caption = (
        "The twin is fitted to the MPCs, and never to a method's errors. All three columns are labelled "
        "in the same way. For chance, each measured MPC is first moved by 0.3 to 1.5 m and turned. Delays "
        "are given as lengths. twin/labels.csv has the label of each MPC."
    )
    return PageTable(
        "How well the twin fits the MPCs", ["statistic", "measured", "twin", "chance"], rows, caption
    )
