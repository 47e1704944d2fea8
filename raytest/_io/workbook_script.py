"""Prints the visible sheets of the workbook named on the command line: as JSON, each as text with tabs.

It runs as a process of its own because calamine aborts if a far-off cell makes a sheet too large.
"""

import csv
import io
import json
import sys
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MAX_CELLS = 30_000_000


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return " ".join(str(cell).splitlines()).replace("\0", "")


def _sheet_text(sheet: Any) -> str:
    if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > _MAX_CELLS:
        sys.exit(f"sheet '{sheet.name}' spans more than {_MAX_CELLS:,} cells")
    rows = sheet.to_python(skip_empty_area=False)
    # A label that is merged down a column belongs to each of its rows.
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if left == right and top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell_text, row) for row in rows)
    return text.getvalue()


def _main() -> None:
    try:
        # By content, because the suffix is often wrong.
        with Path(sys.argv[1]).open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        sheets = {
            sheet.name: _sheet_text(book.get_sheet_by_name(sheet.name))
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        }
    except CalamineError as error:
        sys.exit(f"it is damaged, has a password or is another kind of file ({error})")
    json.dump(sheets, sys.stdout)


if __name__ == "__main__":
    _main()
