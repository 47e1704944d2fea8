"""Users' methods whose honesty is known: they add noise of their own to DD, which is exact without noise."""

import numpy as np
import pytest
from rich.console import Console
from scipy import stats

from raytest.estimators import Estimates, Status, position_dd
from raytest.report import summary_table, write_report
from tests.report.test_page import Page


def _noisy(mpcs, pairing):
    """The estimate, and its true standard deviation on each axis."""
    exact = position_dd(mpcs, pairing).displacement_m
    random = np.random.default_rng(np.abs(exact).view(np.uint64)[0])
    std_m = random.uniform(0.1, 0.6)
    return exact + random.normal(0, std_m, 3), std_m


def honest(mpcs, pairing, shrink=1.0):
    displacement_m, std_m = _noisy(mpcs, pairing)
    probability = stats.chi2.cdf((0.5 / (shrink * std_m)) ** 2, 3)
    status = Status.OK if probability > 0.5 else Status.UNTRUSTED
    covariance_m2, distance_m = [(shrink * std_m) ** 2 * np.eye(3)], np.linalg.norm(displacement_m, axis=1)
    return Estimates([status], distance_m, [0], displacement_m, covariance_m2, probability=[probability])


def covariance_only(mpcs, pairing):
    displacement_m, std_m = _noisy(mpcs, pairing)
    return Estimates([0], np.linalg.norm(displacement_m, axis=1), [0], displacement_m, [std_m**2 * np.eye(3)])


def mirrored(mpcs, pairing):
    exact = position_dd(mpcs, pairing)
    wrong_m = -exact.displacement_m
    return Estimates([Status.AMBIGUOUS], exact.distance_m, [0], wrong_m, mirror_displacement_m=-wrong_m)


def in_per_cent(mpcs, pairing):
    return Estimates([0], [1], [0], probability=[95])


@pytest.fixture(scope="module")
def reported(make_run):
    methods = [
        {"name": each.__name__, "association": "oracle", "estimator": each}
        for each in (honest, covariance_only, mirrored, in_per_cent)
    ]
    methods.append(methods[0] | {"name": "boastful", "options": {"shrink": 0.5}})
    run = make_run(
        plan="box",
        methods=methods,
        receiver={"route": "exact"},
        pairs={"distances_m": [2], "count": 500},
        report={"budget_pairs": 0},
    )
    return run, write_report(run, run.folder).set_index("estimator"), Page(run.folder)


def test_coverage_is_what_the_stated_covariance_implies(reported):
    _, summary, page = reported
    halved = stats.chi2.cdf(stats.chi2.ppf(0.95, 3) / 4, 3)
    for name, expected in {"honest": 0.95, "covariance_only": 0.95, "boastful": halved}.items():
        row = summary.loc[name]
        assert row.coverage == pytest.approx(
            expected, abs=3 * np.sqrt(expected * (1 - expected) / row.regions)
        )
    assert "The 95% region covers the truth too seldom for boastful (" in page.text
    assert "covariance_only" in set(page.table("calibration")["estimator"])


def test_the_chart_tells_an_honest_probability_from_a_boast(reported):
    bins = reported[2].table("calibration").dropna(subset="probability")
    assert bins.groupby("estimator")["answers"].sum().to_dict() == {"boastful": 500, "honest": 500}
    std = np.sqrt(bins["probability"] * (1 - bins["probability"]) / bins["answers"])
    worst = ((bins["probability"] - bins["share"]).abs() / std).groupby(bins["estimator"]).max()
    assert worst["honest"] < 3.5
    assert worst["boastful"] > 7


def test_untrusted_answers_are_kept_and_scored(reported):
    run, summary, _ = reported
    rows = run.results().query("estimator == 'honest'")
    assert rows["error_m"].notna().all()
    row = summary.loc["honest"]
    assert row.doubted == row.failed_untrusted == (rows["probability"] <= 0.5).sum() > 0
    assert row.all_answers_outage == pytest.approx((rows["error_m"] > 0.5).mean())
    assert row.all_answers_outage < row.outage


def test_an_ambiguous_answer_is_an_outage_but_its_mirror_image_is_scored(reported):
    run, summary, _ = reported
    rows = run.results().query("estimator == 'mirrored'")
    np.testing.assert_allclose(rows["mirror_dx_m"], rows["true_dx_m"], atol=1e-5)
    row = summary.loc["mirrored"]
    assert (row.outage, row.all_answers_outage, row.ambiguous_right_share) == (1, 1, 1)
    assert row.all_answers_median_m == pytest.approx(4)


def test_a_probability_over_one_is_that_pairs_failure(reported):
    rows = reported[0].results().query("estimator == 'in_per_cent'")
    assert set(rows["status"]) == {"error: ValueError: a probability must lie between 0 and 1"}


def shy(mpcs, pairing):
    exact = position_dd(mpcs, pairing)
    return Estimates([Status.UNTRUSTED], exact.distance_m, [0], exact.displacement_m)


def test_doubted_answers_are_told_from_missing_ones(make_run):
    method = {"name": "shy", "estimator": f"{__name__}:shy", "association": "oracle"}
    run = make_run(
        plan="box", receiver={"route": "exact"}, pairs={"distances_m": [1], "count": 5}, methods=[method]
    )
    console = Console(width=200, record=True)
    console.print(summary_table(write_report(run, run.folder)))
    text = " ".join(console.export_text().split())
    assert "shy untrusted position" in text
    assert "If they are used, shy has 0% outage, not 100%." in text
    assert "100% untrusted" in " ".join(Page(run.folder).text.split()).replace("%untrusted", "% untrusted")
