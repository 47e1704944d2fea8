"""The page's opening: the building as it was read."""

import numpy as np
import pandas as pd

from raytest._core.words import counted
from raytest.campaign import Run
from raytest.report.charts.axes import mark
from raytest.report.charts.maps import plan_height
from raytest.report.charts.sheet import Chart, Sheet, line_entry
from raytest.report.charts.style import WIDTH_IN
from raytest.report.text import number
from raytest.scene import draw_materials, draw_plan, segments_of

_OBSERVER = {"color": "#d62728", "markersize": 7}
_MOST_MATERIALS = 12


def building_chart(run: Run) -> Chart:
    """Of a run with one plan."""
    ((name, scene),) = run.scenes.items()
    plan, sheet = scene.floor_plan, Sheet()
    height = plan_height(scene, WIDTH_IN - 0.75, 2.6)
    axes = sheet.panel(0.55, 0.05, WIDTH_IN - 0.75, height)
    sheet.advance(height + 0.45)
    draw_plan(axes, scene)
    entries = draw_materials(axes, scene, 1.4)[:_MOST_MATERIALS]
    observers = run.observers[name]
    mark(axes, observers, "^", rim=0.8, zorder=5, **_OBSERVER)
    sheet.legend([*entries, line_entry("observer", marker="^", linestyle="none", **_OBSERVER)])
    size = " × ".join(map(number, scene.size_m))
    title = f"{size} m, with {_area(plan.free_space.area)} m² free for nodes"
    tracing = run.settings_at(0).tracing
    placed = counted(len(observers), "observer") + " in the first placement" * bool(run.campaign.placements)
    caption = (
        f"Nodes stand in the white area, and not in the grey. The run has {placed}. A path has up to "
        f"{counted(tracing.max_order, 'reflection')} and "
        f"{counted(tracing.max_transmissions, 'transmission')}."
    )
    if tracing.min_reflector_m:
        caption += f" Flat surfaces smaller than {tracing.min_reflector_m:g} m do not mirror."
    walls = pd.DataFrame(
        np.reshape(segments_of(plan.walls), (-1, 4)), columns=["x0_m", "y0_m", "x1_m", "y1_m"]
    )
    return Chart("building", title, caption, sheet.finish(), walls)


def _area(square_metres: float) -> str:
    return f"{square_metres:,.0f}" if square_metres >= 10 else number(square_metres, 2)
