"""The summary and the page of a measured run."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import raytest
from raytest.campaign import execute
from raytest.report import show_replay, summarise, write_report
from raytest.report.statistics import blocks
from raytest.report.statistics.analysis import analyse
from tests.campaign.made_measurements import AXES, campaign_of, made_tables


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Every fourth node has a wrong position, which spoils all its pairs."""
    folder, (nodes, mpcs) = tmp_path_factory.mktemp("measured"), made_tables(24, noise_m=0.02)
    nodes.loc[::4, "x"] += 0.8
    campaign = campaign_of(folder, nodes, mpcs, methods=["dd", "ransac", "robust_distance"])
    return execute(campaign, folder / "run", workers=1, chunk_pairs=40)


def test_intervals_are_those_of_leaving_out_one_node_at_a_time(run):
    summary, results = summarise(run), run.results()
    assert set(summary.interval_covers) == {"nodes"} and summary.pairs.sum() == 3 * 276
    own, results = summary[summary.estimator == "dd"], results[results.estimator == "dd"]
    edges = np.append(0, own.nominal_distance_m + 1e-6)
    for row, (_, pairs) in zip(
        own.itertuples(), results.groupby(pd.cut(results.true_distance_m, edges), observed=True), strict=True
    ):
        excess = pairs.distance_m - pairs.true_distance_m
        within = [(pairs.node_a == node) | (pairs.node_b == node) for node in {*pairs.node_a, *pairs.node_b}]
        assert (row.pairs, row.clusters) == (len(pairs), len(within))
        within = [each for each in within if not each.all()]
        shifts, sizes = np.array([(excess[~each].mean() - excess.mean(), each.sum()) for each in within]).T
        variance = max((shifts**2).sum() * (1 - 1 / len(sizes)), excess.var() / len(excess))
        freedom = min(sizes.sum() ** 2 / (sizes**2).sum() - 1, len(excess) - 1)
        assert row.median_m == pytest.approx(pairs.error_m.median(), rel=1e-5)
        assert row.bias_high_m - row.bias_m == pytest.approx(stats.t.ppf(0.975, freedom) * variance**0.5)
    assert (own.effective_pairs < own.pairs / 2).sum() >= len(own) - 2


def test_shares_and_differences_allow_for_the_nodes_too(run):
    analysis = analyse(run)
    own = analysis.curves["dd"]
    assert not own.failed.any() and set(own.rival) == {"ransac"}
    # Without failures, the wrong answers are the outage, which is tallied in another pass.
    np.testing.assert_allclose(
        own[["wrong_share_low", "wrong_share_high"]], own[["outage_low", "outage_high"]]
    )
    far = own[own.guess_outage == 1].nlargest(1, "pairs").iloc[0]
    independent = 2 * 1.96 * np.sqrt(far.outage * (1 - far.outage) / far.pairs)
    assert far.guess_difference_high - far.guess_difference_low > 1.5 * independent
    assert analysis.stated.answers.sum() == 2 * run.results().probability.notna().sum()


def test_the_summary_does_not_depend_on_the_blocks_in_which_it_is_read(run, monkeypatch):
    whole = summarise(run)
    assert len(run.dataset().files) > 1
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 1)
    pd.testing.assert_frame_equal(summarise(run), whole)


def test_the_page_says_what_it_leaves_out_and_keeps_names_as_text(tmp_path):
    nodes, mpcs = made_tables(3, flat=True)
    names = {"n0": r"<i>$\bad$</i>", "n1": "=1+1", "o0": r"=$\worse$"}
    nodes, mpcs = nodes.drop(columns="z").replace(names), mpcs.drop(columns=["path_id", *AXES]).replace(names)
    campaign = campaign_of(tmp_path, nodes, mpcs.assign(power_db=-mpcs.index % 7), methods=["mvue", "sort"])
    run = raytest.run_campaign(campaign, tmp_path / "run", workers=1)
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    for words in ("no Cramér-Rao bound", "no answer from mvue", "errors are in the plane", "share a node"):
        assert words in page
    assert "<i>" not in page and "802.15.4a" not in page and "radio." not in page
    assert summarise(run)[["alien_share", "precision", "bound_m"]].isna().all(axis=None)
    show_replay(run, 0, 0, None, None, tmp_path / "pair.png")
    table = (tmp_path / "pair.mpcs.csv").read_text(encoding="utf-8")
    assert ",'=$" in table and "path_id" not in table


def test_one_pair_at_one_place_is_reported_beside_a_simulated_run(tmp_path):
    nodes, mpcs = made_tables(1)
    tables = (pd.concat([each, each.assign(node="again")]) for each in (nodes, mpcs))
    measured = execute(
        campaign_of(tmp_path, *tables, methods=["sort", "guess_distance"]), tmp_path / "measured"
    )
    simulated = execute(
        {"statistical": {}, "methods": ["sort"], "pairs": {"total": 4}}, tmp_path / "simulated"
    )
    summary = write_report([measured, simulated], tmp_path / "both")
    assert summary[summary.run == "measured"][["pairs", "outage"]].to_numpy().tolist() == [[1, 0], [1, 0]]


def test_distances_that_are_never_trusted_or_never_given_bring_no_position_guess(tmp_path):
    """Two unrelated delays a link earn no trust, and `mvue` has no path ids."""
    nodes, mpcs = made_tables(5, observers=2, noise_m=3.0)
    mpcs = mpcs.loc[mpcs.path_id.isin(["p0", "p1"]), ["node", "observer", "delay_s"]]
    campaign = campaign_of(tmp_path, nodes, mpcs, methods=["sort", "robust_distance", "mvue"])
    analysis = analyse(execute(campaign, tmp_path / "run", workers=1))
    doubting, silent = analysis.curves["robust_distance"], analysis.curves["mvue"]
    assert doubting.failed.sum() == silent.failed.sum() == 10 and doubting.doubted.any()
    assert set(doubting.error_of) == {"distance"} and set(silent.error_of) == {"unknown"}
    assert list(analysis.guesses) == ["(distance guess)"]
