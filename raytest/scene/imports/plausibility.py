"""Checks of an import against common sense. Each doubt names the flag that settles it."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from raytest.scene.geometry.enclosure import Doubt, Enclosure, enclosure_of
from raytest.scene.geometry.masonry import is_cavity
from raytest.scene.imports.reading import Reading
from raytest.scene.model.scene import HEADROOM_M, Scene

_LEAST_FREE_SHARE = 0.4
_HIGHEST_ROOM_M = 40.0
_DOUBTFUL_WALL_M = 1.3
_MOST_DOUBTS_SHOWN = 5


def indoors_of(
    walls: Geometry,
    reading: Reading,
    fronts: Geometry | None = None,
    cover: Geometry | None = None,
    solids: Geometry | None = None,
) -> Enclosure:
    """`enclosure_of` with the user's --inside, and with a warning for what stays in doubt.

    `solids` is the masonry, if the file says where it is.
    """
    indoors, masonry, doubts = enclosure_of(walls, fronts=fronts, cover=cover, inside=reading.options.inside)
    warn_of_doubts(doubts, reading)
    marks = shapely.MultiPoint(reading.options.inside)
    masonry = [cell for cell in masonry if cell.area < 0.9 * indoors.area and not cell.intersects(marks)]
    if solids is not None:
        masonry = [cell for cell in masonry if is_cavity(cell) or solids.contains(cell.point_on_surface())]
    elif masonry and marks.is_empty:
        widest = max(masonry, key=lambda cell: cell.area / cell.length)
        if (width := 2 * widest.area / widest.length) > _DOUBTFUL_WALL_M:
            advice = f"If it is a corridor, give --inside={spot_in(widest)}."
            reading.warn(f"A strip {width:.1f} m wide around the rooms was read as a wall. {advice}")
    return Enclosure(indoors, masonry, doubts)


def warn_of_doubts(doubts: Sequence[Doubt], reading: Reading) -> None:
    if reading.options.inside:
        return
    for space, taken in sorted(doubts, key=lambda doubt: -doubt.space.area)[:_MOST_DOUBTS_SHOWN]:
        flag = f"--inside={spot_in(space)}"
        advice = (
            f"It was read as indoors. Confirm that with {flag}, or give --inside at the true rooms alone."
            if taken
            else f"It was read as outdoors, and gets no nodes. If it is indoors, give {flag}."
        )
        reading.warn(f"A space of {space.area:,.0f} m² is only partly enclosed by walls. {advice}")


def spot_in(space: Geometry) -> str:
    x, y = shapely.maximum_inscribed_circle(space, 0.1).coords[0]
    return f"{x:.1f},{y:.1f}"


def check_scene(scene: Scene, reading: Reading) -> None:
    """What can be judged from the finished scene, whatever its format."""
    plan = scene.floor_plan
    if plan.free_space.is_empty and scene.size_m[2] < 0.01 * scene.size_m.max():
        return
    for x, y in reading.options.inside:
        if not shapely.intersects_xy(plan.free_space, x, y):
            west, south, east, north = plan.footprint.bounds
            reading.warn(
                f"--inside={x:g},{y:g} is not in the free space. The building lies within x {west:.1f} to "
                f"{east:.1f} m and y {south:.1f} to {north:.1f} m; --draw FILE shows it."
            )
    if plan.sloping_floor is not None:
        rise = plan.rise_at(plan.sloping_floor[..., :2].reshape(-1, 2))
        reading.notes.append(
            f"The floor rises by {np.ptp(rise):.2g} m. Heights of nodes count from the floor beneath them."
        )
    # One wrong unit should get one warning.
    if any("unlikely size" in warning for warning in reading.warnings):
        return
    height = plan.ceiling_z_m - plan.floor_z_m
    drawn = reading.plan is not None
    if height < HEADROOM_M or (drawn and height > _HIGHEST_ROOM_M):
        flags = "--height, which is in metres" if drawn else "--units, --up and --level"
        reading.warn(f"The storey is {height:.3g} m high, which is unlikely. Check {flags}.")
    # A drawing of several buildings has one floor under them all.
    floor = min(plan.footprint.area, reading.indoor_area_m2 or np.inf)
    if plan.free_space.area < _LEAST_FREE_SHARE * floor and reading.format != "Mitsuba":
        reading.warn(
            f"Only {plan.free_space.area:,.0f} m² of the floor's {floor:,.0f} m² are free for nodes. "
            "Leave out what is no obstacle with --layers, or mark a missing room with --inside X,Y."
        )
