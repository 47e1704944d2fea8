"""What powers and departure angles add to the odds that two MPCs are one path.

A path has about the same power at both nodes. A mirror keeps angles, so a specular path's departure changes
by as much as its arrival does. A scattered path leaves for the scatterer, wherever the node is.
"""

import math

from raytest._core.jit import helper
from raytest.estimators.structured_arrays import Record

_POWER_CHANGE_DB = 2.5
_POWER_MISLEADS, _DEPARTURE_MISLEADS = 0.2, 0.1
"""The share of true pairings in which a cue is no guide, as with fading, shadowing or merged paths"""
_LEAST_DEPARTURE_VAR = math.radians(1.0) ** 2
_T5_PEAK = 8 / (3 * math.pi * math.sqrt(5))


@helper
def power_density(difference_db: float, scale_db: float) -> float:
    """Student's t with three degrees of freedom."""
    return 6.0 * math.sqrt(3.0) / math.pi / scale_db / (3.0 + (difference_db / scale_db) ** 2) ** 2


@helper
def power_factor(a: Record, b: Record) -> float:
    rarity = a.power_rarity * b.power_rarity
    if rarity == 0.0:
        return 1.0
    ratio = rarity * power_density(b.power_db - a.power_db, _POWER_CHANGE_DB)
    return _POWER_MISLEADS + (1.0 - _POWER_MISLEADS) * ratio


@helper
def departure_factors(a: Record, b: Record, gap: float, gap_var: float) -> tuple[float, float]:
    """For a specular and for a scattered path. `gap` is the chord between the two arrivals."""
    if a.leaving_angles == 0 or a.leaving_angles != b.leaving_angles:
        return 1.0, 1.0
    chord = math.sqrt((b.x - a.x) ** 2 + (b.y - a.y) ** 2 + (b.z - a.z) ** 2)
    # No error is stated for the observer, so it is taken to measure as well as the nodes do.
    variance = a.angle_var + b.angle_var + _LEAST_DEPARTURE_VAR
    turned, still = _t5(chord - gap, variance + gap_var), _t5(chord, variance)
    if a.leaving_angles == 1:
        specular = math.pi * (turned + _t5(chord + gap, variance + gap_var))
        scattered = 2.0 * math.pi * still
    else:
        specular = 2.0 * turned / (gap + math.sqrt((variance + gap_var) / (2.0 * math.pi)))
        scattered = 2.0 * still / math.sqrt(variance / (2.0 * math.pi))
    weight = (1.0 - _DEPARTURE_MISLEADS) * a.leaving_rarity * b.leaving_rarity
    return _DEPARTURE_MISLEADS + weight * specular, _DEPARTURE_MISLEADS + weight * scattered


@helper
def _t5(error: float, variance: float) -> float:
    return _T5_PEAK / math.sqrt(variance) * (5.0 / (5.0 + error**2 / variance)) ** 3
