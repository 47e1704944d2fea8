"""The intervals and quantiles against SciPy, NumPy and their own coverage."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from raytest.report.statistics.intervals import (
    difference_interval,
    mean_interval,
    quantile_ranks,
    rms_interval,
    share_interval,
)
from raytest.report.statistics.sorted_errors import SortedErrors, pack


def sorted_errors(*cells):
    cell = np.repeat(np.arange(len(cells)), [len(errors) for errors in cells])
    keys = np.random.default_rng(0).permutation(pack(cell, np.concatenate(cells)))
    return SortedErrors([(block, np.arange(len(cells))) for block in np.array_split(keys, 3)], len(cells))


@pytest.mark.parametrize(("hits", "count"), [(0, 1), (1, 1), (0, 200), (7, 50), (199, 200), (12345, 10**6)])
def test_the_outage_interval_is_wilsons(hits, count):
    expected = stats.binomtest(hits, count).proportion_ci(method="wilson")
    np.testing.assert_allclose(
        np.ravel(share_interval(np.array([hits]), np.array([count]))), expected, atol=1e-12
    )


@pytest.mark.parametrize("share", [0.5, 0.9])
@pytest.mark.parametrize("count", [1, 5, 6, 30, 36, 200, 5001])
def test_the_quantile_interval_is_the_exact_one(share, count):
    values = np.random.default_rng(count).exponential(size=count).astype(np.float32).astype(float)
    low, high = stats.quantile_test(values, p=share).confidence_interval(0.95)
    found = [sorted_errors(values).at_rank(rank)[0] for rank in quantile_ranks(share, np.array([count]))]
    assert found == [0 if np.isnan(low) else low, np.inf if np.isnan(high) else high]


def test_the_mean_interval_is_students():
    values = np.random.default_rng(1).normal(3, 2, 12)
    found = mean_interval(np.array([values.sum()]), np.array([values @ values]), np.array([12]))
    np.testing.assert_allclose(np.ravel(found), stats.ttest_1samp(values, 0).confidence_interval())


def test_the_rms_interval_covers_the_true_value_95_times_in_100():
    squares = np.random.default_rng(2).normal(0, 2, (4000, 200)) ** 2
    low, high = rms_interval(squares.sum(axis=1), (squares**2).sum(axis=1), np.full(4000, 200))
    assert np.mean((low <= 2) & (high >= 2)) == pytest.approx(0.95, abs=0.012)


errors = st.lists(st.floats(0, 2.0**60, width=32), min_size=1, max_size=30)


@given(st.lists(errors, min_size=1, max_size=4), st.sampled_from([0.5, 0.9]))
def test_quantiles_are_numpys_cell_by_cell_and_pooled(cells, share):
    found = sorted_errors(*cells)
    np.testing.assert_allclose(found.quantile(share), [np.quantile(cell, share) for cell in cells], rtol=1e-9)
    pooled = found.merged(np.zeros(len(cells), int), 1)
    np.testing.assert_allclose(pooled.quantile(share), np.quantile(np.concatenate(cells), share), rtol=1e-9)


def test_failures_rank_last_and_end_the_distribution_early():
    found = sorted_errors([np.inf, 1, 3, np.inf, 2], [np.inf, np.inf])
    assert found.quantile(0.5).tolist() == [3, np.inf]
    assert found.quantile(0.9).tolist() == [np.inf, np.inf]
    np.testing.assert_allclose(found.distribution(0, 10), [[1, 2, 3], [0.2, 0.4, 0.6]])
    assert len(found.distribution(1, 10)[0]) == 0


@pytest.mark.parametrize(("clusters", "effect"), [(1, 0.0), (5, 0.06), (8, 0.06), (40, 0.06)])
def test_the_interval_of_a_paired_difference_covers_it(clusters, effect):
    random, trials = np.random.default_rng(3), 4000
    lead = random.normal(0.1, effect, trials * clusters).clip(-0.1, 0.3)
    shares = np.column_stack([0.2 + lead / 2, 0.2 - lead / 2, np.full(len(lead), 0.6)])
    first, second, _ = random.multinomial(300, shares).T
    group, pairs = np.repeat(np.arange(trials), clusters), np.full(len(lead), 300)
    low, high = difference_interval(group, first, second, pairs)
    assert 0.94 < np.mean((low <= 0.1) & (high >= 0.1)) < 0.98
    plain = difference_interval(np.arange(trials), *(np.bincount(group, n) for n in (first, second, pairs)))
    assert (low <= plain[0]).all()
    assert (high >= plain[1]).all()
    assert clusters == 1 or np.mean((plain[0] <= 0.1) & (plain[1] >= 0.1)) < 0.75
