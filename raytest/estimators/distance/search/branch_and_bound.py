"""The global maximum of the Gaussian distance likelihood, by branch and bound.

A node is an interval of d with, for each group, the cells of ε that could still hold the maximum. Nodes and
cells are halved until a bound rules them out or they are finer than the likelihood's detail. Newton's method
then climbs from every cell that could beat the best point so far.
"""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import helper, inlined, routine
from raytest.estimators.distance.search.blocks import Blocks
from raytest.estimators.distance.search.derivatives import BY_D, BY_DD, BY_DE, BY_E, BY_EE, PARTS
from raytest.estimators.distance.search.gaussian_likelihood import log_likelihood, log_likelihood_bound
from raytest.estimators.distance.search.permanent import Permanent, permanent_space
from raytest.estimators.output import NOT_CONVERGED, OK, Output

# The columns of a cell and of a node.
_GROUP, _LOW, _HIGH, _BOUND, _RESOLUTION, _SLOPE, _CELL_COLUMNS = range(7)
_D_LOW, _D_HIGH, _FIRST, _NODE_COLUMNS = range(4)

# The rows of `SearchSpace.points`, and their columns before the offsets.
_FIRST_GUESS, _BEST, _SEED, _SEED_VALUE, _SEED_SLOPE, _HERE, _TRIAL, _POINTS = range(8)
_VALUE, _D, _OFFSET = range(3)

# In units of log-likelihood: a gain not worth a step, and one not worth a climb.
_TIE = 1e-9
_SLIGHT = 1e-5

# How far the curvature within a cell may exceed that at its centre.
_CURVATURE_MARGIN = 3.0

# In standard deviations: the largest error that matters to a rough value.
_NEAR = 5.0

_DEPTH = 256
_STEPS = 200

# Where rounding hides the errors, as for differences that are years apart, the bounds rule nothing out.
_MOST_NODES = 1_000_000


class SearchSpace(NamedTuple):
    """Working arrays."""

    cells: FloatArray
    nodes: FloatArray
    points: FloatArray
    derivatives: FloatArray
    """(2 · groups, PARTS) at the point reached, then at the trial point"""
    ceilings: FloatArray
    """(groups,) the highest bound among each group's cells"""
    work: Permanent


class _PairFacts(NamedTuple):
    """What stays the same throughout the search of one pair."""

    first_group: int
    groups: int
    synchronous: bool
    differences: int
    log_associations: float
    log_peak: float
    """The likelihood is at most the number of associations times this"""


class _SearchNode(NamedTuple):
    """The node in hand. Its cells run from `first` to the top of the stack."""

    distances: tuple[float, float]
    reach: float
    """In standard deviations: larger errors do not matter here"""
    first: int


def search_space(blocks: Blocks, groups: int) -> SearchSpace:
    return SearchSpace(
        np.empty((16384 + 1024 * groups, _CELL_COLUMNS)),
        np.empty((_DEPTH, _NODE_COLUMNS)),
        np.empty((_POINTS, _OFFSET + groups)),
        np.empty((2 * groups, PARTS)),
        np.empty(groups),
        permanent_space(blocks),
    )


@routine
def maximise_gaussian(
    blocks: Blocks, chosen: IntArray, synchronous: bool, search: SearchSpace, out: Output
) -> None:
    """Estimate the `chosen` pairs. Each has enough differences, and every σ is above 0."""
    groups, points = out.offset_m.shape[1], search.points
    for index in chosen:
        pair = _first_guess(blocks, index * groups, groups, synchronous, search)
        points[_BEST, _VALUE] = -np.inf
        _copy_row(points, np.int64(_FIRST_GUESS), np.int64(_HERE))
        if pair.log_associations > 0.0:
            _coarse_ascent(blocks, pair, search)
        _climb(blocks, pair, search, points[_HERE, _D], 0.0, np.inf)
        finished = _branch_and_bound(blocks, pair, search)
        out.status[index] = OK if finished and points[_BEST, _VALUE] > -np.inf else NOT_CONVERGED
        d = points[_BEST, _D]
        out.distance_m[index] = d if d > 1e-9 else 0.0
        for g in range(groups):
            group, offset = pair.first_group + g, points[_BEST, _OFFSET + g]
            if groups > 1:
                # An observer that does not set d has a plateau in ε, on which the first guess is the middle.
                guess, work, scratch = points[_FIRST_GUESS, _OFFSET + g], search.work, search.derivatives[g]
                found = log_likelihood(blocks, group, d, offset, np.inf, work, scratch)
                if log_likelihood(blocks, group, d, guess, np.inf, work, scratch) > found - _TIE:
                    offset = guess
            out.offset_m[index, g] = offset if blocks.groups[group + 1] > blocks.groups[group] else np.nan


@helper
def _first_guess(
    blocks: Blocks, first_group: int, groups: int, synchronous: bool, search: SearchSpace
) -> _PairFacts:
    """Set each group's first cell, and the first guess: the noise-free MLE for the order of delay."""
    count, log_associations, log_peak, widest, finest = 0, 0.0, 0.0, 0.0, np.inf
    for g in range(groups):
        low = guess_low = np.inf
        high = guess_high = -np.inf
        for block in range(blocks.groups[first_group + g], blocks.groups[first_group + g + 1]):
            rows, columns = blocks.rows[block], blocks.columns[block]
            count += rows
            for row in range(rows):
                first, least = blocks.starts[block] + row * columns, np.inf
                for at in range(first, first + columns):
                    x = blocks.difference_m[at]
                    low, high = x if x < low else low, x if x > high else high
                    least = blocks.std_m[at] if blocks.std_m[at] < least else least
                x = blocks.difference_m[first + row]
                guess_low, guess_high = x if x < guess_low else guess_low, x if x > guess_high else guess_high
                log_associations += math.log(columns - row)
                log_peak -= math.log(least * math.sqrt(2 * math.pi))
                finest = least if least < finest else finest
        guess = (guess_low + guess_high) / 2
        if synchronous or low > high:
            low = high = guess = 0.0
        widest = guess_high - guess if guess_high - guess > widest else widest
        widest = guess - guess_low if guess - guess_low > widest else widest
        search.points[_FIRST_GUESS, _OFFSET + g] = guess
        cells = search.cells
        cells[g, _GROUP], cells[g, _LOW], cells[g, _HIGH] = g, low, high
        cells[g, _BOUND], cells[g, _RESOLUTION] = 1e100, 0.0
    search.points[_FIRST_GUESS, _D] = widest + finest
    return _PairFacts(first_group, groups, synchronous, count, log_associations, log_peak)


@helper
def _coarse_ascent(blocks: Blocks, pair: _PairFacts, search: SearchSpace) -> None:
    """Move _HERE uphill in strides that ignore the bumps of single associations.

    The search is exact from any start, but a start near the top spares it most of its work.
    """
    points, moves = search.points, 0 if pair.synchronous else 1
    best, stride = -np.inf, points[_HERE, _D] / 3
    for _ in range(_STEPS):
        _copy_row(points, np.int64(_HERE), np.int64(_SEED))
        before = best
        for along in range(-1, 2):
            points[_TRIAL, _D] = d = points[_SEED, _D] + along * stride
            total = 0.0
            for g in range(pair.groups):
                highest = -np.inf
                for across in range(-moves, moves + 1):
                    group, at = pair.first_group + g, points[_SEED, _OFFSET + g] + across * stride
                    # Over a box of no size, the bound is the value.
                    value, _ = log_likelihood_bound(blocks, group, (d, d), (at, at), _NEAR, search.work)
                    if value > highest:
                        highest, points[_TRIAL, _OFFSET + g] = value, at
                total += highest
            if total > best + _SLIGHT:
                best = total
                _copy_row(points, np.int64(_TRIAL), np.int64(_HERE))
        if best == before or points[_HERE, _D] < 1.5 * stride:
            stride /= 3
        if stride < points[_HERE, _D] / 50 or stride < points[_FIRST_GUESS, _D] / 300:
            break


@helper
def _branch_and_bound(blocks: Blocks, pair: _PairFacts, search: SearchSpace) -> bool:
    """Depth first, short distances first. A node's cells run from its _FIRST to the top of the stack."""
    cells, nodes, points = search.cells, search.nodes, search.points
    nodes[0, _D_LOW] = nodes[0, _FIRST] = 0.0
    nodes[0, _D_HIGH] = 0.5 * math.exp((pair.log_associations - points[_BEST, _VALUE]) / pair.differences)
    depth, top = np.int64(0), pair.groups
    for _ in range(_MOST_NODES):
        d_low, d_high, first = nodes[depth, _D_LOW], nodes[depth, _D_HIGH], int(nodes[depth, _FIRST])
        # No association with an error of more than `reach` σ adds a noticeable share to the best value.
        log_peak = -pair.differences * math.log(2.0 * d_low) if d_low > 0.0 else np.inf
        headroom = (log_peak if log_peak < pair.log_peak else pair.log_peak) - points[_BEST, _VALUE]
        reach = math.sqrt(2.0 * abs(headroom + pair.log_associations) + 50.0)
        node = _SearchNode((d_low, d_high), reach, first)
        top = _refine(blocks, pair, search, node, top)
        if top < 0 or 2 * top - first > len(cells) or depth + 1 == _DEPTH:
            return False
        finest = np.inf
        for cell in range(first, top):
            finest = cells[cell, _RESOLUTION] if cells[cell, _RESOLUTION] < finest else finest
        if d_high - d_low > finest:
            nodes[depth, _D_LOW] = middle = (d_low + d_high) / 2
            depth += 1
            nodes[depth, _D_LOW], nodes[depth, _D_HIGH], nodes[depth, _FIRST] = d_low, middle, top
            for cell in range(first, top):
                _copy_row(cells, cell, top + cell - first)
            top += top - first
            continue
        if top > first:
            _climb_from_cells(blocks, pair, search, node, top)
        if depth == 0:
            return True
        depth, top = depth - 1, first
    return False


@helper
def _refine(blocks: Blocks, pair: _PairFacts, search: SearchSpace, node: _SearchNode, top: int) -> int:
    """Bound, halve and prune a node's cells. Returns the new top of the stack, or −1 if it is full."""
    cells, width, first = search.cells, node.distances[1] - node.distances[0], node.first
    cell, slack = first, _slack(search, first, top)
    while cell < top and slack > 0.0:
        g, low, high = int(cells[cell, _GROUP]), cells[cell, _LOW], cells[cell, _HIGH]
        wide = high - low > width and high - low > cells[cell, _RESOLUTION]
        if not wide or high - low > 2.0 * width:
            group, work = pair.first_group + g, search.work
            bound, finest = log_likelihood_bound(blocks, group, node.distances, (low, high), node.reach, work)
            cells[cell, _BOUND], cells[cell, _RESOLUTION] = bound, finest
            floor = search.points[_BEST, _VALUE] if pair.groups == 1 else search.ceilings[g] - slack
            wide = high - low > width and high - low > finest and bound > floor
        if not wide:
            cell += 1
        elif top == len(cells):
            return -1
        else:
            _copy_row(cells, cell, top)
            cells[cell, _HIGH] = cells[top, _LOW] = (low + high) / 2
            top += 1
    return _prune(search, first, top)


@helper
def _slack(search: SearchSpace, first: int, top: int) -> float:
    """By how much these cells' _BOUND could beat the best value. Sets each group's ceiling."""
    cells, ceilings = search.cells, search.ceilings
    for g in range(len(ceilings)):
        ceilings[g] = -np.inf
    for cell in range(first, top):
        g = int(cells[cell, _GROUP])
        ceilings[g] = cells[cell, _BOUND] if cells[cell, _BOUND] > ceilings[g] else ceilings[g]
    slack = -search.points[_BEST, _VALUE] - _TIE
    for g in range(len(ceilings)):
        slack += ceilings[g]
    return slack


@helper
def _prune(search: SearchSpace, first: int, top: int) -> int:
    cells, slack, kept = search.cells, _slack(search, first, top), first
    for cell in range(first, top):
        if search.ceilings[int(cells[cell, _GROUP])] - cells[cell, _BOUND] < slack:
            _copy_row(cells, cell, kept)
            kept += 1
    return kept


@helper
def _climb_from_cells(
    blocks: Blocks, pair: _PairFacts, search: SearchSpace, node: _SearchNode, top: int
) -> None:
    """Climb from the seed, which has each group's best cell, with one promising cell at a time put in."""
    (d_low, d_high), reach, first = node
    cells, points, width = search.cells, search.points, d_high - d_low
    points[_SEED, _D] = (d_low + d_high) / 2
    _tighten_bounds(blocks, pair, search, node, top, width / 2)
    seeded = False
    for cell in range(first, _prune(search, first, top)):
        g, offset = int(cells[cell, _GROUP]), (cells[cell, _LOW] + cells[cell, _HIGH]) / 2
        is_seed = offset == points[_SEED, _OFFSET + g]
        # What a change of d can add to this cell beyond what it adds to the seed's.
        slope = cells[cell, _SLOPE]
        hope = cells[cell, _BOUND] + (abs(slope - points[_SEED_SLOPE, g]) - abs(slope)) * width / 2
        if not seeded if is_seed else pair.groups == 1 or hope > points[_SEED_VALUE, g] + _SLIGHT:
            _copy_row(points, np.int64(_SEED), np.int64(_HERE))
            points[_HERE, _OFFSET + g] = offset
            _climb(blocks, pair, search, width, width, reach)
        seeded |= is_seed


@helper
def _tighten_bounds(
    blocks: Blocks, pair: _PairFacts, search: SearchSpace, node: _SearchNode, top: int, u: float
) -> None:
    """Replace each bound by what the derivatives at the centre allow, over half-widths u in d and v in ε."""
    cells, points = search.cells, search.points
    for g in range(pair.groups):
        points[_SEED_VALUE, g] = -np.inf
    for cell in range(node.first, top):
        g, low, high = int(cells[cell, _GROUP]), cells[cell, _LOW], cells[cell, _HIGH]
        d, offset, v, centre = points[_SEED, _D], (low + high) / 2, (high - low) / 2, search.derivatives[g]
        value = log_likelihood(blocks, pair.first_group + g, d, offset, node.reach, search.work, centre)
        if value > points[_SEED_VALUE, g]:
            points[_SEED, _OFFSET + g] = offset
            points[_SEED_VALUE, g], points[_SEED_SLOPE, g] = value, centre[BY_D]
        rise_d, rise_e = abs(centre[BY_D]) * u, abs(centre[BY_E]) * v
        bend_d, bend_e, twist = centre[BY_DD] * u * u, centre[BY_EE] * v * v, abs(centre[BY_DE]) * u * v
        bend = (bend_d + bend_e) / 2 + math.sqrt((bend_d - bend_e) ** 2 / 4 + twist * twist)
        cells[cell, _BOUND] = value + rise_d + rise_e + (_CURVATURE_MARGIN * bend if bend > 0.0 else 0.0)
        cells[cell, _SLOPE] = centre[BY_D]
        # A peak needs both slopes to reach 0. With several groups, the slope in d is that of their sum.
        steep_e = rise_e > _CURVATURE_MARGIN * (abs(bend_e) + twist) + 0.01
        if steep_e or (pair.groups == 1 and rise_d > _CURVATURE_MARGIN * (abs(bend_d) + twist) + 0.01):
            cells[cell, _BOUND] = -np.inf


@helper
def _climb(
    blocks: Blocks, pair: _PairFacts, search: SearchSpace, radius: float, known: float, reach: float
) -> None:
    """Newton's method in a trust region, from _HERE. It gives up within `known` of the best point."""
    points, derivatives, groups = search.points, search.derivatives, pair.groups
    _copy_row(points, np.int64(_HERE), np.int64(_TRIAL))
    points[_HERE, _VALUE], gain, length = -np.inf, np.inf, radius / 2
    for _ in range(_STEPS):
        value = 0.0
        for g in range(groups):
            d, offset, trial = points[_TRIAL, _D], points[_TRIAL, _OFFSET + g], derivatives[groups + g]
            value += log_likelihood(blocks, pair.first_group + g, d, offset, reach, search.work, trial)
        if value > points[_HERE, _VALUE] - 1e-12:
            points[_TRIAL, _VALUE], radius = value, 2.0 * length
            _copy_row(points, np.int64(_TRIAL), np.int64(_HERE))
            for g in range(groups):
                _copy_row(derivatives, groups + g, np.int64(g))
        else:
            radius = length / 4
        if not (gain > _TIE and points[_HERE, _VALUE] > -np.inf):
            break
        gain, length = _propose(pair, search, radius)
        near = points[_HERE, _VALUE] + 0.5 * gain < points[_BEST, _VALUE] + 0.25 * gain + _SLIGHT
        for column in range(_D, _OFFSET + groups):
            same = abs(points[_TRIAL, column] - points[_BEST, column]) < known
            near &= same or (column > _D and abs(derivatives[column - _OFFSET, BY_E]) * radius < _SLIGHT)
        if near and points[_HERE, _VALUE] <= points[_BEST, _VALUE]:
            return
    if points[_HERE, _VALUE] > points[_BEST, _VALUE]:
        _copy_row(points, np.int64(_HERE), np.int64(_BEST))


@helper
def _propose(pair: _PairFacts, search: SearchSpace, radius: float) -> tuple[float, float]:
    """Set _TRIAL one step uphill of _HERE. Returns the gain to first order, and the step's length.

    The offsets couple only through d, so they are eliminated. Each curvature is raised until its step fits.
    """
    points, derivatives = search.points, search.derivatives
    slope = curvature = 0.0
    for g in range(pair.groups):
        stiffness = _stiffness(derivatives, g, radius, pair.synchronous)
        slope += derivatives[g, BY_D] + derivatives[g, BY_DE] * derivatives[g, BY_E] / stiffness
        curvature -= derivatives[g, BY_DD] + derivatives[g, BY_DE] * derivatives[g, BY_DE] / stiffness
    step = slope / curvature if curvature * radius > abs(slope) else math.copysign(radius, slope)
    # The likelihood is even in d, so a step through 0 is reflected.
    points[_TRIAL, _D] = abs(points[_HERE, _D] + step)
    gain, length = abs(slope * step), abs(step)
    for g in range(pair.groups):
        stiffness = _stiffness(derivatives, g, radius, pair.synchronous)
        move = (derivatives[g, BY_E] + derivatives[g, BY_DE] * step) / stiffness
        move = move if abs(move) < 2.0 * radius else math.copysign(2.0 * radius, move)
        points[_TRIAL, _OFFSET + g] = points[_HERE, _OFFSET + g] + move
        gain += derivatives[g, BY_E] * derivatives[g, BY_E] / stiffness
        length = abs(move) / 2 if abs(move) / 2 > length else length
    return gain, length


@inlined
def _stiffness(derivatives: FloatArray, g: int, radius: float, synchronous: bool) -> float:
    """The curvature in ε, raised so that the step stays within the radius."""
    curvature, least = -derivatives[g, BY_EE], (abs(derivatives[g, BY_E]) + _TIE / radius) / radius
    return np.inf if synchronous else curvature if curvature > least else least


@inlined
def _copy_row(array: FloatArray, source: int | np.int64, target: int | np.int64) -> None:
    for column in range(array.shape[1]):
        array[target, column] = array[source, column]
