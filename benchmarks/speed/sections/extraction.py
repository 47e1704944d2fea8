"""Synthesis plus high-resolution extraction, against the same job in plain NumPy.

Links have 25 paths, at 2 GHz in a window of 200 ns. "found" counts the MPCs within half a pulse of a path,
to show that both sides do the same work.
"""

from functools import partial

import numpy as np

from raytest._core.random import seed_keys
from raytest.channel import Channels, Diffuse, Radio
from raytest.channel.radio.power import diffuse_energy, noise_density
from raytest.receiver import Waveform, receive
from speed import extraction_numpy
from speed.tables import figure, print_table
from speed.timing import best_seconds, in_turns

PATHS, BINS, WINDOW_S, FIRST_S = 25, 400, 200e-9, 20e-9
CASES = {
    "thermal noise alone": Radio(diffuse=Diffuse(enabled=False)),
    "with diffuse multipath": Radio(),
}


def made_links(count: int, radio: Radio) -> Channels:
    """Excess delays are exponential, and SNRs spread evenly from 18 to 40 dB."""
    rng = np.random.default_rng(0)
    excess_s = rng.exponential(40e-9, (count, PATHS)) % 170e-9 * (np.arange(PATHS) > 0)
    size = np.sqrt(noise_density(radio) * 10 ** rng.uniform(1.8, 4.0, excess_s.size))
    direction = rng.normal(size=(excess_s.size, 3))
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    return Channels(
        offsets=np.arange(count + 1) * PATHS,
        delay_s=FIRST_S + excess_s.ravel(),
        direction=direction,
        departure=direction,
        path_id=np.tile(np.arange(PATHS), count),
        order=np.zeros(excess_s.size, np.int8),
        transmissions=np.zeros(excess_s.size, np.int8),
        gain=size * np.exp(2j * np.pi * rng.random(excess_s.size)),
        node_m=rng.uniform(0, 10, (count, 3)),
        carrier_hz=radio.carrier_hz,
    )


def with_raytest(channels: Channels, radio: Radio, array: str, threads: int) -> list[np.ndarray]:
    keys, clocks = seed_keys(0, np.arange(channels.links)), np.zeros(channels.links)
    mpcs, _ = receive(channels, radio, Waveform(array=array), keys, clocks, field_keys=keys, threads=threads)
    return np.split(mpcs.delay_s, mpcs.offsets[1:-1])


def with_numpy(channels: Channels, radio: Radio) -> list[np.ndarray]:
    rng, taps = np.random.default_rng(0), extraction_numpy.diffuse_taps(radio, BINS, BINS // 10)
    delays, gains = channels.delay_s.reshape(-1, PATHS) / WINDOW_S, channels.gain.reshape(-1, PATHS)
    found = []
    for delay, gain, diffuse in zip(delays, gains, diffuse_energy(channels, radio), strict=True):
        spectrum = extraction_numpy.record(delay, gain, BINS, diffuse * taps, noise_density(radio), rng)
        found.append(extraction_numpy.pursue(spectrum) * WINDOW_S)
    return found


def found_and_false(found: list[np.ndarray], channels: Channels) -> str:
    truth = channels.delay_s.reshape(-1, PATHS)
    misses = [np.abs(own[:, None] - true).min(axis=1) for own, true in zip(found, truth, strict=True)]
    near = np.concatenate(misses) < WINDOW_S / BINS / 2
    return f"{near.sum() / channels.links:.1f} and {(~near).sum() / channels.links:.2f}"


def row(case: str, links: int) -> list[str]:
    radio = CASES[case]
    many, some, few = (made_links(links // share, radio) for share in (1, 4, 20))
    jobs = [
        partial(with_raytest, many, radio, "single", 2),
        partial(with_raytest, some, radio, "tetrahedron", 2),
        partial(with_raytest, many, radio, "single", 1),
        partial(with_numpy, few, radio),
    ]
    with_raytest(few, radio, "tetrahedron", 1)
    found = [found_and_false(job(), job.args[0]) for job in jobs[2:]]
    seconds = in_turns({job: partial(best_seconds, job) for job in jobs}, 2)
    single, array, alone, plain = (job.args[0].links / seconds[job] for job in jobs)
    return [case, figure(single, 2), figure(array, 2), figure(alone / plain, 2), *found]


def run(race) -> None:
    heading = ["", "one antenna", "four antennas", "times plain NumPy, one thread each"]
    heading += ["MPCs found and false", "by NumPy"]
    with race.ours.worker() as worker:
        rows = (worker.call(row, case, race.size(1000, 20)) for case in CASES)
        print_table("Links a second, on two threads:", heading, rows)
