"""The finished beam tree of one source, and the refusal of one that would be too large."""

import bisect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, offsets_from_counts
from raytest._core.errors import InputError
from raytest._core.jit import routine
from raytest._core.vectors import head, length, minus
from raytest.tracing.memory import TreeTooLargeError
from raytest.tracing.mesh.bvh import NONE, Geometry
from raytest.tracing.mesh.growth import (
    Generation,
    Limits,
    Seeds,
    first_generation,
    forecast,
    is_last,
    next_generation,
    seeds_of,
)

MAX_CELLS = 5_000_000
"""Some 1.5 GB while the tree grows, and half of that afterwards."""

_FEW_BEAMS = 600
_FAST_GROWTH = 12
"""A tree that fits even if each generation is so many times the last needs no forecast."""


class MeshTree(NamedTuple):
    """Beams (B,), each cut into cells (C,). A receiver in a cell has the path of its beam."""

    apex: FloatArray
    """(B, 3) the virtual source"""
    near: IntArray
    """the piece at which the beam starts, or NONE"""
    parent: IntArray
    kind: IntArray
    """of the interaction with which the beam starts"""
    order: IntArray
    transmissions: IntArray
    path_id: IntArray
    by_id: IntArray
    """the beams in order of their path ids"""
    cell_offsets: IntArray
    """(B + 1,)"""
    far: IntArray
    """(C,) the piece that ends the cell, or NONE"""
    side_offsets: IntArray
    """(C + 1,)"""
    sides: FloatArray
    """(n, 3) inward unit normals of planes through the apex"""
    same_source_m: float
    """virtual sources, and corners of paths, that are closer than this are one"""


def start_tree(geometry: Geometry, source: FloatArray, limits: Limits, scene_name: str) -> list[Generation]:
    """The first, small generations. Raises InputError if a sample shows that the rest would be too many."""
    generations = [first_generation(geometry, source)]
    while 0 < len((seeds := seeds_of(geometry, generations[-1], limits)).near) <= _FEW_BEAMS:
        generations.append(next_generation(geometry, generations[-1], seeds, limits, 1))
    remaining = limits.order + limits.transmissions + 1 - len(generations)
    is_safe = max(len(generations[-1].far), len(geometry.absorbs)) * _FAST_GROWTH**remaining < MAX_CELLS
    if not is_safe and forecast(geometry, generations[-1], limits, MAX_CELLS) > MAX_CELLS:
        raise _refusal(scene_name, limits, _advice(geometry, generations[0], limits))
    return generations


def grow_inner(
    geometry: Geometry, generations: list[Generation], limits: Limits, scene_name: str, threads: int | None
) -> Seeds:
    """Append all generations but the last, and return the seeds of that."""
    while len((seeds := seeds_of(geometry, generations[-1], limits)).near):
        # The forecast is only a sample, so memory has a second guard.
        if sum(len(generation.far) for generation in generations) + len(seeds.near) > 1.2 * MAX_CELLS:
            advice = "the order or the transmissions" if limits.transmissions else "the order"
            raise _refusal(scene_name, limits, advice)
        if is_last(seeds, limits):
            break
        newest = next_generation(geometry, generations[-1], seeds, limits, threads)
        generations[-1] = generations[-1]._replace(corners=np.empty((0, 3)))
        generations.append(newest)
    return seeds


def same_source_m(tolerance_m: float) -> float:
    """A tilt from rounding grows with the distance to the image."""
    return min(100 * tolerance_m, 5e-4)


def _advice(geometry: Geometry, first: Generation, limits: Limits) -> str:
    """The highest order, and the most transmissions, that are likely to fit."""

    def explodes(order: int, transmissions: int) -> bool:
        return forecast(geometry, first, Limits(order, transmissions), MAX_CELLS) > 0.8 * MAX_CELLS

    def highest(below: int, too_high: Callable[[int], bool]) -> int:
        return bisect.bisect_left(range(below), True, key=too_high) - 1

    order = highest(limits.order, lambda order: explodes(order, limits.transmissions))
    transmissions = highest(limits.transmissions, lambda count: explodes(limits.order, count))
    choices = [f"the order to {order}"] * (order >= 0)
    choices += [f"the transmissions to {transmissions}"] * (transmissions >= 0)
    return " or ".join(choices) or "the order and the transmissions"


def _refusal(scene_name: str, limits: Limits, advice: str) -> InputError:
    return TreeTooLargeError(
        f"{scene_name}: order {limits.order} with {limits.transmissions} transmissions needs more than "
        f"{MAX_CELLS:,} beam cells",
        f"Lower {advice} (max_order, max_transmissions), set min_reflector_m, or simplify the mesh",
    )


def assemble(generations: list[Generation], tolerance_m: float) -> MeshTree:
    def beams(name: str) -> np.ndarray:
        return np.concatenate([getattr(generation.seeds, name) for generation in generations])

    def cells(name: str) -> np.ndarray:
        return np.concatenate([getattr(generation, name) for generation in generations])

    counts = np.array([len(generation.seeds.near) for generation in generations])
    parent = beams("parent") + np.repeat(np.roll(np.cumsum(counts) - counts, 1), counts).astype(np.int32)
    parent[: counts[0]] = NONE
    cell_counts = [np.bincount(each.beam, minlength=len(each.seeds.near)) for each in generations]
    apex, near, kind, order, transmissions = map(beams, ("apex", "near", "kind", "order", "transmissions"))
    path_id = identify(apex, same_source_m(tolerance_m))
    by_id = np.argsort(path_id, kind="stable").astype(np.int32)
    cell_offsets, side_offsets = map(offsets_from_counts, (np.concatenate(cell_counts), cells("sizes")))
    cell_arrays = (cell_offsets, cells("far"), side_offsets, cells("sides"))
    beam_arrays = (apex, near, parent, kind, order, transmissions, path_id, by_id)
    return MeshTree(*beam_arrays, *cell_arrays, same_source_m(tolerance_m))


def identify(apex: FloatArray, tolerance_m: float) -> IntArray:
    """One number for each virtual source, counted in order of appearance: the source itself is 0."""
    key = apex[:, 0] * 0.5377 + apex[:, 1] * 0.3187 + apex[:, 2] * 0.7805
    path_id = np.empty(len(apex), np.int32)
    _cluster(apex, key, np.argsort(key), tolerance_m, np.empty(len(apex), np.int64), path_id)
    return path_id


@routine
def _cluster(
    apex: FloatArray, key: FloatArray, by_key: IntArray, gap_m: float, founders: IntArray, label: IntArray
) -> None:
    """Labels the apexes. Close ones have close keys. `founders` is for the first beam of each cluster."""
    count = 0
    for beam in by_key:
        label[beam] = count
        other = count - 1
        while other >= 0 and key[beam] - key[founders[other]] <= gap_m:
            if length(minus(head(apex, beam), head(apex, founders[other]))) <= gap_m:
                label[beam] = other
            other -= 1
        if label[beam] == count:
            founders[count] = beam
            count += 1
    number, numbered = founders, 0
    for cluster in range(count):
        number[cluster] = NONE
    for beam in range(len(apex)):
        if number[label[beam]] == NONE:
            number[label[beam]] = numbered
            numbered += 1
        label[beam] = number[label[beam]]
