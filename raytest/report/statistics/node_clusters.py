"""Measured pairs share nodes, so each pair lies in two clusters: those of its A and of its B."""

import numpy as np

from raytest._core.arrays import IntArray
from raytest.campaign import Run

NODES = "nodes"
"""What the intervals of a measured run cover."""


def nodes_of(run: Run, pair: np.ndarray) -> IntArray:
    """(2, n) the numbers of A and of B. (0, n) for a simulated run, whose pairs share none."""
    data = run._measurements
    return np.empty((0, len(pair)), np.int64) if data is None else data.pairs[pair].T.astype(np.int64)


def clusters_of_a_pair(covers: str) -> int:
    return 2 if covers == NODES else 1
