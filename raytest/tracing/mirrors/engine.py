"""The engine in which only large surfaces mirror. docs/mesh-tracing.md describes the method."""

import threading
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, offsets_from_counts
from raytest._core.threads import map_ranges
from raytest.tracing.columns import InteractionColumns, Routes, empty_paths
from raytest.tracing.engine import TraceRequest, assemble_paths, unchecked
from raytest.tracing.memory import TreeTooLargeError, refuse_if_too_many
from raytest.tracing.mesh.bvh import NONE
from raytest.tracing.mesh.growth import Limits
from raytest.tracing.mesh.receivers import Receivers, arrange
from raytest.tracing.mirrors.columns import strike_doubles, write_interactions, write_paths
from raytest.tracing.mirrors.heading import turned
from raytest.tracing.mirrors.rays import World
from raytest.tracing.mirrors.search import MET, ON_EDGE, RECEIVER, search, search_workspace
from raytest.tracing.mirrors.surfaces import for_source, surfaces_of
from raytest.tracing.mirrors.tree import MirrorTree, assemble, forecast, next_generation, source_generation
from raytest.tracing.mirrors.triangles import Triangles, triangles_of
from raytest.tracing.paths import Interactions, Paths

MAX_BEAMS = 5_000_000
"""Some 1.5 GB while the tree grows, and half of that afterwards."""

_FAST_GROWTH = 40
"""A tree that fits even if each generation is so many times the last needs no forecast."""
_TRIAL_RECEIVERS = 64


class MirrorEngine:
    """The tree of one source. An order that would explode is refused here, at once.

    The bulk of the tree grows at the first `trace`, on the threads that this is given.
    """

    def __init__(self, request: TraceRequest) -> None:
        surfaces = surfaces_of(request.scene, request.min_reflector_m, request.threads)
        self._request, self._triangles = request, triangles_of(request.scene)
        source = self._triangles.local(request.source)
        self._surfaces = for_source(surfaces, source, request.max_transmissions)
        self._generations = [source_generation(source)]
        self._grow(min(request.max_order, 1), 1)
        self._check_size()
        self._finished: tuple[World, MirrorTree] | None = None
        self._growing = threading.Lock()

    def trace(self, receivers: FloatArray, threads: int | None) -> Paths:
        (world, tree), request = self._finish(threads), self._request
        if len(receivers) > 20_000:
            trial = self.trace(receivers[:: len(receivers) // _TRIAL_RECEIVERS], 1)
            # The hits about double what a path takes.
            refuse_if_too_many(len(trial) / len(trial.receivers), len(receivers), copies=2)
        local = self._triangles.local(receivers)
        hits = self._hits(world, tree, arrange(local), threads)
        on_edge = np.flatnonzero(hits[:, ON_EDGE])
        strike_doubles(
            world.planes, tree, local, hits, on_edge[np.argsort(hits[on_edge, RECEIVER], kind="stable")]
        )
        offsets = offsets_from_counts(np.bincount(hits[:, RECEIVER] - NONE, minlength=len(local) + 1)[1:])
        out = empty_paths(int(offsets[-1]))
        write_paths(tree, local, hits, request.speed_m_s, offsets.copy(), out)
        out = out._replace(direction=turned(out.direction.reshape(-1, 3), self._triangles.heading))
        return assemble_paths(request, _Hits(self._triangles, tree.apex, hits), receivers, offsets, out)

    def _grow(self, order: int, threads: int | None) -> None:
        generations, transmissions = self._generations, self._request.max_transmissions
        while len(generations) <= order and len(generations[-1].near):
            # The first forecast is only a sample, and a later one is better.
            if len(generations[-1].near) * _FAST_GROWTH > MAX_BEAMS:
                self._check_size(1.2)
            generations.append(next_generation(self._surfaces, generations[-1], transmissions, threads))

    def _check_size(self, leeway: float = 1.0) -> None:
        request, generations = self._request, self._generations
        limits = Limits(request.max_order + 1 - len(generations), request.max_transmissions)
        free = leeway * MAX_BEAMS - sum(len(each.near) for each in generations)
        if len(generations[-1].near) * _FAST_GROWTH**limits.order > free:
            sizes = forecast(self._surfaces, generations[-1], limits, free)
            if sum(sizes) > free:
                order = len(generations) + len(sizes) - 2
                raise TreeTooLargeError(
                    f"{request.scene.name}: order {request.max_order} with {request.max_transmissions} "
                    f"transmissions needs more than {MAX_BEAMS:,} beams",
                    f"Lower the order to {order} (max_order), or raise min_reflector_m",
                )

    def _finish(self, threads: int | None) -> tuple[World, MirrorTree]:
        with self._growing:
            if self._finished is None:
                self._grow(self._request.max_order, threads)
                world = World(self._triangles, self._surfaces.of_triangle, self._surfaces.walls.piece_plane)
                self._finished = world, assemble(self._generations, self._triangles.tolerance_m)
                self._generations = []
            return self._finished

    def _hits(self, world: World, tree: MirrorTree, receivers: Receivers, threads: int | None) -> IntArray:
        """In order of their path ids."""
        order, most = self._request.max_order, self._request.max_transmissions

        def search_range(start: int, stop: int) -> list[IntArray]:
            work = search_workspace(order, len(receivers.row))
            parts: list[IntArray] = []
            while start < stop:
                hits = np.empty((4096 + 16 * len(receivers.row), MET + order + most), np.int32)
                done, count = search(
                    world, self._surfaces, tree, tree.by_id[start:stop], receivers, most, work, hits
                )
                parts.append(hits[:count])
                start += done
            return parts

        grain = 1 + 4000 // (1 + len(receivers.row))
        return np.concatenate(
            [part for parts in map_ranges(search_range, len(tree.by_id), threads, grain) for part in parts]
        )


class _Hits(NamedTuple):
    """The rays have found what the paths meet, so there is nothing to find again."""

    triangles: Triangles
    apex: FloatArray
    hits: IntArray

    def interactions(self, routes: Routes, points: bool, threads: int | None) -> Interactions:
        offsets = offsets_from_counts(routes.counts)
        total = int(offsets[-1])
        out = InteractionColumns(
            np.empty(total, np.int32), np.empty(total, np.uint8), np.empty((total * points, 3))
        )
        write_interactions(
            *self, routes._replace(receivers=self.triangles.local(routes.receivers)), offsets, out
        )
        point_m = turned(out.point_m, self.triangles.heading) + self.triangles.origin if points else None
        surfaces = self.triangles.normal, (self.triangles.coat // 2).astype(np.int32)
        return unchecked(Interactions, offsets, out.surface, out.kind, point_m, *surfaces)
