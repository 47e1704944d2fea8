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
    """A loudspeaker in a box, by images. Returns the real response, and the delays of orders 0 and 1.

    The pulse rings. Away from the axis it loses its treble, and the cabinet's edges repeat it.
    """
    room, axis = rng.uniform([4, 4, 2.5], [8, 7, 3.5]), np.exp(2j * np.pi * rng.random())
    source, microphone = rng.uniform(0.2, 0.8, (2, 3)) * room
    cells = np.array(list(itertools.product(range(-11, 12), range(-11, 12), range(-17, 18))))
    rays = microphone - cells * room - np.where(cells % 2, room - source, source)
    distance, order = np.linalg.norm(rays, axis=1), np.abs(cells).sum(axis=1)
    off_axis = np.arccos(np.where(cells % 2, -rays, rays) @ [axis.real, axis.imag, 0] / distance) / np.pi
    taps = np.rint(distance / SPEED_M_S * RATE_HZ * 8).astype(int)
    gain = 0.9**order / distance * np.where(order > 1, rng.choice([-1, 1], len(order)), 1)
    f, spectrum = np.fft.rfftfreq(size, 1 / RATE_HZ), 0
    for sector in range(12):
        own, away = (np.floor(12 * off_axis) == sector) & (taps < 7.6 * size), (sector + 0.5) / 12
        edges = np.exp(-2j * np.pi * np.outer(f, [3e-4, 6e-4]) * (1 - away / 2)) @ [-0.9, 0.6]
        pulse = (1 + away * edges) / (1 + 1j * f / 1.5e3 * away**2)
        spectrum += pulse * np.fft.rfft(np.bincount(taps[own], gain[own], 8 * size))[: len(f)]
    driver = (1j * f / (1j * f + 200)) ** 2 / (1 + 1j * f / 4e3) * (f < 12e3)
    response = np.fft.irfft(spectrum * driver * resonance(f, rng.uniform(2e3, 8e3), 300, 2.5))
    response += rng.normal(0, 3e-4 * np.abs(response).max(), size)
    return response, np.sort(distance[order <= 1]) / SPEED_M_S
