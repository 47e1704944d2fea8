"""The summary against pandas on the whole table of results."""

import numpy as np
import pandas as pd
import pytest

from raytest._core.errors import InputError
from raytest.campaign.storage.run import open_run
from raytest.report import summarise
from raytest.report.statistics import blocks
from raytest.report.statistics import tally as _tally
from raytest.report.statistics.analysis import analyse
from raytest.report.statistics.usable_range import usable_ranges

KEYS = ["plan", "point", "estimator", "nominal_distance_m"]


def plain_statistics(rows):
    ok = rows[rows["status"] == "ok"]
    # A failure is larger than any error, and an interpolation with one stays so.
    errors = rows["error_m"].where(rows["status"] == "ok", 1e200)
    quantiles = {name: errors.quantile(share) for name, share in (("median_m", 0.5), ("p90_m", 0.9))}
    with np.errstate(invalid="ignore"):
        return {
            "pairs": len(rows),
            "failed": len(rows) - len(ok),
            "bias_m": (ok["distance_m"] - ok["true_distance_m"]).mean(),
            "rmse_m": np.sqrt((ok["error_m"] ** 2).mean()),
            "outage": 1 - (ok["error_m"] <= 0.5).sum() / len(rows),
            **{name: value if value < 1e100 else np.inf for name, value in quantiles.items()},
            "alien_share": rows["aliens"].sum() / rows["mpcs"].sum(),
            "alien_cut_share": rows["alien_cut"].sum() / rows["mpcs"].sum(),
            "association_errors": rows["association_errors"].mean(),
            "precision": rows["paired_correctly"].sum() / rows["paired"].sum(),
            "recall": rows["paired_correctly"].sum(min_count=1) / (rows["mpcs"] - rows["aliens"]).sum() * 2,
            "pwa_residual_m": np.sqrt((rows["pwa_residual_m"] ** 2).mean()),
            "failed_too_few_mpcs": (rows["status"] == "too_few_mpcs").sum(),
        }


def test_every_row_agrees_with_pandas(swept_run):
    results = swept_run.results()
    summary = summarise(swept_run).set_index(KEYS)
    groups = pd.concat([results, results.assign(plan="(all)")]).groupby(KEYS, observed=True)
    assert len(summary) == groups.ngroups == 3 * 4 * 4 * 3
    assert summary["failed"].any()
    for key, rows in groups:
        expected = pd.Series(plain_statistics(rows))
        found = summary.loc[key, expected.index].astype(float)
        pd.testing.assert_series_equal(found, expected, check_names=False, rtol=1e-5, obj=str(key))
        assert summary.loc[key, "selection.count"] == rows["selection.count"].iloc[0]
    assert summary.filter(like="failed_").sum(axis=1).equals(summary["failed"])


def test_the_size_of_a_block_changes_nothing(swept_run, monkeypatch):
    whole = analyse(swept_run)
    assert len(swept_run.dataset().files) > 1
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 1)
    monkeypatch.setattr(_tally, "_SAMPLE_ROWS", 500)
    pieces = analyse(swept_run)
    pd.testing.assert_frame_equal(pieces.summary, whole.summary, rtol=1e-9)
    assert 0 < len(pieces.scan.sample) <= 500 < len(whole.scan.sample)
    assert (pieces.scan.sample.groupby("pair").size() == 4).all()


def test_the_number_of_threads_changes_no_bit(swept_run, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 1)
    monkeypatch.setattr(_tally, "_SAMPLE_ROWS", 500)
    found = []
    for cores in (1, 4):
        monkeypatch.setattr(blocks, "thread_count", lambda _, cores=cores: cores)
        analysis = analyse(swept_run)
        found.append((analysis.summary, analysis.stated, analysis.scan.sample))
    for alone, shared in zip(*found, strict=True):
        pd.testing.assert_frame_equal(shared, alone, check_exact=True)


def test_an_untrusted_answer_is_a_failure():
    rows = pd.DataFrame({"status": ["ok", "untrusted", "ok"], "error_m": [0.1, 0.1, np.nan]})
    assert _tally.error_or_infinity(rows).tolist() == [0.1, np.inf, np.inf]


@pytest.mark.parametrize(
    ("outages", "expected"),
    [
        ([0, 0.05, 0.1], (4, "at_least", None)),
        ([0, 0.11, 0], (1, "between", 2)),
        ([0.2, 0, 0], (0, "below_tested", 1)),
    ],
)
def test_the_usable_range_ends_at_the_first_miss(outages, expected):
    rows = pd.DataFrame({"plan": "p", "point": 0, "estimator": "e", "nominal_distance_m": [1, 2, 4]})
    rows = rows.assign(outage=outages, outage_low=0.0, outage_high=[0.05, 0.3, 0.3])
    row = usable_ranges(rows, 0.9).iloc[0]
    assert (
        row.usable_range_m,
        row.usable_range_bound,
        None if np.isnan(row.fails_at_m) else row.fails_at_m,
    ) == expected
    assert (row.usable_range_low_m, row.usable_range_high_m) == (1, 4)


def test_the_budgets_last_stage_is_the_real_outage(small_run):
    analysis = analyse(small_run)
    last = analysis.budget[analysis.budget["stage"] == "pwa"].merge(
        analysis.summary, on=["estimator", KEYS[3]]
    )
    assert len(last) == 6
    np.testing.assert_allclose(last["outage_x"], last["outage_y"])


def test_a_trajectory_is_binned_by_distance(make_run):
    points = [[x, 3, 1.2] for x in np.linspace(4.1, 9.7, 70).tolist()]
    run = make_run(pairs={"layout": "trajectory", "anchor": [4, 3, 1.2], "points": points}, methods=["mvue"])
    summary = summarise(run)
    assert summary["nominal_distance_m"].tolist() == [1, 2, 3, 4, 5, 5.7]
    assert summary["pairs"].tolist() == np.histogram(run.results()["true_distance_m"], range(7))[0].tolist()


def test_a_partial_run_is_summarised_as_far_as_it_goes(make_run):
    run = make_run(plan=["hall", "box"])
    max((run.folder / "results").glob("*.parquet")).unlink()
    summary = summarise(open_run(run.folder))
    assert set(summary["plan"]) == {"hall"}
    assert summary["pairs"].sum() == 60


def test_another_target_changes_the_outage_and_a_bad_one_is_refused(small_run):
    assert (summarise(small_run, accuracy_m=1e-9)["outage"] == 1).all()
    with pytest.raises(InputError, match="probability"):
        summarise(small_run, probability=90)
