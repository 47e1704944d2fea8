"""Numbers and settings as people read them."""

import json
import math
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

_UNITS = {"_deg": "°", "_db": " dB", "_m": " m"}
_PREFIXED_UNITS = {"_hz": "Hz", "_s": "s"}
_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0, "m": 1e-3, "µ": 1e-6, "n": 1e-9, "p": 1e-12}
NOTHING = "–"
NO_RANGE = "≤ guess"

Formatter = Callable[[float], str]


def number(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, without an exponent where none is needed."""
    return f"{float(f'{value:.{digits}g}'):g}".replace("-", "−")


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """With seven significant digits, so that a CSV shows no rounding noise."""
    short = table.reset_index(drop=True)
    for name in short.select_dtypes("floating"):
        short[name] = [float(f"{value:.7g}") for value in short[name].tolist()]
    return short


def metres(value: float) -> str:
    return f"{number(value)} m"


def decibels(value: float) -> str:
    return f"{value:+.1f} dB".replace("-", "−")


def median_error(row: Any) -> str:
    """Of a summary row. Where most pairs count as failed, it tells doubted answers from missing ones."""
    doubted = math.isinf(row.median_m) and math.isfinite(getattr(row, "all_answers_median_m", math.nan))
    return "untrusted" if doubted else length(row.median_m)


def length(value_m: float, digits: int = 2) -> str:
    """An error in the unit that suits it. Infinity stands for a failure."""
    if not math.isfinite(value_m):
        return NOTHING if math.isnan(value_m) else "failed"
    short = float(f"{value_m:.{digits}g}")
    for unit, size in (("km", 1e3), ("m", 1.0), ("cm", 1e-2), ("mm", 1e-3), ("µm", 1e-6)):
        if abs(short) >= size:
            return f"{number(short / size, digits)} {unit}"
    return "< 1 µm" if value_m else "0"


def percent(share: float, digits: int = 2) -> str:
    """Never 0 % or 100 % unless it is exactly so."""
    if math.isnan(share):
        return NOTHING
    if digits == 2 and 0 < share < 0.001:
        return "<0.1%"
    if digits == 2 and 0.999 < share < 1:
        return ">99.9%"
    return f"{number(100 * share, digits + (share > 0.99))}%"


def outage(share: float, probability: float) -> str:
    """With more digits where two would make a share look like exactly the one allowed."""
    for digits in (2, 3, 4):
        if percent(share, digits) != percent(complement(probability), digits):
            return percent(share, digits)
    return percent(share)


def complement(probability: float) -> float:
    """1 − probability, without the rounding noise that would show in a label."""
    return round(1 - probability, 9)


def accuracy(target: Any) -> str:
    """The `accuracy_m` of the settings or of a summary row, with all the digits that the user gave."""
    return length(target.accuracy_m, 6)


def usable_range(row: Any) -> str:
    """The range of a summary row, marked where it is only a bound. A guess's stands in brackets."""
    if row.usable_range_bound == "below_tested":
        return f"< {metres(row.fails_at_m)}"
    words = ("≥ " if row.usable_range_bound == "at_least" else "") + metres(row.usable_range_m)
    if row.role == "guess":
        return f"({words})"
    return words if row.claimed_range_m else NO_RANGE


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def setting_cell(value: Any) -> Any:
    """A swept value that fits a table's cell."""
    return (
        value if isinstance(value, str | int | float) else json.dumps(value, default=str, ensure_ascii=False)
    )


def setting(key: str, value: Any) -> str:
    """A setting's value with the unit that its key ends in: 2e9 of `bandwidth_hz` is 2 GHz."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, int | float):
        return str(setting_cell(value))
    for suffix, unit in _PREFIXED_UNITS.items():
        if key.endswith(suffix):
            prefix, size = next((entry for entry in _PREFIXES.items() if abs(value) >= entry[1]), ("", 1.0))
            return f"{number(value / size, 5)} {prefix}{unit}"
    digits = str(value) if isinstance(value, int) else number(value, 6)
    return digits + next((unit for suffix, unit in _UNITS.items() if key.endswith(suffix)), "")


def assignments(settings: Mapping[str, Any]) -> list[str]:
    """Each setting as "key = value"."""
    return [f"{key} = {setting(key, value)}" for key, value in settings.items()]


def printable(text: str, most: int | None = None) -> str:
    """A user's text on one line, without what would steer a terminal or break XML, cut in the middle."""
    text = "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in str(text))
    if most is None or len(text) <= most:
        return text
    return text[: most // 2] + "…" + text[len(text) - (most - 1) // 2 :]
