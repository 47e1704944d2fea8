"""Generated furnished buildings as triangle meshes: an office of plain boxes, and a flat in full detail."""

import furniture
import numpy as np
import trimesh
from furniture import CONCRETE, GLASS, MATERIALS, METAL, PLASTERBOARD, WOOD, box, placed

from raytest.scene.geometry.from_triangles import scene_from_triangles
from raytest.scene.model.itu import material

SIZE_M = (16.0, 10.0, 3.0)
SOURCE = np.array([7.3, 5.2, 2.1])
FLAT_SOURCE = np.array([4.3, 3.4, 2.1])


def cylinder(radius, bottom, top, sections):
    return trimesh.creation.cylinder(
        radius, segment=[[0, 0, bottom], [0, 0, top]], sections=sections
    ).triangles


def legs(half_x, half_y, height, width):
    feet = [(x, y) for x in (-half_x, half_x - width) for y in (-half_y, half_y - width)]
    return [(box([x, y, 0], [x + width, y + width, height]), METAL) for x, y in feet]


def desk(rng):
    screen = [(box([-0.28, -0.015, 0.9], [0.28, 0.015, 1.25]), METAL)]
    screen.append((box([-0.03, 0.015, 0.75], [0.03, 0.04, 1.0]), METAL))
    top = (box([-0.8, -0.4, 0.72], [0.8, 0.4, 0.75]), WOOD)
    seat = placed(chair(), rng.uniform(-0.3, 0.3), rng.uniform(-0.9, -0.7), rng.uniform(-40, 40))
    return [top, *legs(0.76, 0.36, 0.72, 0.05), *placed(screen, 0, 0.2, rng.uniform(-20, 20)), *seat]


def chair():
    back = box([-0.22, -0.23, 0.47], [0.22, -0.2, 0.9])
    back[..., 1] -= 0.15 * (back[..., 2] - 0.47)
    return [(box([-0.22, -0.23, 0.43], [0.22, 0.22, 0.47]), WOOD), (back, WOOD), *legs(0.2, 0.2, 0.43, 0.03)]


def shelf():
    boards = [box([-0.48, -0.18, z], [0.48, 0.18, z + 0.02]) for z in np.linspace(0.08, 1.98, 5)]
    sides = [box([x, -0.18, 0], [x + 0.02, 0.18, 2.0]) for x in (-0.5, 0.48)]
    return [(part, WOOD) for part in (*boards, *sides)]


def scene_of(parts, name):
    triangles = np.concatenate([triangles for triangles, _ in parts])
    kinds = np.concatenate([np.full(len(triangles), kind) for triangles, kind in parts])
    return scene_from_triangles(triangles, kinds, tuple(material(*entry) for entry in MATERIALS), name)


def furnished_scene(seed=0):
    """An open office and a meeting room: desks, screens, chairs, shelves, round tables, pillars and bins."""
    rng = np.random.default_rng(seed)
    parts = [(box([0, 0, 0], SIZE_M), CONCRETE)]
    for south, north, bottom in ((0, 4.5, 0), (4.5, 5.5, 2.1), (5.5, 10, 0)):
        parts.append((box([11.5, south, bottom], [11.6, north, 3]), PLASTERBOARD))
    for x in (1.6, 3.9, 6.9, 9.4):
        for y, facing in ((2.2, 0), (7.6, 180)):
            parts += placed(desk(rng), x, y, facing + rng.choice([0, 0, rng.uniform(-25, 25)]))
    for x, y, facing in ((0.25, 4.4, 90), (0.25, 5.5, 90), (13.0, 9.75, 0), (14.1, 9.75, 0)):
        parts += placed(shelf(), x, y, facing)
    parts += placed([(cylinder(0.7, 0.72, 0.75, 24), WOOD), (cylinder(0.06, 0, 0.72, 12), METAL)], 13.8, 3.5)
    for angle in np.arange(4) * 90 + rng.uniform(-20, 20, 4):
        parts += placed(placed(chair(), 0, -1.05, rng.uniform(-15, 15)), 13.8, 3.5, angle)
    for x in (4.0, 9.0):
        parts += placed([(cylinder(0.2, 0, 3, 20), CONCRETE)], x, 5.0)
    for x, y in ((5.4, 2.3), (5.4, 7.5), (15.6, 0.4)):
        parts += placed([(cylinder(0.15, 0, 0.35, 12), METAL)], x, y)
    parts += placed([(box([-0.5, -0.25, 0], [0.5, 0.25, 1.3]), METAL)], 15.2, 7.0, 70)
    return scene_of(parts, "furnished")


def furnished_receivers(count, seed=0):
    """Receivers all over the floor, from knee height to above the head."""
    return np.random.default_rng(seed).uniform([0.2, 0.2, 0.3], [15.8, 9.8, 2.2], (count, 3))


def flat_walls(rng):
    """12 x 8 x 2.7 m: a living room with a kitchen, and to its east a bedroom and a study."""
    parts = [(box([0, 0, 0], [12, 8, 2.7]), CONCRETE), (box([7.6, 3.95, 0], [12, 4.05, 2.7]), PLASTERBOARD)]
    for south, north, bottom in ((0, 2.7, 0), (2.7, 3.6, 2.06), (3.6, 4.4, 0), (4.4, 5.3, 2.06), (5.3, 8, 0)):
        parts.append((box([7.5, south, bottom], [7.6, north, 2.7]), PLASTERBOARD))
    for hinge_y, shut in ((2.7, 90), (5.3, -90)):
        parts += placed(furniture.door(), 7.65, hinge_y, shut * rng.uniform(0, 0.3))
    for x, y in ((1.5, 0.02), (4.6, 0.02), (9.0, 0.02), (9.0, 7.97)):
        parts.append((box([x, y, 0.9], [x + 1.6, y + 0.01, 2.2]), GLASS))
    return parts


def flat_scene(seed=0):
    """Three rooms with curved and bevelled furniture, in over 10,000 triangles. The seed moves it about."""
    rng = np.random.default_rng(seed)
    dining = [*furniture.table(0.9, 0.45, 0.75), *placed(furniture.vase(), 0.1, 0, z=0.75)]
    for x in (-0.55, 0, 0.55):
        for y, facing in ((0.7, 0), (-0.7, 180)):
            dining += placed(furniture.chair(), x, y, facing + rng.uniform(-12, 12))
    desk = [
        *furniture.table(0.8, 0.4, 0.75),
        *placed(furniture.screen(), 0, 0.15, rng.uniform(-20, 20), 0.75),
    ]
    desk += placed(furniture.chair(), 0.1, -0.75, 180 + rng.uniform(-30, 30))
    sideboard = [*furniture.cupboard(3, 0.55), *placed(furniture.screen(), 0, 0, z=0.55)]
    loose = [
        (dining, 4.8, 5.6, 0),
        (furniture.sofa(3), 2.2, 3.3, 0),
        (furniture.sofa(1), 4.4, 1.7, -70),
        ([*furniture.table(0.55, 0.3, 0.42), *placed(furniture.vase(), 0.2, 0, z=0.42)], 2.3, 1.9, 0),
        (furniture.sofa(1), 8.7, 6.9, 40),
        (desk, 10.8, 7.2, 0),
        *((furniture.lamp(), x, y, 0) for x, y in ((0.5, 3.4), (6.9, 0.6), (8.1, 0.5))),
    ]
    along_walls = [
        (sideboard, 2.3, 0.36, 180),
        (furniture.cupboard(5, 0.9), 1.55, 7.68, 0),
        (furniture.cupboard(1, 1.85, METAL), 0.32, 6.4, 90),
        (furniture.bed(), 10.9, 1.5, -90),
        (furniture.cupboard(3, 2.1), 10.9, 3.63, 0),
        *((furniture.bookcase(rng), *at) for at in ((7.32, 6.6, -90), (0.18, 4.7, 90), (11.0, 4.23, 180))),
    ]
    parts = flat_walls(rng)
    for piece, x, y, facing in loose:
        parts += placed(piece, *rng.uniform(-0.1, 0.1, 2) + np.array([x, y]), facing + rng.uniform(-8, 8))
    for piece, *place in along_walls:
        parts += placed(piece, *place)
    return scene_of(parts, "flat")


def flat_receivers(count, seed=0):
    return np.random.default_rng(seed).uniform([0.2, 0.2, 0.9], [11.8, 7.8, 1.8], (count, 3))
