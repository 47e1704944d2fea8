"""What a notebook shows for a scene or a run: its facts and a picture, as HTML."""

import base64
import io
from collections.abc import Callable
from typing import Any

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raytest._core.errors import InputError
from raytest._core.words import counted
from raytest.campaign import Run
from raytest.plots.from_above import plot_scene
from raytest.plots.runs import draw_run
from raytest.report import (
    MOST_CURVES,
    accuracy,
    analyse,
    assignments,
    conditions,
    headline,
    house_style,
    number,
    outage_table,
    percent,
    usable_range,
)
from raytest.scene import Scene

MOST_ROWS = 300_000
"""A run with more results is not read just to be shown."""
_MOST_LISTED = 12
_DPI = 160


def scene_card(scene: Scene) -> str:
    plan, materials = scene.floor_plan, dict.fromkeys(material.name for material in scene.materials)
    facts = [" × ".join(map(number, scene.size_m)) + " m"] if len(scene.triangles) else []
    facts += [counted(len(scene.triangles), "triangle"), counted(len(scene.observers), "observer")]
    picture = None
    if plan is not None:
        facts.insert(1, f"{number(plan.free_space.area, 4)} m² free for nodes")
        picture = _picture("The building from above", lambda axes: plot_scene(scene, axes=axes))
    lines = [f"{', '.join(facts)}.", f"Materials: {', '.join(_first(list(materials)))}."]
    return _render(title=scene.name, lines=lines, notices=_first(list(scene.warnings)), picture=picture)


def run_card(run: Run) -> str:
    title, done = run.campaign.name, f"{run.pairs_done:,} of {run.pairs_planned:,} pairs, in {run.folder}."
    if run.pairs_done * len(run.points) * len(run.campaign.methods) > MOST_ROWS:
        advice = "This run is too large to sum up here. Open its report.html, or call raytest.plots.plot_run."
        return _render(title=title, lines=[done], notices=[advice])
    try:
        analysis = analyse(run)
    except (InputError, OSError) as error:
        return _render(title=title, lines=[done], notices=[str(error)])
    target, names = analysis.target, list(analysis.curves)[:MOST_CURVES]
    curves = (*analysis.curves.values(), *analysis.guesses.values())
    aim = f"The target is an error within {accuracy(target)} for {percent(target.probability, 6)} of pairs."
    return _render(
        title=title,
        lines=[f"{done} {conditions(analysis.baseline.iloc[0])} {aim}", *headline(analysis)],
        notices=_notices(run),
        table=outage_table(analysis),
        ranges=[usable_range(rows.iloc[0]) for rows in curves],
        picture=_picture("Outage against distance", lambda axes: draw_run(axes, analysis, "outage", names)),
    )


def _notices(run: Run) -> list[str]:
    notices = [] if run.complete else ["This run is incomplete. Run it again to resume."]
    if len(run.points) > 1:
        notices.append(f"This is the first point of the sweep: {', '.join(assignments(run.points[0]))}.")
    return notices


def _first(words: list[str]) -> list[str]:
    left = len(words) - _MOST_LISTED
    return words[:_MOST_LISTED] + [f"and {left:,} more"] * (left > 0)


def _picture(description: str, draw: Callable[[Axes], Any]) -> dict[str, Any]:
    """A PNG, whose size does not grow with the number of walls."""
    png = io.BytesIO()
    with house_style():
        figure = Figure(figsize=(6, 2.8), layout="compressed")
        draw(figure.subplots())
        figure.savefig(png, format="png", dpi=_DPI)
    return {"description": description, "png": base64.b64encode(png.getvalue()).decode()}


def _render(**content: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("raytest.plots", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # A name from a damaged file may hold what UTF-8 cannot send to the notebook.
    return templates.get_template("card.html").render(content).encode(errors="replace").decode()
