"""Permanents and their derivatives, against explicit sums over permutations."""

import itertools
import math

import numpy as np
import pytest

from raytest._core.jit import routine
from raytest.estimators.distance.search.blocks import Blocks
from raytest.estimators.distance.search.derivatives import BY_D, BY_DD, BY_DE, BY_E, BY_EE, PARTS, VALUE
from raytest.estimators.distance.search.permanent import permanent, permanent_space


@routine
def _permanent(rows, columns, varying, work):
    return permanent(work.values, rows, columns, varying, work)


def computed(entry):
    """The value and the derivatives, from (rows, columns, PARTS) entries."""
    rows, columns, _ = entry.shape
    one_block = map(np.array, ([0, rows * columns], [rows], [columns], [0, 1]))
    work = permanent_space(Blocks(np.empty(0), np.empty(0), *one_block))
    work.values[:], work.entry[:rows, :columns] = entry[..., VALUE].ravel(), entry
    varying = sum(1 << row for row in range(rows) if entry[row, :, BY_D:].any())
    value = _permanent(rows, columns, varying, work)
    return work.result if varying else np.r_[value, np.zeros(PARTS - 1)]


def explicit(entry):
    """Each product's derivatives follow from those of its logarithm."""
    rows, columns, _ = entry.shape
    factors = entry[np.arange(rows), list(itertools.permutations(range(columns), rows))]
    factors = factors[(factors[..., VALUE] > 0).all(axis=1)]
    shares = factors / factors[..., :1]
    d, e = shares[..., BY_D], shares[..., BY_E]
    bends = [
        (shares[..., part] - x * y).sum(axis=1) + x.sum(axis=1) * y.sum(axis=1)
        for part, x, y in ((BY_DD, d, d), (BY_DE, d, e), (BY_EE, e, e))
    ]
    return np.array([np.ones(len(d)), d.sum(axis=1), e.sum(axis=1), *bends]) @ factors[..., VALUE].prod(
        axis=1
    )


@pytest.mark.parametrize("shape", [(2, 2), (4, 4), (5, 5), (4, 6), (7, 7), (8, 8), (5, 9), (5, 10), (5, 12)])
@pytest.mark.parametrize("filled", [0.2, 0.7, 1.0])
@pytest.mark.parametrize("varying", [0.0, 0.4, 1.0])
def test_it_is_the_sum_over_permutations(shape, filled, varying):
    rng = np.random.default_rng(shape)
    entry = rng.uniform(-1, 1, (*shape, PARTS))
    entry[..., VALUE] = rng.uniform(0.1, 1, shape)
    entry[(rng.random(shape) > filled) & ~np.eye(*shape, dtype=bool)] = 0
    entry[rng.random(shape[0]) >= varying, :, BY_D:] = 0
    expected = explicit(entry)
    np.testing.assert_allclose(computed(entry), expected, rtol=1e-10, atol=1e-10 * expected[VALUE])


@pytest.mark.parametrize("size", range(2, 13))
def test_counts_are_exact(size):
    entry = np.zeros((size, size, PARTS))
    entry[..., VALUE] = 1 - np.eye(size)
    derangements = sum((-1) ** k * math.perm(size, size - k) for k in range(size + 1))
    assert computed(entry)[VALUE] == derangements


@pytest.mark.parametrize("small", [0.0, 1e-30, 1e-9])
def test_a_dense_matrix_with_a_tiny_permanent_keeps_its_digits(small):
    entry = np.zeros((8, 8, PARTS))
    entry[..., VALUE] = np.random.default_rng(0).uniform(0.1, 1, (8, 8))
    entry[:, 3, VALUE] *= small
    assert computed(entry)[VALUE] == pytest.approx(explicit(entry)[VALUE], rel=1e-12, abs=0)
