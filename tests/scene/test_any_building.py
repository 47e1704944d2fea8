"""Random buildings come back with their free area, in every format, pose and unit.

RAYTEST_EXAMPLES sets how many are drawn for each format.
"""

import os
import re

import pytest
from hypothesis import HealthCheck, Phase, given, settings

from tests.scene.buildings import DRAWINGS, MESHES, buildings, poses, write
from tests.scene.files import read, warned

EXAMPLES = int(os.environ.get("RAYTEST_EXAMPLES", "5"))


def misreading(folder, kind, building, pose):
    """What is wrong with the import, if anything."""
    path = write(folder, kind, building, pose)
    scene = read(path)
    if kind in ("obj", "stl", "ply", "csv") and warned(scene, f"--units {pose.unit} gives"):
        # These state no unit. Where several give a likely building, the true one must be on offer.
        scene = read(path, units=pose.unit)
    elif kind in ("obj", "stl", "ply") and warned(scene, "may be lying"):
        scene = read(path, up="zy"[pose.y_up])
    area = scene.floor_plan.free_space.area
    if area != pytest.approx(building.free_area, rel=0.1):
        return f"{area:.1f} m² for {building.free_area:.1f} m²: {scene.warnings}"
    return next(
        (w for w in scene.warnings if re.search("--inside|--level|--layers|--height METRES", w)), None
    )


@pytest.mark.parametrize("kind", DRAWINGS + MESHES)
@settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(building=buildings, pose=poses)
def test_the_free_area_comes_back_without_false_doubts(kind, tmp_path, building, pose):
    assert misreading(tmp_path, kind, building, pose) is None
