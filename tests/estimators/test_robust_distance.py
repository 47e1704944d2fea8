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
    assert np.isnan([found.probability[0], *found.distance_interval_m[0]]).all()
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
    for name in ("distance_m", "probability", "distance_interval_m"):
        np.testing.assert_array_equal(getattr(part, name), getattr(distance_robust(mpcs), name)[some])


def mixed_distances(**settings):
    """The estimates and the truth of 600 pairs from 0.1 to 6 m."""
    distances = np.geomspace(0.1, 6, 15)
    found = [
        distance_robust(uniform_differences(d, 40, seed=n, **settings)[0]) for n, d in enumerate(distances)
    ]
    columns = ("status", "distance_m", "probability", "distance_interval_m")
    return *(np.concatenate([getattr(each, name) for each in found]) for name in columns), distances.repeat(
        40
    )


@pytest.mark.parametrize("settings", [{}, {"aliens": 1, "std": 0.02}, {"count": 2, "std": 0.02}])
def test_the_interval_the_probability_and_the_flag_hold(settings):
    status, answer, probability, interval, truth = mixed_distances(**settings)
    right, trusted = np.abs(answer - truth) <= 0.5, status == Status.OK
    assert 0.9 <= np.mean((interval[:, 0] <= truth) & (truth <= interval[:, 1])) < 0.998
    assert probability.mean() == pytest.approx(right.mean(), abs=0.08)
    assert trusted.mean() > 0.15 and right[trusted].mean() > 0.95
    np.testing.assert_array_equal(status, np.where(probability >= 0.95, Status.OK, Status.UNTRUSTED))


def test_unrelated_channels_get_an_answer_that_is_not_trusted():
    found = distance_robust(uniform_differences(0.5, aliens=5)[0])
    assert np.isfinite(found.distance_m).all() and np.mean(found.status == Status.UNTRUSTED) > 0.97


def test_the_tolerance_moves_the_trust_and_not_the_answer():
    mpcs, _ = uniform_differences(1.0, 30)
    strict, lax = (distance_robust(mpcs, tolerance_m=tolerance) for tolerance in (0.01, 5.0))
    assert (strict.status == Status.UNTRUSTED).all() and (lax.status == Status.OK).all()
    assert (strict.tolerance_m == 0.01).all()
    np.testing.assert_array_equal(strict.distance_m, lax.distance_m)


def test_powers_help_whatever_the_gain_of_each_node():
    rng, shape = np.random.default_rng(2), (600, 6)
    a, power_a = rng.uniform(0, 20, shape), rng.normal(0, 8, shape)
    b, power_b = a + rng.uniform(-1.5, 1.5, shape), power_a + rng.normal(0, 1, shape)
    b[:, :2], power_b[:, :2] = rng.uniform(0, 20, (600, 2)), rng.normal(0, 8, (600, 2))

    def answers(*amplitudes):
        nodes = zip((a, b), amplitudes, strict=True)
        return distance_robust(
            MpcPairs(*(Mpcs(np.arange(601) * 6, m.ravel() / C, amplitude=size) for m, size in nodes), 3)
        ).distance_m

    size_a, size_b = (10 ** (power.ravel() / 20) for power in (power_a, power_b))
    given = answers(size_a, size_b)
    assert np.abs(given - 1.5).mean() < 0.9 * np.abs(answers(None, None) - 1.5).mean()
    np.testing.assert_allclose(answers(size_a, 1e-3j * size_b), given, rtol=1e-6)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="tolerance_m"):
        distance_robust(uniform_differences(1.0, 1)[0], tolerance_m=0)
    with pytest.raises(InputError, match="clock"):
        distance_robust(uniform_differences(1.0, 1)[0], clock="atomic")
