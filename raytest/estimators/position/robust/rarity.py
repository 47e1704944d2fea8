"""How unusual an MPC is in its link. Agreement between two usual ones is often chance."""

import math

from raytest._core.arrays import BoolArray, IntArray
from raytest._core.jit import helper, routine
from raytest._core.vectors import Vector, dot, head
from raytest.estimators.position.robust.cues import power_density
from raytest.estimators.structured_arrays import Records

_EVEN_WEIGHT = 4.0
"""The density of directions is a kernel estimate, plus this many MPCs spread evenly."""
_VERSINE = 1 - math.cos(math.radians(20))
_ON_SPHERE = (2 + _VERSINE) * _VERSINE
_ON_CIRCLE = _ON_SPHERE**1.5 / (1 + _VERSINE)
_EARLY_BONUS = 1.5
_POWER_KERNEL_DB = 4.0


@routine
def rate_rarity(mpcs: Records, readings: Records, offsets: IntArray, one_angle: BoolArray) -> None:
    """Divide each MPC's factors on the odds by the root of the density of aliens like it.

    In a room many paths run near the horizon or along a corridor. And late MPCs are the ones that a
    threshold or a selection takes from one node only.
    """
    for link in range(len(offsets) - 1):
        first, end = offsets[link], offsets[link + 1]
        total = _EVEN_WEIGHT + end - first - 1
        for row in range(first, end):
            own = mpcs[row]
            direction, leaving = head(readings[own.first].vectors, 0), (own.x, own.y, own.z)
            arriving = departing = _EVEN_WEIGHT
            power = 0.0
            for near in range(first, end):
                other = mpcs[near]
                if own.power_rarity > 0.0 and other.power_rarity > 0.0:
                    power += power_density(other.power_db - own.power_db, _POWER_KERNEL_DB)
                if near == row:
                    continue
                reading = readings[other.first]
                # The other's mirror image takes its half of the weight to the far side.
                share = 0.5 if other.mirrored else 1.0
                arriving += share * _kernel(direction, head(reading.vectors, 0), one_angle[link])
                if own.leaving_angles and other.leaving_angles:
                    departing += _kernel(leaving, (other.x, other.y, other.z), own.leaving_angles == 1)
            earliness = math.exp(_EARLY_BONUS * (0.5 - (row - first + 0.5) / (end - first)))
            own.rarity = earliness * math.sqrt(total / arriving)
            own.leaving_rarity = math.sqrt(total / departing)
            if power > 0.0:
                own.power_rarity = math.sqrt((end - first) / power)


@helper
def _kernel(a: Vector, b: Vector, on_circle: bool) -> float:
    """Its mean over the sphere, or over the circle, is 1."""
    return (_ON_CIRCLE if on_circle else _ON_SPHERE) / (_VERSINE + 1.0 - dot(a, b)) ** 2
