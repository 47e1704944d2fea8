"""A typical pair of each plan, replayed to show the setting."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from raytest.report.charts.axes import distance_axis, mark, outage_axis
from raytest.report.charts.errors import (
    draw_curve,
    draw_guesses,
    drawn_methods,
    guess_entry,
    method_entries,
    method_style,
)
from raytest.report.charts.maps import draw_outline, plan_height
from raytest.report.charts.measured import measured_sheet
from raytest.report.charts.pair import PairView, cir_entries, draw_cirs, draw_rays, ray_entries
from raytest.report.charts.sheet import Chart, Sheet
from raytest.report.charts.style import INK, WIDTH_IN
from raytest.report.interval_words import interval_scope
from raytest.report.statistics.analysis import Analysis
from raytest.report.statistics.roles import runs_users_code
from raytest.report.text import accuracy, complement, metres, percent, printable
from raytest.scene import draw_plan


def example_charts(analysis: Analysis) -> Iterator[Chart]:
    if analysis.scan.sample.empty:
        return
    view, method, observer = _example(analysis, analysis.scan.sample["plan"].iloc[0])
    replay = view.replay
    subject = f"Pair {replay.pair}, {metres(view.distance_m)} apart"
    if (data := analysis.run._measurements) is not None:
        mpcs = measured_sheet(data, view, [observer], sheet := Sheet(), WIDTH_IN)
        caption = (
            f"{subject}, and its MPCs from one observer. Dots and crosses mark those that "
            f"{method or 'a method'} gets. The command “raytest replay” with --pair {replay.pair} shows the "
            "other observers."
        )
        yield Chart("mpcs", "The nodes, and one pair's MPCs", caption, sheet.finish(), mpcs)
        return
    if replay.scene is not None:
        sheet = Sheet()
        sheet.legend(ray_entries())
        height = plan_height(replay.scene, WIDTH_IN - 0.75, 3.2)
        axes = sheet.panel(0.55, 0.05, WIDTH_IN - 0.75, height)
        sheet.advance(height + 0.45)
        draw_plan(axes, replay.scene)
        mark(axes, replay.observers, "^", rim=1.0, color=INK, markersize=7, zorder=5)
        corners = draw_rays(axes, view, observer)
        caption = (
            f"{subject} in {replay.plan}: the specular paths from observer {observer} behind the selected "
            "MPCs. From above, a path by the floor or the ceiling hides under the one without."
        )
        yield Chart("rays", "The plan, with rays", caption, sheet.finish(), corners)
    sheet = Sheet()
    sheet.legend(cir_entries(view))
    cirs = draw_cirs(sheet.row(1, 2.1)[0], view, observer)
    verb = "selects" if view.pairing is None else "selects and pairs"
    seen_by = f", as {method} {verb} them" if method else ""
    caption = (
        f"{subject}: the noise-free responses from observer {observer}, and the measured MPCs without their "
        f"clock offsets{seen_by}. The command “raytest replay” with --pair {replay.pair} shows the other "
        "observers."
    )
    yield Chart("cirs", "A pair of CIRs", caption, sheet.finish(), cirs)


def plans_chart(analysis: Analysis) -> Chart:
    """A column for each of a few plans: a pair's rays above, each method's outage below."""
    plans, names, sheet = analysis.plans, drawn_methods(analysis), Sheet()
    rows = analysis.by_plan[analysis.by_plan["point"] == 0]
    width = (WIDTH_IN - 0.74 + 0.16) / len(plans) - 0.16
    height = max(plan_height(analysis.run.scenes[plan], width, 1.5) for plan in plans)
    for column, plan in enumerate(plans):
        axes = sheet.panel(0.62 + column * (width + 0.16), 0.2, width, height)
        observers = analysis.run.observers[plan]
        if (analysis.scan.sample["plan"] == plan).any():
            view, _, observer = _example(analysis, plan)
            draw_rays(axes, view, observer, faint=True)
            observers = view.replay.observers
        draw_outline(axes, analysis.run.scenes[plan], observers)
        axes.set_title(printable(plan, 16))
    sheet.advance(height + 0.25)
    panels = sheet.grid(len(plans), 1.35, f"outage (over {accuracy(analysis.target)})")
    for plan, axes in zip(plans, panels, strict=True):
        for name in names:
            own = rows[(rows["plan"] == plan) & (rows["estimator"] == name)]
            draw_curve(axes, own, "outage", method_style(analysis, name))
        draw_guesses(axes, rows[rows["plan"] == plan], "outage")
        distance_axis(axes, rows["nominal_distance_m"], most_ticks=20 // len(plans))
        outage_axis(axes, analysis.target.probability)
    sheet.advance(0.05)
    sheet.legend([*method_entries(analysis, names), guess_entry()])
    caption = (
        "Above, each plan with one pair (dots), its observers (triangles) and its rays. Below, the share "
        "of pairs that fail or miss the accuracy. A method's usable range ends where it crosses the dotted "
        f"{percent(complement(analysis.target.probability))}. Hollow markers: the method has an oracle."
        f" Bands are 95% confidence intervals {interval_scope(analysis, rows)}."
    )
    data = rows[["plan", "estimator", "nominal_distance_m", "pairs", "outage", "outage_low", "outage_high"]]
    data = data.assign(guess_outage=rows["guess_outage"])
    return Chart("plans", "Plan by plan", caption, sheet.finish(), data)


def _example(analysis: Analysis, plan: str) -> tuple[PairView, str | None, int]:
    """A pair with common MPCs, typical in distance and in their number, and its observer with most MPCs."""
    sample, first_method = analysis.scan.sample, next(iter(analysis.curves))
    rows: pd.DataFrame = sample[(sample["plan"] == plan) & (sample["estimator"] == first_method)]
    if (has_common := rows["mpcs"] > rows["aliens"]).any():
        rows = rows[has_common]
    distances = np.unique(rows["nominal_distance_m"])
    rows = rows[rows["nominal_distance_m"] == distances[len(distances) * 2 // 3]]
    pairs = rows.sort_values(["mpcs", "aliens", "pair"])["pair"]
    replay = analysis.run.replay(int(pairs.iloc[len(pairs) // 2]))
    method = _shown_method(analysis)
    if method is None:
        everything = (np.ones(len(node.mpcs), bool) for node in (replay.observed.a, replay.observed.b))
        view = PairView(replay, replay.observed.select(*everything), None)
    else:
        outcome = replay.outcome(method)
        view = PairView(replay, outcome.selected, outcome.pairing)
    counts = np.minimum(np.diff(view.selected.mpcs.a.offsets), np.diff(view.selected.mpcs.b.offsets))
    return view, method, int(np.argmax(counts))


def _shown_method(analysis: Analysis) -> str | None:
    """A report never runs users' code. Of the other methods, one with an association to show."""
    built_in = {name: method for name, method in analysis.methods.items() if not runs_users_code(method)}
    preference = {"hungarian": 0, "order": 1, None: 2}
    return min(built_in, key=lambda name: preference.get(built_in[name].association, 3), default=None)
