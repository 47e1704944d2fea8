"""The two halves of the error budget, for one method at one distance."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pictures.parts import new_figure, run_of
from raytest.report import BLUE, INK, analyse, percent
from raytest.report.cause_words import CAUSE_WORDS
from raytest.report.statistics.removals import blamed

PLAN, METHOD, DISTANCE_M, PAIRS = "warehouse", "ddn", 2.5, 300
CAMPAIGN = {
    "plan": PLAN,
    "methods": [METHOD],
    "pairs": {"distances_m": [DISTANCE_M], "count": PAIRS},
    "report": {"budget_pairs": PAIRS},
}
STAGE_WORDS = {
    "geometry": "the ideal system",
    "noise": "+ noise",
    "selection": "+ selection",
    "association": "+ aliens and association",
    "pwa": "+ curved waves: real system",
}
BAR = "#9aa3af"


def draw_bars(axes: Axes, title: str, bars: list[tuple[str, float, str]]) -> None:
    names, shares, colours = zip(*bars, strict=True)
    labels = [percent(share) + ": blamed" * (colour == BLUE) for _, share, colour in bars]
    axes.bar_label(axes.barh(names, shares, 0.65, color=colours), labels, padding=3)
    axes.set(title=title, xlim=(0, 1.2), xticks=[], xlabel=f"outage of {METHOD}")
    axes.invert_yaxis()
    axes.tick_params(left=False, labelsize=8, labelcolor=INK)
    axes.spines["bottom"].set_visible(False)


def draw() -> Figure:
    with run_of(CAMPAIGN) as run:
        analysis = analyse(run)
        removals, stages = analysis.removals, analysis.budget
    figure, worst = new_figure(2.0), blamed(removals)["cause"].iloc[0]
    removed, staged = figure.subplots(1, 2)
    bars = [("the real system", removals["outage"].iloc[0], INK)]
    for row in removals.sort_values("gain").itertuples():
        bars.append(
            (f"with {CAUSE_WORDS[row.cause].remedy}", row.outage_without, BLUE if row.cause == worst else BAR)
        )
    draw_bars(removed, "One cause removed", bars)
    bars = [
        (STAGE_WORDS[row.stage], row.outage, INK if row.stage == "pwa" else BAR)
        for row in stages.itertuples()
    ]
    draw_bars(staged, "From ideal to real", bars)
    return figure
