"""All triangles under a wide BVH, so that a leg tests sixteen boxes with a few vector instructions."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import as_int, inlined, routine
from raytest._core.vectors import Vector, head, minus, put_both, tail
from raytest.scene import COPLANAR_M
from raytest.tracing.mesh.bvh import hierarchy

WIDTH = 16
_LEAF_TRIANGLES = 8
_LEAF_M2 = 0.05
"""Rays so seldom meet a box of this half surface that its triangles may as well share it."""
_PADDING_M = 8 * COPLANAR_M
"""Four times the widest tolerance that a mesh can have."""
_FAR_AWAY = 1e18
_BITS = 10
"""Of each coordinate, in a triangle's place on Morton's curve."""


class WideBvh(NamedTuple):
    boxes: NDArray[np.float32]
    """(nodes, 6, WIDTH) lower and upper corners"""
    child: IntArray
    """(nodes, WIDTH) a node, or ~leaf"""
    offsets: IntArray
    triangle: IntArray
    """(T,) ragged by leaf"""


def obstacles_of(corners: FloatArray) -> WideBvh:
    """Neighbours are gathered into leaves first, since the surface area heuristic is slow on single ones."""
    count, reach_m = len(corners) // 3, 1 + max(corners.max(initial=0), -corners.min(initial=0))
    bounds, keys = np.empty((count, 6)), np.empty(count, np.int64)
    _place(corners, reach_m, bounds, keys)
    triangle = np.sort(keys * count + np.arange(count)) % max(count, 1)
    leaves, offsets = np.empty((count, 6)), np.zeros(count + 1, np.int64)
    used = _gather(bounds, triangle, leaves, offsets)
    # The padding covers the rounding to float32, of the boxes and of the legs.
    binary = hierarchy(leaves[:used], _PADDING_M + 1e-5 * reach_m)
    boxes, child = np.empty((used + 1, 6, WIDTH), np.float32), np.empty((used + 1, WIDTH), np.int64)
    nodes = _widen(*binary, np.zeros(used + 1, np.int64), boxes, child)
    return WideBvh(boxes[:nodes], child[:nodes], offsets, triangle)


@inlined
def _half_surface(size: Vector) -> float:
    return size[0] * size[1] + size[1] * size[2] + size[2] * size[0]


@routine
def _place(corners: FloatArray, reach_m: float, bounds: FloatArray, keys: IntArray) -> None:
    """Each triangle's box, and a key that sorts them by size and then along Morton's curve."""
    for row in range(len(keys)):
        key, longest_m = 0, 0.0
        for axis in range(3):
            a, b, c = corners[3 * row, axis], corners[3 * row + 1, axis], corners[3 * row + 2, axis]
            low, high = min(a, b, c), max(a, b, c)
            bounds[row, axis], bounds[row, axis + 3], longest_m = low, high, max(longest_m, high - low)
            cell = int(((low + high) / (4 * reach_m) + 0.5) * 2**_BITS)
            for bit in range(_BITS):
                key |= (cell >> bit & 1) << (3 * bit + axis)
        keys[row] = key | (as_int(longest_m > 0.25) + as_int(longest_m > 1.0)) << 3 * _BITS


@routine
def _gather(bounds: FloatArray, order: IntArray, leaves: FloatArray, offsets: IntArray) -> int:
    """A triangle joins the leaf before it, unless their box would be met much more often than their own."""
    count = as_int(0)
    for place in range(len(order)):
        low, high = head(bounds, order[place]), tail(bounds, order[place])
        if count and place - offsets[count - 1] < _LEAF_TRIANGLES:
            a, b = head(leaves, count - 1), tail(leaves, count - 1)
            least = min(low[0], a[0]), min(low[1], a[1]), min(low[2], a[2])
            most = max(high[0], b[0]), max(high[1], b[1]), max(high[2], b[2])
            apart = _half_surface(minus(high, low)) + _half_surface(minus(b, a))
            if _half_surface(minus(most, least)) <= _LEAF_M2 + 0.8 * apart:
                low, high, count = least, most, count - 1
        put_both(leaves, count, low, high)
        count += 1
        offsets[count] = place + 1
    return count


@routine
def _widen(
    narrow: FloatArray, below: IntArray, roots: IntArray, boxes: NDArray[np.float32], child: IntArray
) -> int:
    """From a binary BVH: a node opens its largest box until it is full. Returns the number of nodes."""
    node, nodes = as_int(0), as_int(1)
    while node < nodes:
        child[node, 0], count = roots[node], min(len(below), 1)
        while count < WIDTH:
            largest, size = -1, -1.0
            for place in range(count):
                own = _half_surface(tail(narrow, child[node, place]))
                if below[child[node, place]] >= 0 and own > size:
                    largest, size = place, own
            if largest < 0:
                break
            first = below[child[node, largest]]
            child[node, largest], child[node, count] = first, first + 1
            count += 1
        for place in range(WIDTH):
            own = child[node, place]
            for axis in range(3):
                centre, half = (
                    (narrow[own, axis], narrow[own, axis + 3]) if place < count else (_FAR_AWAY, 0.0)
                )
                boxes[node, axis, place], boxes[node, axis + 3, place] = centre - half, centre + half
            if place < count and below[own] >= 0:
                roots[nodes], child[node, place] = own, nodes
                nodes += 1
            elif place < count:
                child[node, place] = below[own]
        node += 1
    return nodes


@intrinsic
def boxes_met(typing: Any, boxes: Any, node: Any, start: Any, inverse: Any) -> Any:
    """One bit for each box of a node that a leg meets. `inverse` is 1 / (end − start), and finite.

    It is the slab test on vectors. numba does not vectorise a loop as short as this.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, index = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(64)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        rows = builder.gep(builder.bitcast(data, vector.as_pointer()), [builder.mul(arguments[1], index(6))])

        def everywhere(triple: Any, axis: int) -> Any:
            value = builder.fptrunc(builder.extract_value(triple, axis), ir.FloatType())
            first = builder.insert_element(vector(None), value, index(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

        def pick(relation: str, a: Any, b: Any) -> Any:
            return builder.select(builder.fcmp_ordered(relation, a, b), a, b)

        enter, leave = vector([0.0] * WIDTH), vector([1.0] * WIDTH)
        for axis in range(3):
            origin, scale = everywhere(arguments[2], axis), everywhere(arguments[3], axis)
            faces = (builder.load(builder.gep(rows, [index(row)]), align=4) for row in (axis, axis + 3))
            a, b = (builder.fmul(builder.fsub(face, origin), scale) for face in faces)
            enter, leave = pick(">", enter, pick("<", a, b)), pick("<", leave, pick(">", a, b))
        return builder.zext(
            builder.bitcast(builder.fcmp_ordered("<=", enter, leave), ir.IntType(WIDTH)), index
        )

    return types.int64(boxes, types.int64, start, inverse), generate
