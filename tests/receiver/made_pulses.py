"""Responses with pulses that ring, made from textbook formulas."""

import itertools

import numpy as np

RATE_HZ, SPEED_M_S = 32e3, 343.0


def resonance(x, centre, width, depth):
    """A causal ripple of the spectrum about `centre`: a tail that fades in about 1/width."""
    return 1 + depth / (1 + 1j * (x - centre) / width)


def ringing(x):
    """An antenna's spectrum over a band x from -1 to 1: two resonances, a slope and some dispersion."""
    return resonance(x, -0.3, 0.08, 2.0) * resonance(x, 0.5, 0.1, -0.7) * np.exp(-0.3 * x + 2j * x**2)


def room_response(rng, size=4096):
    """A loudspeaker in a box, by images. Returns the real response, and the delays of orders 0 and 1."""
    room = rng.uniform([4, 4, 2.5], [8, 7, 3.5])
    source, microphone = rng.uniform(0.2, 0.8, (2, 3)) * room
    cells = np.array(list(itertools.product(range(-11, 12), range(-11, 12), range(-17, 18))))
    images = cells * room + np.where(cells % 2, room - source, source)
    distance, order = np.linalg.norm(images - microphone, axis=1), np.abs(cells).sum(axis=1)
    heard = distance < SPEED_M_S * 0.95 * size / RATE_HZ
    taps = np.rint(distance[heard] / SPEED_M_S * RATE_HZ * 16).astype(int)
    gain = (0.85**order / distance * np.where(order > 1, rng.choice([-1, 1], len(order)), 1))[heard]
    paths = np.fft.rfft(np.bincount(taps, gain, 16 * size))[: size // 2 + 1]
    f = np.fft.rfftfreq(size, 1 / RATE_HZ)
    pulse = (1j * f / (1j * f + 200)) ** 2 / (1 + 1j * f / 4e3) * (f < 12e3)
    pulse = pulse * resonance(f, rng.uniform(2e3, 8e3), 300, 2.5) * (2.5e3 - 1j * f) / (2.5e3 + 1j * f)
    response = np.fft.irfft(paths * pulse)
    response += rng.normal(0, 1e-3 * np.abs(response).max(), size)
    return response, np.sort(distance[order <= 1]) / SPEED_M_S
