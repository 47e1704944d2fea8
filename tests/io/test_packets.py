"""DecaRanging logs, and packets in arrays."""

import io

import numpy as np
import pytest

from raytest._core.errors import InputError
from raytest._io.instruments.formats import read_sweeps
from raytest.receiver import extract_file
from tests.io.made_files import read

TAP_S = 1 / 998.4e6
FIRST_PATHS, SYMBOLS = (40.25, 43.25, 38.25), (100, 200, 50)
CIR = np.roll(np.pad([3 + 1j, 20 - 7j, 5, 0, 0, -9j], (0, 90)), 40)
TAPS = [np.roll(CIR, round(first - 40.25)) * n for first, n in zip(FIRST_PATHS, SYMBOLS, strict=True)]
TITLE = "File:a.log, created by DecaRanging MP Version 3.05\r\nMode: 2, Chan 2, Code 9, PRF 64\r\n\r\n"
RANGES = "".join(f"Anchor ToF: {ns} ns Dist: 3.0 m\r\n\r\n" for ns in (10.5, 10.0, 99.0))


def packet(number, sender="0100"):
    taps = "".join(f"{tap.real:.0f}, {tap.imag:.0f}\r\n" for tap in TAPS[number])
    status = f"RX OK WInd(0735), HLP({FIRST_PATHS[number]:09.4f}), PSC({SYMBOLS[number]:04d}), SLP(0000.0000)"
    return f"RX DATA: 41884bcade0900{sender}21dc2e\r\n\r\n{status}\r\nAccum Len 96\r\n{taps}\r\n"


LOG = TITLE + packet(0) + RANGES + packet(1) + packet(2)


def assert_repeats(sweep, count, flight_s=10.5e-9):
    np.testing.assert_allclose(sweep.repeats[:, 0], [CIR] * count)
    np.testing.assert_allclose(sweep.values[0], CIR)
    np.testing.assert_allclose(sweep.axis, flight_s + (np.arange(96) - 40.25) * TAP_S, atol=1e-15)


@pytest.mark.parametrize(
    "content", [LOG, LOG.replace("\r", ""), LOG.encode("utf-16"), LOG.removeprefix(TITLE)], ids=range(4)
)
def test_packets_are_scaled_and_meet_at_the_median_range(tmp_path, content):
    assert_repeats(read(tmp_path, content, "a.txt")["0"], 3)


@pytest.mark.parametrize("stray", [b"\0", b"\xff\xfe", b"\0" * 500], ids=range(3))
def test_stray_bytes_do_no_harm_anywhere(tmp_path, stray):
    for at in range(3, len(LOG), 23):
        assert_repeats(read(tmp_path, LOG[:at].encode() + stray + LOG[at:].encode(), "a.log")["0"], 3)


def test_a_cut_or_damaged_packet_is_left_out_and_counted(tmp_path):
    for end in range(LOG.rindex("Accum Len") + 11, len(LOG) - 5, 17):
        assert_repeats(read(tmp_path, LOG[:end], "a.log", warns="left out 1 of 3")["0"], 2)
    spoilt = LOG.replace("4000, -1400", "40x0, -1400")
    assert_repeats(read(tmp_path, spoilt, "a.log", warns="left out 1 of 3")["0"], 2)


def test_a_ghost_long_before_the_first_path_is_cut_off(tmp_path):
    taps = "".join(f"{ {249: 9, 745: 400}.get(tap, 0) }, 0\n" for tap in range(1016))
    sweep = read(tmp_path, f"RX OK HLP(0745.0000), PSC(0100)\nAccum Len 1016\n{taps}", "a.log")["0"]
    assert sweep.axis[sweep.values[0] != 0].tolist() == [0]
    assert sweep.axis[0] == pytest.approx(-128 * TAP_S, abs=1e-12)


def test_each_sender_is_a_channel(tmp_path):
    sweeps = read(tmp_path, LOG + packet(0, "0200") + packet(2, "0200"), "a.log")
    assert list(sweeps) == ["0001", "0002"]
    assert_repeats(sweeps["0002"], 2, flight_s=0)


@pytest.mark.parametrize(
    ("content", "cause"), [(TITLE + RANGES, "turn on"), (LOG[:400], "no packet is whole")]
)
def test_a_log_without_packets_says_so(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"a.log: .*{cause}"):
        read(tmp_path, content, "a.log")


def npz(**changes):
    arrays = {
        "iq": np.array([TAPS, TAPS]).view(float).reshape(2, 3, 96, 2).astype(np.int16),
        "tap_s": TAP_S,
        "first_tap": 600,
        "fp_index": np.add([FIRST_PATHS] * 2, 600),
        "preamble_count": [SYMBOLS] * 2,
        "range_m": [[1, 1], [2.99792458] * 2],
        "link": [4, 9],
    }
    file = io.BytesIO()
    np.savez(file, **arrays | changes)
    return file.getvalue()


def test_packets_in_arrays(tmp_path):
    assert_repeats(read(tmp_path, npz(), "a.npz")["9"], 3, flight_s=1e-8)


@pytest.mark.parametrize(
    "changes",
    [{"tap_s": 0}, {"first_tap": 0}, {"fp_index": [1, 2]}, {"link": [1, 2, 3]}, {"preamble_count": [1, 2]}],
    ids=str,
)
def test_arrays_of_packets_must_fit_each_other(tmp_path, changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        read(tmp_path, npz(**changes), "a.npz")


def test_a_real_log_agrees_with_its_published_arrays(samples):
    (log,) = read_sweeps(samples / "dw1000_apartment" / "decaranging_sample.log")
    link = read_sweeps(samples / "dw1000_apartment" / "packets.npz")[0]
    # The log is kept from tap 618 on, and the arrays start at tap 640.
    assert log.repeats.shape == (8, 1, 1016 - 618)
    np.testing.assert_allclose(log.repeats[..., 42:258], link.repeats[:8, :, 20:236])
    # The nodes are 2.49 m apart, and the pulse peaks about two taps after its edge.
    assert log.axis[np.abs(log.values).argmax()] == pytest.approx(2.49 / 3e8 + 2 * TAP_S, abs=1e-9)
    found = extract_file(samples / "dw1000_apartment" / "decaranging_sample.log")
    assert found["delay_s"].min() == pytest.approx(2.49 / 3e8, abs=2.5e-9)
