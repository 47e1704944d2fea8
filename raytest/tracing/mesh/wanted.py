"""Which beams of the last generation hold a receiver. With few receivers most do not, and need no casting."""

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest._core.jit import as_int, routine
from raytest._core.threads import map_ranges
from raytest._core.vectors import dot, head, mirrored, put
from raytest.tracing.columns import REFLECTION
from raytest.tracing.mesh.bvh import Geometry
from raytest.tracing.mesh.growth import Generation, Seeds
from raytest.tracing.mesh.match import AT_ONCE, pad_faces, places_within
from raytest.tracing.mesh.receivers import Receivers

_SPARE_M = 0.01
"""Far more than a cell's border can reach beyond its beam."""


def wanted_beams(
    geometry: Geometry, receivers: Receivers, before: Generation, seeds: Seeds, threads: int | None
) -> IntArray:
    wanted, planes = np.empty(len(seeds.near), bool), geometry.piece_plane

    def mark(start: int, stop: int) -> None:
        work = np.empty((before.sizes.max() + AT_ONCE, 4)), np.empty(len(receivers.row), np.int64)
        part = Seeds._make(each[start:stop] for each in seeds)
        _mark(planes, part, before.sides, receivers, *work, wanted[start:stop])

    map_ranges(mark, len(wanted), threads, 4096)
    return np.flatnonzero(wanted)


@routine
def _mark(
    planes: FloatArray,
    seeds: Seeds,
    sides: FloatArray,
    receivers: Receivers,
    faces: FloatArray,
    places: IntArray,
    wanted: BoolArray,
) -> None:
    for beam in range(len(wanted)):
        normal = head(planes, as_int(seeds.near[beam])) if seeds.kind[beam] == REFLECTION else (0.0, 0.0, 0.0)
        first, count = seeds.cone[beam, 0], seeds.cone[beam, 1] - seeds.cone[beam, 0]
        for row in range(count):
            side = mirrored(head(sides, first + row), normal)
            put(faces, row, side)
            faces[row, 3] = dot(side, head(seeds.apex, beam)) - _SPARE_M
        wanted[beam] = places_within(faces, pad_faces(faces, count), receivers, places) > 0
