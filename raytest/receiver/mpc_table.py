"""From an MPC table to batches of pairs."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from raytest._core.arrays import BoolArray, IntArray, offsets_from_counts
from raytest._core.errors import InputError
from raytest._io.tables import read_table
from raytest.receiver.mpc_rows import MEASURES, MpcRows, given, row_order
from raytest.receiver.mpcs import MpcPairs, Mpcs
from raytest.receiver.table_directions import ANGLES

_REQUIRED = ("pair", "node", "observer", "delay_s")
_LABELS = ("pair", "node", "observer", "path_id")
_PLAIN_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")


class TableBatch(NamedTuple):
    """Pairs that have equally many observers, and the same things measured."""

    pairs: IntArray
    """Positions in `MpcTable.names`"""
    mpcs: MpcPairs
    path_id_a: IntArray
    path_id_b: IntArray


class MpcTable:
    """A checked MPC table. Nothing in it depends on the order of the rows."""

    def __init__(self, source: "str | Path | pd.DataFrame", *, path_ids: bool, speed_m_s: float) -> None:
        self._speed = speed_m_s
        optional = (*MEASURES, *(("path_id",) if path_ids else ()))
        if isinstance(source, pd.DataFrame):
            rows = _checked(source, optional)
        else:
            rows = MpcRows(read_table(source, _REQUIRED, optional, _LABELS, ignorable=ANGLES), str(source))
        table, self.where = rows.table, rows.where
        self._pair, self.names = rows.numbered(table["pair"])
        if not isinstance(source, pd.DataFrame) and all(map(_PLAIN_INTEGER.fullmatch, self.names)):
            self.names = self.names.astype(np.int64)
        node = table["node"].astype(str).str.strip().str.upper()
        rows.refuse(~node.isin(["A", "B"]).to_numpy(), "node must be A or B")
        self._is_b = (node == "B").to_numpy()
        observer, observers = rows.numbered(table["observer"])
        links, self._link = np.unique(self._pair * len(observers) + observer, return_inverse=True)
        self._observers = np.bincount(links // len(observers), minlength=len(self.names))
        self._delay_s = table["delay_s"].to_numpy()
        self._optional = rows.measures(2 * self._pair + self._is_b, self._pair, "their pair")
        own_link = 2 * self._link + self._is_b
        self._path_id = rows.path_ids(own_link, "pair, node and observer", speed_m_s)
        rows.warn_of_units(own_link, speed_m_s)

    def batches(self) -> Iterator[TableBatch]:
        present = [values for values in self._optional.values() if not np.isnan(values).all()]
        measured = [
            self._in_pair(given(values) & (self._is_b == is_b))
            for values in present
            for is_b in (False, True)
        ]
        _, kind = np.unique(np.column_stack([self._observers, *measured]), axis=0, return_inverse=True)
        observer = self._link - offsets_from_counts(self._observers)[self._pair]
        order = row_order(self._link, self._delay_s, self._path_id, present)
        for each in range(kind.max(initial=-1) + 1):
            pairs, rows = np.flatnonzero(kind == each), order[kind.ravel()[self._pair[order]] == each]
            count = int(self._observers[pairs[0]])
            nodes = rows[~self._is_b[rows]], rows[self._is_b[rows]]
            a, b = (
                self._mpcs(
                    own, np.searchsorted(pairs, self._pair[own]) * count + observer[own], len(pairs) * count
                )
                for own in nodes
            )
            yield TableBatch(
                pairs, MpcPairs(a, b, count, self._speed), self._path_id[nodes[0]], self._path_id[nodes[1]]
            )

    def lacks_path_ids(self) -> BoolArray:
        """For each pair, whether none of its MPCs has an id."""
        return ~self._in_pair(self._path_id >= 0)

    def _mpcs(self, rows: IntArray, link: IntArray, links: int) -> Mpcs:
        own = {name: values[rows] for name, values in self._optional.items()}
        measured: dict[str, Any] = {
            name: values for name, values in own.items() if not len(rows) or not np.isnan(values).all()
        }
        return Mpcs(offsets_from_counts(np.bincount(link, minlength=links)), self._delay_s[rows], **measured)

    def _in_pair(self, marked: BoolArray) -> BoolArray:
        return np.bincount(self._pair[marked], minlength=len(self.names)) > 0


def _checked(source: pd.DataFrame, optional: tuple[str, ...]) -> MpcRows:
    if missing := [name for name in _REQUIRED if name not in source]:
        raise InputError(f"the MPC table: has no column {', '.join(missing)}")
    table = source[[name for name in (*_REQUIRED, *optional) if name in source]].copy()
    rows = MpcRows(table, "the MPC table", "row")
    for name in table:
        if name in _REQUIRED:
            rows.refuse(table[name].isna().to_numpy(), f"{name} has no value")
        if name not in _LABELS:
            numbers = pd.to_numeric(table[name], errors="coerce").to_numpy(np.float64, na_value=np.nan)
            rows.refuse(
                ~np.isfinite(numbers) & table[name].notna().to_numpy(), f"{name} is not a finite number"
            )
            table[name] = numbers
    return rows
