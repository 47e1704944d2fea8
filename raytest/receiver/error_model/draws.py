"""The random errors of many MPCs at once."""

import math

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, KeyArray
from raytest._core.jit import as_int, inlined, routine
from raytest._core.lanes.arithmetic import LANES
from raytest._core.lanes.functions import phasors
from raytest._core.lanes.memory import load, store
from raytest._core.random import bits_at, uniform_at


def normals_at(keys: KeyArray, counter: int) -> FloatArray:
    """The first of `normal_pair_at` for each key, several times faster."""
    x, radius_squared = np.empty((2, len(keys)))
    _points_in_disc(keys, counter, np.empty(len(keys), np.int64), x, radius_squared)
    return x * np.sqrt(-2.0 * np.log(radius_squared) / radius_squared)


def tilt(direction: FloatArray, std_rad: FloatArray, keys: KeyArray, counter: int) -> None:
    """Turns each unit vector by a Gaussian angle towards a uniform azimuth. It takes two counters."""
    _turn(
        direction,
        normals_at(keys, counter) * (std_rad / (2 * math.pi)),
        keys,
        counter + 1,
        np.empty(len(keys)),
    )


@routine
def _points_in_disc(
    keys: KeyArray, counter: int, pending: IntArray, x: FloatArray, radius_squared: FloatArray
) -> None:
    """Each round draws again for the keys that have missed the disc, so that no branch depends on chance."""
    # The first round takes all keys in turn, and so runs in vector registers.
    for row in range(len(keys)):
        x[row], radius_squared[row] = _point_in_square(keys[row], counter, as_int(0))
    count, attempt = 0, as_int(2)
    for row in range(len(keys)):
        pending[np.uint64(count)] = row
        count += radius_squared[row] >= 1.0
    while count:
        missed = 0
        for place in range(count):
            at = np.uint64(pending[place])
            x[at], radius_squared[at] = _point_in_square(keys[at], counter, attempt)
            pending[np.uint64(missed)] = at
            missed += radius_squared[at] >= 1.0
        count, attempt = missed, attempt + 2


@inlined
def _point_in_square(key: np.uint64, counter: int, attempt: int) -> tuple[float, float]:
    """Its x, and the square of its distance from the centre."""
    stream = bits_at(key, counter)
    x, y = 2.0 * uniform_at(stream, attempt) - 1.0, 2.0 * uniform_at(stream, attempt + 1) - 1.0
    return x, x * x + y * y


@routine
def _turn(
    direction: FloatArray, turns: FloatArray, keys: KeyArray, counter: int, azimuths: FloatArray
) -> None:
    for row in range(len(keys)):
        azimuths[row] = uniform_at(keys[row], counter)
    for first in range(0, len(keys), LANES):
        angle, (x, y, z) = phasors(load(turns, first)), load(direction, first)
        across = angle.imag * phasors(load(azimuths, first))
        # The rotation that takes the nearer pole onto the direction carries `across` into its tangent plane.
        along = across.real * x + across.imag * y
        scale = angle.real - along / (1 + abs(z))
        height = angle.real * z - math.copysign(1.0, z) * along
        store(direction, first, (across.real + scale * x, across.imag + scale * y, height))
