"""What a band-limited receiver makes of a link's paths, before any noise: merged, detected or lost."""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray, IntArray
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.lanes.arithmetic import LANES, where
from raytest._core.lanes.functions import decays, phasors, squared
from raytest._core.lanes.memory import load, store
from raytest._core.phasor import phasor
from raytest._core.vectors import dot, head, length, moved, put, unit
from raytest.channel import Channels, Radio, diffuse_field, diffuse_peak, noise_density, pulse_gain
from raytest.receiver.error_model.merging import (
    ByDelay,
    empty_by_delay,
    find_leaders,
    find_runs,
    item,
    take_cluster,
)
from raytest.receiver.error_model.pulse_sum import (
    Cluster,
    PulseTable,
    empty_cluster,
    height_at,
    peak_of,
    pulse_table,
)
from raytest.receiver.ranking import sort_into
from raytest.receiver.truth import Fate, Label

_DETECTED, _BELOW_THRESHOLD, _LOST = int(Fate.DETECTED), int(Fate.BELOW_THRESHOLD), int(Fate.MERGED)
_RESOLVED, _MERGED = int(Label.RESOLVED), int(Label.MERGED)

# An MPC is labelled merged once its other paths have this share of the strongest one's power.
_NOTICEABLE = 0.01


class Detections(NamedTuple):
    """Noise-free MPCs, in no particular order within a link, and the fate of each path."""

    counts: IntArray
    path: IntArray
    delay_s: FloatArray
    direction: FloatArray
    amplitude: ComplexArray
    sinr: FloatArray
    label: IntArray
    fate: IntArray
    group: IntArray
    """for each path that is in an MPC, the place in `fate` of that MPC's strongest path"""


class Interference(NamedTuple):
    """The noise, and the diffuse multipath of each of L links."""

    noise_density: float
    diffuse: FloatArray
    """T_p times the scale of the link's power-delay profile"""
    onset_s: FloatArray
    rise_s: FloatArray
    decay_s: FloatArray
    shape: FloatArray

    def of_links(self, links: slice) -> "Interference":
        return Interference(self.noise_density, *(column[links] for column in self[1:]))


class _Paths(NamedTuple):
    offsets: IntArray
    delay_s: FloatArray
    direction: FloatArray
    gain: ComplexArray


class _Receiver(NamedTuple):
    carrier_hz: float
    bandwidth_hz: float
    threshold: float
    window_s: float
    """paths closer than this merge"""
    pulse: PulseTable
    separation: float
    """the SINR at which several antennas tell such paths apart"""


class _Link(NamedTuple):
    """Scratch arrays for one link's paths, in their given order."""

    power: FloatArray
    floor: FloatArray
    """the interference at its delay"""
    amplitude: ComplexArray
    """with the carrier's phase"""


class PathDetector:
    """Finds the MPCs whose SINR exceeds `threshold`, merging paths within `resolution` pulse durations.

    With `elements`, (M, 3) in wavelengths, every path is in an MPC, however weak. The threshold then decides
    which paths a fit over those antennas tells from a stronger neighbour.
    """

    def __init__(
        self,
        channels: Channels,
        radio: Radio,
        threshold: float,
        resolution: float,
        elements: FloatArray | None = None,
    ) -> None:
        field = diffuse_field(channels, radio)
        laws = [
            (diffuse_peak(law) / radio.bandwidth_hz, law.rise_s, law.decay_s, law.shape) for law in field.laws
        ]
        peak, rise_s, decay_s, shape = np.array(laws).T.take(field.law, axis=1)
        self.interference = Interference(
            noise_density(radio), field.energy * peak, field.onset_s, rise_s, decay_s, shape
        )
        self._paths = _Paths(
            channels.offsets, channels.delay_s, channels.direction, pulse_gain(field.channels, radio)
        )
        self._elements = elements
        self._receiver = _Receiver(
            float(channels.carrier_hz),
            radio.bandwidth_hz,
            float(threshold) if elements is None else 0.0,
            resolution / radio.bandwidth_hz,
            pulse_table(radio, 2 * resolution),
            float(threshold),
        )

    def detect(self, start: int, stop: int) -> Detections:
        """The MPCs of links `start` to `stop`. `path` counts rows of the whole batch."""
        offsets = self._paths.offsets[start : stop + 1]
        rows, most = offsets[-1] - offsets[0], np.diff(offsets).max(initial=0)
        found = Detections(
            np.empty(stop - start, np.int64),
            np.empty(rows, np.int64),
            np.empty(rows),
            np.empty((rows, 3)),
            np.empty(rows, np.complex128),
            np.empty(rows),
            np.empty(rows, np.uint8),
            np.full(rows, _BELOW_THRESHOLD, np.uint8),
            np.zeros(rows, np.int64),
        )
        link = _Link(np.empty(most + LANES), np.empty(most + LANES), np.empty(most + LANES, np.complex128))
        scratch = link, empty_by_delay(most), empty_cluster(most)
        count = _detect(
            self._paths, self.interference, start, self._receiver, self._elements, *scratch, found
        )
        return found._replace(**{name: getattr(found, name)[:count] for name in found._fields[1:-2]})


@routine
def _detect(
    paths: _Paths,
    interference: Interference,
    first_link: int,
    receiver: _Receiver,
    elements: FloatArray | None,
    link: _Link,
    by_delay: ByDelay,
    cluster: Cluster,
    found: Detections,
) -> int:
    """Fills `found` and returns its number of MPCs. Without `elements`, the compiler drops their branches."""
    total, window_s, threshold = as_int(0), receiver.window_s, receiver.threshold
    for number in range(first_link, first_link + len(found.counts)):
        start, stop, before = paths.offsets[number], paths.offsets[number + 1], total
        _rate_paths(paths, start, stop, interference, number, receiver.carrier_hz, link)
        sort_into(paths.delay_s, start, stop, by_delay.path, cluster.power)
        for run in range(
            find_runs(paths.delay_s[start:stop], start, link.power, link.floor, window_s, threshold, by_delay)
        ):
            first, last, leader = by_delay.runs[run, 0], by_delay.runs[run, 1], by_delay.runs[run, 2]
            is_chain = (
                last > first and item(by_delay.delay_s, last) - item(by_delay.delay_s, first) >= window_s
            )
            if is_chain:
                find_leaders(by_delay, first, last + 1, window_s)
            while first <= last:
                end = last + 1
                if is_chain:
                    leader, end = by_delay.leader[first], first + 1
                    while end <= last and by_delay.leader[end] == leader:
                        end += 1
                take_cluster(by_delay, first, end, leader, receiver.bandwidth_hz, cluster)
                size, first, floor = end - first, end, item(link.floor, cluster.row[0] - start)
                while size:
                    merged = size
                    if elements is not None:
                        merged = _set_apart(paths, receiver, elements, cluster, size, floor)
                    sinr = _combine(paths, receiver, link, start, cluster, merged, found, total) / floor
                    found.sinr[np.uint64(total)] = sinr
                    if sinr > threshold:
                        _note_fates(cluster, merged, paths.offsets[first_link], found)
                        total += 1
                    size -= merged
                    if elements is not None:
                        _regroup(paths, cluster, merged, size)
        found.counts[number - first_link] = total - before
    return total


@inlined
def _power(amplitude: complex) -> float:
    return amplitude.real * amplitude.real + amplitude.imag * amplitude.imag


@inlined
def interference_at(interference: Interference, link: int, excess_s: float) -> float:
    """N0 + T_p·S(τ)."""
    if excess_s < 0:
        return interference.noise_density
    onset = 1 - interference.shape[link] * math.exp(-excess_s / interference.rise_s[link])
    tail = math.exp(-excess_s / interference.decay_s[link])
    return interference.noise_density + interference.diffuse[link] * onset * tail


@inlined
def _rate_paths(
    paths: _Paths,
    start: int,
    stop: int,
    interference: Interference,
    number: int,
    carrier_hz: float,
    link: _Link,
) -> None:
    """Fills `link`. The floor is that of `interference_at`."""
    rise, decay = 1 / interference.rise_s[number], 1 / interference.decay_s[number]
    for first in range(0, stop - start, LANES):
        delay_s, gain = load(paths.delay_s, start + first), load(paths.gain, start + first)
        excess_s = delay_s - interference.onset_s[number]
        onset = 1 - interference.shape[number] * decays(abs(excess_s) * rise)
        diffuse = interference.diffuse[number] * onset * decays(abs(excess_s) * decay)
        store(link.floor, first, interference.noise_density + where(excess_s < 0, 0.0, diffuse))
        store(link.power, first, squared(gain))
        store(link.amplitude, first, gain * phasors(-carrier_hz * delay_s))


@inlined
def _note_fates(cluster: Cluster, size: int, first_row: int, found: Detections) -> None:
    for member in range(size):
        place = np.uint64(cluster.row[member] - first_row)
        found.fate[place], found.group[place] = _LOST if member else _DETECTED, cluster.row[0] - first_row


@helper
def _set_apart(
    paths: _Paths, receiver: _Receiver, elements: FloatArray, cluster: Cluster, size: int, floor: float
) -> int:
    """Moves the paths that a fit tells from the strongest one to the cluster's end. Returns how many stay.

    Of a path that correlates with the strongest by ρ, a fit of that one's amplitude, delay and direction
    leaves about 1 − ρ²(1 − ln ρ²), which is exact for a Gaussian pulse and beam.
    """
    leader, member = cluster.row[0], 1
    while member < size:
        row, beam = cluster.row[member], 0j
        turn = moved(head(paths.direction, row), head(paths.direction, leader), -1.0)
        for antenna in range(len(elements)):
            beam += phasor(dot(head(elements, antenna), turn)) / len(elements)
        overlap = _power(beam) * height_at(receiver.pulse, cluster.lag[member]) ** 2 + 1e-12
        if _power(paths.gain[row]) * (1 - overlap * (1 - math.log(overlap))) > receiver.separation * floor:
            size -= 1
            _swap(cluster, member, size)
        else:
            member += 1
    return size


@helper
def _regroup(paths: _Paths, cluster: Cluster, first: int, size: int) -> None:
    """Makes a cluster of the `size` paths that were set apart from `first` on."""
    for member in range(size):
        _swap(cluster, member, first + member)
        if _power(paths.gain[cluster.row[member]]) > _power(paths.gain[cluster.row[0]]):
            _swap(cluster, 0, member)
    for member in range(size - 1, -1, -1):
        cluster.lag[member] -= cluster.lag[0]


@inlined
def _swap(cluster: Cluster, one: int, other: int) -> None:
    cluster.row[one], cluster.row[other] = cluster.row[other], cluster.row[one]
    cluster.lag[one], cluster.lag[other] = cluster.lag[other], cluster.lag[one]


@inlined
def _combine(
    paths: _Paths,
    receiver: _Receiver,
    link: _Link,
    start: int,
    cluster: Cluster,
    size: int,
    found: Detections,
    mpc: int,
) -> float:
    """Writes the cluster's MPC: the peak of its pulses' sum, from its power-weighted mean direction.

    Returns its power.
    """
    row, at = cluster.row[0], np.uint64(mpc)
    lag, amplitude, direction, total = 0.0, item(link.amplitude, row - start), head(paths.direction, row), 0.0
    if size > 1:
        mean = (0.0, 0.0, 0.0)
        for member in range(size):
            own = cluster.row[member]
            cluster.amplitude[member], weight = (
                item(link.amplitude, own - start),
                item(link.power, own - start),
            )
            mean, total = moved(mean, head(paths.direction, own), weight), total + weight
        lag, amplitude = peak_of(receiver.pulse, cluster, size)
        direction = mean if length(mean) > 1e-6 * total else direction
    put(found.direction, mpc, unit(direction) if abs(dot(direction, direction) - 1) > 1e-15 else direction)
    found.path[at], found.amplitude[at] = row, amplitude
    found.delay_s[at] = item(paths.delay_s, row) + lag / receiver.bandwidth_hz
    found.label[at] = _MERGED if total > (1 + _NOTICEABLE) * item(link.power, row - start) else _RESOLVED
    return _power(amplitude)
