"""The likelihood of each trial distance in each regime, summed over pairings and clock offsets."""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import helper, inlined, routine
from raytest.association import Clock
from raytest.estimators.distance.alignment.links import REGIMES, Delays
from raytest.estimators.distance.alignment.model import AlignmentModel, Regime, Shared
from raytest.estimators.structured_arrays import Record, Records, record_type

RATIO = 1.15
"""of neighbouring trial distances"""
TRIALS_M = 500.0 / RATIO ** np.arange(96)

_CELLS = 16
"""Trial offsets at each distance, about the best offset at the distance before"""
_MIDDLE = (_CELLS - 1) / 2
_CELL = 0.15
"""Their spacing, and the least half-width of the window's edges, as a share of the distance"""
_HOPELESS = 16.0
"""No shorter distance is tried once the log-likelihood has fallen this far below its peak."""
_LEAST_EXTENT_M = 15.0
"""A few MPCs can have nearly equal differences by chance, however far apart the nodes are."""
_ROWS_TO_CARRY = 8

_REGIME = record_type(*((name, "f8") for name in Regime._fields))
_TALLY = record_type(
    ("sums", "f8", (REGIMES, _CELLS)),  # over the pairings of the MPCs so far
    ("fitted", "f8", (REGIMES, _CELLS)),  # how many MPCs so far would fit as a partner
    ("weight", "f8", REGIMES),  # what this MPC brings to a pair, over what it brings alone
)


class _Workspace(NamedTuple):
    likelihood: FloatArray
    """(groups, REGIMES, _CELLS) logarithms. The links of a group share an offset."""
    centre: FloatArray
    """(groups,) of the trial offsets"""
    tallies: Records
    """One for each of B's MPCs, one for them all, and the last for the MPC of A in hand"""
    regimes: Records
    shared: Shared
    cell: float
    """`_CELL`, or 0 if the offset is known"""
    cells: int
    """`_CELLS`. A loop over a constant would be unrolled, and then not vectorised."""


class _Trial(NamedTuple):
    distance: float
    cell_m: float
    odds: float
    """A factor on the odds of a partner"""
    power_variance: float
    """A factor on the variance of the difference in power"""


def log_likelihoods(
    a: Delays, b: Delays, observers: int, which: IntArray, clock: Clock, model: AlignmentModel
) -> tuple[FloatArray, FloatArray]:
    """Of the pairs `which`: (n, regimes, trials), −inf if untried; and the best offsets (n, groups) in m."""
    groups = observers if clock == "per-observer" else 1
    work = _Workspace(
        np.zeros((groups, REGIMES, _CELLS)),
        np.zeros(groups),
        np.zeros(np.diff(b.offsets).max(initial=0) + 2, _TALLY),
        np.array([tuple(regime) for regime in model.regimes], _REGIME),
        model.shared,
        0.0 if clock == "sync" else _CELL,
        _CELLS,
    )
    curves = np.full((len(which), REGIMES, len(TRIALS_M)), -np.inf)
    offset_m = np.zeros((len(which), groups))
    _try_distances(a, b, observers, which, work, curves, offset_m)
    return curves, offset_m


@routine
def _try_distances(
    a: Delays,
    b: Delays,
    observers: int,
    which: IntArray,
    work: _Workspace,
    curves: FloatArray,
    offset_m: FloatArray,
) -> None:
    """Try ever shorter distances, each with trial offsets around the likeliest offset of the one before."""
    groups, shared = len(work.centre), work.shared
    for row in range(len(which)):
        first_link, peak = which[row] * observers, -math.inf
        top, noise = _extent(a, b, first_link, observers)
        for group in range(groups):
            work.centre[group] = 0.0
        for level in range(len(TRIALS_M)):
            distance = TRIALS_M[level]
            if distance > top:
                continue
            # Below some centimetres, two channels grow no more alike: noise and hardware remain.
            apart = distance + 0.05
            cell_m = work.cell * math.hypot(distance, 2.0 * noise)
            trial = _Trial(
                distance, cell_m, apart**shared.odds_exponent, apart ** (2 * shared.power_exponent)
            )
            for group in range(groups):
                for regime in range(REGIMES):
                    for cell in range(_CELLS):
                        work.likelihood[group, regime, cell] = 0.0
            for link in range(first_link, first_link + observers):
                x, y, group = a.mpcs[_rows(a, link)], b.mpcs[_rows(b, link)], link % groups
                if len(x) and len(y):
                    _add_link(x, y, trial, work.centre[group], work, work.likelihood[group])
            total = _marginal(work, cell_m, curves[row, :, level])
            if total > peak:
                peak = total
                for group in range(groups):
                    offset_m[row, group] = work.centre[group]
            if not total > peak - _HOPELESS:
                break


@inlined
def _rows(node: Delays, link: int) -> slice:
    return slice(node.offsets[link], node.offsets[link + 1])


@helper
def _extent(a: Delays, b: Delays, first_link: int, observers: int) -> tuple[float, float]:
    """A distance whose window holds every delay difference, and the least noise of a link."""
    widest, variance = _LEAST_EXTENT_M, math.inf
    for link in range(first_link, first_link + observers):
        x, y = a.mpcs[_rows(a, link)], b.mpcs[_rows(b, link)]
        if len(x) and len(y):
            widest = max(widest, abs(y[-1].range - x[0].range), abs(x[-1].range - y[0].range))
            variance = min(variance, _variances(x)[0] + _variances(y)[0])
    return 1.5 * widest, math.sqrt(variance)


@helper
def _variances(mpcs: Records) -> tuple[float, float]:
    least, most = math.inf, 0.0
    for i in range(len(mpcs)):
        least, most = min(least, mpcs[i].variance), max(most, mpcs[i].variance)
    return least, most


@helper
def _add_link(
    x: Records, y: Records, trial: _Trial, centre: float, work: _Workspace, likelihood: FloatArray
) -> None:
    """Add the link's log-likelihood, summed over pairings, for each regime and trial offset.

    If any pairing of some MPCs fits the window, their pairing in order of delay does. So the sum runs over
    ordered pairings, as in sequence alignment, and each pair counts again for the earlier pairs with which
    it could swap partners. Only the band `low:high` of B's MPCs is near enough to the MPC in hand.
    """
    tallies, gained, whole = work.tallies, work.tallies[-1], work.tallies[len(y)]
    noise = math.sqrt(_variances(x)[1] + _variances(y)[1])
    reach = trial.distance + _edges(trial.distance, noise, work.shared)[1] + _MIDDLE * trial.cell_m
    low = high = 0
    _reset(whole, 1.0)
    for i in range(len(x)):
        while high < len(y) and y[high].range - x[i].range - centre < reach:
            _enter(tallies[high], whole)
            _weigh(tallies[high], y[high], trial)
            high += 1
        while low < high and y[low].range - x[i].range - centre < -reach:
            low += 1
        _reset(gained, 0.0)
        _weigh(gained, x[i], trial)
        for j in range(low, high):
            _pair(tallies[j], gained, x[i], y[j], centre, trial, work)
        for regime in range(REGIMES):
            for cell in range(work.cells):
                whole.sums[regime, cell] += gained.sums[regime, cell]
        if (i + 1) % _ROWS_TO_CARRY == 0 or i == len(x) - 1:
            _carry(tallies[low:high], whole, likelihood)
    for regime in range(REGIMES):
        alone = _all_alone(x, regime, trial) + _all_alone(y, regime, trial)
        for cell in range(_CELLS):
            likelihood[regime, cell] += alone


@inlined
def _edges(distance: float, noise: float, shared: Shared) -> tuple[float, float]:
    """The half-widths of the edges of the window, and of its tail."""
    edge = max(shared.noise_scale * noise, _CELL * distance)
    return edge, edge + shared.tail_scale * noise + shared.tail_share * distance


@inlined
def _reset(tally: Record, sums: float) -> None:
    for regime in range(REGIMES):
        for cell in range(_CELLS):
            tally.sums[regime, cell], tally.fitted[regime, cell] = sums, 0.0


@inlined
def _enter(tally: Record, whole: Record) -> None:
    for regime in range(REGIMES):
        for cell in range(_CELLS):
            tally.sums[regime, cell], tally.fitted[regime, cell] = whole.sums[regime, cell], 0.0


@inlined
def _weigh(tally: Record, mpc: Record, trial: _Trial) -> None:
    """With a probability p of a partner, an MPC brings √p to a pair and 1 − p alone."""
    for regime in range(REGIMES):
        odds = mpc.odds[regime] * trial.odds
        tally.weight[regime] = mpc.root_spacing * math.sqrt(odds * (1.0 + odds))


@helper
def _all_alone(mpcs: Records, regime: int, trial: _Trial) -> float:
    """The log-likelihood of no partners. An expected pair is one Poisson point less, half for each node."""
    total, product = 0.0, 1.0
    for i in range(len(mpcs)):
        alone = 1.0 / (1.0 + mpcs[i].odds[regime] * trial.odds)
        total += 0.5 * (1.0 - alone)
        product *= alone
        if product < 1e-200:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@inlined(fastmath=True)
def _pair(
    before: Record, gained: Record, x: Record, y: Record, centre: float, trial: _Trial, work: _Workspace
) -> None:
    """Pair the MPC in hand with one of B's.

    `before` tallies the pairings of earlier MPCs, and `gained` those that include the MPC in hand. The
    window's density falls to 0 linearly, from `edge` inside its nominal ends to `edge` outside.
    """
    distance, shared, gap = trial.distance, work.shared, y.range - x.range - centre + _MIDDLE * trial.cell_m
    edge, wide = _edges(distance, math.sqrt(x.variance + y.variance), shared)
    slope, wide_slope, inverse = 0.5 / edge, 0.5 / wide, 1.0 / distance
    highest, wide_highest = min(distance / edge, 1.0), min(distance / wide, 1.0)
    # Noise wider than the window hides its shape.
    sharpness = max(1.0 - edge * inverse, 0.0)
    for number in range(REGIMES):
        regime = work.regimes[number]
        bowl, share = regime.bowl * sharpness, 1.0 / (1.0 + regime.bowl * sharpness + regime.tail)
        flat, curved, tail = share, 3.0 * bowl * share, regime.tail * share
        power = _power_match(x, y, regime.power_width_db**2 * trial.power_variance, shared)
        weight = 0.5 * inverse * before.weight[number] * gained.weight[number]
        for cell in range(work.cells):
            away = abs(gap - cell * trial.cell_m)
            along = min(away * inverse, 1.0)
            fit = min(max((distance + edge - away) * slope, 0.0), highest) * (flat + curved * along * along)
            fit += min(max((distance + wide - away) * wide_slope, 0.0), wide_highest) * tail
            column, row = before.fitted[number, cell], gained.fitted[number, cell]
            before.fitted[number, cell], gained.fitted[number, cell] = column + fit * power, row + fit * power
            ways = power + shared.swap_scale * min(column, row)
            earlier, so_far = before.sums[number, cell], gained.sums[number, cell]
            before.sums[number, cell] = earlier + so_far
            gained.sums[number, cell] = so_far + earlier * weight * fit * ways


@inlined
def _power_match(x: Record, y: Record, variance: float, shared: Shared) -> float:
    """How much likelier the difference in power is for partners than by chance: two Student's t densities."""
    chance = (x.power - y.power) ** 2 / shared.chance_width_db**2
    if math.isnan(chance):
        return 1.0
    narrowing = 1.0 + shared.chance_width_db**2 / (variance + x.power_variance + y.power_variance)
    return math.sqrt(narrowing) * ((1.0 + chance) / (1.0 + chance * narrowing)) ** 2


@helper
def _carry(band: Records, whole: Record, likelihood: FloatArray) -> None:
    """Move the sums' size into the logarithms, before they can overflow."""
    for regime in range(REGIMES):
        for cell in range(_CELLS):
            total = whole.sums[regime, cell]
            likelihood[regime, cell] += math.log(total)
            whole.sums[regime, cell], inverse = 1.0, 1.0 / total
            for j in range(len(band)):
                band[j].sums[regime, cell] *= inverse


@helper
def _marginal(work: _Workspace, spacing: float, out: FloatArray) -> float:
    """Sum each regime over its offsets. The likeliest regime moves the centres, and its value is returned."""
    best, likeliest = -math.inf, 0
    for regime in range(REGIMES):
        out[regime] = work.regimes[regime].log_prior
        for group in range(len(work.centre)):
            out[regime] += _sum_cells(work.likelihood[group, regime], spacing)[0]
        if out[regime] > best:
            best, likeliest = out[regime], regime
    for group in range(len(work.centre)):
        work.centre[group] += _sum_cells(work.likelihood[group, likeliest], spacing)[1]
    return best


@helper
def _sum_cells(likelihood: FloatArray, spacing: float) -> tuple[float, float]:
    """The log of the integral over a group's trial offsets, and their mean from the centre."""
    peak = -math.inf
    for cell in range(_CELLS):
        peak = max(peak, likelihood[cell])
    if spacing == 0.0 or peak == 0.0:  # a known offset, or a group without MPCs
        return peak, 0.0
    total = moment = 0.0
    for cell in range(_CELLS):
        weight = math.exp(likelihood[cell] - peak)
        total += weight
        moment += weight * (cell - _MIDDLE)
    return peak + math.log(total * spacing), moment / total * spacing
