"""What the user asks of a reader, and the account that it gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from raytest._core.errors import InputError
from raytest._io.headers import UNITS
from raytest.scene.model.itu import MATERIAL_NAMES, canonical_name, unknown_material

METRES_PER_UNIT = UNITS["m"]
DEFAULT_HEIGHT_M = 3.0


@dataclass
class Options:
    """The options of `load_scene`, checked and in one spelling."""

    units: str | None = None
    up: str | None = None
    height: float | None = None
    layers: tuple[str, ...] = ()
    level: str | None = None
    materials: Mapping[str, str] = field(default_factory=dict)
    inside: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        self.units, self.up = (word and word.strip().lower() for word in (self.units, self.up))
        if self.units not in (None, *METRES_PER_UNIT):
            raise InputError(f"units must be one of {', '.join(METRES_PER_UNIT)}, not {self.units!r}.")
        if self.up not in (None, "y", "z"):
            raise InputError(f"up must be y or z, not {self.up!r}.")
        if self.height is not None and not 0 < self.height <= 1000:
            raise InputError(f"height must be above 0 and at most 1000 metres, not {self.height:g}.")
        for pattern, name in self.materials.items():
            if not (isinstance(pattern, str) and isinstance(name, str)):
                raise InputError(f"materials must map text to text, not {pattern!r} to {name!r}.")
            if canonical_name(name) not in (*MATERIAL_NAMES, "none"):
                raise InputError(f"the material for {pattern!r}: {unknown_material(name)}")
        self.materials = {pattern: canonical_name(name) for pattern, name in self.materials.items()}
        self.layers = (self.layers,) if isinstance(self.layers, str) else tuple(self.layers)
        self.level = None if self.level is None else str(self.level)
        self.inside = _spots(self.inside)


def _spots(given: Any) -> tuple[tuple[float, float], ...]:
    """From one point or several."""
    try:
        points = np.array(given, np.float64, ndmin=2)
    except (TypeError, ValueError):
        points = np.full((1, 2), np.nan)
    if points.size and not (points.shape[1:] == (2,) and np.isfinite(points).all()):
        raise InputError(f"inside must be points (x, y) in metres, such as [(4, 2.5)], not {given!r:.80}.")
    return tuple((x, y) for x, y in points.reshape(-1, 2).tolist())


@dataclass
class Reading:
    """One reading of one file. Readers fill in the account as they go."""

    path: Path
    options: Options
    format: str
    units: str = "m"
    up: str = "z"
    layers: dict[str, bool] = field(default_factory=dict)
    """Each layer, object or feature type in the file, and whether it was read."""
    notes: list[str] = field(default_factory=list)
    """What was done."""
    warnings: list[str] = field(default_factory=list)
    """What was assumed or looks wrong, with the flag that mends it."""
    plan: dict[str, Any] | None = None
    """The keys of a TOML plan, if the scene was built from a 2D source."""
    indoor_area_m2: float | None = None
    """What a drawing's walls enclose."""

    def warn(self, warning: str) -> None:
        self.warnings.append(warning)

    def ignores(self, *options: str) -> None:
        for option in options:
            if getattr(self.options, option):
                flag = option.replace("materials", "material")
                self.warn(f"--{flag} has no effect on this {self.format} file.")

    def choose_layers(self, names: Iterable[str], default: Iterable[str] | None = None) -> set[str]:
        """The names that --layers picks; without it `default`, or else all."""
        names = list(dict.fromkeys(names))
        chosen = set(names if default is None else default)
        for pattern in self.options.layers:
            if not any(matches(name, pattern) for name in names):
                raise InputError(f"--layers {pattern!r} matches nothing. The file has {listed(names, 30)}.")
        if self.options.layers:
            chosen = {name for name in names if any(matches(name, glob) for glob in self.options.layers)}
        self.layers = {name: name in chosen for name in names}
        return chosen


def matches(name: str, pattern: str) -> bool:
    """Whether a name fits a glob, or one of several parted by commas, in any letter case."""
    name, pattern = name.casefold(), pattern.casefold()
    return name == pattern or any(fnmatchcase(name, part.strip()) for part in pattern.split(","))


def listed(names: Iterable[str], most: int = 6) -> str:
    names = list(names)
    shown = ", ".join(repr(name[:80]) for name in names[:most]) or "none"
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def size_text(size_m: Iterable[float]) -> str:
    return " × ".join(f"{x:,.0f}" if 100 <= x < 1e9 else f"{x:.3g}" for x in size_m) + " m"
