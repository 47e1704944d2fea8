"""Tables in and out, as CSV or Parquet. Spreadsheets are read too."""

import csv
import itertools
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from raytest._core.arrays import FloatArray
from raytest._core.atomic import replacing
from raytest._core.errors import InputError, InputWarning
from raytest._io.delimited import Header, header_candidates, rows_below
from raytest._io.headers import Column, find_columns, lacks_unit
from raytest._io.numbers import decimal_mark, parse_number
from raytest._io.text import MAX_TEXT_BYTES, checked_file
from raytest._io.workbooks import Worksheet, read_sheets

_PARQUET_SUFFIXES = (".parquet", ".pq")
_MAX_PARQUET_CELLS = 1 << 29
_TOTALS = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt|average|mean)\s*:?\s*", re.IGNORECASE)
_FORMULA = re.compile(r"'*\s*(?![+-]?\d+(\.\d*)?(e[+-]?\d+)?$)[=+\-@\t\r]")


class _RawColumns(NamedTuple):
    """The wanted columns of a table, not yet converted."""

    columns: dict[str, Column]
    values: dict[str, Any]
    lines: Sequence[int]
    delimiter: str


def read_table(
    path: str | Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    text: Sequence[str] = (),
    ignorable: Sequence[str] = (),
) -> pd.DataFrame:
    """The wanted columns under their given names and in their units, indexed by line number.

    Columns named in `text` are strings and the others float64. Only optional columns may have blanks,
    which become "" or NaN. A title without its unit is an error, or a warning for the `ignorable` columns.
    """
    wanted = [*required, *optional]
    if is_parquet(path):
        frame = read_parquet(path)
        columns = _chosen_columns(path, list(frame.columns), required, wanted, ignorable)
        return _converted(str(path), _frame_cells(frame, columns), required, text)
    sheet, header = _chosen_sheet(path, required, wanted)
    columns = _chosen_columns(sheet.where, header.cells, required, wanted, ignorable)
    return _converted(sheet.where, _text_cells(sheet.where, sheet.text, header, columns), required, text)


def text_columns(
    where: str,
    content: str,
    header: Header,
    columns: dict[str, Column],
    text: Sequence[str] = (),
    above: int = 0,
) -> pd.DataFrame:
    """Like `read_table`, for a reader that finds the header itself. The file has `above` lines before it."""
    numbers = [name for name in columns if name not in text]
    return _converted(where, _text_cells(where, content, header, columns, above), numbers, text)


def frame_columns(
    where: str, frame: pd.DataFrame, columns: dict[str, Column], text: Sequence[str] = ()
) -> pd.DataFrame:
    """Like `text_columns`, for the result of `read_parquet`."""
    return _converted(
        where, _frame_cells(frame, columns), [name for name in columns if name not in text], text
    )


def is_parquet(path: str | Path) -> bool:
    return Path(path).suffix.lower() in _PARQUET_SUFFIXES


def read_parquet(path: str | Path) -> pd.DataFrame:
    from pyarrow.parquet import read_metadata

    source = checked_file(path, 4 * MAX_TEXT_BYTES)
    try:
        shape = read_metadata(source)
        if shape.num_rows * shape.num_columns > _MAX_PARQUET_CELLS:
            raise ValueError(f"it has more than {_MAX_PARQUET_CELLS:,} cells")
        return pd.read_parquet(source)
    except Exception as error:  # pyarrow raises many kinds for a damaged file
        raise InputError(f"{path}: is not a readable Parquet file: {error}") from None


def _converted(path: str, cells: _RawColumns, required: Sequence[str], text: Sequence[str]) -> pd.DataFrame:
    if not cells.lines:
        raise InputError(f"{path}: has a header but no rows")
    columns: dict[str, Any] = _numbers(path, cells, [name for name in cells.columns if name not in text])
    columns |= {name: [_label(cell) for cell in cells.values[name]] for name in text if name in cells.columns}
    table = pd.DataFrame(columns, index=cells.lines)[list(cells.columns)]
    for name in required:
        blank = table[name] == "" if name in text else table[name].isna()
        if blank.any():
            raise InputError(f"{path}: line {blank.idxmax()}: {name} has no value")
    return table


def check_table_name(path: str | Path) -> None:
    """Refuses a name that `write_table` cannot write, so that a command can stop before its work."""
    if Path(path).suffix.lower() not in (".csv", *_PARQUET_SUFFIXES):
        raise InputError(f"{path}: the name of a table must end in .csv or .parquet")


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    """Parquet or CSV, by the suffix of `path`."""
    check_table_name(path)
    with replacing(path) as scratch:
        if scratch.suffix.lower() == ".csv":
            scratch.write_text(csv_text(table), encoding="utf-8", newline="")
        else:
            table.to_parquet(scratch, index=False)


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    """Text that a spreadsheet would evaluate gets a leading apostrophe, which `read_table` removes."""

    def quoted(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    safe = table.copy(deep=False)
    for name, column in table.items():
        if not pd.api.types.is_numeric_dtype(column):
            safe[name] = column.astype(object).map(quoted)
    return safe.rename(columns=quoted).to_csv(index=False, header=header, lineterminator="\n")


def _label(cell: Any) -> str:
    if not isinstance(cell, str):
        return "" if pd.isna(cell) else str(int(cell) if isinstance(cell, float) and cell % 1 == 0 else cell)
    return cell.strip()


def _frame_cells(frame: pd.DataFrame, columns: dict[str, Column]) -> _RawColumns:
    values = {name: frame.iloc[:, column.position].to_numpy() for name, column in columns.items()}
    return _RawColumns(columns, values, range(1, len(frame) + 1), ",")


def _chosen_sheet(
    path: str | Path, required: Sequence[str], wanted: Sequence[str]
) -> tuple[Worksheet, Header]:
    """The one sheet that has the required columns, or else the one that comes closest."""
    sheets = [(sheet, _find_header(sheet.text, wanted)) for sheet in read_sheets(path)]
    counts = [len(find_columns(header.cells, required)) for _, header in sheets]
    if counts.count(len(required)) > 1:
        names = [
            f"'{sheet.name}'" for (sheet, _), n in zip(sheets, counts, strict=True) if n == len(required)
        ]
        cause = f"the sheets {', '.join(names)[:200]} each have the columns {', '.join(required)}"
        raise InputError(f"{path}: {cause}; hide all but one")
    return sheets[counts.index(max(counts))]


def _text_cells(path: str, text: str, top: Header, columns: dict[str, Column], above: int = 0) -> _RawColumns:
    delimiter, header_line, header = top
    # Joined files repeat the header as it is written, which a reader may have put in other words.
    written = next((each.cells for each in header_candidates(text) if each[:2] == top[:2]), header)
    try:
        values: dict[str, list[str]] = {name: [] for name in columns}
        lines = []
        for number, row in rows_below(text, delimiter, header_line):
            line = above + number
            if row == written:
                continue
            if len(row) > len(header) and "".join(row[len(header) :]).strip():
                counts = f"{len(row)} cells but the header has {len(header)}"
                hint = "; with decimal commas, separate the cells by semicolons" if delimiter == "," else ""
                raise InputError(f"{path}: line {line} has {counts}{hint}")
            lines.append(line)
            for name, (position, _) in columns.items():
                cell = row[position] if position < len(row) else ""
                values[name].append(cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell)
    except csv.Error as error:
        raise InputError(f"{path}: is not a readable table: {error}") from None
    if len(lines) > 1 and any(_TOTALS.fullmatch(cell) for cell in row):
        raise InputError(f"{path}: line {line} looks like a spreadsheet's row of totals; delete or rename it")
    return _RawColumns(columns, values, lines, delimiter)


def _find_header(text: str, wanted: Sequence[str]) -> Header:
    """The delimiter, line number and cells of the line near the top that names the most wanted columns."""

    def rank(candidate: Header) -> tuple[int, ...]:
        delimiter, line, cells = candidate
        return len(find_columns(cells, wanted)), delimiter != " ", len(cells) > 1, -line

    return max(header_candidates(text), key=rank, default=Header(",", 1, []))


def _chosen_columns(
    path: str | Path,
    header: Sequence[Any],
    required: Sequence[str],
    wanted: Sequence[str],
    ignorable: Sequence[str],
) -> dict[str, Column]:
    found = find_columns(header, wanted)
    for name in wanted:
        if name not in found and lacks_unit(header, name):
            cause = f"{path}: a column needs its unit in its name, as in {name}"
            if name not in ignorable:
                raise InputError(cause)
            warnings.warn(f"{cause}; it is ignored", InputWarning, stacklevel=2)
    if missing := [name for name in required if name not in found]:
        seen = ", ".join(str(title).strip() for title in header)[:200]
        needs = f"a header row must name {', '.join(required)}"
        raise InputError(f"{path}: has no column {', '.join(missing)}; {needs} (found: {seen})")
    for name, columns in found.items():
        if len(columns) > 1:
            titles = " and ".join(f"'{header[column.position]}'" for column in columns)
            raise InputError(f"{path}: columns {titles} both give {name}; keep one")
    return {name: found[name][0] for name in wanted if name in found}


def _numbers(path: str | Path, cells: _RawColumns, names: list[str]) -> dict[str, FloatArray]:
    try:
        numbers = {name: _plain_numbers(cells.values[name]) for name in names}
    except (ValueError, TypeError):
        numbers = _spelled_numbers(path, cells, names)
    for name, values in numbers.items():
        if np.isinf(values).any():
            line = cells.lines[int(np.isinf(values).argmax())]
            raise InputError(f"{path}: line {line}: {name} is infinite")
        scale = cells.columns[name].scale
        # Dividing by 1e9 rounds correctly, where multiplying by 1e-9 may not.
        exact_divisor = scale < 1 and abs(1 / scale - round(1 / scale)) < 1e-3
        numbers[name] = values / round(1 / scale) if exact_divisor else values * scale
    return numbers


def _plain_numbers(values: Any) -> FloatArray:
    if isinstance(values, list):
        return np.array([float(cell) if cell else np.nan for cell in values])
    if values.dtype.kind not in "iuf":
        raise TypeError
    return values.astype(np.float64)


def _spelled_numbers(path: str | Path, cells: _RawColumns, names: list[str]) -> dict[str, FloatArray]:
    spelled = {name: [str(cell) for cell in cells.values[name]] for name in names}
    every_cell = list(itertools.chain(*spelled.values()))
    mark = decimal_mark(every_cell, cells.delimiter) if any("," in cell for cell in every_cell) else "."
    numbers = {name: np.empty(len(cells.lines)) for name in names}
    for row, line in enumerate(cells.lines):
        for name in names:
            try:
                numbers[name][row] = parse_number(spelled[name][row], mark)
            except ValueError as cause:
                raise InputError(f"{path}: line {line}: {name} '{spelled[name][row][:40]}' {cause}") from None
    return numbers
