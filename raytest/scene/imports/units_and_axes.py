"""The unit of length and the up axis, where a file leaves them out or has them wrong."""

import math

import numpy as np
import shapely

from raytest._core.arrays import FloatArray
from raytest.scene.geometry.free_space import areas_and_normals, shadow_of, storeys_of
from raytest.scene.imports.reading import METRES_PER_UNIT, Reading, size_text

StatedUnit = str | float | None
"""The unit that a file states: its name, its length in metres, or None."""

_LIKELY_WIDTH_M = (2.0, 500.0)
_LIKELY_HEIGHT_M = (1.8, 40.0)
_USUAL_HEIGHT_M = 3.0
_USUAL_WIDTH_M = 20.0
_USUAL_WALL_M = 0.17
_THICK_WALL_M = 0.5
_THIN_WALL_M = 0.07
_LOW_ROOM_M = 2.2
_SMALL_PLAN_M = 4.0
_TALLEST_ROOM_M = 3.6
_TALLEST_STOREY_M = 4.5
_UNIT_FLAG = "--units m|cm|mm|in|ft"


def choose_scale(
    size: FloatArray, stated: StatedUnit, reading: Reading, wall_thickness: float | None = None
) -> float:
    """Metres per unit of the file. `size` is its two or three extents, and `stated` what it says itself.

    What is stated, or else the metre, holds unless it makes an unlikely building and another unit does not.
    """
    if reading.options.units:
        reading.units = reading.options.units
        return METRES_PER_UNIT[reading.units]
    scale = stated if isinstance(stated, float) else METRES_PER_UNIT[stated or "m"]
    reading.units = f"{stated:g} m" if isinstance(stated, float) else stated or "m"
    likely = [unit for unit, m in METRES_PER_UNIT.items() if _is_likely(size * m, wall_thickness, m)]
    likely.sort(key=lambda unit: _oddness(size, wall_thickness, METRES_PER_UNIT[unit]))
    if _is_likely(size * scale, None if stated else wall_thickness, scale) or not likely:
        others = [unit for unit in likely if METRES_PER_UNIT[unit] != scale]
        others = [unit for unit in others if _is_ordinary(size, wall_thickness, METRES_PER_UNIT[unit])]
        thick = wall_thickness is not None and wall_thickness * scale > _THICK_WALL_M
        rivals = _rivals(size, others)
        if not stated and likely and not others:
            reading.notes.append("The file states no unit. Only metres give an ordinary building.")
        elif not stated:
            reading.warn(
                f"The file states no unit. Read as metres, it is {size_text(size)}. "
                f"Set another with {_UNIT_FLAG}.{rivals}"
            )
        elif wall_thickness and thick and rivals and METRES_PER_UNIT[likely[0]] != scale:
            reading.warn(
                f"The file's unit is {reading.units}, so it was read as {size_text(size * scale)}, with "
                f"parallel lines {wall_thickness * scale:.2g} m apart: thick for the faces of a wall.{rivals}"
            )
        return scale
    best, *others = likely
    claim = f"The file's unit is {reading.units}, which" if stated else "The file states no unit, and metres"
    rivals = _rivals(size, others)
    reading.warn(
        f"{claim} would make it an unlikely {size_text(size * scale)}. It was read as {best}: "
        f"{size_text(size * METRES_PER_UNIT[best])}. Confirm that with --units {best}.{rivals}"
    )
    reading.units = best
    return METRES_PER_UNIT[best]


def _rivals(size: FloatArray, units: list[str]) -> str:
    return "".join(f" --units {unit} gives {size_text(size * METRES_PER_UNIT[unit])}." for unit in units)


def warn_of_size(size_m: FloatArray, reading: Reading) -> None:
    if not _is_likely(size_m):
        reading.warn(f"{size_text(size_m)} is an unlikely size for a building. Check {_UNIT_FLAG}.")


def _is_likely(size_m: FloatArray, wall_thickness: float | None = None, scale: float = 1.0) -> bool:
    if wall_thickness and not 0.03 <= wall_thickness * scale <= 1.5:
        return False
    if len(size_m) == 3 and not _LIKELY_HEIGHT_M[0] <= size_m.min() <= _LIKELY_HEIGHT_M[1]:
        return False
    return bool(_LIKELY_WIDTH_M[0] <= size_m.max() <= _LIKELY_WIDTH_M[1])


def _is_ordinary(size: FloatArray, wall_thickness: float | None, scale: float) -> bool:
    """Whether a unit is a serious rival: it gives no very low room, small plan or thin wall."""
    if len(size) == 3:
        return bool(size.min() * scale >= _LOW_ROOM_M)
    return size.max() * scale >= _SMALL_PLAN_M and (
        not wall_thickness or wall_thickness * scale >= _THIN_WALL_M
    )


def _oddness(size: FloatArray, wall_thickness: float | None, scale: float) -> float:
    """How far the most telling length is from its usual value, on a logarithmic scale."""
    # Inches and feet need a clear lead over the metric units.
    handicap = 0.3 if scale in (METRES_PER_UNIT["in"], METRES_PER_UNIT["ft"]) else 0.0
    if len(size) == 3:
        return handicap + abs(math.log(size.min() * scale / _USUAL_HEIGHT_M))
    if wall_thickness:
        return handicap + abs(math.log(wall_thickness * scale / _USUAL_WALL_M))
    # Plans are drawn in millimetres more often than in centimetres.
    handicap = 3 * handicap + 0.5 * (scale == METRES_PER_UNIT["cm"])
    return handicap + abs(math.log(size.max() * scale / _USUAL_WIDTH_M))


def choose_up(triangles_m: FloatArray, usual: str, reading: Reading, *, binding: bool) -> str:
    """The up axis: the format's `usual` one, unless that is not `binding` and the model would lie."""
    up = reading.options.up or usual
    other = "y" if up == "z" else "z"
    extent = dict(zip("xyz", np.ptp(triangles_m, axis=(0, 1)), strict=True))
    level = {up: _level_share(triangles_m, up, 0.9999), other: _level_share(triangles_m, other, 0.99)}
    # A building that is turned about its up axis has no level face once it lies on its side.
    floorless = level[up] < 0.02 and level[other] > 0.1 and extent[other] < max(extent[up], _TALLEST_ROOM_M)
    flatter = extent[up] > max(1.05 * extent[other], _TALLEST_ROOM_M) or extent[other] < 1e-3 * extent[up]
    if extent[up] > max(0.8 * extent[other], _TALLEST_ROOM_M):
        flatter |= _has_pitched_roof(triangles_m, other)
    # A tower is no flatter the right way up, but only then does it have storeys.
    tower = _TALLEST_STOREY_M < extent[up] < extent[other] < 3 * extent[up] and level[other] > 0.1
    tower = tower and _usual_storeys(triangles_m, other) > 2 and not _usual_storeys(triangles_m, up)
    tower = tower and not _has_pitched_roof(triangles_m, up)
    if not (floorless or tower) and (
        not flatter
        or (level[other] < 0.02 and level[up] > 0.1)
        or _has_pitched_roof(triangles_m, up)
        or (
            _usual_storeys(triangles_m, up) > 1
            and not (_usual_storeys(triangles_m, other) or _has_pitched_roof(triangles_m, other))
        )
    ):
        return up
    clear = floorless or tower or (extent[up] > 1.25 * extent[other] and not 0.01 < extent[other] < 2.1)
    if clear and not binding and not reading.options.up:
        reading.warn(
            f"With {up} up, the model would be lying on its side, {extent[up]:.3g} m high. It was read with "
            f"{other} up: {extent[other]:.3g} m high. Confirm that with --up {other}."
        )
        return other
    if clear or not (reading.options.up or binding):
        reading.warn(
            f"The model may be lying on its side: it is {extent[up]:.3g} m high, "
            f"and would be {extent[other]:.3g} m with --up {other}."
        )
    return up


def _level_share(triangles: FloatArray, axis: str, cosine: float) -> float:
    """The share of the area that would be level to within an angle, were `axis` up."""
    areas, normals = areas_and_normals(triangles)
    return float(areas[np.abs(normals[:, "xyz".index(axis)]) > cosine].sum() / areas.sum())


def _has_pitched_roof(triangles: FloatArray, axis: str) -> bool:
    """Whether slanted faces high up would cover a floor, on a building not much higher than wide."""
    column = "xyz".index(axis)
    areas, normals = areas_and_normals(triangles)
    size, along = np.ptp(triangles, axis=(0, 1)), np.abs(normals[:, column])
    height = (triangles[..., column].mean(axis=1) - triangles[..., column].min()) / size[column]
    floor = areas[(along > 0.99) & (height < 0.2)].max(initial=0.0)
    if not floor or size[column] >= 2 * size.min():
        return False
    from_above = np.delete(triangles, column, axis=2)
    roof = shadow_of(from_above[(along > 0.3) & (along < 0.995) & (height > 0.3)])
    return bool(roof.area > 0.7 * shapely.multipoints(from_above.reshape(-1, 2)).convex_hull.area)


def _usual_storeys(triangles: FloatArray, axis: str) -> int:
    """How many storeys there would be, or 0 unless all are as high as ordinary rooms."""
    storeys = storeys_of(triangles[..., [0, 2, 1]] if axis == "y" else triangles)
    return len(storeys) * all(2.1 < high - low < _TALLEST_STOREY_M for low, high in storeys)
