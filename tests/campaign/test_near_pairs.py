import pytest

import raytest


@pytest.mark.parametrize("distance_m", [0.25, 0.5])
def test_robust_trusts_its_right_answers_for_near_pairs_on_a_dense_channel(distance_m):
    campaign = {"plan": "hall", "methods": ["robust"], "radio": {"diffuse": {"preset": "industrial"}}}
    rows = raytest.simulate(campaign | {"pairs": {"distances_m": [distance_m], "count": 40}}, workers=1)
    assert (rows.error_m < 0.5).mean() > 0.95
    assert (rows.status == "ok").mean() > 0.85
