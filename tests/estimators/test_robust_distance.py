from dataclasses import replace

import numpy as np
import pytest

from raytest import InputError
from raytest._core.arrays import group_of_rows
from raytest.association import associate_by_order
from raytest.estimators import Status, distance_mvue, distance_robust, distance_unassociated, mvue_rmse
from raytest.receiver.mpcs import MpcPairs, Mpcs

C = 299_792_458.0


def uniform_differences(distance, pairs=200, *, count=5, aliens=0, std=0.0, clock="async", seed=0):
    """Three links over 60 m, with differences uniform on ±d. B's first `aliens` a link are drawn anew."""
    rng = np.random.default_rng(seed)
    shape = (pairs, 3, count)
    a = rng.uniform(0, 60, shape)
    b = a + rng.uniform(-distance, distance, shape)
    b[:, :, :aliens] = rng.uniform(0, 60, (pairs, 3, aliens))
    offset = rng.uniform(-1e-3, 1e-3, (pairs, 3 if clock == "per-observer" else 1, 1)) * (clock != "sync")

    def node(length, offset_s):
        delay = np.sort(length + std * rng.normal(size=shape), axis=2) / C + offset_s
        return Mpcs(
            np.arange(3 * pairs + 1) * count, delay.ravel(), np.full(delay.size, std / C) if std else None
        )

    return MpcPairs(node(a, 0.0), node(b, offset), 3), offset.mean(axis=(1, 2))


def relative_errors(estimates, distance):
    return np.nan_to_num(np.abs(estimates.distance_m / distance - 1), nan=np.inf)


@pytest.mark.parametrize("clock", ["async", "sync"])
@pytest.mark.parametrize("distance", [0.02, 0.5])
def test_without_aliens_it_nears_the_mvue_that_knows_the_association(clock, distance):
    mpcs, offset_s = uniform_differences(distance, clock=clock)
    found = distance_robust(mpcs, clock=clock)
    assert np.sqrt(np.mean((found.distance_m - distance) ** 2)) < 1.4 * mvue_rmse(distance, 15, clock)
    assert np.median(found.distance_m) == pytest.approx(distance, rel=0.06)
    assert np.median(np.abs(found.clock_offset_s - offset_s)) * C <= 0.1 * distance


@pytest.mark.parametrize("clock", ["async", "sync", "per-observer"])
def test_aliens_break_sort_and_na_but_not_it(clock):
    mpcs, offset_s = uniform_differences(0.5, 60, aliens=1, std=0.02, clock=clock)
    found = distance_robust(mpcs, clock=clock)
    assert np.median(relative_errors(found, 0.5)) < 0.25
    assert np.median(np.abs(found.clock_offset_s - offset_s)) * C < 0.2
    for other in (
        distance_mvue(mpcs, associate_by_order(mpcs), clock=clock),
        distance_unassociated(mpcs, clock=clock),
    ):
        assert np.median(relative_errors(other, 0.5)) > 2


def test_stated_noise_is_not_taken_for_distance():
    mpcs, _ = uniform_differences(0.1, std=0.05)
    unstated = replace(mpcs, a=replace(mpcs.a, delay_std_s=None), b=replace(mpcs.b, delay_std_s=None))
    assert np.median(distance_robust(unstated).distance_m) > 0.15
    assert np.median(distance_robust(mpcs).distance_m) < 0.12


def test_unequal_sets_and_too_few_mpcs():
    mpcs, _ = uniform_differences(0.5, 100, count=8)
    link = group_of_rows(mpcs.b.offsets)
    keep = (np.random.default_rng(1).random(len(link)) < 0.7) & (link % 3 > 0) & (link > 2)
    found = distance_robust(replace(mpcs, b=mpcs.b.keep(keep)))
    assert found.status[0] == Status.TOO_FEW_MPCS
    assert np.isnan([found.distance_m[0], found.clock_offset_s[0]]).all()
    assert np.median(relative_errors(found, 0.5)) < 0.2
    assert len(distance_robust(mpcs.take_pairs(np.arange(0)))) == 0


def test_long_links_do_not_overflow_and_equal_delays_mean_no_distance():
    mpcs, _ = uniform_differences(0.0, 1, count=150)
    assert distance_robust(mpcs).distance_m[0] < 0.002


def test_the_same_bits_in_any_batch_and_row_order():
    mpcs, _ = uniform_differences(1.0, 10, aliens=1, std=0.02)
    backwards = mpcs.a.take_rows(mpcs.a.offsets, np.arange(len(mpcs.a)).reshape(-1, 5)[:, ::-1].ravel())
    some = np.array([7, 2])
    part = distance_robust(replace(mpcs, a=backwards).take_pairs(some))
    np.testing.assert_array_equal(part.distance_m, distance_robust(mpcs).distance_m[some])


def test_a_bad_clock_is_named():
    with pytest.raises(InputError, match="clock"):
        distance_robust(uniform_differences(1.0, 1)[0], clock="atomic")
