"""Fitted solutions compete. The best one wins, and its rivals tell how far to trust it."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest.estimators.position.robust.fit import SOLUTION, Solutions, Starts, fit
from raytest.estimators.position.robust.links import PreparedPairs
from raytest.estimators.position.robust.state import DISPLACEMENT, STATES


class Entry(NamedTuple):
    """One solution for each of some pairs."""

    which: IntArray
    displacement_m: FloatArray
    evidence: FloatArray
    """−inf for one that failed or was not fitted"""
    is_favourite: bool
    """whether these were their search's first proposals"""


class Contest:
    def __init__(self, prepared: PreparedPairs, tolerance_m: float) -> None:
        self.prepared, self.tolerance_m, links = prepared, tolerance_m, prepared.links
        self.entries: list[Entry] = []
        self.most_paired = np.minimum(links["count_a"], links["count_b"]).sum(axis=1)
        self.best = Solutions(
            np.zeros(len(links), SOLUTION),
            np.full((*links.shape, STATES), np.nan),
            np.full((*links.shape, links["count_a"].max(initial=0)), -1, np.int8),
        )
        self.best.summary["evidence"] = -np.inf

    @property
    def displacement_m(self) -> FloatArray:
        return self.best.state[:, 0, DISPLACEMENT]

    def enter(self, which: IntArray, starts: Starts, is_favourite: bool = False) -> Entry:
        """Fit one start for each of these pairs."""
        found, best = fit(self.prepared.take(which), starts), self.best
        valid = (found.summary["paired"] > 0.5) & np.isfinite(found.summary["evidence"])
        evidence = np.where(
            valid & np.isfinite(found.state).all(axis=(1, 2)), found.summary["evidence"], -np.inf
        )
        self.entries.append(Entry(which, found.state[:, 0, DISPLACEMENT], evidence, is_favourite))
        better = evidence > best.summary["evidence"][which]
        best.summary[which[better]] = found.summary[better]
        best.state[which[better]] = found.state[better]
        best.partner[which[better], :, : found.partner.shape[2]] = found.partner[better]
        return self.entries[-1]

    def lead(self, ignored_m: FloatArray | None = None) -> FloatArray:
        """The log odds of the best solution against its best rival, or against chance.

        Rivals near the (n, 3) displacements `ignored_m` do not count.
        """
        rival = np.zeros(len(self.most_paired))
        for entry in self.entries:
            harmless = self.is_near(entry, self.displacement_m)
            if ignored_m is not None:
                harmless |= self.is_near(entry, ignored_m)
            rival[entry.which] = np.maximum(rival[entry.which], np.where(harmless, 0, entry.evidence))
        return self.best.summary["evidence"] - rival

    def votes(self) -> tuple[FloatArray, FloatArray]:
        """How many searches liked the best solution most, and how many another."""
        found, missed = np.zeros((2, len(self.most_paired)))
        for entry in self.entries:
            if entry.is_favourite:
                agrees = self.is_near(entry, self.displacement_m)
                found[entry.which] += agrees
                missed[entry.which] += ~agrees
        return found, missed

    def is_near(self, entry: Entry, displacement_m: FloatArray) -> BoolArray:
        gap = entry.displacement_m - displacement_m[entry.which]
        return np.einsum("ij,ij->i", gap, gap) <= self.tolerance_m**2
