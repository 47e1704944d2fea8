"""Sine and cosine as plain arithmetic, which unlike calls to the maths library vectorises."""

import math

import numpy as np

from raytest._core.jit import kernel

_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(8)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(8)))


@kernel(forceinline=True)
def phasor(turns: float) -> complex:
    """e^(j2π·turns) within 1e-14, from the Taylor series of a quarter of the reduced angle."""
    angle = (turns - np.rint(turns)) * (math.pi / 2)
    square = angle * angle
    sine = cosine = 0.0
    for term in _SINE:
        sine = sine * square + term
    for term in _COSINE:
        cosine = cosine * square + term
    sine *= angle
    cosine, sine = cosine * cosine - sine * sine, 2 * sine * cosine
    return complex(cosine * cosine - sine * sine, 2 * sine * cosine)
