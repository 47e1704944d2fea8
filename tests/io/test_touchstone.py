import pytest

from raytest._core.errors import InputError
from tests.io.made_files import DB, DEGREES, OTHER, F, H, assert_holds, read, rows


def two_port(frequency, s21, s12, s11=(0, 0), **layout):
    return rows(frequency, *s11, *s21, *s12, 0, 0, **{"delimiter": " "} | layout)


PARTS, POLAR = (H.real, H.imag), (DB, DEGREES)
RI = two_port(F, PARTS, (0, 0))
VERSION_2 = "[Version] 2.0\n# RI Hz\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Network Data]\n"
FILES = {
    "any_order": "# R 50 RI S Hz ! by hand\n" + RI,
    "no_space": "#Hz S RI R50\n" + RI,
    "defaults": two_port(F / 1e9, (abs(H), DEGREES), (0, 0)),
    "decimal_commas": "# Hz S RI R 50,0\n" + RI.replace(".", ","),
    "commas": "# Hz S RI R 50\n" + RI.replace(" ", ","),
    "noise": f"# Hz S RI R 50\n{RI}! Noise\n5e9 1 0.5 30 0.2\n6e9 1 0.5 30 0.2\n",
    "version_2": f"{VERSION_2}{two_port(F, (0, 0), PARTS)}[End]\n",
}


@pytest.mark.parametrize("name", FILES)
def test_every_spelling_gives_the_same_transmission(tmp_path, name):
    assert_holds(read(tmp_path, FILES[name], "a.s2p")["s21"])


@pytest.mark.parametrize(
    ("form", "filler", "trace"),
    [
        ("DB", (-200, 45), POLAR),
        ("DB", (-200, DEGREES), POLAR),
        ("DB", (0, 0), POLAR),
        ("RI", (1, 0), PARTS),
        ("RI", (0, 0), PARTS),
    ],
)
def test_a_filler_gives_way_to_the_reverse_transmission(tmp_path, form, filler, trace):
    sweeps = read(tmp_path, f"# Hz S {form}\n{two_port(F, filler, trace)}", "a.s2p")
    assert list(sweeps) == ["s12"]
    assert_holds(sweeps["s12"])


def test_of_three_ports_only_what_was_measured_is_read(tmp_path):
    matrix = [(1, 0), (1, 0), PARTS, (OTHER.real, OTHER.imag), *[(1, 0)] * 5]
    sweeps = read(tmp_path, "# Hz RI\n" + rows(F, *sum(matrix, ()), delimiter=" "), "a.s3p")
    assert list(sweeps) == ["s21", "s13"]
    assert_holds(sweeps["s13"])


def test_a_reflection_is_read_only_when_asked_for(tmp_path):
    content = "# Hz RI\n" + two_port(F, (1, 0), (1, 0), PARTS)
    with pytest.raises(InputError, match=r"no measured transmission.*--variable reads one of s11"):
        read(tmp_path, content, "a.s2p")
    assert_holds(read(tmp_path, content, "a.s2p", variable="S11")["s11"])


REFUSED = {
    "never negative.*write DB": "# Hz S R 50\n" + two_port(F, POLAR, (0, 0)),
    "look like dB.*write DB": "# Hz S RI R 50\n" + two_port(F, POLAR, (0, 0)),
    "too high to be in GHz": RI,
    "line 1: .* no option line": "# Hz S RI DB\n" + RI,
    "line 202: .*cut short": "# Hz RI\n" + RI[:-40],
    "line 2: .*wrong suffix": "# Hz RI\n" + rows(F, *PARTS, delimiter=" "),
    "line 2: 'Freq S11' is not": "# Hz RI\nFreq S11\n" + RI,
    "phase was not measured": "# Hz DB\n" + two_port(F, (DB, 0), (0, 0)),
    "no frequencies": "# Hz RI\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, cause):
    with pytest.raises(InputError, match=f"a.s2p: .*{cause}"):
        read(tmp_path, REFUSED[cause], "a.s2p")
