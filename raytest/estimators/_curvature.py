"""The plane-wave estimator, corrected for the curvature of the wavefronts."""

from typing import NamedTuple

import numpy as np

from raytest._arrays import BoolArray, FloatArray, IntArray, group_of_rows, kept_rows, rows_of_groups
from raytest.association._pairing import Pairing
from raytest.estimators._differences import position_pwa
from raytest.estimators._estimates import Clock, Estimates, Status
from raytest.estimators._robust._offsets import coarse_offsets, first_delays, mean_offset
from raytest.receiver._mpcs import MpcPairs

_TYPICAL_RANGE_M = 6.0
_LOG_RANGE_STD = 1.0
_GUESSED_STD_M = 0.05
_LEAST_STD_M = 1e-6
_MOST_STEPS = 60
_SETTLED = 1e-3
"""A step shorter than this many standard deviations ends the fit."""


class _Equations(NamedTuple):
    """One row for each pairing. Link `i` owns rows `offsets[i]:offsets[i + 1]`."""

    offsets: IntArray
    direction: FloatArray
    excess_m: FloatArray
    """A's path length beyond that of the link's first paired MPC; all of it for `sync`"""
    difference_m: FloatArray
    variance_m2: FloatArray
    """of the difference, 0 if not stated"""
    angle_var: FloatArray
    """per axis"""

    def of_links(self, links: IntArray) -> "_Equations":
        offsets, rows = rows_of_groups(self.offsets, links)
        return _Equations(offsets, *(column[rows] for column in self[1:]))


def position_pwa_curved(
    mpcs: MpcPairs,
    pairing: Pairing,
    *,
    clock: Clock = "async",
    height_difference_m: float | FloatArray | None = None,
) -> Estimates:
    """The displacement d [m] from delay differences and A's directions e alone, as in PWA.

    Fits cΔ = |r e + d| − r + cε ≈ e·d + (d² − (e·d)²) / (2r) + cε, where r is the path's length to A. Unless
    the clock is `sync`, r = cτ holds only up to each observer's offset. So each link has one more unknown,
    the length of its first path, with a broad prior for when the curvature is too slight to tell it.
    Stated standard deviations weigh the equations. It refuses the pairs that PWA refuses.
    """
    flat = position_pwa(mpcs, pairing, clock=clock, height_difference_m=height_difference_m)
    if mpcs.a.direction is None or not len(pairing):
        return flat
    n, observers, status = len(mpcs), mpcs.observers, flat.status
    equations, removed_s = _equations(mpcs, pairing, clock)
    counts = np.diff(equations.offsets).reshape(n, observers)
    layout = _Layout(observers, clock, planar=height_difference_m is not None)
    state = np.zeros((n, layout.size))
    if height_difference_m is not None:
        state[:, 2] = height_difference_m

    covariance, scale = np.full((n, 3, 3), np.nan), np.full(n, _GUESSED_STD_M**2)
    active = np.flatnonzero(status == Status.OK)
    for turn in range(_MOST_STEPS):
        if not len(active):
            break
        own = equations.of_links((active[:, None] * observers + np.arange(observers)).ravel())
        step, length, covariance[active], new_scale = layout.step(own, state[active], scale[active])
        # Shorter steps later on end the see-saw that a weakly known range can cause.
        state[active] += step * min(1.0, 8 / (turn + 1))
        moving = (length > _SETTLED) | (np.abs(np.log(new_scale / scale[active])) > 0.05)
        scale[active] = new_scale
        status[active] = np.where(length > 1, Status.NOT_CONVERGED, Status.OK)
        active = active[moving]

    state[status != Status.OK] = covariance[status != Status.OK] = np.nan
    offset_s = np.where(counts > 0, removed_s + state[:, layout.columns[:, 3]] / mpcs.speed_m_s, np.nan)
    return Estimates(
        status=status,
        distance_m=np.sqrt((state[:, :3] ** 2).sum(axis=1)),
        clock_offset_s=mean_offset(offset_s),
        displacement_m=state[:, :3].copy(),
        covariance_m2=covariance,
        observer_offset_s=offset_s if clock == "per-observer" else None,
    )


def _equations(mpcs: MpcPairs, pairing: Pairing, clock: Clock) -> tuple[_Equations, FloatArray]:
    """The equations, and the offsets (n, observers) [s] that were taken off the delay differences."""
    assert mpcs.a.direction is not None
    offsets, rows = kept_rows(pairing.offsets, np.isfinite(mpcs.a.direction[pairing.a]).all(axis=1))
    link = group_of_rows(offsets)
    order = rows[np.lexsort((pairing.a[rows], link))]
    a, b, speed = pairing.a[order], pairing.b[order], mpcs.speed_m_s
    delay, difference = mpcs.a.delay_s[a], mpcs.b.delay_s[b] - mpcs.a.delay_s[a]
    removed = coarse_offsets(first_delays(offsets, difference).reshape(-1, mpcs.observers), clock)
    excess = delay if clock == "sync" else delay - first_delays(offsets, delay)[link]

    def variance(std: FloatArray | None, rows: IntArray) -> FloatArray:
        return np.zeros(len(rows)) if std is None else np.nan_to_num(std[rows], posinf=0.0) ** 2

    equations = _Equations(
        offsets,
        mpcs.a.direction[a],
        excess * speed,
        (difference - removed.ravel()[link]) * speed,
        (variance(mpcs.a.delay_std_s, a) + variance(mpcs.b.delay_std_s, b)) * speed**2,
        variance(mpcs.a.direction_std_rad, a) / 2,
    )
    return equations, removed


class _Layout:
    """The unknowns: d, the offsets times c, and the logarithm of each first range over its typical value."""

    def __init__(self, observers: int, clock: Clock, *, planar: bool) -> None:
        self.observers, self.synchronous = observers, clock == "sync"
        offsets = observers if clock == "per-observer" else 1
        self.first_range, self.size = 3 + offsets, 3 + offsets + observers
        self.columns = np.array([(0, 1, 2, 3 + o % offsets, self.first_range + o) for o in range(observers)])
        self.free = np.array([True, True, not planar, not self.synchronous, not self.synchronous])

    def step(
        self, equations: _Equations, state: FloatArray, guessed_var: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """A Gauss-Newton step, its length in σ, the covariance of d, and a new guess of unstated noise."""
        link = group_of_rows(equations.offsets)
        pair, e = link // self.observers, equations.direction
        own = state[:, self.columns].reshape(-1, 5)[link]
        first = 0.0 if self.synchronous else _TYPICAL_RANGE_M * np.exp(own[:, 4])
        d, range_a = own[:, :3], np.maximum(first + equations.excess_m, 1e-6)
        along, length_squared = np.einsum("ki,ki->k", e, d), np.einsum("ki,ki->k", d, d)
        to_b = range_a[:, None] * e + d
        range_b = np.sqrt(np.einsum("ki,ki->k", to_b, to_b)) + 1e-300
        error = equations.difference_m - own[:, 3] - (range_b - range_a)
        on_range = ((range_a + along) / range_b - 1) * first
        slopes = np.column_stack([to_b / range_b[:, None], np.ones(len(e)), on_range])

        unstated = equations.variance_m2 == 0
        across_squared = np.abs(length_squared - along**2)
        variance = np.where(unstated, guessed_var[pair], equations.variance_m2)
        variance += equations.angle_var * across_squared * np.minimum(range_a / range_b, 2.0) ** 2
        normal, gradient = self._normal_equations(equations.offsets, slopes, 1 / variance, error)
        counts = np.diff(equations.offsets).reshape(len(state), -1)
        unknown, is_range = self._unknown(counts), np.arange(self.size) >= self.first_range
        normal += (~unknown + is_range / _LOG_RANGE_STD**2)[:, None, :] * np.eye(self.size)
        gradient -= state * is_range / _LOG_RANGE_STD**2
        inverse = np.linalg.inv(normal)
        step = (inverse * gradient[:, None, :]).sum(axis=2)
        length = np.sqrt(np.abs((step * gradient).sum(axis=1)))
        step /= np.maximum(np.abs(step[:, is_range]).max(axis=1, keepdims=True), 1.0)

        spare = counts.sum(axis=1) - unknown.sum(axis=1)
        shown = np.bincount(pair, error**2, len(state)) / np.maximum(spare, 1)
        learn = (spare > 0) & (length < 1) & (np.bincount(pair, unstated, len(state)) > 0)
        guessed_var = np.where(learn, np.maximum(shown, _LEAST_STD_M**2), guessed_var)
        return step, length, inverse[:, :3, :3] * np.outer(self.free[:3], self.free[:3]), guessed_var

    def _unknown(self, counts: IntArray) -> BoolArray:
        """(n, size) which entries of the state the equations speak of."""
        unknown = np.zeros((len(counts), self.size), bool)
        for observer, columns in enumerate(self.columns):
            unknown[:, columns] |= self.free & (counts[:, observer, None] > 0)
        unknown[:, :3] = self.free[:3]
        return unknown

    def _normal_equations(
        self, offsets: IntArray, slopes: FloatArray, weight: FloatArray, error: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """JᵀWJ (n, size, size) and JᵀW·error (n, size), from each row's five slopes."""
        slopes, used = slopes * self.free, np.diff(offsets) > 0
        products = (slopes * weight[:, None])[:, :, None] * np.column_stack([slopes, error])[:, None, :]
        sums = np.zeros((len(used), 5, 6))
        sums[used] = np.add.reduceat(products, offsets[:-1][used])
        sums = sums.reshape(-1, self.observers, 5, 6)
        normal, gradient = np.zeros((len(sums), self.size, self.size)), np.zeros((len(sums), self.size))
        for observer, columns in enumerate(self.columns):
            normal[:, columns[:, None], columns] += sums[:, observer, :, :5]
            gradient[:, columns] += sums[:, observer, :, 5]
        return normal, gradient
