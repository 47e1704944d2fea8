"""Measured channels in tables: text, spreadsheets and Parquet."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from raytest._core.arrays import ComplexArray, FloatArray
from raytest._core.errors import InputError, InputWarning
from raytest._io.delimited import Header
from raytest._io.headers import Column, letters_of
from raytest._io.instruments.exports import (
    Block,
    Layout,
    blocks_of,
    first_numbers,
    layouts_of,
    without_comments,
)
from raytest._io.instruments.levels import Advice, check_phase, check_waveform, complex_values, evident_roles
from raytest._io.instruments.sweep import MAX_POINTS, Sweep, axis_in_si
from raytest._io.instruments.titles import Trace, axes_of, role_of, traces_of
from raytest._io.tables import frame_columns, is_parquet, read_parquet, text_columns
from raytest._io.workbooks import read_sheets

_NAME_THEM = "name the columns, as in --columns"
_EXAMPLES = f"{_NAME_THEM} frequency_hz,re,im or frequency_hz,db,deg or time_s,volts"
_MOST_PARTS_WITHOUT_CHANNEL = 100
_SPELLED = {"real": "re", "imaginary": "im", "db": "db", "linear": "linmag", "degrees": "deg"}


class _NoChannelError(InputError):
    """A sheet or a block holds something else, which does no harm if another holds a channel."""


def read_table_sweeps(path: Path, columns: str | None = None) -> list[Sweep]:
    """Channels side by side (re_1, im_1, re_2, ...), one below the other, or on several sheets.

    `columns` holds titles with commas between them, which take the place of the file's own.
    """
    given = None if columns is None else [title.strip() for title in columns.split(",")]
    if given is not None and not traces_of(given):
        raise InputError(f"{path}: the columns '{columns}' make no channel; {_EXAMPLES}")
    if is_parquet(path):
        frame = read_parquet(path)
        titles = given or [str(title) for title in frame.columns]
        if not traces_of(titles) or len(titles) > frame.shape[1]:
            raise InputError(f"{path}: {_lack(titles)}")
        table = frame_columns(str(path), frame, _wanted(titles), text=["channel"])
        return list(_sweeps(str(path), table, titles))
    parts: list[tuple[str, list[Sweep]]] = []
    refusals: list[InputError] = []
    unread: list[InputError] = []
    for sheet in read_sheets(path):
        for number, block in enumerate(blocks_of(sheet.text)):
            name = " ".join(filter(None, (sheet.name, block.name))) or str(number)
            try:
                parts.append((name, _text_sweeps(sheet.where, block, given)))
            except _NoChannelError as refusal:
                refusals.append(refusal)
                unread += [refusal] if first_numbers(block.text) else []
                if len(refusals) > _MOST_PARTS_WITHOUT_CHANNEL:
                    raise InputError(str(refusal)) from None
            if block.is_cut:
                _warn(f"{sheet.where}: has BEGIN but no END, so it may be cut short")
    if not parts:
        raise InputError(str((unread or refusals)[0]))
    for each in unread[:5]:
        _warn(f"{each}; that part of the file is left out")
    if len(parts) == 1:
        return parts[0][1]
    names = [name for name, _ in parts]
    names = names if len(set(names)) == len(names) else list(map(str, range(len(names))))
    return [
        replace(sweep, channel=f"{name} {sweep.channel}" if len(sweeps) > 1 else name)
        for name, (_, sweeps) in zip(names, parts, strict=True)
        for sweep in sweeps
    ]


def _text_sweeps(where: str, block: Block, given: list[str] | None) -> list[Sweep]:
    text, above = block.text, block.lines_above
    rows = without_comments(text)
    if given is None:
        layout = next((each for each in layouts_of(text) if traces_of(each.header.cells)), None)
        layout = layout or _evident_layout(where, text, rows, above)
    else:
        places = [column.position for name, column in _wanted(given).items() if name != "channel"]
        if (first := first_numbers(rows, places)) is None:
            raise _NoChannelError(f"{where}: has no row with numbers in the columns {','.join(given)}")
        layout = Layout(Header(first.delimiter, first.line - 1, given))
    titles, wanted = layout.header.cells, _wanted(layout.header.cells)
    if "channel" not in wanted:
        _check_length(where, rows, layout.header, above)
    table = text_columns(where, rows, layout.header, wanted, ["channel"], above)
    return list(_sweeps(where, table, titles, layout.start_and_step))


def _evident_layout(where: str, text: str, rows: str, above: int) -> Layout:
    """Three columns whose titles are missing or say nothing, such as Keysight's "Formatted Data"."""
    with_axis = (each.header.cells for each in layouts_of(text) if axes_of(each.header.cells))
    titles = max(with_axis, key=lambda cells: any(map(role_of, cells)), default=[])
    first = first_numbers(rows)
    cells = [place for place, cell in enumerate(first.cells) if cell.strip()] if first else []
    if first and cells == [0, 1, 2] and not any(map(role_of, titles)):
        axis = axes_of(titles).get(0)
        header = Header(first.delimiter, first.line - 1, first.cells)
        _check_length(where, rows, header._replace(cells=["frequency", "re", "im"]), above)
        wanted = {f"column {place + 1}": Column(place, 1.0) for place in cells}
        x, *pair = text_columns(where, rows, header, wanted, above=above).to_numpy().T
        if (axis or x.max() >= 1e6) and (roles := evident_roles(*pair)):
            spelled = [axis.title if axis else "frequency_hz", *(_SPELLED[role] for role in roles)]
            _warn(f"{where}: no titles say what the columns hold; their values show {','.join(spelled)}")
            return Layout(header._replace(cells=spelled))
        if not pair[1].any():
            raise _NoChannelError(f"{where}: its third column is all 0, so it has no phase; export re and im")
    raise _NoChannelError(f"{where}: {_lack(titles)}")


def _lack(titles: list[str]) -> str:
    roles = set(map(role_of, titles))
    if roles & {"db", "linear", "magnitude"} and not roles & {"degrees", "radians", "phase"}:
        return "has a magnitude but no phase; export re and im, or magnitude_db and phase_deg"
    return (
        "needs a header row that names frequency_hz or delay_s, and re and im"
        f" (or magnitude_db and phase_deg); or {_EXAMPLES}"
    )


def _check_length(where: str, rows: str, header: Header, above: int) -> None:
    """Refuses one long record from its start alone. Oscilloscopes save many millions of points."""
    if rows.count("\n") > 2 * MAX_POINTS:
        start = re.match(rf"(?:.*\n){{{header.line + MAX_POINTS + 1}}}+", rows)
        assert start is not None
        wanted = {"the axis": Column(traces_of(header.cells)[0].axis_column, 1.0)}
        axis = text_columns(where, start[0], header, wanted, above=above).to_numpy()[:, 0]
        if len(axis) > MAX_POINTS and np.all(np.diff(axis) > 0):
            raise InputError(f"{where}: has more than {MAX_POINTS:,} points; save a shorter record")


def _key(titles: list[str], place: int) -> str:
    """The name of a column in messages, where titles may come twice."""
    title = " ".join(titles[place].split())
    return title if titles.count(titles[place]) == 1 else f"{title} (column {place + 1})"


def _wanted(titles: list[str]) -> dict[str, Column]:
    places = {place for trace in traces_of(titles) for place in (trace.axis_column, *trace.columns.values())}
    wanted = {_key(titles, place): Column(place, 1.0) for place in sorted(places)}
    labels = [place for place, title in enumerate(titles) if letters_of(title) == "channel"]
    return wanted | ({"channel": Column(labels[0], 1.0)} if labels else {})


def _sweeps(
    where: str, table: pd.DataFrame, titles: list[str], start_and_step: tuple[float, float] = (0.0, 1.0)
) -> Iterator[Sweep]:
    traces, (start, step) = traces_of(titles), start_and_step
    for trace in traces:
        axis = start + step * table[_key(titles, trace.axis_column)].to_numpy()
        axis = axis_in_si(
            axis, trace.axis, where, f", or {_advised(titles, {trace.axis_column: 'delay_ns'})}"
        )
        columns = {role: table[_key(titles, place)].to_numpy() for role, place in trace.columns.items()}
        values = _values(f"{where}: {trace.name}" if len(traces) > 1 else where, trace, columns, titles)
        for block, rows in _blocks(table, axis).items():
            channel = " ".join(filter(None, (block, trace.name if len(traces) > 1 else ""))) or "0"
            yield Sweep(channel, trace.axis.domain, axis[rows], values[None, rows])


def _values(where: str, trace: Trace, columns: dict[str, FloatArray], titles: list[str]) -> ComplexArray:
    first, *rest = columns.values()
    place, *other = trace.columns.values()
    if trace.axis.domain == "delay" and ("samples" in columns or ("real" in columns and not rest[0].any())):
        check_waveform(first, where, _advised(titles, {place: "volts"} | dict.fromkeys(other, "-")))
    if not rest:
        return first.astype(np.complex128)
    if trace.axis.domain == "frequency":
        check_phase(first, rest[0], where)
    degrees = {other[0]: f"{trace.name} deg"}
    advice = Advice(
        if_db=_advised(titles, {place: f"{trace.name} db"} | (degrees if "real" in columns else {})),
        if_linear=_advised(titles, {place: f"{trace.name} linmag"}),
        if_degrees=_advised(titles, degrees),
    )
    return complex_values(columns, where, advice)


def _advised(titles: list[str], changes: dict[int, str]) -> str:
    """The flag that reads this file with some of its titles changed."""
    if len(titles) > 20:
        return f"write the titles as in '{next(iter(changes.values())).strip()}'"
    spelled = [re.sub(r"\W+", "_", changes.get(n, title)).strip("_") or "-" for n, title in enumerate(titles)]
    return f"use --columns={','.join(spelled)}"


def _blocks(table: pd.DataFrame, axis: FloatArray) -> dict[str, np.ndarray]:
    """The rows of each channel: by the column `channel`, or by where the axis starts again."""
    if "channel" in table:
        return {str(name): rows for name, rows in table.groupby("channel", sort=False).indices.items()}
    repeats = np.count_nonzero(axis == axis[0])
    if 1 < repeats < len(axis) / 2 and len(axis) % repeats == 0:
        rows = np.arange(len(axis)).reshape(repeats, -1)
        if np.all(axis[rows] == axis[rows[0]]):
            return {str(number): block for number, block in enumerate(rows)}
    return {"": np.arange(len(axis))}


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
