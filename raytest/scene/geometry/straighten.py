"""Undoes the rounding of a file: walls become flat again, and corners square.

Rounding moves a corner by at most half a step along each axis. Triangles that one plane passes so closely
are put into that plane. Planes that are parallel or square within rounding are made exactly so, or else
the two orders of a double reflection would have two virtual sources. The corners then follow their planes.
"""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray

_EXACT_M = 1e-9
_SMALLEST_SEED_M2 = 0.01
_NARROWEST_SEED, _FARTHEST_MOVE = 5, 4
"""In steps of the rounding."""
_MOST_PLANES, _MOST_TESTS, _MOST_FITS = 2000, 30_000_000, 10_000
"""The work is bounded. Large planes come first, and the rest stay as they are."""
_FITS_PER_PROGRAM = 20
_PARALLEL = 0.9


class _Plane(NamedTuple):
    triangles: IntArray
    corners: IntArray
    normal: FloatArray


def straightened(triangles: FloatArray, step_m: float) -> FloatArray:
    """(T, 3, 3) triangles that were rounded to `step_m`, with their corners moved by about that at most.

    Equal corners stay equal. Triangles that are square to an axis keep their planes, unless a slanted
    plane takes them in.
    """
    aligned = np.ptp(triangles, axis=1) == 0
    if not step_m or aligned.any(axis=1).all():
        return triangles
    mesh = _Mesh(triangles, step_m)
    planes = mesh.find_planes(~aligned.any(axis=1))
    if not planes:
        return triangles
    exact = aligned & (mesh.free & (aligned.sum(axis=1) == 1))[:, None]
    pinned = np.zeros(mesh.points.shape, bool)
    for axis in range(3):
        pinned[mesh.faces[exact[:, axis]], axis] = True
    axes = np.eye(3)[exact.any(axis=0) | [False, False, True]][::-1]
    return triangles + _moves(mesh, _squared(mesh, planes, axes), pinned)[mesh.faces]


class _Mesh:
    def __init__(self, triangles: FloatArray, step_m: float) -> None:
        corners = np.ascontiguousarray(triangles.reshape(-1, 3) + 0.0)
        _, first, faces = np.unique(corners.view("V24")[:, 0], return_index=True, return_inverse=True)
        self.points, self.faces, self.step_m = corners[first] - corners[0], faces.reshape(-1, 3), step_m
        sides = np.roll(triangles, -1, axis=1) - triangles
        normals = np.cross(sides[:, 0], sides[:, 1])
        self.area_m2 = np.linalg.norm(normals, axis=1) / 2
        self.normals = normals / np.maximum(2 * self.area_m2, 1e-300)[:, None]
        self.width_m = 2 * self.area_m2 / np.maximum(np.linalg.norm(sides, axis=2).max(axis=1), 1e-300)
        self.free = np.ones(len(triangles), bool)
        self._fits_left = _MOST_FITS

    def slack_m(self, normal: FloatArray) -> float:
        """How far rounding can take a corner from a plane."""
        return self.step_m / 2 * float(np.abs(normal).sum())

    def find_planes(self, slanted: BoolArray) -> list[_Plane]:
        large = (self.area_m2 >= _SMALLEST_SEED_M2) & (self.width_m >= _NARROWEST_SEED * self.step_m)
        seeds, planes = np.flatnonzero(slanted & large), list[_Plane]()
        for seed in seeds[np.argsort(-self.area_m2[seeds], kind="stable")].tolist():
            if len(planes) >= min(_MOST_PLANES, _MOST_TESTS // len(self.faces)) or self._fits_left <= 0:
                break
            if self.free[seed]:
                planes.append(self._grown(_Plane(np.array([seed]), self.faces[seed], self.normals[seed])))
                self.free[planes[-1].triangles] = False
        return planes

    def _grown(self, plane: _Plane) -> _Plane:
        """Takes in the triangles that fit, the nearest first, since each makes the plane more certain."""
        # A sliver's normal means nothing.
        facing = (np.abs(self.normals @ plane.normal) > _PARALLEL) | (self.width_m < self.step_m)
        facing[plane.triangles] = False
        waiting = np.flatnonzero(self.free & facing)
        while self._fits_left > 0:
            own = self.points[plane.corners]
            _, spread, axes = np.linalg.svd(own - own.mean(axis=0), full_matrices=False)
            corners = self.points[self.faces[waiting]] - own.mean(axis=0)
            # The plane's error grows with the distance from its corners, in units of their spread.
            away = np.linalg.norm(corners @ (axes[:2].T / spread[:2]), axis=2) * np.sqrt(len(own))
            near = (np.abs(corners @ plane.normal) <= self.slack_m(plane.normal) * (3 + 2 * away)).all(axis=1)
            if not near.any():
                break
            waiting, away = waiting[near], away[near].max(axis=1)
            tried = away <= 2 * away.min() + 2
            plane = self._with(plane, waiting[tried][np.argsort(away[tried], kind="stable")])
            waiting = waiting[~tried]
        return plane

    def _with(self, plane: _Plane, triangles: IntArray) -> _Plane:
        if self._fits_left <= 0:
            return plane
        corners = np.union1d(plane.corners, self.faces[triangles])
        normal = self._fitted(self.points[corners])
        if normal is not None:
            return _Plane(np.append(plane.triangles, triangles), corners, normal)
        for half in np.array_split(triangles, 2) if len(triangles) > 1 else ():
            plane = self._with(plane, half)
        return plane

    def _fitted(self, points: FloatArray) -> FloatArray | None:
        """The normal of a plane from which rounding can have taken the points, if there is one."""
        self._fits_left -= 1
        centred = points - points.mean(axis=0)
        axes = np.linalg.svd(centred, full_matrices=False)[2]
        local, slack_m = centred @ axes.T, 0.999 * self.slack_m(axes[2])
        if np.ptp(local[:, 2]) <= 2 * slack_m:
            return axes[2]
        if np.std(local[:, 2]) > slack_m or np.ptp(local[:, 2]) > 4 * slack_m:
            return None
        # Least squares may miss a plane that passes all, so the greatest distance is minimised.
        from scipy.optimize import linprog

        self._fits_left -= _FITS_PER_PROGRAM
        terms, ones = np.column_stack([local[:, :2], np.ones(len(local))]), np.ones((len(local), 1))
        heights = np.append(local[:, 2], -local[:, 2]) / slack_m
        best = linprog(
            [0, 0, 0, 1], np.block([[terms, -ones], [-terms, -ones]]), heights, bounds=(None, None)
        )
        if not best.success or best.fun > 1:
            return None
        normal = axes[2] - slack_m * best.x[:2] @ axes[:2]
        return normal / np.linalg.norm(normal)


def _squared(mesh: _Mesh, planes: list[_Plane], axes: FloatArray) -> list[_Plane]:
    """The planes, made square to an axis, and parallel or square to longer ones, where rounding allows."""
    known, squared = axes, []
    for plane in sorted(
        planes, key=lambda plane: -np.linalg.norm(np.ptp(mesh.points[plane.corners], axis=0))
    ):
        points = mesh.points[plane.corners]
        # The longer plane's own error adds as much again.
        most_m = 4 * mesh.slack_m(plane.normal)
        if np.ptp(points @ axes.T, axis=0).min() <= most_m and np.abs(axes @ plane.normal).max() > _PARALLEL:
            # Rounding cannot turn a plane away from an axis, so this one was drawn askew.
            squared.append(plane)
            continue
        cosines = known @ plane.normal
        normal = known[np.abs(cosines).argmax()]
        if np.abs(cosines).max() < _PARALLEL or np.ptp(points @ normal) > most_m:
            normal, square_to = plane.normal, np.zeros(3)
            for other in known[np.abs(cosines) < 0.05]:
                across = other - (other @ square_to) * square_to
                if np.linalg.norm(across) > _PARALLEL:
                    across /= np.linalg.norm(across)
                    turned = normal - (normal @ across) * across
                    if np.ptp(points @ turned) <= most_m:
                        normal, second, square_to = turned / np.linalg.norm(turned), square_to.any(), across
                        if second:
                            break
            known = np.vstack([known, normal])
        squared.append(plane._replace(normal=normal))
    return squared


def _moves(mesh: _Mesh, planes: list[_Plane], pinned: BoolArray) -> FloatArray:
    """(V, 3) the least moves of corners and planes that bring each corner into all of its planes."""
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import lsqr

    heights = [mesh.points[plane.corners] @ plane.normal for plane in planes]
    if max(np.ptp(each) for each in heights) <= _EXACT_M:
        return np.zeros(pinned.shape)
    offsets = np.array([each.mean() for each in heights])
    on_each = [_corners_on(mesh, *pair) for pair in zip(planes, offsets, strict=True)]
    corner, owner = np.concatenate(on_each), np.repeat(np.arange(len(planes)), [len(on) for on in on_each])
    normals = np.array([plane.normal for plane in planes])[owner]
    gaps_m = offsets[owner] - np.sum(normals * mesh.points[corner], axis=1)
    weights = np.column_stack([normals * ~pinned[corner], -np.ones(len(corner))])
    columns = np.column_stack([3 * corner[:, None] + np.arange(3), pinned.size + owner])
    shape = len(corner), pinned.size + len(planes)
    system = csr_array((weights.ravel(), columns.ravel(), 4 * np.arange(len(corner) + 1)), shape)
    moves = lsqr(system, gaps_m, atol=1e-12, btol=1e-12, iter_lim=500)[0][: pinned.size].reshape(-1, 3)
    sound = np.linalg.norm(moves, axis=1, keepdims=True) <= _FARTHEST_MOVE * mesh.step_m
    return moves * sound * (np.abs(moves) > _EXACT_M / 1000)


def _corners_on(mesh: _Mesh, plane: _Plane, offset: float) -> IntArray:
    """A plane's own corners, and those of other surfaces that end on it, so that no joint opens."""
    own, reach_m = mesh.points[plane.corners], 2 * mesh.slack_m(plane.normal)
    near = np.flatnonzero(np.abs(mesh.points @ plane.normal - offset) <= reach_m)
    inside = (mesh.points[near] >= own.min(axis=0) - reach_m) & (
        mesh.points[near] <= own.max(axis=0) + reach_m
    )
    # A poster on the wall, or a chamfer beside it, is close without ending on it.
    narrow = mesh.width_m < _NARROWEST_SEED * mesh.step_m
    apart = mesh.faces[narrow | (np.abs(mesh.normals @ plane.normal) > _PARALLEL)]
    return np.union1d(plane.corners, near[inside.all(axis=1) & ~np.isin(near, apart)])
