"""Coplanar triangles merged into two-sided facets, so that triangulation and winding mean nothing."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from raytest._core.arrays import FloatArray, IntArray, group_of_rows, offsets_from_counts
from raytest.scene.geometry.convex import MAX_CORNERS, STRAIGHT_M, convex_pieces
from raytest.scene.geometry.planes import COPLANAR_M, find_planes
from raytest.scene.geometry.regions import Geometries, connected_parts, cut_overlaps, unite
from raytest.scene.model.scene import Scene

TOUCH_M = 1e-7
"""Things closer than this touch. It is a hundred times the rounding of map coordinates."""


@dataclass(frozen=True, eq=False)
class Facets:
    """Connected plane regions of one material, none overlapping, each tiled by convex pieces.

    They are in order of plane and then of material. Coordinates count from `origin`.
    """

    origin: FloatArray
    rounding_m: float
    """How far corners may lie from their round numbers: `TOUCH_M`, or more after float32."""
    seam_m: float
    """How far facets may gape where they should meet: `TOUCH_M`, or more where merging moved corners."""
    planes: FloatArray
    """(P, 4) unit normal n and offset n·x"""
    plane: IntArray
    """(F,) row of `planes`"""
    material: IntArray
    """(F,) int32 index into the scene's materials"""
    normal: FloatArray
    """(F, 3) it points to the side of the material's first layer"""
    piece_facet: IntArray
    """(N,)"""
    piece_offsets: IntArray
    """(N + 1,) piece `i` owns `corners[piece_offsets[i]:piece_offsets[i + 1]]`"""
    corners: FloatArray
    """(C, 3) anticlockwise about the plane's normal"""

    def __len__(self) -> int:
        return len(self.plane)


_CACHE: WeakKeyDictionary[Scene, Facets] = WeakKeyDictionary()


def facets_of(scene: Scene) -> Facets:
    """The scene's facets. Where coplanar triangles overlap, the highest material index holds."""
    if scene not in _CACHE:
        _CACHE[scene] = _merge(scene)
    return _CACHE[scene]


def _merge(scene: Scene) -> Facets:
    points = scene.triangles.reshape(-1, 3)
    origin = np.round((points.min(axis=0) + points.max(axis=0)) / 2) if len(points) else np.zeros(3)
    corners = (points - origin).reshape(-1, 3, 3)
    edges = np.roll(corners, -1, axis=1) - corners
    area_normals = np.cross(edges[:, 0], edges[:, 1])
    solid = np.linalg.norm(area_normals, axis=1) > TOUCH_M * np.linalg.norm(edges, axis=2).max(axis=1)
    corners, area_normals = corners[solid], area_normals[solid]
    material = scene.triangle_material[solid]

    plane, planes = find_planes(corners, area_normals)
    frames = plane_frames(planes[:, :3])
    local = np.einsum("tck,tak->tca", corners, frames[plane])
    moved_m = np.abs(local[:, :, 2] - planes[plane, 3:]).max(initial=0)
    seam_m = max(TOUCH_M, 2 * float(moved_m))
    rounding_m = max(TOUCH_M, float32_rounding(points))

    one_sided = np.array([not material.symmetric for material in scene.materials], bool)[material]
    flipped = one_sided & (np.sum(area_normals * planes[plane, :3], axis=1) < 0)
    sheets, sheet = np.unique(np.column_stack([plane, material, flipped]), axis=0, return_inverse=True)
    regions = unite(local[:, :, :2], sheet.ravel(), len(sheets), seam_m)
    cut_overlaps(regions, sheets[:, 0])
    polygons, facet_sheet = connected_parts(regions, seam_m)
    plane, material, flipped = sheets[facet_sheet].T

    piece_facet, piece_offsets, flat = _pieces(polygons)
    corner_plane = plane[piece_facet[group_of_rows(piece_offsets)]]
    lifted = np.einsum("ca,cak->ck", np.column_stack([flat, planes[corner_plane, 3]]), frames[corner_plane])
    normal = planes[plane, :3] * (1 - 2 * flipped[:, None])
    pieces = piece_facet, piece_offsets, lifted
    return Facets(origin, rounding_m, seam_m, planes, plane, material.astype(np.int32), normal, *pieces)


def float32_rounding(points: FloatArray) -> float:
    """How far corners may lie from where their author typed them, if they went through float32."""
    if np.any(points != points.astype(np.float32)):
        return 0.0
    rounded = points[points * 1024 != np.round(points * 1024)]
    return min(float(np.abs(rounded).max(initial=0)) * 2.0**-23, COPLANAR_M)


def plane_frames(normals: FloatArray) -> FloatArray:
    """(P, 3, 3) right-handed axes, with the normal last."""
    first = np.cross(np.eye(3)[np.argmin(np.abs(normals), axis=1)], normals)
    first /= np.linalg.norm(first, axis=1, keepdims=True)
    return np.stack([first, np.cross(normals, first), normals], axis=1)


def _pieces(polygons: Geometries) -> tuple[IntArray, IntArray, FloatArray]:
    """Convex pieces: the polygon of each, offsets into the corners, and the corners (C, 2)."""
    counts = shapely.get_num_coordinates(polygons) - 1
    convex = shapely.get_num_coordinates(shapely.convex_hull(polygons)) - 1 == counts
    whole = convex & (counts <= MAX_CORNERS) & (shapely.get_num_interior_rings(polygons) == 0)
    whole[whole] = shapely.minimum_clearance(polygons[whole]) > STRAIGHT_M
    closed_rings = shapely.get_coordinates(polygons[whole])
    corners = np.delete(closed_rings, np.cumsum(counts[whole] + 1) - 1, axis=0)
    cut = [(index, piece) for index in np.flatnonzero(~whole) for piece in convex_pieces(polygons[index])]
    owners = np.array([*np.flatnonzero(whole), *(index for index, _ in cut)], np.int64)
    sizes = np.array([*counts[whole], *(len(piece) for _, piece in cut)], np.int64)
    return owners, offsets_from_counts(sizes), np.concatenate([corners, *(piece for _, piece in cut)])
