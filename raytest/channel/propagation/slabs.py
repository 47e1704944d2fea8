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
from raytest._core.jit import helper, inlined, routine
from raytest._core.lanes.arithmetic import LANES, ComplexLanes, any_of, fused, spread, where
from raytest._core.lanes.functions import decays, phasors, squared
from raytest._core.lanes.memory import GROUPS, Shelf, gather_four, load, shelf_for, store
from raytest.scene import Material, Medium

_VACUUM_PERMITTIVITY = 8.8541878188e-12
_OPAQUE = 64.0
"""A layer that damps a wave by this many nepers passes nothing."""

Slabs = FloatArray
"""(F, layers, 4) at each frequency: η′, −η″, the thickness over the wavelength in vacuum, and the next row.

Slab 2m is material m met on its first layer, and slab 2m + 1 the same from behind. Slab s starts in row s,
with its far layer. After the layer that is met comes the last row, which is empty and leads to itself.
"""


def permittivity(medium: Medium, frequency_hz: FloatArray) -> ComplexArray:
    """η = a·f^b − jσ/(ωε₀) with σ = c·f^d, for f in GHz."""
    ghz = frequency_hz / 1e9
    loss = medium.c * ghz**medium.d / (2 * math.pi * frequency_hz * _VACUUM_PERMITTIVITY)
    return medium.a * ghz**medium.b - 1j * loss


def slabs_of(materials: Sequence[Material], frequency_hz: FloatArray) -> Slabs:
    empty = np.ones(len(frequency_hz), np.complex128), 0.0
    stacks = [
        [(permittivity(layer.medium, frequency_hz), layer.thickness_m) for layer in material.layers]
        or [empty]
        for material in materials
    ]
    sides = [side for stack in stacks for side in (stack[::-1], stack)]
    rows, end = [side[0] for side in sides], sum(map(len, sides))
    following = [end] * (end + 1)
    for slab, side in enumerate(sides):
        for depth, layer in enumerate(side[1:]):
            following[len(rows) - 1 if depth else slab] = len(rows)
            rows.append(layer)
    eta, thickness_m = map(np.array, zip(*rows, empty, strict=True))
    slabs = np.empty((len(frequency_hz), end + 1, 4))
    slabs[..., 0], slabs[..., 1] = eta.real.T, np.abs(eta.imag.T)
    slabs[..., 2], slabs[..., 3] = np.outer(frequency_hz / SPEED_OF_LIGHT, thickness_m), following
    return slabs


def layer_counts(slabs: Slabs) -> IntArray:
    """For each row, how many layers there are from it on."""
    following = slabs[0, :, 3].astype(int)
    counts = np.zeros(len(following), int)
    for row in range(len(following) - 2, -1, -1):
        counts[row] = 1 + counts[following[row]]
    return counts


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
    layers: FloatArray,
    slab: IntArray,
    through: IntArray,
    cosine: FloatArray,
    te: ComplexArray,
    tm: ComplexArray,
) -> None:
    """`solve_groups` for any number of rays, which fills `te` and `tm`."""
    zero = spread(0.0)
    hits, found = shelf_for((zero, zero, zero)), shelf_for((complex(zero, zero), complex(zero, zero)))
    for start in range(0, len(slab), GROUPS * LANES):
        firsts = range(start, min(start + GROUPS * LANES, len(slab)), LANES)
        for group, first in enumerate(firsts):
            hits[group] = load(slab, first), load(through, first), load(cosine, first)
        solve_groups(layers, hits, len(firsts), found)
        for group, first in enumerate(firsts):
            store(te, first, found[group][0])
            store(tm, first, found[group][1])


@helper
def solve_groups(layers: FloatArray, hits: Shelf, groups: int, found: Shelf) -> None:
    """Finds R or T, in TE and in TM. `layers` are the `Slabs` at one frequency.

    `hits` holds the slab, 1 for T or 0 for R, and the cosine of the angle of incidence.

    It starts with the wave that leaves the far side, and carries the tangential fields back to the near one.
    Each layer applies [[cos q, j sin q / Y], [jY sin q, cos q]], with Y = s for TE and s/η for TM. That is
    scaled by 2e^(−jq), so that it cannot overflow in a metal. The scale goes into `damping`.
    """
    one = complex(spread(1.0), 0.0)
    rows, roots, one_ways = shelf_for(one.real), shelf_for(one), shelf_for(one)
    media, waves = shelf_for((one, one.real)), shelf_for((one, one, one, one, one))
    for group in range(groups):
        rows[group], _, cosine = hits[group]
        waves[group] = one, complex(cosine, 0.0), one, complex(cosine, 0.0), one
    goes_on = True
    while goes_on:
        goes_on = False
        for group in range(groups):
            real, loss, wavelengths, rows[group] = gather_four(layers, rows[group])
            media[group] = complex(real, -loss), wavelengths
            goes_on |= any_of(rows[group] < len(layers) - 1)
        for group in range(groups):
            roots[group] = _decaying_root(media[group][0] - 1 + hits[group][2] * hits[group][2])
        for group in range(groups):
            turns = roots[group] * media[group][1]
            nepers = -2 * math.pi * turns.imag
            one_ways[group] = phasors(-turns.real) * where(nepers < _OPAQUE, decays(nepers), 0.0)
        for group in range(groups):
            te_field, te_flux, tm_field, tm_flux, damping = waves[group]
            eta, s, one_way = media[group][0], roots[group], one_ways[group]
            even, odd = 1 + one_way * one_way, 1 - one_way * one_way
            down, up = odd * _inverse(s), odd * s
            waves[group] = (
                even * te_field + down * te_flux,
                up * te_field + even * te_flux,
                even * tm_field + down * eta * tm_flux,
                up * _inverse(eta) * tm_field + even * tm_flux,
                damping * (one_way + one_way),
            )
    for group in range(groups):
        te_field, te_flux, tm_field, tm_flux, damping = waves[group]
        _, through, cosine = hits[group]
        passed, te_field, tm_field = damping * (2 * cosine), te_field * cosine, tm_field * cosine
        found[group] = (
            where(through > 0, passed, te_field - te_flux) * _inverse(te_field + te_flux),
            where(through > 0, passed, tm_field - tm_flux) * _inverse(tm_field + tm_flux),
        )


@inlined
def _decaying_root(z: ComplexLanes) -> ComplexLanes:
    """√z, on the branch along which a wave does not grow."""
    large = math.sqrt(fused(0.5, math.sqrt(squared(z)) + abs(z.real), 1e-24))
    small = 0.5 * z.imag / large
    return where(z.real >= 0, complex(large, small), complex(-small, -large))


@inlined
def _inverse(z: ComplexLanes) -> ComplexLanes:
    return complex(z.real, -z.imag) * (1 / squared(z))
