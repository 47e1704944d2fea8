"""The cells of a ROS occupancy map, from its YAML file and its image."""

import cmath
import math
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from PIL import Image

from raytest._core.arrays import BoolArray, FloatArray
from raytest._core.errors import InputError
from raytest._io.text import checked_file, read_text
from raytest.scene.imports.reading import METRES_PER_UNIT, Reading, listed
from raytest.scene.model.limits import MAX_COORDINATE_M, MAX_DRAWING_BYTES, MAX_NESTING, check_limit

_MAX_YAML_BYTES = 1 << 20
_MAX_YAML_ITEMS = 1000
_MAX_PIXELS = 64_000_000
_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh", "mode")
_DEFAULTS = {"origin": ["0"] * 3, "negate": "0", "occupied_thresh": "0.65", "free_thresh": "0.196"}
_SAVED_UNKNOWN = 205
"""The grey in which ROS saves unknown cells."""


class MapCells(NamedTuple):
    """Rows run along the map's y axis, from its origin. A cell that is in neither mask is unknown."""

    free: BoolArray
    occupied: BoolArray
    origin: complex
    """[m] The outer corner of the first cell, as x + jy"""
    step: complex
    """[m] From one cell to the next in a row"""


def read_cells(reading: Reading) -> MapCells:
    keys = _keys(reading)
    reading.units = reading.options.units or "m"
    scale = METRES_PER_UNIT[reading.units]
    resolution = _number(keys["resolution"], "resolution", 1e-3 / scale, 1 / scale) * scale
    if not isinstance(keys["origin"], list) or len(keys["origin"]) not in (2, 3):
        raise InputError("origin must be [x, y, yaw], in metres and radians.")
    x, y, yaw, *_ = (
        _number(v, "origin", -MAX_COORDINATE_M, MAX_COORDINATE_M) for v in [*keys["origin"], "0"]
    )
    if abs(yaw) > 2 * math.pi + 1e-3:
        reading.warn(f"The yaw in origin, {yaw:g}, was read as radians, but looks like degrees.")
    shades, white, opaque = _pixels(reading.path.parent / keys["image"].replace("\\", "/"))
    is_free, is_occupied = _meanings(keys, np.bincount(shades.ravel(), minlength=white + 1), reading)
    free, occupied = (is_free[shades] & opaque)[::-1], (is_occupied[shades] & opaque)[::-1]
    for name, mask in (("free", free), ("occupied", occupied)):
        if not mask.any():
            raise InputError(f"the map has no {name} cells. Check negate, mode and {name}_thresh.")
    rows, columns = (np.flatnonzero((free | occupied).any(axis=axis)) for axis in (1, 0))
    known = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    step = cmath.rect(resolution, yaw)
    return MapCells(
        free[known], occupied[known], complex(x, y) * scale + step * complex(columns[0], rows[0]), step
    )


def _keys(reading: Reading) -> dict[str, Any]:
    # YAML forbids tabs, which ROS lets pass.
    text = (
        read_text(reading.path, _MAX_YAML_BYTES)
        .replace("\t", " ")
        .replace(":\xa0", ": ")
        .removeprefix("%YAML:1.0")
    )
    try:
        depth = 0
        for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            check_limit(depth, MAX_NESTING, "levels of nesting")
            check_limit(count, _MAX_YAML_ITEMS, "items of YAML", "Is this a ROS map?")
        # This loader makes only text, lists and mappings, and does not copy what an alias names.
        keys = yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {' '.join(str(error).split())[:200]}") from None
    for key in ("image", "resolution"):
        if not isinstance(keys, dict) or not isinstance(keys.get(key), str) or not keys[key]:
            raise InputError(f"not a ROS map: it needs a line '{key}: ...'.")
    if unknown := [key for key in keys if key not in _KEYS]:
        reading.warn(f"These keys were not read: {listed(unknown)}.")
    if missing := [key for key in _DEFAULTS if key not in keys]:
        usual = (f"{key}: {_DEFAULTS[key]}".replace("'", "") for key in missing)
        reading.warn(f"The file lacks keys, so these are used: {listed(usual)}.")
    return _DEFAULTS | keys


def _number(text: object, key: str, low: float, high: float) -> float:
    try:
        number = float(text) if isinstance(text, str) else math.nan
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        found = f", not {text[:40]!r}" if isinstance(text, str) else ""
        raise InputError(f"{key} needs a number from {low:g} to {high:g}{found}.")
    return number


def _word(text: object, key: str, choices: tuple[str, ...]) -> str:
    if not isinstance(text, str) or text.lower() not in choices:
        raise InputError(f"{key} must be one of {', '.join(choices)}.")
    return text.lower()


def _pixels(path: Path) -> tuple[np.ndarray, int, BoolArray | bool]:
    """Each pixel's shade, the shade of white, and which pixels are opaque."""
    checked_file(path, MAX_DRAWING_BYTES)
    try:
        with (
            warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning),
            Image.open(path, formats=("PPM", "PNG", "BMP", "JPEG")) as image,
        ):
            if image.width * image.height > _MAX_PIXELS:
                raise Image.DecompressionBombError
            if image.mode.startswith("I"):
                return np.asarray(image).astype(np.uint16), 65535, True
            if image.mode == "L" and not image.has_transparency_data:
                return np.asarray(image), 255, True
            colours = np.asarray(image.convert("RGBA"))
            return colours[..., :3].sum(axis=2, dtype=np.uint16), 3 * 255, colours[..., 3] == 255
    except Image.DecompressionBombError:
        raise InputError(f"{path.name} has more than {_MAX_PIXELS:,} pixels, which is the limit.") from None
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path.name} is not a sound PGM, PNG, BMP or JPEG image ({error}).") from None


def _meanings(keys: dict[str, Any], counts: np.ndarray, reading: Reading) -> tuple[BoolArray, BoolArray]:
    """Which shades are free and which are occupied. `counts` has the number of pixels of each."""
    mode = _word(keys.get("mode", "trinary"), "mode", ("trinary", "scale", "raw"))
    negate = _word(keys["negate"], "negate", ("0", "1", "false", "true")) in ("1", "true")
    low, high = (_number(keys[key], key, 0, 1) for key in ("free_thresh", "occupied_thresh"))
    if low > high:
        raise InputError(f"free_thresh, {low:g}, is above occupied_thresh, {high:g}.")
    grey: FloatArray = np.linspace(0, 255, len(counts))
    if mode == "raw":
        occupancy = np.where(grey.round() <= 100, grey.round() / 100, np.nan)
    else:
        occupancy = grey / 255 if negate else 1 - grey / 255
    free, occupied = (occupancy < low) | (occupancy == 0), (occupancy > high) | (occupancy == 1)
    saved_unknown = grey.round() == _SAVED_UNKNOWN
    if mode == "trinary" and counts[free & saved_unknown].any() and counts[free & ~saved_unknown].any():
        reading.notes.append(
            f"Grey {_SAVED_UNKNOWN} was read as unknown, as ROS saves it, though free_thresh makes it free."
        )
        free &= ~saved_unknown
    return free, occupied
