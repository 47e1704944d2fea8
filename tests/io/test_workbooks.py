import datetime
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from raytest._core.errors import InputError
from raytest._io.tables import read_table
from tests.commands import raytest
from tests.io.made_files import OTHER, F, H, assert_holds, damaged, read, workbook

KINDS = ("xlsx", "xls", "ods")
XYZ = ("x", "y", "z")
POINTS = [XYZ, (1.234, 2, 0.25), (3, 1 / 3, 1)]


def table(tmp_path, content, required=XYZ, **options):
    (tmp_path / "book.xlsx").write_bytes(content)
    return read_table(tmp_path / "book.xlsx", required, **options)


def edited(content, change):
    book, file = openpyxl.load_workbook(io.BytesIO(content)), io.BytesIO()
    change(book)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("kind", KINDS)
def test_the_sheet_with_the_columns_is_read_exactly_whatever_the_suffix(tmp_path, kind):
    survey = [["Survey"], [None], [None, "Node", "X\n(mm)", "y", "z"], [None, 7, 1234, "2.5", 1 / 3]]
    content = workbook(kind, notes=[["x marks the spot"]], survey=[*survey, [None, "Büro", 5, 1.234, 1e-9]])
    found = table(tmp_path, content, ("node", *XYZ), text=["node"])
    assert found.to_numpy().tolist() == [["7", 1.234, 2.5, 1 / 3], ["Büro", 0.005, 1.234, 1e-9]]
    assert found.index.tolist() == [4, 5]


def test_of_two_fitting_sheets_one_must_be_hidden(tmp_path):
    content = workbook("xlsx", old=POINTS[:2], new=POINTS)
    with pytest.raises(InputError, match=r"sheets 'old', 'new' each have .*; hide all but one"):
        table(tmp_path, content)
    assert (
        len(table(tmp_path, edited(content, lambda book: setattr(book["old"], "sheet_state", "hidden")))) == 2
    )


def test_a_merged_label_belongs_to_each_of_its_rows(tmp_path):
    content = workbook("xlsx", a=[["pair", "x"], ["p", 1], [None, 2], ["q", 3]])
    content = edited(content, lambda book: book["a"].merge_cells("A2:A3"))
    assert table(tmp_path, content, ["pair", "x"], text=["pair"])["pair"].tolist() == ["p", "p", "q"]


@pytest.mark.parametrize(
    ("cell", "cause"),
    [(datetime.date(2026, 5, 1), "not a number"), (True, "not a number"), ("=1+1", "has no value")],
)
def test_a_cell_that_is_no_number_is_named(tmp_path, cell, cause):
    with pytest.raises(InputError, match=f"book.xlsx: sheet 'a': line 4: y .*{cause}"):
        table(tmp_path, workbook("xlsx", a=[*POINTS, (1, cell, 1)]))


@pytest.mark.parametrize("kind", KINDS)
def test_each_sheet_of_a_channel_file_is_a_channel(tmp_path, kind):
    sheets = {
        name: [["frequency_hz", "re", "im"], *np.column_stack([F, values.real, values.imag]).tolist()]
        for name, values in {"desk": H, "door": OTHER}.items()
    }
    sweeps = read(tmp_path, workbook(kind, notes=[["Monday"]], **sheets), f"a.{kind}")
    assert list(sweeps) == ["desk", "door"]
    assert_holds(sweeps["door"], F, OTHER)


def test_commands_give_the_same_for_a_workbook_as_for_text(tmp_path):
    mpcs = [["pair", "node", "observer", "delay_ns"]]
    mpcs += [
        [1, node, 1, ns] for node, delays in {"A": (10, 25, 45), "B": (13, 25, 42)}.items() for ns in delays
    ]
    commands = [
        (mpcs, ["estimate", "--estimators=sort"]),
        (POINTS, ["trace", "box", "--source=1,1,1", "--receivers"]),
    ]
    for cells, command in commands:
        (tmp_path / "in.ods").write_bytes(workbook("ods", a=cells))
        (tmp_path / "in.csv").write_text("\n".join(",".join(map(str, row)) for row in cells))
        for kind in ("ods", "csv"):
            assert raytest(*command, tmp_path / f"in.{kind}", "--out", tmp_path / f"{kind}.csv") == 0
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "ods.csv"), pd.read_csv(tmp_path / "csv.csv"))


@pytest.mark.parametrize(("name", "mebibytes"), [("a.xlsx", 60), ("a.npz", 400)])
def test_a_zip_bomb_is_refused_unopened(tmp_path, name, mebibytes):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content", bytes(10_000))
        archive.filelist[0].file_size = mebibytes << 20
    with pytest.raises(InputError, match=f"{name}: .*unpacks to {mebibytes} MiB"):
        read(tmp_path, file.getvalue(), name)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits the reader's memory")
def test_a_far_off_cell_cannot_take_all_memory(tmp_path):
    content = edited(workbook("xlsx", a=POINTS), lambda book: book["a"].cell(1_048_576, 16_384, 1))
    with pytest.raises(InputError, match=r"not a readable workbook: .*(memory|cells)"):
        table(tmp_path, content)


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_workbook_is_read_or_refused(tmp_path, kind):
    whole, rng, refused = workbook(kind, a=POINTS), np.random.default_rng(0), 0
    for _ in range(12):
        try:
            assert np.isfinite(table(tmp_path, damaged(whole, rng)).to_numpy()).all()
        except InputError:
            refused += 1
    assert refused
