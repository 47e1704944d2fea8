"""Reflection from and transmission through layered slabs, by the transfer matrices of their layers.

For one layer of thickness t this is the slab of ITU-R P.2040. With s = √(η − sin²θ) and q = 2πts/λ:

    r_TE = (cos θ − s)/(cos θ + s)        R = r(1 − e^(−2jq))/(1 − r²e^(−2jq))
    r_TM = (η cos θ − s)/(η cos θ + s)    T = (1 − r²)e^(−jq)/(1 − r²e^(−2jq))
"""

import math
from collections.abc import Sequence

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray, IntArray
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.errors import InputError
from raytest._core.jit import inlined, routine
from raytest._core.lanes.arithmetic import LANES, ComplexLanes, Flags, Lanes, any_of, fused, spread, where
from raytest._core.lanes.functions import decays, phasors, squared
from raytest._core.lanes.memory import gather, load, store
from raytest.scene import Material, Medium

_VACUUM_PERMITTIVITY = 8.8541878188e-12
_OPAQUE = 64.0
"""A layer that damps a wave by this many nepers passes nothing."""

Slabs = FloatArray
"""(F, layers, 4) at each frequency: η′, −η″, the thickness over the wavelength in vacuum, and the next row.

Slab 2m is material m met on its first layer, and slab 2m + 1 the same from behind. Slab s starts in row s with
its far layer. After the layer that is met comes the last row, which has no thickness and leads to itself.
"""


def permittivity(medium: Medium, frequency_hz: FloatArray) -> ComplexArray:
    """η = a·f^b − jσ/(ωε₀) with σ = c·f^d, for f in GHz."""
    ghz = frequency_hz / 1e9
    loss = medium.c * ghz**medium.d / (2 * math.pi * frequency_hz * _VACUUM_PERMITTIVITY)
    return medium.a * ghz**medium.b - 1j * loss


def slabs_of(materials: Sequence[Material], frequency_hz: FloatArray) -> Slabs:
    sides = [side for material in materials for side in (material.layers[::-1], material.layers)]
    end = sum(max(len(side), 1) for side in sides)
    slabs, spare = np.tile([1.0, 0.0, 0.0, end], (len(frequency_hz), end + 1, 1)), len(sides)
    for slab, side in enumerate(sides):
        rows = [slab, *range(spare, spare + len(side) - 1), end]
        spare += len(rows) - 2
        for layer, row, following in zip(side, rows, rows[1:], strict=False):
            eta, wavelengths = permittivity(layer.medium, frequency_hz), frequency_hz / SPEED_OF_LIGHT * layer.thickness_m
            slabs[:, row, 0], slabs[:, row, 1], slabs[:, row, 2] = eta.real, np.abs(eta.imag), wavelengths
            slabs[:, row, 3] = following
    return slabs


def check_frequencies(material: Material, frequency_hz: FloatArray, scene_name: str) -> None:
    low, high = frequency_hz.min() / 1e9, frequency_hz.max() / 1e9
    for medium in (layer.medium for layer in material.layers):
        if low < medium.min_ghz * (1 - 1e-12) or high > medium.max_ghz * (1 + 1e-12):
            what = repr(medium.name) + ("" if medium.name == material.name else f" in {material.name!r}")
            used = f"{low:g}" if low == high else f"{low:g} to {high:g}"
            raise InputError(
                f"{scene_name}: the material {what} is known from {medium.min_ghz:g} to {medium.max_ghz:g} "
                f"GHz, but the radio uses {used} GHz. Change the frequency, or define your own material"
            )


@routine
def solve_slabs(
    layers: FloatArray, slab: IntArray, through: IntArray, cosine: FloatArray, te: ComplexArray, tm: ComplexArray
) -> None:
    """Fills `te` and `tm` with the `coefficients` of any number of rays."""
    for first in range(0, len(slab), LANES):
        found = coefficients(layers, load(slab, first), load(through, first) > 0, load(cosine, first))
        store(te, first, found[0])
        store(tm, first, found[1])


@inlined
def coefficients(layers: FloatArray, slab: Lanes, through: Flags, cosine: Lanes) -> tuple[ComplexLanes, ComplexLanes]:
    """R, or T if `through`, in TE and in TM. `layers` are the `Slabs` at one frequency.

    It starts with the wave that leaves the far side, and carries the tangential fields back to the near one.
    Each layer applies [[cos q, j sin q / Y], [jY sin q, cos q]], with Y = s for TE and s/η for TM. That is
    scaled by 2e^(−jq), so that it cannot overflow in a metal. The scale goes into `damping`.
    """
    te_field = tm_field = damping = complex(spread(1.0), 0.0)
    te_flux = tm_flux = complex(cosine, 0.0)
    row = slab
    while any_of(row < len(layers) - 1):
        real, loss, wavelengths, row = gather(layers, row)
        eta, radicand = complex(real, -loss), complex(fused(cosine, cosine, real - 1), -loss)
        # The root on the branch along which a wave does not grow.
        large = math.sqrt(fused(0.5, math.sqrt(squared(radicand)) + abs(radicand.real), 1e-24))
        small = 0.5 * loss / large
        s = where(radicand.real >= 0, complex(large, -small), complex(small, -large))
        nepers = -2 * math.pi * wavelengths * s.imag
        one_way = phasors(-wavelengths * s.real) * where(nepers < _OPAQUE, decays(nepers), 0.0)
        even, odd = 1 + one_way * one_way, 1 - one_way * one_way
        down, up = odd * _inverse(s), odd * s
        te_field, te_flux = even * te_field + down * te_flux, up * te_field + even * te_flux
        down, up = down * eta, up * _inverse(eta)
        tm_field, tm_flux = even * tm_field + down * tm_flux, up * tm_field + even * tm_flux
        damping = damping * (one_way + one_way)
    passed, te_field, tm_field = damping * (2 * cosine), te_field * cosine, tm_field * cosine
    return (
        where(through, passed, te_field - te_flux) * _inverse(te_field + te_flux),
        where(through, passed, tm_field - tm_flux) * _inverse(tm_field + tm_flux),
    )


@inlined
def _inverse(z: ComplexLanes) -> ComplexLanes:
    return complex(z.real, -z.imag) * (1 / squared(z))
