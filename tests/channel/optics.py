"""Textbook optics in plain NumPy, as the judge of the compiled kernels."""

import numpy as np
from scipy.constants import c, epsilon_0


def eta_of(medium, frequency_hz):
    ghz = frequency_hz / 1e9
    return medium.a * ghz**medium.b - 1j * medium.c * ghz**medium.d / (2 * np.pi * frequency_hz * epsilon_0)


def airy(layers, cosine, frequency_hz):
    """((R_TE, R_TM), (T_TE, T_TM)) by summing the echoes in each layer, from the last to the first."""
    etas = np.array([1, *(eta_of(layer.medium, frequency_hz) for layer in layers), 1], complex)
    s = np.sqrt(etas - 1 + cosine**2)
    s = np.where(s.imag > 0, -s, s)
    admittance = np.stack([s, s / etas], axis=1)
    r = (admittance[:-1] - admittance[1:]) / (admittance[:-1] + admittance[1:])
    reflected, passed = r[-1], 1 + r[-1]
    for i in reversed(range(len(layers))):
        trip = np.exp(-2j * np.pi * frequency_hz / c * layers[i].thickness_m * s[i + 1])
        echoes = 1 + r[i] * reflected * trip**2
        reflected, passed = (r[i] + reflected * trip**2) / echoes, (1 + r[i]) * passed * trip / echoes
    return reflected, passed


def unit(vector):
    return np.asarray(vector) / np.linalg.norm(vector, axis=-1, keepdims=True)


def theta_hat(direction, axis=(0, 0, 1)):
    return unit(direction * (direction @ unit(axis)) - unit(axis))


def carry(field, ray, normal, layers, through, frequency_hz):
    """The 3D field and the ray after a surface whose first layer faces `normal`."""
    coefficients = airy(layers if ray @ normal < 0 else layers[::-1], abs(ray @ normal), frequency_hz)
    te, tm = coefficients[int(through)]
    out = ray if through else ray - 2 * (ray @ normal) * normal
    axis = unit(np.cross(ray, normal))
    return te * (field @ axis) * axis + tm * (field @ np.cross(axis, ray)) * np.cross(axis, out), out
