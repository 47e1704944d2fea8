"""The finished beam tree of one source, and the refusal of one that would be too large."""

from typing import NamedTuple

import numpy as np

from raytest._arrays import BoolArray, FloatArray, IntArray, offsets_from_counts
from raytest._errors import InputError
from raytest.tracing._mesh._geometry import NONE, Geometry
from raytest.tracing._mesh._growth import (
    Generation,
    Limits,
    first_generation,
    forecast,
    next_generation,
    seeds_of,
)
from raytest.tracing._mesh._vectors import head, length, minus, routine

MAX_CELLS = 5_000_000
"""Some 1.5 GB while the tree grows, and half of that afterwards."""

_FEW_BEAMS = 600


class Tree(NamedTuple):
    """Beams (B,), each cut into cells (C,). A receiver in a cell has the path of its beam."""

    apex: FloatArray
    """(B, 3) the virtual source"""
    near: IntArray
    """the piece at which the beam starts, or NONE"""
    parent: IntArray
    transmitted: BoolArray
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


def start_tree(geometry: Geometry, source: FloatArray, limits: Limits, scene_name: str) -> list[Generation]:
    """The first, small generations. Raises InputError if a sample shows that the rest would be too many."""
    generations = [first_generation(geometry, source)]
    while 0 < len((seeds := seeds_of(geometry, generations[-1], limits)).near) <= _FEW_BEAMS:
        generations.append(next_generation(geometry, generations[-1], seeds, limits, 1))
    cells = forecast(geometry, generations[-1], limits)
    if cells.sum() > MAX_CELLS:
        raise _refusal(scene_name, limits, cells)
    return generations


def finish_tree(
    geometry: Geometry, started: list[Generation], limits: Limits, scene_name: str, threads: int | None
) -> Tree:
    generations = list(started)
    while len((seeds := seeds_of(geometry, generations[-1], limits)).near):
        # The forecast is only a sample, so memory has a second guard.
        if sum(len(generation.far) for generation in generations) + len(seeds.near) > 1.5 * MAX_CELLS:
            raise _refusal(scene_name, limits, None)
        newest = next_generation(geometry, generations[-1], seeds, limits, threads)
        generations[-1] = generations[-1]._replace(corners=np.empty((0, 3)))
        generations.append(newest)
    return _assemble(generations, same_source_m(geometry))


def same_source_m(geometry: Geometry) -> float:
    """Virtual sources closer than this are one. A tilt from rounding grows with the distance to the image."""
    return min(100 * geometry.tolerance_m, 5e-4)


def _refusal(scene_name: str, limits: Limits, cells: FloatArray | None) -> InputError:
    advice = "the order or the transmissions" if limits.transmissions else "the order"
    if cells is not None:
        fits = cells.cumsum(axis=0).cumsum(axis=1) <= MAX_CELLS
        highest = {"the order": fits[:, -1].sum() - 1, "the transmissions": fits[-1].sum() - 1}
        advice = " or ".join(f"{name} to {value}" for name, value in highest.items() if value >= 0) or advice
    return InputError(
        f"{scene_name}: order {limits.order} with {limits.transmissions} transmissions needs more than "
        f"{MAX_CELLS:,} beam cells. Lower {advice} (max_order, max_transmissions), or simplify the mesh"
    )


def _assemble(generations: list[Generation], tolerance_m: float) -> Tree:
    def beams(name: str) -> np.ndarray:
        return np.concatenate([getattr(generation.seeds, name) for generation in generations])

    def cells(name: str) -> np.ndarray:
        return np.concatenate([getattr(generation, name) for generation in generations])

    counts = np.array([len(generation.seeds.near) for generation in generations])
    parent = beams("parent") + np.repeat(np.roll(np.cumsum(counts) - counts, 1), counts).astype(np.int32)
    parent[: counts[0]] = NONE
    cell_counts = [np.bincount(each.beam, minlength=len(each.seeds.near)) for each in generations]
    apex = beams("apex")
    path_id = _identify(apex, tolerance_m)
    return Tree(
        apex,
        beams("near"),
        parent,
        beams("transmitted"),
        beams("order"),
        beams("transmissions"),
        path_id,
        np.argsort(path_id, kind="stable").astype(np.int32),
        offsets_from_counts(np.concatenate(cell_counts)),
        cells("far"),
        offsets_from_counts(cells("sizes")),
        cells("sides"),
    )


def _identify(apex: FloatArray, tolerance_m: float) -> IntArray:
    """One number for each virtual source, counted in order of appearance: the source itself is 0."""
    key = apex[:, 0] * 0.5377 + apex[:, 1] * 0.3187 + apex[:, 2] * 0.7805
    path_id = np.empty(len(apex), np.int32)
    _cluster(apex, key, np.argsort(key), tolerance_m, np.empty(len(apex), np.int64), path_id)
    return path_id


@routine
def _cluster(
    apex: FloatArray,
    key: FloatArray,
    by_key: IntArray,
    tolerance_m: float,
    founders: IntArray,
    label: IntArray,
) -> None:
    count = 0
    for beam in by_key:
        label[beam] = count
        other = count - 1
        while other >= 0 and key[beam] - key[founders[other]] <= tolerance_m:
            if length(minus(head(apex, beam), head(apex, founders[other]))) <= tolerance_m:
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
