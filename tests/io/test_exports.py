"""Text as analysers and oscilloscopes export it."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from raytest._core.errors import InputError, InputWarning
from raytest._io.instruments.formats import read_sweeps
from raytest._io.instruments.sweep import MAX_POINTS, axis_named
from raytest.receiver import extract_file
from tests.commands import raytest
from tests.io.made_files import DB, DEGREES, OTHER, VOLTS, F, H, T, assert_holds, damaged, read, rows

RI, POLAR = rows(F, H.real, H.imag), rows(F, DB, DEGREES)
ENA = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'
COPPER = "! COPPER MOUNTAIN TECHNOLOGIES, S5085, 1, 20.1\n! Date: 02.03.2026 10:00:00\n"
N = np.arange(len(F))

ANALYSERS = {
    "pna": f"!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S21 Log Mag(dB),S21 Phase(°)\n{POLAR}END\n\n",
    "pna_units": f"BEGIN CH1_DATA\nFreq(Hz),S21 Real(U),S21 Imag(U)\n{RI}END,,\n",
    "pna_linear": f"BEGIN CH1_DATA\nFreq(Hz),S21(MAG),S21(DEG)\n{rows(F, abs(H), DEGREES)}END",
    "fieldfox": f"! FILETYPE CSV\n! DATA Freq,S21 Real,S21 Imag\n! FREQ UNIT Hz\nBEGIN\n{RI}END\n",
    "zva": "freq;reTrc1_S21;imTrc1_S21;\n" + rows(F, H.real, H.imag, delimiter=";", end=";"),
    "znb": "# Version 1.00\n#\nfreq[Hz];mag:Trc1_S21;ang:Trc1_S21;\n"
    + rows(F, abs(H), np.unwrap(DEGREES, period=360), delimiter=";", end=";").replace(".", ","),
    "anritsu": "MS46122B\n!IF.BANDWIDTH: 1KHZ\nPNT,FREQ1.GHZ,LOGMAG1,FREQ2.GHZ,PHASE2.DEG\n"
    + rows(N, F / 1e9, DB, F / 1e9, DEGREES),
    "copper_mountain": f"{COPPER}! Stimulus(Hz), S21(dB), S21(Deg)\n{rows(F, DB, DEGREES, delimiter=', ')}",
    "hfss": f'"Freq [GHz]","dB(S(2,1)) []","ang_deg(S(2,1)) [deg]"\n{rows(F / 1e9, DB, DEGREES)}',
    "units_below": f"Frequency,Level,Phase\nMHz,dBm,deg\n{rows(F / 1e6, DB, DEGREES)}",
    "bare_degrees": f"Frequency,S21_dB,S21_Phase\n{rows(F, DB, DEGREES % 360)}",
    "bare_radians": f"Frequency,dB,Phase\n{rows(F, DB, np.angle(H))}",
}


@pytest.mark.parametrize("name", ANALYSERS)
def test_an_analyser_s_export_holds_the_response(tmp_path, name):
    assert_holds(read(tmp_path, ANALYSERS[name])["0"])


SCOPES = {
    "tektronix": f"Model,MSO64\nHorizontal Units,s\nRecord Length,200\n\nTIME,CH1\n{rows(T, VOLTS)}",
    "tektronix_tds": "".join(
        f"{left},,{row}"
        for left, row in zip(
            ["Record Length,2.0e2", "Source,CH1", *[","] * 198],
            rows(T, VOLTS, end=",").splitlines(True),
            strict=True,
        )
    ),
    "keysight": f"x-axis,1\nsecond,Volt\n{rows(T, VOLTS)}",
    "lecroy": f"LECROYWR8254,1,Waveform\nSegments,1,SegmentSize,200\nTime,Ampl\n{rows(T, VOLTS)}",
    "rigol": f"X,CH1,Start,Increment,\nSequence,Volt,-1e-09,5e-11\n{rows(np.arange(200), VOLTS, end=',')}",
    "siglent": f"Record Length,Analog:200\nSource,CH1\nSecond,Value\n{rows(T, VOLTS)}",
    "pico": f"Time,Channel A\n(ns),(V)\n\n{rows(T * 1e9, VOLTS)}",
    "rohde": f"in s,C1 in V\n{rows(T, VOLTS)}",
}


@pytest.mark.parametrize("name", SCOPES)
def test_an_oscilloscope_s_export_holds_the_waveform(tmp_path, name):
    assert_holds(read(tmp_path, SCOPES[name])["0"], T, VOLTS)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (ENA + RI, "values show Frequency,re,im"),
        (ENA + POLAR, "values show Frequency,db,deg"),
        (rows(F, abs(H), DEGREES, delimiter="\t"), "values show frequency_hz,linmag,deg"),
        (f"Frequency,S21_Magnitude,S21_Phase\n{POLAR}", "read as dB"),
        (f"BEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n{POLAR}", "no END"),
        (
            f"BEGIN\nf_hz,db,deg\n{POLAR}END\nBEGIN\nf_hz,db\n{rows(F, DB)}END\n",
            "part of the file is left out",
        ),
    ],
    ids=range(6),
)
def test_what_only_the_values_show_is_said_aloud(tmp_path, content, warning):
    assert_holds(read(tmp_path, content, warns=warning)["0"])


def test_a_magnitude_without_a_unit_is_judged_by_its_values(tmp_path):
    header = "frequency_hz,magnitude,phase_deg\n"
    assert_holds(read(tmp_path, header + rows(F, DB + 40, DEGREES), warns="read as dB")["0"], F, 100 * H)
    assert_holds(read(tmp_path, header + rows(F, 1e3 * abs(H), DEGREES), warns="as linear")["0"], F, 1e3 * H)


SEVERAL = {
    "ch1 ch2": f"BEGIN CH1_DATA\nFreq(Hz),S21(REAL),S21(IMAG)\n{RI}END\n\n"
    f"BEGIN CH2_DATA\nFreq(Hz),S43(REAL),S43(IMAG)\n{rows(F, OTHER.real, OTHER.imag)}END\n",
    "s21 s11": "!PARAMETER:,S21,S11\nPNT,FREQ1.GHZ,REAL1,IMAGINARY1,FREQ2.MHZ,REAL2,IMAGINARY2\n"
    + rows(N, F / 1e9, H.real, H.imag, F / 1e6, OTHER.real, OTHER.imag),
    "0 2": f"frequency_hz,re,im,re,im\n{rows(F, H.real, H.imag, OTHER.real, OTHER.imag)}",
}


@pytest.mark.parametrize("names", SEVERAL)
def test_several_traces_keep_their_names_and_axes(tmp_path, names):
    sweeps = read(tmp_path, SEVERAL[names])
    assert list(sweeps) == names.split()
    for sweep, values in zip(sweeps.values(), (H, OTHER), strict=True):
        assert_holds(sweep, F, values)
    assert list(read(tmp_path, SEVERAL[names], variable=names.split()[1].upper())) == names.split()[1:]


def test_a_filler_is_no_channel(tmp_path):
    content = f"Freq(Hz),S21(DB),S21(DEG),S12(DB),S12(DEG)\n{rows(F, -200, 45, DB, DEGREES)}"
    assert list(read(tmp_path, content, warns="left out the channels s21")) == ["s12"]
    cut = read(tmp_path, f"f_hz,db,deg\n{rows(F, np.where(N < 150, DB, -200), DEGREES)}")
    assert_holds(cut["0"], F, np.where(N < 150, H, 0))


AMBIGUOUS = {
    "dB or linear": (f"frequency_hz,magnitude,phase_deg\n{rows(F, DB + 80, DEGREES)}", F, 1e4 * H),
    "never negative": (f"frequency_hz,Lin Mag,phase_deg\n{POLAR}", F, H),
    "look like dB and degrees": (f"frequency_hz,re,im\n{POLAR}", F, H),
    "degrees or in radians": (f"f_hz,db,phase\n{rows(F, DB, np.unwrap(DEGREES, period=360))}", F, H),
    "needs its unit": (f"time,volts\n{rows(T * 1e9, VOLTS)}", T, VOLTS),
    "levels in dB": (f"time_s,h\n{rows(T, 10 * VOLTS - 40)}", T, 10 * VOLTS - 40),
    "needs a header row": (ENA + rows(F, 1e3 * H.real, 1e3 * H.imag), F, 1e3 * H),
}


@pytest.mark.parametrize("cause", AMBIGUOUS)
def test_what_is_ambiguous_is_refused_with_a_flag_that_settles_it(tmp_path, cause):
    content, axis, values = AMBIGUOUS[cause]
    with pytest.raises(InputError, match=f"a.csv: .*{cause}") as refusal:
        read(tmp_path, content)
    columns = re.search(r"--columns[= ]([\w,-]+)", str(refusal.value))[1]
    assert_holds(read(tmp_path, content, columns=columns)["0"], axis, values)


REFUSED = {
    "no phase; export": f"! DATA Freq,S21 Log Mag\nBEGIN\n{rows(F, DB)}END\n",
    "all 0, so it has no phase": ENA + rows(F, DB, 0),
    "phase was not measured": f"{COPPER}! Stimulus(Hz), S21(Real), S21(Imag)\n{rows(F, DB, 0)}",
    "has a magnitude but no phase": f"Time(s),S21 Log Mag(dB)\n{rows(T, DB[1:])}",
    "levels in dB": f"Time(s),S21(REAL),S21(IMAG)\n{rows(T, DB[1:], 0)}",
    "needs a header row": f"Freq(Hz),S21(DB),S11(DEG)\n{POLAR}",
    "nothing was measured": f"frequency_hz,re,im\n{rows(F, 1, 0)}",
    "9.9e37": f"frequency_hz,re,im\n{rows(F, np.where(N == 7, 9.91e37, H.real), H.imag)}",
    "line 408: re 'x'": f"BEGIN A\nf_hz,re,im\n{RI}END\nBEGIN B\nf_hz,re,im\n{RI}8e9,x,1\nEND\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_holds_no_channel_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(InputError, match=f"a.csv: .*{cause}"):
        read(tmp_path, REFUSED[cause])


def test_given_columns_may_skip_some(tmp_path):
    content = "Sweep 7\na;b;c;d\n" + rows(N, F / 1e9, DB, DEGREES, delimiter=";").replace(".", ",")
    assert_holds(read(tmp_path, content, columns="-,frequency_ghz,db,deg")["0"])
    with pytest.raises(InputError, match="make no channel"):
        read(tmp_path, content, columns="-,frequency_ghz,db")


def test_the_command_takes_the_columns(tmp_path):
    (tmp_path / "a.csv").write_text(rows(F / 1e9, DB + 80, DEGREES))
    command = ["extract", tmp_path / "a.csv", "--flat", "--max-mpcs=1", "--out", tmp_path / "out.csv"]
    assert raytest(*command) == 1
    assert raytest(*command, "--columns=frequency_ghz,db,deg") == 0
    assert pd.read_csv(tmp_path / "out.csv")["power_db"].tolist() == pytest.approx([40], abs=0.1)


def test_a_long_record_is_refused_from_its_start(tmp_path):
    content = "time_ns,h\n" + "".join(f"{n},0\n" for n in range(2 * MAX_POINTS)) + "never,read\n"
    with pytest.raises(InputError, match="save a shorter record"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("title", "unit"), [("time_s", 1), ("Delay (s)", 1), ("tau_ns", 1e-9), ("times", None), ("delays", None)]
)
def test_a_plural_is_no_unit(title, unit):
    assert axis_named(title).unit == unit


@pytest.mark.parametrize("name", [*ANALYSERS, *SCOPES])
def test_a_damaged_export_is_read_or_refused(tmp_path, name):
    whole, rng, refused = (ANALYSERS | SCOPES)[name].encode(), np.random.default_rng(0), 0
    for _ in range(15):
        (tmp_path / "a.csv").write_bytes(damaged(whole, rng))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)
                assert read_sweeps(tmp_path / "a.csv")
        except InputError:
            refused += 1
    assert refused


@pytest.mark.filterwarnings("ignore:.*read as dB")
@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[1] / "data" / "instruments").iterdir()), ids=lambda path: path.name
)
def test_files_that_were_once_misread_give_their_three_paths(path):
    mpcs = extract_file(path)
    if path.name == "echoes.csv":
        assert mpcs["delay_s"].tolist() == pytest.approx([2e-3, 5.1e-3, 7.8e-3], abs=1e-5)
    else:
        assert mpcs["delay_s"].tolist() == pytest.approx([20e-9, 31e-9, 42e-9], abs=2e-11)
        assert mpcs["power_db"].tolist() == pytest.approx([-40, -46, -50.5], abs=0.6)
