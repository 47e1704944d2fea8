"""TOML plans, with a warning for what is allowed but is probably a mistake."""

from collections.abc import Iterator

import numpy as np
import shapely

from raytest._io.toml import read_toml
from raytest.scene.imports.reading import Reading, listed, size_text
from raytest.scene.model.itu import canonical_name
from raytest.scene.model.scene import Scene
from raytest.scene.plans.build import scene_from_plan
from raytest.scene.plans.palette import NOTHING
from raytest.scene.plans.schema import PlanFile

_WIDEST_M = 500.0
_HIGHEST_M = 40.0
_THICKEST_M = 2.0
_OVERSHOOT_M = 0.01


def read_plan(reading: Reading) -> Scene:
    reading.ignores("units", "up", "layers", "level", "materials", "inside")
    height = reading.options.height
    reading.plan = read_toml(reading.path) | ({"height": height} if height else {})
    scene = scene_from_plan(reading.plan, reading.path.stem, where=str(reading.path))
    reading.warnings += _likely_mistakes(PlanFile.model_validate(reading.plan), scene)
    return scene


def _likely_mistakes(plan: PlanFile, scene: Scene) -> Iterator[str]:
    footprint = scene.floor_plan.footprint
    size = [*np.ptp(plan.outline.points, axis=0), plan.height]
    if max(size) > _WIDEST_M or plan.height > _HIGHEST_M:
        yield f"{size_text(size)} is an unlikely size for a building. A plan's lengths are in metres."
    for material in dict.fromkeys(scene.materials):
        if (thickness := sum(layer.thickness_m for layer in material.layers)) > _THICKEST_M:
            yield f"A surface of {material.name} is {thickness:g} m thick. A plan's lengths are in metres."
    # An outline without a surface only bounds the floor, as in an exported drawing.
    if canonical_name(plan.outline.material) != NOTHING:
        within = footprint.buffer(_OVERSHOOT_M)
        shapely.prepare(within)
        lines = (shapely.LineString(wall.points) for wall in plan.walls)
        if outside := [f"walls[{i}]" for i, line in enumerate(lines) if not within.covers(line)]:
            yield f"Walls reach beyond the outline, and were kept as they are: {listed(outside)}."
