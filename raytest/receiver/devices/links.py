"""What the radios at both ends do to a batch of links, before and after a receiver route."""

import math
from dataclasses import replace

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, KeyArray, group_of_rows
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.random import derive, normals, on_sphere, uniforms
from raytest.channel import Channels, Radio, Recording, diffuse_energy, element_positions, rms_bandwidth
from raytest.receiver.devices.frames import azimuth_of, transformed, without_directions
from raytest.receiver.devices.phase_array import PhaseArray
from raytest.receiver.devices.units import Units, field_gain
from raytest.receiver.mpcs import Mpcs
from raytest.receiver.truth import Truth

_SELECTION_POWER = 0.35
"""The number of paths that pass a threshold grows with about this power of their power gain."""


class LinkEnd:
    """The radio at one end of each link. Directions are those of travel towards it."""

    def __init__(self, units: Units, unit: IntArray, radio: Radio, recording: Recording) -> None:
        """`unit` is each link's. `recording` lends its antennas to a radio that has none of its own."""
        self.hardware = hardware = units.hardware
        self.has_own_array = hardware.array is not None
        self.elements_m = (
            hardware.positions_m(radio.carrier_hz)
            if self.has_own_array
            else element_positions(recording, radio.carrier_hz)
        )
        self._array = None
        if len(self.elements_m) > 1:
            self._array = PhaseArray(self.elements_m * (radio.carrier_hz / SPEED_OF_LIGHT))
        self.poses, self.rate_error = units.poses().take(unit), units.rate_error()[unit]
        self.phase_rad, delay_s = (each[unit] for each in units.antenna_errors(len(self.elements_m)))
        self.mean_delay_s = delay_s.mean(axis=1)
        self.skew_s = delay_s - self.mean_delay_s[:, None]
        # A fit across the band takes a little of a pulse's delay for a lag of the carrier.
        self._lag_per_s = 2 * math.pi * rms_bandwidth(radio) ** 2 / radio.carrier_hz

    def in_body_frame(self, direction: FloatArray, link: IntArray) -> FloatArray:
        return transformed(self.poses.to_body[link], direction)

    def sensed(
        self, direction: FloatArray, link: IntArray, sinr: FloatArray | None, keys: KeyArray
    ) -> tuple[FloatArray, FloatArray]:
        """What the antennas make of directions in their frame, and the variance that the noise gives that.

        `sinr` is that of one antenna. Without it there is no noise.
        """
        if self._array is None:
            return direction, np.zeros(len(link))
        lags = self._array.lags(direction) + (self.phase_rad + self._lag_per_s * self.skew_s)[link]
        phase_variance = np.zeros(len(link))
        if sinr is not None:
            noise = normals(keys, 2 * lags.shape[1]).reshape(*lags.shape, 2)
            lags += np.arctan2(noise[..., 1], np.sqrt(2 * sinr)[:, None] + noise[..., 0])
            phase_variance = 1 / np.maximum(2 * sinr, 1e-30)
        direction = self._array.direction(self._array.wrapped(lags) if self.has_own_array else lags)
        return direction, phase_variance * self._array.variance(direction)

    def alias(self, direction: FloatArray) -> FloatArray:
        """Of the directions that have the same phases, the one that the radio reports."""
        if self._array is None or not self.has_own_array:
            return direction
        return self._array.direction(self._array.wrapped(self._array.lags(direction)))

    def reported(
        self, direction: FloatArray, variance: FloatArray, link: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """The directions in the frame that the radio believes in, and the RMS errors that it states."""
        hardware = self.hardware
        if self._array is not None:
            variance = variance + self._calibration_variance(direction)
            if len(hardware.axes) < 3 and hardware.assume_front:
                direction, variance = self._array.from_the_front(direction, variance)
        if not hardware.gives_cosines:
            direction = transformed(self.poses.to_report[link], direction)
        return direction, np.sqrt(np.minimum(variance, 3.0))

    def caveats(self, direction: FloatArray, link: IntArray) -> dict[str, FloatArray]:
        """The columns of `Mpcs` in which the radio says what it knows of its own faults."""
        if self._array is None:
            return {}
        hardware, columns = self.hardware, {}
        if hardware.phase_std_deg or hardware.delay_std_s:
            columns["direction_bias_rad"] = np.sqrt(self._calibration_variance(direction))
        if len(hardware.axes) < 3 and hardware.assume_front:
            axis = min({0, 1, 2} - set(hardware.axes))
            ahead = -self._array.from_the_front(direction, np.zeros(len(link)))[0][:, 0]
            behind = -ahead if axis == 0 else ahead
            odds = (field_gain(hardware, ahead) / field_gain(hardware, behind)) ** (2 * _SELECTION_POWER)
            columns |= {"front": self.poses.to_report[link, :, axis], "front_probability": odds / (1 + odds)}
        return columns

    def _calibration_variance(self, direction: FloatArray) -> FloatArray:
        assert self._array is not None
        phase_rad, lag_rad = (
            math.radians(self.hardware.phase_std_deg),
            self._lag_per_s * self.hardware.delay_std_s,
        )
        return (phase_rad**2 + lag_rad**2) * self._array.variance(direction)


class DeviceLinks:
    """One node's links. A route gets `local` channels, and `finish` completes the MPCs that it gives."""

    def __init__(self, channels: Channels, radio: Radio, node: LinkEnd, observer: LinkEnd) -> None:
        self.node, self.observer = node, observer
        link = group_of_rows(channels.offsets)
        arriving = node.in_body_frame(channels.direction, link)
        self._returning = observer.in_body_frame(-channels.departure, link)
        gain = field_gain(node.hardware, -arriving[:, 0]) * field_gain(
            observer.hardware, -self._returning[:, 0]
        )
        band_gain = None if channels.band_gain is None else channels.band_gain * gain[:, None]
        # Diffuse multipath comes from all around, so it stays when the antennas turn away from the paths.
        diffuse = diffuse_energy(channels, radio)
        self.channels = replace(
            channels, gain=channels.gain * gain, band_gain=band_gain, diffuse_energy=diffuse
        )
        """As the antennas weigh them, in the building's frame."""
        self.local = replace(self.channels, direction=arriving)
        self.delay_s = node.mean_delay_s + observer.mean_delay_s
        """(L,) what the antennas add to every delay"""

    def finish(
        self, mpcs: Mpcs, truth: Truth, keys: KeyArray, offset_s: FloatArray, *, extracted: bool, noisy: bool
    ) -> Mpcs:
        """`extracted` MPCs have been through the antennas already. Others get noise here, if `noisy`."""
        node, link = self.node, group_of_rows(mpcs.offsets)
        mpcs = mpcs._with(delay_s=mpcs.delay_s + node.rate_error[link] * (mpcs.delay_s - offset_s[link]))
        if mpcs.direction is None or not node.hardware.axes:
            return without_directions(mpcs)
        variance = np.zeros(len(mpcs)) if mpcs.direction_std_rad is None else mpcs.direction_std_rad**2
        if extracted:
            direction = node.alias(mpcs.direction)
        else:
            sinr = mpcs.sinr if noisy and node.has_own_array else None
            direction, own = node.sensed(mpcs.direction, link, sinr, self._keys(mpcs, truth, keys, "node"))
            variance = own if node.has_own_array else variance
        mpcs = mpcs._with(**node.caveats(direction, link))
        direction, std_rad = node.reported(direction, variance, link)
        if node.hardware.gives_azimuths:
            return mpcs._with(direction=None, azimuth_rad=azimuth_of(-direction), direction_std_rad=std_rad)
        return mpcs._with(direction=direction, direction_std_rad=std_rad)

    def with_departures(
        self, mpcs: Mpcs, truth: Truth, keys: KeyArray, sinr: FloatArray | None, ideal_std_rad: float
    ) -> Mpcs:
        """Adds what the observer measures of each MPC's path, as if the node had sent it.

        `ideal_std_rad` is the error of an observer without an array of its own.
        """
        observer, link = self.observer, group_of_rows(mpcs.offsets)
        if not observer.hardware.axes:
            return mpcs._with(observer_direction=None)
        keys, real = self._keys(mpcs, truth, keys, "observer"), truth.path >= 0
        direction = on_sphere(*uniforms(derive(keys, "spurious"), 2).T)
        direction[real] = self._returning[truth.path[real]]
        if not observer.has_own_array:
            error = ideal_std_rad / math.sqrt(2) * normals(keys, 3)
            direction += error - direction * np.sum(error * direction, axis=1, keepdims=True)
            direction, sinr = direction / np.linalg.norm(direction, axis=1, keepdims=True), None
        direction, _ = observer.reported(*observer.sensed(direction, link, sinr, keys), link)
        if observer.hardware.gives_azimuths:
            return mpcs._with(observer_direction=None, observer_azimuth_rad=azimuth_of(-direction))
        return mpcs._with(observer_direction=-direction)

    def _keys(self, mpcs: Mpcs, truth: Truth, keys: KeyArray, end: str) -> KeyArray:
        """An MPC's draws follow from its path, so they survive a change of settings; else from its place."""
        link = group_of_rows(mpcs.offsets)
        place = np.arange(len(mpcs)) - mpcs.offsets[link]
        name = np.where(truth.path >= 0, np.append(self.local.path_id, 0)[truth.path], -1 - place)
        return derive(derive(keys, f"antennas of the {end}")[link], name)
