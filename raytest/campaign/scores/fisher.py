"""The Fisher information of a pair's displacement, with everything else eliminated. See docs/bound.md.

A path's virtual source is unknown, so its measurements at the two nodes say only this, in three equations:

    r_B e_B − r_A e_A = d + (a column for each other unknown) + (a column for each source of noise)

What is not measured, or not known at all, has a vast variance, and what is exact has a tiny one. Normal
equations would not survive that range. So Gram-Schmidt first makes each path's equations independent, and
then eliminates one unknown after the other from them.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.vectors import Vector, cross, dot, head, length, minus, moved, put, scaled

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


class NodePaths(NamedTuple):
    """One node's M selected MPCs, in a batch of n pairs."""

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
    """(n, 3, 3) rows f, such that the array measures each f·e with an independent error of one phase"""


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
    columns: FloatArray
    """(_NOISES + UNKNOWNS, 3) of one path"""
    slopes: FloatArray
    """(K, rows) of each of a pair's equations, by each unknown"""
    weight: FloatArray
    """(rows,) one over each equation's variance"""
    triangle: FloatArray
    """(K, K) the information is Uᵀ D U. D is on the diagonal, and U above it."""


def variance_bounds(
    offsets: IntArray,
    match: IntArray,
    a: NodePaths,
    b: NodePaths,
    displacement_m: FloatArray,
    model: BoundModel,
) -> FloatArray:
    """(2, n) for the position and for the distance. `match` has B's row for each MPC of A, or −1."""
    kept, observers = np.flatnonzero(model.prior), len(model.sent_m)
    columns, size = np.zeros((_NOISES + UNKNOWNS, 3)), len(kept)
    columns[_NOISES + DISPLACEMENT :] = np.eye(3)
    # Three for each path, one for the height, and one for each prior.
    rows = 3 * np.diff(offsets[::observers]).max(initial=0) + 1 + size + OFFSET_A * observers
    work = _Workspace(kept, columns, np.empty((size, rows)), np.empty(rows), np.empty((size, size)))
    out = np.empty((2, len(displacement_m)))
    _fill_bounds(offsets, match, a, b, displacement_m, model, work, out)
    return out


@routine(fastmath={"contract"})
def _fill_bounds(
    offsets: IntArray,
    match: IntArray,
    a: NodePaths,
    b: NodePaths,
    displacement_m: FloatArray,
    model: BoundModel,
    work: _Workspace,
    out: FloatArray,
) -> None:
    observers, kept, triangle = len(model.sent_m), work.kept, work.triangle
    of_links = (kept[0] < OFFSET_A) + (kept[1] < OFFSET_A)
    for pair in range(len(displacement_m)):
        d, rows = head(displacement_m, pair), as_int(0)
        for observer in range(observers):
            link, first = pair * observers + observer, rows
            for mpc in range(offsets[link], offsets[link + 1]):
                if match[mpc] >= 0:
                    _set_columns(work.columns, a, mpc, b, match[mpc], pair, d, model, model.sent_m[observer])
                    _add_path(work, rows)
                    rows += 3
            for unknown in range(of_links):
                _eliminate(work, unknown, model.prior[kept[unknown]], first, rows)
                rows += 1
        if model.planar:
            _add_height(work, rows, d)
            rows += 1
        for unknown in range(of_links, len(kept)):
            _eliminate(work, unknown, model.prior[kept[unknown]], as_int(0), rows)
            rows += 1
        out[0, pair] = (
            _variance_along(triangle, (1.0, 0.0, 0.0))
            + _variance_along(triangle, (0.0, 1.0, 0.0))
            + _variance_along(triangle, (0.0, 0.0, 1.0))
        )
        out[1, pair] = _variance_along(triangle, scaled(d, 1 / length(d)))


@inlined
def _set_columns(
    columns: FloatArray,
    a: NodePaths,
    mpc_a: int,
    b: NodePaths,
    mpc_b: int,
    pair: int,
    d: Vector,
    model: BoundModel,
    sent_m: float,
) -> None:
    path_a, path_b = a.path[mpc_a], b.path[mpc_b]
    e_a, e_b = head(a.direction, path_a), head(b.direction, path_b)
    range_a, range_b = model.speed_m_s * a.delay_s[path_a], model.speed_m_s * b.delay_s[path_b]
    leg_a, leg_b, turn, scatterer = range_a, range_b, minus(e_b, e_a), 0.0
    miss, normal = moved(moved(d, e_a, range_a), e_b, -range_b), cross(e_a, e_b)
    if dot(miss, miss) > _SPECULAR**2 * dot(d, d) + 1e-18 and dot(normal, normal) > 1e-24:
        # The wave is centred where the two rays come closest, and went an unknown way before that.
        leg_a = min(max(dot(cross(e_b, d), normal) / dot(normal, normal), _LEAST_LEG_M), range_a)
        leg_b = min(max(dot(cross(e_a, d), normal) / dot(normal, normal), _LEAST_LEG_M), range_b)
        scatterer = _VAST / length(turn)
    put(columns, _SCATTERER, scaled(turn, scatterer))
    _set_node(columns, _NOISE_A, BIAS_A, a, mpc_a, pair, e_a, leg_a, model)
    _set_node(columns, _NOISE_B, BIAS_B, b, mpc_b, pair, e_b, leg_b, model)
    put(columns, _NOISES + OBSERVER_OFFSET, turn)
    put(columns, _NOISES + LINK_OFFSET_B, e_b)
    put(columns, _NOISES + OFFSET_A, e_a)
    put(columns, _NOISES + OFFSET_B, e_b)
    put(columns, _NOISES + RATE_A, scaled(e_a, range_a + sent_m))
    put(columns, _NOISES + RATE_B, scaled(e_b, range_b + sent_m))
    # The displacement is wanted in A's frame, so a turn of either node moves B's ray in it.
    x, y, z = scaled(e_b, leg_b)
    put(columns, _NOISES + HEADING, (-y, x, 0.0))
    for tilt in (TILT_A, TILT_B):
        put(columns, _NOISES + tilt, (0.0, z, -y))
        put(columns, _NOISES + tilt + 1, (-z, 0.0, x))


@inlined
def _set_node(
    columns: FloatArray,
    noise: int,
    bias: int,
    node: NodePaths,
    mpc: int,
    pair: int,
    e: Vector,
    leg_m: float,
    model: BoundModel,
) -> None:
    """The columns of one node's noise, and of the errors of its antennas."""
    put(columns, noise, scaled(e, max(model.speed_m_s * node.delay_std_s[mpc], _LEAST_RANGE_STD_M)))
    std = max(node.direction_std[mpc], _LEAST_DIRECTION_STD)
    if model.axes:
        _set_responses(columns, _NOISES + bias, node.array, pair, model.axes, e, leg_m)
    for axis in range(3):
        if model.by_phases:
            put(columns, noise + 1 + axis, scaled(head(columns, _NOISES + bias + axis), std))
        else:
            put(columns, noise + 1 + axis, scaled(e, -e[axis] * std * leg_m))
            columns[noise + 1 + axis, axis] += std * leg_m
    if model.axes == 1:
        put(columns, noise + 2, scaled(head(columns, _NOISES + bias + 1), _VAST))


@helper
def _set_responses(
    columns: FloatArray, first: int, array: FloatArray, pair: int, axes: int, e: Vector, leg_m: float
) -> None:
    """How far the ray's end moves for an error of 1 in each of the array's measurements, by least squares.

    A line of antennas has one. Its second column is the way that it cannot see.
    """
    e, own = moved(e, _OFF_AXIS, 1.0), array[pair]
    f, g, h = cross(head(own, 0), e), cross(head(own, 1), e), cross(head(own, 2), e)
    if axes == 1:
        g = scaled(cross(f, e), 1 / length(f))
    fg, gh, hf = dot(e, cross(f, g)), dot(e, cross(g, h)), dot(e, cross(h, f))
    scale = leg_m / (fg**2 + gh**2 + hf**2)
    put(columns, first, moved(scaled(g, fg * scale), h, -hf * scale))
    put(columns, first + 1, moved(scaled(h, gh * scale), f, -fg * scale))
    put(columns, first + 2, moved(scaled(f, hf * scale), g, -gh * scale))


@inlined
def _add_path(work: _Workspace, row: int) -> None:
    """Writes the path's equations along three vectors, such that their errors are independent."""
    columns = work.columns
    xx = xy = xz = 0.0
    for noise in range(_NOISES):
        x, y, z = head(columns, noise)
        xx, xy, xz = xx + x * x, xy + x * y, xz + x * z
    y_by_x, z_by_x, yy, yz, zz = xy / xx, xz / xx, 0.0, 0.0, 0.0
    for noise in range(_NOISES):
        x, y, z = head(columns, noise)
        yy, yz = yy + (y - y_by_x * x) ** 2, yz + (y - y_by_x * x) * (z - z_by_x * x)
    z_by_y = yz / yy
    for noise in range(_NOISES):
        x, y, z = head(columns, noise)
        zz += (z - z_by_x * x - z_by_y * (y - y_by_x * x)) ** 2
    first, second, third = np.uint64(row), np.uint64(row + 1), np.uint64(row + 2)
    work.weight[first], work.weight[second], work.weight[third] = 1 / xx, 1 / yy, 1 / zz
    for index in range(len(work.kept)):
        x, y, z = head(columns, _NOISES + work.kept[index])
        work.slopes[index, first], work.slopes[index, second] = x, y - y_by_x * x
        work.slopes[index, third] = z - z_by_x * x - z_by_y * (y - y_by_x * x)


@inlined
def _add_height(work: _Workspace, row: int, d: Vector) -> None:
    """The height is known along the true vertical, which a tilt of A turns away from its own."""
    for index in range(len(work.kept)):
        unknown = work.kept[index]
        tilted = d[0] * (unknown == TILT_A + 1) - d[1] * (unknown == TILT_A)
        work.slopes[index, row] = tilted + (unknown == DISPLACEMENT + 2)
    work.weight[row] = 1 / _LEAST_RANGE_STD_M**2


@helper(fastmath={"contract", "reassoc"})
def _eliminate(work: _Workspace, unknown: int, prior: float, first: int, last: int) -> None:
    """Takes out of the later unknowns what this one explains in these rows. Its prior becomes row `last`."""
    slopes, weight, start, stop = work.slopes, work.weight, np.uint64(first), np.uint64(last)
    weight[stop] = total = 1 / prior
    for row in range(start, stop):
        total += weight[row] * slopes[unknown, row] ** 2
    work.triangle[unknown, unknown] = total
    for later in range(unknown + 1, len(slopes)):
        share = 0.0
        for row in range(start, stop):
            share += weight[row] * slopes[unknown, row] * slopes[later, row]
        share /= total
        for row in range(start, stop):
            slopes[later, row] -= share * slopes[unknown, row]
        work.triangle[unknown, later], slopes[later, stop] = share, -share


@helper
def _variance_along(triangle: FloatArray, along: Vector) -> float:
    """Of the displacement, whose components are the last three unknowns."""
    x, y, z = len(triangle) - 3, len(triangle) - 2, len(triangle) - 1
    second = along[1] - triangle[x, y] * along[0]
    third = along[2] - triangle[x, z] * along[0] - triangle[y, z] * second
    return along[0] ** 2 / triangle[x, x] + second**2 / triangle[y, y] + third**2 / triangle[z, z]
