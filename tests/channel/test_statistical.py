"""The statistical channel against the check values in the paper's text."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate, stats

from raytest._core.constants import SPEED_OF_LIGHT as C
from raytest._core.random import seed_keys
from raytest.channel.statistical import PAPER_RADIO, Statistical, _excess_delay_between, statistical_channels
from raytest.receiver.error_model.noise import ErrorModel, measure

STEP = np.array([1.5, -2.0, 0.5])


def channels(pairs, first=0, **settings):
    keys = seed_keys(1, np.arange(first, first + pairs))
    return statistical_channels(Statistical(**settings), PAPER_RADIO, np.tile(STEP, (pairs, 1)), keys)


def profile_cdf(excess_s):
    grid = np.linspace(0, 600e-9, 60_001)
    mass = integrate.cumulative_trapezoid(
        (1 - 0.9 * np.exp(-grid / 10e-9)) * np.exp(-grid / 30e-9), initial=0
    )
    return np.interp(excess_s, grid, mass / mass[-1])


def test_delays_and_directions_have_the_stated_distributions():
    a, _ = channels(5000)
    excess_s = a.delay_s[a.order > 0] - 5 / C
    assert (excess_s.mean(), excess_s.std()) == pytest.approx((36.5e-9, 31.0e-9), rel=0.02)
    assert stats.kstest(excess_s, profile_cdf).pvalue > 0.01
    assert stats.kstest(a.direction @ STEP / np.linalg.norm(STEP), stats.uniform(-1, 2).cdf).pvalue > 0.01
    assert (a.order == 0).sum() / a.links == pytest.approx(0.5, abs=0.015)
    np.testing.assert_allclose(a.delay_s[a.order == 0], 5 / C)


def test_both_nodes_see_the_same_virtual_sources():
    a, b = channels(50)
    rays = C * (b.delay_s[:, None] * b.direction - a.delay_s[:, None] * a.direction)
    np.testing.assert_allclose(rays, np.tile(STEP, (600, 1)), atol=1e-12)
    np.testing.assert_allclose(
        np.sum(a.departure * b.departure, axis=1), np.sum(a.direction * b.direction, axis=1)
    )


def test_the_power_budget_gives_the_papers_figures():
    a, _ = channels(5000)
    model, keys = ErrorModel(threshold_db="off", merge=False), seed_keys(2, np.arange(a.links))
    mpcs, truth = measure(a, PAPER_RADIO, model, keys, np.zeros(a.links))
    direct, sinr_db = a.order[truth.path] == 0, 10 * np.log10(mpcs.sinr)
    np.testing.assert_allclose(sinr_db[direct], 20.8, atol=0.05)
    np.testing.assert_allclose(C * mpcs.delay_std_s[direct], 5.3e-3, atol=0.05e-3)
    assert ((sinr_db[~direct] < 10).mean(), (sinr_db[~direct] < 0).mean()) == pytest.approx(
        (0.93, 0.04), abs=0.01
    )


@pytest.mark.parametrize("rule", ["in_turn", "redrawn"])
@pytest.mark.parametrize("aliens", [1, 5, 12])
def test_aliens_replace_paths_and_keep_the_order_of_delay(aliens, rule):
    (_, plain), (a, b) = channels(300), channels(300, aliens=aliens, alien_delays=rule)
    alien = a.path_id != b.path_id
    assert (alien.reshape(300, 12).sum(axis=1) == aliens).all()
    np.testing.assert_array_equal(b.delay_s[~alien], plain.delay_s[~alien])
    np.testing.assert_array_equal(b.delay_s.reshape(-1, 4).argsort(), plain.delay_s.reshape(-1, 4).argsort())
    assert abs(np.mean(np.sum(b.direction * plain.direction, axis=1)[alien])) < 0.1


def profile_draws(rng, shape):
    grid = np.linspace(0, 400e-9, 40_001)
    return np.interp(rng.random(shape), profile_cdf(grid), grid)


def test_redrawn_aliens_are_those_of_drawing_again_until_the_order_holds():
    settings = {"observers": 1, "mpcs_per_observer": 3, "los_probability": 0}
    (_, plain), (a, b) = (
        channels(3000, **settings),
        channels(3000, aliens=2, alien_delays="redrawn", **settings),
    )
    alien, before = (a.path_id != b.path_id).reshape(-1, 1, 3), plain.delay_s.reshape(-1, 1, 3)
    tries = np.where(alien, 5 / C + profile_draws(np.random.default_rng(0), (3000, 300, 3)), before)
    holds = (tries.argsort() == before.argsort()).all(axis=2)
    done = holds.any(axis=1)
    theirs, ours = tries[np.arange(3000), holds.argmax(axis=1)][done], b.delay_s.reshape(-1, 3)[done]
    assert done.mean() > 0.9
    for rank in range(3):
        assert stats.ks_2samp(np.sort(ours)[:, rank], np.sort(theirs)[:, rank]).pvalue > 0.01
    # Drawn in turn, an alien stays closer to the delay that it replaces.
    in_turn = channels(3000, aliens=2, **settings)[1].delay_s.reshape(-1, 3)[done]
    moved = [np.abs(delays - before[done, 0]).mean() for delays in (ours, theirs, in_turn)]
    assert moved[0] == pytest.approx(moved[1], rel=0.05) and moved[2] < 0.95 * moved[1]


def test_the_direct_path_can_replace_the_earliest_drawn_path():
    drawn, ours = (
        np.sort(channels(100, los_probability=share, direct_replaces="earliest")[0].delay_s.reshape(-1, 4))
        for share in (0, 1)
    )
    np.testing.assert_array_equal(ours[:, 1:], drawn[:, 1:])
    np.testing.assert_allclose(ours[:, 0], 5 / C)


@pytest.mark.parametrize(("low", "high"), [(0, np.inf), (4e-9, 30e-9), (80e-9, np.inf)])
def test_an_aliens_delay_is_the_quantile_of_the_profile_within_its_gap(low, high):
    draws = np.linspace(0.01, 0.99, 9)
    found = _excess_delay_between(np.full(9, low), np.full(9, high), draws, PAPER_RADIO.diffuse)
    first, last = profile_cdf([low, high])
    np.testing.assert_allclose((last - profile_cdf(found)) / (last - first), draws, atol=1e-6)


def test_a_pair_does_not_depend_on_its_batch():
    np.testing.assert_array_equal(channels(9, aliens=3)[1].delay_s[-24:], channels(2, 7, aliens=3)[1].delay_s)


def test_too_many_aliens_are_refused():
    with pytest.raises(ValidationError, match="13 is more than the 12 paths"):
        Statistical(aliens=13)
