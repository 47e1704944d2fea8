"""The plan engine: builds the tree of one source, and answers receivers from it."""

import numpy as np

from raytest._arrays import FloatArray, IntArray, offsets_from_counts
from raytest._threads import map_ranges
from raytest.scene._scene import Scene
from raytest.tracing._paths import Interactions, Paths
from raytest.tracing._plan._beams import grow_beams
from raytest.tracing._plan._describe import Columns, Meetings, fill_columns, fill_meetings
from raytest.tracing._plan._grid import bin_beams
from raytest.tracing._plan._heights import LEG, vertical_images
from raytest.tracing._plan._layout import Layout, Records
from raytest.tracing._plan._lines import cluster
from raytest.tracing._plan._search import Found, Tree, Work, find_routes

SAME_IMAGE_M = 1e-5


class PlanEngine:
    """Serves a source inside the layout's frame, and receivers anywhere between floor and ceiling."""

    def __init__(
        self,
        scene: Scene,
        layout: Layout,
        source: FloatArray,
        max_order: int,
        max_transmissions: int,
        speed_m_s: float,
    ) -> None:
        self._scene, self._layout, self._source, self._speed_m_s = scene, layout, source, speed_m_s
        local = source - layout.origin
        beams = grow_beams(layout, local, max_order, max_transmissions)
        beams["image"] = _number_images(beams)
        images = vertical_images(layout, float(local[2]), max_order)
        self._tree = Tree(layout.walls, beams, images, layout.origin, max_order, max_transmissions)
        self._grid = bin_beams(layout, beams)
        self._most_hits = int(np.diff(self._grid.offsets).max())
        self._most_legs = (max_order + 1) * len(layout.walls.panels)

    def trace(self, receivers: FloatArray, threads: int | None) -> Paths:
        counts = np.empty(len(receivers), np.int64)
        ranges = map_ranges(
            lambda start, stop: self._find(receivers, counts, start, stop), len(receivers), threads
        )
        blocks = [block for blocks in ranges for block in blocks]
        offsets = offsets_from_counts(counts)
        total = offsets[-1]
        out = Columns(
            np.empty(total),
            np.empty(3 * total),
            np.empty(total, np.int32),
            np.empty(total, np.int8),
            np.empty(total, np.int8),
            np.empty(total, np.int32),
        )

        def fill(first: int, last: int) -> None:
            for start, stop, found in blocks[first:last]:
                rows = slice(offsets[start], offsets[stop])
                out.route[rows], out.transmissions[rows] = found
                fill_columns(
                    self._tree, receivers[start:stop], offsets[start : stop + 1], out, self._speed_m_s
                )

        map_ranges(fill, len(blocks), threads if len(ranges) > 1 else 1, grain=1)
        return Paths(
            self._scene, self._source, receivers, offsets, out.delay_s, out.direction.reshape(-1, 3),
            out.path_id, out.order, out.transmissions, self._speed_m_s, self, out.route,
        )  # fmt: skip

    def _find(
        self, receivers: FloatArray, counts: IntArray, start: int, stop: int
    ) -> list[tuple[int, int, Found]]:
        work = Work(
            np.empty(self._most_hits + 1, np.int64), np.empty(self._most_legs, LEG), np.empty(0, np.int64)
        )
        room = self._most_hits * len(self._tree.images.z)
        room = max(room, min(room * (stop - start), 1 << 20))
        blocks = []
        while start < stop:
            found = Found(np.empty(room, np.int32), np.empty(room, np.int8))
            served, total = find_routes(
                self._tree, self._grid, receivers[start:stop], counts[start:stop], found, work
            )
            blocks.append((start, start + served, Found(found.route[:total], found.transmissions[:total])))
            start += served
        return blocks

    def interactions(self, paths: Paths, points: bool, threads: int | None) -> Interactions:
        offsets = offsets_from_counts(paths.order.astype(np.int16) + paths.transmissions)
        total = offsets[-1]
        point_m = np.empty((total if points else 0, 3))
        out = Meetings(offsets, np.empty(total, np.int32), np.empty(total, np.bool_), point_m)

        def fill(start: int, stop: int) -> None:
            legs = np.empty(self._most_legs, LEG)
            fill_meetings(
                self._tree,
                paths.receivers[start:stop],
                paths.offsets[start : stop + 1],
                paths._route,
                legs,
                out,
            )

        map_ranges(fill, len(paths.receivers), threads)
        layout = self._layout
        return Interactions(
            offsets,
            out.surface,
            out.transmitted,
            point_m if points else None,
            layout.surface_normal,
            layout.surface_material,
        )


def _number_images(beams: Records) -> IntArray:
    """Equal numbers for beams with the same apex, in the order of their first appearance."""
    columns = cluster(beams["x"], np.zeros(len(beams), np.int8), SAME_IMAGE_M)
    _, first, same = np.unique(
        cluster(beams["y"], columns, SAME_IMAGE_M), return_index=True, return_inverse=True
    )
    return np.argsort(np.argsort(first))[same]
