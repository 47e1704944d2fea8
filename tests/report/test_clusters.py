"""Intervals for clustered pairs: their coverage under known cluster effects, and the report's use."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from raytest.report import summarise, write_report
from raytest.report.statistics import blocks, tally
from raytest.report.statistics.clusters import spread_between
from raytest.report.statistics.intervals import cluster_spread, mean_interval, paired_interval, share_interval
from raytest.report.statistics.sorted_errors import SortedErrors, pack
from raytest.report.statistics.summary_rows import _error_statistics, columns_of

TRIALS = 1500
BETWEEN, WITHIN = 0.25, 0.5


def statistics_of(errors, sizes):
    """The summary's columns for (trials, pairs) errors, whose clusters have these sizes."""
    cluster = np.repeat(np.arange(len(errors) * len(sizes)), np.tile(sizes, len(errors)))
    cell, error = np.repeat(np.arange(len(errors)), len(sizes)), errors.ravel()
    rows = pd.DataFrame({"error_m": error, "distance_m": error, "true_distance_m": 0.0, "dx_m": 0.0})
    sums = pd.DataFrame({name: np.bincount(cluster, each) for name, each in tally._terms(rows, 1.7).items()})
    own = SortedErrors([(pack(cluster, error), np.arange(len(cell)))], len(cell))
    pooled = own.merged(cell, len(errors))
    spread = spread_between("placements", sums, cell, own, pooled)
    return _error_statistics(tally.Tally(sums.groupby(cell).sum(), pooled, pd.DataFrame(), spread))


@pytest.mark.parametrize("sizes", [[100] * 5, [60] * 8, [25] * 40, [200, 100, 50, 50, 30, 30, 20, 20]])
def test_clustered_intervals_cover_95_times_in_100_where_plain_ones_fail(sizes):
    random = np.random.default_rng(len(sizes))
    effects = np.repeat(random.normal(0, BETWEEN, (TRIALS, len(sizes))), sizes, axis=1)
    errors = np.exp(random.normal(effects, WITHIN))
    law = stats.lognorm(np.hypot(BETWEEN, WITHIN))
    truth = {"outage": law.sf(1.7), "median": 1, "p90": law.ppf(0.9), "bias": law.mean()}
    clustered, plain = statistics_of(errors, sizes), statistics_of(errors, [sum(sizes)])
    for name, value in (truth | {"rmse": law.moment(2) ** 0.5}).items():
        _, low, high = columns_of(name)
        found, naive = (np.mean((each[low] <= value) & (value <= each[high])) for each in (clustered, plain))
        assert 0.92 < found < 0.98, name
        assert naive < 0.8, name
        assert (clustered[low] <= plain[low]).all()
        assert (clustered[high] >= plain[high]).all()


def test_equal_clusters_give_students_interval_of_their_means():
    values = np.random.default_rng(0).normal(np.arange(6)[:, None], 1, (6, 20))
    total, count = np.array([values.sum()]), np.array([120])
    spread = cluster_spread(np.zeros(6, int), values.sum(axis=1), np.full(6, 20), total, count)
    found = mean_interval(total, np.array([(values**2).sum()]), count, spread)
    np.testing.assert_allclose(
        np.ravel(found), stats.ttest_1samp(values.mean(axis=1), 0).confidence_interval()
    )


def test_pairs_that_share_a_node_are_covered_with_a_cluster_for_each_node():
    random, nodes = np.random.default_rng(1), 20
    a, b = np.triu_indices(nodes, 1)
    effects = random.normal(size=(TRIALS, nodes))
    values = effects[:, a] + effects[:, b] + random.normal(size=(TRIALS, len(a)))
    of_nodes = values @ (np.eye(nodes)[a] + np.eye(nodes)[b])
    total, squares, count = values.sum(axis=1), (values**2).sum(axis=1), np.full(TRIALS, len(a))
    group = np.repeat(np.arange(TRIALS), nodes)
    spread = cluster_spread(group, of_nodes.ravel(), np.full(len(group), nodes - 1), total, count)
    (low, high), plain = mean_interval(total, squares, count, spread), mean_interval(total, squares, count)
    assert 0.93 < np.mean((low <= 0) & (high >= 0)) < 0.97
    assert np.mean((plain[0] <= 0) & (plain[1] >= 0)) < 0.6


def test_a_paired_difference_is_covered_where_pairs_share_a_node():
    random, nodes = np.random.default_rng(2), 30
    a, b = np.triu_indices(nodes, 1)
    effects = random.uniform(0, 0.3, (TRIALS, nodes))
    draws = random.uniform(size=(TRIALS, len(a)))
    first, second = draws < effects[:, a] + effects[:, b], draws > 0.9
    lead, count = first.astype(float) - second, np.full(TRIALS, len(a))
    of_nodes, group = lead @ (np.eye(nodes)[a] + np.eye(nodes)[b]), np.repeat(np.arange(TRIALS), nodes)
    spread = cluster_spread(group, of_nodes.ravel(), np.full(len(group), nodes - 1), lead.sum(axis=1), count)
    counts = first.sum(axis=1), second.sum(axis=1), count
    (low, high), plain = paired_interval(*counts, spread), paired_interval(*counts)
    assert 0.94 < np.mean((low <= 0.2) & (high >= 0.2)) < 0.995
    assert np.mean((plain[0] <= 0.2) & (plain[1] >= 0.2)) < 0.85


@pytest.mark.parametrize(("clusters", "coverage"), [(8, 0.57), (20, 0.86), (50, 0.94)])
def test_rare_bad_placements_need_many_clusters_as_the_manual_says(clusters, coverage):
    random, trials, size = np.random.default_rng(0), 10_000, 400 // clusters
    hits = random.binomial(size, random.choice([0.02, 0.5], trials * clusters, p=[0.9, 0.1]))
    group, count = np.repeat(np.arange(trials), clusters), np.full(trials, 400)
    total = np.bincount(group, hits)
    spread = cluster_spread(group, hits, np.full(len(hits), size), total, count)
    low, high = share_interval(total, count, spread)
    assert np.mean((low <= 0.068) & (high >= 0.068)) == pytest.approx(coverage, abs=0.015)


def test_few_clusters_without_an_outage_promise_less_than_many():
    group, hits, count = np.repeat([0, 1, 2], [2, 8, 1]), np.zeros(3), np.full(3, 400)
    spread = cluster_spread(group, np.zeros(11), 400 // np.bincount(group)[group], hits, count)
    two, eight, independent = share_interval(hits, count, spread)[1]
    assert two > 0.25 > eight > independent == share_interval(hits, count)[1][2]


@pytest.fixture(scope="module")
def random_run(make_run):
    pairs = {"distances_m": [1, 4], "count": 60}
    return make_run(plan=["office", "box", "hall"], placements=4, pairs=pairs, methods=["dd", "ddn"])


def test_the_summary_covers_placements_in_a_plan_and_buildings_over_all(random_run):
    results, keys = random_run.results(), ["estimator", "nominal_distance_m"]
    results["outage"] = ~((results.status == "ok") & (results.error_m <= 0.5))
    for row in summarise(random_run).itertuples():
        rows = results[(results[keys] == [row.estimator, row.nominal_distance_m]).all(axis=1)]
        if row.plan == "(all)":
            expected, shares = ("buildings", 3), rows.groupby("plan").outage.mean()
        else:
            expected, shares = (
                ("placements", 4),
                rows[rows.plan == row.plan].groupby("placement").outage.mean(),
            )
        assert (row.interval_covers, row.clusters) == expected

        def excess(share, row=row, shares=shares):
            """Wilson's test, with Student's t and the variance that the clusters show."""
            binomial = row.outage * (1 - row.outage) / row.pairs
            inflation = max(shares.sem() ** 2 / binomial, 1) if binomial else 1
            allowed = stats.t.ppf(0.975, len(shares) - 1) * np.sqrt(
                inflation * share * (1 - share) / row.pairs
            )
            return abs(share - row.outage) - allowed

        if row.outage < 1:
            assert row.outage_high == pytest.approx(optimize.brentq(excess, row.outage + 1e-9, 1))


def test_the_size_of_a_block_changes_no_interval(random_run, monkeypatch):
    whole = summarise(random_run)
    assert len(random_run.dataset().files) > 1
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 1)
    pd.testing.assert_frame_equal(summarise(random_run), whole, rtol=1e-9)


@pytest.mark.parametrize("plan", ["box", ["box", "l_room"]])
def test_without_random_observers_the_intervals_take_the_pairs_as_independent(make_run, plan):
    summary = summarise(make_run(plan=plan, pairs={"distances_m": [1, 4], "count": 20}, methods=["ddn"]))
    assert (summary.interval_covers == "pairs").all()
    assert (summary.effective_pairs == summary.pairs).all()
    for row in summary.itertuples():
        expected = stats.binomtest(round(row.outage * row.pairs), row.pairs).proportion_ci(method="wilson")
        assert (row.outage_low, row.outage_high) == pytest.approx(tuple(expected))


def test_the_page_says_what_its_intervals_cover(small_run, random_run, tmp_path):
    write_report([small_run, random_run], tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "hold for these observers only. Other places" in page
    assert "set placements = 20" in page
    assert "the spread between the 3 buildings" in page
    assert "the spread between 4 random placements" in page
    assert "observers in box, placement 3" in page
