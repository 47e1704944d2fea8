"""One pair up close: its rays, both CIRs, and the true against the chosen pairs of MPCs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from raytest._core.arrays import FloatArray, IntArray, group_of_rows
from raytest.association import Pairing
from raytest.campaign import Cause, Replay, Scored, Selected, Verdict, alien_causes, verdicts
from raytest.channel import impulse_response
from raytest.report.charts.axes import mark, write_at
from raytest.report.charts.maps import draw_outline, plan_height
from raytest.report.charts.sheet import LegendEntry, Sheet, line_entry
from raytest.report.charts.style import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED
from raytest.tracing import Interactions, Paths, trace

NODE_COLOURS = {"A": BLUE, "B": ORANGE}
_DASHED = (0, (3, 2))
_VERDICT_STYLES: dict[str, dict[str, Any]] = {
    "correct": {"color": GREEN, "linewidth": 1.0},
    "error": {"color": RED, "linewidth": 1.2, "linestyle": (0, (4, 1.2))},
    "both_alien": {"color": GREY, "linewidth": 1.0, "linestyle": (0, (1, 1.5))},
    "unknown": {"color": INK, "linewidth": 0.8},
}
_VERDICT_LABELS = {
    "correct": "chosen, correct",
    "error": "association error",
    "both_alien": "chosen, both aliens",
}
BAND = 0.3
"""Half the height of the band between the two CIRs, whose peak is 1."""
_CIR_SAMPLES = 1500, 20_000
_SAMPLES_A_PULSE = 6
_MOST_RAYS = 40


@dataclass(frozen=True, eq=False)
class PairView:
    """A replayed pair as one method saw it."""

    replay: Replay
    selected: Selected
    pairing: Pairing | None

    @property
    def distance_m(self) -> float:
        return float(np.linalg.norm(self.replay.b - self.replay.a))

    @property
    def scored(self) -> Scored:
        return Scored(self.replay.observed, self.selected, (self.replay.b - self.replay.a)[None])

    def mpcs(self) -> pd.DataFrame:
        """The selected MPCs of A, then of B, with the clock offsets taken off their delays.

        `match` and `partner` are rows of this table: the MPC of the same path, and the one that was chosen.
        Measurements lack the columns whose truth is not known.
        """
        selected, replay, scored = self.selected, self.replay, self.scored
        count_a, count_b = len(selected.mpcs.a), len(selected.mpcs.b)
        observer_a, observer_b = (group_of_rows(mpcs.offsets) for mpcs in (selected.mpcs.a, selected.mpcs.b))
        clock_s = np.concatenate([replay.clock_a_s[observer_a], replay.clock_b_s[observer_b]])
        (of_a, of_b), known = scored.matches, replay.observed.known
        partner, verdict = np.full(count_a + count_b, -1), np.full(count_a + count_b, "", object)
        if self.pairing is not None:
            a, b = self.pairing.a, self.pairing.b + count_a
            partner[a], partner[b] = b, a
            verdict[a] = verdict[b] = _names(Verdict, verdicts(scored, self.pairing)) if known else "unknown"
        causes = _names(Cause, np.concatenate(alien_causes(scored))) if "channels" in known else None
        table = pd.DataFrame(
            {
                "node": np.repeat(["A", "B"], [count_a, count_b]),
                "observer": np.concatenate([observer_a, observer_b]),
                "delay_s": np.concatenate([selected.mpcs.a.delay_s, selected.mpcs.b.delay_s]) - clock_s,
                "path_id": np.concatenate([selected.path_id_a, selected.path_id_b]),
                "alien_cause": causes,
                "match": np.concatenate([np.where(of_a < 0, -1, of_a + count_a), of_b]),
                "partner": partner,
                "verdict": verdict,
            }
        )
        if "channels" in known:
            return table
        table.insert(2, "observer_name", np.array(replay.observer_names)[table["observer"]])
        return table.drop(columns=["alien_cause", *([] if known else ["path_id", "match"])])


def _names(kinds: Any, codes: IntArray) -> np.ndarray:
    return np.array([kind.name.lower() for kind in kinds], object)[codes]


def draw_rays(axes: Axes, view: PairView, observer: int, *, faint: bool = False) -> pd.DataFrame:
    """The traced paths behind the selected MPCs, from above. Returns their corners.

    `faint` rays are grey, for figures in which colour stands for the method.
    """
    replay, mpcs = view.replay, view.mpcs()
    assert replay.scene is not None
    source, nodes = replay.observers[observer], np.array([replay.a, replay.b])
    paths = trace(replay.scene, source, nodes, **replay.settings.tracing.model_dump())
    met = paths.interactions()
    corners = []
    line_width, dot_size = (0.4, 4.5) if faint else (0.7, 6)
    for index, node in enumerate(NODE_COLOURS):
        colour, dot = (GREY, INK) if faint else (NODE_COLOURS[node],) * 2
        own = mpcs[(mpcs["node"] == node) & (mpcs["observer"] == observer)].head(_MOST_RAYS)
        is_alien = dict(zip(own["path_id"], own["match"] < 0, strict=True))
        for path in range(paths.offsets[index], paths.offsets[index + 1]):
            if (path_id := paths.path_id[path]) in is_alien:
                ray = ray_corners(paths, met, index, path)
                dashes = _DASHED if is_alien[path_id] else "-"
                axes.plot(*ray[:, :2].T, color=colour, linewidth=line_width, alpha=0.85, linestyle=dashes)
                corners += [(node, observer, path_id, is_alien[path_id], *corner) for corner in ray]
        mark(axes, nodes[index], "o", rim=0.8, color=dot, markersize=dot_size, zorder=6)
    return pd.DataFrame(corners, columns=["node", "observer", "path_id", "alien", "x_m", "y_m", "z_m"])


def ray_corners(paths: Paths, met: Interactions, receiver: int, path: int) -> FloatArray:
    """(n, 3) from the source to the receiver."""
    assert met.point_m is not None
    bounces = met.point_m[met.offsets[path] : met.offsets[path + 1]]
    return np.vstack([paths.source, bounces, paths.receivers[receiver]])


def ray_entries() -> list[LegendEntry]:
    return [
        line_entry("observer", color=INK, marker="^", markersize=5, linestyle=""),
        *(line_entry(f"node {node}", color=NODE_COLOURS[node], marker="o", markersize=5) for node in "AB"),
        line_entry("path of an alien", color=GREY, linestyle=_DASHED),
    ]


def draw_cirs(axes: Axes, view: PairView, observer: int) -> pd.DataFrame:
    """A's CIR upwards and B's downwards, with the pairs of MPCs in the band between. Returns the CIRs."""
    replay, table = view.replay, view.mpcs()
    mpcs = table[table["observer"] == observer]
    observed = replay.observed
    links = [node.channels.take_links(np.array([observer])) for node in (observed.a, observed.b)]
    paths_s = np.concatenate([link.delay_s for link in links])
    delays_s = delay_grid(mpcs["delay_s"].to_numpy() if len(mpcs) else paths_s, replay.radio.bandwidth_hz)
    magnitudes = [np.abs(impulse_response(link, replay.radio, delays_s)[0]) for link in links]
    peak, delays_ns = np.max(magnitudes) or 1.0, delays_s * 1e9
    for (node, colour), magnitude, side in zip(NODE_COLOURS.items(), magnitudes, (1, -1), strict=True):
        base, curve = side * BAND, side * (BAND + magnitude / peak)
        axes.fill_between(delays_ns, base, curve, facecolor=colour, alpha=0.18, linewidth=0)
        axes.plot(delays_ns, curve, color=colour, linewidth=0.8)
        write_at(axes, 0.995, 0.5 + side * 0.42, f"node {node}", color=colour, ha="right")
    draw_pairing(axes, table, observer, table["delay_s"].to_numpy() * 1e9)
    if not len(paths_s):
        write_at(axes, 0.5, 0.5, "no path reaches either node", color=GREY, ha="center")
    band_axis(axes, "|CIR| / peak")
    axes.set_xlim(*delays_ns[[0, -1]])
    curves = {"delay_s": delays_s, "magnitude_a": magnitudes[0], "magnitude_b": magnitudes[1]}
    return pd.DataFrame({"observer": observer, **curves})


def band_axis(axes: Axes, label: str) -> None:
    """From 0 to 1 above the band for A, and below it for B."""
    levels = np.array([0, 0.5, 1])
    axes.set_yticks(np.concatenate([BAND + levels, -BAND - levels]), ["0", "0.5", "1"] * 2)
    axes.set(ylim=(-BAND - 1.08, BAND + 1.08), xlabel="delay [ns]", ylabel=label)


def join_across_band(axes: Axes, at_a: FloatArray, at_b: FloatArray, **style: Any) -> None:
    lines = [[(a, BAND), (b, -BAND)] for a, b in zip(at_a, at_b, strict=True)]
    axes.add_collection(LineCollection(lines, **style))


def draw_pairing(axes: Axes, table: pd.DataFrame, observer: int, x: FloatArray) -> None:
    """One observer's rows of `PairView.mpcs`, at `x` on the edges of the band, and the lines between them."""
    own, at_a = (table["observer"] == observer).to_numpy(), (table["node"] == "A").to_numpy()
    match = table["match"].to_numpy() if "match" in table else np.full(len(table), -1)
    alien = (match < 0) & ("match" in table)
    for colour, side, of_node in zip(NODE_COLOURS.values(), (1, -1), (at_a, ~at_a), strict=True):
        for marker, ink, rows in (("o", colour, ~alien), ("x", INK, alien)):
            marked = x[own & of_node & rows]
            axes.plot(marked, np.full(len(marked), side * BAND), marker, color=ink, markersize=4, zorder=4)

    def join(rows: np.ndarray, other: np.ndarray, **style: Any) -> None:
        join_across_band(axes, x[own & at_a & rows], x[other[own & at_a & rows]], **style)

    join(match >= 0, match, color=PALE, linewidth=3.5)
    for verdict, style in _VERDICT_STYLES.items():
        join((table["verdict"] == verdict).to_numpy(), table["partner"].to_numpy(), **style)


def cir_entries(view: PairView) -> list[LegendEntry]:
    if not view.replay.observed.known:
        selected = line_entry("selected MPC", color=GREY, marker="o", markersize=4, linestyle="")
        return [selected] + [line_entry("chosen pair", **_VERDICT_STYLES["unknown"])] * (
            view.pairing is not None
        )
    labels = _VERDICT_LABELS if view.pairing is not None else {}
    return [
        line_entry("alien", color=INK, marker="x", markersize=4, linestyle=""),
        line_entry("true pair", color=PALE, linewidth=3.5),
        *(line_entry(label, **_VERDICT_STYLES[verdict]) for verdict, label in labels.items()),
    ]


def delay_grid(delays_s: FloatArray, bandwidth_hz: float) -> FloatArray:
    """Around these delays, and fine enough to show each pulse's peak."""
    spanned = delays_s if len(delays_s) else np.array([10e-9, 50e-9])
    margin = 3 / bandwidth_hz + 0.06 * np.ptp(spanned)
    count = np.clip(_SAMPLES_A_PULSE * bandwidth_hz * (np.ptp(spanned) + 2 * margin), *_CIR_SAMPLES)
    return np.linspace(spanned.min() - margin, spanned.max() + margin, int(count))


def replay_sheet(view: PairView, observers: list[int], heading: str) -> Sheet:
    """A row for each observer: the rays on the left, the CIRs on the right."""
    scene, sheet = view.replay.scene, Sheet(11.0)
    sheet.heading(heading)
    sheet.legend((ray_entries() if scene else []) + cir_entries(view))
    plan_width = 3.9 if scene else 0.0
    height = max(1.9, plan_height(scene, plan_width, 2.6)) if scene else 1.9
    for observer in observers:
        if scene:
            axes = sheet.panel(0.12, 0.25, plan_width, height)
            draw_outline(axes, scene, view.replay.observers[observer : observer + 1])
            draw_rays(axes, view, observer)
        axes = sheet.panel(plan_width + 0.8, 0.25, 10.05 - plan_width, height)
        draw_cirs(axes, view, observer)
        axes.set_title(f"Observer {observer}")
        sheet.advance(height + 0.68)
    return sheet
