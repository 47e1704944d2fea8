"""Whom the error budget blames."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import raytest
from raytest.campaign import REMOVALS, STAGES, removal_column
from raytest.report import write_report
from raytest.report.page.blame import blame_note, blame_words
from raytest.report.statistics.analysis import analyse
from raytest.report.statistics.removals import RESCUES, removal_table
from tests.report.test_page import Page

PAIR = np.arange(200)


def table_of(outage, *, ideal=False, placement=0, **without):
    """From flags that say which of 200 pairs are in outage. NaN: that removal was not tried."""
    rows = pd.DataFrame({"plan": "p", "estimator": "m", "nominal_distance_m": 1.0, "status": "ok"}, PAIR)
    rows["placement"] = placement
    removed = {removal_column(cause): 1.0 * without.get(cause, np.nan) for cause in REMOVALS}
    first = rows.assign(stage=STAGES[0], error_m=1.0 * ideal)
    last = rows.assign(stage=STAGES[-1], error_m=1.0 * outage, **removed)
    return removal_table(pd.concat([first, last]), 0.5, None, pool=False)


def words_of(table):
    return blame_words(SimpleNamespace(removals_at=lambda *_: table), "p", "m", 1.0)


def test_the_gain_is_judged_pair_by_pair():
    """Both gain 8 pairs. One spoils none; the other rescues 50 and spoils 42, as chance might."""
    table = table_of(PAIR < 100, clocks=PAIR < 92, receiver=(PAIR >= 50) & (PAIR < 142)).set_index("cause")
    assert table["gain"].to_dict() == {"receiver": 0.04, "clocks": 0.04}
    assert table["helps"].to_dict() == {"receiver": False, "clocks": True}
    words = words_of(table.reset_index())
    assert "The unknown clock offset is partly to blame" in words
    assert "from 50% to 46%" in words
    assert "receiver" not in words


def test_a_gain_at_one_of_the_random_placements_proves_nothing():
    outage, without = PAIR < 100, (PAIR >= 25) & (PAIR < 100)
    assert table_of(outage, receiver=without, placement=PAIR % 8)["helps"].item()
    assert not table_of(outage, receiver=without, placement=PAIR // 25)["helps"].item()


def test_the_outage_is_split_by_what_rescues_a_pair():
    outage = PAIR < 100
    table = table_of(outage, ideal=PAIR < 20, selection=PAIR < 45, association=PAIR < 60)
    assert table[list(RESCUES)].drop_duplicates().to_numpy().tolist() == [[0.075, 0.2, 0.125, 0.1]]
    assert words_of(table) == (
        " Selection is to blame: with common paths selected, the outage of the budget's 200 pairs falls from "
        "50% to 22%. It also falls with no aliens or wrong pairs. The causes overlap: 20% of the pairs can "
        "be rescued in more than one way, and 12% of the pairs need several removals at once. Even the ideal "
        "system misses 10% of the pairs, because of their geometry or the method itself."
    )


def test_causes_that_help_only_together_are_not_blamed():
    outage = PAIR < 100
    words = words_of(table_of(outage, receiver=outage, selection=outage))
    assert "No cause can be blamed" in words
    assert "50% of the pairs need several removals at once" in words


def test_pairs_without_a_removal_are_left_out():
    """As in a run that an older release began."""
    table = table_of(PAIR < 150, receiver=np.where(PAIR < 100, np.nan, 0))
    assert table[["pairs", "outage", "outage_without"]].to_numpy().tolist() == [[100, 0.5, 0]]


def test_in_the_warehouse_the_stages_charge_the_receiver_but_it_is_not_blamed(tmp_path):
    """The strongest paths at two nodes 5 m apart are seldom the same, however well they are measured."""
    campaign = {
        "plan": "warehouse",
        "seed": 11,
        "methods": ["robust", "ddn"],
        "pairs": {"distances_m": [5], "count": 100},
        "tracing": {"max_order": 3, "max_transmissions": 1},
        "selection": {"count": 12},
    }
    analysis = analyse(raytest.run_campaign(campaign, tmp_path, workers=1))
    perfect = raytest.simulate(campaign, {"receiver.route": "exact"}, workers=1)
    missed = ((perfect["status"] != "ok") | (perfect["error_m"] > 0.5)).groupby(perfect["estimator"]).mean()
    receiver = analysis.removals.query("cause == 'receiver'").set_index("estimator")
    assert receiver["outage_without"].to_dict() == pytest.approx(missed.to_dict())
    stages = analysis.stages_at("warehouse", "ddn", 5).set_index("stage")["outage"]
    assert stages["noise"] - stages["geometry"] > 0.2
    assert abs(stages["pwa"] - missed["ddn"]) < 0.03
    assert "receiver" not in blame_words(analysis, "warehouse", "ddn", 5)
    assert blame_note(analysis, "warehouse", "ddn", 5) in ("association", "selection")


def test_an_older_run_shows_its_stages_and_blames_nothing(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "data" / "run_format_1", tmp_path / "run")
    write_report(raytest.open_run(tmp_path / "run"), tmp_path)
    page = Page(tmp_path)
    assert set(page.table("budget")["stage"]) == set(STAGES)
    assert "removals.csv" not in page.files
    assert "no cause is blamed" in page.text
    assert "to blame" not in page.text
