"""One pair of a run, explained: what each method made of it, and a figure of why."""

from pathlib import Path

import numpy as np
import pandas as pd
from rich.console import Group, RenderableType
from rich.text import Text

from raytest._core.errors import InputError
from raytest._io.tables import write_table
from raytest.campaign import Replay, Run, filled_in, score_columns
from raytest.estimators import Status
from raytest.report.charts.measured import measured_sheet
from raytest.report.charts.pair import PairView, replay_sheet
from raytest.report.charts.sheet import Sheet
from raytest.report.charts.style import house_style, save_figure
from raytest.report.statistics.roles import runs_users_code
from raytest.report.statistics.tally import error_or_infinity
from raytest.report.terminal import plain_table
from raytest.report.text import NOTHING, assignments, length, metres, printable

_DEFAULT_OBSERVERS = 6
_WIDTH_IN = 11.0
_COUNTS = {
    "mpcs": "MPCs",
    "aliens": "aliens",
    "paired": "paired",
    "paired_correctly": "correct",
    "association_errors": "errors",
}


def show_replay(
    run: Run, pair: int, point: int, method: str | None, observers: list[int] | None, out: Path
) -> RenderableType:
    """Write the figure and its MPCs; return the pair's stored results, for the terminal."""
    replay = run.replay(pair, point)
    count = len(replay.observer_names) or replay.observed.observers
    for observer in observers or []:
        if not 0 <= observer < count:
            whose = "this pair" if replay.nodes else "the run"
            raise InputError(f"--observer {observer}: {whose} has observers 0 to {count - 1}")
    stored = run.results(filters=[("pair", "==", pair), ("point", "==", point)])
    method = method or _worst(replay, stored)
    outcome = replay.outcome(method)
    view = PairView(replay, outcome.selected, outcome.pairing)
    error_m = float(outcome.error_m((replay.b - replay.a)[None])[0])
    status = outcome.errors.get(0) or Status(outcome.estimates.status[0]).name.lower()
    subject = _subject(run, view)
    heading = f"{subject}. {method}: " + ", ".join(
        [status] * (status != "ok") + [f"error {length(error_m)}"] * int(np.isfinite(error_m))
    )
    with house_style():
        shown = list(dict.fromkeys(observers or range(min(count, _DEFAULT_OBSERVERS))))
        if run._measurements is None:
            sheet = replay_sheet(view, shown, heading)
        else:
            (sheet := Sheet(_WIDTH_IN)).heading(heading)
            measured_sheet(run._measurements, view, shown, sheet, _WIDTH_IN)
        save_figure(sheet.finish(), out)
    write_table(view.mpcs().rename_axis("row").reset_index(), out.with_suffix(".mpcs.csv"))
    counts = [name for name in _COUNTS if name in stored]
    header = ["method", "status", "error", *(_COUNTS[name] for name in counts)]
    table = plain_table(subject, header, [_row(row, counts) for row in stored.itertuples()], text_columns=2)
    notes = [f"Drawn: {method}. Choose another with --method.", *_mismatch(view, stored, method, error_m)]
    return Group(table, Text(""), *(Text(printable(note)) for note in notes))


def _subject(run: Run, view: PairView) -> str:
    replay = view.replay
    pair = f"Pair {replay.pair}" + (f" in {replay.plan}" if replay.scene else "")
    pair += f", nodes {' and '.join(printable(name, 24) for name in replay.nodes)}" if replay.nodes else ""
    pair += f", placement {replay.placement}" if replay.settings.placements else ""
    return ", ".join([pair, f"d = {metres(view.distance_m)}", *assignments(run.points[replay.point])])


def _worst(replay: Replay, stored: pd.DataFrame) -> str:
    """The method with the largest error, of those that pair MPCs without an oracle if there are any.

    Users' code runs only if it is asked for by name.
    """
    methods = {name: each for name, each in filled_in(replay.settings).items() if not runs_users_code(each)}
    if not methods:
        raise InputError("every method of this run imports code of its own: name one with --method to run it")
    errors = dict(zip(stored["estimator"], error_or_infinity(stored), strict=True))
    pairs = set(stored["estimator"][stored["paired"].notna()])
    pairs_alone = {name: (name in pairs, each.association != "oracle") for name, each in methods.items()}
    return max(methods, key=lambda name: (pairs_alone[name], errors.get(name, 0)))


def _row(row: pd.Series, columns: list[str]) -> list[str]:
    counts = (getattr(row, name) for name in columns)
    shown = [NOTHING if np.isnan(count) else f"{count:.0f}" for count in counts]
    return [printable(row.estimator, 16), printable(row.status, 60), length(row.error_m), *shown]


def _mismatch(view: PairView, stored: pd.DataFrame, method: str, error_m: float) -> list[str]:
    own = stored[stored["estimator"] == method]
    if own.empty:
        return ["The run has not reached this pair yet, so nothing is stored for it."]
    scores = score_columns(view.scored, None, of_pairing=False)
    scores |= score_columns(view.scored, view.pairing, of_pairing=True)
    compared = [name for name in ("aliens", "paired") if name in scores]
    now = [error_m, *(scores[name][0] for name in compared)]
    if np.allclose(now, own[["error_m", *compared]].iloc[0], rtol=1e-6, atol=1e-9, equal_nan=True):
        return []
    return [
        f"The replay differs from the stored row (error now {length(error_m)}): has the code changed since "
        "the run?"
    ]
