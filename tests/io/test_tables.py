import random

import numpy as np
import pandas as pd
import pytest

from raytest._core.errors import InputError, InputWarning
from raytest._io.delimited import number_rows
from raytest._io.instruments.table_files import read_table_sweeps
from raytest._io.tables import check_table_name, read_table, write_table

XYZ = ("x", "y", "z")
CLEAN = "x,y,z\n1.5,2,0.25\n-3,1234.5,1\n"


def read(tmp_path, content, required=XYZ, encoding="utf-8", **options):
    path = tmp_path / "table.csv"
    path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
    return read_table(path, required, **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        "x;y;z\n1,5;2;0,25\n-3;1.234,5;1\n",
        "sep=;\nx;y;z\n1,5;2;0,25\n−3;1 234,5;1\n",
        'x,y,z\n"1,5",2,"0,25"\n-3,"1234,5",1\n',
        'x,y,z\n1.5,2,0.25\n-3,"1,234.5",1\n',
        "Survey of x, y and z\n\n X , Y (m), Z [m] ,note\n1.5, 2, 0.25,door\n,,,\n\n-3,1234.5,1\n",
        "z\ty\tx\n0.25\t2\t1.5\n1\t1234.5\t-3\n",
        "# x y z\n1.5  2 0.25\n# second floor\n -3 1234.5 1\n",
        "x_mm,y_cm,z\n1500,200,0.25\n-3000,123450,1\n",
        ",x,y,z,\n0,1.5,2,0.25,\n1,-3,1234.5,1,\n",
        "x,y,z\n1.5,2,0.25\nx,y,z\n-3,1234.5,1",
    ],
)
def test_a_table_as_people_save_it_equals_the_clean_one(tmp_path, content):
    assert read(tmp_path, content).to_numpy().tolist() == [[1.5, 2, 0.25], [-3, 1234.5, 1]]


def test_a_legacy_code_page_is_read_and_named(tmp_path):
    with pytest.warns(InputWarning, match="Windows-1252"):
        table = read(tmp_path, "pair;Delay (µs)\nBüro;1,5\n", ["pair", "delay_s"], "cp1252", text=["pair"])
    assert table.to_numpy().tolist() == [["Büro", 1.5e-6]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("x,y,z\n", "no rows"),
        ("1,2,3\n", "header row must name x, y, z"),
        ("x,y\n1,2\n", "no column z"),
        ("x,y,z\n1,2,3\n1,,3\n", "line 3: y has no value"),
        ("x,y,z\n1,2,high\n", "line 2: z 'high' is not a number"),
        ("x,y,z\n1,2,inf\n", "line 2: z is infinite"),
        ("x,y,z\n1,5,2,5,3\n", "decimal commas"),
        ("x\ty\tz\n1,234\t2\t3\n", "thousands separator"),
        ("x;y;z\n1.234;2,5;3\n", "thousands separator"),
        ("name,x,y,z\na,1,2,3\nb,1,1,1\nTotal,2,3,4\n", "line 4 looks like .* totals"),
        ("x,y,z,x_mm\n1,2,3,4\n", "both give x"),
        (b"PK\x03\x04....", "not a readable workbook"),
    ],
)
def test_a_faulty_table_names_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"table.csv: .*{cause}"):
        read(tmp_path, content)


def test_a_delay_without_a_unit_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="unit in its name, as in delay_s"):
        read(tmp_path, "pair,delay\n1,20\n", ["pair", "delay_s"])


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
def test_numbers_and_text_survive_a_round_trip(tmp_path, name):
    labels = ["=1+1", "@me", "-x", "-1", "'=1", "a,b"]
    table = pd.DataFrame({"pair": labels, "x": np.random.default_rng(0).normal(size=6)})
    write_table(table, tmp_path / name)
    back = read_table(tmp_path / name, ["pair", "x"], text=["pair"])
    assert back.to_numpy().tolist() == table.to_numpy().tolist()


def test_text_in_a_csv_cannot_act_as_a_formula(tmp_path):
    write_table(pd.DataFrame({"=a": pd.Categorical(["=1+1", "+A1"]), "b": [-1.5, 2]}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "'=a,b\n'=1+1,-1.5\n'+A1,2.0\n"


@pytest.mark.filterwarnings("ignore::raytest._core.errors.InputWarning")
def test_fuzzed_tables_end_in_finite_numbers_or_a_clear_error(tmp_path):
    rng = random.Random(1)
    outcomes = set()
    for _ in range(500):
        data = bytearray(CLEAN.encode())
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 2)] = bytes([rng.choice(b'",;.\n\t #e-\x00\xff9')])
        try:
            assert np.isfinite(read(tmp_path, bytes(data)).to_numpy()).all()
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_the_name_of_a_table_can_be_checked_before_any_work():
    for name in ("a.csv", "a.CSV", "a.parquet", "a.pq"):
        check_table_name(name)
    with pytest.raises(InputError, match=r"a\.xlsx: .* \.csv or \.parquet"):
        check_table_name("a.xlsx")


@pytest.mark.parametrize(
    "content", ["#,delay_ns,h\n0,1,5\n1,2,6\n", "% delay_ns h\n1 5\n2 6\n", "Scope\n\ndelay_ns|h\n1|5\n2|6\n"]
)
def test_the_header_of_a_sweep_is_found_like_any_other(tmp_path, content):
    (tmp_path / "a.csv").write_text(content)
    (sweep,) = read_table_sweeps(tmp_path / "a.csv")
    assert (sweep.axis.tolist(), sweep.values.tolist()) == ([1e-9, 2e-9], [[5, 6]])


@pytest.mark.parametrize("text", ["1.5,-2", "Room 1\nx;y\n1,5;−2;", "1,5\t-2\n\n", '"1.5,-2"', '"1.5", "-2"'])
def test_rows_of_numbers_need_no_header(text):
    assert number_rows(text, 2, "x and y") == [[1.5, -2]]
