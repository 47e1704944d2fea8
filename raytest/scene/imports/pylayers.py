"""PyLayers layouts, with the slab and material tables that lie beside them."""

import ast
import configparser
import math
import re
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import shapely

from raytest._core.errors import InputError
from raytest._core.words import counted
from raytest._io.text import read_text
from raytest.scene.imports.drawing import outline_keys, scene_from_keys
from raytest.scene.imports.map_projection import east_north
from raytest.scene.imports.names import assign_materials, mapped_material, warn_of_unused_rules
from raytest.scene.imports.plausibility import indoors_of
from raytest.scene.imports.reading import METRES_PER_UNIT, Reading, listed
from raytest.scene.imports.strokes import joined, merged, strokes_from
from raytest.scene.imports.units_and_axes import warn_of_size
from raytest.scene.model.limits import MAX_COORDINATE_M, MAX_SEGMENTS, MAX_TEXT_BYTES, check_limit
from raytest.scene.model.scene import Scene

Table = dict[str, Any]
Piece = tuple[str, list[list[float]], float, float]
"""Slab, ends, bottom and top."""

_AIR = ("AIR", "_AIR")
_SIEMENS_PER_GHZ = 2e9 * math.pi * 8.854_187_8128e-12
"""The conductivity [S/m] that equals an imaginary permittivity of 1 at 1 GHz."""
_MID_BAND_GHZ = 6.5
_SECTIONS = ("info", "points", "segments", "slabs", "materials", "files", "indoor", "floorplan", "outdoor")
_VIEW_SECTIONS = ("display", "latlon")
_NUMPY_CALLS = r"(as)?array|u?(float|int|complex|str|bool)_?\d*"
_MEDIUM_KEYS = ("epr", "sigma", "mur", "roughness", "a", "b", "c", "d")
_ROUNDING_M = 0.002
_ENDLESS_M = 1000.0
"""PyLayers lets walls reach the ceiling by making them thousands of kilometres high."""


def read_pylayers(reading: Reading) -> Scene:
    reading.ignores("up", "level")
    layout = _sections(reading.path)
    for section in ("points", "segments"):
        if not layout.get(section):
            raise InputError(f"not a PyLayers layout: it has no [{section}].")
    check_limit(len(layout["segments"]), MAX_SEGMENTS, "segments")
    reading.units = reading.options.units or "m"
    scale = METRES_PER_UNIT[reading.units]
    pieces = _pieces(layout, _points(layout, scale, reading), scale)
    chosen = reading.choose_layers(name for name, *_ in pieces)
    pieces = [piece for piece in pieces if piece[0] in chosen and piece[0] not in _AIR]
    if not pieces:
        raise InputError("it has no walls but those of air.")

    pieces = _straightened(pieces)
    reading.notes.append(f"Segments within {1000 * _ROUNDING_M:g} mm of one line were put exactly in line.")

    _name_unread(layout, reading)
    storey = _values({**layout.get("floorplan", {}), **layout.get("indoor", {})}, "indoor")
    floor = float(storey.get("zfloor", 0.0)) * scale
    tops = [top for *_, top in pieces if top < _ENDLESS_M]
    ceiling = float(storey["zceil"]) * scale if "zceil" in storey else max(tops, default=floor)
    height = reading.options.height or ceiling - floor
    slabs = _SlabTables(layout, reading)
    names = slabs.names([*dict.fromkeys(name for name, *_ in pieces), "FLOOR", "CEIL"])
    walls = []
    for name, points, bottom, top in pieces:
        full = top >= ceiling or top - floor >= height
        if bottom - floor < (height or _ENDLESS_M) and top > floor:
            levels = {"bottom": max(bottom - floor, 0.0), "height": 0.0 if full else top - floor}
            walls.append({"points": points, "material": names[name]} | {k: v for k, v in levels.items() if v})
    if len(walls) < len(pieces):
        outside = counted(len(pieces) - len(walls), "segment")
        reading.notes.append(f"Left out {outside} above the ceiling or below the floor.")

    lines = shapely.linestrings(np.array([points for _, points, *_ in pieces]))
    indoors, masonry, _ = indoors_of(shapely.multilinestrings(lines), reading)
    keys = outline_keys(indoors, masonry)
    keys["outline"]["material"] = "none"
    keys |= {"floor": {"material": names["FLOOR"]}, "ceiling": {"material": names["CEIL"]}, "walls": walls}
    if layout.get("info", {}).get("type") == "outdoor":
        reading.warn(
            "The layout calls itself outdoor, but was read as a storey with a floor and a ceiling. "
            "--material CEIL=none leaves the ceiling out."
        )
    scene = scene_from_keys({"height": height, "floor_z": floor, "materials": slabs.own, **keys}, reading)
    warn_of_size(scene.size_m[:2], reading)
    return scene


def _name_unread(layout: Table, reading: Reading) -> None:
    if others := [name for name in layout if layout[name] and name not in _SECTIONS + _VIEW_SECTIONS]:
        reading.warn(f"The sections {listed(others)} were left out.")
    # PyLayers only draws furniture, and does not trace it either.
    if furniture := layout.get("files", {}).get("furniture"):
        reading.notes.append(f"The furniture in {furniture[:80]!r} was not read.")


def _sections(path: Path) -> dict[str, dict[str, str]]:
    parser = configparser.ConfigParser(interpolation=None, strict=False)
    parser.optionxform = str  # type: ignore[assignment, method-assign]
    try:
        parser.read_string("\n".join(map(str.strip, read_text(path, MAX_TEXT_BYTES).split("\n"))), path.name)
    except configparser.Error as error:
        raise InputError(f"not a PyLayers file: {' '.join(error.message.split())[:200]}") from None
    return {name: dict(parser[name]) for name in parser.sections()}


def _values(section: dict[str, str], name: str) -> Table:
    """PyLayers runs these as Python. Here they can only be literals."""
    values = {}
    for key, text in section.items():
        try:
            values[key] = _literal(" ".join(text[:10_000].split()))
        except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            raise InputError(f"[{name}] {key}: {text[:60]!r} is not a plain value.") from None
    return values


def _literal(text: str) -> Any:
    """Also as Python 2 and NumPy print values: `3L`, `array([0., inf])` and `np.float64(3.0)`."""
    text = re.sub(r"""('[^']*'|"[^"]*")|(?<=\d)L\b""", lambda match: match[1] or "", text)
    return ast.literal_eval(_WithoutNumpy().visit(ast.parse(text, mode="eval")))


class _WithoutNumpy(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = getattr(node.func, "attr", getattr(node.func, "id", ""))
        return self.visit(node.args[0]) if node.args and re.fullmatch(_NUMPY_CALLS, name) else node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Constant(1e9) if node.id == "inf" else node


def _points(layout: Table, scale: float, reading: Reading) -> dict[str, list[float]]:
    points = _values(layout["points"], "points")
    for key, point in points.items():
        numbers = isinstance(point, tuple | list) and all(isinstance(x, int | float) for x in point)
        if not (numbers and len(point) == 2 and max(map(abs, point)) < MAX_COORDINATE_M):
            raise InputError(f"[points] {key}: should be two numbers.")
    xy = np.array(list(points.values()), np.float64)
    if layout.get("info", {}).get("format") == "latlon":
        reading.units = "degrees"
        xy, scale = east_north(xy, xy.min(axis=0)), 1.0
    return dict(zip(points, (xy * scale).tolist(), strict=True))


def _straightened(pieces: list[Piece]) -> list[Piece]:
    """Layouts round their points to millimetres, which would make each piece of a wall its own mirror."""
    kinds = {str((name, low, high)): (name, low, high) for name, _, low, high in pieces}
    labelled = ((np.array([ends]), str((name, *levels))) for name, ends, *levels in pieces)
    strokes = [stroke for segment, kind in labelled for stroke in strokes_from(segment, kind)]
    return [
        (kinds[s.material][0], [[p.real, p.imag] for p in (s.start, s.end)], *kinds[s.material][1:])
        for s in joined(merged(strokes, _ROUNDING_M), 5 * _ROUNDING_M)
    ]


def _pieces(layout: Table, points: Table, scale: float) -> list[Piece]:
    """Older layouts set doors and windows into a segment."""
    pieces = []
    for key, segment in _values(layout["segments"], "segments").items():
        try:
            first, second = (points[str(end)] for end in segment["connect"])
            bottom, top = map(float, segment.get("z", (segment.get("zmin", 0), segment.get("zmax", 1e9))))
            names = segment.get("ss_name", [])
            heights = [(segment["ss_zmin"], segment["ss_zmax"])] if "ss_zmin" in segment else []
            heights = np.reshape(segment.get("ss_z", heights), (-1, 2)).astype(float).tolist()
            insets = zip(heights, [names] if isinstance(names, str) else names, strict=True)
            spans = []
            for (low, high), name in sorted(insets):
                spans += [(segment["name"], bottom, low), (name, low, high)]
                bottom = high
            for name, low, high in [*spans, (segment["name"], bottom, top)]:
                if high > low and first != second:
                    pieces.append((str(name), [first, second], low * scale, high * scale))
        except (KeyError, TypeError, ValueError, AttributeError):
            needs = "'name', 'z' as (bottom, top), and 'connect' with two [points]"
            raise InputError(f"[segments] {key}: needs {needs}.") from None
    return pieces


class _SlabTables:
    """Turns the slabs that a layout uses into a plan's own materials."""

    def __init__(self, layout: Table, reading: Reading) -> None:
        self._reading = reading
        self._slabs = self._table(layout, "slabs", "slabDB.ini", ("lmatname", "lthick"))
        self._simplified: dict[str, bool] = {}
        self._media = self._table(layout, "materials", "matDB.ini", _MEDIUM_KEYS)
        self.own: Table = {}

    def _table(self, layout: Table, section: str, filename: str, keys: tuple[str, ...]) -> Table:
        table = _values(layout.get(section, {}), section)
        files = layout.get("files", {})
        named = PureWindowsPath(files.get(section) or files.get(section.removesuffix("s"), "")).name
        filename = named if (self._reading.path.parent / named).is_file() else filename
        path = self._reading.path.with_name(filename)
        if not path.is_file():
            return table
        beside = {
            name: _values({key: entry[key] for key in keys if key in entry}, f"{filename}: {name}")
            for name, entry in _sections(path).items()
        }
        shared = [name for name in table if name in beside]
        differing = [
            name for name in shared if any(table[name].get(k) != beside[name].get(k) for k in keys[:2])
        ]
        if differing:
            self._reading.warn(
                f"{filename} and the layout's own [{section}] differ on {listed(differing, 3)}. "
                f"{filename} was used; move it away to use the layout's."
            )
        return table | beside

    def names(self, slabs: list[str]) -> dict[str, str]:
        """The plan's material for each slab."""
        warn_of_unused_rules(slabs, self._reading)
        undefined = [(s,) for s in slabs if s not in self._slabs or mapped_material([s], self._reading)]
        assigned, names = assign_materials(undefined, self._reading), {}
        for name in dict.fromkeys(slabs):
            try:
                names[name] = assigned.get((name,)) or self._define(name)
            except (KeyError, TypeError, ValueError) as error:
                cause = f"the slab {name!r} or one of its materials is incomplete ({error})."
                raise InputError(cause) from None
        if self._simplified:
            self._reading.warn(f"The permeability and roughness of {listed(self._simplified)} are not used.")
        return names

    def _define(self, name: str) -> str:
        slab = self._slabs[name]
        if "ABSORBENT" in slab["lmatname"]:
            return "absorber"
        layers = []
        for medium, thickness in zip(slab["lmatname"], slab["lthick"], strict=True):
            self.own[f"{medium.lower()}_medium"] = _medium(self._media[medium])
            if self._media[medium].get("mur") not in (None, 1) or self._media[medium].get("roughness"):
                self._simplified[medium] = True
            layers.append({"material": f"{medium.lower()}_medium", "thickness": thickness})
        self.own[f"{name.lower()}_slab"] = {"layers": layers}
        return f"{name.lower()}_slab"


def _medium(entry: Table) -> dict[str, float]:
    if entry.get("a") is not None:
        # The four numbers of ITU-R P.2040.
        names = ("permittivity", "permittivity_exponent", "conductivity", "conductivity_exponent")
        return {name: float(entry.get(key) or 0.0) for name, key in zip(names, "abcd", strict=True)}
    permittivity, conductivity = complex(entry["epr"]), float(entry.get("sigma", 0.0))
    loss = abs(permittivity.imag) * _SIEMENS_PER_GHZ
    # PyLayers marks metals by a negative permittivity; their conductivity is all that matters.
    keys = {"permittivity": max(permittivity.real, 1.0)}
    if loss and not conductivity:
        return keys | {"conductivity": loss, "conductivity_exponent": 1.0}
    return keys | {"conductivity": conductivity + loss * _MID_BAND_GHZ}
