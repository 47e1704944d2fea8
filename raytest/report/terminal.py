"""The summary in 80 columns."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rich import box
from rich.console import Group, JustifyMethod, RenderableType
from rich.table import Table
from rich.text import Text

from raytest._core.words import counted
from raytest.report.standing_words import conditions, near_guess, seems_ahead, where
from raytest.report.statistics.guess import guess_rows
from raytest.report.statistics.summary_rows import MOST_SWEPT_KEYS, swept_keys
from raytest.report.statistics.tally import ALL_PLANS
from raytest.report.statistics.usable_range import allowed_outage
from raytest.report.text import (
    NO_RANGE,
    NOTHING,
    accuracy,
    median_error,
    metres,
    outage,
    percent,
    printable,
    setting,
    usable_range,
)

_WIDTH = 80
_NAME_WIDTH = 18
_LEAD_WIDTH = 14
_DISTANCE = "nominal_distance_m"
_MARKS = f"≥ and <: beyond the distances tried. {NO_RANGE}: ignoring the MPCs reaches as far."


def summary_table(summary: pd.DataFrame) -> RenderableType:
    """Outage, median error and leads by distance; then the range by plan, swept setting or run."""
    if "run" not in summary:
        return Group(*_of_one_run(summary))
    curves = pd.concat([_baseline(_overall(rows)) for _, rows in summary.groupby("run", sort=False)])
    targets = {f"{accuracy(row)} at {percent(row.probability, 6)}" for row in curves.itertuples()}
    target = targets.pop() if len(targets) == 1 else "targets differ"
    notes = [f"{row['run']} – {conditions(row)}" for _, row in curves.drop_duplicates("run").iterrows()]
    return Group(_ranges(f"Usable range by run ({target})", curves, "run", str), _footnote([*notes, _MARKS]))


def choices_table(choices: Sequence[tuple[str, str]]) -> RenderableType:
    """Each topic beside its words."""
    indent = max(len(topic) for topic, _ in choices) + 2
    lines = [Text("Chosen for this building", "bold")]
    for topic, words in choices:
        wrapped = ("\n" + " " * indent).join(textwrap.wrap(printable(words), _WIDTH - indent))
        lines.append(Text.assemble((topic.ljust(indent), "bold"), wrapped))
    return Group(*lines)


def plain_table(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str | Text]], *, text_columns: int = 1
) -> Group:
    """Every cell is plain text: a user's brackets are no markup."""
    table = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0), header_style="none"
    )
    for index, name in enumerate(header):
        justify: JustifyMethod = "left" if index < text_columns else "right"
        table.add_column(Text(printable(name)), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) if isinstance(cell, str) else cell for cell in row))
    return Group(Text(""), Text(printable(title), "bold"), table)


def _of_one_run(summary: pd.DataFrame) -> Iterator[RenderableType]:
    overall, keys = _overall(summary), swept_keys(summary)
    own, first = _baseline(overall), overall.iloc[0]
    guesses = guess_rows(own)
    rows = pd.concat([own[[*guesses, "claimed_range_m", "all_answers_median_m"]], guesses])
    allowed = allowed_outage(first.probability)
    totals = rows.groupby("estimator")[["failed", "pairs"]].sum()
    curves = {row.estimator: row for row in rows.itertuples()}

    def outage_cell(row: Any) -> Text:
        return Text(outage(row.outage, row.probability), "green" if row.outage <= allowed else "red")

    title = f"Outage (error over {accuracy(first)}, or failed); the target is {percent(round(allowed, 9), 6)}"
    shares = {name: percent(share) for name, share in (totals["failed"] / totals["pairs"]).items()}
    ranges = {name: Text(usable_range(row), "bold") for name, row in curves.items()}
    yield _matrix(title, rows, _DISTANCE, metres, outage_cell, {"failed": shares, "range": ranges})
    kinds = {name: row.error_of.replace("unknown", NOTHING) for name, row in curves.items()}
    yield _matrix("Median error", rows, _DISTANCE, metres, median_error, {"of the": kinds})
    if (own["role"] != "guess").any():
        yield _standings(own[own["role"] != "guess"])
    plans = _baseline(summary[summary["plan"] != ALL_PLANS])
    if 1 < plans["plan"].nunique() <= 6:
        yield _ranges("Usable range by plan", plans, "plan", str)
    for key in [key for key in keys if overall[key].nunique() > 1][:MOST_SWEPT_KEYS]:
        others = [other for other in keys if other != key]
        along = overall[(overall[others] == first[others]).all(axis=1)]
        along = along.sort_values(key, kind="stable") if pd.api.types.is_numeric_dtype(along[key]) else along
        yield _ranges(f"Usable range by {key}", along, key, partial(setting, key))
    pairs = counted(int(totals["pairs"].max()), "pair")
    scope = f" over {plans['plan'].nunique()} plans" if first.plan == ALL_PLANS else ""
    scope += ", at the sweep's first values" if keys else ""
    yield _footnote(
        [f"{pairs}{scope}.", conditions(first), *filter(None, [_doubts(own), near_guess(own)]), _MARKS]
    )


def _doubts(rows: pd.DataFrame) -> str:
    """For the methods whose own doubt adds at least a tenth of the pairs to their outage."""
    outages = rows[["outage", "all_answers_outage"]].mul(rows["pairs"], axis=0).assign(pairs=rows["pairs"])
    totals = outages.groupby(rows["estimator"], sort=False).sum()
    words = [
        f"{printable(name, _NAME_WIDTH)} has {percent(used / pairs)} outage, not {percent(strict / pairs)}"
        for name, strict, used, pairs in totals.itertuples()
        if strict - used >= 0.1 * pairs
    ]
    return f"Untrusted answers count as failed. If they are used, {'; '.join(words)}." if words else ""


def _standings(rows: pd.DataFrame) -> Group:
    """Where each method's outage is lower, with 95 % confidence, and how often its `ok` is wrong."""

    def lead(curve: pd.DataFrame, opponent: str) -> str:
        words = where(curve, opponent, "better") or (
            "not shown" if seems_ahead(curve, opponent) else "no better"
        )
        count = f"{(curve[f'against_{opponent}'] == 'better').sum()} of {len(curve)} tried"
        return words if len(words) <= _LEAD_WIDTH else count

    body = []
    for name, curve in rows.groupby("estimator", sort=False):
        trusted, rivals = curve["pairs"] - curve["failed"], curve["rival"].value_counts().index
        wrong = (curve["wrong_share"] * trusted).sum() / trusted.sum() if trusted.any() else np.nan
        against = [NOTHING] * 2
        if len(rivals):
            more = f" +{len(rivals) - 1}" * (len(rivals) > 1)
            against = [lead(curve, "rival"), printable(rivals[0], _LEAD_WIDTH) + more]
        body.append([printable(str(name), _NAME_WIDTH), lead(curve, "guess"), *against, percent(wrong)])
    table = [["method", "than the guess", "than the best", "rival", "ok, wrong"], *body]
    if rows["rival"].isna().all():
        table = [[*row[:2], row[-1]] for row in table]
    title = "Where it is better (95% confidence), and how often an ok answer is wrong"
    return plain_table(title, table[0], table[1:], text_columns=len(table[0]) - 1)


def _footnote(notes: list[str]) -> Text:
    return Text("\n" + "\n".join(textwrap.fill(printable(note), _WIDTH) for note in notes), "dim")


def _overall(summary: pd.DataFrame) -> pd.DataFrame:
    """The pooled rows come first, if there are any."""
    return summary[summary["plan"] == summary["plan"].iloc[0]]


def _baseline(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["point"] == 0]


def _ranges(title: str, rows: pd.DataFrame, column: str, label: Callable[[Any], str]) -> Group:
    return _matrix(title, rows.drop_duplicates([column, "estimator"]), column, label, usable_range, {})


def _matrix(
    title: str,
    rows: pd.DataFrame,
    column: str,
    label: Callable[[Any], str],
    cell: Callable[[Any], str | Text],
    last: dict[str, dict[str, Any]],
) -> Group:
    """Methods down; across, the values of `column`, thinned until they fit, then the `last` columns.

    `last` has, under each heading, the cell of each method.
    """
    values = list(dict.fromkeys(rows[column]))
    values = sorted(values) if column == _DISTANCE else values
    names = list(dict.fromkeys(rows["estimator"]))
    cells = {(row.estimator, at): cell(row) for row, at in zip(rows.itertuples(), rows[column], strict=True)}
    for count in range(min(len(values), _WIDTH // 4), 0, -1):
        shown = [values[index] for index in np.linspace(len(values) - 1, 0, count).round().astype(int)[::-1]]
        columns: list[list[Any]] = [["method", *(printable(name, _NAME_WIDTH) for name in names)]]
        for at in shown:
            columns.append([printable(label(at), 14), *(cells.get((name, at), NOTHING) for name in names)])
        columns += [[heading, *(own[name] for name in names)] for heading, own in last.items()]
        widths = [max(Text(str(entry)).cell_len for entry in entries) for entries in columns]
        if sum(widths) + 2 * (len(widths) - 1) <= _WIDTH:
            break
    header, *body = zip(*columns, strict=True)
    return plain_table(title + f" ({count} of {len(values)} shown)" * (count < len(values)), header, body)
