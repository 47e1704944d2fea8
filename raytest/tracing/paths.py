"""What the tracer returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray, group_of_rows, offsets_from_counts
from raytest._core.checks import array, checked, offsets_of, positive, within
from raytest._core.errors import InputError
from raytest._core.reprs import shapes_repr
from raytest.scene import Scene
from raytest.tracing.columns import DIFFRACTION, FIRST_DIFFRACTED_ID, TRANSMISSION, Bends, Routes, Wedges


@dataclass(frozen=True, eq=False, init=False)
class Interactions:
    """What P paths meet, from source to receiver: I interactions with S surfaces.

    Attributes:
        offsets: (P + 1,) path `p` owns rows `offsets[p]:offsets[p + 1]`.
        surface: (I,) int32 row of `surface_normal` and `surface_material`.
        kind: (I,) uint8, 0 for a reflection, 1 for a transmission and 2 for a diffraction. The surface
            of a diffraction is one of those that end at its edge.
        transmitted: (I,) True where the path passes through the surface, and else False.
            The constructor needs this or `kind`. If it gets both, this one counts.
        point_m: (I, 3) [m] where it happens, or None if that was not asked for.
        surface_normal: (S, 3) unit normals. They point to the side of the material's first layer.
        surface_material: (S,) int32 index into the scene's materials.

    Example:
        >>> import raytest
        >>> paths = raytest.trace(raytest.load_scene("box"), [2, 2, 1], [[6, 2, 1]], max_order=1)
        >>> met = paths.interactions()
        >>> on_floor = met.point_m[:, 2] == 0
        >>> met.point_m[on_floor].round(6).tolist(), met.transmitted[on_floor].tolist()
        ([[4.0, 2.0, 0.0]], [False])
    """

    offsets: IntArray
    surface: IntArray
    kind: IntArray
    point_m: FloatArray | None
    surface_normal: FloatArray
    surface_material: IntArray

    __repr__ = shapes_repr

    def __init__(
        self,
        offsets: IntArray,
        surface: IntArray,
        transmitted: BoolArray | None = None,
        point_m: FloatArray | None = None,
        surface_normal: FloatArray | None = None,
        surface_material: IntArray | None = None,
        *,
        kind: IntArray | None = None,
    ) -> None:
        normal = array(surface_normal, "surface_normal", np.float64, (None, 3), finite=True)
        surface = _bounded(surface, "surface", np.int32, None, len(normal) - 1)
        rows = len(surface)
        if transmitted is not None or kind is None:
            kind = array(transmitted, "transmitted", np.bool_, (rows,)).view(np.uint8)
        vars(self).update(
            offsets=offsets_of(offsets, "offsets", rows),
            surface=surface,
            kind=_bounded(kind, "kind", np.uint8, rows, int(DIFFRACTION)),
            point_m=None if point_m is None else array(point_m, "point_m", np.float64, (rows, 3)),
            surface_normal=normal,
            surface_material=_bounded(surface_material, "surface_material", np.int32, len(normal)),
        )

    @cached_property
    def transmitted(self) -> BoolArray:
        """(I,) True where the path passes through the surface."""
        return self.kind == TRANSMISSION


@dataclass(frozen=True, eq=False, init=False, repr=False)
class EdgeInteractions(Interactions):
    """Interactions among which are diffractions, with what their gains need. Only the tracer builds them."""

    bends: Bends
    wedges: Wedges
    face_material: IntArray
    """(E, 2) of each wedge's faces"""
    max_transmissions: int
    tolerance_m: float


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SlabInteractions(Interactions):
    """Interactions with solid walls, each with a surface of its own. Only the tracer builds them."""

    thickness_m: FloatArray
    """(I,) of the slab, to which the material's layers are scaled"""
    slabs_m: FloatArray
    """(P,) the optical length across its slabs that a path's delay holds, so that its gain must not"""


class Retracer(Protocol):
    """What finds the surfaces of traced paths again: as a rule, their engine."""

    def interactions(self, routes: Routes, points: bool, threads: int | None) -> Interactions: ...


@dataclass(frozen=True, eq=False)
class Paths:
    """P paths from one source to n receivers, as `trace` returns them.

    Attributes:
        scene: The scene that was traced.
        source: (3,) [m].
        receivers: (n, 3) [m].
        offsets: (n + 1,) receiver `r` owns rows `offsets[r]:offsets[r + 1]`. They are not sorted by delay.
        delay_s: (P,) [s] time of travel, with that inside solid walls. For geometry, use `length_m`.
        direction: (P, 3) direction of travel at the receiver, away from the virtual source.
        path_id: (P,) int32 or int64. Equal for equal virtual sources, whatever the receiver or the batch.
        order: (P,) int8 number of reflections, plus 1 for a diffraction.
        transmissions: (P,) int8 number of surfaces passed through.
        speed_m_s: [m/s] the speed of the wave.

    Example:
        >>> import raytest
        >>> paths = raytest.trace(raytest.load_scene("box"), [2, 2, 1], [[6, 5, 1]], max_order=1)
        >>> len(paths), round(float(paths.length_m[0]), 6), paths.direction[0].round(6).tolist()
        (7, 5.0, [0.8, 0.6, 0.0])
    """

    scene: Scene
    source: FloatArray
    receivers: FloatArray
    offsets: IntArray
    delay_s: FloatArray
    direction: FloatArray
    path_id: IntArray
    order: IntArray
    transmissions: IntArray
    speed_m_s: float
    _engine: Retracer = field(repr=False)
    _route: Routes = field(repr=False)

    __repr__ = shapes_repr

    def __post_init__(self) -> None:
        if not isinstance(self.scene, Scene):
            raise InputError(f"scene must be a Scene, not {type(self.scene).__name__}")
        delay_s = array(self.delay_s, "delay_s", np.float64, (None,), finite=True)
        rows, offsets = len(delay_s), offsets_of(self.offsets, "offsets", len(delay_s))
        vars(self).update(
            source=array(self.source, "source", np.float64, (3,), finite=True),
            receivers=array(self.receivers, "receivers", np.float64, (len(offsets) - 1, 3), finite=True),
            offsets=offsets,
            delay_s=delay_s,
            direction=array(self.direction, "direction", np.float64, (rows, 3), finite=True),
            path_id=array(self.path_id, "path_id", np.int64, (rows,)),
            order=_bounded(self.order, "order", np.int8, rows),
            transmissions=_bounded(self.transmissions, "transmissions", np.int8, rows),
            speed_m_s=positive(float(array(self.speed_m_s, "speed_m_s", np.float64, ())), "speed_m_s"),
        )

    def __len__(self) -> int:
        return len(self.delay_s)

    @property
    def receiver(self) -> IntArray:
        """(P,) the row of `receivers` at which each path ends."""
        return group_of_rows(self.offsets)

    @property
    def diffractions(self) -> IntArray:
        """(P,) int8, 1 for a path that bends round an edge, and else 0."""
        return is_diffracted(self.path_id).view(np.int8)

    @property
    def length_m(self) -> FloatArray:
        """(P,) [m] the geometric length. Nothing else turns a path's delay into a length."""
        return self.delay_s * self.speed_m_s

    @property
    def virtual_source(self) -> FloatArray:
        """(P, 3) [m] the image of the source from which each path seems to come.

        That of a diffracted path moves with the receiver.
        """
        return self.receivers[self.receiver] - self.length_m[:, None] * self.direction

    @cached_property
    def departure(self) -> FloatArray:
        """(P, 3) direction of travel at the source: `direction`, followed back through each turn."""
        met = self.interactions(points=False)
        turns = met.kind != TRANSMISSION
        normals, bends = met.surface_normal[met.surface[turns]], met.kind[turns] == DIFFRACTION
        offsets = offsets_from_counts(turns.view(np.uint8))[met.offsets]
        order, departure = np.diff(offsets), self.direction.copy()
        for back in range(1, int(order.max(initial=0)) + 1):
            rows = np.flatnonzero(order >= back)
            normal = normals[offsets[1:][rows] - back]
            departure[rows] -= 2 * np.einsum("ij,ij->i", departure[rows], normal)[:, None] * normal
            if isinstance(met, EdgeInteractions):
                bent = rows[bends[offsets[1:][rows] - back]]
                departure[bent] = met.bends.incoming[bent]
        return departure

    @checked
    def interactions(self, *, points: bool = True, threads: int | None = None) -> Interactions:
        """Find the surfaces that each path meets.

        This needs the rows and the receivers as they were traced. To drop or sort rows, do it afterwards.

        Args:
            points: Whether to find where each surface is met, too.
            threads: How many threads work. By default, one for each core.

        Returns:
            The interactions of all P paths.

        Example:
            >>> import raytest
            >>> paths = raytest.trace(raytest.load_scene("box"), [2, 2, 1], [[6, 5, 1]], max_order=1)
            >>> paths.interactions(points=False).offsets.tolist()
            [0, 0, 1, 2, 3, 4, 5, 6]
        """
        routes, counts = self._route, (self.order + self.transmissions).view(np.uint8)
        own = {"receivers": self.receivers, "offsets": self.offsets, "order and transmissions": counts}
        for name, traced in zip(own, (routes.receivers, routes.offsets, routes.counts), strict=True):
            if not np.array_equal(own[name], traced):
                raise InputError(f"the {name} of these paths were changed after tracing: trace them again")
        met = self._engine.interactions(routes, points, threads)
        if met.surface_material.max(initial=-1) >= len(self.scene.materials):
            raise InputError("the scene of these paths has fewer materials than the one that was traced")
        return met


@dataclass(frozen=True, eq=False, repr=False)
class SolidPaths(Paths):
    """Paths between solid walls. Their delays hold time inside walls, so they do not tell their lengths."""

    _image_m: FloatArray = field(repr=False)

    @property
    def length_m(self) -> FloatArray:
        """(P,) [m] the distance from the virtual source."""
        return np.linalg.norm(self.receivers[self.receiver] - self.virtual_source, axis=1)

    @property
    def virtual_source(self) -> FloatArray:
        """(P, 3) [m] the image of the source in the faces of the path's mirrors."""
        if not np.array_equal(self.offsets, self._route.offsets):
            raise InputError("the offsets of these paths were changed after tracing: trace them again")
        return self._image_m.copy()


def is_diffracted(path_id: IntArray) -> BoolArray:
    return path_id.astype(np.int64, copy=False) // FIRST_DIFFRACTED_ID == 1


def _bounded(value: object, name: str, dtype: type, rows: int | None, most: int | None = None) -> IntArray:
    """`value` as whole numbers from 0 to `most`. They are checked before a narrow type can wrap them."""
    numbers = array(value, name, np.int64, (rows,))
    return within(numbers, name, 0, np.iinfo(dtype).max if most is None else most).astype(dtype)
