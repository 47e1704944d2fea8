"""Channels that open with a dense cluster, made from the textbook formula."""

import numpy as np
import pandas as pd
import pytest

from raytest._core.errors import InputWarning
from raytest._io.instruments.sweep import Sweep
from raytest.receiver import Extraction, extract_file
from raytest.receiver.calibration.noise_spectrum import noise_spectrum
from raytest.receiver.calibration.signals import calibrated
from raytest.receiver.calibration.spectra import spectra_of
from tests.receiver.test_measured import FREQUENCY_HZ, X, extracted, noise, paths

CELL_S = 0.5e-9
PART = np.abs(X + 0.1) < 0.5


def cluster(rng, first_s, snr_db, per_cell=3):
    """Poisson arrivals that open at `snr_db` a cell and fade in 10 ns. The first is as strong as the next."""
    excess_s = np.append(0, np.cumsum(rng.exponential(CELL_S / per_cell, 80 * per_cell)))
    power = np.append(1, rng.exponential(size=80 * per_cell)) * np.exp(-excess_s / 10e-9) / per_cell
    return paths(rng, first_s + excess_s, snr_db + 10 * np.log10(power))


def firsts(mpcs):
    return mpcs.groupby("channel", sort=False).first()


@pytest.mark.parametrize(("snr_db", "per_cell"), [(18, 4), (25, 1), (25, 4), (45, 4)])
def test_a_dense_cluster_gives_its_first_path_with_an_honest_deviation(tmp_path, snr_db, per_cell):
    rng = np.random.default_rng(0)
    first_s = rng.uniform(20e-9, 60e-9, 30)
    responses = np.array([cluster(rng, each, snr_db, per_cell) + noise(rng) for each in first_s])
    found = firsts(extracted(tmp_path, responses, Extraction(), flat=True))
    error_s = found["delay_s"].to_numpy() - first_s
    assert np.median(np.abs(error_s)) < CELL_S / 2
    # The median size of a standard normal is 0.67.
    sizes = np.abs(error_s) / found["delay_std_s"]
    assert 0.35 < np.median(sizes) < 1.1
    assert np.mean(sizes < 3) >= 0.9


@pytest.mark.parametrize("shape", [1, PART, 10 ** (-0.5 * X)], ids=["flat", "part of the band", "sloping"])
@pytest.mark.parametrize("extractor", ["high_resolution", "peaks"])
def test_a_strong_later_path_does_not_pass_for_the_first(tmp_path, shape, extractor):
    rng = np.random.default_rng(0)
    responses = [(cluster(rng, 40e-9, 25) + paths(rng, [70e-9], [38])) * shape + noise(rng) for _ in range(3)]
    mpcs = extracted(tmp_path, np.array(responses), Extraction(extractor=extractor))
    assert firsts(mpcs)["delay_s"].tolist() == pytest.approx([40e-9] * 3, abs=2 * CELL_S)
    assert np.sum(np.abs(mpcs["delay_s"] - 70e-9) < CELL_S / 2) == 3


def test_the_strongest_stay_and_a_dropped_path_is_no_edge(tmp_path):
    rng = np.random.default_rng(0)
    response = cluster(rng, 40e-9, 20) + paths(rng, [90e-9, 120e-9], [40, 35]) + noise(rng)
    mpcs = extracted(tmp_path, response, Extraction(max_mpcs=2))
    assert mpcs["delay_s"].tolist() == pytest.approx([90e-9, 120e-9], abs=1e-11)


@pytest.mark.parametrize("snr_db", [30, 60])
def test_a_dominant_first_path_gets_no_precursor(tmp_path, snr_db):
    rng = np.random.default_rng(0)
    responses = [
        paths(rng, [40e-9], [snr_db]) + cluster(rng, 40.2e-9, snr_db - 20) + noise(rng) for _ in range(30)
    ]
    found = firsts(extracted(tmp_path, np.array(responses), flat=True))
    assert found["delay_s"].tolist() == pytest.approx([40e-9] * 30, abs=CELL_S / 2)


@pytest.mark.parametrize(("count", "cells", "snr_db"), [(16, 2, 30), (16, 3, 22), (32, 2, 40)])
def test_a_row_of_equal_paths_is_found_whole(tmp_path, count, cells, snr_db):
    rng, delays_s = np.random.default_rng(0), 40e-9 + cells * CELL_S * np.arange(count)
    mpcs = extracted(tmp_path, paths(rng, delays_s, [snr_db] * count) + noise(rng))
    assert mpcs["delay_s"].tolist() == pytest.approx(delays_s, abs=CELL_S / 4)


def test_noise_keeps_the_false_alarm_rate(tmp_path):
    responses = noise(np.random.default_rng(0), (300, 401))
    with pytest.warns(InputWarning, match="nothing stands out"):
        mpcs = extracted(tmp_path, responses, Extraction(false_alarm_rate=0.2), flat=True)
    assert mpcs["channel"].nunique() == pytest.approx(60, abs=3 * np.sqrt(300 * 0.2 * 0.8))


def test_dense_multipath_shows_the_band():
    rng = np.random.default_rng(0)
    for _ in range(5):
        sweep = Sweep("", "frequency", FREQUENCY_HZ, (cluster(rng, 40e-9, 28) * PART + noise(rng))[None])
        signals = calibrated(spectra_of(sweep, None, None), sweep.elements_m, flat=False).signals
        assert np.mean((signals.template > 0) == PART) > 0.95


def test_strong_multipath_does_not_pass_for_coloured_noise():
    rng = np.random.default_rng(0)
    for _ in range(10):
        colour, _ = noise_spectrum(cluster(rng, 40e-9, 35) + noise(rng), np.ones(401, bool))
        assert np.all(colour == 1)


@pytest.mark.parametrize("noise_std", [0, 1e-3, 0.3])
def test_a_plain_sweep_gives_exactly_its_paths(tmp_path, noise_std):
    frequency_hz, delays_s = np.linspace(5e9, 10e9, 1601), np.array([12.34, 15, 15.6, 41.7]) * 1e-9
    response = np.exp(-2j * np.pi * np.outer(frequency_hz, delays_s)) @ [0.4, 1, -0.5j, 0.1]
    response += noise_std * noise(np.random.default_rng(0), 1601)
    table = pd.DataFrame({"frequency_hz": frequency_hz, "re": response.real, "im": response.imag})
    table.to_csv(tmp_path / "a.csv", index=False)
    mpcs = extract_file(tmp_path / "a.csv")
    assert len(mpcs) == len(delays_s)
    assert np.all(np.abs(mpcs["delay_s"] - delays_s) < 4 * mpcs["delay_std_s"])
