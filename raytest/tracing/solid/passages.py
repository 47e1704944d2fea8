"""From what paths meet between sheets to the slabs that they meet: a wall's two faces become one."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray, group_of_rows, kept_rows
from raytest.tracing.columns import REFLECTION, TRANSMISSION
from raytest.tracing.mesh.bvh import NONE
from raytest.tracing.solid.bodies import PARALLEL, THINNEST_M, Prisms

# Gains solve each thickness apart, so thicknesses are rounded.
_THICKNESS_STEP_M, _CHORD_STEP_M = 1e-4, 2e-3
_SQUARE = 0.01
"""The greatest cosine between faces at a right angle."""
_SHORTEST_LEG_M = 1e-6


class Passages(NamedTuple):
    """The I slabs that P paths meet, from source to receiver."""

    offsets: IntArray
    kind: IntArray
    point_m: FloatArray
    """(I, 3) on the sheet"""
    normal: FloatArray
    """(I, 3) towards the material's first layer"""
    material: IntArray
    thickness_m: FloatArray
    front_m: FloatArray
    """(I,) how far the slab's face lies before the sheet"""

    def taken(self, offsets: IntArray, rows: IntArray) -> "Passages":
        return Passages._make([offsets, *(column[rows] for column in self[1:])])


def through_bodies(met: Passages, bodies: Prisms, sheets: Prisms) -> tuple[Passages, BoolArray]:
    """With one transmission for each way through a body, and (P,) which paths remain.

    An echo between a wall's faces does not remain, since the slab's coefficients already hold it.
    """
    _measure_mirrors(met, bodies)
    path = group_of_rows(met.offsets)
    legs = np.diff(met.point_m, axis=0)
    transmits = np.bincount(path, met.kind == TRANSMISSION, len(met.offsets) - 1) > 0
    tried = (path[:-1] == path[1:]) & transmits[path[1:]] & (np.linalg.norm(legs, axis=1) > _SHORTEST_LEG_M)
    # Whether the leg that leads to each interaction lies inside, with one more for the last leg.
    inside = np.zeros(len(path) + 1, bool)
    inside[1:-1][tried] = bodies.at(met.point_m[:-1][tried] + legs[tried] / 2) != NONE
    entries, exits = np.flatnonzero(np.diff(inside)).reshape(-1, 2).T
    across = met.point_m[exits] - met.point_m[entries]
    parallel = np.abs(np.sum(met.normal[entries] * met.normal[exits], axis=1)) > PARALLEL
    depth_m = np.abs(np.sum(across * met.normal[entries], axis=1))
    parallel &= depth_m >= THINNEST_M / 2

    remains = np.ones(len(transmits), bool)
    remains[path[entries[(met.kind[entries] != TRANSMISSION) | (met.kind[exits] != TRANSMISSION)]]] = False
    turns = np.flatnonzero(inside[:-1] & inside[1:] & (met.kind != TRANSMISSION))
    run = np.searchsorted(entries, turns) - 1
    passes = parallel[run] & _runs_through(met, turns, entries[run], exits[run], sheets)
    remains[path[turns[~passes]]] = False

    # Between faces at an angle, the ray is taken to cross a slab squarely, as thick as its way is long.
    chord_m = np.maximum(np.linalg.norm(across, axis=1), _SHORTEST_LEG_M)
    met.normal[entries[~parallel]] = -(across / chord_m[:, None])[~parallel]
    step_m = np.where(parallel, _THICKNESS_STEP_M, _CHORD_STEP_M)
    met.thickness_m[entries] = _rounded(np.where(parallel, depth_m, chord_m), step_m)
    met.material[entries] = np.maximum(met.material[entries], met.material[exits])
    return met.taken(*kept_rows(met.offsets, ~inside[:-1] | (met.kind != TRANSMISSION))), remains


def _runs_through(
    met: Passages, turns: IntArray, entries: IntArray, exits: IntArray, sheets: Prisms
) -> BoolArray:
    """Whether each mirror inside a wall is square to it and goes on at both sides, as a floor does."""
    mirror, face = met.normal[turns], met.normal[entries]
    found = (np.abs(np.sum(mirror * face, axis=1)) < _SQUARE) & (met.kind[turns] == REFLECTION)
    onward = face * np.sign(np.sum(face * (met.point_m[exits] - met.point_m[entries]), axis=1))[:, None]
    for rows, side in ((entries, -1), (exits, 1)):
        beside = met.point_m[rows] + side * THINNEST_M * onward
        beside -= np.sum((beside - met.point_m[turns]) * mirror, axis=1)[:, None] * mirror
        found[found] = sheets.at(beside[found]) != NONE
    return found


def _measure_mirrors(met: Passages, bodies: Prisms) -> None:
    """Gives a reflection the thickness of the body behind its face."""
    rows = np.flatnonzero(met.kind == REFLECTION)
    for side in (-1, 1):
        body = bodies.at(met.point_m[rows] + side * THINNEST_M / 2 * met.normal[rows])
        backed, body = rows[body != NONE], body[body != NONE]
        faces = np.abs(np.sum(bodies.normal[body] * met.normal[backed], axis=1)) > PARALLEL
        met.thickness_m[backed[faces]] = _rounded(bodies.thickness_m[body[faces]], _THICKNESS_STEP_M)


def _rounded(length_m: FloatArray, step_m: FloatArray | float) -> FloatArray:
    return np.maximum(np.round(length_m / step_m), 1) * step_m
