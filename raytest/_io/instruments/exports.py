"""How analysers and oscilloscopes lay out the text that they export, and where its header is."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from raytest._io.delimited import Header, header_candidates
from raytest._io.headers import letters_of

_END = re.compile(r'^[ \t,;]*+"?END"?[ \t,;]*$', re.MULTILINE | re.IGNORECASE)
_BEGIN = re.compile(r'^[ \t,;]*+"?BEGIN\b *+(\w*?)(?:_DATA)?"?[ \t,;]*$', re.MULTILINE | re.IGNORECASE)
_COMMENT = re.compile(r'^ *"?!.*', re.MULTILINE)
_NUMBER = re.compile(r"\s*[-+−]?[\d.,]*\d\.?([eE][-+−]?\d+)?\s*")
_UNIT = re.compile(r"[mnup]?s|sec|seconds?|[kmg]?hz|m?v|volts?|dbm?|deg|degrees?|rad|value|")
_IN_SECONDS = re.compile(r"Horizontal Units\W+s\b|LECROY", re.IGNORECASE)
_ROHDE_ROLES = {"ang": "deg", "mag": "linmag"}
_PARAMETERS = re.compile(r"^\W*PARAMETER:?(.*)", re.MULTILINE)


class Block(NamedTuple):
    name: str
    text: str
    lines_above: int
    is_cut: bool


class Layout(NamedTuple):
    header: Header
    """with plain titles, and the number of the last line above the rows"""
    start_and_step: tuple[float, float] = (0.0, 1.0)
    """of an axis that counts samples"""


def blocks_of(text: str) -> Iterator[Block]:
    """Keysight puts each channel between the lines BEGIN and END. Any other text is one block."""
    parts, above = _END.split(text), 0
    for number, part in enumerate(parts):
        begin = _BEGIN.search(part)
        if not number or re.search(r"\d", without_comments(part)):
            is_cut = bool(begin) and number == len(parts) - 1
            yield Block(begin[1].lower() if begin else "", _BEGIN.sub("", part), above, is_cut)
        above += part.count("\n")


def without_comments(text: str) -> str:
    return _COMMENT.sub("", text)


def layouts_of(text: str) -> Iterator[Layout]:
    """Each line near the top that could be the header, with its titles in plain words."""
    top = text[:20_000]
    parameters = re.findall(r"\w+", found[1]) if (found := _PARAMETERS.search(top)) else []
    in_seconds = bool(_IN_SECONDS.search(top))
    for header, below in itertools.pairwise([*header_candidates(text), Header("", 0, [])]):
        if not any(header.cells):
            continue
        titles = [_plain_title(cell, parameters) for cell in header.cells]
        titles = ["time_s" if in_seconds and letters_of(title) == "time" else title for title in titles]
        units = below.cells if below.delimiter == header.delimiter else []
        letters = [letters_of(title) for title in titles if title.strip()]
        if letters[-2:] == ["start", "increment"] and len(units) >= len(letters) > 3:
            # Rigol numbers the samples, and gives their times in the second line.
            timing = units[len(letters) - 2 : len(letters)]
            if all(re.fullmatch(r"[-+]?\d+\.?\d*(e[-+]?\d+)?", cell, re.IGNORECASE) for cell in timing):
                cells = ["time_s", *(f"{title} V" for title in titles[1 : len(letters) - 2]), "", "", ""]
                yield Layout(below._replace(cells=cells), (float(timing[0]), float(timing[1])))
        elif letters[:1] == ["recordlength"] and len(titles) > 4 and all(map(is_number, titles[3:5])):
            # Tektronix puts its settings to the left of the samples.
            yield Layout(Header(header.delimiter, header.line - 1, ["", "", "", "time_s", "volts"]))
        elif any(map(letters_of, units)) and all(_UNIT.fullmatch(letters_of(unit)) for unit in units):
            units = ["V" if letters_of(unit) == "value" else unit for unit in units]
            joined = itertools.zip_longest(titles, units, fillvalue="")
            cells = [f"{title} {unit}" for title, unit in joined]
            yield Layout(below._replace(cells=cells))
            yield Layout(below._replace(cells=titles))
        else:
            yield Layout(header._replace(cells=titles))


def first_numbers(text: str, places: list[int] | None = None) -> Header | None:
    """The first row that has numbers at the given places, or else two or more and nothing but numbers."""

    def fits(row: Header) -> bool:
        if places is not None:
            return max(places) < len(row.cells) and all(is_number(row.cells[place]) for place in places)
        filled = [cell for cell in row.cells if cell.strip()]
        return len(filled) > 1 and all(map(is_number, filled))

    return min(filter(fits, header_candidates(text)), key=lambda row: row.line, default=None)


def is_number(cell: str) -> bool:
    return len(cell) < 50 and bool(_NUMBER.fullmatch(cell))


def _plain_title(title: str, parameters: list[str]) -> str:
    title = re.sub(r"^! *(DATA )?|\(U\)", "", title.strip())
    # Rohde & Schwarz: db:Trc1_S21 and ang:Trc1_S21, on older models without the colon.
    if found := re.match(r"(re|im|db|mag|ang)(?::|(?=Trc|Mem))(.+)", title):
        return f"{_ROHDE_ROLES.get(found[1], found[1])} {found[2]}"
    # Anritsu numbers its traces, and names them in a comment.
    found = re.fullmatch(r"(?!FREQ|TIME)([A-Z]+)(\d{1,2})(\.\w+)?", title)
    if found and 0 < int(found[2]) <= len(parameters):
        return f"{found[1]} {parameters[int(found[2]) - 1]} {found[3] or ''}"
    return title
