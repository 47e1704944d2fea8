"""Pulses that ring, made from textbook formulas."""

import numpy as np


def resonance(x, centre, width, depth):
    """A causal ripple of the spectrum about `centre`: a tail that fades in about 1/width."""
    return 1 + depth / (1 + 1j * (x - centre) / width)


def ringing(x):
    """An antenna's spectrum over a band x from -1 to 1: two resonances, a slope and some dispersion."""
    return resonance(x, -0.3, 0.08, 2.0) * resonance(x, 0.5, 0.1, -0.7) * np.exp(-0.3 * x + 2j * x**2)
