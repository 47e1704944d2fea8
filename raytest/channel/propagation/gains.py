"""Path gains: free-space loss, antennas, and polarised reflection, transmission and diffraction."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray
from raytest._core.checks import checked, within
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.errors import InputError
from raytest._core.jit import routine
from raytest.channel.channels import Channels
from raytest.channel.propagation.polarisation import transfer
from raytest.channel.propagation.slabs import Slabs, check_frequencies, slabs_of
from raytest.channel.radio.antennas import Antenna
from raytest.channel.radio.power import one_metre_energy
from raytest.channel.radio.pulse import occupied_bandwidth
from raytest.channel.radio.settings import DEFAULT_RADIO, Radio
from raytest.scene import Material, Scene
from raytest.tracing import EdgeInteractions, Interactions, Paths, SlabInteractions

_MOST_BAND_STEPS = 100_000


@checked
def path_gains(paths: Paths, radio: Radio = DEFAULT_RADIO, *, threads: int | None = None) -> Channels:
    """Give each traced path its complex gain.

    gain = λ/(4π·length) · F_nodeᵀ (product of Jones matrices) F_observer. It leaves out the phase e^(−j2πfτ).

    Args:
        paths: P paths, as `trace` returns them.
        radio: The band and the antennas.
        threads: How many to use. The default is one for each core.

    Returns:
        One link for each receiver. Row `p` is path `p`, unless the radio has a power floor.

    Example:
        >>> import numpy as np
        >>> from raytest import Radio, load_scene, path_gains, trace
        >>> paths = trace(load_scene("box"), (2, 2, 1), [(3, 2, 1), (4, 2, 1)], max_order=0)
        >>> gain = path_gains(paths, Radio(carrier_hz=6.5e9)).gain
        >>> (20 * np.log10(abs(gain))).round(1).tolist()  # free space, at 1 m and 2 m
        [-48.7, -54.7]
    """
    interactions = paths.interactions(points=False, threads=threads)
    # This checks the columns, which users can edit.
    return above_floor(replace(channels_of(paths, interactions, radio, threads)), radio)


def channels_of(paths: Paths, interactions: Interactions, radio: Radio, threads: int | None) -> Channels:
    """Every path with its gain."""
    if len(interactions.surface) and interactions.surface_material.max() >= len(paths.scene.materials):
        raise InputError("paths: their scene lacks materials of the scene in which they were traced")
    if isinstance(interactions, EdgeInteractions):
        # Imported late, since most runs never need it.
        from raytest.channel.propagation.diffraction import diffracted_transfer

        slabs = scene_slabs(paths.scene, frequencies(radio))
        departure, gains = diffracted_transfer(paths, interactions, slabs, frequencies(radio), radio, threads)
    else:
        antennas = radio.observer_antenna, radio.node_antenna
        departure, gains = ray_transfer(paths.scene, paths.direction, interactions, radio, antennas, threads)
    return Channels._unchecked(
        offsets=paths.offsets,
        delay_s=paths.delay_s,
        direction=paths.direction,
        departure=departure,
        path_id=paths.path_id.astype(np.int64, copy=False),
        order=paths.order,
        transmissions=paths.transmissions,
        node_m=paths.receivers,
        **gain_columns(gains, paths.length_m, radio),
    )


def ray_transfer(
    scene: Scene,
    arrival: FloatArray,
    met: Interactions,
    radio: Radio,
    antennas: tuple[Antenna, Antenna],
    threads: int | None,
) -> tuple[FloatArray, ComplexArray]:
    """As `transfer`, from the sending antenna to the receiving one, for sheets and for solid walls."""
    frequency_hz = frequencies(radio)
    slabs = scene_slabs(scene, frequency_hz)
    if not isinstance(met, SlabInteractions):
        return transfer(arrival, met, slabs, *antennas, threads)
    # As complex numbers, pairs are sorted many times faster than as rows.
    kinds, kind = np.unique(met.surface_material + 1j * met.thickness_m, return_inverse=True)
    scaled = [_of_thickness(scene.materials[int(each.real)], each.imag) for each in kinds.tolist()]
    by_kind = Interactions(met.offsets, met.surface, None, None, met.surface_normal, kind, kind=met.kind)
    departure, gains = transfer(arrival, by_kind, slabs_of(scaled, frequency_hz), *antennas, threads)
    # The time inside the slabs is part of the delay, so it leaves their coefficients.
    rows = np.flatnonzero(met.slabs_m)
    gains[rows] *= np.exp(2j * math.pi / SPEED_OF_LIGHT * np.outer(met.slabs_m[rows], frequency_hz))
    return departure, gains


def _of_thickness(material: Material, thickness_m: float) -> Material:
    scale = thickness_m / sum(layer.thickness_m for layer in material.layers)
    layers = (replace(layer, thickness_m=layer.thickness_m * scale) for layer in material.layers)
    return replace(material, layers=tuple(layers))


def frequencies(radio: Radio) -> FloatArray:
    """Where gains are computed: the carrier, or an even grid about it that spans the occupied band."""
    if radio.gains == "carrier":
        return np.array([radio.carrier_hz])
    half_hz = occupied_bandwidth(radio) / 2
    if half_hz >= radio.carrier_hz:
        raise InputError(
            f'radio: gains = "band" needs a band above 0 Hz, but it reaches {half_hz / 1e9:g} GHz '
            f"to either side of a carrier of {radio.carrier_hz / 1e9:g} GHz"
        )
    steps = max(math.ceil(half_hz / radio.band_step_hz), 2)
    within(2 * steps, "radio: the band's width over band_step_hz", 0, _MOST_BAND_STEPS)
    return radio.carrier_hz + half_hz * np.arange(-steps, steps + 1) / steps


def scene_slabs(scene: Scene, frequency_hz: FloatArray) -> Slabs:
    """The scene's materials at these frequencies. Those in use must be known there."""
    scene._recheck()
    for used in np.flatnonzero(np.bincount(scene.triangle_material)):
        check_frequencies(scene.materials[used], frequency_hz, scene.name)
    return slabs_of(scene.materials, frequency_hz)


def gain_columns(gains: ComplexArray, length_m: FloatArray, radio: Radio) -> dict[str, Any]:
    """The fields of `Channels` that hold (P, F) `gains`, which are multiplied in place by λ/(4π·length)."""
    frequency_hz = frequencies(radio)
    _apply_free_space_loss(gains, length_m, SPEED_OF_LIGHT / (4 * math.pi * frequency_hz))
    columns = {"carrier_hz": radio.carrier_hz, "gain": np.ascontiguousarray(gains[:, len(frequency_hz) // 2])}
    return columns | {"band_hz": frequency_hz, "band_gain": gains} if radio.gains == "band" else columns


def above_floor(channels: Channels, radio: Radio) -> Channels:
    """Without the paths that are weaker than the radio's power floor."""
    if radio.power_floor_db is None:
        return channels
    floor = one_metre_energy(radio) * 10 ** (radio.power_floor_db / 10)
    return channels.keep(channels.gain.real**2 + channels.gain.imag**2 >= floor)


@routine
def _apply_free_space_loss(gains: ComplexArray, length_m: FloatArray, at_one_metre: FloatArray) -> None:
    for path in range(len(gains)):
        for frequency in range(len(at_one_metre)):
            # It stops at 1, since no antenna takes more than was sent.
            gains[path, frequency] *= min(at_one_metre[frequency] / length_m[path], 1.0)
