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
from raytest.tracing.mirrors.obstacles import obstacles_of
from raytest.tracing.mirrors.rays import World
from raytest.tracing.mirrors.search import MET, ON_EDGE, RECEIVER, search, search_workspace
from raytest.tracing.mirrors.surfaces import surfaces_of
from raytest.tracing.mirrors.tree import MirrorTree, assemble, forecast, next_generation, source_generation
from raytest.tracing.mirrors.triangles import Triangles, triangles_of
from raytest.tracing.paths import Interactions, Paths

MAX_BEAMS = 5_000_000
"""Some 1.5 GB while the tree grows, and half of that afterwards."""

_FEW_BEAMS = 600
_FAST_GROWTH = 100
"""A tree that fits even if each generation is so many times the last needs no forecast."""
_TRIAL_RECEIVERS = 64


class MirrorEngine:
    """The tree of one source. An order that would explode is refused here, at once.

    The bulk of the tree grows at the first `trace`, on the threads that this is given.
    """

    def __init__(self, request: TraceRequest) -> None:
        self._request, self._triangles = request, triangles_of(request.scene)
        self._surfaces = surfaces_of(request.scene, request.min_reflector_m)
        self._generations = [source_generation(request.source - self._triangles.origin)]
        self._grow(_FEW_BEAMS, 1)
        newest, remaining = self._generations[-1], request.max_order + 1 - len(self._generations)
        if len(newest.near) * _FAST_GROWTH**remaining > MAX_BEAMS:
            sizes = forecast(self._surfaces, newest, Limits(remaining, request.max_transmissions), MAX_BEAMS)
            if sum(sizes) > MAX_BEAMS:
                raise self._refusal(len(self._generations) + len(sizes) - 2)
        self._finished: tuple[World, MirrorTree] | None = None
        self._growing = threading.Lock()

    def trace(self, receivers: FloatArray, threads: int | None) -> Paths:
        (world, tree), request = self._finish(threads), self._request
        if len(receivers) > 20_000:
            trial = self.trace(receivers[:: len(receivers) // _TRIAL_RECEIVERS], 1)
            # The hits about double what a path takes.
            refuse_if_too_many(len(trial) / len(trial.receivers), len(receivers), copies=2)
        local = np.ascontiguousarray(receivers - self._triangles.origin)
        hits = self._hits(world, tree, arrange(local), threads)
        on_edge = np.flatnonzero(hits[:, ON_EDGE])
        strike_doubles(
            world.planes, tree, local, hits, on_edge[np.argsort(hits[on_edge, RECEIVER], kind="stable")]
        )
        offsets = offsets_from_counts(np.bincount(hits[:, RECEIVER] - NONE, minlength=len(local) + 1)[1:])
        out = empty_paths(int(offsets[-1]))
        write_paths(tree, local, hits, request.speed_m_s, offsets.copy(), out)
        return assemble_paths(request, _Hits(self._triangles, tree.apex, hits), receivers, offsets, out)

    def _grow(self, most_beams: float, threads: int | None) -> None:
        """Add generations, while the newest has no more than `most_beams`."""
        generations, request = self._generations, self._request
        while len(generations) <= request.max_order and 0 < len(generations[-1].near) <= most_beams:
            # The forecast is only a sample, so memory has a second guard.
            if sum(len(each.near) for each in generations) > MAX_BEAMS:
                raise self._refusal(len(generations) - 2)
            generations.append(
                next_generation(self._surfaces, generations[-1], request.max_transmissions, threads)
            )

    def _finish(self, threads: int | None) -> tuple[World, MirrorTree]:
        with self._growing:
            if self._finished is None:
                jobs = (lambda: obstacles_of(self._request.scene), lambda: self._grow(np.inf, threads))
                map_ranges(lambda start, stop: [job() for job in jobs[start:stop]], len(jobs), threads, 1)
                surfaces, obstacles = self._surfaces, obstacles_of(self._request.scene)
                world = World(self._triangles, obstacles, surfaces.of_triangle, surfaces.walls.piece_plane)
                self._finished = world, assemble(self._generations, self._triangles.tolerance_m)
                self._generations = []
            return self._finished

    def _refusal(self, order: int) -> TreeTooLargeError:
        request = self._request
        return TreeTooLargeError(
            f"{request.scene.name}: order {request.max_order} with {request.max_transmissions} transmissions "
            f"needs more than {MAX_BEAMS:,} beams",
            f"Lower the order to {order} (max_order), or raise min_reflector_m",
        )

    def _hits(self, world: World, tree: MirrorTree, receivers: Receivers, threads: int | None) -> IntArray:
        """In order of their path ids."""
        order, most = self._request.max_order, self._request.max_transmissions

        def search_range(start: int, stop: int) -> list[IntArray]:
            work, parts = search_workspace(order), []
            while start < stop:
                hits = np.empty((4096 + 16 * len(receivers.row), MET + order + most), np.int32)
                done, count = search(
                    world, self._surfaces, tree, tree.by_id[start:stop], receivers, most, work, hits
                )
                parts.append(hits[:count])
                start += done
            return parts

        grain = 1 + 100_000 // (100 + len(receivers.row))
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
        write_interactions(*self, routes, offsets, out)
        surfaces = self.triangles.normal, (self.triangles.coat // 2).astype(np.int32)
        return unchecked(
            Interactions, offsets, out.surface, out.kind, out.point_m if points else None, *surfaces
        )
