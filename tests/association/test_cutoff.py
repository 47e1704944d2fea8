"""The Hungarian association with a cut-off, against every possible pairing."""

import itertools

import numpy as np
import pytest

from raytest import InputError
from raytest.association import GATE_COST, associate_hungarian
from tests.estimators.cases import random_case

SPREAD_S = 20e-9


@pytest.mark.parametrize("seed", range(20))
def test_the_pairing_saves_the_most_against_leaving_all_unpaired(seed):
    mpcs = random_case(1, (5,), 4.0, "sync", turn=0.2, seed=seed).mpcs
    turn = np.sum((mpcs.a.direction[:, None] - mpcs.b.direction) ** 2, axis=2)
    saving = GATE_COST - turn - ((mpcs.a.delay_s[:, None] - mpcs.b.delay_s) / SPREAD_S) ** 2
    most = max(np.maximum(saving[range(5), order], 0).sum() for order in itertools.permutations(range(5)))
    found = associate_hungarian(mpcs, clock="sync", delay_spread_s=SPREAD_S, max_cost=GATE_COST)
    assert saving[found.a, found.b].sum() == pytest.approx(most)


def test_the_cutoff_is_the_cost_of_the_gate_and_must_be_positive():
    assert round(GATE_COST, 3) == 0.268
    with pytest.raises(InputError, match="max_cost must be above 0"):
        associate_hungarian(random_case(1).mpcs, max_cost=0)
