"""Touchstone files, as network analysers write them."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from raytest._core.errors import InputError
from raytest._io.instruments.levels import Advice, check_phase, complex_values, is_filler, is_floor
from raytest._io.instruments.sweep import Sweep
from raytest._io.text import read_text

# The fields of the option line, each with its default first.
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))
_ROLES = {"ma": ("linear", "degrees"), "db": ("db", "degrees"), "ri": ("real", "imaginary")}
_ADVICE = Advice("write DB in the option line, as in '# Hz S DB R 50'", "", "")
_MAX_PORTS = 64
_MAX_HZ = 1e14


def read_touchstone(path: Path, parameter: str | None = None) -> list[Sweep]:
    """The measured transmission between any two ports, forward if it can be. A one-port file gives S11."""
    frequency_hz, scattering, form = _parsed(path)
    ports = range(scattering.shape[1])
    gap = "_" if len(ports) > 9 else ""
    traces = {f"s{to + 1}{gap}{source + 1}": scattering[:, to, source] for source in ports for to in ports}
    measured = [name for name, trace in traces.items() if not (is_filler(trace) or is_floor(trace.real))]
    if parameter is not None:
        choices = [[parameter.lower()]]
    else:
        ways = [((to, source), (source, to)) for source in ports for to in ports if to > source]
        choices = [[f"s{to + 1}{gap}{source + 1}" for to, source in way] for way in ways] or [["s11"]]
    names = [found[0] for names in choices if (found := [name for name in names if name in measured])]
    if not names:
        others = f"--variable reads one of {', '.join(measured[:8])}" if measured else "nothing was measured"
        wanted = f"'{parameter}'" if parameter else "transmission"
        raise InputError(f"{path}: has no measured {wanted} (a constant is only a filler); {others}")
    sweeps = []
    for name in names:
        columns = dict(zip(_ROLES[form], (traces[name].real, traces[name].imag), strict=True))
        check_phase(traces[name].real, traces[name].imag, f"{path}: {name}")
        values = complex_values(columns, f"{path}: {name}", _ADVICE)
        sweeps.append(Sweep(name, "frequency", frequency_hz, values[None]))
    return sweeps


def _parsed(path: Path) -> tuple[np.ndarray, np.ndarray, str]:
    """The frequencies, the (N, P, P) pairs of numbers as real and imaginary parts, and the pairs' form."""
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise InputError(f"{path}: Touchstone files need scikit-rf: pip install '.[measurements]'") from None
    lines = [line.partition("!")[0].strip() for line in read_text(path).replace("−", "-").split("\n")]
    unit, kind, form, resistance = _options(path, lines)
    lines = _with_plain_numbers(["" if line.startswith("#") else line for line in lines])
    stated = re.search(r"^\[number of ports\]\s*(\d{1,9})", "\n".join(lines[:1000]), re.I | re.M)
    ports = int(stated[1] if stated else re.sub(r"\D", "", path.suffix) or 0)
    if not 1 <= ports <= _MAX_PORTS:
        raise InputError(f"{path}: needs 1 to {_MAX_PORTS} ports, by its suffix or by [Number of Ports]")
    if not any(line.startswith("[") for line in lines):
        _check_rows(path, lines, ports)
    # S-parameters pass through as they are written, so that their signs can be checked.
    told, form = ("ri", form) if kind == "s" else (form, "ri")
    # Network(path) would first try the file as a pickle, which can run code.
    text = io.StringIO("\n".join([f"# {unit} {kind} {told} r {resistance}", *filter(None, lines), ""]))
    text.name = path.name.lower()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frequency_hz, scattering = Touchstone(text).get_sparameter_arrays()
    except Exception as error:  # the parser raises many kinds
        raise InputError(f"{path}: is not a readable Touchstone file: {error}") from None
    if not len(frequency_hz):
        raise InputError(f"{path}: holds no frequencies")
    if frequency_hz.max() > _MAX_HZ:
        cause = f"its frequencies are too high to be in {unit[:-2].upper()}Hz"
        raise InputError(f"{path}: {cause}; give their unit in the option line, as in '# Hz S RI R 50'")
    return frequency_hz, scattering, form


def _options(path: Path, lines: list[str]) -> list[str]:
    """The unit, the kind of parameter, the form and the resistance. Each is optional, in any order."""
    number, line = next(((n, line) for n, line in enumerate(lines, 1) if line.startswith("#")), (0, ""))
    line = re.sub(r"(?<=\d),(?=\d)", ".", line[1:].lower())
    resistance = re.search(r"\br((?:\s*[\d.][\d.e+-]*)+)(\s*ohms?)?", line)
    words = re.findall(r"[^\s,;]+", line.replace(resistance[0], " ") if resistance else line)
    fields = [[word for word in words if word in field] for field in _OPTIONS]
    if sum(map(len, fields)) < len(words) or max(map(len, fields)) > 1:
        raise InputError(f"{path}: line {number}: '#{line[:60]}' is no option line, such as '# Hz S RI R 50'")
    chosen = [(given or field)[0] for given, field in zip(fields, _OPTIONS, strict=True)]
    return [*chosen, resistance[1] if resistance else "50"]


def _with_plain_numbers(lines: list[str]) -> list[str]:
    """Some programs follow the country's settings, and write decimal commas, or commas between numbers."""
    rows = [line for line in lines if line and not line.startswith("[")]
    decimal = not any("." in row or re.search(r",\s|,[^\s;]*,", row) for row in rows)
    table = str.maketrans(",;", ". " if decimal else "  ")
    return [line if line.startswith("[") else line.translate(table) for line in lines]


def _check_rows(path: Path, lines: list[str], ports: int) -> None:
    """A point is a frequency and P² pairs. It starts on a line of its own, and may run over several."""
    size, count, start, last = 1 + 2 * ports**2, 0, 0, -np.inf
    for number, line in enumerate(lines, 1):
        try:
            row = [float(cell) for cell in line.split()]
        except ValueError:
            cause = "is not a row of numbers" if any(lines[number:]) else "is cut short"
            raise InputError(f"{path}: line {number}: '{line[:40]}' {cause}") from None
        if row and not count:
            # Noise parameters follow where the frequency starts again.
            if ports == 2 and len(row) == 5 and row[0] <= last:
                return
            start, last = number, row[0]
        count += len(row)
        if count > size or (count and count % 2 == 0):
            break
        count %= size
    if count:
        cause = f"a point of a {ports}-port file needs {size} numbers"
        raise InputError(f"{path}: line {start}: {cause}; the file is cut short, or has the wrong suffix")
