"""Which measured MPC is which traced path, under unknown clock offsets."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from raytest._core.arrays import FloatArray, IntArray, group_of_rows, rows_of_groups
from raytest.association import Clock
from raytest.campaign.twin.detection import Candidates, rank_in_link
from raytest.receiver import Mpcs

_TAIL = 4
"""Errors are taken to follow Student's t with so many degrees of freedom."""
_T_PEAK = 0.375
_MOST_ODDS = 200.0
_ANCHOR_MPCS, _ANCHOR_PATHS = 4, 6
_MESSAGE_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class MeasuredLinks:
    """L links, each with its MPCs in order of delay. Directions are in the plan's frame."""

    mpcs: Mpcs
    node: IntArray
    observer: IntArray
    speed_m_s: float
    clock: Clock

    def take(self, links: IntArray) -> "MeasuredLinks":
        return replace(
            self, mpcs=self.mpcs.take_links(links), node=self.node[links], observer=self.observer[links]
        )

    @property
    def measures(self) -> str:
        """As in `Fitted`: what the most MPCs have."""
        mpcs, counts = self.mpcs, {"none": 0}
        if mpcs.direction is not None:
            kinds = np.bincount(np.isfinite(mpcs.direction) @ np.array([1, 2, 4]), minlength=8)
            counts |= dict(zip(("xyz", "yz", "xz", "z", "xy", "y", "x"), kinds[:0:-1], strict=True))
        if mpcs.azimuth_rad is not None:
            counts["azimuth"] = np.isfinite(mpcs.azimuth_rad).sum()
        return max(counts, key=counts.__getitem__)


class Expectation(NamedTuple):
    """What a model expects of M MPCs, P paths and their E combinations."""

    log_odds: FloatArray
    """(P,) of detection"""
    delay_scale_m: FloatArray
    """(E,)"""
    angle_scale_rad: FloatArray
    """(E,)"""
    unexplained_per_m: FloatArray
    """(M,) the density of unexplained MPCs at each"""


class Matcher:
    """Every combination of a link's MPCs with its paths."""

    def __init__(self, links: MeasuredLinks, paths: Candidates, blend_m: float) -> None:
        self.links, self.paths, mpcs = links, paths, links.mpcs
        self.link = group_of_rows(mpcs.offsets)
        self.range_m = mpcs.delay_s * links.speed_m_s
        self.after_first_m = self.range_m - self.range_m[mpcs.offsets[self.link]]
        self._starts, self.path = rows_of_groups(paths.offsets, self.link)
        self.mpc = group_of_rows(self._starts)
        self._link = self.link[self.mpc]
        blend = paths.blend(blend_m)
        self._gap_m = self.range_m[self.mpc] - blend.length_m[self.path]
        self.blend_m, self.kind = blend_m, blend.kind[self.path]
        self.measures = links.measures
        self.angle_rad = _angles(mpcs, self.measures, self.mpc, blend.direction[self.path])

    def residual_m(self, offset_m: FloatArray) -> FloatArray:
        return self._gap_m - offset_m[self._link]

    def probabilities(self, expected: Expectation, offset_m: FloatArray) -> FloatArray:
        """(E,) by belief propagation (Williams and Lau, 2014), so that a path explains one MPC at most."""
        weight = self._weights(expected, _MOST_ODDS) * _bell(
            self.residual_m(offset_m) / expected.delay_scale_m
        )
        free = np.ones(len(weight))
        for _ in range(_MESSAGE_ROUNDS):
            claim = weight * free
            offer = weight / (1 + np.maximum(np.bincount(self.path, claim)[self.path] - claim, 0))
            total = np.bincount(self.mpc, offer)[self.mpc]
            free = 1 / (1 + np.maximum(total - offer, 0))
        return offer / (1 + total)

    def drawn(self, probability: FloatArray, rng: np.random.Generator) -> IntArray:
        """For each MPC, one of its combinations by their probabilities, or −1."""
        running = np.append(0, np.cumsum(probability))
        chosen = np.searchsorted(running, running[self._starts[:-1]] + rng.random(len(self.link))) - 1
        return np.where(chosen < self._starts[1:], chosen, -1)

    def likeliest(self, probability: FloatArray) -> IntArray:
        """For each MPC, its likeliest combination; or −1 if it more likely has no path."""
        best = np.flatnonzero(rank_in_link(self.mpc, probability) == 0)
        chosen = np.full(len(self.link), -1)
        chosen[self.mpc[best]] = best
        return np.where(np.bincount(self.mpc, probability, len(chosen)) > 0.5, chosen, -1)

    def search_offsets(self, expected: Expectation, current_m: FloatArray | None) -> FloatArray:
        """(L,) the best of the offsets that put an early MPC on a likely path, as far as the clocks allow."""
        links, paths = self.links, self.paths
        if links.clock == "sync":
            return np.zeros(paths.links) if current_m is None else current_m
        # Nothing here keeps two MPCs off one path, so a sure path must not count for too much.
        weight = self._weights(expected, 5.0)
        used = np.flatnonzero(expected.log_odds[self.path] > -5)
        weight, mpc, link = weight[used], self.mpc[used], self._link[used]
        gap_m, scale_m = self._gap_m[used], expected.delay_scale_m[used]

        def score(offset_m: FloatArray) -> FloatArray:
            fits = np.bincount(mpc, weight * _bell((gap_m - offset_m[link]) / scale_m), len(self.link))
            return np.bincount(self.link, np.log1p(fits), paths.links).astype(np.float64)

        tried_m = np.zeros((_ANCHOR_MPCS * _ANCHOR_PATHS, paths.links))
        place, rank = mpc - links.mpcs.offsets[link], rank_in_link(mpc, weight * scale_m)
        anchors = (place < _ANCHOR_MPCS) & (rank < _ANCHOR_PATHS)
        tried_m[(place * _ANCHOR_PATHS + rank)[anchors], link[anchors]] = gap_m[anchors]
        current = [] if current_m is None else [current_m]
        tried_m = np.vstack([*current, tried_m])
        best_m = tried_m[np.argmax([score(each) for each in tried_m], axis=0), np.arange(paths.links)]
        if links.clock == "per-observer":
            return best_m
        # Each link proposes its node's offset, and all the node's links vote.
        table = pd.DataFrame({"node": links.node, "observer": links.observer, "offset": best_m})
        of_observer = _observer_offsets(table.pivot(index="node", columns="observer", values="offset"))
        observer_m = of_observer[links.observer].to_numpy()
        proposed = table.assign(offset=best_m - observer_m).pivot(
            index="node", columns="observer", values="offset"
        )
        tried_m = np.vstack([*current, np.nan_to_num(proposed.loc[links.node].to_numpy().T) + observer_m])
        votes = [np.bincount(links.node, score(each))[links.node] for each in tried_m]
        return tried_m[np.argmax(votes, axis=0), np.arange(paths.links)]

    def refine_offsets(
        self,
        expected: Expectation,
        probability: FloatArray,
        offset_m: FloatArray,
        rng: np.random.Generator | None,
    ) -> FloatArray:
        """With `rng` they are drawn from their posterior, so that fitting them hides none of the noise."""
        links = self.links
        groups: dict[str, list[IntArray]] = {
            "sync": [links.observer],  # a cable's delay
            "async": [links.observer, links.node],
            "per-observer": [np.arange(len(offset_m))],
        }
        for group in groups[links.clock]:
            residual_m, scale_m, count = self.residual_m(offset_m), expected.delay_scale_m, group.max() + 1
            weight = probability * (_TAIL + 1) / (_TAIL * scale_m**2 + residual_m**2)
            total = np.bincount(group[self._link], weight, count) + 1.0
            step_m = np.bincount(group[self._link], weight * residual_m, count) / total
            if rng is not None:
                step_m += rng.normal(size=count) / np.sqrt(total) * (total > 2)
            offset_m = offset_m + step_m[group]
        return offset_m

    def _weights(self, expected: Expectation, most_odds: float) -> FloatArray:
        """The odds of each combination against an unexplained MPC, if the delays agree exactly."""
        odds = expit(expected.log_odds) / (expit(-expected.log_odds) + 1 / most_odds)
        weight = odds[self.path] * _T_PEAK / expected.delay_scale_m / expected.unexplained_per_m[self.mpc]
        if self.measures == "none":
            return weight
        scale, angle = expected.angle_scale_rad, self.angle_rad
        if self.measures in ("azimuth", "x", "y", "z"):
            ratio = (2 * np.pi if self.measures == "azimuth" else 2) * _T_PEAK / scale * _bell(angle / scale)
        else:
            area = 4 * np.pi if self.measures == "xyz" else np.pi
            ratio = area / (2 * np.pi * scale**2) / (1 + (angle / scale) ** 2 / _TAIL) ** (_TAIL / 2 + 1)
        return weight * np.where(np.isnan(ratio), 1.0, ratio)


def _bell(error: FloatArray) -> FloatArray:
    base = 1 / (1 + error * error / _TAIL)
    return base * base * np.sqrt(base)


def _angles(mpcs: Mpcs, measures: str, mpc: IntArray, traced: FloatArray) -> FloatArray:
    if measures == "none":
        return np.full(len(mpc), np.nan)
    if measures == "azimuth":
        assert mpcs.azimuth_rad is not None
        return np.abs(np.angle(-(traced[:, 0] + 1j * traced[:, 1]) * np.exp(-1j * mpcs.azimuth_rad[mpc])))
    assert mpcs.direction is not None
    chord = np.linalg.norm(
        (mpcs.direction[mpc] - traced)[:, ["xyz".index(axis) for axis in measures]], axis=1
    )
    return 2 * np.arcsin(np.minimum(chord / 2, 1)) if measures == "xyz" else chord


def _observer_offsets(offsets_m: pd.DataFrame) -> pd.Series:
    """From a table of nodes and observers. One observer after another is tied to those before it."""
    known = pd.Series(np.nan, offsets_m.columns)
    while known.isna().any():
        of_node = (offsets_m - known).median(axis=1)
        left = offsets_m.loc[:, known.isna()].sub(of_node, axis=0)
        observer = left.count().idxmax()
        known[observer] = _mode(left[observer].dropna().to_numpy())
    return known


def _mode(values: FloatArray) -> float:
    """The middle of the narrowest third, which stands even if most values are wrong."""
    if not len(values):
        return 0.0
    values, span = np.sort(values), -(-len(values) // 3)
    span = min(span, len(values) - 1)
    start = np.argmin(values[span:] - values[: len(values) - span])
    return float(np.median(values[start : start + span + 1]))
