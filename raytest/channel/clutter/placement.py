"""What stands in a building besides its plan: point scatterers and people, and where they are."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import shapely
from pydantic import Field

from raytest._core.arrays import BoolArray, FloatArray, KeyArray
from raytest._core.errors import InputError
from raytest._core.random import derive, uniforms
from raytest._core.settings import Settings
from raytest.channel.propagation.crossings import Surfaces
from raytest.scene import Scene

# A random step that meets a surface is tried in this many headings before it is given up.
_HEADINGS = 8
# People step and scatter at this share of their height.
_TORSO = 0.6


class Scatterer(Settings):
    """A point scatterer at a given place.

    Attributes:
        position: (x, y, z) [m] where it is in A's snapshot.
        moved_to: Where it is in B's, if elsewhere.
        rcs_m2: Its radar cross-section, if not that of the random ones.

    Example:
        >>> from raytest import load_scene
        >>> from raytest.channel import Clutter, LinkTracer, Scatterer
        >>> clutter = Clutter(scatterer=[Scatterer(position=(2, 6, 1), rcs_m2=2)])
        >>> tracer = LinkTracer(load_scene("box"), (2, 2, 1), max_order=0)
        >>> (tracer.channels([(5, 2, 1)], clutter=clutter).delay_s * 299_792_458).round(6).tolist()
        [3.0, 9.0]
    """

    position: tuple[float, float, float]
    moved_to: tuple[float, float, float] | None = None
    rcs_m2: float | None = Field(default=None, gt=0)


class Person(Settings):
    """A person at a given place.

    Attributes:
        position: (x, y) [m] where they stand in A's snapshot.
        moved_to: Where they stand in B's, if elsewhere.

    Example:
        >>> from raytest import load_scene
        >>> from raytest.channel import Clutter, LinkTracer, Person
        >>> clutter = Clutter(person=[Person(position=(4, 2), moved_to=(4, 3))], person_loss_db=20)
        >>> tracer = LinkTracer(load_scene("box"), (2, 2, 1), max_order=0)
        >>> before, after = (tracer.channels([(5, 2, 1)], clutter=clutter, snapshot=i) for i in (0, 1))
        >>> abs(before.gain / after.gain).round(6).tolist()
        [0.1]
    """

    position: tuple[float, float]
    moved_to: tuple[float, float] | None = None


class Clutter(Settings):
    """Point scatterers, which add paths, and people, who shadow them. Random ones are new for each pair.

    Attributes:
        scatterers: How many scatterers to place at random, anywhere above free space.
        scatterer: Scatterers at given places.
        scatterer_rcs_m2: A scatterer's radar cross-section, the same in all directions.
        scatterer_move_m: How far each random scatterer moves, level and in a random heading, between A's
            snapshot and B's.
        people: How many people to place at random in free space.
        person: People at given places.
        person_move_m: How far each random person walks between the snapshots.
        person_radius_m: A person is an upright cylinder of this radius.
        person_height_m: Its height above the floor.
        person_loss_db: What a path loses each time that it passes through a person.
        person_rcs_m2: Above 0, each person is a scatterer too.
        person_edge: The edge of a person's shadow: "hard", or "soft" with diffraction round the body.

    Example:
        >>> from raytest import load_scene
        >>> from raytest.channel import Clutter, LinkTracer
        >>> tracer = LinkTracer(load_scene("box"), (2, 2, 1), max_order=0)
        >>> tracer.channels([(5, 2, 1)], clutter=Clutter(scatterers=3)).order.tolist()
        [0, 1, 1, 1]
    """

    scatterers: int = Field(default=0, ge=0, le=1000)
    scatterer: tuple[Scatterer, ...] = ()
    scatterer_rcs_m2: float = Field(default=0.5, gt=0)
    scatterer_move_m: float = Field(default=0.0, ge=0)
    people: int = Field(default=0, ge=0, le=1000)
    person: tuple[Person, ...] = ()
    person_move_m: float = Field(default=0.0, ge=0)
    person_radius_m: float = Field(default=0.25, gt=0)
    person_height_m: float = Field(default=1.75, gt=0)
    person_loss_db: float = Field(default=15.0, ge=0)
    person_rcs_m2: float = Field(default=0.0, ge=0)
    person_edge: Literal["hard", "soft"] = "hard"


class ClutterLayout(NamedTuple):
    """Where things are in one snapshot: the given ones first, then the random ones."""

    position_m: FloatArray
    """(L, N, 3) for each link; a person's torso"""
    moved: BoolArray
    """(L, N) whether it has left its place in A's snapshot"""

    @staticmethod
    def joined(layouts: Sequence["ClutterLayout"]) -> "ClutterLayout":
        """For each link, the things of one layout after those of another."""
        return ClutterLayout(*(np.concatenate(column, axis=1) for column in zip(*layouts, strict=True)))


class Placer:
    """Places the clutter of one scene."""

    def __init__(self, scene: Scene) -> None:
        self._scene, self.surfaces, self.floor_m = scene, Surfaces(scene), scene.floor_plan.floor_z_m

    def scatterers(self, clutter: Clutter, keys: KeyArray, snapshot: int) -> ClutterLayout:
        heights_m = (self.floor_m, self._scene.floor_plan.ceiling_z_m)
        step_m = clutter.scatterer_move_m * snapshot
        random = self._draw(derive(keys, "scatterers"), clutter.scatterers, heights_m, step_m)
        return _with_given(random, clutter.scatterer, (), snapshot)

    def people(self, clutter: Clutter, keys: KeyArray, snapshot: int) -> ClutterLayout:
        torso_m = self.floor_m + _TORSO * clutter.person_height_m
        step_m = clutter.person_move_m * snapshot
        random = self._draw(derive(keys, "people"), clutter.people, (torso_m, torso_m), step_m)
        return _with_given(random, clutter.person, (torso_m,), snapshot)

    def _draw(self, keys: KeyArray, count: int, z_m: tuple[float, float], step_m: float) -> ClutterLayout:
        draws = uniforms(keys, 5 * count).reshape(-1, 5)
        pick, weights, height, first_heading = draws[:, 0], draws[:, 1:3], draws[:, 3], draws[:, 4]
        points, moved = np.empty((len(draws), 3)), np.zeros(len(draws), np.bool_)
        if len(draws):
            points[:, :2] = self._in_free_space(pick, weights)
            points[:, 2] = z_m[0] + height * (z_m[1] - z_m[0])
            # A person stands on a sloping floor, and a scatterer lies between it and the ceiling.
            lift = 1 - height * (z_m[1] > z_m[0])
            points[:, 2] += lift * self._scene.floor_plan.rise_at(points[:, :2])
        for attempt in range(_HEADINGS if step_m > 0 else 0):
            waiting = np.flatnonzero(~moved)
            # Strides of three eighths of a turn visit every heading, and try the far ones early.
            heading = 2 * math.pi * (first_heading[waiting] + 3 * attempt / _HEADINGS)
            ends = points[waiting] + step_m * np.column_stack([np.cos(heading), np.sin(heading), 0 * heading])
            clear = self.surfaces.crossings(points[waiting], ends, 0).clear
            points[waiting[clear]], moved[waiting[clear]] = ends[clear], True
        return ClutterLayout(points.reshape(len(keys), count, 3), moved.reshape(len(keys), count))

    def _in_free_space(self, pick: FloatArray, weights: FloatArray) -> FloatArray:
        corners, area_before = self._free_triangles
        a, b, c = corners[np.searchsorted(area_before, pick * area_before[-1])].transpose(1, 0, 2)
        weights = np.where(weights[:, :1] + weights[:, 1:] > 1, 1 - weights, weights)
        return a + weights[:, :1] * (b - a) + weights[:, 1:] * (c - a)

    @cached_property
    def _free_triangles(self) -> tuple[FloatArray, FloatArray]:
        """The corners (T, 3, 2) of triangles that tile the free space, and their running area."""
        tiles = shapely.get_parts(shapely.constrained_delaunay_triangles(self._scene.floor_plan.free_space))
        if not len(tiles):
            raise InputError(f"{self._scene.name}: has no free space in which to place random clutter")
        return shapely.get_coordinates(tiles).reshape(-1, 4, 2)[:, :3], np.cumsum(shapely.area(tiles))


def _with_given(
    random: ClutterLayout, given: Sequence[Scatterer | Person], height: tuple[float, ...], snapshot: int
) -> ClutterLayout:
    places = [(snapshot and thing.moved_to) or thing.position for thing in given]
    moved = np.array([place != thing.position for place, thing in zip(places, given, strict=True)], np.bool_)
    points = np.array([(*place, *height) for place in places]).reshape(-1, 3)
    links = len(random.moved)
    fixed = ClutterLayout(np.tile(points, (links, 1, 1)), np.tile(moved, (links, 1)))
    return ClutterLayout.joined([fixed, random])
