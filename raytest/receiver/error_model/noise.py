"""Measured MPCs without waveforms: the error model of Dumphart et al., with a threshold and merging."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from raytest._core.arrays import FloatArray, IntArray, KeyArray, offsets_from_counts
from raytest._core.checks import array, checked
from raytest._core.random import derive, on_sphere, uniforms
from raytest._core.settings import Settings
from raytest._core.threads import map_ranges
from raytest.channel import Channels, Radio, clock_per_link, rms_bandwidth
from raytest.receiver.error_model.dense import (
    ELEMENTS,
    DenseMpcs,
    beam_sinr_of,
    direction_bound_rad,
    in_dense_multipath,
)
from raytest.receiver.error_model.detection import Detections, PathDetector
from raytest.receiver.error_model.draws import normals_at, tilt
from raytest.receiver.mpcs import Mpcs, unit_rows
from raytest.receiver.truth import Truth, in_delay_order, joined

# The counters of a path's draws. A cone takes two.
_DELAY_DRAW, _NODE_DRAW, _OBSERVER_DRAW = 0, 1, 3


class ErrorModel(Settings):
    """How a receiver's MPCs differ from the true paths.

    Attributes:
        delay_std_s: One standard deviation for every delay, in seconds. Without it, each has the Cramér-Rao
            bound of its SINR.
        delay_std_scale: A factor on every delay's standard deviation.
        direction_std_deg: The RMS angle between the measured and the true direction, in degrees. In dense
            multipath it is the least such angle, and 0 still gives exact directions.
        threshold_db: The SINR that an MPC needs to be detected, in dB, or "off".
        merge: Whether paths that the bandwidth cannot resolve become one MPC.
        resolution: A path merges into a stronger one that is closer than this many pulse durations.
        dense_multipath: Whether noise and diffuse multipath act as on the waveform route's array: they also
            turn directions, hide paths by chance, and give false MPCs. It needs a threshold. None chooses it
            for every diffuse preset but "sparse".

    Example:
        >>> from raytest.receiver import ErrorModel
        >>> ErrorModel(threshold_db=None, merge=False).threshold_db
        'off'
    """

    delay_std_s: float | None = Field(default=None, ge=0, le=1)
    delay_std_scale: float = Field(default=1.0, ge=0, le=1e6)
    direction_std_deg: float = Field(default=2.0, ge=0, le=180)
    threshold_db: float | Literal["off"] | None = 6.0
    merge: bool = True
    resolution: float = Field(default=1.0, gt=0, le=10)
    dense_multipath: bool | None = None

    @field_validator("threshold_db", mode="plain")
    @classmethod
    def _level_or_off(cls, value: Any) -> float | str:
        if value is None or value is False or value == "off":
            return "off"
        if isinstance(value, bool) or not isinstance(value, Real) or not -300 <= float(value) <= 300:
            raise ValueError('should be a level between -300 and 300 dB, or "off"')
        return float(value)

    @model_validator(mode="after")
    def _has_threshold(self) -> Self:
        if self.dense_multipath and self.threshold_db == "off":
            raise ValueError('dense_multipath needs a threshold_db, not "off"')
        return self


def is_dense(model: ErrorModel, radio: Radio) -> bool:
    dense = radio.diffuse.preset != "sparse" if model.dense_multipath is None else model.dense_multipath
    return dense and model.threshold_db != "off"


def measure_with_antennas(
    channels: Channels, radio: Radio, model: ErrorModel, keys: KeyArray, offset_s: FloatArray, antennas: int
) -> tuple[Mpcs, Truth]:
    """With exact directions, for a device that adds its own errors. `channels` state their diffuse energy.

    The model of dense multipath has four antennas. Paths that are scaled by the root of a quarter of
    `antennas` have the same SINR in its beam as they have in the device's.
    """
    model = model.model_copy(update={"direction_std_deg": 0.0})
    if not is_dense(model, radio):
        return measure(channels, radio, model, keys, offset_s, threads=1)
    scale = math.sqrt(antennas / len(ELEMENTS))
    band_gain = None if channels.band_gain is None else channels.band_gain * scale
    scaled = replace(channels, gain=channels.gain * scale, band_gain=band_gain)
    mpcs, truth = measure(scaled, radio, model, keys, offset_s, threads=1)
    assert mpcs.amplitude is not None
    assert mpcs.sinr is not None
    return mpcs._with(amplitude=mpcs.amplitude / scale, sinr=mpcs.sinr / scale**2), truth


@checked
def measure(
    channels: Channels,
    radio: Radio,
    model: ErrorModel,
    keys: KeyArray,
    clock_offset_s: FloatArray,
    *,
    observer_directions: bool = False,
    threads: int | None = None,
) -> tuple[Mpcs, Truth]:
    """The MPCs that a receiver reports for each link, and the truth about them.

    A delay gets the link's clock offset and Gaussian noise of σ = 1/(πβ√(8·SINR)). A direction is drawn
    uniformly from a cone about the true one, whose angle is Gaussian. `model.dense_multipath` adds to this.
    A path's draws depend on its link's key and its `path_id` alone, so they survive any change of settings.

    Args:
        channels: The paths of L links.
        radio: The band, the noise and the diffuse multipath.
        model: The receiver's threshold, resolution and errors.
        keys: (L,) one random key for each link.
        clock_offset_s: (L,) or one value, in seconds. It is added to every delay of its link.
        observer_directions: Whether to measure directions at the observer too.
        threads: The number of threads. None uses every core.

    Returns:
        The MPCs, each link in order of delay, and the truth about them.

    Example:
        >>> import raytest
        >>> from raytest.channel import LinkTracer, Radio
        >>> from raytest.receiver import ErrorModel, measure
        >>> channels = LinkTracer(raytest.load_scene("box"), (1, 1, 1)).channels([(4, 1, 1)])
        >>> mpcs, truth = measure(channels, Radio(), ErrorModel(), keys=[1], clock_offset_s=40e-9)
        >>> round(float(mpcs.delay_s[0]) * 1e9)  # 3 m take 10 ns
        50
    """
    array(keys, "keys", np.uint64, (channels.links,))
    clock_offset_s = clock_per_link(clock_offset_s, channels.links)
    threshold = 10 ** (model.threshold_db / 10) if isinstance(model.threshold_db, float) else 0.0
    dense = is_dense(model, radio)
    detector = PathDetector(
        channels, radio, threshold, model.resolution if model.merge else 0.0, ELEMENTS if dense else None
    )

    def measure_links(start: int, stop: int) -> tuple[Mpcs, Truth]:
        found, links = detector.detect(start, stop), slice(start, stop)
        if dense:
            exact = model.direction_std_deg == 0
            seen = in_dense_multipath(
                found,
                channels,
                links,
                detector.interference,
                radio,
                threshold,
                keys[links],
                exact_directions=exact,
            )
            found = seen.found
            mpcs = _as_mpcs(found, channels, clock_offset_s[links], observer_directions)
            mpcs, true_stds = _with_dense_noise(mpcs, radio, model, seen)
        else:
            mpcs = _as_mpcs(found, channels, clock_offset_s[links], observer_directions)
            path_keys = derive(np.repeat(keys[links], found.counts), channels.path_id.take(found.path))
            mpcs, true_stds = _with_noise(mpcs, radio, model, path_keys), (None, None)
        path = np.maximum(found.path - channels.offsets[start], -1)
        by_path = (_by_path(std, path, len(found.fate)) for std in true_stds)
        return in_delay_order(mpcs, Truth(path, found.label, found.fate, *by_path))

    return joined(map_ranges(measure_links, channels.links, threads, grain=1024))


@checked
def exact_mpcs(
    channels: Channels, radio: Radio, clock_offset_s: FloatArray, *, observer_directions: bool = False
) -> tuple[Mpcs, Truth]:
    """Every path as an MPC, however weak, with its link's clock offset and no noise.

    Args:
        channels: The paths of L links.
        radio: The band, the noise and the diffuse multipath, which give the amplitudes and SINRs.
        clock_offset_s: (L,) or one value, in seconds. It is added to every delay of its link.
        observer_directions: Whether to give the directions at the observer too.

    Returns:
        The MPCs, each link in order of delay, and the truth about them.

    Example:
        >>> import raytest
        >>> from raytest.channel import LinkTracer, Radio
        >>> from raytest.receiver import exact_mpcs
        >>> channels = LinkTracer(raytest.load_scene("box"), (1, 1, 1)).channels([(4, 1, 1)])
        >>> mpcs, truth = exact_mpcs(channels, Radio(), 0.0)
        >>> mpcs.delay_s.tolist() == sorted(channels.delay_s.tolist())
        True
    """
    found = PathDetector(channels, radio, threshold=-1.0, resolution=0.0).detect(0, channels.links)
    mpcs = _as_mpcs(found, channels, clock_per_link(clock_offset_s, channels.links), observer_directions)
    return mpcs, Truth(found.path, found.label, found.fate)


def _as_mpcs(found: Detections, channels: Channels, clock_offset_s: FloatArray, departures: bool) -> Mpcs:
    return Mpcs._unchecked(
        offsets=offsets_from_counts(found.counts),
        delay_s=found.delay_s + np.repeat(clock_offset_s, found.counts),
        direction=found.direction,
        observer_direction=unit_rows(channels.departure.take(found.path, axis=0)) if departures else None,
        amplitude=found.amplitude,
        sinr=found.sinr,
    )


def _with_noise(mpcs: Mpcs, radio: Radio, model: ErrorModel, keys: KeyArray) -> Mpcs:
    """Disturbs the delays and directions in place, and adds their standard deviations."""
    assert mpcs.sinr is not None
    std_rad = np.full(len(mpcs), math.radians(model.direction_std_deg))
    for direction, draw in ((mpcs.direction, _NODE_DRAW), (mpcs.observer_direction, _OBSERVER_DRAW)):
        if direction is not None and model.direction_std_deg > 0:
            tilt(direction, std_rad, keys, draw)
    if (std_s := _delay_std(mpcs.sinr, radio, model)) is not None:
        mpcs.delay_s[:] += std_s * normals_at(keys, _DELAY_DRAW)
    return mpcs._with(delay_std_s=std_s, direction_std_rad=std_rad)


def _with_dense_noise(
    mpcs: Mpcs, radio: Radio, model: ErrorModel, seen: DenseMpcs
) -> tuple[Mpcs, tuple[FloatArray | None, FloatArray | None]]:
    """The same for an array. Errors follow the true SINR, and standard deviations the estimated one.

    It also gives the true standard deviations of the delays and the directions.
    """
    error_rad = None
    assert mpcs.sinr is not None
    assert mpcs.direction is not None
    estimated, std_rad = beam_sinr_of(mpcs.sinr), np.full(len(mpcs), math.radians(model.direction_std_deg))
    if mpcs.observer_direction is not None:
        false = seen.found.path < 0
        mpcs.observer_direction[false] = on_sphere(*uniforms(derive(seen.keys[false], "observer"), 2).T)
    if model.direction_std_deg > 0:
        # The node's beam has already met the interference, so it gets only what that leaves to the setting.
        bound_rad = direction_bound_rad(seen.beam_sinr)
        error_rad = np.maximum(std_rad, bound_rad)
        tilt(mpcs.direction, np.sqrt(error_rad**2 - bound_rad**2), seen.keys, _NODE_DRAW)
        if mpcs.observer_direction is not None:
            tilt(mpcs.observer_direction, error_rad, seen.keys, _OBSERVER_DRAW)
        std_rad = np.maximum(std_rad, direction_bound_rad(estimated))
    if (error_s := _delay_std(seen.beam_sinr, radio, model)) is not None:
        mpcs.delay_s[:] += error_s * normals_at(seen.keys, _DELAY_DRAW)
    stated = mpcs._with(delay_std_s=_delay_std(estimated, radio, model), direction_std_rad=std_rad)
    return stated, (error_s, error_rad)


def _by_path(values: FloatArray | None, path: IntArray, paths: int) -> FloatArray | None:
    if values is None:
        return None
    # Those of false MPCs land in the extra row.
    by_path = np.full(paths + 1, np.nan)
    by_path[path] = values
    return by_path[:-1]


def _delay_std(sinr: FloatArray, radio: Radio, model: ErrorModel) -> FloatArray | None:
    """None for delays without noise."""
    if not model.delay_std_scale or model.delay_std_s == 0:
        return None
    if model.delay_std_s is None:
        return model.delay_std_scale / (math.pi * rms_bandwidth(radio) * math.sqrt(8)) / np.sqrt(sinr)
    return np.full(len(sinr), model.delay_std_scale * model.delay_std_s)
