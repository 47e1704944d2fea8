"""What spoils the estimates: aliens, wrong associations and curved wavefronts."""

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from raytest.campaign import CAUSES
from raytest.report.charts.axes import bars, category_axis, distance_axis, length_axis, share_axis
from raytest.report.charts.errors import drawn_methods, method_entries, method_style
from raytest.report.charts.sheet import Chart, Sheet
from raytest.report.charts.style import BLUE, GREEN, INK, ORANGE, PURPLE, RED
from raytest.report.statistics.analysis import Analysis
from raytest.report.text import listed, printable

_CAUSE_WORDS = ("absent", "below the threshold", "merged", "cut by selection", "spurious")
CAUSE_NAMES = dict(zip(CAUSES, _CAUSE_WORDS, strict=True))
_CAUSE_COLOURS = dict(zip(CAUSES, (BLUE, PURPLE, ORANGE, GREEN, RED), strict=True))


def alien_chart(analysis: Analysis) -> Chart | None:
    if analysis.run.campaign.measured is not None:
        return None
    groups = dict(list(analysis.selections.items())[:10])
    curves = {label: analysis.curves[names[0]] for label, names in groups.items()}
    sheet = Sheet(6.0) if len(curves) == 1 else Sheet()
    sheet.legend([(Patch(color=colour), CAUSE_NAMES[cause]) for cause, colour in _CAUSE_COLOURS.items()])
    panels = sheet.row(1, 1.6) if len(curves) == 1 else sheet.grid(len(curves), 1.5, "")
    panels[0].set_ylabel("aliens among selected MPCs")
    highest = max(0.05, *(rows["alien_share"].fillna(0).max() for rows in curves.values()))
    for axes, (label, rows) in zip(panels, curves.items(), strict=True):
        bottom = np.zeros(len(rows))
        for cause, colour in _CAUSE_COLOURS.items():
            share = rows[f"alien_{cause}_share"].fillna(0).to_numpy()
            bars(axes, share, bottom, colour)
            bottom += share
        category_axis(axes, rows["nominal_distance_m"].to_numpy(), len(curves))
        share_axis(axes, min(1.0, 1.1 * highest))
        axes.set_title(printable(f"Selection: {label}", 30) if len(curves) < 4 else printable(label, 16))
    caption = (
        "An alien is a selected MPC whose path is not among those selected at the other node. The colour "
        "says what became of the path there: it does not exist, it was too weak to detect, it merged with "
        "a stronger one, or it was detected but not selected. A spurious MPC has no path at all."
    )
    if len(groups) > 1:
        users = "; ".join(f"{label} for {listed(names)}" for label, names in groups.items())
        caption += f" Selections: {users}."
    data = pd.concat([rows.assign(selection=label) for label, rows in curves.items()])
    data = data.filter(regex="^(selection|nominal_|mpcs_|alien_)")
    return Chart("aliens", "Aliens by cause", caption, sheet.finish(), data)


def association_chart(analysis: Analysis) -> Chart | None:
    names = [name for name in drawn_methods(analysis) if analysis.methods[name].association != "oracle"]
    names = [name for name in names if analysis.curves[name]["recall"].notna().any()]
    if not names:
        return None
    rows = pd.concat([analysis.curves[name] for name in names])
    sheet = Sheet()
    sheet.legend(method_entries(analysis, names))
    titles = {"precision": "Precision", "recall": "Recall", "association_errors": "Errors per pair of nodes"}
    for axes, (column, title) in zip(sheet.row(3, 1.4), titles.items(), strict=True):
        for name in names:
            curve = analysis.curves[name]
            axes.plot(curve["nominal_distance_m"], curve[column], **method_style(analysis, name))
        distance_axis(axes, rows["nominal_distance_m"])
        axes.set_title(title)
        if column == "association_errors":
            top = max(1.0, rows[column].max())
            axes.set_ylim(-0.03 * top, 1.05 * top)
            axes.grid(True, axis="y")
        else:
            share_axis(axes)
    caption = (
        "For the methods that pair MPCs on their own. Precision: the share of chosen pairs that stem from "
        "one path. Recall: the share of such pairs that were chosen. A wrong pair is an association error "
        "unless both of its MPCs are aliens. Methods with the same association lie on top of each other."
    )
    data = rows[["estimator", "nominal_distance_m", *titles]]
    return Chart("association", "Association", caption, sheet.finish(), data)


def pwa_chart(analysis: Analysis) -> Chart | None:
    if analysis.run.campaign.measured is not None:
        return None
    label, rows = analysis.first_selection
    distance = rows["nominal_distance_m"]
    sheet = Sheet()
    residual, angle = sheet.row(2, 1.4)
    residual.plot(distance, rows["pwa_residual_m"].clip(lower=1e-30), "o-", color=PURPLE, label="residual")
    if (rows["delay_std_m"] > 0).any():
        residual.plot(distance, rows["delay_std_m"], ".--", color=INK, label="delay noise cσ")
    residual.legend(loc="upper left", borderaxespad=0.5)
    length_axis(residual, rows[["pwa_residual_m", "delay_std_m"]])
    angle.plot(distance, rows["pwa_angle_deg"], color=PURPLE, marker="o")
    angle.set_ylim(0, 1.08 * max(1.0, rows["pwa_angle_deg"].fillna(0).max()))
    angle.yaxis.set_major_formatter("{x:g}°")
    angle.grid(True)
    residual.set_title("Residual of the PWA")
    angle.set_title("Angle between a path's directions at A and B")
    for axes in (residual, angle):
        distance_axis(axes, distance, most_ticks=8)
    caption = (
        "The plane-wave assumption (PWA) takes a path's difference in length for e·d. Its residual grows "
        "as (d² − (e·d)²) / 2cτ. Both are RMS values over the true paths that A and B selected in common "
        f"({label}). Where the residual passes the delay noise, curvature is the larger error."
    )
    data = rows[["nominal_distance_m", "pwa_residual_m", "pwa_angle_deg", "delay_std_m"]]
    return Chart("pwa", "Plane-wave assumption", caption, sheet.finish(), data)
