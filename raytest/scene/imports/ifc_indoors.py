"""What is indoors on an IFC storey: its spaces, or else what its walls enclose under a roof."""

import numpy as np
import shapely
from shapely import Geometry
from shapely.affinity import translate

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest.scene.geometry.enclosure import Doubt, enclosure_of
from raytest.scene.geometry.masonry import is_cavity
from raytest.scene.geometry.polygons import areas_only, grown, polygons_of
from raytest.scene.imports.ifc_process import Element
from raytest.scene.imports.ifc_shapes import CUT_M, UPRIGHT, between, having, leans, section, shadow
from raytest.scene.imports.plausibility import warn_of_doubts
from raytest.scene.imports.reading import Reading
from raytest.scene.imports.strokes import GAP_M
from raytest.scene.model.scene import HEADROOM_M

_GLASS_M = 0.03
"""Nodes stay this far from any face, since a pane has no body that would keep them out."""


def indoors_at(level: float, elements: list[Element], origin: FloatArray, reading: Reading) -> Geometry:
    """The elements and the result are counted from `origin`."""
    z = level + CUT_M
    lines = section(having(elements, *UPRIGHT), z)
    if lines.is_empty:
        raise InputError(f"no wall stands on the storey at z = {level:.5g} m. Check --level and --units.")
    lines = shapely.line_merge(shapely.union_all(lines, grid_size=1e-4)).simplify(1e-3)
    spaces = shapely.union_all([shadow(each.triangles) for each in between(having(elements, "space"), z, z)])
    overhead = between(having(elements, "slab", "pane", "window"), level + HEADROOM_M, np.inf)
    roofs = shapely.union_all(
        [shadow(each.triangles) for each in overhead if each.role == "slab" or leans(each)]
    )
    roofs = areas_only(grown(grown(roofs, GAP_M), -GAP_M))
    inside = [(x - origin[0], y - origin[1]) for x, y in reading.options.inside]
    marks = shapely.MultiPoint(inside)
    enclosed, _, doubts = enclosure_of(lines, cover=roofs, inside=inside)
    unroofed = enclosed.difference(roofs)
    if unroofed.area < 0.8 * enclosed.area:
        yards = [part for part in polygons_of(unroofed) if not part.intersects(marks)]
        enclosed = enclosed.difference(shapely.MultiPolygon(yards))
    cells = polygons_of(enclosed.difference(shapely.union_all(grown(shapely.get_parts(lines), _GLASS_M))))
    rooms = [cell for cell in cells if not is_cavity(cell)]
    if spaces.is_empty:
        if not rooms:
            raise InputError(
                "the storey has no spaces, and its walls enclose no room. Check --level and --units."
            )
        reading.notes.append("No spaces were read, so indoors is what the walls enclose, less open yards.")
        doubts = [
            doubt for doubt in doubts if roofs.is_empty or roofs.intersects(doubt.space.point_on_surface())
        ]
        warn_of_doubts([Doubt(translate(space, *origin[:2]), taken) for space, taken in doubts], reading)
        return shapely.MultiPolygon(rooms)
    reading.notes.append(f"The spaces, {spaces.area:,.1f} m² in all, are what is indoors.")
    spaces = shapely.union_all([spaces, *(room for room in rooms if room.intersects(marks))])
    if (share := spaces.area / max(sum(room.area for room in rooms), spaces.area)) < 0.7:
        reading.warn(
            f"Nodes go only in the spaces, which cover {share:.0%} of what the walls enclose. "
            "Add a room with --inside X,Y, or choose --layers without IfcSpace."
        )
    return spaces
