"""Furniture as people model it: bevelled boards, round legs, cushions, handles and ornaments.

A piece is a list of (triangles, material). It stands on the floor at the origin, and faces south.
"""

import itertools

import numpy as np
import trimesh

MATERIALS = (("concrete", 0.2), ("plasterboard", 0.1), ("wood", 0.03), ("metal", 0.002), ("glass", 0.006))
CONCRETE, PLASTERBOARD, WOOD, METAL, GLASS = range(5)


def placed(parts, x, y, degrees=0.0, z=0.0):
    turn = trimesh.transformations.rotation_matrix(np.radians(degrees), [0, 0, 1])[:3, :3]
    return [(triangles @ turn.T + [x, y, z], kind) for triangles, kind in parts]


def box(low, high):
    return np.array(trimesh.creation.box(bounds=[low, high]).triangles)


def bevelled(low, high, radius=0.005, steps=1):
    """A box whose edges are rounded in so many steps."""
    low, high = np.array(low, float), np.array(high, float)
    shares = np.array([row for row in itertools.product(range(steps + 1), repeat=3) if sum(row) == steps])
    octant = radius * shares / np.linalg.norm(shares, axis=1, keepdims=True)
    signs = np.array(list(itertools.product((-1, 1), repeat=3)))[:, None]
    corners = (low + high) / 2 + signs * ((high - low) / 2 - radius + octant)
    return np.array(trimesh.convex.convex_hull(corners.reshape(-1, 3)).triangles)


def rod(start, end, radius, sections=10):
    return np.array(trimesh.creation.cylinder(radius, segment=[start, end], sections=sections).triangles)


def turned(profile, sections=16):
    """What a lathe makes of points (radius, height)."""
    return np.array(trimesh.creation.revolve(np.array(profile, float), sections=sections).triangles)


def round_legs(half_x, half_y, height, radius):
    feet = itertools.product((-half_x, half_x), (-half_y, half_y))
    return [(rod([x, y, 0], [x, y, height], radius), METAL) for x, y in feet]


def handle(x, y, z):
    return [(rod([x - 0.06, y - 0.012, z], [x + 0.06, y - 0.012, z], 0.012, 8), METAL)]


def vase():
    return [(turned([(0, 0), (0.05, 0), (0.09, 0.1), (0.07, 0.2), (0.03, 0.26), (0.045, 0.3)], 12), GLASS)]


def lamp():
    stand = turned([(0, 0), (0.15, 0), (0.14, 0.02), (0.012, 0.04), (0.012, 1.45)], 12)
    return [(stand, METAL), (turned([(0.22, 1.35), (0.2, 1.5), (0.12, 1.65)], 20), GLASS)]


def table(half_x, half_y, height):
    top = bevelled([-half_x, -half_y, height - 0.04], [half_x, half_y, height], 0.012, 2)
    return [(top, WOOD), *round_legs(half_x - 0.08, half_y - 0.08, height - 0.04, 0.025)]


def chair():
    """Its back is bent."""
    angles = np.radians(np.linspace(50, 130, 7))
    rim = [(0.32 * np.cos(angle), 0.32 * np.sin(angle) - 0.08) for angle in angles]
    back = []
    for first, second in itertools.pairwise(rim):
        corners = [(*first, 0.6), (*second, 0.6), (*second, 0.88), (*first, 0.88)]
        back += [corners[:3], [corners[0], *corners[2:]]]
    posts = [(rod([*end, 0.47], [*end, 0.88], 0.012, 8), METAL) for end in (rim[0], rim[-1])]
    seat = bevelled([-0.22, -0.22, 0.43], [0.22, 0.22, 0.47], 0.015, 2)
    return [(seat, WOOD), (np.array(back), WOOD), *posts, *round_legs(0.18, 0.18, 0.43, 0.014)]


def sofa(seats):
    half = 0.32 * seats
    blocks = [([-half, -0.42, 0.08], [half, 0.45, 0.28])]
    blocks += [([x, -0.45, 0.08], [x + 0.18, 0.45, 0.62]) for x in (-half - 0.18, half)]
    for x in np.arange(seats) * 0.64 - half:
        blocks += [([x, -0.45, 0.28], [x + 0.63, 0.22, 0.45]), ([x, 0.22, 0.28], [x + 0.63, 0.45, 0.85])]
    return [(bevelled(*block, 0.06, 3), WOOD) for block in blocks] + round_legs(half, 0.35, 0.08, 0.025)


def bed():
    blocks = [
        ([-0.85, -1.05, 0.1], [0.85, 1.0, 0.3], 0.01, 1),
        ([-0.8, -1.0, 0.3], [0.8, 1.0, 0.52], 0.07, 3),
    ]
    blocks += [([-0.85, 1.0, 0], [0.85, 1.06, 1.0], 0.02, 2)]
    blocks += [([x, 0.5, 0.52], [x + 0.65, 0.95, 0.66], 0.065, 3) for x in (-0.72, 0.07)]
    return [(bevelled(*block), WOOD) for block in blocks]


def cupboard(doors, height, kind=WOOD):
    half = 0.3 * doors
    parts = [(box([-half, -0.28, 0], [half, 0.3, height]), kind)]
    for x in np.arange(doors) * 0.6 - half:
        parts.append((bevelled([x + 0.003, -0.3, 0.1], [x + 0.597, -0.28, height - 0.01]), kind))
        parts += handle(x + 0.3, -0.3, min(height - 0.1, 1.1))
    return parts


def bookcase(rng):
    parts = [(bevelled([x, -0.16, 0], [x + 0.02, 0.16, 1.9]), WOOD) for x in (-0.45, 0.43)]
    for z in np.linspace(0.06, 1.5, 5):
        parts.append((bevelled([-0.43, -0.16, z], [0.43, 0.16, z + 0.02]), WOOD))
        for left, right in itertools.pairwise(np.cumsum(rng.uniform(0.03, 0.08, 8)) - 0.44):
            top = z + rng.uniform(0.19, 0.3)
            parts.append((box([left, rng.uniform(-0.13, -0.05), z + 0.02], [right - 0.002, 0.12, top]), WOOD))
    return parts


def screen():
    foot = turned([(0, 0), (0.12, 0), (0.11, 0.015), (0.02, 0.025), (0.02, 0.15)], 12)
    return [(foot, METAL), (bevelled([-0.3, -0.015, 0.15], [0.3, 0.015, 0.5]), METAL)]


def door():
    """It turns about the origin, and reaches along x."""
    return [
        (bevelled([0, 0, 0.01], [0.88, 0.04, 2.05]), WOOD),
        *handle(0.78, 0, 1.05),
        *handle(0.78, 0.064, 1.05),
    ]
