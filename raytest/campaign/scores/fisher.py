"""The Fisher information of a pair's displacement, with everything else eliminated. See docs/bound.md.

A path's virtual source is unknown, so its measurements at the two nodes say only this, in three equations:

    r_B e_B − r_A e_A = d + (a column for each other unknown) + (a column for each source of noise)

What is not measured, or not known at all, has a vast variance, and what is exact has a tiny one. Normal
equations would not survive that range. So Gram-Schmidt first makes each path's equations independent, and
then eliminates one unknown after the other from them. Each lane holds one pair.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.lanes.arithmetic import LANES, Flags, Lanes, VectorLanes, any_of, fused, spread, where
from raytest._core.lanes.memory import Shelf, gather, load, shelves_of, store
from raytest._core.vectors import cross, dot, length, minus, moved, scaled

FREE = 1e14
"""The prior variance of what is not known at all."""

# The unknowns. Those before OFFSET_A are new on each link. TILT has two, and BIAS and DISPLACEMENT three.
# They are not literals, for each of which numba would compile a callee anew.
OBSERVER_OFFSET, LINK_OFFSET_B, OFFSET_A, OFFSET_B, RATE_A, RATE_B, HEADING = cast(list[int], np.arange(7))
TILT_A, TILT_B, BIAS_A, BIAS_B, DISPLACEMENT, UNKNOWNS = cast(list[int], np.array([7, 9, 11, 14, 17, 20]))
# The sources of noise: a range and three for the direction at each node, and a scatterer's range.
_NOISE_A, _NOISE_B, _SCATTERER, _NOISES = cast(list[int], np.array([0, 4, 8, 9]))

_LEAST_RANGE_STD_M, _LEAST_DIRECTION_STD = 1e-9, 1e-10
_VAST = math.sqrt(FREE)
_SPECULAR = 1e-4
"""A path is specular if it meets the equation to within this share of the distance."""
_LEAST_LEG_M = 1e-3
_OFF_AXIS = (3e-10, 5e-10, 8e-10)
"""Moves a direction off the plane or the line of an array, where its error has no direction."""

_columns_like = shelves_of(int(_NOISES + UNKNOWNS))


class NodePaths(NamedTuple):
    """One node's M MPCs that have a match, in a batch of n pairs."""

    path: IntArray
    """(M,) rows of the next two"""
    delay_s: FloatArray
    direction: FloatArray
    """both true, and in the building's frame"""
    delay_std_s: FloatArray
    """(M,)"""
    direction_std: FloatArray
    """(M,) of each antenna's phase if `BoundModel.by_phases`, else of the angle about each axis"""
    array: FloatArray
    """(3, n, 3) vectors f, such that the array measures each f·e with an independent error of one phase"""


class BoundModel(NamedTuple):
    prior: FloatArray
    """(UNKNOWNS,) variances, with offsets in metres. 0 leaves an unknown out."""
    sent_m: FloatArray
    """(observers,) for how long the clocks have drifted when each sends, times the speed"""
    axes: int
    """How many rows of `array` are in use. 0 if the array plays no part."""
    by_phases: bool
    planar: bool
    speed_m_s: float


class _Workspace(NamedTuple):
    kept: IntArray
    """(K,) the unknowns that are not left out"""
    slopes: FloatArray
    """(K, rows · LANES) of each equation, by each unknown"""
    weight: FloatArray
    """(rows · LANES,) one over each equation's variance"""
    triangle: FloatArray
    """(K, K · LANES) the information is Uᵀ D U. D is on the diagonal, and U above it."""


def variance_bounds(
    offsets: IntArray, a: NodePaths, b: NodePaths, displacement_m: FloatArray, model: BoundModel
) -> FloatArray:
    """(2, n) for the position and for the distance. `offsets` groups the matches into links."""
    kept, observers = np.flatnonzero(model.prior), len(model.sent_m)
    starts, stops = (each.reshape(-1, observers).T.copy() for each in (offsets[:-1], offsets[1:]))
    # Three for each path, one for the height, and one for each prior.
    rows = 3 * (stops - starts).max(axis=1, initial=0).sum() + 1 + len(kept) + OFFSET_A * observers
    slopes, triangle = (np.empty((len(kept), width * LANES)) for width in (rows, len(kept)))
    out = np.empty((2, len(displacement_m)))
    _fill_bounds(
        starts,
        stops,
        a,
        b,
        displacement_m,
        model,
        _Workspace(kept, slopes, np.empty(rows * LANES), triangle),
        out,
    )
    return out


@routine
def _fill_bounds(
    starts: IntArray,
    stops: IntArray,
    a: NodePaths,
    b: NodePaths,
    displacement_m: FloatArray,
    model: BoundModel,
    work: _Workspace,
    out: FloatArray,
) -> None:
    kept, triangle, zero, one = work.kept, work.triangle, spread(0.0), spread(1.0)
    of_links, columns = (kept[0] < OFFSET_A) + (kept[1] < OFFSET_A), _columns_like((zero, zero, zero))
    along_axes = (one, zero, zero), (zero, one, zero), (zero, zero, one)
    for axis in range(3):
        columns[_NOISES + DISPLACEMENT + axis] = along_axes[axis]
        columns[_NOISES + BIAS_A + axis] = columns[_NOISES + BIAS_B + axis] = zero, zero, zero
    for pair in range(0, len(displacement_m), LANES):
        d, end = load(displacement_m, pair), as_int(0)
        for observer in range(len(starts)):
            first, mpc, stop = end, load(starts[observer], pair), load(stops[observer], pair)
            while any_of(mpc < stop):
                _set_columns(columns, a, b, mpc, pair, d, model, model.sent_m[observer])
                _add_path(work, columns, end, mpc < stop)
                mpc, end = mpc + 1, end + 3 * LANES
            for unknown in range(of_links):
                _eliminate(work, unknown, model.prior[kept[unknown]], first, end)
                end += LANES
        if model.planar:
            _add_height(work, end, d)
            end += LANES
        for unknown in range(of_links, len(kept)):
            _eliminate(work, unknown, model.prior[kept[unknown]], as_int(0), end)
            end += LANES
        variance = zero
        for along in along_axes:
            variance += _variance_along(triangle, along)
        store(out[0], pair, variance)
        store(out[1], pair, _variance_along(triangle, scaled(d, 1 / length(d))))


@helper
def _set_columns(
    columns: Shelf,
    a: NodePaths,
    b: NodePaths,
    mpc: Lanes,
    pair: int,
    d: VectorLanes,
    model: BoundModel,
    sent_m: float,
) -> None:
    (e_a, range_a), (e_b, range_b) = _ray(a, mpc, model.speed_m_s), _ray(b, mpc, model.speed_m_s)
    turn, miss, normal = minus(e_b, e_a), moved(moved(d, e_a, range_a), e_b, -range_b), cross(e_a, e_b)
    leg_a, leg_b, scatterer = range_a, range_b, spread(0.0)
    scattered = (dot(miss, miss) > _SPECULAR**2 * dot(d, d) + 1e-18) & (dot(normal, normal) > 1e-24)
    if any_of(scattered):
        # The wave is centred where the two rays come closest, and went an unknown way before that.
        closest_a = min(max(dot(cross(e_b, d), normal) / dot(normal, normal), _LEAST_LEG_M), range_a)
        closest_b = min(max(dot(cross(e_a, d), normal) / dot(normal, normal), _LEAST_LEG_M), range_b)
        leg_a, leg_b, scatterer = where(
            scattered, (closest_a, closest_b, _VAST / length(turn)), (leg_a, leg_b, scatterer)
        )
    columns[_SCATTERER] = scaled(turn, scatterer)
    _set_node(columns, _NOISE_A, BIAS_A, a, mpc, pair, e_a, leg_a, model)
    _set_node(columns, _NOISE_B, BIAS_B, b, mpc, pair, e_b, leg_b, model)
    columns[_NOISES + OBSERVER_OFFSET], columns[_NOISES + LINK_OFFSET_B] = turn, e_b
    columns[_NOISES + OFFSET_A], columns[_NOISES + OFFSET_B] = e_a, e_b
    columns[_NOISES + RATE_A] = scaled(e_a, range_a + sent_m)
    columns[_NOISES + RATE_B] = scaled(e_b, range_b + sent_m)
    # The displacement is wanted in A's frame, so a turn of either node moves B's ray in it.
    (x, y, z), zero = scaled(e_b, leg_b), spread(0.0)
    columns[_NOISES + HEADING] = -y, x, zero
    for tilt in (TILT_A, TILT_B):
        columns[_NOISES + tilt], columns[_NOISES + tilt + 1] = (zero, z, -y), (-z, zero, x)


@helper
def _ray(node: NodePaths, mpc: Lanes, speed_m_s: float) -> tuple[VectorLanes, Lanes]:
    path = gather(node.path, mpc)
    return gather(node.direction, path), speed_m_s * gather(node.delay_s, path)


@helper
def _set_node(
    columns: Shelf,
    noise: int,
    bias: int,
    node: NodePaths,
    mpc: Lanes,
    pair: int,
    e: VectorLanes,
    leg_m: Lanes,
    model: BoundModel,
) -> None:
    """The columns of one node's noise, and of the errors of its antennas."""
    columns[noise] = scaled(e, max(model.speed_m_s * gather(node.delay_std_s, mpc), _LEAST_RANGE_STD_M))
    std = max(gather(node.direction_std, mpc), _LEAST_DIRECTION_STD)
    if model.axes:
        _set_responses(columns, _NOISES + bias, node.array, pair, model.axes, e, leg_m)
    if model.by_phases:
        for axis in range(3):
            columns[noise + 1 + axis] = scaled(columns[_NOISES + bias + axis], std)
    else:
        across_m, zero = std * leg_m, spread(0.0)
        columns[noise + 1] = moved((across_m, zero, zero), e, -e[0] * across_m)
        columns[noise + 2] = moved((zero, across_m, zero), e, -e[1] * across_m)
        columns[noise + 3] = moved((zero, zero, across_m), e, -e[2] * across_m)
    if model.axes == 1:
        columns[noise + 2] = scaled(columns[_NOISES + bias + 1], spread(_VAST))


@helper
def _set_responses(
    columns: Shelf, first: int, array: FloatArray, pair: int, axes: int, e: VectorLanes, leg_m: Lanes
) -> None:
    """How far the ray's end moves for an error of 1 in each of the array's measurements, by least squares.

    A line of antennas has one. Its second column is the way that it cannot see.
    """
    e = e[0] + _OFF_AXIS[0], e[1] + _OFF_AXIS[1], e[2] + _OFF_AXIS[2]
    f, g, h = cross(load(array[0], pair), e), cross(load(array[1], pair), e), cross(load(array[2], pair), e)
    if axes == 1:
        g = scaled(cross(f, e), 1 / length(f))
    fg, gh, hf = dot(e, cross(f, g)), dot(e, cross(g, h)), dot(e, cross(h, f))
    scale = leg_m / (fg * fg + gh * gh + hf * hf)
    columns[first] = moved(scaled(g, fg * scale), h, -hf * scale)
    columns[first + 1] = moved(scaled(h, gh * scale), f, -fg * scale)
    columns[first + 2] = moved(scaled(f, hf * scale), g, -gh * scale)


@helper
def _add_path(work: _Workspace, columns: Shelf, at: int, exists: Flags) -> None:
    """Writes the path's equations along three vectors, such that their errors are independent.

    A pair with fewer paths than its neighbours gets zeros, which change no sum.
    """
    xx = xy = xz = yy = yz = zz = spread(0.0)
    for noise in range(_NOISES):
        x, y, z = columns[noise]
        xx, xy, xz = fused(x, x, xx), fused(x, y, xy), fused(x, z, xz)
    y_by_x, z_by_x = -xy / xx, -xz / xx
    for noise in range(_NOISES):
        x, y, z = columns[noise]
        y, z = fused(y_by_x, x, y), fused(z_by_x, x, z)
        yy, yz = fused(y, y, yy), fused(y, z, yz)
    z_by_y = -yz / yy
    for noise in range(_NOISES):
        x, y, z = columns[noise]
        z = fused(z_by_y, fused(y_by_x, x, y), fused(z_by_x, x, z))
        zz = fused(z, z, zz)
    _store_three(work.weight, at, exists, (1 / xx, 1 / yy, 1 / zz))
    for index in range(len(work.kept)):
        x, y, z = columns[_NOISES + work.kept[index]]
        y = fused(y_by_x, x, y)
        _store_three(work.slopes[index], at, exists, (x, y, fused(z_by_y, y, fused(z_by_x, x, z))))


@inlined
def _store_three(rows: FloatArray, at: int, exists: Flags, values: VectorLanes) -> None:
    for axis in range(3):
        store(rows, at + axis * LANES, where(exists, values[axis], 0.0))


@helper
def _add_height(work: _Workspace, at: int, d: VectorLanes) -> None:
    """The height is known along the true vertical, which a tilt of A turns away from its own."""
    for index in range(len(work.kept)):
        unknown = work.kept[index]
        tilted = d[0] * int(unknown == TILT_A + 1) - d[1] * int(unknown == TILT_A)
        store(work.slopes[index], at, tilted + int(unknown == DISPLACEMENT + 2))
    store(work.weight, at, spread(1 / _LEAST_RANGE_STD_M**2))


@helper
def _eliminate(work: _Workspace, unknown: int, prior: float, first: int, end: int) -> None:
    """Takes out of the later unknowns what this one explains in these rows. Its prior is the next row."""
    own, total = work.slopes[unknown], spread(1 / prior)
    store(work.weight, end, total)
    for later in range(unknown, len(work.slopes)):
        other, share = work.slopes[later], spread(0.0)
        for at in range(first, end, LANES):
            share = fused(load(work.weight, at) * load(own, at), load(other, at), share)
        if later == unknown:
            share = total = total + share
        else:
            share = share / total
            for at in range(first, end, LANES):
                store(other, at, fused(-share, load(own, at), load(other, at)))
            store(other, end, -share)
        store(work.triangle[unknown], later * LANES, share)


@helper
def _variance_along(triangle: FloatArray, along: VectorLanes) -> Lanes:
    """Of the displacement, whose components are the last three unknowns."""
    x, y, z, at = triangle[-3], triangle[-2], triangle[-1], (len(triangle) - 3) * LANES
    second = along[1] - load(x, at + LANES) * along[0]
    third = along[2] - load(x, at + 2 * LANES) * along[0] - load(y, at + 2 * LANES) * second
    return (
        along[0] * along[0] / load(x, at)
        + second * second / load(y, at + LANES)
        + third * third / load(z, at + 2 * LANES)
    )
