"""The beam tree, grown one generation at a time: cast the beams, then mirror or continue their cells."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, offsets_from_counts
from raytest._core.jit import as_int, routine
from raytest._core.threads import map_ranges
from raytest._core.vectors import head, image_in, mirrored, put, put_both, tail
from raytest.tracing.columns import REFLECTION, TRANSMISSION
from raytest.tracing.mesh.bvh import FIRST, NONE, STOP, Geometry
from raytest.tracing.mesh.cast import Beams, cast, cast_workspace
from raytest.tracing.mesh.cells import BEAM, FAR, Cells

_BEAMS_AT_ONCE = 4096
_SAMPLE = 160


class Limits(NamedTuple):
    order: int
    transmissions: int


class Seeds(NamedTuple):
    """Beams yet to be cast. Each is a cell of the generation before, mirrored or not."""

    apex: FloatArray
    near: IntArray
    parent: IntArray
    """the beam of the generation before"""
    kind: IntArray
    order: IntArray
    transmissions: IntArray
    cone: IntArray
    """(B, 2) first and stop in the rows of the generation before"""


class Generation(NamedTuple):
    """The beams that have met equally many surfaces, and their cells."""

    seeds: Seeds
    beam: IntArray
    far: IntArray
    sizes: IntArray
    sides: FloatArray
    """the cells' inward normals"""
    corners: FloatArray
    """beside `sides`, or empty if no generation follows"""


def all_directions() -> tuple[FloatArray, FloatArray]:
    """Corners and sides of four cones. They are askew, so that round-numbered nodes miss their borders."""
    tips = np.array([[0.63, 0.55, 0.59], [0.53, -0.61, -0.57], [-0.6, 0.56, -0.51], [-0.52, -0.58, 0.65]])
    tips /= np.linalg.norm(tips, axis=1, keepdims=True)
    corners = tips[[[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]]]
    sides = np.cross(corners, np.roll(corners, -1, axis=1))
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    return corners.reshape(-1, 3), sides.reshape(-1, 3)


def first_generation(geometry: Geometry, source: FloatArray) -> Generation:
    none, zero = np.full(4, NONE, np.int32), np.zeros(4, np.int8)
    cones = np.array([[0, 3], [3, 6], [6, 9], [9, 12]])
    seeds = Seeds(np.tile(source, (4, 1)), none, none, np.full(4, REFLECTION), zero, zero, cones)
    return _cast_all(geometry, seeds, *all_directions(), False, 1)


def seeds_of(geometry: Geometry, generation: Generation, limits: Limits) -> Seeds:
    """The reflections and transmissions at the ends of a generation's cells, within the limits."""
    old = generation.seeds
    ends = np.flatnonzero(generation.far != NONE)
    ends = ends[~geometry.absorbs[generation.far[ends]]]
    beam = generation.beam[ends]
    # One column for each kind of interaction.
    allowed = [old.order[beam] < limits.order, old.transmissions[beam] < limits.transmissions]
    which, column = np.nonzero(np.column_stack(allowed))
    cell, parent, kind = ends[which], beam[which], column.astype(np.uint8)
    near, apex = generation.far[cell], old.apex[parent]
    _mirror_points(apex, geometry.piece_plane, near, kind)
    stops = np.cumsum(generation.sizes, dtype=np.int64)[cell]
    cone = np.column_stack([stops - generation.sizes[cell], stops])
    order = old.order[parent] + (kind == REFLECTION)
    return Seeds(apex, near, parent, kind, order, old.transmissions[parent] + (kind == TRANSMISSION), cone)


def next_generation(
    geometry: Geometry, before: Generation, seeds: Seeds, limits: Limits, threads: int | None
) -> Generation:
    return _cast_all(geometry, seeds, before.corners, before.sides, is_last(seeds, limits), threads)


def is_last(seeds: Seeds, limits: Limits) -> bool:
    return int(seeds.order[0]) + int(seeds.transmissions[0]) >= limits.order + limits.transmissions


def partly_cast(
    geometry: Geometry, before: Generation, seeds: Seeds, chosen: IntArray, threads: int | None
) -> Generation:
    """A last generation in which only the chosen beams have cells."""
    chosen = np.union1d(chosen, [0])
    some = Seeds._make(each[chosen] for each in seeds)
    cast_ones = _cast_all(geometry, some, before.corners, before.sides, True, threads)
    return cast_ones._replace(seeds=seeds, beam=chosen[cast_ones.beam])


def forecast(geometry: Geometry, generation: Generation, limits: Limits, enough: float) -> float:
    """About how many cells will follow a generation, from a sample of beams. It stops beyond `enough`."""
    cells, weight = 0.0, np.ones(len(generation.seeds.near))
    while cells <= enough and len((seeds := seeds_of(geometry, generation, limits)).near):
        # A few wide beams have most of the offspring, so a quarter of the sample goes by solid angle.
        weight = weight[seeds.parent]
        angle = weight * _solid_angles(generation)[seeds.cone[:, 0]]
        chance = np.minimum(_SAMPLE / 4 * (3 * weight / weight.sum() + angle / angle.sum()), 1.0)
        sample = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0))
        weight = weight[sample] / chance[sample]
        sampled = Seeds._make(each[sample] for each in seeds)
        generation = next_generation(geometry, generation, sampled, limits, 1)
        cells += weight[generation.beam].sum()
    return cells


def _solid_angles(generation: Generation) -> FloatArray:
    """Beside each row of `corners`, about the solid angle of its cell."""
    offsets = offsets_from_counts(generation.sizes)
    following = np.arange(1, offsets[-1] + 1)
    following[offsets[1:] - 1] = offsets[:-1]
    twice = np.add.reduceat(np.cross(generation.corners, generation.corners[following]), offsets[:-1])
    return np.repeat(np.linalg.norm(twice, axis=1) / 2 + 1e-18, generation.sizes)


def _cast_all(
    geometry: Geometry, seeds: Seeds, corners: FloatArray, sides: FloatArray, last: bool, threads: int | None
) -> Generation:
    """The generation of these seeds. The `last` one needs no corners."""

    def cast_range(start: int, stop: int) -> list[tuple[np.ndarray, ...]]:
        parts: list[tuple[np.ndarray, ...]] = []
        capacity = 4 * min(stop - start, _BEAMS_AT_ONCE) + 1024
        while start < stop:
            span = slice(start, min(start + _BEAMS_AT_ONCE, stop))
            cone = seeds.cone[span]
            offsets = offsets_from_counts(cone[:, 1] - cone[:, 0])
            near = seeds.near[span].astype(np.int64)
            beams = Beams(seeds.apex[span], near, offsets, np.empty((offsets[-1], 6)))
            _mirror_cones(beams, geometry.piece_plane, seeds.kind[span], cone, corners, sides)
            cells = Cells(np.empty((capacity, 4), np.int64), np.empty((6 * capacity, 6)))
            done, count = cast(geometry, beams, cast_workspace(capacity // 2), cells)
            links = cells.links[:count]
            sizes = (links[:, STOP] - links[:, FIRST]).astype(np.int32)
            new_sides = np.empty((sizes.sum(), 3))
            new_corners = np.empty((0 if last else len(new_sides), 3))
            _pack(links, cells.rows, new_corners, new_sides)
            beam, far = (links[:, BEAM] + start).astype(np.int32), links[:, FAR].astype(np.int32)
            parts.append((beam, far, sizes, new_sides, new_corners))
            start += done
            if done == 0 or (start < span.stop and capacity < 16 * _BEAMS_AT_ONCE):
                capacity *= 4
        return parts

    parts = [part for parts in map_ranges(cast_range, len(seeds.near), threads, 64) for part in parts]
    return Generation(seeds, *(np.concatenate(column) for column in zip(*parts, strict=True)))


@routine
def _mirror_points(points: FloatArray, planes: FloatArray, plane: IntArray, kind: IntArray) -> None:
    for row in range(len(points)):
        if kind[row] == REFLECTION:
            put(points, row, image_in(planes, as_int(plane[row]), head(points, row)))


@routine
def _mirror_cones(
    beams: Beams, planes: FloatArray, kind: IntArray, cone: IntArray, corners: FloatArray, sides: FloatArray
) -> None:
    for beam in range(len(cone)):
        near = beams.near[beam]
        normal = head(planes, near) if kind[beam] == REFLECTION and near != NONE else (0.0, 0.0, 0.0)
        for row in range(cone[beam, 0], cone[beam, 1]):
            to = beams.offsets[beam] + row - cone[beam, 0]
            put_both(beams.rows, to, mirrored(head(corners, row), normal), mirrored(head(sides, row), normal))


@routine
def _pack(links: IntArray, rows: FloatArray, corners: FloatArray, sides: FloatArray) -> None:
    to = 0
    for cell in range(len(links)):
        for row in range(links[cell, FIRST], links[cell, STOP]):
            put(sides, to, tail(rows, row))
            if len(corners):
                put(corners, to, head(rows, row))
            to += 1
