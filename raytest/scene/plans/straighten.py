"""Undoes the rounding of a plan's points, as that of a mesh's corners is undone."""

from itertools import pairwise

import numpy as np

from raytest.scene.geometry.precision import rounding_step
from raytest.scene.geometry.straighten import straightened
from raytest.scene.plans.schema import Outline, PlanFile, Wall

_COARSEST_M = 1e-3
"""People type centimetres, and mean them."""


def straightened_plan(plan: PlanFile) -> PlanFile:
    """With the points of its outline and its walls moved into line, by about their last digit at most."""
    lines = [(*plan.outline.points, plan.outline.points[0]), *(wall.points for wall in plan.walls)]
    feet = np.array([pair for line in lines for pair in pairwise(line)], float)
    step_m = rounding_step(feet, _COARSEST_M)
    if not step_m:
        return plan
    # Each segment stands for an upright rectangle.
    corners = np.concatenate(
        [feet[:, [0, 1, 1, 0]], np.tile([[0], [0], [3], [3]], (len(feet), 1, 1))], axis=2
    )
    triangles = straightened(np.concatenate([corners[:, :3], corners[:, [0, 2, 3]]]), step_m)
    before, after = (
        map(tuple, each.reshape(-1, 2).tolist()) for each in (feet, triangles[: len(feet), :2, :2])
    )
    moved = dict(zip(before, after, strict=True))

    def in_line(part: Outline | Wall) -> Outline | Wall:
        return part.model_copy(update={"points": tuple(moved[point] for point in part.points)})

    return plan.model_copy(
        update={"outline": in_line(plan.outline), "walls": tuple(map(in_line, plan.walls))}
    )
