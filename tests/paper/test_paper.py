import numpy as np
import pandas as pd
import pytest

from raytest._core.errors import InputError
from raytest.paper import agreement, hall_experiment, paper_curves
from raytest.paper.experiments import _score
from raytest.paper.published import published_curves, published_trajectory
from tests.commands import raytest


def test_the_command_gives_every_published_point_and_a_figure_for_each_experiment(tmp_path, capsys):
    assert raytest("paper", "--out", tmp_path, "--trials", 8) == 0
    curves = pd.read_csv(tmp_path / "curves.csv", keep_default_na=False)
    published = published_curves()
    pd.testing.assert_frame_equal(curves[published.columns], published)
    assert (
        len(curves) == 783 and curves.groupby(["experiment", "estimator", "clock", "variant"]).ngroups == 42
    )
    assert (curves["value"] > 0).all() and (curves["trials"] == 8).all()
    close = (np.abs(curves["value"] - curves["published"]) <= 0.12 * curves["published"]).sum()
    assert f" {close} of 783" in capsys.readouterr().out and curves["agrees"].sum() == close
    count = pd.read_csv(tmp_path / "agreement.csv", index_col="experiment")
    assert count.loc["all", ["close", "points"]].tolist() == [close, 783]
    assert {path.stem for path in tmp_path.glob("*.png")} == {*curves["experiment"], "hall_experiment"}


def test_with_the_factor_the_direction_error_experiment_meets_the_papers():
    curves = paper_curves(["direction_error"], trials=1000, delay_std_scale=1.2).query("estimator != 'DDN'")
    np.testing.assert_allclose(curves["value"], curves["published"], rtol=0.12)


def test_a_point_that_failed_or_was_not_run_is_a_miss():
    curves = published_curves().query("experiment == 'aliens'").assign(failures=0, trials=1)
    ratios = [np.nan, np.inf, 1.13, 0.87, 1.11, 0.89] + [1.0] * 21
    count = agreement(curves.assign(value=curves["published"] * ratios))[["close", "missing", "points"]]
    assert count.loc["aliens"].tolist() == [23, 2, 27]
    assert count.loc["snr"].tolist() == [0, 200, 200]
    assert count.loc["all"].tolist() == [23, 758, 783]


@pytest.mark.parametrize(
    ("reading", "changed"),
    [
        ("association_cutoff", {"DDN"}),
        ("redrawn_aliens", {"MVUE", "DD", "DDN"}),
        ("direct_earliest", {"MVUE", "DD", "DDN"}),
    ],
)
def test_a_reading_changes_only_the_methods_that_it_is_about(reading, changed):
    text, read = (paper_curves(["aliens"], trials=100, readings=names) for names in ([], [reading]))
    assert set(text["estimator"][text["value"] != read["value"]]) == changed


def test_failures_are_counted_and_rank_last_in_a_median():
    errors = np.array([3.0, np.nan, 4.0, np.nan, 0.0])
    rmse, median = _score(errors, "rmse_m"), _score(errors, "median_error_m")
    assert (rmse["value"], rmse["failures"], rmse["trials"]) == (pytest.approx(np.sqrt(25 / 3)), 2, 5)
    assert median["value"] == 4.0


def test_the_hall_campaign_walks_the_measured_trajectory():
    hall = hall_experiment()
    assert (hall["status"] == "ok").all()
    methods = hall.set_index(["source", "method"]).sort_index()
    truth = published_trajectory()[["true_x_m", "true_y_m"]][1:]
    np.testing.assert_allclose(methods.loc[("simulated", "pwa_async"), list(truth)], truth, atol=2e-5)
    assert methods.loc[("simulated", "pwa_async"), "error_m"].max() < 0.192
    measured, simulated = (methods.loc[(source, "mvue_async")] for source in ("measured", "simulated"))
    assert np.sqrt(np.mean(measured["error_m"] ** 2)) == pytest.approx(0.124, abs=1e-3)
    assert np.corrcoef(measured["distance_m"], simulated["distance_m"])[0, 1] > 0.9


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="did you mean 'aliens'"):
        paper_curves(["alien"])
    with pytest.raises(InputError, match="did you mean 'redrawn_aliens'"):
        paper_curves(readings=["redrawn_alien"])
    with pytest.raises(InputError, match="trials"):
        paper_curves(trials=0)
