"""The peak of the sum of overlapping pulses."""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray, IntArray
from raytest._core.jit import inlined
from raytest._core.lanes.arithmetic import LANES, fused, spread
from raytest._core.lanes.functions import squared
from raytest._core.lanes.memory import load, store
from raytest.channel import Radio, pulse_shape

# The peak is sought in steps of T_p/8, up to T_p from the strongest path. It needs one point to either side.
_STEPS = 8
_CENTRE, _POINTS = _STEPS + 1, 2 * _STEPS + 3
# The pulse is tabulated at this many points a step.
_PHASES = 64


class PulseTable(NamedTuple):
    height: FloatArray
    """flat, in rows of `width`. Row r and column c is at c − `middle` steps plus r/_PHASES of one"""
    width: int
    middle: int


class Cluster(NamedTuple):
    """Scratch arrays for the paths that merge into one MPC, the strongest first."""

    row: IntArray
    lag: FloatArray
    """after the strongest, in pulse durations"""
    amplitude: ComplexArray
    power: FloatArray
    """of their sum, at each step"""


def empty_cluster(most: int) -> Cluster:
    return Cluster(
        np.empty(most, np.int64), np.empty(most), np.empty(most, np.complex128), np.empty(_POINTS + LANES)
    )


def pulse_table(radio: Radio, most_lag: float) -> PulseTable:
    """For paths up to `most_lag` pulse durations apart. A row has the heights of one path at all steps."""
    middle = math.ceil(most_lag * _STEPS) + _POINTS
    steps = np.arange(-middle, middle + LANES) + np.arange(_PHASES + 1)[:, None] / _PHASES
    height = pulse_shape(np.abs(steps) / _STEPS / radio.bandwidth_hz, radio)
    return PulseTable(height.ravel(), height.shape[1], middle)


@inlined
def height_at(pulse: PulseTable, lag: float) -> float:
    """At the nearest tabulated point towards the pulse's middle."""
    return pulse.height[_look_up(pulse, abs(lag))[0]]


@inlined
def peak_of(pulse: PulseTable, cluster: Cluster, size: int) -> tuple[float, complex]:
    """Climbs from the strongest path to the nearest peak, and refines it by a parabola."""
    for first in range(0, _POINTS, LANES):
        total = complex(spread(0.0), 0.0)
        for member in range(size):
            at, part = _look_up(pulse, -cluster.lag[member])
            below, above = (
                load(pulse.height, at + first - _CENTRE),
                load(pulse.height, at + first - _CENTRE + pulse.width),
            )
            height, amplitude = fused(part, above - below, below), cluster.amplitude[member]
            total = complex(
                fused(height, amplitude.real, total.real), fused(height, amplitude.imag, total.imag)
            )
        store(cluster.power, first, squared(total))
    power, steps = cluster.power, 0
    sign = -1 if power[_CENTRE - 1] > power[_CENTRE + 1] else 1
    behind, here, ahead = power[np.uint64(_CENTRE - sign)], power[_CENTRE], power[np.uint64(_CENTRE + sign)]
    while ahead > here and steps < _STEPS:
        steps += 1
        behind, here, ahead = here, ahead, power[np.uint64(_CENTRE + sign * (steps + 1))]
    is_peak = ahead <= here and behind + ahead < 2 * here
    lag = sign / _STEPS * (steps + (0.5 * (ahead - behind) / (2 * here - behind - ahead) if is_peak else 0.0))
    real = imag = 0.0
    for member in range(size):
        at, part = _look_up(pulse, lag - cluster.lag[member])
        low, high = pulse.height[np.uint64(at)], pulse.height[np.uint64(at + pulse.width)]
        real += (low + part * (high - low)) * cluster.amplitude[member].real
        imag += (low + part * (high - low)) * cluster.amplitude[member].imag
    return lag, complex(real, imag)


@inlined
def _look_up(pulse: PulseTable, lag: float) -> tuple[int, float]:
    """The tabulated point before a lag, and how far it is towards the next, which is one row down."""
    place = lag * (_STEPS * _PHASES)
    before = math.floor(place)
    return before % _PHASES * pulse.width + before // _PHASES + pulse.middle, place - before
