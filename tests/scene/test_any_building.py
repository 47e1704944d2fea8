"""Random buildings come back with their free area, in every format, pose and unit.

The draws are seeded, and so the same in every run. RAYTEST_SEEDS=100:150 draws 50 others for each format.
"""

import os
import random
import re
from pathlib import Path

import pytest
import shapely

from raytest.scene.imports.formats import FORMATS, format_of
from tests.scene.buildings import DRAWINGS, MESHES, random_case, write
from tests.scene.files import read, warned

SEEDS = range(*map(int, os.environ.get("RAYTEST_SEEDS", "0:3").split(":")))


def misreading(folder, kind, building, pose):
    """What is wrong with the import, if anything."""
    path = write(folder, kind, building, pose)
    scene = read(path)
    if kind in ("obj", "stl", "ply", "csv") and warned(scene, f"--units {pose.unit} gives"):
        # These state no unit. Where several give a likely building, the true one must be on offer.
        scene = read(path, units=pose.unit)
    elif kind in ("obj", "stl", "ply") and pose.y_up and warned(scene, "may be lying"):
        scene = read(path, up="y")
    area = scene.floor_plan.free_space.area
    if area != pytest.approx(building.free_area, rel=0.1):
        return f"{area:.1f} m² for {building.free_area:.1f} m²: {scene.warnings}"
    # Among single lines, nothing tells the free edge of the paving from a wall.
    if kind == "dxf" and building.wall:
        floor = shapely.transform(
            (building.interior - building.walls().buffer(0.1)).buffer(-0.1), pose.placed
        )
        if (stray := scene.floor_plan.walls.intersection(floor).length) > 0:
            return f"{stray:.2f} m of wall stand on the free floor"
    doubt = "--inside|--level|--layers|--height METRES|may be lying"
    return next((warning for warning in scene.warnings if re.search(doubt, warning)), None)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", DRAWINGS + MESHES)
def test_the_free_area_comes_back_without_false_doubts(kind, seed, tmp_path):
    case = random_case(random.Random(f"{kind} {seed}"))
    assert misreading(tmp_path, kind, *case) is None, case


def test_no_format_is_left_out():
    assert {format_of(Path(f"building.{kind}")) for kind in DRAWINGS + MESHES} == set(FORMATS)
