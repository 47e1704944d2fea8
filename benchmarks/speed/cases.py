"""Scenes, sources and receivers, in a form that any version of raytest and any peer can take."""

from dataclasses import dataclass, replace

import numpy as np
import shapely

from raytest.scene import Scene, load_scene, material, scene_from_plan

HEIGHT_M = 3.0


@dataclass(frozen=True)
class Case:
    name: str
    triangles: np.ndarray
    triangle_material: np.ndarray
    materials: list[tuple[str, float]]
    """The ITU name and the thickness of each"""
    source: np.ndarray
    receivers: np.ndarray
    outline: np.ndarray | None = None
    """The corners, if the scene is one outline with a floor and a ceiling"""

    def scene(self):
        materials = tuple(material(*entry) for entry in self.materials)
        return Scene(self.name, self.triangles, self.triangle_material, materials, None, np.empty((0, 3)))

    def first(self, count):
        return replace(self, receivers=self.receivers[:count])


def case_of(name, scene, source, receivers, outline=None):
    """Sionna RT has no layered materials, so all sides get the first layer alone."""
    layers = [each.layers[0] for each in scene.materials]
    materials = [(layer.medium.name, layer.thickness_m) for layer in layers]
    return Case(
        name, scene.triangles, scene.triangle_material, materials, np.array(source), receivers, outline
    )


def scattered(plan, count, heights_m=(0.1, 2.7)):
    """Receivers all over the free space."""
    rng, points = np.random.default_rng(0), np.empty((0, 3))
    (x0, y0, x1, y1), (low, high) = plan.free_space.bounds, plan.floor_z_m + np.array(heights_m)
    shapely.prepare(plan.free_space)
    while len(points) < count:
        drawn = rng.uniform([x0, y0, low], [x1, y1, high], (count + 50, 3))
        points = np.concatenate([points, drawn[shapely.contains_xy(plan.free_space, *drawn.T[:2])]])
    return points[:count]


def outline_case(name, corners, source, count):
    surface = {"material": "concrete", "thickness": 0.2}
    corners = np.array(corners, float)
    outline = {"points": corners.tolist(), **surface}
    scene = scene_from_plan(
        {"height": HEIGHT_M, "outline": outline, "floor": surface, "ceiling": surface}, name
    )
    return case_of(name, scene, source, scattered(scene.floor_plan, count), corners)


def box(count):
    return outline_case("box", [(0, 0), (20, 0), (20, 10), (0, 10)], [8.53, 4.71, 1.13], count)


def l_room(count):
    corners = [(0, 0), (12, 0), (12, 5), (7, 5), (7, 9), (0, 9)]
    return outline_case("l_room", corners, [9.37, 2.21, 1.13], count)


def office_outline(count, rooms=12):
    """Offices of 5 x 6.4 m on both sides of a corridor, drawn as one outline."""
    length = 5 * (rooms // 2)
    south = [(0, 6.5)]
    for x in range(0, length, 5):
        left, right = max(x + 0.05 * (x > 0), 0), x + 5 - 0.05 * (x + 5 < length)
        south += [(x + 2, 6.5), (x + 2, 6.4), (left, 6.4), (left, 0), (right, 0), (right, 6.4)]
        south += [(x + 3, 6.4), (x + 3, 6.5)]
    south.append((length, 6.5))
    north = [(x, 15 - y) for x, y in reversed(south)]
    return outline_case("office_outline", south + north, [length / 2 - 1.63, 7.31, 1.13], count)


def office(count):
    scene = load_scene("office")
    return case_of("office", scene, [6.3, 4.4, 2.3], scattered(scene.floor_plan, count))


OUTLINES = (box, l_room, office_outline)
