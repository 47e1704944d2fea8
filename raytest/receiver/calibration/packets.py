"""The mean of a link's packets, each of which has a delay, a phase and a gain of its own."""

import re
from dataclasses import replace

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray
from raytest._core.errors import InputError
from raytest._io.instruments.sweep import Sweep

_ROUNDS, _STEPS = 3, 4


def as_packets(sweeps: list[Sweep]) -> list[Sweep]:
    """A file's channels as one link's packets. Of an array's indices, as in 2_1, the last is the packet."""
    links: dict[str, list[Sweep]] = {}
    for sweep in sweeps:
        indices = re.fullmatch(r"([\d_]+)_\d+", sweep.channel)
        links.setdefault(
            sweep.channel if sweep.repeats is not None else indices[1] if indices else "0", []
        ).append(sweep)
    return [_joined(name, packets) for name, packets in links.items()]


def _joined(name: str, packets: list[Sweep]) -> Sweep:
    """Packets may start at different delays, since they are aligned anyway."""
    first = packets[0]
    for packet in packets[1:]:
        shift = packet.axis[0] - first.axis[0] if first.domain == "delay" else 0.0
        if (packet.domain, packet.values.shape) != (first.domain, first.values.shape) or not np.allclose(
            packet.axis - shift, first.axis, rtol=0, atol=0.2 * np.ptp(first.axis) / len(first.axis)
        ):
            raise InputError(
                f"the channels {first.channel} and {packet.channel} have different axes, and so no mean"
            )
    repeats = np.array([packet.values for packet in packets]) if packets[1:] else first.repeats
    return replace(first, channel=name, repeats=repeats)


def mean_packet(packets: ComplexArray) -> ComplexArray:
    """From (R, M, N) spectra to (M, N), with the delay and phase of the first packet and the median gain.

    Each packet is matched to the mean of the others: its own noise would hold it where it is. A packet
    counts for less if it fits badly.
    """
    packets = packets[np.any(packets, axis=(1, 2))]
    scale = np.abs(packets).max()
    aligned = packets / scale
    if len(packets) == 1:
        return np.asarray(packets[0])
    frequency = np.arange(packets.shape[2]) - (packets.shape[2] - 1) / 2
    weight, gain = np.zeros(len(packets)), np.ones(len(packets))
    shift, phase = np.zeros((2, len(packets)))
    total = np.zeros_like(aligned[0])
    start = aligned[_most_typical(aligned, frequency)].copy()
    for turn in range(_ROUNDS):
        old, total = total, np.zeros_like(total)
        for row, packet in enumerate(aligned):
            others = old - weight[row] * packet if turn else start
            delay, match = _best_match(packet, others, frequency)
            packet *= np.exp(2j * np.pi * frequency * delay - 1j * np.angle(match))
            shift[row], phase[row] = shift[row] + delay, phase[row] + np.angle(match)
            energy = np.sum(np.abs(packet) ** 2)
            gain[row] = abs(match) / max(float(np.linalg.norm(others)), 1e-300)
            weight[row] = gain[row] / max(energy - gain[row] ** 2, 1e-12 * energy) if turn else energy**-0.5
        # A packet that fits far better than most, as a copy does, must not silence the others.
        weight = np.minimum(weight * gain, 3 * np.median(weight * gain)) / np.maximum(gain, 1e-300)
        total = np.tensordot(weight, aligned, 1)
    mean = total * (scale * np.median(gain) / max(weight @ gain, 1e-300))
    first = np.argmax(weight * gain >= 0.02 * np.median(weight * gain))
    return np.asarray(mean * np.exp(1j * phase[first] - 2j * np.pi * frequency * shift[first]))


def _most_typical(packets: ComplexArray, frequency: FloatArray) -> int:
    """Of the first few packets, the one that is most like the others."""
    some = [packet / np.linalg.norm(packet) for packet in packets[:5]]
    return int(np.argmax([sum(abs(_best_match(a, b, frequency)[1]) for b in some) for a in some]))


def _best_match(
    packet: ComplexArray, reference: ComplexArray, frequency: FloatArray
) -> tuple[float, complex]:
    """How much later the packet comes, in windows, and their correlation at that delay."""
    cross = np.sum(packet * reference.conj(), axis=0)
    points = _STEPS * len(cross)
    delay = float(np.abs(np.fft.ifft(cross, points)).argmax() / points + 0.5) % 1 - 0.5
    slopes = (2j * np.pi * frequency) ** np.arange(3)[:, None]
    for _ in range(3):
        value, first, second = slopes @ (cross * np.exp(2j * np.pi * frequency * delay))
        bend = abs(first) ** 2 + (second * value.conjugate()).real
        if bend < 0:
            delay -= float(np.clip((first * value.conjugate()).real / bend, -1 / points, 1 / points))
    return delay, complex(cross @ np.exp(2j * np.pi * frequency * delay))
