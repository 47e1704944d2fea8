"""A user's tables under raytest's column names, and the tables of positions."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest._core.words import did_you_mean
from raytest._io.headers import UNITS, words_of
from raytest._io.instruments.array_files import read_variables
from raytest._io.tables import read_table
from raytest.campaign.config.data_table import DataTable, PositionTable
from raytest.receiver import TableRows

_LABELS = ("node", "observer", "path_id", "channel", "file")
ARRAY_SUFFIXES = (".npz", ".mat")
_FARTHEST_M = 1e8


class Positions(NamedTuple):
    names: np.ndarray
    """(n,) in natural order"""
    places_m: FloatArray
    """(n, 3) with z = NaN if the table has no heights"""
    heading_rad: FloatArray | None


def data_file(folder: str, name: str) -> Path:
    path = Path(folder) / Path(name).expanduser()
    if not path.exists():
        raise InputError(f"{path}: no such file; if the data lie in another folder, give it with --data")
    return path


def read_data(
    table: DataTable, folder: str, required: Sequence[str], optional: Sequence[str]
) -> tuple[pd.DataFrame, str]:
    """The chosen rows, indexed by line, and the file's name for errors."""
    path, known = data_file(folder, table.file), [*required, *optional]
    for name in table.columns:
        if name not in known:
            raise InputError(f"columns: raytest has no column '{name}' here; {did_you_mean(name, known)}")
    titles = {name: _title(name, table.columns[name]) if name in table.columns else name for name in known}
    needed = [titles[name] for name in known if name in required]
    wanted = [titles[name] for name in optional if name in table.columns] + list(table.where)
    others = [name for name in optional if name not in table.columns and name not in (*needed, *wanted)]
    text = [*(titles[name] for name in known if name in _LABELS), *table.where]
    angles = [name for name in others if name.endswith("_deg")]
    found = read_table(path, needed, [*wanted, *others], text, ignorable=angles)
    for title in wanted:
        if title not in found:
            raise InputError(f"{path}: has no column {title}")
    for title, values in table.where.items():
        if title in [titles[name] for name in known if name not in _LABELS]:
            raise InputError(f"where: chooses rows by their labels, and {title} holds measured numbers")
        if not (chosen := found[title].isin(values)).any():
            hint = did_you_mean(values[0], found[title].unique()[:20]) if values else "list a value"
            raise InputError(f"{path}: no row has {title} = {' or '.join(values)}; {hint}")
        found = found[chosen]
    present = [name for name in known if name in (*required, *table.columns, *others)]
    return pd.DataFrame({name: found[titles[name]] for name in present if titles[name] in found}), str(path)


def read_positions(table: PositionTable, folder: str, label: str) -> Positions:
    """`label` is the column of names. A name may come again, at the same place."""
    optional = ("z", "heading_deg") if label == "node" else ("z",)
    if table.variable is None:
        rows = TableRows(*read_data(table, folder, (label, "x", "y"), optional))
    else:
        path = data_file(folder, table.file)
        rows = TableRows(_array_rows(path, table.variable, label), str(path))
    number, names = rows.numbered(rows.table[label])
    values = rows.table.reindex(columns=["x", "y", "z", "heading_deg"]).to_numpy(np.float64)
    for name, blank in zip(("z", "heading_deg"), np.isnan(values[:, 2:]).T, strict=True):
        rows.refuse(blank & ~blank.all(), f"{name} is blank; give it in every row or in none")
    rows.refuse(
        (np.abs(values[:, :3]) > _FARTHEST_M).any(axis=1), "this position is beyond any place in metres"
    )
    first = values[np.unique(number, return_index=True)[1]]
    rows.refuse(
        (np.abs(values - first[number]) > 0).any(axis=1),
        f"this {label} came before, with other values. If the table also lists other things, choose its rows "
        "with `where`",
    )
    heading_rad = None if np.isnan(first[0, 3]) else np.radians(first[:, 3])
    return Positions(names.astype(str), first[:, :3].copy(), heading_rad)


def _array_rows(path: Path, variable: str, label: str) -> pd.DataFrame:
    if path.suffix.lower() not in ARRAY_SUFFIXES:
        raise InputError(f"{path}: variable names an array, so this must be an NPZ or Matlab file")
    if variable not in (arrays := read_variables(path)):
        raise InputError(f"{path}: has no array '{variable}'; {did_you_mean(variable, arrays)}")
    places_m = arrays[variable]
    if (
        places_m.shape[1:] not in ((2,), (3,))
        or not places_m.size
        or np.iscomplexobj(places_m)
        or not np.isfinite(places_m).all()
    ):
        raise InputError(f"{path}: '{variable}' must hold finite positions, with the shape (n, 2) or (n, 3)")
    table = pd.DataFrame(places_m.astype(np.float64), columns=list("xyz")[: places_m.shape[1]])
    return table.assign(**{label: table.index.astype(str)})


def _title(name: str, title: str) -> str:
    """What `read_table` must be asked for, so that it converts from the unit in the user's title."""
    unit = "m" if name in ("x", "y", "z") else name.rpartition("_")[2]
    if unit not in UNITS:
        return title
    words = words_of(title)
    return "_".join([*(words[:-1] if words[1:] and words[-1] in UNITS[unit] else words), unit])
