"""A scene from bare triangles."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest._core.checks import array, checked
from raytest._core.errors import InputError
from raytest.scene.geometry.free_space import floor_plan_of
from raytest.scene.geometry.precision import rounding_step
from raytest.scene.geometry.straighten import straightened
from raytest.scene.model.itu import DEFAULT_MATERIAL, material
from raytest.scene.model.limits import MAX_COORDINATE_M, MAX_SIZE_M, MAX_TRIANGLES, check_limit
from raytest.scene.model.materials import Material
from raytest.scene.model.scene import Scene


@checked
def scene_from_triangles(
    triangles: ArrayLike,
    triangle_material: IntArray | BoolArray | None = None,
    materials: Sequence[Material | str] | None = None,
    name: str = "mesh",
) -> Scene:
    """A scene from bare triangles. The floor, the ceiling and the free space are found from the geometry.

    Args:
        triangles: (T, 3 corners, 3) coordinates [m], with z up. The order of the corners does not matter.
        triangle_material: (T,) each triangle's index into `materials`. By default all are 0.
        materials: Names of materials, or what `material` returns. By default concrete alone.
        name: What messages and reports call the scene.

    Returns:
        The scene, with a copy of the triangles and no observers. Where the coordinates show that they
        were rounded, corners move by about their last digit, so that walls are flat and square.

    Example:
        >>> from raytest.scene import load_scene, scene_from_triangles
        >>> scene = scene_from_triangles(load_scene("box").triangles / [2, 2, 1], materials=["brick"])
        >>> scene.materials[0].name, round(scene.floor_plan.free_space.area), scene.floor_plan.ceiling_z_m
        ('brick', 50, 3.0)
    """
    corners = checked_corners(triangles, name)
    slabs = tuple(material(m) if isinstance(m, str) else m for m in materials or [DEFAULT_MATERIAL])
    index = np.zeros(len(corners), np.int64) if triangle_material is None else triangle_material.astype(int)
    return Scene(name, corners, index, slabs, floor_plan_of(corners), np.empty((0, 3)))


def checked_corners(triangles: ArrayLike, name: str) -> FloatArray:
    corners = array(triangles, "triangles", np.float64, (None, 3, 3)).copy()
    if not len(corners):
        raise InputError(f"{name}: there are no triangles.")
    check_limit(len(corners), MAX_TRIANGLES, "triangles")
    if not np.abs(corners).max() <= MAX_COORDINATE_M:
        raise InputError(f"{name}: coordinates must be numbers within ±{MAX_COORDINATE_M:g} m.")
    if np.ptp(corners, axis=(0, 1)).max() > MAX_SIZE_M:
        raise InputError(f"{name}: the scene is more than {MAX_SIZE_M / 1000:g} km across.")
    return straightened(corners, rounding_step(corners))
