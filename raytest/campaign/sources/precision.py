"""How exactly simulated radios measure: the truth that the Cramér-Rao bound needs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, KeyArray
from raytest._core.constants import SPEED_OF_LIGHT
from raytest.campaign.config.settings import Campaign
from raytest.channel import element_positions, rms_bandwidth
from raytest.receiver import Hardware, Mpcs, Truth, Units, composed


@dataclass(frozen=True, eq=False)
class Precision:
    """Of the radios of n pairs. Nothing is computed until it is asked for."""

    settings: Campaign
    device_keys: KeyArray

    @cached_property
    def by_phases(self) -> bool:
        """Whether a direction's noise comes from the phases at an array. If not, it is alike all round."""
        return self.settings.device.array is not None or self.settings.receiver.route == "waveform"

    @cached_property
    def axes(self) -> tuple[int, ...]:
        """Those of its own frame along which a node measures direction cosines."""
        directed = self.settings.receiver.directions != "none"
        return self.settings.device.axes if directed and (self.has_array or not self.by_phases) else ()

    @cached_property
    def has_array(self) -> bool:
        return len(self._elements_m(self.settings.device)) > 1

    def stds(self, mpcs: Mpcs, truth: Truth, path: IntArray) -> tuple[FloatArray, FloatArray]:
        """Of each MPC's delay [s]; and of its phase at one antenna, or its angle about one axis [rad]."""
        route, exact = self.settings.receiver.route, np.zeros(len(mpcs))
        delay_std_s = mpcs.delay_std_s if truth.delay_std_s is None else truth.delay_std_s[path]
        if route == "exact":
            return exact, exact
        if self.by_phases:
            assert mpcs.sinr is not None
            # An extractor's SINR includes the gain of the array.
            gain = len(self._elements_m(self.settings.device)) if route == "waveform" else 1
            std_rad = np.sqrt(gain / np.maximum(2 * mpcs.sinr, 1e-30))
        elif truth.direction_std_rad is not None:
            std_rad = truth.direction_std_rad[path] / math.sqrt(2)
        else:
            std_rad = exact + math.radians(self.settings.error_model.direction_std_deg) / math.sqrt(2)
        return exact if delay_std_s is None else delay_std_s, std_rad

    def array_rows(self, node: str) -> FloatArray:
        """(n, 3, 3) rows f in the building's frame. The phases give each f·e, as exactly as one phase."""
        device, axes = self.settings.device, list(self.axes)
        phases = (
            2 * np.pi * self.settings.radio.carrier_hz / SPEED_OF_LIGHT * self._elements_m(device)[:, axes]
        )
        in_body = np.zeros((3, 3))
        in_body[: len(axes), axes] = np.linalg.cholesky(phases.T @ phases).T
        to_body = Units.of_node(device, self.device_keys, node).poses().to_body
        return composed(in_body, to_body)

    @property
    def phase_variance(self) -> float:
        """Of the calibration of a node's antenna, in rad². A late pulse looks a little like a lag."""
        device, radio = self.settings.device, self.settings.radio
        lag_per_s = 2 * math.pi * rms_bandwidth(radio) ** 2 / radio.carrier_hz if device.delay_std_s else 0.0
        return math.radians(device.phase_std_deg) ** 2 + (lag_per_s * device.delay_std_s) ** 2

    def delay_variance_s2(self, hardware: Hardware) -> float:
        """Of what a radio's antennas add to all its delays."""
        return hardware.delay_std_s**2 / len(self._elements_m(hardware)) if hardware.delay_std_s else 0.0

    def _elements_m(self, hardware: Hardware) -> FloatArray:
        carrier_hz = self.settings.radio.carrier_hz
        if hardware.array is None:
            return element_positions(self.settings.waveform, carrier_hz)
        return hardware.positions_m(carrier_hz)
