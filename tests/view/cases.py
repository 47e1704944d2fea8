"""Small campaigns, and the library's own answer for one pair."""

import numpy as np
import tomli_w

import raytest

HOSTILE = '<a href="x">a</a><b>&amp;%{x}'
SMALL = {
    "seed": 5,
    "plan": "hall",
    "methods": ["robust", "ddn", "dd", "mvue"],
    "pairs": {"distances_m": [1, 5], "count": 6},
    "tracing": {"max_order": 2},
    "report": {"budget_pairs": 0},
}


def saved(folder, campaign):
    (path := folder / "campaign.toml").write_text(tomli_w.dumps(campaign), encoding="utf-8")
    return path


def simulated(campaign, a, b, pair, changes=None):
    """The rows of a campaign whose nodes all stand at `a` and `b`, for one pair's noise."""
    pairs = {"layout": "trajectory", "points": [a, b], "repeats": pair + 1}
    rows = raytest.simulate(campaign | {"pairs": pairs}, changes, workers=1)
    return rows[rows.pair == pair]


def assert_same(answers, rows):
    assert [(each["name"], each["status"]) for each in answers] == list(
        zip(rows.estimator, rows.status, strict=True)
    )
    for column in ("distance_m", "error_m", "paired", "paired_correctly"):
        found = np.array([each.get(column) for each in answers], float)
        np.testing.assert_allclose(found, rows[column], rtol=1e-9, atol=1e-12, err_msg=column)
