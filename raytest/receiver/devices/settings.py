"""The keys of `[device]`, and its presets. docs/devices.md gives the source of each figure."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from raytest._core.arrays import FloatArray
from raytest._core.settings import Settings
from raytest.channel import SHAPES, Elements, antenna_positions, listed_antennas, measured_axes

Heading = Literal["known", "unknown"]

_CHIP = {"delay_std_s": 50e-12, "drift_std_ppm": 0.02}
_BOARD = _CHIP | {"phase_std_deg": 4.4, "field_of_view_deg": 120.0}
_PRESETS: dict[str, dict[str, Any]] = {
    "ideal": {},
    "single_antenna": {"array": "single", **_CHIP},
    "two_antennas": {"array": "pair", **_BOARD},
    "three_antennas": {"array": "l_shape", **_BOARD},
}


class Hardware(Settings):
    """One kind of radio, and how it is held. In its own frame, +x is its front and +z is its top."""

    preset: Literal["ideal", "single_antenna", "two_antennas", "three_antennas"] = "ideal"
    """Keys given beside it win."""
    array: str | Elements | None = None
    """A shape, or [x, y, z] in metres. Without it, the route's own settings give the directions."""
    spacing_wavelengths: float = Field(default=0.45, ge=0.05, le=1.5)
    assume_front: bool = True
    """Whether a line or a plane of antennas completes its cosines as if the path came from the front."""
    field_of_view_deg: float = Field(default=360.0, ge=10, le=360)
    """The width of the cone about the front at whose edge the antennas have lost 3 dB."""
    back_loss_db: float = Field(default=15.0, ge=0, le=100)
    """The most that they lose."""
    phase_std_deg: float = Field(default=0.0, ge=0, le=180)
    delay_std_s: float = Field(default=0.0, ge=0, le=2e-9)
    """With `phase_std_deg`, the errors of each antenna."""
    facing_deg: float | Literal["same", "random"] = "same"
    """The azimuth of the front: given, drawn once for both nodes, or drawn for each."""
    heading: Heading = "known"
    heading_std_deg: float = Field(default=0.0, ge=0, le=180)
    """The error of a known heading."""
    tilt_std_deg: float = Field(default=0.0, ge=0, le=90)
    """The RMS angle between the top and the vertical. The device takes itself to be upright."""
    drift_std_ppm: float = Field(default=0.0, ge=0, le=1000)
    """The error of the clock's rate."""

    @field_validator("array", mode="before")
    @classmethod
    def _is_possible(cls, given: object) -> object:
        if isinstance(given, str) and given not in SHAPES:
            raise ValueError(f"{given!r} is none of {', '.join(SHAPES)}, nor a list of [x, y, z]")
        if given is not None and not isinstance(given, str):
            measured_axes(listed_antennas(given, least=1), flatness=0.01)
        return given

    @field_validator("facing_deg", mode="before")
    @classmethod
    def _angle_or_word(cls, given: object) -> object:
        if isinstance(given, bool) or (isinstance(given, str) and given not in ("same", "random")):
            raise ValueError(f'should be an angle, "same" or "random", not {given!r}')
        return given

    @field_validator("heading", mode="before")
    @classmethod
    def _noise_is_a_number(cls, given: object) -> object:
        if given == "noisy":
            raise ValueError('for a noisy heading, leave it "known" and give heading_std_deg')
        return given

    @model_validator(mode="after")
    def _apply_preset(self) -> Self:
        self._fill(_PRESETS[self.preset])
        return self

    def _fill(self, values: dict[str, Any]) -> None:
        # Filled in without counting as given, so that a sweep over presets can change them again.
        self.__dict__.update(
            {key: value for key, value in values.items() if key not in self.model_fields_set}
        )

    @property
    def axes(self) -> tuple[int, ...]:
        """Those along which it measures a direction's cosine."""
        if self.array is None:
            return 0, 1, 2
        shape = SHAPES[self.array] if isinstance(self.array, str) else np.array(self.array)
        return measured_axes(shape, flatness=0.01)

    @property
    def gives_cosines(self) -> bool:
        return not self.assume_front and 0 < len(self.axes) < 3

    @property
    def gives_azimuths(self) -> bool:
        return self.assume_front and len(self.axes) == 1

    @property
    def has_own_frame(self) -> bool:
        """Whether its directions come in another frame than the building's."""
        unsure = self.heading == "unknown" or self.heading_std_deg > 0 or self.tilt_std_deg > 0
        return bool(self.axes) and (unsure or self.gives_cosines)

    def positions_m(self, carrier_hz: float, key: str = "device") -> FloatArray:
        """(M, 3) of its own array, about their centroid. A nearly flat array is made flat."""
        assert self.array is not None
        positions = antenna_positions(self.array, self.spacing_wavelengths, carrier_hz, f"{key}.array")
        return positions * np.isin(np.arange(3), self.axes)


class Device(Hardware):
    """The radios of the nodes, and of the observers."""

    observers: Hardware | None = None
    """What it leaves out is as at the nodes, unless it names a preset."""
    interval_s: float = Field(default=1e-3, ge=0, le=1)
    """From one observer's packet to the next one's. The clocks drift apart meanwhile."""

    @model_validator(mode="after")
    def _complete_observers(self) -> Self:
        if self.observers is not None and "preset" not in self.observers.model_fields_set:
            # A copy, since the same table may serve another device.
            self.__dict__["observers"] = observers = self.observers.model_copy()
            observers._fill({key: getattr(self, key) for key in Hardware.model_fields})
        for prefix, hardware in (("", self), ("observers.", self.at_observers)):
            if hardware.assume_front and hardware.axes == (2,):
                raise ValueError(
                    f"a vertical line of antennas has no azimuth; set {prefix}assume_front = false"
                )
        if self.gives_cosines and self.facing_deg == "random" and self.heading == "known":
            raise ValueError(
                "direction cosines cannot be turned into a common frame, so with assume_front = false"
                ' set facing_deg = "same" or heading = "unknown"'
            )
        return self

    @property
    def at_observers(self) -> Hardware:
        return self.observers or self

    @property
    def is_ideal(self) -> bool:
        """Whether it leaves everything to the route."""
        return all(
            each.array is None
            and not (each.has_own_frame or each.phase_std_deg or each.delay_std_s or each.drift_std_ppm)
            and (each.field_of_view_deg == 360 or not each.back_loss_db)
            for each in (self, self.at_observers)
        )

    def check_size(self, carrier_hz: float) -> None:
        for key, hardware in (("device", self), ("device.observers", self.at_observers)):
            if hardware.array is not None:
                hardware.positions_m(carrier_hz, key)
