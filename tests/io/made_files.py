"""One known channel, and ways to write it down."""

import io
import warnings

import numpy as np

from raytest._core.errors import InputWarning
from raytest._io.instruments.formats import read_sweeps

F = np.linspace(5e9, 7e9, 201)
H = np.exp(-2j * np.pi * np.outer(F, [20.3e-9, 31.1e-9, 42.7e-9])) @ [0.01, 0.005, 0.003]
OTHER = 0.1 * np.exp(-2j * np.pi * F * 3.3e-9)
DB, DEGREES = 20 * np.log10(np.abs(H)), np.angle(H, deg=True)
T = np.arange(200) * 5e-11 - 1e-9
VOLTS = np.sin(2e10 * T) * np.exp(-(((T - 3e-9) / 4e-10) ** 2))


def rows(*columns, delimiter=",", end=""):
    table = np.column_stack(np.broadcast_arrays(*columns))
    return "".join(delimiter.join(f"{value:.11E}" for value in row) + end + "\n" for row in table)


def read(tmp_path, content, name="a.csv", warns=None, **options):
    """The sweeps of a file by their names. It must give the one warning that is expected, or none."""
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sweeps = read_sweeps(tmp_path / name, **options)
    messages = [str(each.message) for each in caught]
    assert [each.category for each in caught] == [InputWarning] * bool(warns), messages
    assert all(warns in message for message in messages), messages
    return {sweep.channel: sweep for sweep in sweeps}


def assert_holds(sweep, axis=F, values=H):
    assert sweep.domain == ("frequency" if axis is F else "delay")
    np.testing.assert_allclose(sweep.axis, axis, rtol=1e-9, atol=1e-18)
    np.testing.assert_allclose(sweep.values[0], values, atol=1e-8 * np.abs(values).max())


def workbook(kind, **sheets):
    """The bytes of a workbook, written by another library than the one that reads it."""
    file = io.BytesIO()
    if kind == "xls":
        import xlwt

        book = xlwt.Workbook()
        for name, table in sheets.items():
            sheet = book.add_sheet(name)
            for row, cells in enumerate(table):
                for column, cell in enumerate(cells):
                    sheet.write(row, column, cell)
        book.save(file)
    else:
        import pandas as pd

        with pd.ExcelWriter(file, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
            for name, table in sheets.items():
                cells = [dict(enumerate(row)) for row in table]
                pd.DataFrame(cells, dtype=object).to_excel(writer, sheet_name=name, header=False, index=False)
    return file.getvalue()


def damaged(data, rng):
    at = int(rng.integers(min(len(data), 300) if rng.random() < 0.5 else len(data)))
    piece = rng.bytes(int(rng.integers(5)))
    return data[:at] + piece + data[at + int(rng.choice([len(piece), len(piece), 0, len(data)])) :]
