"""A building, as every later stage sees it."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from shapely import Geometry

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.checks import array, within
from raytest._core.errors import InputError
from raytest._core.reprs import card
from raytest.scene.model.floor_height import floor_height
from raytest.scene.model.limits import MAX_COORDINATE_M
from raytest.scene.model.materials import Material

HEADROOM_M = 1.9
"""What hangs higher than this is in nobody's way."""
STEP_M = 0.15
"""What is lower than this is walked over."""


@dataclass(frozen=True, eq=False)
class FloorPlan:
    """The scene from above, for placing nodes and for drawing."""

    footprint: Geometry
    """Polygons: the inside of the building."""
    free_space: Geometry
    """Polygons: where a node can stand, so without pillars, furniture and the insides of walls."""
    walls: Geometry
    """Lines: what separates two nodes. Open doorways are gaps."""
    obstacles: Geometry
    """Polygons: pillars and furniture."""
    floor_z_m: float
    ceiling_z_m: float
    sloping_floor: FloatArray | None = None
    """(T, 3, 3) the floor's triangles, unless it is level. `floor_z_m` is then its lowest point."""
    headroom_m: float | None = None
    """The least height of the free space, where floor or roof slope. `ceiling_z_m` is the highest point."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            kind = np.ndarray if name == "sloping_floor" else Real if name.endswith("_m") else Geometry
            if not (isinstance(value, kind) or (value is None and name in ("sloping_floor", "headroom_m"))):
                raise InputError(f"floor_plan.{name} cannot be a {type(value).__name__}")
        if self.sloping_floor is not None:
            floor = array(
                self.sloping_floor, "floor_plan.sloping_floor", np.float64, (None, 3, 3), finite=True
            )
            vars(self).update(sloping_floor=floor)

    @property
    def clear_height_m(self) -> float:
        """The height above the floor that is free everywhere in the free space."""
        return self.headroom_m or self.ceiling_z_m - self.floor_z_m

    def rise_at(self, xy: FloatArray) -> FloatArray:
        """(n,) how far the floor lies above `floor_z_m` at (n, 2) points."""
        if self.sloping_floor is None:
            return np.zeros(len(xy))
        return floor_height(self.sloping_floor, xy) - self.floor_z_m


@dataclass(frozen=True, eq=False)
class Scene:
    """A building: two-sided triangles in metres, with z up.

    `load_scene`, `scene_from_plan` and `scene_from_triangles` make one. It checks itself when it is built.

    Attributes:
        name: What messages and reports call it.
        triangles: (T, 3 corners, 3) coordinates [m].
        triangle_material: (T,) each triangle's index into `materials`.
        materials: The materials of its surfaces.
        floor_plan: The view from above: `footprint`, `free_space`, `walls` and `obstacles` as Shapely
            geometries, and the heights `floor_z_m` and `ceiling_z_m`.
        observers: (n, 3) positions [m] of the observers that the plan suggests, perhaps none.
        warnings: What had to be assumed when its file was read.
        centred_materials: The indices of the materials whose upright triangles are the centre lines of
            walls, as in a plan. All other triangles are faces. Only `solid_walls` reads this.

    Example:
        >>> from raytest.scene import load_scene
        >>> scene = load_scene("box")
        >>> scene.triangles.shape, scene.size_m.tolist(), scene.floor_plan.free_space.area
        ((12, 3, 3), [20.0, 10.0, 3.0], 200.0)
    """

    name: str
    triangles: FloatArray
    triangle_material: IntArray
    materials: tuple[Material, ...]
    floor_plan: FloorPlan
    observers: FloatArray
    warnings: tuple[str, ...] = ()
    centred_materials: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not np.iterable(self.materials) or not all(isinstance(m, Material) for m in self.materials):
            raise InputError("materials must be a list of what `material` returns")
        # Tracing alone needs no floor plan.
        if not isinstance(self.floor_plan, FloorPlan | None):
            raise InputError("floor_plan must be that of another scene; `scene_from_triangles` finds one")
        observers = array(self.observers, "observers", np.float64, (None, 3), (0,), finite=True)
        vars(self).update(materials=tuple(self.materials), observers=observers.reshape(-1, 3))
        centred = array(self.centred_materials, "centred_materials", np.int64, (None,))
        vars(self).update(centred_materials=tuple(centred.tolist()))
        self._recheck()

    def _recheck(self) -> None:
        """What an edit in place can spoil, and a kernel relies on."""
        triangles = array(self.triangles, "triangles", np.float64, (None, 3, 3))
        index = array(self.triangle_material, "triangle_material", np.int64, (len(triangles),))
        # The walls of a plan rise above its largest coordinate.
        within(triangles, "the coordinates of triangles", -2 * MAX_COORDINATE_M, 2 * MAX_COORDINATE_M)
        within(index, "triangle_material, an index into materials,", 0, len(self.materials) - 1)
        vars(self).update(triangles=triangles, triangle_material=index)

    def __repr__(self) -> str:
        return f"<Scene {self.name!r}: {len(self.triangles):,} triangles>"

    def _repr_html_(self) -> str:
        return card("scene_card", self)

    @property
    def size_m(self) -> FloatArray:
        """(3,) the extent [m] along x, y and z."""
        return np.ptp(self.triangles.reshape(-1, 3), axis=0)
