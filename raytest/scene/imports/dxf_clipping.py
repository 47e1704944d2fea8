"""The part of a block that its clipping boundary (XCLIP) shows."""

from itertools import pairwise
from typing import Any

import numpy as np
import shapely
from ezdxf.xclip import XClip

from raytest._core.arrays import FloatArray
from raytest.scene.geometry.polygons import areas_only, flat_triangles, grown


def shown_area(insert: Any) -> shapely.Geometry | None:
    """In the block's coordinates, if the reference is clipped."""
    clip = XClip(insert)
    if not (clip.has_clipping_path and clip.is_clipping_enabled):
        return None
    path = clip.get_block_clipping_path()
    corners = [(point.x, point.y) for point in path.inner_polygon()]
    if len(corners) < 3:
        return None
    area = areas_only(shapely.make_valid(shapely.Polygon(corners)))
    size = area.length
    if path.is_inverted_clip:
        area = grown(area.envelope, 1e3 * size).difference(area)
    # Lines that run along the boundary are shown.
    return grown(area, 1e-10 * size)


def clipped_lines(lines: FloatArray, area: shapely.Geometry) -> FloatArray:
    """`lines` is (n, 2, 3), or (n, 4, 3) with the two upper corners of extruded ones."""
    flat = shapely.linestrings(lines[:, :2, :2])
    shapely.prepare(area)
    inside = shapely.covers(area, flat)
    crossing = np.flatnonzero(~inside & shapely.intersects(area, flat))
    pieces, owner = shapely.get_parts(shapely.intersection(flat[crossing], area), return_index=True)
    long = shapely.length(pieces) > 0
    pieces, owner = pieces[long], crossing[owner[long]]
    ends = [
        shapely.line_locate_point(flat[owner], shapely.get_point(pieces, i), normalized=True) for i in (0, -1)
    ]
    edges = lines[owner].reshape(len(owner), lines.shape[1] // 2, 2, 3)
    cut = edges[:, :, :1] + np.transpose(ends)[:, None, :, None] * np.diff(edges, axis=2)
    return np.concatenate([lines[inside], cut.reshape(-1, *lines.shape[1:])])


def clipped_faces(triangles: FloatArray, area: shapely.Geometry) -> FloatArray:
    from trimesh.intersections import slice_faces_plane

    shadows = shapely.convex_hull(shapely.multipoints(triangles[..., :2]))
    shapely.prepare(area)
    inside = shapely.covers(area, shadows)
    kept = [triangles[inside]]
    crossing = triangles[~inside & shapely.intersects(area, shadows)]
    for cell in flat_triangles(area, 0.0, facing_up=True):
        points, faces = crossing.reshape(-1, 3), np.arange(3 * len(crossing)).reshape(-1, 3)
        for start, end in pairwise(cell[[0, 1, 2, 0]]):
            inwards = np.cross((0, 0, 1), end - start) / np.linalg.norm(end - start)
            points, faces, _ = slice_faces_plane(points, faces, inwards, start)
        kept.append(points[faces].reshape(-1, 3, 3))
    return np.concatenate(kept)
