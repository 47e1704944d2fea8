from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from raytest import InputError, simulate
from raytest._core.arrays import group_of_rows, offsets_from_counts
from raytest.estimators import Status, position_dd, position_robust
from raytest.estimators.position.robust import trust
from raytest.receiver.mpcs import MpcPairs, Mpcs
from tests.estimators.lattice import C, lattice

CLOCKS = ["async", "sync", "per-observer"]


def assert_matches_oracle(case, *, ratio=1.1, outage=0.02, **options):
    """`dd` has no doubts, so our untrusted answers count too. They must be few."""
    found = position_robust(case.mpcs, **options)
    assert np.mean(found.status == Status.OK) > 0.85
    ours = np.nan_to_num(np.linalg.norm(found.displacement_m - case.displacement, axis=1), nan=np.inf)
    oracle = case.errors(position_dd(case.mpcs, case.pairing, **options))
    assert np.median(ours) < ratio * np.median(oracle)
    assert np.mean(ours > 0.5) <= np.mean(oracle > 0.5) + outage


def paired_delays(mpcs, pairing):
    return set(zip(mpcs.a.delay_s[pairing.a], mpcs.b.delay_s[pairing.b], strict=True))


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("distance", [0.0, 0.3, 4.0])
def test_exact_measurements_give_the_exact_answer_and_pairing(clock, distance):
    case = lattice(distance, 20, range_std=0, angle_std_deg=0, clock=clock)
    found = position_robust(case.mpcs, clock=clock)
    assert case.errors(found).max() < 1e-6
    assert found.distance_m == pytest.approx(distance, abs=1e-6)
    assert found.clock_offset_s == pytest.approx(case.offset_s.mean(axis=1), abs=1e-6 / C)
    assert paired_delays(case.mpcs, found.pairing) == paired_delays(case.mpcs, case.pairing)
    if clock == "per-observer":
        assert found.observer_offset_s == pytest.approx(case.offset_s, abs=1e-6 / C)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("distance", [2.5, 5.0])
def test_matches_dd_with_the_true_association(clock, distance):
    assert_matches_oracle(lattice(distance, 300, clock=clock), clock=clock)


@pytest.mark.parametrize(("observers", "count"), [(1, 12), (5, 3), (3, 40)])
def test_few_or_many_observers_and_mpcs(observers, count):
    assert_matches_oracle(lattice(2.5, 200, observers=observers, count=count), outage=0.03)


def test_a_room_without_a_ceiling_echo_and_nodes_at_one_height():
    assert_matches_oracle(lattice(2.5, 200, vertical=(-1, 0), height=1.2))


@pytest.mark.parametrize("clock", CLOCKS)
def test_observers_that_nobody_hears_change_nothing(clock):
    mpcs = lattice(2.5, 100, count=4, clock=clock).mpcs

    def among_20_unheard(node):
        counts = np.pad(np.diff(node.offsets).reshape(-1, mpcs.observers), ((0, 0), (10, 10)))
        return replace(node, offsets=offsets_from_counts(counts.ravel()))

    padded = MpcPairs(among_20_unheard(mpcs.a), among_20_unheard(mpcs.b), mpcs.observers + 20, mpcs.speed_m_s)
    alone, among = (position_robust(each, clock=clock) for each in (mpcs, padded))
    assert among.displacement_m == pytest.approx(alone.displacement_m, abs=1e-6)
    assert among.probability == pytest.approx(alone.probability, abs=1e-6)


def test_unequal_sets_and_an_unheard_observer():
    case = lattice(2.0, 200)
    rng = np.random.default_rng(1)
    heard = group_of_rows(case.mpcs.b.offsets) % 3 != 0
    uneven = case.keep(rng.random(len(case.id_a)) < 0.9, heard & (rng.random(len(case.id_b)) < 0.6))
    assert_matches_oracle(uneven, outage=0.04)


def test_an_unheard_observer_has_no_offset():
    case = lattice(2.0, 10, clock="per-observer")
    case = case.keep(np.ones(len(case.id_a), bool), group_of_rows(case.mpcs.b.offsets) % 3 != 1)
    found = position_robust(case.mpcs, clock="per-observer")
    assert np.isnan(found.observer_offset_s[:, 1]).all()
    assert found.clock_offset_s == pytest.approx(case.offset_s[:, ::2].mean(axis=1), abs=0.2 / C)


def test_a_false_alarm_long_before_the_first_path():
    case = lattice(2.0, 100)
    for node, ids in ((case.mpcs.a, case.id_a), (case.mpcs.b, case.id_b)):
        first = node.offsets[:-1][node is case.mpcs.a :: 2]
        node.delay_s[first] -= 20 / C
        ids[first] = -1
    assert np.mean(case.errors(position_robust(case.mpcs)) < 0.2) > 0.9


@pytest.mark.parametrize("factor", [None, 0, np.nan, 1e-3, 1 / 3, 3])
def test_absent_or_wrong_standard_deviations_are_learnt(factor):
    case = lattice(2.5, 150)
    names = ("delay_std_s", "direction_std_rad")
    told = case.with_columns(
        lambda node: {n: None if factor is None else getattr(node, n) * factor for n in names}
    )
    honest, found = position_robust(case.mpcs), position_robust(told.mpcs)
    assert np.median(case.errors(found)) < 1.1 * np.median(case.errors(honest))
    assert np.mean(case.errors(found) > 0.5) < 0.03
    assert np.nanmedian(found.covariance_m2[:, 0, 0] / honest.covariance_m2[:, 0, 0]) == pytest.approx(
        1, abs=0.3
    )


def test_precise_mpcs_weigh_more():
    case, rng = lattice(1.0, 150, range_std=0.003), np.random.default_rng(2)

    def spoil_half(node):
        std = np.where(rng.random(len(node)) < 0.5, 0.1 / C, 0.0)
        return {
            "delay_s": node.delay_s + std * rng.normal(size=len(node)),
            "delay_std_s": node.delay_std_s + std,
        }

    assert_matches_oracle(case.with_columns(spoil_half), ratio=0.5)


def squared_errors(case):
    found = position_robust(case.mpcs)
    error = (found.displacement_m - case.displacement)[..., None]
    return (error * np.linalg.solve(found.covariance_m2, error)).sum(axis=(1, 2))


def test_the_covariance_describes_the_errors(monkeypatch):
    case = lattice(2.5, 500)
    # The 95th percentile and the median of χ² with three degrees of freedom.
    assert 0.02 <= np.mean(squared_errors(case) > 7.815) <= 0.1
    # Gaussian noise needs none of the widening that real channels do.
    names, log_odds, _ = trust._networks()
    monkeypatch.setattr(trust, "_networks", lambda: (names, log_odds, lambda signs: np.zeros(len(signs))))
    squared = squared_errors(case)
    assert np.median(squared) == pytest.approx(2.366, rel=0.2)
    assert 0.02 < np.mean(squared > 7.815) < 0.09


def test_the_planar_form_keeps_the_given_height():
    case = lattice(2.5, 200)
    found = position_robust(case.mpcs, height_difference_m=case.displacement[:, 2])
    assert (found.displacement_m[:, 2] == case.displacement[:, 2]).all()
    assert not found.covariance_m2[:, 2].any()
    assert_matches_oracle(case, height_difference_m=case.displacement[:, 2])


def test_offsets_of_seconds_change_nothing():
    near, far = (position_robust(lattice(2.5, max_offset_s=limit).mpcs) for limit in (1e-8, 10.0))
    assert far.displacement_m == pytest.approx(near.displacement_m, abs=1e-3)


@pytest.mark.parametrize("clock", CLOCKS)
def test_the_same_bits_in_any_batch_and_row_order(clock):
    case, rng = lattice(5.0, 24, clock=clock), np.random.default_rng(3)
    case = case.keep(rng.random(len(case.id_a)) < 0.6, rng.random(len(case.id_b)) < 0.6)
    # Rounded, so that some delays tie.
    mpcs = case.with_columns(lambda node: {"delay_s": np.round(node.delay_s, 10)}).mpcs
    whole = position_robust(mpcs, clock=clock)
    for pair in range(len(mpcs)):
        alone = position_robust(mpcs.take_pairs(np.array([pair])), clock=clock)
        np.testing.assert_array_equal(alone.displacement_m[0], whole.displacement_m[pair])
        np.testing.assert_array_equal(alone.covariance_m2[0], whole.covariance_m2[pair])
        assert alone.status[0] == whole.status[pair]

    def shuffled(node):
        return node.take_rows(node.offsets, np.lexsort((rng.random(len(node)), group_of_rows(node.offsets))))

    mixed = replace(mpcs, a=shuffled(mpcs.a), b=shuffled(mpcs.b))
    found = position_robust(mixed, clock=clock)
    np.testing.assert_array_equal(found.displacement_m, whole.displacement_m)
    assert paired_delays(mixed, found.pairing) == paired_delays(mpcs, whole.pairing)


def test_the_numbering_of_the_observers_does_not_matter():
    mpcs = lattice(4.0, 30).mpcs
    links = np.arange(90).reshape(30, 3)[:, [2, 0, 1]].ravel()
    renumbered = replace(mpcs, a=mpcs.a.take_links(links), b=mpcs.b.take_links(links))
    assert position_robust(renumbered).displacement_m == pytest.approx(position_robust(mpcs).displacement_m)


def test_unrelated_nodes_are_not_trusted():
    case = lattice(2.5, 60, count=8)
    directions = np.random.default_rng(4).permutation(case.mpcs.b.direction)
    found = position_robust(replace(case.mpcs, b=replace(case.mpcs.b, direction=directions)))
    assert np.mean(found.status == Status.OK) < 0.1


def test_two_equally_good_answers_are_not_trusted():
    """B hears every path twice: as from one place, and as from its mirror image about A."""
    rng = np.random.default_rng(5)
    sources = rng.normal(size=(8, 3))
    sources *= rng.uniform(6, 20, (8, 1)) / np.linalg.norm(sources, axis=1, keepdims=True)

    def heard(*nodes):
        rays = np.concatenate([np.array(node) - sources for node in nodes])
        length = np.linalg.norm(rays, axis=1)
        std = np.ones(len(rays))
        return Mpcs(np.array([0, len(rays)]), length / C, 0.03 / C * std, rays / length[:, None], 0.03 * std)

    one = position_robust(MpcPairs(heard([0, 0, 0]), heard([2, 0, 0]), 1), clock="sync")
    two = position_robust(MpcPairs(heard([0, 0, 0]), heard([2, 0, 0], [-2, 0, 0]), 1), clock="sync")
    assert (one.status[0], two.status[0]) == (Status.OK, Status.UNTRUSTED)
    assert np.abs(two.displacement_m[0]) == pytest.approx([2, 0, 0], abs=0.01)


def test_an_imprecise_answer_is_given_but_not_trusted():
    case = lattice(1.0, 20)
    strict = position_robust(case.mpcs, tolerance_m=0.005)
    assert (strict.status == Status.UNTRUSTED).all()
    assert strict.displacement_m == pytest.approx(case.displacement, abs=0.15)


def test_wide_noise_cannot_collapse_the_answer_to_zero():
    """A loose delay scale once explained any angle at d = 0, with a covariance of nothing."""
    campaign = {
        "seed": 7,
        "plan": {"generate": "office", "count": 6},
        "methods": ["robust"],
        "pairs": {"distances_m": [2.5], "count": 150},
        "tracing": {"max_transmissions": 2},
        "error_model": {"delay_std_s": 0.03 / C, "threshold_db": "off", "merge": False},
        "selection": {"rule": "earliest", "count": 12},
    }
    assert simulate(campaign, workers=1)["distance_m"].min() > 0.01


def test_statuses_without_an_answer():
    case = lattice(1.0, 3)
    pair = group_of_rows(case.mpcs.b.offsets) // 3
    case.mpcs.b.direction[pair == 1] = np.nan
    found = position_robust(case.keep(pair >= 0, pair != 0).mpcs)
    assert list(found.status) == [Status.TOO_FEW_MPCS, Status.NO_DIRECTIONS, Status.OK]
    assert np.isnan(found.displacement_m[:2]).all()
    assert np.isnan(found.clock_offset_s[:2]).all()
    blind = position_robust(case.with_columns(lambda _: {"direction": None}).mpcs)
    assert (blind.status == Status.NO_DIRECTIONS).all()
    assert len(position_robust(case.mpcs.take_pairs(np.arange(0)))) == 0


@pytest.mark.parametrize(
    "options",
    [{"clock": "atomic"}, {"tolerance_m": 0}, {"tolerance_m": "1"}, {"height_difference_m": [0, 1]}],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        position_robust(lattice(1.0, 3).mpcs, **options)


@given(
    counts=st.lists(st.sampled_from([0, 1, 2, 5, 70]), min_size=4, max_size=4),
    span_s=st.sampled_from([0.0, 1e-12, 3e-8, 1.0]),
    std=st.sampled_from([0.0, 1e-30, 1e-10, 1e30]),
    clock=st.sampled_from(CLOCKS),
    seed=st.integers(0, 100),
)
def test_any_table_gives_a_consistent_result(counts, span_s, std, clock, seed):
    rng = np.random.default_rng(seed)

    def node(sizes):
        rows, axes = sum(sizes), np.vstack([np.eye(3), -np.eye(3)])
        delay, stds = np.sort(rng.uniform(0, span_s, rows)), np.full(rows, std)
        return Mpcs(offsets_from_counts(np.array(sizes)), delay, stds, axes[rng.integers(6, size=rows)], stds)

    mpcs = MpcPairs(node(counts[:2]), node(counts[2:]), 2)
    found = position_robust(mpcs, clock=clock)
    answered = found.status[0] in (Status.OK, Status.UNTRUSTED)
    assert np.isfinite(found.displacement_m).all() == np.isfinite(found.covariance_m2).all() == answered
    for rows, own in ((found.pairing.a, mpcs.a), (found.pairing.b, mpcs.b)):
        assert len(set(rows)) == len(rows)
        assert (group_of_rows(own.offsets)[rows] == group_of_rows(found.pairing.offsets)).all()


def test_on_the_papers_channel_it_matches_the_better_of_dd_and_tau():
    key = "error_model.direction_std_deg"
    campaign = {"statistical": {}, "methods": ["robust", "dd", "tau"], "sweep": {key: [0, 0.5, 6, 18]}}
    results = simulate(campaign, {"pairs.distances_m": [1], "pairs.count": 600}, workers=1)
    results["error_m"] = results["error_m"].where(results["status"] == "ok", np.inf)
    medians = results.groupby([key, "estimator"], observed=True)["error_m"].median().unstack()
    assert (medians["robust"] < 1.05 * medians[["dd", "tau"]].min(axis=1)).all()
