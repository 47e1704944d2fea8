from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import stats
from scipy.constants import c

from raytest._core.errors import InputError
from raytest._core.random import seed_keys
from raytest.channel import Diffuse, LinkTracer, Radio
from raytest.channel.radio.power import diffuse_profile, noise_density
from raytest.channel.waveforms.responses import impulse_response
from raytest.receiver import Mpcs
from raytest.receiver.error_model.noise import ErrorModel, exact_mpcs, measure
from raytest.receiver.truth import Fate, Label
from raytest.scene.load import load_scene
from tests.channel.rooms import friis
from tests.receiver.made_up import repeated_link

QUIET = Radio(diffuse=Diffuse(enabled=False))
NOISE = np.sqrt(noise_density(QUIET))
PAPER = Radio(
    snr_db=10 * np.log10(2.5e-5 / 5e-9),
    diffuse=Diffuse(reference="one_metre", power_db=10 * np.log10(1.5e-6 / 2.5e-5)),
)
NO_NOISE = {"delay_std_s": 0, "direction_std_deg": 0}
EVERY_PATH = {"threshold_db": "off", "merge": False}


def run(channels, radio=QUIET, offset_s=0.0, threads=None, **model):
    keys = seed_keys(1, np.arange(channels.links))
    return measure(
        channels, radio, ErrorModel(**model), keys, offset_s, observer_directions=True, threads=threads
    )


@pytest.fixture(scope="module")
def hall():
    nodes = np.random.default_rng(0).uniform((1, 1, 0.5), (17, 8, 2), (2100, 3))
    return LinkTracer(load_scene("hall"), (8.5, 5, 1)).channels(nodes)


def test_the_papers_line_of_sight_has_its_sinr_and_its_gaussian_error():
    mpcs, _ = run(repeated_link([5e9 / c], [friis(5)], links=20_000), PAPER, 1e-6, **EVERY_PATH)
    assert 10 * np.log10(mpcs.sinr) == pytest.approx(20.8, abs=0.1)
    assert c * mpcs.delay_std_s == pytest.approx(5.3e-3, abs=0.05e-3)
    assert stats.kstest((mpcs.delay_s - 5 / c - 1e-6) / mpcs.delay_std_s, "norm").pvalue > 0.01


def test_the_papers_shares_of_weak_paths():
    excess_s = np.arange(0.1, 400, 0.2) * 1e-9
    delay_s = 5 / c + excess_s
    channels = repeated_link(delay_s * 1e9, friis(c * delay_s) * 10 ** (-5 / 20))
    sinr = exact_mpcs(replace(channels, diffuse_onset_s=np.array([5 / c])), PAPER, 0.0)[0].sinr
    shares = [np.average(sinr < level, weights=diffuse_profile(excess_s, PAPER.diffuse)) for level in (10, 1)]
    assert shares == pytest.approx([0.936, 0.039], abs=0.005)


def test_diffuse_multipath_follows_the_links_own_energy():
    channels = repeated_link([50, 20], [3 * friis(10), 4 * friis(10)])
    density = 0.1 * 25 * friis(10) ** 2 * diffuse_profile(np.array([0, 30e-9]), Diffuse())
    expected = np.array([16, 9]) * friis(10) ** 2 / (NOISE**2 + 0.5e-9 * density)
    assert exact_mpcs(channels, Radio(), 0.0)[0].sinr == pytest.approx(expected)


def test_gains_over_the_band_count_by_their_energy():
    channels = repeated_link([20], [NOISE])
    band_hz = np.linspace(5.5e9, 7.5e9, 81)
    sloped = replace(channels, band_hz=band_hz, band_gain=channels.gain[:, None] * (band_hz - 5.5e9) / 1e9)
    assert exact_mpcs(sloped, QUIET, 0.0)[0].sinr == pytest.approx([4 / 3], rel=1e-3)


@pytest.mark.parametrize("true", [(0, 0, 1), (0, 0, -1), (0.6, 0, -0.8), (0, 1, 0)])
def test_directions_lie_uniformly_on_a_cone_of_gaussian_angle(true):
    mpcs, _ = run(repeated_link([20], [1], [true], links=5000), direction_std_deg=18)
    np.testing.assert_allclose(np.linalg.norm(mpcs.direction, axis=1), 1, atol=1e-13)
    across = np.cross(true, (1, 0, 0)) / np.linalg.norm(np.cross(true, (1, 0, 0)))
    azimuth = np.arctan2(mpcs.direction @ across, mpcs.direction @ np.cross(true, across))
    angle, at_observer = np.arccos(mpcs.direction @ true), np.arccos(-mpcs.observer_direction @ true)
    assert stats.kstest(azimuth, stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01
    for sample in (angle, at_observer):
        assert stats.kstest(sample / mpcs.direction_std_rad, "halfnorm").pvalue > 0.01
    assert np.abs(np.corrcoef([angle, at_observer, np.abs(mpcs.delay_s - 20e-9)]) - np.eye(3)).max() < 0.05


def test_a_fixed_deviation_and_its_scale():
    mpcs, _ = run(repeated_link([20], [1], links=5000), delay_std_s=1e-10, delay_std_scale=1.2)
    assert mpcs.delay_std_s * 1e10 == pytest.approx(1.2)
    assert np.std(mpcs.delay_s) * 1e10 == pytest.approx(1.2, rel=0.03)


def test_the_threshold_sorts_paths_by_sinr():
    channels = repeated_link([40, 30, 20, 50], NOISE * np.array([2.01, 1.99, 10, 0]))
    _, truth = run(channels, threshold_db=20 * np.log10(2))
    assert truth.path.tolist() == [2, 0]
    assert truth.fate.tolist() == [Fate.DETECTED, Fate.BELOW_THRESHOLD, Fate.DETECTED, Fate.BELOW_THRESHOLD]
    assert run(channels, threshold_db=None)[1].path.tolist() == [2, 1, 0]


def test_equal_paths_add_or_cancel_by_their_phase():
    directions = [(0.6, 0, 0.8), (0.6, 0, -0.8)]
    mpcs, truth = run(repeated_link([20, 20], [1.5 * NOISE] * 2, directions), **NO_NOISE)
    assert (*mpcs.sinr, *mpcs.delay_s * 1e9, *mpcs.direction[0]) == pytest.approx((9, 20, 1, 0, 0))
    assert (truth.label.tolist(), truth.fate.tolist()) == ([Label.MERGED], [Fate.DETECTED, Fate.MERGED])
    mpcs, truth = run(repeated_link([20, 20], [100 * NOISE, -100 * NOISE]))
    assert (len(mpcs), truth.fate.tolist()) == (0, [Fate.BELOW_THRESHOLD] * 2)


@pytest.mark.parametrize("pulse", ["sinc", "raised_cosine"])
@given(lag_ns=st.floats(-0.49, 0.49), share=st.floats(0, 0.9), phase=st.floats(0, 2 * np.pi))
def test_a_merged_mpc_is_the_peak_of_the_impulse_response(pulse, lag_ns, share, phase):
    radio, channels = Radio(pulse=pulse), repeated_link([20, 20 + lag_ns], [1, share * np.exp(1j * phase)])
    mpcs, _ = run(channels, radio, threshold_db="off", **NO_NOISE)
    grid_s = np.linspace(19.5e-9, 20.5e-9, 2001)
    cir = impulse_response(channels, radio, grid_s)[0]
    peak = np.abs(cir).argmax()
    assert mpcs.delay_s * 1e9 == pytest.approx([grid_s[peak] * 1e9], abs=0.005)
    assert mpcs.amplitude == pytest.approx([cir[peak]], abs=0.01)


@given(st.integers(0, 1000), st.floats(0.2, 4))
def test_paths_join_the_strongest_leader_in_reach(seed, resolution):
    rng = np.random.default_rng(seed)
    delays_ns, amplitudes = rng.uniform(20, 32, 40), rng.uniform(0.1, 1, 40)
    leader = np.full(40, -1)
    for path in np.argsort(-amplitudes):
        if leader[path] < 0:
            leader[(leader < 0) & (np.abs(delays_ns - delays_ns[path]) < 0.5 * resolution)] = path
    directions = rng.normal(size=(40, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    mpcs, truth = run(repeated_link(delays_ns, amplitudes, directions), resolution=resolution, **NO_NOISE)
    assert sorted(truth.path) == sorted(set(leader))
    mean = (leader == truth.path[:, None]) * amplitudes**2 @ directions
    np.testing.assert_allclose(mpcs.direction, mean / np.linalg.norm(mean, axis=1, keepdims=True))


def test_a_faint_companion_leaves_an_mpc_resolved():
    _, truth = run(repeated_link([20, 20.1, 30, 30.1], [1, 0.09, 1, 0.11]))
    assert truth.label.tolist() == [Label.RESOLVED, Label.MERGED]


def test_exact_mpcs_are_the_paths_in_order_of_delay(hall):
    offset_s = np.linspace(0, 1e-6, hall.links)
    mpcs, truth = exact_mpcs(hall, Radio(), offset_s)
    link = np.repeat(np.arange(hall.links), np.diff(hall.offsets))
    np.testing.assert_array_equal(truth.path, np.lexsort((hall.delay_s, link)))
    np.testing.assert_array_equal(mpcs.delay_s, hall.delay_s[truth.path] + offset_s[link])
    np.testing.assert_array_equal(mpcs.direction, hall.direction[truth.path])
    assert mpcs.delay_std_s is mpcs.direction_std_rad is mpcs.observer_direction is None


def test_directions_of_any_length_are_measured_as_unit_vectors(hall):
    scaled = replace(hall, direction=3 * hall.direction, departure=hall.departure / 2)
    found, expected = run(scaled)[0], run(hall)[0]
    np.testing.assert_allclose(found.direction, expected.direction, atol=1e-9)
    np.testing.assert_allclose(found.observer_direction, expected.observer_direction, atol=1e-9)


def test_mpcs_come_in_order_and_agree_with_their_truth(hall):
    mpcs, truth = run(hall, Radio())
    link = np.repeat(np.arange(mpcs.links), np.diff(mpcs.offsets))
    assert (np.diff(mpcs.delay_s)[np.diff(link) == 0] >= 0).all()
    np.testing.assert_array_equal(np.sort(truth.path), np.flatnonzero(truth.fate == Fate.DETECTED))
    assert (np.abs(mpcs.delay_s - hall.delay_s[truth.path]) < 0.5e-9 + 6 * mpcs.delay_std_s).all()


def test_the_bits_depend_on_neither_threads_nor_batch(hall):
    (one, truth), (two, again) = (run(hall, Radio(), threads=threads) for threads in (1, 2))
    links = np.array([2000, 7])
    some, _ = measure(
        hall.take_links(links), Radio(), ErrorModel(), seed_keys(1, links), 0.0, observer_directions=True
    )
    for name in ("offsets", *Mpcs._ROW_COLUMNS):
        np.testing.assert_array_equal(getattr(one, name), getattr(two, name))
        np.testing.assert_array_equal(getattr(one.take_links(links), name), getattr(some, name))
    for name in ("path", "label", "fate"):
        np.testing.assert_array_equal(getattr(truth, name), getattr(again, name))


def test_a_paths_noise_is_its_own_whatever_else_is_detected():
    channels = repeated_link([20, 30, 40], [1, 1, 1])
    every, _ = run(channels)
    last, _ = run(channels.keep(np.array([False, False, True])))
    assert last.delay_s[0] == every.delay_s[2] != 40e-9
    np.testing.assert_array_equal(last.direction[0], every.direction[2])


@pytest.mark.parametrize("links", [0, 3])
def test_no_paths_give_no_mpcs(links):
    assert run(repeated_link([], [], links=links), Radio())[0].offsets.tolist() == [0] * (links + 1)


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match=r"clock_offset_s needs shape .* or \(2,\), not \(3,\)"):
        run(repeated_link([20], [1], links=2), offset_s=np.zeros(3))
    with pytest.raises(ValidationError, match='or "off"'):
        ErrorModel(threshold_db="none")
    assert (
        ErrorModel.model_validate_json(ErrorModel(threshold_db=False).model_dump_json()).threshold_db == "off"
    )
