"""Turning node B's frame onto node A's: the orthogonal Procrustes problem."""

import math
from dataclasses import replace

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, group_of_rows
from raytest._core.checks import checked
from raytest._core.jit import helper, inlined, routine
from raytest._core.vectors import Vector, cross, dot, head, minus, moved, put, scaled
from raytest.association.cost import GATE_DEG, cheapest_pairing, delay_spread, mean_delay
from raytest.association.kernel_arrays import Clock, MpcArrays, mpc_arrays, paired_arrays
from raytest.association.pairing import Pairing
from raytest.receiver import MpcPairs

_CANDIDATES = 64
_CANDIDATES_PER_MPC = 3
_REFINEMENTS = 2

# The association cost at the gate: a worse match counts as none.
_NO_MATCH = 2 - 2 * math.cos(math.radians(GATE_DEG))

_Matrix = tuple[Vector, Vector, Vector]
"""Row by row"""


@checked
def align_frames(
    mpcs: MpcPairs, pairing: Pairing | None = None, *, clock: Clock = "async"
) -> tuple[MpcPairs, FloatArray]:
    """Turn node B's directions into node A's frame, for nodes that do not know their heading.

    The rotation R minimises Σ ‖R e_B − e_A‖² over the paired MPCs that have whole directions. A path really
    does turn between the nodes, by about d over its length, and R absorbs the mean of that.

    Args:
        mpcs: The MPCs of n pairs.
        pairing: The MPCs to compare. Without one, R starts as the rotation that explains the most MPCs,
            among those that two likely matches give. It then alternates with the Hungarian association.
        clock: As for `associate_hungarian`. It matters only without a pairing.

    Returns:
        The MPCs with B's directions turned, and the rotations (n, 3, 3). Where fewer than two distinct
        directions are paired, R and B's directions are NaN.

    Example:
        >>> from raytest.association import Pairing, align_frames
        >>> from raytest.receiver import MpcPairs, Mpcs
        >>> a = Mpcs([0, 2], [10e-9, 20e-9], direction=[[1, 0, 0], [0, 1, 0]])
        >>> b = Mpcs([0, 2], [10e-9, 20e-9], direction=[[0, 1, 0], [-1, 0, 0]])
        >>> turned, rotation = align_frames(MpcPairs(a, b, observers=1), Pairing([0, 2], [0, 1], [0, 1]))
        >>> rotation[0].round().astype(int).tolist()
        [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]
    """
    if mpcs.a.direction is None or mpcs.b.direction is None:
        return mpcs, np.full((len(mpcs), 3, 3), np.nan)
    if pairing is None:
        # The search lists only so many matches, and they should be those of the earliest MPCs.
        a, b = (mpc_arrays(node._taken(node.offsets, node._delay_order())) for node in (mpcs.a, mpcs.b))
        rotation, matches = np.full((len(mpcs), 3, 3), np.nan), np.empty((_CANDIDATES, 2), np.int64)
        _search(a, b, mpcs.observers, clock == "sync", matches, rotation)
        for _ in range(_REFINEMENTS):
            rotation = _best_rotations(mpcs, cheapest_pairing(_turned(mpcs, rotation), clock))
    else:
        rotation = _best_rotations(mpcs, pairing)
    return _turned(mpcs, rotation), rotation


def _turned(mpcs: MpcPairs, rotation: FloatArray) -> MpcPairs:
    assert mpcs.b.direction is not None
    pair = group_of_rows(mpcs.b.offsets) // mpcs.observers
    direction = np.einsum("kij,kj->ki", rotation[pair], mpcs.b.direction)
    return replace(mpcs, b=replace(mpcs.b, direction=direction, azimuth_rad=None, front=None))


def _best_rotations(mpcs: MpcPairs, pairing: Pairing) -> FloatArray:
    """Kabsch's solution, which never mirrors."""
    a, b, offsets, in_a, in_b = paired_arrays(mpcs, pairing)
    products = a.direction[in_a, :, None] * b.direction[in_b, None, :]
    products[np.isnan(products).any(axis=(1, 2))] = 0.0
    correlation = np.zeros((len(mpcs), 3, 3))
    np.add.at(correlation, group_of_rows(offsets) // mpcs.observers, products)
    left, strength, right = np.linalg.svd(correlation)
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    return np.where(strength[:, 1, None, None] > 1e-3 * strength[:, :1, None], left @ right, np.nan)


@routine
def _search(
    a: MpcArrays, b: MpcArrays, observers: int, synchronous: bool, matches: IntArray, rotation: FloatArray
) -> None:
    """Write each pair's best rotation among those that two likely matches give."""
    for pair in range(len(rotation)):
        first, end = pair * observers, (pair + 1) * observers
        spread = delay_spread(a, b, first, end)
        weight = 1.0 / spread if spread > 0.0 else 0.0
        count, best = _nearest_in_delay(a, b, first, end, synchronous, matches), 0.0
        for one in range(count):
            for other in range(one):
                a_one, a_other = head(a.direction, matches[one, 0]), head(a.direction, matches[other, 0])
                b_one, b_other = head(b.direction, matches[one, 1]), head(b.direction, matches[other, 1])
                cosine_a, cosine_b = dot(a_one, a_other), dot(b_one, b_other)
                # The two directions must be clearly apart, and by much the same angle at both nodes.
                if not (abs(cosine_a) < 0.95 and abs(cosine_b) < 0.95 and abs(cosine_a - cosine_b) < 0.3):
                    continue
                trial = _rotation(_frame(a_one, a_other, cosine_a), _frame(b_one, b_other, cosine_b))
                support = _support(a, b, first, end, synchronous, weight, trial)
                if support > best:
                    best = support
                    for row in range(3):
                        put(rotation[pair], row, trial[row])


@helper
def _nearest_in_delay(
    a: MpcArrays, b: MpcArrays, first: int, end: int, synchronous: bool, matches: IntArray
) -> int:
    """List, for each MPC of A, the few of B that come closest to it in delay."""
    count = 0
    for link in range(first, end):
        shift = 0.0 if synchronous else mean_delay(b, link) - mean_delay(a, link)
        for i in range(a.offsets[link], a.offsets[link + 1]):
            for j in range(b.offsets[link], b.offsets[link + 1]):
                gap, closer = abs(b.delay_s[j] - a.delay_s[i] - shift), 0
                for rival in range(b.offsets[link], b.offsets[link + 1]):
                    closer += abs(b.delay_s[rival] - a.delay_s[i] - shift) < gap
                if closer < _CANDIDATES_PER_MPC and count < len(matches):
                    matches[count, 0], matches[count, 1] = i, j
                    count += 1
    return count


@helper
def _rotation(to: _Matrix, of: _Matrix) -> _Matrix:
    """The rotation that takes the axes of one frame to those of another. Both hold them as columns."""
    return _times(of, to[0]), _times(of, to[1]), _times(of, to[2])


@inlined
def _times(matrix: _Matrix, vector: Vector) -> Vector:
    return dot(matrix[0], vector), dot(matrix[1], vector), dot(matrix[2], vector)


@helper
def _frame(u: Vector, v: Vector, cosine: float) -> _Matrix:
    """As columns: unit vectors along the sum of two unit vectors, along their difference, and across both."""
    s = scaled(moved(u, v, 1.0), 1.0 / math.sqrt(2.0 + 2.0 * cosine))
    t = scaled(minus(u, v), 1.0 / math.sqrt(2.0 - 2.0 * cosine))
    n = cross(s, t)
    return (s[0], t[0], n[0]), (s[1], t[1], n[1]), (s[2], t[2], n[2])


@helper
def _support(
    a: MpcArrays, b: MpcArrays, first: int, end: int, synchronous: bool, weight: float, rotation: _Matrix
) -> float:
    """By how much the MPCs of B, once turned, each do better than no match."""
    total = 0.0
    for link in range(first, end):
        shift = 0.0 if synchronous else mean_delay(b, link) - mean_delay(a, link)
        for j in range(b.offsets[link], b.offsets[link + 1]):
            turned, least = _times(rotation, head(b.direction, j)), _NO_MATCH
            for i in range(a.offsets[link], a.offsets[link + 1]):
                # Aliens move the mean delay, so delays only break ties here.
                lag = 0.25 * weight * (b.delay_s[j] - a.delay_s[i] - shift)
                cost = 2.0 - 2.0 * dot(turned, head(a.direction, i)) + lag * lag
                least = cost if cost < least else least
            total += _NO_MATCH - least
    return total
