"""Finding the delimiter, the header and the rows of a CSV file. Every reader of CSV starts here."""

import csv
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from raytest._core.errors import InputError

_DELIMITERS = ",;\t| "
_MOST_LINES_ABOVE_HEADER = 200
_MOST_CHARACTERS_TO_HEADER = 1 << 18


class Header(NamedTuple):
    delimiter: str
    line: int
    cells: list[str]


def header_candidates(text: str) -> Iterator[Header]:
    """Each line near the top, split by each delimiter. The reader picks one."""
    top = itertools.islice(_lines(text[:_MOST_CHARACTERS_TO_HEADER]), _MOST_LINES_ABOVE_HEADER)
    # NumPy and Matlab write the header as a comment.
    lines = [re.sub(r"^[#%] *(?=\w)", "", line[: csv.field_size_limit()].strip(" \n")) for line in top]
    for delimiter, (number, line) in itertools.product(_DELIMITERS, enumerate(lines, 1)):
        if cells := next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []):
            yield Header(delimiter, number, cells)


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r".*\n|.+", text))


def rows_below(text: str, delimiter: str, header_line: int) -> Iterator[tuple[int, list[str]]]:
    """The rows after the header, with their line numbers, but not blank rows or comments."""
    lines = itertools.islice(_lines(text), header_line, None)
    trimmed = map(str.strip, lines) if delimiter == " " else lines
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        filled = [cell for cell in row if cell.strip()]
        # A first cell such as "#1" may be a name.
        if filled and not re.match(r"#" if len(filled) == 1 else r"#(\s|$)", filled[0]):
            yield header_line + reader.line_num, row


def number_rows(text: str, width: int, meaning: str) -> list[list[float]]:
    """The rows of a table that needs no header, each of `width` numbers. `meaning` names them in errors."""
    rows: list[list[float]] = []
    # No header settles the delimiter, so each line does: beside a semicolon or a tab, commas are decimal.
    for number, line in enumerate(text.replace("\t", ";").split("\n"), 1):
        cells = line.replace(",", ".").split(";") if ";" in line else line.split(",")
        cells = [cell for cell in (cell.strip('" \u00a0') for cell in cells) if cell]
        try:
            row = [float(cell.replace("−", "-")) for cell in cells]
        except ValueError:
            # A title or a header.
            if not rows and not any(re.fullmatch(r"[-+.\deE]+", cell) for cell in cells[1:]):
                continue
            row = []
        if cells and len(row) != width:
            raise InputError(f"line {number}: each row needs {width} numbers, {meaning}.")
        rows += [row] if row else []
    return rows
