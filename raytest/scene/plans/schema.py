"""The keys of a TOML plan. Lengths are in metres, and heights count from the floor."""

from typing import Annotated, Literal

from pydantic import Field

from raytest._core.settings import Settings
from raytest.scene.model.limits import MAX_COORDINATE_M, MAX_OBJECTS, MAX_SEGMENTS

Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M, strict=True)]
Length = Annotated[float, Field(gt=0, le=1e4, strict=True)]
Level = Annotated[float, Field(ge=0, le=1e4, strict=True)]
Point = tuple[Coordinate, Coordinate]
Ring = Annotated[tuple[Point, ...], Field(min_length=3, max_length=MAX_SEGMENTS)]


class Surface(Settings):
    material: str = "concrete"
    """An ITU material, `absorber`, one of the plan's own, or `none` to leave the surface out."""
    thickness: Length | None = None
    """Acts on gains, not on geometry. By default the material's usual one."""


class OwnMaterial(Settings):
    """Either a medium with `permittivity`, or a stack of `layers`."""

    permittivity: float | None = Field(None, ge=1, le=1e6)
    """Relative, at 1 GHz."""
    permittivity_exponent: float = Field(0.0, ge=-10, le=10)
    conductivity: float = Field(0.0, ge=0, le=1e9)
    """[S/m] at 1 GHz."""
    conductivity_exponent: float = Field(0.0, ge=-10, le=10)
    thickness: Length | None = None
    layers: tuple[Surface, ...] = Field((), max_length=32)


class Outline(Surface):
    points: Ring


class Wall(Surface):
    points: tuple[Point, ...] = Field(min_length=2)
    height: Length | None = None
    """Of the upper edge. By default the ceiling's."""
    bottom: Level = 0.0


class Opening(Settings):
    at: Point
    """The middle of the opening, on a wall or on the outline."""
    thickness: Length | None = None


class Door(Opening):
    width: Length = 0.9
    height: Length = 2.1
    material: str = "none"
    """The leaf. Without one, the doorway is open."""


class Window(Opening):
    width: Length = 1.2
    height: Length = 1.2
    """From the sill to the upper edge."""
    sill: Level = 0.9
    material: str = "glass"


class Shape(Settings):
    """A polygon by its `points`, or a rectangle by `at`, `size` and `angle_deg`."""

    points: Ring | None = None
    at: Point | None = None
    size: tuple[Length, Length] | None = None
    angle_deg: float = 0.0


class Pillar(Shape, Surface):
    pass


class Furniture(Shape, Surface):
    material: str = "wood"
    height: Level
    """Of the top."""
    bottom: Level = 0.0
    """Equal to `height` for one horizontal sheet, such as a table top."""


class KeepOut(Shape):
    holes: tuple[Ring, ...] = ()
    outdoors: bool = False
    """Takes the area out of the footprint too."""


class PlanFile(Settings):
    format: Literal[1] = 1
    description: str = ""
    height: Length = 3.0
    floor_z: Coordinate = 0.0
    thick_walls: bool = False
    """Keeps nodes out of the `thickness` of walls."""
    observers: tuple[tuple[Coordinate, Coordinate, Coordinate], ...] = ()
    materials: dict[str, OwnMaterial] = Field(default_factory=dict)
    outline: Outline
    floor: Surface = Surface()
    ceiling: Surface = Surface()
    walls: tuple[Wall, ...] = ()
    doors: tuple[Door, ...] = Field((), max_length=MAX_OBJECTS)
    windows: tuple[Window, ...] = Field((), max_length=MAX_OBJECTS)
    pillars: tuple[Pillar, ...] = Field((), max_length=MAX_OBJECTS)
    furniture: tuple[Furniture, ...] = Field((), max_length=MAX_OBJECTS)
    keep_out: tuple[KeepOut, ...] = Field((), max_length=MAX_OBJECTS)
