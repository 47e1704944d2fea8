"""What the titles of a table's columns say: which are axes, and which make a trace."""

import itertools
import re
from typing import NamedTuple

from raytest._io.headers import letters_of, words_of
from raytest._io.instruments.sweep import AxisTitle, axis_named

# In order: a title with several of these words plays the first role.
_ROLES = {
    "real": {"re", "real", "i"},
    "imaginary": {"im", "imag", "imaginary", "q"},
    "db": {"db", "dbm", "dbv", "dbuv", "dbfs", "decibel", "decibels", "logmag", "logm", "mlog"},
    "degrees": {"deg", "degree", "degrees"},
    "radians": {"rad", "radians"},
    "linear": {"linmag", "linm", "mlin"},
    "magnitude": {"mag", "magnitude", "abs", "amplitude", "amp", "ampl"},
    "phase": {"phase", "angle", "ang", "arg"},
}
_NOT_NAMES = {"part", "log", "lin", "linear", "in", "gain"}.union(*_ROLES.values())
_LEVELS, _PHASES = ("db", "linear", "magnitude"), ("degrees", "radians", "phase")
_FORMS = (("real", "imaginary"), *itertools.product(_LEVELS, _PHASES))
_VOLTS = {"v", "mv", "volt", "volts", "voltage", "waveform"}
_WAVEFORM = re.compile(
    r"h|cir|ir|rir|amplitude|ampl|value|re|real|signal|(ch|c|math|mic)\d+v?|channel(\d+|[a-h])"
)
_SECONDS = {"sec", "second", "seconds"}


class Trace(NamedTuple):
    name: str
    axis: AxisTitle
    axis_column: int
    columns: dict[str, int]
    """by role. A real waveform has one: `waveform` if its title says so, and otherwise `samples`."""


def traces_of(titles: list[str]) -> list[Trace]:
    """Pairs of columns that make complex values, or else real waveforms."""
    axes = axes_of(titles)
    if not axes:
        return []
    others = {place: title for place, title in enumerate(titles) if place not in axes and words_of(title)}
    found = _pairs(others)
    if not found and all(axis.domain == "delay" for axis in axes.values()):
        found = _waveforms(others)
    first = min(axes, key=lambda place: (axes[place].domain != "frequency", place))
    traces = []
    for name, columns in found:
        # Numbered axes, as in FREQ2.GHZ, each go with the columns to their right.
        own = [place for place in axes if place < min(columns.values()) and re.search(r"\d", titles[place])]
        place = max(own, default=first)
        traces.append(Trace(name, axes[place], place, columns))
    return traces


def axes_of(titles: list[str]) -> dict[int, AxisTitle]:
    return {place: axis for place, title in enumerate(titles) if (axis := _axis(title))}


def role_of(title: str) -> str | None:
    words = set(words_of(title))
    role = next((role for role, spellings in _ROLES.items() if spellings & words), None)
    if role == "magnitude" and words & {"log", "lin", "linear"}:
        return "db" if "log" in words else "linear"
    return role


def _axis(title: str) -> AxisTitle | None:
    words = ["s" if word in _SECONDS else word for word in words_of(title)]
    if len(words) == 3 and words[0] in ("freq", "time") and words[1].isdigit():
        del words[1]
    spellings = [" ".join(words)]
    # A unit alone names an axis too: "Stimulus (Hz)", "x-axis second", "in s".
    unit = [word for word in words if word not in ("stimulus", "x", "axis", "in", "source")]
    if len(unit) == 1 and (len(words) > 1 or words_of(title)[0] in _SECONDS):
        spellings += [f"frequency {unit[0]}", f"time {unit[0]}"]
    axis = next(filter(None, map(axis_named, spellings)), None)
    return axis and axis._replace(title=title.strip())


def _pairs(titles: dict[int, str]) -> list[tuple[str, dict[str, int]]]:
    """The words beside the roles name the trace. A role that comes again starts another."""
    groups: dict[tuple[str, int], dict[str, int]] = {}
    for place, title in titles.items():
        if role := role_of(title):
            name = "".join(word for word in words_of(title) if word not in _NOT_NAMES)
            turn = next(n for n in itertools.count() if role not in groups.get((name, n), {}))
            groups.setdefault((name, turn), {})[role] = place
    pairs = [
        (f"{name} {turn + 1}".strip() if turn else name, columns)
        for (name, turn), roles in groups.items()
        if (columns := _form(roles))
    ]
    if not pairs and len(groups) == 2:
        # One trace for the magnitude and one for the phase, unless they are of different parameters.
        parameters = {found for name, _ in groups for found in re.findall(r"s\d\d", name)}
        first, second = groups.values()
        if len(parameters) < 2 and (columns := _form(first | second)) and "real" not in columns:
            return [("", columns)]
    return pairs


def _form(roles: dict[str, int]) -> dict[str, int]:
    return {role: roles[role] for role in next((form for form in _FORMS if set(form) <= set(roles)), ())}


def _waveforms(titles: dict[int, str]) -> list[tuple[str, dict[str, int]]]:
    if {role_of(title) for title in titles.values()} & {"imaginary", *_PHASES}:
        return []
    found = []
    for place, title in titles.items():
        words = words_of(title)
        in_volts = bool(_VOLTS.intersection(words))
        if role_of(title) != "db" and (in_volts or _WAVEFORM.fullmatch(letters_of(title))):
            name = "".join(word for word in words if word not in _VOLTS and word != "in")
            found.append((name, {"waveform" if in_volts else "samples": place}))
    if len({name for name, _ in found}) < len(found):
        return [(str(number), columns) for number, (_, columns) in enumerate(found)]
    return found
