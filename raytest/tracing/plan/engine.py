"""The plan engine: builds the tree of one source, and answers receivers from it."""

from functools import partial

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, offsets_from_counts
from raytest._core.threads import map_ranges
from raytest.tracing.columns import InteractionColumns, Routes, empty_paths
from raytest.tracing.engine import Engine, TraceRequest, assemble_paths
from raytest.tracing.memory import refuse_if_too_many
from raytest.tracing.paths import Paths
from raytest.tracing.plan.beams import grow_beams
from raytest.tracing.plan.columns import fill_interactions, fill_paths
from raytest.tracing.plan.edge_routes import settle_routes, write_edge_interactions
from raytest.tracing.plan.grid import bin_beams
from raytest.tracing.plan.interactions import plan_workspace
from raytest.tracing.plan.path_ids import SAME_IMAGE_M, number_images
from raytest.tracing.plan.search import BURST, Found, find_routes
from raytest.tracing.plan.top_view import PlanLayout
from raytest.tracing.plan.tree import PlanTree
from raytest.tracing.plan.vertical_images import vertical_images

_BLOCK_PATHS = 1 << 19
_TESTS_PER_TASK = 45_000
"""The fewest beam tests that repay handing work to a thread."""
_TESTS_PER_RECEIVER = 5
"""What a receiver costs before its first beam."""

_Block = tuple[int, int, Found]
"""A range of receivers, and their routes."""


class PlanEngine(Engine):
    """Serves a source inside the layout's frame, and receivers anywhere between floor and ceiling."""

    def __init__(self, request: TraceRequest, layout: PlanLayout) -> None:
        self._request, self._surfaces = request, layout.surfaces
        source, limits = layout.place(request.source), (request.max_order, request.max_transmissions)
        beams, most_legs = grow_beams(layout, source, *limits)
        number_images(beams)
        images = vertical_images(layout, float(source[2]), request.max_order)
        origin = tuple(layout.origin.tolist())
        self._tree = PlanTree(layout.walls, layout.floor, layout.ceiling, beams, images, origin, *limits)
        self._grid, self._most_hits = bin_beams(layout, beams)
        self._workspace = partial(plan_workspace, self._tree, self._most_hits, most_legs)
        self._usual_hits = 1 + len(self._grid.beam) // len(self._grid.offsets)
        self._grain = 1 + _TESTS_PER_TASK // (self._usual_hits + _TESTS_PER_RECEIVER)
        self._heights_matter = bool((beams["gated"] | beams["off_floor"]).any())
        """They do at doors, and for a receiver on the floor. The search is compiled for them once they do."""

    def ids_of(self, paths: Paths) -> IntArray:
        """Ids for another engine's paths: our own where we know the virtual source, or else new ones."""
        from scipy.spatial import KDTree

        beams, heights = self._tree.beams, self._tree.images.z
        local = paths.virtual_source - self._tree.origin
        across, beam = KDTree(np.column_stack([beams["x"], beams["y"]])).query(local[:, :2], p=np.inf)
        up, image = KDTree(heights[:, None]).query(local[:, 2:])
        known = np.maximum(across, up) <= SAME_IMAGE_M
        new = len(beams) * len(heights) + paths.path_id.astype(np.int64)
        return np.where(known, beams["image"][beam] * len(heights) + image, new)

    def trace(self, receivers: FloatArray, threads: int | None) -> Paths:
        """Counts the paths first, so that all threads can then write straight into the result."""
        counts = np.empty(len(receivers), np.int64)
        ranges = map_ranges(partial(self._find, receivers, counts), len(receivers), threads, self._grain)
        blocks = [block for blocks in ranges for block in blocks]
        offsets = offsets_from_counts(counts)
        out = empty_paths(int(offsets[-1]))

        def fill(first: int, last: int) -> None:
            for start, stop, found in blocks[first:last]:
                rows = offsets[start : stop + 1]
                fill_paths(self._tree, receivers[start:stop], rows, found, out, self._request.speed_m_s)

        map_ranges(fill, len(blocks), threads, grain=1)
        return assemble_paths(self._request, self, receivers, offsets, out)

    def _find(self, receivers: FloatArray, counts: IntArray, start: int, stop: int) -> list[_Block]:
        work = self._workspace()
        images = len(self._tree.images.z)
        # Blocks far larger than their content go back to the system, and each call pays for fresh pages.
        expected = self._usual_hits * (images // 2 + 1) * (stop - start)
        capacity = self._most_hits * images + min(expected, _BLOCK_PATHS) + BURST
        blocks: list[_Block] = []
        first, paths = start, 0
        while start < stop:
            found = Found(np.empty(capacity, np.uint32), np.empty(capacity, np.int8))
            rows = slice(start, stop)
            legs = work.legs if self._heights_matter else None
            served, total, unsettled, missed_legs = find_routes(
                self._tree, self._grid, receivers[rows], counts[rows], found, work.hits, legs
            )
            if missed_legs:
                self._heights_matter = True
            if unsettled:
                settle_routes(self._tree, receivers[rows], counts[start : start + served], found, work)
            blocks.append((start, start + served, found))
            start, paths = start + served, paths + total
            if paths > 20 * _BLOCK_PATHS:
                refuse_if_too_many(paths / (start - first), len(receivers))
        return blocks

    def _write_interactions(self, routes: Routes, ends: IntArray, out: InteractionColumns) -> None:
        work = self._workspace()
        if fill_interactions(self._tree, routes, work.legs, ends, out):
            write_edge_interactions(self._tree, routes, work, ends, out)
