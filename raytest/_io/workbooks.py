"""XLSX, XLS and ODS workbooks. A sheet becomes text, and is then read like any CSV file."""

import json
import zipfile
from pathlib import Path
from typing import NamedTuple

from raytest._core.errors import InputError
from raytest._io.text import MAX_TEXT_BYTES, WORKBOOK_MARKS, checked_file, read_text
from raytest._io.untrusted import script_output, unpacked_bytes

_MAX_BYTES = 1 << 29


class Worksheet(NamedTuple):
    name: str
    """empty for a text file"""
    where: str
    """how a message names it"""
    text: str
    """with a line for each row"""


def read_sheets(path: str | Path) -> list[Worksheet]:
    """The visible sheets of a workbook that hold anything, or a text file as one sheet."""
    with checked_file(path, MAX_TEXT_BYTES).open("rb") as file:
        mark = file.read(4)
    if mark in WORKBOOK_MARKS:
        texts = _workbook_texts(checked_file(path, _MAX_BYTES), is_zip=mark.startswith(b"PK"))
        sheets = [Worksheet(name, f"{path}: sheet '{name}'", text) for name, text in texts.items()]
    else:
        sheets = [Worksheet("", str(path), read_text(path))]
    if filled := [sheet for sheet in sheets if sheet.text.strip()]:
        return filled
    raise InputError(f"{path}: is empty")


def _workbook_texts(path: Path, *, is_zip: bool) -> dict[str, str]:
    size = path.stat().st_size
    try:
        if is_zip:
            with zipfile.ZipFile(path) as archive:
                size = unpacked_bytes(archive, _MAX_BYTES)
        script = Path(__file__).with_name("workbook_script.py")
        return dict(json.loads(script_output(script, path, 20 + size / 1e6, (1 << 29) + 30 * size)))
    except (ValueError, OSError, NotImplementedError, zipfile.BadZipFile) as error:
        cause = "it is cut short or damaged" if isinstance(error, zipfile.BadZipFile) else error
        raise InputError(f"{path}: is not a readable workbook: {cause}") from None
