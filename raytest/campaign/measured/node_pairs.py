"""The pairs of nodes that have a common observer, found without a table of all nodes against all."""

from collections.abc import Iterator

import numpy as np
import scipy  # which loads its slow parts on first use

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.errors import InputError

MAX_MEASURED_PAIRS = 20_000_000
_CANDIDATES_AT_ONCE = 1_000_000
_ROUNDING_M = 1e-9

_Block = tuple[IntArray, IntArray, IntArray]
"""Nodes A, nodes B, and how many observers they share."""


def find_pairs(
    nodes_m: FloatArray, link_node: IntArray, link_observer: IntArray, max_distance_m: float | None
) -> tuple[IntArray, int]:
    """(P, 2) in rising order, with A before B; and the most observers that a pair shares."""
    shape = len(nodes_m), int(link_observer.max()) + 1
    hears = scipy.sparse.csr_array((np.ones(len(link_node), np.int32), (link_node, link_observer)), shape)
    blocks = _by_observer(hears) if max_distance_m is None else _nearby(hears, nodes_m, max_distance_m)
    found, count, most = [], 0, 0
    for a, b, shared in blocks:
        kept = np.flatnonzero((a < b) & (shared > 0))
        kept = kept[np.lexsort((b[kept], a[kept]))]
        found.append(np.column_stack([a[kept], b[kept]]).astype(np.int32))
        count, most = count + len(kept), max(most, int(shared[kept].max(initial=0)))
        if count > MAX_MEASURED_PAIRS:
            raise InputError(
                f"measured: the nodes make over {MAX_MEASURED_PAIRS:,} pairs; limit them with max_distance_m"
            )
    return np.concatenate(found), most


def _by_observer(hears: "scipy.sparse.csr_array") -> Iterator[_Block]:
    heard_by = hears.T.tocsr()
    for start, stop in _stretches(hears @ np.diff(heard_by.indptr).astype(np.int64)):
        shared = (hears[start:stop] @ heard_by).tocoo()
        yield shared.row + start, shared.col, shared.data


def _nearby(hears: "scipy.sparse.csr_array", nodes_m: FloatArray, max_distance_m: float) -> Iterator[_Block]:
    tree, reach_m = scipy.spatial.KDTree(nodes_m), max_distance_m + _ROUNDING_M
    neighbours = tree.query_ball_point(nodes_m, reach_m, return_length=True)
    for start, stop in _stretches(neighbours * np.diff(hears.indptr)):
        near = scipy.spatial.KDTree(nodes_m[start:stop]).sparse_distance_matrix(
            tree, reach_m, output_type="ndarray"
        )
        near = near[near["i"] + start < near["j"]]
        a, b = near["i"] + start, near["j"]
        yield a, b, np.diff(hears[a].multiply(hears[b]).tocsr().indptr)


def _stretches(candidates: IntArray) -> Iterator[tuple[int, int]]:
    """Ranges of nodes whose candidates fit in a modest amount of memory."""
    starts = np.flatnonzero(np.diff(np.cumsum(candidates) // _CANDIDATES_AT_ONCE, prepend=-1)).tolist()
    return zip(starts, [*starts[1:], len(candidates)], strict=True)
