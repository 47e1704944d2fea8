"""The checks and conversions that every table of MPCs gets, whether it lists pairs or single nodes."""

import re
import unicodedata
import warnings
from typing import Any

import numpy as np
import pandas as pd

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest._core.errors import InputError, InputWarning
from raytest.receiver.table_directions import ANGLES, AXES, column, node_directions, observer_directions

MEASURES = ("delay_std_s", "dir_std_deg", *AXES, *ANGLES, "power_db")
"""The optional columns that hold numbers."""

_NO_PATH = ("", "-1", "-1.0", "nan", "NaN", "NA")
# No channel spreads its paths over this much. Delays that do were given in another unit.
_WIDEST_SPREAD_M = 1e5
_FEWEST_TO_JUDGE = 12


class TableRows:
    """A table whose errors and warnings name the file and the first row concerned."""

    def __init__(self, table: pd.DataFrame, where: str, unit: str = "line") -> None:
        self.table, self.where, self._unit = table, where, unit

    def refuse(self, bad: BoolArray, cause: str) -> None:
        if bad.any():
            raise InputError(self._message(bad, cause))

    def warn(self, odd: BoolArray, cause: str) -> None:
        if odd.any():
            warnings.warn(self._message(odd, cause), InputWarning, stacklevel=2)

    def numbered(self, labels: pd.Series) -> tuple[IntArray, np.ndarray]:
        """Each label's place among the distinct ones in natural order, and those. Warns of near misses."""
        codes, distinct = pd.factorize(labels)
        names, texts = np.asarray(distinct), [str(name) for name in distinct]
        first_like: dict[str, str] = {}
        for code, text in enumerate(texts):
            like = first_like.setdefault(unicodedata.normalize("NFKC", text).casefold().strip(". "), text)
            if like != text:
                self.warn(codes == code, f"{labels.name} {text!a} looks like {like!a}, but counts as another")
                break
        order = np.array(sorted(range(len(texts)), key=lambda code: _natural(texts[code])), np.int64)
        return np.argsort(order)[codes], names[order]

    def _message(self, marked: BoolArray, cause: str) -> str:
        return f"{self.where}: {self._unit} {self.table.index[marked.argmax()]}: {cause}"


class MpcRows(TableRows):
    def measures(self, node: IntArray, group: IntArray, group_name: str) -> dict[str, FloatArray]:
        """The optional fields of `Mpcs`, NaN where they were not measured.

        `node` numbers each row's receiver. A `group` states either all its standard deviations or none.
        """
        table = self.table
        direction = node_directions(table, node, self.refuse)
        azimuth_rad, power_db = np.radians(column(table, "azimuth_deg")), column(table, "power_db")
        self.refuse(np.abs(power_db) > 1000, "power_db is beyond any power; give it in dB")
        directed = given(direction) | given(azimuth_rad)
        return {
            "direction": direction,
            "delay_std_s": self._spread("delay_std_s", np.ones(len(table), bool), group, group_name),
            "direction_std_rad": np.radians(self._spread("dir_std_deg", directed, group, group_name)),
            "observer_direction": observer_directions(table, self.refuse),
            "amplitude": 10 ** (power_db / 20),
            "azimuth_rad": azimuth_rad,
            "observer_azimuth_rad": np.radians(column(table, "observer_azimuth_deg")),
        }

    def path_ids(self, link: IntArray, link_name: str, speed_m_s: float) -> IntArray:
        """Numbers from 0, or −1 where a row has none."""
        if "path_id" not in self.table:
            return np.full(len(self.table), -1)
        labels = self.table["path_id"].astype(object).fillna("").astype(str)
        labels = labels.str.replace(r"^(-?\d+)\.0+$", r"\1", regex=True)
        path_id = np.where(labels.isin(_NO_PATH), -1, self.numbered(labels)[0])
        # Two paths can share a virtual source, and with it their id, but then they share their delay too.
        delay_s = self.table["delay_s"].to_numpy()
        first_s = pd.Series(delay_s).groupby([link, path_id]).transform("first").to_numpy()
        repeated = (path_id >= 0) & (np.abs(delay_s - first_s) * speed_m_s > 1e-6)
        self.refuse(repeated, f"this {link_name} already have that path_id, with another delay")
        return path_id

    def warn_of_units(self, link: IntArray, speed_m_s: float) -> None:
        delay_s = self.table["delay_s"].to_numpy()
        excess_s = delay_s - pd.Series(delay_s).groupby(link).transform("min").to_numpy()
        self.warn(
            excess_s > _WIDEST_SPREAD_M / speed_m_s,
            "the paths of one link differ by over 100 km; is delay_s in seconds, and the wave speed right?",
        )
        azimuth_deg = np.abs(column(self.table, "azimuth_deg"))
        if given(azimuth_deg).sum() >= _FEWEST_TO_JUDGE and 0 < np.nanmax(azimuth_deg) <= 2 * np.pi:
            self.warn(given(azimuth_deg), "every azimuth_deg is within 6.3 of 0; are they in degrees?")

    def _spread(self, name: str, expected: BoolArray, group: IntArray, group_name: str) -> FloatArray:
        values = column(self.table, name)
        self.refuse(values < 0, f"{name} cannot be negative")
        largest = np.full(group.max(initial=0) + 1, np.nan)
        np.fmax.at(largest, group, values)
        gaps = np.isnan(values) & ~np.isnan(largest[group])
        noticed = gaps & expected
        self.warn(noticed, f"{name} is blank; such MPCs ({noticed.sum()}) get the largest of {group_name}")
        return np.where(gaps, largest[group], values)


def given(values: FloatArray) -> BoolArray:
    """The rows that hold any number."""
    return np.isfinite(np.atleast_2d(values.T)).sum(axis=0) > 0


def row_order(link: IntArray, delay_s: FloatArray, path_id: IntArray, others: list[FloatArray]) -> IntArray:
    """By link and delay. The other columns break ties, so that the table's own order never matters."""
    ties = (key for values in others[::-1] for key in np.atleast_2d(values.T))
    return np.lexsort((path_id, *ties, delay_s, link))


def _natural(text: str) -> tuple[Any, ...]:
    """A key that puts p2 before p10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]{1,30})", text))], text
