"""Single radios of one kind: how each stands, and the errors that it was built with."""

import math
from dataclasses import dataclass

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, KeyArray
from raytest._core.random import derive, fan_out, normals, uniforms
from raytest.receiver.devices.frames import composed, rotations
from raytest.receiver.devices.settings import Device, Hardware


@dataclass(frozen=True, eq=False)
class Poses:
    """How n radios stand."""

    to_body: FloatArray
    """(n, 3, 3) from the building's frame to the one of its antennas"""
    to_report: FloatArray
    """(n, 3, 3) from there to the frame in which it gives directions, by the heading that it believes"""

    def take(self, rows: IntArray) -> "Poses":
        return Poses(self.to_body[rows], self.to_report[rows])


class Units:
    """n radios. Every draw follows from the pair's key, so a node is the same on all its links."""

    def __init__(self, hardware: Hardware, keys: KeyArray, facing_keys: KeyArray) -> None:
        self.hardware, self._keys, self._facing_keys = hardware, keys, facing_keys

    def __len__(self) -> int:
        return len(self._keys)

    @classmethod
    def of_node(cls, device: Device, pair_keys: KeyArray, name: str) -> "Units":
        shared = derive(pair_keys, "devices")
        own = derive(shared, name)
        return cls(device, own, shared if device.facing_deg == "same" else own)

    @classmethod
    def of_observers(cls, device: Device, pair_keys: KeyArray, observers: int) -> "Units":
        """One for each link."""
        keys = fan_out(derive(pair_keys, "observers' devices"), observers)
        return cls(device.at_observers, keys, keys)

    def rate_error(self) -> FloatArray:
        """(n,) how much too fast each clock runs, as a share."""
        return 1e-6 * self.hardware.drift_std_ppm * self._normals("drift", 1)[:, 0]

    def antenna_errors(self, antennas: int) -> tuple[FloatArray, FloatArray]:
        """(n, antennas) each: the lag of the carrier's phase [rad], and the delay of the pulse [s]."""
        phase_rad = math.radians(self.hardware.phase_std_deg) * self._normals("phase", antennas)
        return phase_rad, self.hardware.delay_std_s * self._normals("delay", antennas)

    def poses(self) -> Poses:
        hardware, count = self.hardware, len(self._keys)
        if hardware.heading == "unknown":
            facing, believed = _any_azimuth(self._keys), np.zeros(count)
        else:
            given = hardware.facing_deg
            meant = (
                _any_azimuth(self._facing_keys)
                if isinstance(given, str)
                else np.full(count, np.radians(given))
            )
            facing = meant + math.radians(hardware.heading_std_deg) * self._normals("heading", 1)[:, 0]
            believed = np.zeros(count) if hardware.gives_cosines else meant
        lean = math.radians(hardware.tilt_std_deg) / math.sqrt(2) * self._normals("tilt", 3) * [1, 1, 0]
        up = np.array([0.0, 0.0, 1.0])
        to_body = composed(rotations(lean), rotations(-facing[:, None] * up))
        return Poses(to_body, rotations(believed[:, None] * up))

    def frames(self) -> FloatArray | None:
        """(n, 3, 3) from the building's frame to that of the reported directions, or None if they agree."""
        if not self.hardware.has_own_frame:
            return None
        poses = self.poses()
        return composed(poses.to_report, poses.to_body)

    def _normals(self, purpose: str, count: int) -> FloatArray:
        return normals(derive(self._keys, purpose), count)


def field_gain(hardware: Hardware, ahead: FloatArray) -> FloatArray:
    """The antennas' amplitude gain, by the cosine of the angle from the front: a power of a cardioid.

    Its power averages 1 over the sphere, so that diffuse multipath from all around keeps its level.
    """
    if hardware.field_of_view_deg == 360:
        return np.ones(len(ahead))
    exponent = math.log(0.5) / math.log(math.cos(math.radians(hardware.field_of_view_deg) / 4) ** 2)
    power = np.clip((1 + ahead) / 2, 0, 1) ** exponent
    floor = 10 ** (-hardware.back_loss_db / 10)
    share_at_floor = floor ** (1 / exponent)
    mean = floor * share_at_floor + (1 - floor * share_at_floor) / (exponent + 1)
    return np.sqrt(np.maximum(power, floor) / mean)


def _any_azimuth(keys: KeyArray) -> FloatArray:
    return 2 * np.pi * uniforms(derive(keys, "facing"), 1)[:, 0]
