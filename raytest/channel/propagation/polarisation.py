"""Carries the polarised field along rays.

A field has two components across a ray of direction k: along h and along h × k. At a surface h is the TE
axis, and at an antenna φ̂, which makes h × k the TM axis and θ̂. Both are n × k for a normal or an axis n, so
from one stop to the next the components just rotate. By reciprocity a path can be followed from the receiver.
"""

import math
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple, Protocol

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray, IntArray, rows_of_groups
from raytest._core.jit import inlined, routine
from raytest._core.lanes.arithmetic import LANES, ComplexLanes, VectorLanes, any_of, spread, where
from raytest._core.lanes.memory import GROUPS, gather, gather_four, load, shelf_for, store
from raytest._core.threads import map_ranges
from raytest._core.vectors import Vector, cross, dot, moved, scaled
from raytest.channel.propagation.slabs import Slabs, layer_counts, solve_groups
from raytest.channel.radio.antennas import ALONG_AXIS, Antenna, antenna_field, antenna_frame
from raytest.tracing import DIFFRACTION, REFLECTION, Interactions

# Paths are taken in blocks: small ones where NumPy works on them too, so that its arrays stay in the cache.
_BLOCK, _SMALL_BLOCK = 1 << 15, 1 << 12
# An exactly grazing ray would give 0/0 in a layer of air.
_LEAST_COSINE = 1e-9


class _Route(NamedTuple):
    offsets: IntArray
    surface: IntArray
    kind: IntArray
    surfaces: FloatArray
    """(S, 4) the normal and the material of each"""


class _End(NamedTuple):
    """An antenna's axes, and the field of each path there."""

    y: Vector
    z: Vector
    phi: ComplexArray
    theta: ComplexArray


class Edges(NamedTuple):
    """What edges do to P paths at one frequency. The rows of paths that meet none may hold anything."""

    incoming: FloatArray
    """(P, 3) the direction of travel towards the edge"""
    axis: FloatArray
    """(P, 3) the edge's direction, which is its n"""
    matrix: ComplexArray
    """(4, P) the Jones matrices, row by row"""

    def taken(self, rows: IntArray) -> "Edges":
        return Edges(
            self.incoming.take(rows, axis=0), self.axis.take(rows, axis=0), self.matrix.take(rows, axis=1)
        )


class EdgeMatrices(Protocol):
    def of(self, block: slice) -> Iterator[Edges]:
        """For each frequency."""


def transfer(
    arrival: FloatArray,
    interactions: Interactions,
    slabs: Slabs,
    sender: Antenna,
    receiver: Antenna,
    threads: int | None,
    edges: EdgeMatrices | None = None,
) -> tuple[FloatArray, ComplexArray]:
    """(P, 3) departures, and (P, F) F_rxᵀ·(product of Jones matrices)·F_tx at the slabs' frequencies."""
    route = _Route(
        np.ascontiguousarray(interactions.offsets, np.int64),
        np.ascontiguousarray(interactions.surface, np.int32),
        interactions.kind,
        np.ascontiguousarray(
            np.column_stack([interactions.surface_normal, interactions.surface_material]), np.float64
        ),
    )
    arrival = np.ascontiguousarray(arrival, np.float64)
    sender_frame, receiver_frame = antenna_frame(sender), antenna_frame(receiver)
    departure, result = np.empty((len(arrival), 3)), np.empty((len(arrival), len(slabs)), np.complex128)

    plain = len(slabs) == 1 and sender.pattern == receiver.pattern == "isotropic"
    size, layers = _BLOCK if plain else _SMALL_BLOCK, layer_counts(slabs) if len(slabs) > 1 else None

    def follow(
        part: _Route,
        rays: FloatArray,
        matrices: Iterator[Edges | None],
        leaving: FloatArray,
        gains: ComplexArray,
    ) -> None:
        """Fills `leaving`, and the (F, n) `gains`."""
        heard = antenna_field(receiver, receiver_frame, rays, receiving=True)
        start = _end(receiver_frame, *(heard if len(heard) > 1 else heard.repeat(LANES, axis=0)).T.copy())
        field, sent = np.empty((2, len(rays)), np.complex128), None
        end, own = _end(sender_frame, *field), "theta" if sender.polarization == "vertical" else "phi"
        for at_frequency, gain in zip(slabs, gains, strict=True):
            if sender.pattern == "isotropic":
                # The component in the antenna's polarization is the gain.
                _carry(part, at_frequency, rays, start, next(matrices), end._replace(**{own: gain}), leaving)
                continue
            _carry(part, at_frequency, rays, start, next(matrices), end, leaving)
            if sent is None:
                sent = antenna_field(sender, sender_frame, leaving, receiving=False).T
            # Unlike `*`, this rounds alike at every place in an array.
            np.einsum("ip,ip->p", field, sent, out=gain)

    def follow_all(start: int, stop: int) -> None:
        for first in range(start, stop, size):
            block = slice(first, min(first + size, stop))
            part = route._replace(offsets=route.offsets[first : block.stop + 1])
            matrices = edges.of(block) if edges else repeat(None)
            if layers is None:
                follow(part, arrival[block], matrices, departure[block], result[block].T)
                continue
            order, part = _alike_together(part, layers)
            leaving, gains = np.empty((len(order), 3)), np.empty((len(slabs), len(order)), np.complex128)
            follow(
                part, arrival[block][order], (each and each.taken(order) for each in matrices), leaving, gains
            )
            departure[block][order], result[block][order] = leaving, gains.T

    map_ranges(follow_all, len(arrival), threads, grain=2 * _SMALL_BLOCK)
    return departure, result


def _alike_together(route: _Route, layers: IntArray) -> tuple[IntArray, _Route]:
    """An order of the paths by how many layers they meet at each step, and their route in that order.

    Neighbours wait for the one with the most work. Over many frequencies, sorting them repays itself.
    """
    counts, key = np.diff(route.offsets), np.zeros(len(route.offsets) - 1)
    for back in range(counts.max(initial=0)):
        paths = np.flatnonzero(counts > back)
        material = route.surfaces[route.surface[route.offsets[paths + 1] - 1 - back], 3].astype(int)
        key[paths] += layers[2 * material] * 0.125**back
    order = np.lexsort((key, counts))
    offsets, rows = rows_of_groups(route.offsets, order)
    return order, _Route(offsets, route.surface[rows], route.kind[rows], route.surfaces)


def _end(frame: FloatArray, phi: ComplexArray, theta: ComplexArray) -> _End:
    _, y, z = map(tuple, frame.tolist())
    return _End(y, z, phi, theta)


@routine
def _carry(
    route: _Route,
    layers: FloatArray,
    arrival: FloatArray,
    receiver: _End,
    edges: Edges | None,
    sender: _End,
    departure: FloatArray,
) -> None:
    """Mirrors each direction back to the source, and takes the field along. Fills the sender's field.

    A receiver's field of `LANES` rows serves all paths. Without `edges`, the compiler drops their branches.
    """
    zero, vector, field = spread(0.0), _everywhere(sender.z), (load(receiver.phi, 0), load(receiver.theta, 0))
    rays, axes, fields, jones = shelf_for(vector), shelf_for(vector), shelf_for(field), shelf_for(field)
    rows, met, hits = shelf_for((zero, zero)), shelf_for((vector, zero, zero)), shelf_for(vector)
    for start in range(0, len(arrival), GROUPS * LANES):
        firsts, goes_on = range(start, min(start + GROUPS * LANES, len(arrival)), LANES), False
        for group, first in enumerate(firsts):
            own = first if len(receiver.phi) > LANES else 0
            rays[group], fields[group] = (
                load(arrival, first),
                (load(receiver.phi, own), load(receiver.theta, own)),
            )
            axes[group] = _across(_everywhere(receiver.z), rays[group], _everywhere(receiver.y))
            rows[group] = load(route.offsets, first), load(route.offsets, first + 1) - 1
            goes_on |= any_of(rows[group][1] >= rows[group][0])
        while goes_on:
            for group, first in enumerate(firsts):
                x, y, z, material = gather_four(route.surfaces, gather(route.surface, rows[group][1]))
                normal, kind = (x, y, z), gather(route.kind, rows[group][1])
                if edges is not None:
                    normal = where(kind >= DIFFRACTION, load(edges.axis, first), normal)
                met[group] = normal, kind, material
            for group in range(len(firsts)):
                (normal, kind, material), ray, axis = met[group], rays[group], axes[group]
                along, is_met = dot(normal, ray), rows[group][1] >= rows[group][0]
                slab = 2 * material + where((along <= 0) ^ (kind > REFLECTION), 1.0, 0.0)
                hits[group] = slab, kind, max(abs(along), _LEAST_COSINE)
                # At normal incidence every axis is a TE axis, so the last one stays.
                axes[group] = new_axis = where(is_met, _across(normal, ray, axis), axis)
                fields[group] = where(is_met, _turned(fields[group], axis, new_axis, ray), fields[group])
                rays[group] = where(is_met & (kind <= REFLECTION), moved(ray, normal, -2 * along), ray)
            solve_groups(layers, hits, len(firsts), jones)
            goes_on = False
            for group, first in enumerate(firsts):
                (te, tm), (earliest, row) = fields[group], rows[group]
                field = te * jones[group][0], tm * jones[group][1]
                if edges is not None:
                    (normal, kind, _), matrix, incoming = (
                        met[group],
                        edges.matrix,
                        load(edges.incoming, first),
                    )
                    bent = (
                        te * load(matrix[0], first) + tm * load(matrix[2], first),
                        te * load(matrix[1], first) + tm * load(matrix[3], first),
                    )
                    field, axes[group], rays[group] = where(
                        (kind >= DIFFRACTION) & (row >= earliest),
                        (bent, _across(normal, incoming, axes[group]), incoming),
                        (field, axes[group], rays[group]),
                    )
                fields[group], rows[group] = where(row >= earliest, field, (te, tm)), (earliest, row - 1)
                goes_on |= any_of(row > earliest)
        for group, first in enumerate(firsts):
            phi_axis = _across(_everywhere(sender.z), rays[group], _everywhere(sender.y))
            phi, theta = _turned(fields[group], axes[group], phi_axis, rays[group])
            store(sender.phi, first, phi)
            store(sender.theta, first, theta)
            store(departure, first, rays[group])


@inlined
def _everywhere(a: Vector) -> VectorLanes:
    return spread(a[0]), spread(a[1]), spread(a[2])


@inlined
def _turned(
    field: tuple[ComplexLanes, ComplexLanes], axis: VectorLanes, new_axis: VectorLanes, ray: VectorLanes
) -> tuple[ComplexLanes, ComplexLanes]:
    """The components after a rotation about the ray from one axis to another."""
    cosine, sine = dot(new_axis, axis), dot(new_axis, cross(axis, ray))
    return cosine * field[0] + sine * field[1], cosine * field[1] - sine * field[0]


@inlined
def _across(axis: VectorLanes, ray: VectorLanes, fallback: VectorLanes) -> VectorLanes:
    """The unit vector along axis × ray, or `fallback` where the two are parallel."""
    normal = cross(axis, ray)
    square = dot(normal, normal)
    return where(square < ALONG_AXIS, fallback, scaled(normal, 1 / math.sqrt(square)))
