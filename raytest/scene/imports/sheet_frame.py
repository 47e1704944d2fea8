"""The frame of a drawing sheet, where no layer's name gives it away."""

import numpy as np
import shapely

from raytest._core.arrays import BoolArray
from raytest.scene.geometry.enclosure import enclosed_by
from raytest.scene.geometry.polygons import grown, polygons_of
from raytest.scene.imports.drawing import Sketch
from raytest.scene.imports.plausibility import spot_in
from raytest.scene.imports.reading import Reading
from raytest.scene.imports.strokes import lines_of

_MARGIN_M = 1.0
_LEAST_SHARE = 0.1


def frame_in(sketch: Sketch, reading: Reading) -> BoolArray:
    """Which walls are a frame with its title block.

    A frame is an upright rectangle without doors or windows. It stands clear of one building, which fills a
    good part of it and has more wall than it has.
    """
    lines = lines_of(sketch.walls)
    none = np.zeros(len(lines), bool)
    sheet = shapely.multilinestrings(lines).envelope
    if not sheet.area:
        return none
    edge = shapely.multilinestrings(lines[shapely.dwithin(lines, sheet.exterior, 0.01)])
    margin = sheet.difference(grown(sheet, -_MARGIN_M)).buffer(_MARGIN_M / 100)
    openings = [*lines_of(sketch.openings), sketch.fronts]
    if not grown(edge, 0.01).covers(sheet.exterior) or shapely.intersects(margin, openings).any():
        return none
    groups = polygons_of(shapely.union_all(shapely.buffer(lines, 0.01, quad_segs=1)))
    is_frame = shapely.intersects(shapely.MultiPolygon([g for g in groups if g.intersects(margin)]), lines)
    if shapely.length(lines[~is_frame]).sum() < shapely.length(lines[is_frame]).sum():
        return none
    parts = polygons_of(enclosed_by(shapely.union_all(lines[~is_frame], grid_size=1e-6)))
    around = sheet.difference(shapely.MultiPolygon(parts))
    if max((part.area for part in parts), default=0.0) < _LEAST_SHARE * sheet.area:
        return none
    if around.intersects(shapely.MultiPoint(reading.options.inside)):
        return none
    if not reading.options.inside:
        reading.warn(
            "A rectangle around the building was taken for the frame of the sheet, and left out. "
            f"If it is a hall, give --inside={spot_in(around)}."
        )
    return is_frame
