"""No answer depends on the order of a link's rows, or on a direction that is only partly measured."""

import inspect
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raytest._core.arrays import group_of_rows
from raytest._core.constants import SPEED_OF_LIGHT as C
from raytest.association import Pairing, align_frames, associate_by_order, associate_oracle
from raytest.estimators import (
    ASSOCIATIONS,
    ESTIMATORS,
    Status,
    distance_log_likelihood,
    distance_mle,
    distance_mvue,
    position_dd,
    position_log_likelihood,
)
from tests.estimators.cases import CLOCKS, one_pair, random_case

ANY_CASE = {"seed": st.integers(0, 10**6), "clock": st.sampled_from(CLOCKS)}
DIRECTED = [name for name, estimator in ESTIMATORS.items() if estimator.directions]


def call(function, mpcs, **offered):
    takes = inspect.signature(function).parameters
    return function(mpcs, **{name: value for name, value in offered.items() if name in takes})


def within_links(rng, offsets):
    return np.lexsort((rng.random(offsets[-1]), group_of_rows(offsets)))


def shuffled(case, seed):
    """The same case in another order, and the old row of each new one."""
    rng, nodes = np.random.default_rng(seed), (case.mpcs.a, case.mpcs.b)
    old = [within_links(rng, node.offsets) for node in nodes]
    a, b = (node.take_rows(node.offsets, rows) for node, rows in zip(nodes, old, strict=True))
    pairing, rows = case.pairing, within_links(rng, case.pairing.offsets)
    pairing = Pairing(
        pairing.offsets, np.argsort(old[0])[pairing.a[rows]], np.argsort(old[1])[pairing.b[rows]]
    )
    ids = case.ids[0][old[0]], case.ids[1][old[1]]
    return case._replace(mpcs=replace(case.mpcs, a=a, b=b), pairing=pairing, ids=ids), old


def matches(pairing, old=None):
    a, b = (pairing.a, pairing.b) if old is None else (old[0][pairing.a], old[1][pairing.b])
    return sorted(zip(a.tolist(), b.tolist(), strict=True))


def assert_same(found, expected):
    np.testing.assert_array_equal(found.status, expected.status)
    np.testing.assert_allclose(found.distance_m, expected.distance_m, atol=1e-5)
    np.testing.assert_allclose(C * found.clock_offset_s, C * expected.clock_offset_s, rtol=0, atol=1e-5)
    if expected.displacement_m is not None:
        np.testing.assert_allclose(found.displacement_m, expected.displacement_m, atol=1e-5)
    if expected.covariance_m2 is not None:
        np.testing.assert_allclose(found.covariance_m2, expected.covariance_m2, rtol=1e-4, atol=1e-9)


def test_delays_out_of_order_give_the_distance_of_sorted_ones():
    mpcs = one_pair([[10, 20, 30]], [[30.1, 10.2, 19.9]])
    assert distance_mvue(mpcs, associate_by_order(mpcs)).distance_m[0] == pytest.approx(0.3)


@pytest.mark.parametrize("name", [name for name, each in ESTIMATORS.items() if not each.needs_a_plan])
@settings(max_examples=10)
@given(**ANY_CASE, noisy=st.booleans())
def test_an_estimator_ignores_the_order(name, seed, clock, noisy):
    case = random_case(4, (5, 3, 4), clock=clock, std_m=(0.02, 0.1) if noisy else None, turn=0.02, seed=seed)
    other, old = shuffled(case, seed)
    found, expected = (
        call(ESTIMATORS[name].function, each.mpcs, pairing=each.pairing, clock=clock)
        for each in (other, case)
    )
    assert_same(found, expected)
    if expected.pairing is not None:
        assert matches(found.pairing, old) == matches(expected.pairing)


@pytest.mark.parametrize("name", ASSOCIATIONS)
@settings(max_examples=15)
@given(**ANY_CASE, options=st.booleans())
def test_an_association_ignores_the_order(name, seed, clock, options):
    """Some ids repeat and some are negative. The links hold more MPCs than `align` lists as matches."""
    case = random_case(3, (14, 12), 3.0, clock, turn=0.2, seed=seed)
    case = case._replace(ids=(case.ids[0] % 9 - 2, case.ids[1] % 11 - 2))
    other, old = shuffled(case, seed)
    offered = {"clock": clock, "keep_aliens": options, "align": options}
    found, expected = (
        call(ASSOCIATIONS[name], each.mpcs, path_id_a=each.ids[0], path_id_b=each.ids[1], **offered)
        for each in (other, case)
    )
    assert matches(found, old) == matches(expected)


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), observer=st.sampled_from([None, 1]))
def test_the_likelihoods_ignore_the_order(seed, observer):
    case = random_case(2, (4, 3), std_m=(0.05, 0.2), seed=seed)
    offset_s, where = case.offset_s[1, 0], {"pair": 1, "observer": observer}

    def likelihoods(each):
        return [
            distance_log_likelihood(each.mpcs, each.pairing, [1.5, 2.5], offset_s, **where),
            distance_log_likelihood(each.mpcs, None, [1.5, 2.5], offset_s, **where),
            position_log_likelihood(each.mpcs, each.pairing, case.displacement, offset_s, **where),
        ]

    np.testing.assert_allclose(likelihoods(shuffled(case, seed)[0]), likelihoods(case), rtol=1e-9)


def with_gaps(case, rows, axes):
    """These components of these directions of A were not measured."""
    direction = case.mpcs.a.direction.copy()
    direction[rows, axes] = np.nan
    return replace(case.mpcs, a=replace(case.mpcs.a, direction=direction))


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("name", [name for name in DIRECTED if not ESTIMATORS[name].partial_directions])
def test_an_estimator_passes_over_part_of_a_direction(name, axis):
    case = random_case(4, (5, 5), std_m=(0.02, 0.05), turn=0.02)
    function, whole = ESTIMATORS[name].function, np.arange(40) % 5 != 2
    fewer = replace(case.mpcs, a=case.mpcs.a.keep(whole))
    expected = call(function, fewer, pairing=associate_oracle(fewer, case.ids[0][whole], case.ids[1]))
    assert Status.OK in expected.status
    assert_same(call(function, with_gaps(case, ~whole, axis), pairing=case.pairing), expected)
    blind = call(function, with_gaps(case, slice(None), axis), pairing=case.pairing)
    assert (blind.status == Status.NO_DIRECTIONS).all()


@pytest.mark.parametrize("axis", range(3))
def test_part_of_a_direction_counts_as_none(axis):
    case, rows = random_case(4, (5, 5), std_m=(0.02, 0.05), turn=0.02), np.arange(40) % 5 == 2
    part, none = with_gaps(case, rows, axis), with_gaps(case, rows, slice(None))
    for answer in (
        lambda mpcs: align_frames(mpcs, case.pairing)[1],
        lambda mpcs: align_frames(mpcs)[1],
        lambda mpcs: ASSOCIATIONS["hungarian"](mpcs).a,
        lambda mpcs: position_log_likelihood(mpcs, case.pairing, case.displacement),
        lambda mpcs: position_dd(mpcs, case.pairing, error_covariance_s2=1e-20 * np.eye(10)).distance_m,
    ):
        assert np.isfinite(answer(part)).all()
        np.testing.assert_array_equal(answer(part), answer(none))
    assert not rows[ASSOCIATIONS["hungarian"](part).a].any()


def test_each_row_has_its_own_error_mean_though_two_share_an_mpc():
    case = random_case(1, (6,))
    rows = [0, 1, 2, 3, 4, 5, 5]
    twice = Pairing([0, 7], case.pairing.a[rows], case.pairing.b[rows])
    # The two rows err in opposite ways, which least squares averages out.
    found = position_dd(case.mpcs, twice, error_mean_s=[0, 0, 0, 0, 0, 1e-9, -1e-9])
    np.testing.assert_allclose(found.displacement_m, case.displacement, atol=1e-9)
    assert distance_mle(case.mpcs, twice).distance_m == distance_mle(case.mpcs, case.pairing).distance_m
