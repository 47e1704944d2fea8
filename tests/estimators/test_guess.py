"""The answers that ignore the MPCs, and the baselines on a table."""

import numpy as np
import pytest

from raytest import InputError
from raytest.estimators import PRESETS, best_constant_distance, estimate_table
from tests.estimators.cases import random_case
from tests.estimators.test_estimate_table import PAPERS, VECTOR, table_of


@pytest.mark.parametrize("seed", range(10))
def test_no_constant_is_within_the_accuracy_of_more_distances(seed):
    distances = np.random.default_rng(seed).exponential(2, 30).round(1)

    def covered(answer):
        return np.sum(np.abs(distances - answer) <= 0.25 + 1e-9)

    assert covered(best_constant_distance(distances, 0.25)) == max(map(covered, np.arange(0, 20, 0.05)))


def test_the_baselines_run_on_a_table():
    case = random_case(3, (6, 6), distance=0.3)
    names = "guess,guess_distance,ransac,huber,ddn_cutoff"
    found = estimate_table(table_of(case), names).set_index("estimator")
    assert set(found["status"]) == {"ok"}
    assert (found.loc["guess", VECTOR] == 0).all(axis=None)
    assert set(found.loc["guess_distance", "distance_m"]) == {0.5}
    for name in ("ransac", "huber", "ddn_cutoff"):
        np.testing.assert_allclose(found.loc[name, VECTOR], case.displacement, atol=1e-5)
    above = estimate_table(table_of(case), "guess", height_difference_m=-0.4)
    assert above[[*VECTOR, "distance_m"]].to_numpy().tolist() == [[0, 0, -0.4, 0.4]] * 3


@pytest.mark.parametrize("name", ["twr", "twr_aoa", "first_arrivals"])
def test_a_table_cannot_serve_ordinary_ranging(name):
    with pytest.raises(InputError, match=f"'{name}' needs .* only a campaign with a plan"):
        estimate_table(table_of(random_case(2)), name)


def test_only_the_baselines_have_a_role():
    assert {name: preset.role for name, preset in PRESETS.items() if preset.role} == {
        **dict.fromkeys(["guess", "guess_distance"], "guess"),
        **dict.fromkeys(["ransac", "huber", "ddn_cutoff", "twr", "twr_aoa", "first_arrivals"], "rival"),
    }
    assert not any(PRESETS[name].association_options for name in PAPERS.split(","))
