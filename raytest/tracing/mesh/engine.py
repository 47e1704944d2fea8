"""The engine for any triangle mesh. docs/mesh-tracing.md describes the method."""

import threading

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, offsets_from_counts
from raytest._core.threads import map_ranges
from raytest.scene import facets_of
from raytest.tracing.columns import InteractionColumns, Routes, empty_paths
from raytest.tracing.engine import Engine, TraceRequest, assemble_paths
from raytest.tracing.memory import paths_fit, refuse_if_too_many
from raytest.tracing.mesh.bvh import geometry_of
from raytest.tracing.mesh.collect import count_paths, file_by_leaf, write_paths
from raytest.tracing.mesh.growth import Limits, next_generation, partly_cast
from raytest.tracing.mesh.interactions import fill_interactions
from raytest.tracing.mesh.legs import new_trail
from raytest.tracing.mesh.match import AT_ONCE, LEAF, MatchWorkspace, match
from raytest.tracing.mesh.receivers import Receivers, arrange
from raytest.tracing.mesh.tree import MeshTree, assemble, grow_inner, start_tree
from raytest.tracing.mesh.wanted import wanted_beams
from raytest.tracing.paths import Paths

_TRIAL_RECEIVERS = 64
_FEW_RECEIVERS = 2000


class MeshEngine(Engine):
    """The beam tree of one source. An order that would explode is refused here, at once.

    The bulk of the tree grows at the first `trace`, on the threads that this is given. If that has few
    receivers, it casts only those beams of the last generation that hold any, and the next call casts all.
    """

    def __init__(self, request: TraceRequest) -> None:
        scene, facets = request.scene, facets_of(request.scene)
        self._request, self._surfaces, self._grain = request, (facets.normal, facets.material), 1024
        self._geometry = geometry_of(scene)
        self._limits = Limits(request.max_order, request.max_transmissions)
        self._started = start_tree(self._geometry, request.source - facets.origin, self._limits, scene.name)
        self._tree: tuple[MeshTree, int] | None = None
        self._growing = threading.Lock()

    def trace(self, receivers: FloatArray, threads: int | None) -> Paths:
        arranged = arrange(np.ascontiguousarray(receivers - self._geometry.origin))
        tree, most_sides = self._grown(arranged, threads)
        self._check_memory(tree, receivers)
        hits, leaf_offsets = self._hits(tree, most_sides, arranged, threads)
        leaves = len(arranged.points)

        def count(start: int, stop: int) -> None:
            own = hits[leaf_offsets[start] : leaf_offsets[stop]]
            count_paths(self._geometry.piece_plane, tree, arranged, own, counts)

        def write(start: int, stop: int) -> None:
            own = hits[leaf_offsets[start] : leaf_offsets[stop]]
            write_paths(tree, arranged, own, self._request.speed_m_s, places, out)

        counts = np.zeros(len(receivers), np.int64)
        map_ranges(count, leaves, threads, 64)
        offsets = offsets_from_counts(counts)
        out, places = empty_paths(int(offsets[-1])), offsets.copy()
        map_ranges(write, leaves, threads, 32)
        return assemble_paths(self._request, self, receivers, offsets, out)

    def _write_interactions(self, routes: Routes, ends: IntArray, out: InteractionColumns) -> None:
        # It reads only the beams, which a partly cast tree has too.
        assert self._tree is not None
        fill_interactions(self._geometry, self._tree[0], routes, new_trail(), ends, out)

    def _grown(self, receivers: Receivers, threads: int | None) -> tuple[MeshTree, int]:
        """A tree that serves the receivers, and the most sides of its cells."""
        with self._growing:
            if self._tree is None or self._started:
                geometry, inner, limits = self._geometry, self._started, self._limits
                seeds, last = grow_inner(geometry, inner, limits, self._request.scene.name, threads), []
                is_partial = (
                    self._tree is None and 0 < len(receivers.row) <= _FEW_RECEIVERS and len(seeds.near) > 0
                )
                if is_partial:
                    wanted = wanted_beams(geometry, receivers, inner[-1], seeds, threads)
                    last.append(partly_cast(geometry, inner[-1], seeds, wanted, threads))
                elif len(seeds.near):
                    last.append(next_generation(geometry, inner[-1], seeds, limits, threads))
                tree = assemble(inner + last, geometry.tolerance_m)
                self._tree, self._started = (tree, int(np.diff(tree.side_offsets).max())), inner * is_partial
            return self._tree

    def _check_memory(self, tree: MeshTree, receivers: FloatArray) -> None:
        """Refuse a result that cannot fit, going by a few of the receivers."""
        count = len(receivers)
        if count > 20_000 and not paths_fit(count * len(tree.apex)):
            trial = self.trace(receivers[:: count // _TRIAL_RECEIVERS], 1)
            refuse_if_too_many(len(trial) / len(trial.receivers), count)

    def _hits(
        self, tree: MeshTree, most_sides: int, receivers: Receivers, threads: int | None
    ) -> tuple[IntArray, IntArray]:
        """The hits in order of leaf and path id, and each leaf's offset."""

        def match_range(start: int, stop: int) -> list[IntArray]:
            faces, trail = np.empty((most_sides + 2 + AT_ONCE, 4)), new_trail()
            parts: list[IntArray] = []
            capacity = 4096 + 8 * len(receivers.row)
            while start < stop:
                hits = np.empty((capacity, 4), np.uint32)
                work = MatchWorkspace(receivers, self._limits.transmissions, faces, trail, hits)
                done, count = match(self._geometry, tree, tree.by_id[start:stop], work)
                parts.append(hits[:count])
                start, capacity = start + done, capacity if done else 4 * capacity
            return parts

        parts = [part for parts in map_ranges(match_range, len(tree.by_id), threads, 512) for part in parts]
        counts = [np.bincount(part[:, LEAF], minlength=len(receivers.points)) for part in parts]
        offsets = offsets_from_counts(np.sum(counts, axis=0))
        filed, places = np.empty((offsets[-1], 4), np.uint32), offsets.copy()
        for part in parts:
            file_by_leaf(part, places, filed)
        return filed, offsets
