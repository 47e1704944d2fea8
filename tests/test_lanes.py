import math

import numba
import numpy as np
import pytest

from raytest._core.lanes.arithmetic import LANES, any_of, fused, spread, where
from raytest._core.lanes.functions import decays, phasors, squared
from raytest._core.lanes.memory import gather, gather_four, load, store

SIZES = [0, 1, LANES - 1, LANES, LANES + 1, 5 * LANES + 3]


@numba.njit
def copy(source, target):
    for first in range(0, len(source) + 2 * LANES, LANES):
        store(target, first, load(source, first))


@numba.njit
def take(table, rows, out):
    for first in range(0, len(rows), LANES):
        store(out, first, gather(table, load(rows, first)))


@numba.njit
def take_columns(table, rows, out):
    for first in range(0, len(rows), LANES):
        for column, lanes in enumerate(gather_four(table, load(rows, first))):
            store(out[column], first, lanes)


def real_formulas(a, b):
    return a + b, 2 - a, a * b, 1 / a, -a, abs(a)


def complex_formulas(z, w, a):
    return z + w, z - w, z * w, a - z, z - a, 1 + z, z * a, 2 * z


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("dtype, shape", [(float, ()), (float, (3,)), (complex, ())])
def test_nothing_beyond_an_array_is_read_or_written(size, dtype, shape):
    source = np.random.default_rng(0).normal(size=(200, *shape)).astype(dtype) * (
        1 + 2j if dtype is complex else 1
    )
    target = np.full_like(source, 7)
    copy(source[:size], target[: size + 2])
    np.testing.assert_array_equal(target[:size], source[:size])
    assert (target[size : size + 2] == 0).all()
    assert (target[size + 2 :] == 7).all()


@pytest.mark.parametrize("table", [np.array([3, 200, 255], np.uint8), np.array([-5, 0, 2**31 - 1], np.int32)])
def test_gathering_is_numpys_take(table):
    rows = np.random.default_rng(1).integers(-3, 7, 37)
    out, columns, wide = np.empty(37), np.empty((4, 37)), np.arange(20.0).reshape(5, 4)
    take(table, rows, out)
    take_columns(wide, rows, columns)
    np.testing.assert_array_equal(out, table.take(rows, mode="clip"))
    take(wide[:, :3].copy(), rows, vectors := np.empty((37, 3)))
    np.testing.assert_array_equal(vectors, wide[:, :3].take(rows, axis=0, mode="clip"))
    np.testing.assert_array_equal(columns.T, wide.take(rows, axis=0, mode="clip"))


def test_operators_are_numpys():
    reals, complexes = numba.njit(real_formulas), numba.njit(complex_formulas)

    @numba.njit
    def apply(a_in, b_in, z_in, real_out, complex_out):
        a, b, z = load(a_in, 0), load(b_in, 0), load(z_in, 0)
        others = min(a, b), max(a, 0), math.sqrt(abs(a)), math.copysign(2.0, a), spread(3)
        chosen = where((a < b) & (a >= 0), a, 5), where((a > b) ^ (a <= 0), 1, b)
        for row, lanes in enumerate(reals(a, b) + others + chosen + (fused(a, b, 1), squared(z))):
            store(real_out[row], 0, lanes)
        for row, values in enumerate(complexes(z, complex(b, a), a)):
            store(complex_out[row], 0, values)
        return any_of(a > 99), any_of(a >= a_in[LANES - 1]), any_of(a >= a_in.max())

    a, b, x, y = np.random.default_rng(2).normal(size=(4, LANES))
    z, real_out, complex_out = x + 1j * y, np.empty((15, LANES)), np.empty((8, LANES), complex)
    assert apply(a, b, z, real_out, complex_out) == (False, True, True)
    others = np.minimum(a, b), np.maximum(a, 0), np.sqrt(abs(a)), np.copysign(2, a), np.full(LANES, 3)
    chosen = np.where((a < b) & (a >= 0), a, 5), np.where((a > b) ^ (a <= 0), 1, b)
    np.testing.assert_array_equal(real_out[:-2], real_formulas(a, b) + others + chosen)
    np.testing.assert_allclose(real_out[-2:], [a * b + 1, abs(z) ** 2], rtol=0, atol=1e-14)
    np.testing.assert_allclose(complex_out, complex_formulas(z, b + 1j * a, a), rtol=0, atol=1e-14)


def test_functions_are_those_of_the_maths_library():
    @numba.njit
    def apply(turns, x, waves, decayed):
        for first in range(0, len(x), LANES):
            store(waves, first, phasors(load(turns, first)))
            store(decayed, first, decays(load(x, first)))

    turns, x = np.linspace(-3, 3, 4801), np.append(np.geomspace(1e-9, 699, 4798), [0, 800, np.inf])
    waves, decayed = np.empty(4801, complex), np.empty(4801)
    apply(turns, x, waves, decayed)
    np.testing.assert_allclose(waves, np.exp(2j * np.pi * turns), rtol=0, atol=1e-14)
    np.testing.assert_allclose(decayed, np.exp(-x), rtol=1e-15, atol=0)
