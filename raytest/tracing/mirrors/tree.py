"""The tree of windows of one source: one beam for each sequence of mirrors that a path may take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, offsets_from_counts, rows_of_groups
from raytest._core.threads import map_ranges
from raytest.tracing.columns import REFLECTION
from raytest.tracing.mesh.bvh import FIRST, NONE, STOP, Geometry
from raytest.tracing.mesh.cast import Beams, cast, cast_workspace
from raytest.tracing.mesh.cells import BEAM, FAR, Cells
from raytest.tracing.mesh.growth import Limits, all_directions
from raytest.tracing.mesh.tree import identify, same_source_m
from raytest.tracing.mirrors.surfaces import LargeSurfaces
from raytest.tracing.mirrors.windows import (
    Windows,
    empty_windows,
    find_windows,
    window_workspace,
    write_cones,
)

_BEAMS_AT_ONCE = 2048
_SAMPLE = 300


class MirrorTree(NamedTuple):
    """All generations as one. The source is beam 0. Kernels for `Windows` and `MeshTree` read it too."""

    apex: FloatArray
    near: IntArray
    parent: IntArray
    offsets: IntArray
    corners: FloatArray
    kind: IntArray
    order: IntArray
    path_id: IntArray
    by_id: IntArray
    same_source_m: float


def source_generation(source: FloatArray) -> Windows:
    none, zero = np.full(1, NONE), np.zeros(1, np.int64)
    return Windows(source[None].copy(), none, none, zero, np.zeros(2, np.int64), np.empty((0, 2)))


def next_generation(
    surfaces: LargeSurfaces, before: Windows, transmissions: int, threads: int | None
) -> Windows:
    def grow(start: int, stop: int) -> list[Windows]:
        firsts = range(start, stop, _BEAMS_AT_ONCE)
        batches = (np.arange(first, min(first + _BEAMS_AT_ONCE, stop)) for first in firsts)
        return [part for batch in batches for part in _children(surfaces, before, batch, transmissions)]

    return _joined(
        [
            part
            for parts in map_ranges(grow, len(before.near), threads, _grain(len(before.near)))
            for part in parts
        ]
    )


def _grain(count: int) -> int:
    """Few and long ranges, since each begins with work that holds the GIL. The early beams are the widest."""
    return max(16, min(count // 4, _BEAMS_AT_ONCE // 2))


def forecast(surfaces: LargeSurfaces, generation: Windows, limits: Limits, enough: float) -> list[float]:
    """About how many beams each of `limits.order` further generations has. It stops beyond `enough`."""
    sizes: list[float] = []
    weight = 1.0
    while len(sizes) < limits.order and sum(sizes) <= enough and (count := len(generation.near)):
        sample = np.linspace(0, count - 1, min(count, _SAMPLE)).round().astype(np.int64)
        generation = _joined(_children(surfaces, generation, sample, limits.transmissions))
        weight *= count / len(sample)
        sizes.append(weight * len(generation.near))
    return sizes


def assemble(generations: list[Windows], tolerance_m: float) -> MirrorTree:
    beams, counts = _joined(generations), np.array([len(each.near) for each in generations])
    parent = beams.parent + np.repeat(np.append(0, np.cumsum(counts) - counts)[:-1], counts)
    order = np.repeat(np.arange(len(counts), dtype=np.int8), counts)
    path_id = identify(beams.apex, same_source_m(tolerance_m))
    by_id = np.sort(path_id * np.int64(len(order)) + np.arange(len(order))) % len(order)
    links = beams.near, parent, beams.offsets, beams.corners, np.full(len(order), REFLECTION), order
    return MirrorTree(beams.apex, *links, path_id, by_id, same_source_m(tolerance_m))


def _joined(parts: Sequence[Windows]) -> Windows:
    apex, near, parent, passed, _, corners = map(np.concatenate, zip(empty_windows(0), *parts, strict=True))
    offsets = offsets_from_counts(np.concatenate([near[:0], *(np.diff(part.offsets) for part in parts)]))
    return Windows(apex, near, parent, passed, offsets, corners[len(corners) - offsets[-1] :])


def _children(
    surfaces: LargeSurfaces, generation: Windows, chosen: IntArray, transmissions: int
) -> list[Windows]:
    """The windows of some beams."""
    offsets, rows = rows_of_groups(generation.offsets, chosen)
    own = Windows._make([*(each[chosen] for each in generation[:4]), offsets, generation.corners[rows]])
    beams = Beams(own.apex, own.near, offsets, np.empty((offsets[-1], 6)))
    write_cones(surfaces, own, beams.rows)
    cells, parts = _cells(surfaces.walls, beams, own.passed, transmissions), []
    capacity = 8 * len(cells.links) + len(surfaces.axes)
    while len(cells.links):
        out = empty_windows(capacity)
        done, count = find_windows(surfaces, beams, cells, window_workspace(len(surfaces.axes)), out)
        links = out.near[:count], chosen[out.parent[:count]], out.passed[:count], out.offsets[: count + 1]
        parts.append(Windows(out.apex[:count], *links, out.corners[: out.offsets[count]]))
        cells, capacity = cells._replace(links=cells.links[done:]), 2 * capacity
    return parts


def _cells(walls: Geometry, beams: Beams, passed: IntArray, transmissions: int) -> Cells:
    """The cells of beams, in their order: up to the first wall, and on through as many as they may pass."""
    owner = np.arange(len(passed))
    if beams.near[0] == NONE:
        owner, cones = np.zeros(4, np.int64), np.hstack(all_directions())
        beams, passed = Beams(beams.apex[owner], beams.near[owner], 3 * np.arange(5), cones), passed[owner]
    tables: list[IntArray] = []
    blocks: list[FloatArray] = []
    while len(owner):
        links, rows = _cast(walls, beams)
        beam, shift = links[:, BEAM], sum(map(len, blocks))
        cone = links[:, FIRST] + shift, links[:, STOP] + shift
        tables.append(np.column_stack([*cone, owner[beam], links[:, FAR], beams.near[beam], passed[beam]]))
        blocks.append(rows)
        onward = links[(links[:, FAR] != NONE) & (passed[beam] < transmissions)]
        beam, sizes = onward[:, BEAM], onward[:, STOP] - onward[:, FIRST]
        offsets = offsets_from_counts(sizes)
        cones = rows[np.arange(offsets[-1]) + np.repeat(onward[:, FIRST] - offsets[:-1], sizes)]
        beams = Beams(beams.apex[beam], onward[:, FAR].copy(), offsets, cones)
        owner, passed = owner[beam], passed[beam] + 1
    if len(tables) == 1:
        return Cells(tables[0], blocks[0])
    table = np.concatenate(tables)
    return Cells(table[np.argsort(table[:, BEAM], kind="stable")], np.concatenate(blocks))


def _cast(walls: Geometry, beams: Beams) -> Cells:
    """All cells of the beams. It starts afresh if they do not fit, since a full table joins fewer cells."""
    capacity = 16 * len(beams.near) + 4096
    while True:
        cells = Cells(np.empty((capacity, 4), np.int64), np.empty((12 * capacity, 6)))
        done, count = cast(walls, beams, cast_workspace(capacity // 8), cells)
        used = cells.links[:count, STOP].max(initial=0)
        if done == len(beams.near) and 2 * used < len(cells.rows):
            return Cells(cells.links[:count], cells.rows[:used])
        capacity *= 4
