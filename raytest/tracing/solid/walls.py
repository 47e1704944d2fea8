"""A scene's walls as slabs, and what they do to paths that were found between its sheets."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from raytest._core.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    group_of_rows,
    offsets_from_counts,
    rows_of_groups,
)
from raytest._core.threads import map_ranges
from raytest.scene import Scene, facets_of
from raytest.tracing.columns import TRANSMISSION
from raytest.tracing.engine import unchecked
from raytest.tracing.mesh.bvh import geometry_of
from raytest.tracing.paths import Interactions, SlabInteractions
from raytest.tracing.solid.bodies import find_bodies, sheets_of
from raytest.tracing.solid.passages import Passages, through_bodies
from raytest.tracing.solid.refraction import Layers, Rays, Unfolded, refract

_DELAY_GHZ = 6.5
"""Tracing knows no carrier. Few permittivities depend on it, and the gains make up for those that do."""
_UPRIGHT = 1e-3
_MOST_FACES = 100


class Solved(NamedTuple):
    """The K paths that remain."""

    path: IntArray
    """(K,) their rows among the given ones"""
    direction: FloatArray
    image_m: FloatArray
    optical_m: FloatArray
    transmissions: IntArray
    met: SlabInteractions


class SolidWalls:
    def __init__(self, scene: Scene) -> None:
        stacks = [material.layers for material in scene.materials]
        self._thickness_m = np.array([sum(layer.thickness_m for layer in stack) for stack in stacks], float)
        offsets = offsets_from_counts(np.array([len(stack) for stack in stacks], np.int64))
        layers = [layer for stack in stacks for layer in stack]
        self._layers = Layers(
            offsets,
            np.array([layer.thickness_m for layer in layers]) / self._thickness_m[group_of_rows(offsets)],
            np.array([max(layer.medium.a * _DELAY_GHZ**layer.medium.b, 1.0) for layer in layers], float),
        )
        self._centred = np.isin(np.arange(len(stacks)), scene.centred_materials)
        self.moves_mirrors = bool(self._centred.any())
        bodies = None if self.moves_mirrors else find_bodies(facets_of(scene))
        self._bodies = None if bodies is None else (bodies, sheets_of(geometry_of(scene)))

    def sheets_for(self, transmissions: int) -> int:
        """How many sheets a path may have to cross, to pass so many walls."""
        return transmissions if self._bodies is None else min(2 * transmissions, _MOST_FACES)

    def solve(
        self,
        ends: tuple[FloatArray, FloatArray],
        direction: FloatArray,
        sheets: Interactions,
        max_transmissions: int,
        threads: int | None,
    ) -> Solved:
        """From the (P, 3) starts, ends and last directions of paths, and their interactions with points."""
        met, remains = self._passages(sheets)
        count, rows = len(direction), len(met.kind)
        passed = np.bincount(group_of_rows(met.offsets)[met.kind == TRANSMISSION], minlength=count)
        starts, stops = (np.ascontiguousarray(each) for each in ends)
        per_path = np.empty(count, bool), direction.copy(), np.empty((count, 3)), *np.empty((2, count))
        rays = Rays(*per_path, np.empty(rows, np.int64), np.empty((rows, 3)))  # type: ignore[call-arg]
        work = Unfolded(np.empty((rows, 4)), np.empty((rows, 3)), np.empty(rows))

        def solve_range(start: int, stop: int) -> None:
            part = met._replace(offsets=met.offsets[start : stop + 1])
            out = Rays._make([*(column[start:stop] for column in per_path), rays.row, rays.point_m])
            refract(starts[start:stop], stops[start:stop], part, self._layers, work, out)

        map_ranges(solve_range, count, threads, 4096)
        path = np.flatnonzero(remains & rays.exists & (passed <= max_transmissions))
        offsets, steps = rows_of_groups(met.offsets, path)
        kept = met.taken(offsets, rays.row[steps])
        slabs = unchecked(
            SlabInteractions,
            *(offsets, np.arange(len(steps), dtype=np.int32), kept.kind, rays.point_m[steps]),
            *(kept.normal, kept.material, kept.thickness_m, rays.slabs_m[path]),
        )
        transmissions = passed[path].astype(np.int8)
        return Solved(
            path, rays.direction[path], rays.image_m[path], rays.optical_m[path], transmissions, slabs
        )

    def _passages(self, sheets: Interactions) -> tuple[Passages, BoolArray]:
        assert sheets.point_m is not None
        normal, material = sheets.surface_normal[sheets.surface], sheets.surface_material[sheets.surface]
        thickness_m = self._thickness_m[material]
        front_m = thickness_m / 2 * (self._centred[material] & (np.abs(normal[:, 2]) < _UPRIGHT))
        met = Passages(sheets.offsets, sheets.kind, sheets.point_m, normal, material, thickness_m, front_m)
        if self._bodies is None:
            return met, np.ones(len(met.offsets) - 1, bool)
        return through_bodies(met, *self._bodies)


_CACHE: WeakKeyDictionary[Scene, SolidWalls] = WeakKeyDictionary()


def solid_walls_of(scene: Scene) -> SolidWalls:
    if scene not in _CACHE:
        _CACHE[scene] = SolidWalls(scene)
    return _CACHE[scene]
