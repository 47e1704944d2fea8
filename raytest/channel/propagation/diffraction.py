"""The Jones matrix of a wedge, by the uniform theory of diffraction. docs/diffraction.md has the equations.

Its axes are h = edge × ray and v = h × ray, before and after. It is relative to the whole path in free space.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray, IntArray
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.jit import inlined, routine
from raytest._core.phasor import phasor
from raytest._core.vectors import dot, head, tail
from raytest.channel.propagation.polarisation import Edges, transfer
from raytest.channel.propagation.slabs import Slabs, solve_slabs
from raytest.channel.propagation.transition import transition, transition_table
from raytest.channel.radio.settings import Radio
from raytest.tracing import Bends, EdgeInteractions, Paths, Wedges

_Matrix = tuple[complex, complex, complex, complex]
"""hh, hv, vh and vv. The first letter is the outgoing component."""

_INCIDENT, _REFLECTED = 1, 2
"""Bits for the shadow boundaries on which a path lies."""
_ON_BOUNDARY = 10
"""A ray that misses an edge by fewer tolerances than this may be on either side for the specular tracer."""
_LEAST_COSINE = 1e-9


class _Terms(NamedTuple):
    """What no frequency changes, for D paths. Two terms are for the incident wave, and one for each face."""

    weight: FloatArray
    """(D, 4) the factor on W"""
    argument: FloatArray
    """(D, 4) that of W, over the root of the wavenumber"""
    mixing: FloatArray
    """(D, 4, 2) c² and cs of the turn to a face's axes: for the reflections, then the transmissions"""
    passes: IntArray
    """(D,) one bit for each face that the wave in the shadow has passed. −1 if there is no such wave"""
    forward: FloatArray
    """(D,) 1 if that wave meets face 0 first, and 0 if it meets face 1 first"""
    boundary: IntArray


class _Hits(NamedTuple):
    """The rays on the faces of wedges, as `solve_slabs` takes them."""

    slab: IntArray
    through: IntArray
    cosine: FloatArray


def diffracted_transfer(
    paths: Paths,
    met: EdgeInteractions,
    slabs: Slabs,
    frequency_hz: FloatArray,
    radio: Radio,
    threads: int | None,
) -> tuple[FloatArray, ComplexArray]:
    """As `transfer`, for paths of which some are diffracted."""
    boundary = np.zeros(len(paths), np.uint8)
    edges = _WedgeMatrices(paths, met, slabs, frequency_hz, boundary)
    antennas = radio.observer_antenna, radio.node_antenna
    departure, gains = transfer(paths.direction, met, slabs, *antennas, threads, edges)
    for path in np.flatnonzero(boundary).tolist():
        gains[path] -= gains[_partners(paths, met, departure, path, int(boundary[path]))].sum(axis=0)
    return departure, gains


def _partners(
    paths: Paths, met: EdgeInteractions, departure: FloatArray, path: int, boundary: int
) -> IntArray:
    """The specular paths that run along a diffracted one, because it is on their shadow boundary.

    There its matrix gives the whole field. It hands back what they bring, whichever side the tracer took.
    """
    receiver = np.searchsorted(paths.offsets, path, side="right") - 1
    rows = np.arange(paths.offsets[receiver], paths.offsets[receiver + 1])
    fewer = paths.order[path] - paths.order[rows]
    wanted = ((fewer == 1) & bool(boundary & _INCIDENT)) | ((fewer == 0) & bool(boundary & _REFLECTED))
    rows = rows[wanted & (met.bends.edge[rows] < 0)]
    same_m, ends = 4 * _ON_BOUNDARY * met.tolerance_m, met.bends.ends[path]
    same = np.abs(paths.delay_s[rows] - paths.delay_s[path]) * paths.speed_m_s <= same_m
    for directions, end in ((departure, ends[:2]), (paths.direction, ends[2:])):
        same &= np.linalg.norm(directions[rows] - directions[path], axis=1) * math.hypot(*end) <= same_m
    return rows[same]


class _WedgeMatrices(NamedTuple):
    paths: Paths
    met: EdgeInteractions
    slabs: Slabs
    frequency_hz: FloatArray
    boundary: IntArray
    """(P,) is filled on the way"""

    def of(self, block: slice) -> Iterator[Edges]:
        met, bends = self.met, Bends._make(column[block] for column in self.met.bends)
        rows = np.flatnonzero(bends.edge >= 0)
        count, each = len(rows), 4 if met.max_transmissions else 2
        floats = np.empty((count, 4)), np.empty((count, 4)), np.empty((count, 4, 2))
        terms = _Terms(*floats, np.empty(count, np.int64), np.empty(count), np.empty(count, np.uint8))
        hits = _Hits(
            np.empty(each * count, np.int64), np.empty(each * count, np.uint8), np.empty(each * count)
        )
        spare = met.max_transmissions - self.paths.transmissions[block].astype(np.int64)
        _prepare(met.wedges, met.face_material, bends, rows, spare, met.tolerance_m, terms, hits)
        self.boundary[block][rows] = terms.boundary
        jones, out = np.empty((2, each * count), np.complex128), np.zeros((4, len(bends.edge)), np.complex128)
        edges = Edges(bends.incoming, met.wedges.line[:, 3:].take(bends.edge, axis=0), out)
        for layers, hertz in zip(self.slabs, self.frequency_hz.tolist(), strict=True):
            solve_slabs(layers, *hits, *jones)
            _sum_terms(terms, jones.T, transition_table(), 2 * math.pi * hertz / SPEED_OF_LIGHT, rows, out)
            yield edges


@routine
def _prepare(
    wedges: Wedges,
    material: IntArray,
    bends: Bends,
    rows: IntArray,
    spare: IntArray,
    tolerance_m: float,
    terms: _Terms,
    hits: _Hits,
) -> None:
    """Fills the terms, and for each path the hits: on each face, and then perhaps through each."""
    each = len(hits.cosine) // max(len(rows), 1)
    for i in range(len(rows)):
        path = rows[i]
        edge, ends = bends.edge[path], bends.ends[path]
        opening, last_x, last_y = wedges.opening[edge], wedges.last_face[edge, 0], wedges.last_face[edge, 1]
        before_m, before, before_on = _polar(ends[0], ends[1], opening, last_x, last_y, tolerance_m)
        after_m, after, after_on = _polar(ends[2], ends[3], opening, last_x, last_y, tolerance_m)
        grazed, cosine = before_on | after_on, dot(head(bends.incoming, path), tail(wedges.line, edge))
        sine, reduced_m = (
            math.sqrt(max(1 - cosine * cosine, 1e-18)),
            before_m * after_m / (before_m + after_m),
        )

        turn, total, terms.boundary[i] = after - before, after + before, 0
        root_m, per_turn = math.sqrt(2 * reduced_m * sine), 0.5 / opening
        for term, angle in enumerate((turn, -turn, -total, total - 2 * opening)):
            # How far the receiver is on the lit side of this term's shadow boundary.
            lit = math.pi + angle
            lit -= 2 * opening * np.rint(lit * per_turn)
            half, part = abs(phasor(lit * (0.25 / math.pi)).imag), phasor(lit * per_turn / 2)
            terms.argument[i, term] = root_m * half
            if term >= 2 and grazed:
                # The tracer gives a node no reflection from a plane in which it lies.
                terms.weight[i, term] = 0.0
            elif abs(lit) * reduced_m <= _ON_BOUNDARY * tolerance_m and abs(lit) < 1:
                terms.weight[i, term], terms.argument[i, term] = -0.5 if term < 2 else 0.5, 0.0
                terms.boundary[i] |= _INCIDENT if term < 2 else _REFLECTED
            else:
                terms.weight[i, term] = -math.pi * per_turn * half * part.real / part.imag

        faces = (1 if wedges.sheets[edge] == 1 else 3) & ~grazed
        needed = wedges.sheets[edge] - (grazed & 1) - (grazed >> 1)
        terms.passes[i] = faces if needed <= spare[path] else -1
        terms.forward[i] = min(max(0.5 + turn / (2 * math.pi), 0.0), 1.0)
        for face in range(2):
            a, b, lean = (opening - before, opening - after, -cosine) if face else (before, after, cosine)
            for through in range(each // 2):
                rise, skew = _through_angles(a, b) if through else _mirror_angles(a, b)
                slot = 2 * through + face
                hits.cosine[each * i + slot] = max(sine * rise, _LEAST_COSINE)
                hits.slab[each * i + slot] = 2 * material[edge, face] + wedges.from_behind[edge, face]
                hits.through[each * i + slot] = through
                scale = 1 / max(1 - (sine * rise) ** 2, 1e-12)
                terms.mixing[i, slot, 0], terms.mixing[i, slot, 1] = (
                    min((lean * rise) ** 2 * scale, 1.0),
                    -lean * skew * scale,
                )


@inlined
def _polar(
    x: float, y: float, opening: float, last_x: float, last_y: float, tolerance_m: float
) -> tuple[float, float, int]:
    """A point's distance from the edge, its angle from face 0, and a bit for the face in which it lies."""
    distance_m = math.sqrt(x * x + y * y)
    if abs(y) <= tolerance_m and x > 0:
        return distance_m, 0.0, 1
    if abs(x * last_y - y * last_x) <= tolerance_m and x * last_x + y * last_y > 0:
        return distance_m, opening, 2
    return distance_m, math.pi + math.atan2(-y, -x), 0


@inlined
def _mirror_angles(before: float, after: float) -> tuple[float, float]:
    """sin ψ and sin ψ·cos ψ of the angle ψ at which a face reflects. On its boundary, ψ is `before`."""
    angle = min(min(before, after), math.pi / 2)
    ray = phasor(angle / (2 * math.pi))
    sign = min(max((after - before) / max(math.pi - 2 * angle, 1e-12), -1.0), 1.0)
    return ray.imag, sign * ray.imag * ray.real


@inlined
def _through_angles(before: float, after: float) -> tuple[float, float]:
    """The same for the wave through a face: the mean of both rays, which are in line on the boundary."""
    a, b = phasor(before / (2 * math.pi)), phasor(after / (2 * math.pi))
    return (abs(a.imag) + abs(b.imag)) / 2, (a.imag * a.real + b.imag * b.real) / 2


@routine
def _sum_terms(
    terms: _Terms,
    jones: ComplexArray,
    table: ComplexArray,
    wavenumber: float,
    rows: IntArray,
    out: ComplexArray,
) -> None:
    each, root = len(jones) // max(len(rows), 1), math.sqrt(wavenumber)
    for i in range(len(rows)):
        incident = _term(terms, i, 0, table, root) + _term(terms, i, 1, table, root)
        hh, hv, vh, vv = incident, 0j, 0j, incident
        if terms.boundary[i] & _INCIDENT:
            hh, vv = hh + 1, vv + 1
        if terms.passes[i] >= 0:
            a, b = _through(terms, jones, i, each, 0), _through(terms, jones, i, each, 1)
            ba, forward = _product(b, a), terms.forward[i]
            # Both are symmetric, so the other order gives the transpose.
            hh, vv = hh - incident * ba[0], vv - incident * ba[3]
            hv = -incident * (forward * ba[1] + (1 - forward) * ba[2])
            vh = -incident * (forward * ba[2] + (1 - forward) * ba[1])
        for face in range(2):
            factor = _term(terms, i, 2 + face, table, root)
            te, tm = factor * jones[each * i + face, 0], factor * jones[each * i + face, 1]
            square, mixed = terms.mixing[i, face, 0] * (te + tm), terms.mixing[i, face, 1] * (te + tm)
            hh, hv, vh, vv = hh + tm - square, hv - mixed, vh + mixed, vv + te - square
        out[0, rows[i]], out[1, rows[i]], out[2, rows[i]], out[3, rows[i]] = hh, hv, vh, vv


@inlined
def _term(terms: _Terms, i: int, term: int, table: ComplexArray, root: float) -> complex:
    return terms.weight[i, term] * transition(table, root * terms.argument[i, term])


@inlined
def _through(terms: _Terms, jones: ComplexArray, i: int, each: int, face: int) -> _Matrix:
    if not terms.passes[i] >> face & 1:
        return 1 + 0j, 0j, 0j, 1 + 0j
    te, tm = jones[each * i + 2 + face, 0], jones[each * i + 2 + face, 1]
    square, mixed = terms.mixing[i, 2 + face, 0] * (te - tm), terms.mixing[i, 2 + face, 1] * (te - tm)
    return tm + square, mixed, mixed, te - square


@inlined
def _product(a: _Matrix, b: _Matrix) -> _Matrix:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )
