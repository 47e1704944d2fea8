"""`ransac` and `huber`, against displacements that are known."""

from dataclasses import replace

import numpy as np
import pytest

from raytest._core.constants import SPEED_OF_LIGHT as C
from raytest.association import associate_by_order
from raytest.estimators import Status, position_dd
from raytest.estimators.position.huber import position_huber
from raytest.estimators.position.ransac import position_ransac
from raytest.receiver import MpcPairs
from tests.estimators.cases import CLOCKS, random_case
from tests.estimators.test_any_input import awkward_node

FITS = pytest.mark.parametrize("fit", [position_ransac, position_huber])


def errors_m(found, case):
    return np.linalg.norm(found.displacement_m - case.displacement, axis=1)


def with_wrong_pairs(case, share):
    """Some of B's delays are off by 1 to 10 m, always later."""
    rng, b = np.random.default_rng(1), case.mpcs.b
    wrong = np.argsort(rng.random((b.links, len(b) // b.links))).ravel() < share * len(b) / b.links
    return replace(case.mpcs, b=replace(b, delay_s=b.delay_s + wrong * rng.uniform(1, 10, len(b)) / C))


@FITS
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("planar", [False, True])
def test_exact_mpcs_give_the_displacement_and_the_offsets(fit, clock, planar):
    case = random_case(20, (5, 4, 6), clock=clock)
    height = case.displacement[:, 2] if planar else None
    found = fit(case.mpcs, case.pairing, clock=clock, height_difference_m=height)
    assert errors_m(found, case).max() < 1e-6
    np.testing.assert_allclose(C * found.clock_offset_s, C * case.offset_s.mean(axis=1), atol=1e-6)
    if planar:
        np.testing.assert_array_equal(found.displacement_m[:, 2], height)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("turns", [False, True])
@pytest.mark.parametrize(("fit", "share"), [(position_ransac, 0.5), (position_huber, 1 / 6)])
def test_wrong_pairs_that_ruin_least_squares_are_borne(fit, share, clock, turns):
    case = random_case(60, (12, 12, 12), clock=clock, std_m=(0.03, 0.03), turn=0.035)
    mpcs = with_wrong_pairs(case, share)
    assert np.median(errors_m(position_dd(mpcs, case.pairing, clock=clock), case)) > 0.5
    assert np.quantile(errors_m(fit(mpcs, case.pairing, clock=clock, turns=turns), case), 0.95) < 0.2


@FITS
def test_without_wrong_pairs_little_is_lost_against_least_squares(fit):
    case = random_case(300, (6, 6, 6), std_m=(0.03, 0.03), turn=0.035)
    ours, best = (np.mean(errors_m(each(case.mpcs, case.pairing), case) ** 2) for each in (fit, position_dd))
    assert np.sqrt(ours / best) < 1.2


def test_the_turns_decide_between_two_equal_consensuses():
    """Half of the delay differences belong to the opposite displacement, which turns paths the other way."""
    case = random_case(100, (8, 8), clock="sync", std_m=(0.01, 0.01), turn=0.01)
    delay_s, (a, b) = case.mpcs.b.delay_s.copy(), (case.pairing.a[::2], case.pairing.b[::2])
    delay_s[b] = 2 * case.mpcs.a.delay_s[a] - delay_s[b]
    mpcs = replace(case.mpcs, b=replace(case.mpcs.b, delay_s=delay_s))
    plain, turning = (
        np.mean(errors_m(position_ransac(mpcs, case.pairing, clock="sync", turns=turns), case) < 0.2)
        for turns in (False, True)
    )
    assert 0.3 < plain < 0.7 and turning > 0.97


@FITS
def test_weak_mpcs_do_not_veto_or_spoil_a_good_fit(fit):
    case = random_case(30, (8, 8), std_m=(0.02, 0.02), turn=0.02)
    rng, nodes = np.random.default_rng(2), []
    for node, ids in zip((case.mpcs.a, case.mpcs.b), case.ids, strict=True):
        std = np.where(ids % 8 < 3, 1.0, 0.02)
        direction = node.direction + (std > 0.5)[:, None] * rng.normal(0, 0.7, node.direction.shape)
        nodes.append(replace(node, direction=direction, direction_std_rad=std))
    found = fit(MpcPairs(*nodes, 2), case.pairing)
    assert (found.status == Status.OK).all() and np.median(errors_m(found, case)) < 0.1


@FITS
def test_an_axis_that_no_path_measures_stays_at_zero(fit):
    case = random_case(10, flat=True)
    assert errors_m(fit(case.mpcs, case.pairing), case).max() < 1e-6


@FITS
@pytest.mark.parametrize(("clock", "least"), [("sync", 3), ("async", 4), ("per-observer", 5)])
@pytest.mark.parametrize("height", [None, 0.0])
def test_it_needs_as_many_pairs_as_unknowns(fit, clock, least, height):
    least -= height is not None
    for count, status in ((least, Status.OK), (least - 1, Status.TOO_FEW_MPCS)):
        case = random_case(3, (count - 1, 1), clock=clock, flat=height is not None)
        assert (fit(case.mpcs, case.pairing, clock=clock, height_difference_m=height).status == status).all()


@FITS
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("stds_m", [None, [0.0], [0.0, 1e-6, 0.03, 50.0, np.inf, np.nan]])
def test_awkward_mpcs_get_an_answer_or_a_reason_whatever_their_batch(fit, clock, stds_m):
    rng = np.random.default_rng(3)
    mpcs = MpcPairs(awkward_node(rng, 600, stds_m), awkward_node(rng, 600, stds_m), 3)
    found, some = fit(mpcs, associate_by_order(mpcs), clock=clock), np.arange(199, 0, -3)
    assert Status.OK in found.status and Status.NOT_CONVERGED not in found.status
    assert (np.isfinite(found.distance_m) == (found.status == Status.OK)).all()
    fewer = mpcs.take_pairs(some)
    alone = fit(fewer, associate_by_order(fewer), clock=clock)
    np.testing.assert_array_equal(alone.displacement_m, found.displacement_m[some])
    assert len(fit(random_case(0).mpcs, random_case(0).pairing, clock=clock)) == 0
