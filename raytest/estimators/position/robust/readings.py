"""The whole directions that a partly measured one may stand for.

A plane of antennas leaves two: the path and its mirror image. An azimuth leaves any elevation, for which
three classes stand: level, from above and from below. A line of antennas has those on each of its sides.
Each reading has noise all round, and a further error along its vector `loose`.
"""

import math

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray, offsets_from_counts
from raytest._core.jit import helper, routine
from raytest._core.vectors import Vector, cross, dot, head, length, moved, scaled
from raytest.estimators.position.robust.measured import AZIMUTH, LINE, PLANE, WHOLE, Measured
from raytest.estimators.structured_arrays import Record, Records, record_type

MOST_READINGS = 6
READING = record_type(
    ("vectors", "f8", (2, 3)),  # the direction of travel, and `loose`
    ("angle_var", "f8"),  # per axis
    ("prior", "f8"),  # its factor on the odds of a pairing
    ("slope", "i8"),  # the class of elevation: 0 or ±1
)

_FIRST_PATH_M = 6.0
_IMAGE_HEIGHT_M, _OBSERVER_HEIGHT_M = 3.2, 0.8
"""How far above or below the node a source typically is: with an echo from floor or ceiling, and without"""
_FIRST_IS_LEVEL = 0.9


def readings_of(
    measured: Measured, variance: FloatArray, lag_m: FloatArray, level: BoolArray
) -> tuple[Records, IntArray]:
    """All readings, and (M + 1,) offsets into them. `lag_m` is behind the link's first MPC."""
    if (measured.kind == WHOLE).all():
        readings = np.zeros(len(variance), READING)
        readings["vectors"][:, 0], readings["angle_var"], readings["prior"] = measured.part, variance, 1.0
        return readings, np.arange(len(variance) + 1)
    slots = np.zeros((len(variance), MOST_READINGS), READING)
    _fill(measured, variance, lag_m, level, slots)
    used = slots["prior"] > 0
    return slots[used], offsets_from_counts(used.sum(axis=1))


@routine
def _fill(
    measured: Measured, variance: FloatArray, lag_m: FloatArray, level: BoolArray, slots: Records
) -> None:
    for row in range(len(slots)):
        kind, part, front = measured.kind[row], head(measured.part, row), head(measured.front, row)
        var, squared = variance[row], dot(part, part)
        # Noise hides how far from the array a grazing path passes, and on which side.
        hidden = 2.0 * math.sqrt(var)
        sides = 2 if kind in (PLANE, LINE) and 1.0 - squared > hidden else 1
        depth = math.sqrt(1.0 - squared) if sides == 2 else 0.0
        slopes = 3 if kind >= LINE and not level[row] else 1
        for side in range(sides):
            direction = moved(part, front, depth if side else -depth)
            if length(direction) < 1e-6:
                direction = scaled(front, -1.0)
            direction = scaled(direction, 1.0 / length(direction))
            chance = 1.0 - measured.front_probability[row] if side else measured.front_probability[row]
            prior = math.sqrt(0.5 * chance) if sides == 2 else 1.0
            if kind == WHOLE:
                _set(slots[row, 0], direction, (0.0, 0.0, 0.0), var, prior)
            elif kind == PLANE:
                outwards = moved(front, direction, -dot(front, direction))
                size = math.sqrt(var) / depth if sides == 2 else math.sqrt(0.6 * hidden)
                _set(slots[row, side], direction, scaled(outwards, size), var, prior)
            else:
                own = var / max(1.0 - squared, hidden) if kind == LINE else var
                for number in range(slopes):
                    reading = slots[row, side * slopes + number]
                    reading.slope = (0, 1, -1)[number]
                    _set(reading, direction, (0.0, 0.0, 1e-6), own, prior)
                    if slopes == 3:
                        _incline(reading, front, kind == AZIMUTH, lag_m[row])


@helper
def _set(reading: Record, direction: Vector, loose: Vector, variance: float, prior: float) -> None:
    for axis in range(3):
        reading.vectors[0, axis], reading.vectors[1, axis] = direction[axis], loose[axis]
    reading.angle_var, reading.prior = variance, prior


@helper
def _incline(reading: Record, front: Vector, is_azimuth: bool, lag_m: float) -> None:
    """Raise a level reading to its class of elevation, without changing what was measured."""
    up, direction, range_m = (0.0, 0.0, 1.0), head(reading.vectors, 0), _FIRST_PATH_M + lag_m
    axis = (0.0, 0.0, 0.0) if is_azimuth else cross(up, front)
    fixed = scaled(axis, dot(axis, direction))
    swung = moved(direction, fixed, -1.0)
    radius = length(swung)
    sin = reading.slope * min(_IMAGE_HEIGHT_M / range_m, 0.8 * radius) / max(radius, 1e-9)
    cos = math.sqrt(1.0 - sin**2)
    spread = 0.5 * _IMAGE_HEIGHT_M / range_m if reading.slope else _OBSERVER_HEIGHT_M / range_m
    loose = scaled(moved(scaled(up, cos), swung, -sin / max(radius, 1e-9)), spread)
    is_level = _FIRST_IS_LEVEL if lag_m == 0.0 else 0.5
    prior = reading.prior * math.sqrt(0.5 * (1.0 - is_level) if reading.slope else is_level)
    variance = reading.angle_var * (cos**2 if is_azimuth else 1.0)
    _set(reading, moved(moved(fixed, swung, cos), up, sin * radius), loose, variance, prior * cos**0.5)
