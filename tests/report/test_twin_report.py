"""The twin in a report."""

import numpy as np
import pandas as pd
import pytest

import raytest
from raytest.campaign import execute, open_twin
from raytest.report.page.twin import twin_finding
from raytest.report.statistics.analysis import analyse
from raytest.report.text import length
from tests.campaign.hidden import Hidden, write_measurement


def test_the_page_has_both_errors_and_the_saved_campaign_reports_too(tmp_path):
    campaign = write_measurement(tmp_path, Hidden(order=1), nodes=20)[0]
    run = raytest.run_campaign(campaign, tmp_path / "run", {"methods": ["mvue"], "tracing.max_order": 1})
    measured, predicted = (
        rows.error_m.where(rows.status == "ok", np.inf).median()
        for rows in (run.results(), open_twin(run.folder).results)
    )
    page = (run.folder / "report.html").read_text(encoding="utf-8")
    assert (
        f"<td>{length(measured)}</td><td>{length(predicted)}</td><td>{predicted / measured:.2f}</td>" in page
    )
    assert "The plan l_room explains" in page and "do not rely" not in page
    again = raytest.run_campaign(run.folder / "twin/campaign.toml", tmp_path / "again", {"pairs.total": 10})
    page = (again.folder / "report.html").read_text(encoding="utf-8")
    assert "fitted to a measurement" in page and "IEEE 802.15.4a" not in page


@pytest.mark.parametrize("clock", ["sync", "async", "per-observer"])
def test_delays_that_have_nothing_to_do_with_the_plan_are_called_out(clock, tmp_path):
    campaign = write_measurement(tmp_path, Hidden(columns=(), clock=clock), nodes=20)[0]
    mpcs = pd.read_csv(tmp_path / "mpcs.csv")
    mpcs["delay_s"] = np.random.default_rng(0).uniform(0, 80e-9, len(mpcs))
    mpcs.to_csv(tmp_path / "mpcs.csv", index=False)
    run = execute(campaign | {"methods": ["sort"]}, tmp_path / "run")
    assert "do not rely on the twin" in twin_finding(analyse(run))
