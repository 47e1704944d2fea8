"""What a GeoJSON file's `crs` says of its coordinates."""

import json
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray
from raytest.scene.imports.map_projection import degrees_from_web_mercator
from raytest.scene.imports.reading import METRES_PER_UNIT, Reading
from raytest.scene.imports.units_and_axes import StatedUnit

_WEB_MERCATOR = r"\b(3857|3785|900913|102100|102113)\b"
_TRUE_ENOUGH = 0.005
"""A grid whose lengths are this close to those on the ground keeps its coordinates, as UTM does."""
_FAR_FROM_ORIGIN = 1e6
"""Nearer to the origin than this, Web Mercator is true to about 1 %."""


class Grid(NamedTuple):
    unit: StatedUnit = None
    to_degrees: Callable[[FloatArray], FloatArray] | None = None


def grid_of(crs: Any, points: FloatArray, reading: Reading) -> Grid:
    """For coordinates that are not longitude and latitude."""
    text = json.dumps(crs or "")[:10_000]
    if re.search(_WEB_MERCATOR, text):
        return Grid(to_degrees=degrees_from_web_mercator)
    # Only a code is passed on, since PROJ's other notations can name files. In WKT the last is the whole's.
    codes = re.findall(r"(?i)(EPSG|ESRI)(?:\W+(?:properties\W+code|[\d.]{1,6}(?=[:/])))?\W+(\d{4,6})\b", text)
    grid = _projected(codes[-1][0], codes[-1][1], np.median(points, axis=0)) if codes else None
    if grid is None and crs:
        reading.warn(
            f"The crs {text[:100]} is not a map grid that raytest knows, and was not used. Check the size."
        )
    elif grid is None and np.abs(points).max(axis=1).min() > _FAR_FROM_ORIGIN:
        reading.warn(
            "The coordinates are on a map grid that the file does not name. If it is Web Mercator, every "
            'length is too long: add "crs": {"type": "name", "properties": {"name": "EPSG:3857"}}.'
        )
    return grid or Grid()


def _projected(authority: str, code: str, place: FloatArray) -> Grid | None:
    import pyproj

    try:
        crs = pyproj.CRS.from_authority(authority.upper(), code)
        crs = crs.sub_crs_list[0] if crs.is_compound else crs
        if not crs.is_projected:
            return None
        projection = pyproj.Proj(crs)
        factors = projection.get_factors(*projection(place[0], place[1], inverse=True, errcheck=True))
    except pyproj.exceptions.ProjError:
        return None
    if max(abs(factors.tissot_semimajor - 1), abs(factors.tissot_semiminor - 1)) > _TRUE_ENOUGH:
        return Grid(to_degrees=lambda xy: np.column_stack(projection(xy[:, 0], xy[:, 1], inverse=True)))
    metres = float(crs.axis_info[0].unit_conversion_factor)
    # The US survey foot is two millionths longer than the foot.
    return Grid(next((unit for unit, m in METRES_PER_UNIT.items() if abs(m / metres - 1) < 1e-5), metres))
