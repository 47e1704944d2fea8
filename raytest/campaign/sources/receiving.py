"""From a batch of pairs to what their receivers measure."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from raytest._core.arrays import FloatArray, KeyArray
from raytest._core.random import derive, fan_out, uniforms
from raytest.campaign.config.pairs import PairBatch
from raytest.campaign.config.settings import Campaign
from raytest.campaign.sources.observed import Observed, ObservedNode
from raytest.campaign.sources.precision import Precision
from raytest.campaign.sources.source import ClockOffsets
from raytest.campaign.twin.receiver import NodeKeys, receive_fitted
from raytest.channel import Channels, checked_draws
from raytest.receiver import (
    DeviceLinks,
    LinkEnd,
    Mpcs,
    Truth,
    Units,
    apply_stress,
    exact_mpcs,
    measure,
    measure_with_antennas,
    receive,
    receive_with_errors,
    without_directions,
)


def pair_inputs(settings: Campaign) -> tuple[Any, ...]:
    return settings.seed, settings.pairs


def channel_inputs(settings: Campaign) -> tuple[Any, ...]:
    """Points of a sweep that agree in these have the same channels."""
    ignored = set()
    if settings.statistical is None:
        ignored = {"snr_db", "diffuse", "preset"}
        ignored |= {"bandwidth_hz", "pulse", "rolloff"} if settings.radio.gains == "carrier" else set()
    radio = [(key, value) for key, value in settings.radio if key not in ignored]
    tables = (settings.observers, settings.tracing, settings.statistical, settings.clutter)
    return *pair_inputs(settings), *tables, radio


def receiver_inputs(settings: Campaign) -> tuple[Any, ...]:
    """Points of a sweep that agree in these have the same MPCs."""
    model = {
        "error_model": settings.error_model,
        "waveform": settings.waveform,
        "fitted": settings.fitted,
    }.get(settings.receiver.route)
    tables = settings.radio, settings.receiver, settings.clock, model, settings.stress, settings.device
    if not settings.device.is_ideal:
        # On any route, these stand in for an array that the device does not have.
        return *channel_inputs(settings), *tables, settings.waveform, settings.error_model
    return *channel_inputs(settings), *tables


def clock_offsets(settings: Campaign, keys: KeyArray, observers: int) -> ClockOffsets:
    clock, device = settings.clock, settings.device
    largest_s = 0.0 if clock.mode == "sync" else clock.max_offset_s
    a_s = largest_s * (2 * uniforms(derive(keys, "clock of A"), observers) - 1)
    independent = observers if clock.mode == "per-observer" else 1
    between_s = largest_s * (2 * uniforms(derive(keys, "clock of B"), independent) - 1)
    if device.drift_std_ppm or device.at_observers.drift_std_ppm:
        # The observers send in turn, each by its own clock.
        sent_s = device.interval_s * np.arange(observers)
        rate_a, rate_b = (Units.of_node(device, keys, name).rate_error()[:, None] for name in "AB")
        rate = Units.of_observers(device, keys, observers).rate_error().reshape(-1, observers)
        a_s, between_s = a_s + (rate_a - rate) * sent_s, between_s + (rate_b - rate_a) * sent_s
    return ClockOffsets(a_s.ravel(), (a_s + between_s).ravel(), between_s.mean(axis=1))


def turns_frames(settings: Campaign) -> bool:
    """Directions that are fitted along a trajectory are in the building's frame, however the node stands."""
    return settings.device.has_own_frame and settings.receiver.directions == "measured"


def frames_of_a(settings: Campaign, keys: KeyArray) -> FloatArray | None:
    """(pairs, 3, 3) from the building's frame to the one that estimates come in, or None if they agree."""
    return Units.of_node(settings.device, keys, "A").frames() if turns_frames(settings) else None


def observe(
    settings: Campaign,
    channels: tuple[Channels, Channels],
    keys: KeyArray,
    device_keys: KeyArray | None = None,
) -> Observed:
    """`keys` has one key for each pair. `device_keys` are those of other pairs, whose radios these use."""
    device_keys = keys if device_keys is None else device_keys
    device, observers = settings.device, channels[0].links // len(keys)
    pair_keys = np.repeat(keys, observers)
    link_keys = fan_out(keys, observers)
    clocks = clock_offsets(settings, keys, observers)
    nodes = []
    for name, own, other, offset_s in zip("AB", channels, channels[::-1], clocks[:2], strict=True):
        own_keys = derive(link_keys, name)
        draws = own_keys, offset_s, derive(link_keys, "diffuse")
        units = Units.of_node(device, device_keys, name), Units.of_observers(device, device_keys, observers)
        nodes.append(
            _observe_node(settings, own, units, *draws, pair_keys if name == "B" else None, other.node_m)
        )
    precision = None if settings.receiver.route == "fitted" else Precision(settings, device_keys)
    return Observed(nodes[0], nodes[1], observers, precision)


def observe_between(settings: Campaign, channels: Channels, pairs: PairBatch) -> tuple[Mpcs, Mpcs]:
    """What A and B receive from each other, without clock offsets. `channels` lead from B to A."""
    a, b = (Units.of_node(settings.device, pairs.keys, name) for name in "AB")
    back = replace(channels, direction=-channels.departure, departure=-channels.direction, node_m=pairs.b)

    def received(name: str, own: Channels, units: tuple[Units, Units]) -> Mpcs:
        keys = derive(pairs.keys, f"exchange at {name}")
        draws = keys, np.zeros(len(keys)), derive(keys, "diffuse")
        return _observe_node(settings, own, units, *draws, pairs.keys if name == "B" else None).mpcs

    return received("A", channels, (a, b)), received("B", back, (b, a))


def _observe_node(
    settings: Campaign,
    channels: Channels,
    units: tuple[Units, Units],
    keys: KeyArray,
    offset_s: FloatArray,
    field_keys: KeyArray,
    frame_keys: KeyArray | None = None,
    partner_m: FloatArray | None = None,
) -> ObservedNode:
    """`units` are the node's radio for each pair, and the sender's for each link."""
    draws = derive(keys, "noise"), offset_s, field_keys
    if settings.receiver.route == "fitted":
        assert settings.fitted is not None
        frames = units[0].frames() if turns_frames(settings) else None
        mpcs, truth = receive_fitted(
            channels, settings.fitted, NodeKeys(draws[0], field_keys), offset_s, partner_m, frames
        )
    elif settings.device.is_ideal:
        mpcs, truth = _receive(settings, channels, *draws)
    else:
        links = _device_links(settings, channels, *units)
        channels, (mpcs, truth) = links.channels, _receive_with_device(settings, links, *draws)
    mpcs, truth = apply_stress(mpcs, truth, settings.stress, keys, frame_keys=frame_keys)
    if settings.receiver.directions != "measured":
        mpcs = without_directions(mpcs)
    return ObservedNode(channels, mpcs, truth)


def _receive(
    settings: Campaign, channels: Channels, keys: KeyArray, offset_s: FloatArray, field_keys: KeyArray
) -> tuple[Mpcs, Truth]:
    receiver, radio = settings.receiver, settings.radio
    if receiver.route == "waveform":
        return receive(channels, radio, settings.waveform, keys, offset_s, field_keys=field_keys, threads=1)
    both_ends = receiver.observer_directions
    if receiver.route == "exact":
        return exact_mpcs(channels, radio, offset_s, observer_directions=both_ends)
    return measure(
        channels, radio, settings.error_model, keys, offset_s, observer_directions=both_ends, threads=1
    )


def _device_links(settings: Campaign, channels: Channels, nodes: Units, senders: Units) -> DeviceLinks:
    link = np.arange(channels.links)
    node = LinkEnd(nodes, link // (len(senders) // len(nodes)), settings.radio, settings.waveform)
    return DeviceLinks(
        channels, settings.radio, node, LinkEnd(senders, link, settings.radio, settings.waveform)
    )


def _receive_with_device(
    settings: Campaign, links: DeviceLinks, keys: KeyArray, offset_s: FloatArray, field_keys: KeyArray
) -> tuple[Mpcs, Truth]:
    node, route, late_s = links.node, settings.receiver.route, offset_s + links.delay_s
    if route == "waveform":
        waveform = settings.waveform
        if node.has_own_array:
            waveform = waveform.model_copy(update={"array": tuple(map(tuple, node.elements_m.tolist()))})
        draws, errors = checked_draws(links.local, keys, field_keys, late_s), (node.phase_rad, node.skew_s)
        mpcs, truth = receive_with_errors(links.local, settings.radio, waveform, draws, errors, threads=1)
    elif route == "error_model" and node.has_own_array:
        model, antennas = settings.error_model, len(node.elements_m)
        mpcs, truth = measure_with_antennas(links.local, settings.radio, model, keys, late_s, antennas)
    else:
        mpcs, truth = _receive(settings, links.local, keys, late_s, field_keys)
    extracted, noisy = route == "waveform", route != "exact"
    mpcs = links.finish(mpcs, truth, keys, offset_s, extracted=extracted, noisy=noisy)
    if settings.receiver.observer_directions:
        assert mpcs.sinr is not None
        # An extractor's SINR includes the gain of the node's array.
        sinr = mpcs.sinr / (len(node.elements_m) if extracted else 1) if noisy else None
        std_rad = math.radians(settings.error_model.direction_std_deg) * noisy
        mpcs = links.with_departures(mpcs, truth, keys, sinr, std_rad)
    return mpcs, truth
