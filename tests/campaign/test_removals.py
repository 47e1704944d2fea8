"""Each removal of the budget against a campaign that never had that cause."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import raytest
from raytest.campaign import REMOVALS, removal_column
from raytest.campaign.execution.execute import execute
from raytest.report.statistics.tally import error_or_infinity

FULL = {
    "plan": "box",
    "methods": ["ddn"],
    "pairs": {"distances_m": [0.5, 2.5], "count": 10},
    "tracing": {"max_order": 2},
    "device": {"heading_std_deg": 5, "drift_std_ppm": 0.1},
    "stress": {"drop_share": 0.2},
}
WALK = {"layout": "trajectory", "anchor": [2, 2, 1], "points": [[2 + i / 20, 2, 1] for i in range(1, 21)]}


def real_system(campaign, folder):
    return execute(campaign, folder, workers=1).budget().query("stage == 'pwa'")


@pytest.mark.parametrize(
    ("cause", "having", "lacking"),
    [
        ("receiver", {}, {"receiver": {"route": "exact"}}),
        ("device", {}, {"device": {}}),
        ("stress", {}, {"stress": {}}),
        ("trajectory", {"pairs": WALK, "receiver": {"directions": "trajectory"}}, {"receiver": {}}),
        ("clocks", {}, {"methods": [{"name": "ddn", "clock": "sync"}]}),
        ("selection", {}, {"selection": {"rule": "common"}}),
        ("association", {}, {"methods": ["dd"]}),
        ("receiver", {"methods": ["twr"]}, {"receiver": {"route": "exact"}}),
    ],
)
def test_a_removal_gives_the_errors_of_a_campaign_without_that_cause(tmp_path, cause, having, lacking):
    real = real_system(FULL | having, tmp_path)
    expected_m = error_or_infinity(raytest.simulate(FULL | having | lacking, workers=1))
    np.testing.assert_allclose(real[removal_column(cause)], expected_m, rtol=1e-9)
    assert not np.allclose(error_or_infinity(real), expected_m)


def test_plane_wavefronts_make_the_plane_wave_estimator_exact(tmp_path):
    exact = {"methods": ["pwa"], "receiver": {"route": "exact"}, "device": {}, "stress": {}}
    real = real_system(FULL | exact, tmp_path)
    assert real["error_without_pwa_m"].max() < 1e-6 < real["error_m"].min()


def test_only_the_causes_that_a_method_has_are_removed(tmp_path):
    methods = ["dd", "sort", "guess", "twr", {"name": "told", "preset": "dd", "clock": "sync"}]
    real = real_system(FULL | {"methods": methods, "device": {}, "stress": {}}, tmp_path)
    removed = {
        name: [cause for cause in REMOVALS if rows[removal_column(cause)].notna().all()]
        for name, rows in real.groupby("estimator", observed=True)
    }
    assert removed == {
        "dd": ["receiver", "clocks", "selection"],
        "sort": ["receiver", "clocks", "selection", "association", "pwa"],
        "guess": [],
        "twr": ["receiver"],
        "told": ["receiver", "selection"],
    }


def test_the_stages_are_those_of_the_first_release(tmp_path):
    folder = Path(__file__).parents[1] / "data" / "run_format_1"
    released = raytest.open_run(folder).budget()
    again = execute(folder / "campaign.toml", tmp_path, workers=1).budget()[released.columns]
    pd.testing.assert_frame_equal(again, released, check_categorical=False, check_dtype=False, atol=1e-6)
