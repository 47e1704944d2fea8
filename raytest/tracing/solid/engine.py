"""Gives solid walls to the paths of another engine."""

import copy
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.random import derive, seed_keys
from raytest.tracing.columns import FIRST_DIFFRACTED_ID, Routes
from raytest.tracing.dispatch import engine_for
from raytest.tracing.engine import TraceRequest, unchecked
from raytest.tracing.paths import Interactions, Paths, SlabInteractions, SolidPaths
from raytest.tracing.solid.walls import solid_walls_of

_CELLS_PER_M = 1e4 * 0.9731
"""With `_CELL_START`, it keeps the borders of cells off the round numbers."""
_CELL_START = 0.4142135
_FIRST_ID, _LAST_ID = 2 * FIRST_DIFFRACTED_ID, 10**15 - 1
"""A spreadsheet keeps 15 digits."""


class SolidEngine:
    def __init__(self, request: TraceRequest) -> None:
        self._request, self._walls = request, solid_walls_of(request.scene)
        sheets = self._walls.sheets_for(request.max_transmissions)
        self._sheets = engine_for(request._replace(max_transmissions=sheets), diffracts=False)

    def trace(self, receivers: FloatArray, threads: int | None) -> Paths:
        request, thin = self._request, self._sheets.trace(receivers, threads)
        ends = np.tile(request.source, (len(thin), 1)), receivers[thin.receiver]
        sheets = thin.interactions(threads=threads)
        solved = self._walls.solve(ends, thin.direction, sheets, request.max_transmissions, threads)
        offsets, order = np.searchsorted(solved.path, thin.offsets), thin.order[solved.path]
        moved = self._walls.moves_mirrors
        path_id = _ids(solved.image_m - request.source) if moved else thin.path_id[solved.path]
        counts = (order + solved.transmissions).view(np.uint8)
        return unchecked(
            SolidPaths,
            *(request.scene, request.source.copy(), receivers, offsets),
            *(solved.optical_m / request.speed_m_s, solved.direction, path_id, order, solved.transmissions),
            request.speed_m_s,
            _Kept(solved.met),
            Routes(receivers.copy(), offsets.copy(), solved.path, counts),
            solved.image_m,
        )


def _ids(from_source: FloatArray) -> IntArray:
    """A hash of each virtual source, which needs no list of them all. The source itself is 0.

    The sheets' ids will not do: a door and its wall are one sheet and two mirrors, and flush walls of
    different thickness are two sheets and one mirror.
    """
    cells = np.floor(from_source * _CELLS_PER_M + _CELL_START).astype(np.int64)
    keys = derive(derive(seed_keys(0, cells[:, 0]), cells[:, 1]), cells[:, 2])
    return (_FIRST_ID + (keys % np.uint64(_LAST_ID - _FIRST_ID)).astype(np.int64)) * cells.any(axis=1)


class _Kept(NamedTuple):
    """The delays needed the interactions, so there is nothing to find again."""

    met: SlabInteractions

    def interactions(self, routes: Routes, points: bool, threads: int | None) -> Interactions:
        met = copy.copy(self.met)
        vars(met).update({name: column.copy() for name, column in vars(met).items()})
        if not points:
            vars(met)["point_m"] = None
        return met
