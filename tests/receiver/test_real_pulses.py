"""Pulses that ring, packets, and the peaks of dense multipath."""

import numpy as np
import pandas as pd
import pytest

from raytest._core.errors import InputError
from raytest.receiver import Extraction, FileExtraction, extract_file, extract_links, files_table
from raytest.receiver.calibration.packets import mean_packet
from raytest.receiver.calibration.reverberation import rings
from tests.receiver.made_pulses import resonance, ringing
from tests.receiver.test_first_arrival import cluster
from tests.receiver.test_measured import DELAYS_S, FREQUENCY_HZ, X, cir, extracted, noise, paths

APART_S = np.array([20, 33.3, 41, 52.1, 67.7, 80.2]) * 1e-9


def delayed(delay_s):
    return np.exp(-2j * np.pi * FREQUENCY_HZ * delay_s)


def packets_of(rng, response, count):
    """Each with its own phase, and but for the first its own delay."""
    shifts_s = np.append(0, rng.uniform(-3e-9, 3e-9, count - 1))
    return np.array(
        [response * delayed(s) * np.exp(2j * np.pi * rng.random()) + noise(rng) for s in shifts_s]
    )


@pytest.mark.parametrize("form", [lambda h: {"frequency_hz": FREQUENCY_HZ, "H": h}, lambda h: cir(h, 401)])
def test_a_calibration_takes_out_ringing_gain_and_cable(tmp_path, form):
    rng, pulse = np.random.default_rng(0), 7 * ringing(X) * delayed(12.3e-9)
    np.savez(tmp_path / "thru.npz", **form(pulse))
    mpcs = extracted(tmp_path, form(paths(rng) * pulse + 7 * noise(rng)), pulse=tmp_path / "thru.npz")
    assert len(mpcs) == len(DELAYS_S)
    assert np.all(np.abs(mpcs["delay_s"] - DELAYS_S) < 4 * mpcs["delay_std_s"])
    assert mpcs["power_db"][0] == pytest.approx(45 - 10 * np.log10(401), abs=0.2)


def test_ringing_that_the_echoes_repeat_is_no_path(tmp_path):
    rng = np.random.default_rng(0)
    response = paths(rng, APART_S) * ringing(X) + noise(rng)
    assert len(extracted(tmp_path, response, pulse="smooth")) > 2 * len(APART_S)
    delay_s = extracted(tmp_path, response)["delay_s"]
    assert (delay_s - delay_s[0]).tolist() == pytest.approx(APART_S - APART_S[0], abs=5e-11)


def test_links_share_their_pulse_and_keep_their_close_paths(tmp_path):
    rng = np.random.default_rng(0)
    excess_s = np.array([[0, rng.uniform(2e-9, 9e-9), rng.uniform(15e-9, 50e-9)] for _ in range(12)])
    responses = [paths(rng, 20e-9 + each, [40, 31, 30]) * ringing(X) + noise(rng) for each in excess_s]
    mpcs = extracted(tmp_path, np.array(responses), Extraction(max_mpcs=3), pulse="shared")
    delay_s = mpcs["delay_s"].to_numpy().reshape(12, 3)
    assert np.abs(delay_s - np.median(delay_s[:, 0]) - excess_s).max() < 1e-10


def test_only_a_ripple_is_ringing():
    rng, x, usable = np.random.default_rng(0), np.linspace(-1, 1, 4000), np.ones(4000, bool)
    for _ in range(10):
        multipath = np.fft.fft(noise(rng, 4000) * np.exp(-np.arange(4000) / 600), norm="ortho")
        floor = 1e-3 * noise(rng, 4000)
        assert rings(multipath * ringing(x) * resonance(x, 0.1, 0.03, 3) + floor, usable)
        for shape in (1, np.hanning(4000), np.abs(x) < 0.7, 10**x):
            assert not rings(multipath * shape + floor, usable)


def test_long_multipath_that_rings_gives_its_strongest_echoes(tmp_path):
    rng, x, sample = np.random.default_rng(0), np.linspace(-1, 1, 2000), np.arange(2000)
    taps = 0.04 * noise(rng, 2000) * np.exp(-sample / 400) * (sample > 150)
    echoes = np.array([100, 180, 260, 333, 410])
    taps[echoes] = [1, 0.3, -0.25j, 0.2, -0.2]
    response = np.fft.fft(taps) * ringing(x) * resonance(x, 0.1, 0.05, 3) + 0.01 * noise(rng, 2000)
    variables = {"frequency_hz": 3e9 + 1e6 * sample, "H": response}
    delay_s = extracted(tmp_path, variables, Extraction(max_mpcs=5))["delay_s"]
    assert (delay_s - delay_s[0]).tolist() == pytest.approx((echoes - 100) * 0.5e-9, abs=0.25e-9)


def test_the_mean_of_packets_has_their_noise_over_their_number():
    rng = np.random.default_rng(0)
    response = paths(rng, [20e-9, 31e-9], [25, 20])
    packets = packets_of(rng, response, 33)
    packets[5] = 30 * noise(rng)
    mean = mean_packet(packets[:, None])[0]
    # The first packet's own noise leaves a small common delay and phase.
    basis = np.column_stack([response, X * response])
    weights, (left,), *_ = np.linalg.lstsq(basis, mean)
    assert np.abs(weights) == pytest.approx([1, 0], abs=0.2)
    assert left / 401 == pytest.approx(1 / 32, rel=0.2)


def test_averaging_shows_a_path_that_one_packet_hides(tmp_path):
    rng = np.random.default_rng(0)
    links = [packets_of(rng, paths(rng, [20e-9, later_s], [30, 3]), 64) for later_s in (45e-9, 60e-9)]
    mpcs = extracted(tmp_path, np.array(links), average=True)
    assert mpcs["channel"].tolist() == ["0", "0", "1", "1"]
    assert mpcs["delay_s"].tolist() == pytest.approx([20e-9, 45e-9, 20e-9, 60e-9], abs=1e-10)


def test_dense_peaks_are_peaks_of_the_response(tmp_path):
    rng = np.random.default_rng(0)
    response = cluster(rng, 40e-9, 35) + noise(rng)
    assert len(extracted(tmp_path, response)) < 3
    delay_s = extracted(tmp_path, response, Extraction(max_mpcs=8), dense_peaks=True)["delay_s"].to_numpy()
    size = np.abs(np.fft.ifft(response, 8000))
    tops_s = (
        np.flatnonzero((size > np.roll(size, 1)) & (size > np.roll(size, -1)) & (size > size.max() / 4))
        * 25e-12
    )
    assert len(delay_s) == 8
    assert np.abs(delay_s[:, None] - tops_s).min(axis=1).max() < 0.2e-9


def test_bad_pulses_are_refused(tmp_path):
    np.savez(tmp_path / "cir.npz", **cir(ringing(X), 401))
    np.savez(tmp_path / "high.npz", frequency_hz=FREQUENCY_HZ + 5e9, H=ringing(X))
    np.savez(tmp_path / "two.npz", frequency_hz=FREQUENCY_HZ, H=[ringing(X)] * 2)
    for pulse, cause in (
        ("drect", "no file, nor one of"),
        ("shared", "3 channels or more"),
        (tmp_path / "cir.npz", "both be CIRs"),
        (tmp_path / "high.npz", "frequencies in common"),
        (tmp_path / "two.npz", "two.npz: a pulse is one channel"),
    ):
        with pytest.raises(InputError, match=cause):
            extracted(tmp_path, delayed(20e-9), pulse=pulse)


def test_links_keep_their_names_and_can_be_plotted(tmp_path):
    rng = np.random.default_rng(0)
    responses = [paths(rng, [each], [40]) + noise(rng) for each in (20e-9, 30e-9)]
    np.savez(tmp_path / "a$_$.npz", frequency_hz=FREQUENCY_HZ, H=responses)
    (tmp_path / "links.csv").write_text("file,node,observer,channel\na$_$.npz,door,n,1\na$_$.npz,desk,n,0\n")
    mpcs = extract_links(tmp_path / "links.csv", FileExtraction(flat=True))
    assert dict(zip(mpcs["node"], (mpcs["delay_s"] * 1e9).round(), strict=True)) == {"door": 30, "desk": 20}
    files_table([tmp_path / "a$_$.npz"], FileExtraction(flat=True), plot=tmp_path / "a.svg")
    assert "a$_$.npz, channel 1: flat pulse" in (tmp_path / "a.svg").read_text()


def test_a_dw1000_log_gives_resolved_peaks_from_its_range_on(samples):
    delay_s = extract_file(samples / "dw1000_apartment" / "decaranging_sample.log")["delay_s"]
    range_m = np.median(np.load(samples / "dw1000_apartment" / "packets.npz")["range_m"][0])
    assert delay_s[0] == pytest.approx(range_m / 299_792_458, abs=2e-9)
    assert len(delay_s) >= 3
    assert pd.Series(delay_s).diff().min() > 1.5e-9
