"""The judge of the tracers: it tries every sequence of planes, and shares no code with them.

The rules where a path meets an edge exactly:

- Coplanar triangles are one sheet. Where they overlap, the highest material index holds.
- A node on a surface gets no reflection of zero length from it, and is not blocked by it.
- Surfaces include their rims. A rim reflects, and a leg that touches a rim has crossed that surface.
- A path that meets an edge counts only if a path just beside it exists, and it has at least the
  transmissions of the best such neighbour. So an inner corner reflects once, and no joint leaks.
- In a joint of two planes, only those neighbours tell whether a mirror absorbs: it may be hidden.
- Paths are the same if their corners are. With transmissions, two paths may share a virtual source.
- A receiver at the source has no direct path.
- With `min_reflector_m`, a surface mirrors only if its convex hull has the area of a square of that size,
  and half of that width. A surface is all the triangles of a plane that come within 1 mm of each other.
"""

import numpy as np
import shapely

TOUCH_M = 1e-7
SAME_SOURCE_M = 1e-5
NUDGE_M = 1e-3
NUDGE_ANGLES = 0.01 + np.arange(91) * 2 * np.pi / 91


class Sheets:
    """A scene's triangles, grouped by plane, about a local origin."""

    def __init__(self, scene, origin, coplanar_m, min_reflector_m=0.0):
        corners = scene.triangles - origin
        edges = np.roll(corners, -1, axis=1) - corners
        cross = np.cross(edges[:, 0], edges[:, 1])
        size = np.linalg.norm(cross, axis=1)
        keep = np.flatnonzero(size > TOUCH_M * np.linalg.norm(edges, axis=2).max(axis=1))
        keep = keep[np.argsort(-size[keep], kind="stable")]
        corners, edges, normals = corners[keep], edges[keep], cross[keep] / size[keep, None]
        self.material = np.asarray(scene.triangle_material)[keep]
        self.absorbs = np.array([material.absorbs for material in scene.materials])
        self.inward = np.cross(normals[:, None], edges / np.linalg.norm(edges, axis=2, keepdims=True))
        self.rim = np.sum(self.inward * corners, axis=2)
        self.low, self.high = corners.min(axis=1) - coplanar_m, corners.max(axis=1) + coplanar_m
        self.plane = np.full(len(keep), -1)
        seeds = []
        for seed in range(len(keep)):
            if self.plane[seed] < 0:
                apart = np.abs((corners - corners[seed, 0]) @ normals[seed]).max(axis=1)
                self.plane[(self.plane < 0) & (apart <= coplanar_m)] = len(seeds)
                seeds.append(seed)
        self.normal = normals[seeds]
        self.offset = np.sum(self.normal * corners[seeds, 0], axis=1)
        self.is_large = np.ones(len(keep), bool)
        for plane in range(len(seeds) if min_reflector_m else 0):
            own, axes = self.plane == plane, np.linalg.svd(self.normal[plane, None])[2][1:]
            self.is_large[own] = in_large_surfaces(shapely.polygons(corners[own] @ axes.T), min_reflector_m)

    def height(self, planes, points):
        return np.sum(self.normal[planes] * points, axis=-1) - self.offset[planes]

    def material_at(self, planes, points, slack=TOUCH_M, among=True):
        """The material at each point of its plane, or -1 where no triangle is within `slack`."""
        found = np.full(len(planes), -1)
        for plane in np.unique(planes):
            rows, own = np.flatnonzero(planes == plane), np.flatnonzero((self.plane == plane) & among)
            at = points[rows]
            inside = (np.einsum("pk,tek->pte", at, self.inward[own]) >= self.rim[own] - slack).all(axis=2)
            inside &= ((at[:, None] >= self.low[own]) & (at[:, None] <= self.high[own])).all(axis=2)
            found[rows] = np.where(inside, self.material[own], -1).max(axis=1, initial=-1)
        return found

    def in_joint(self, planes, points):
        """Whether each point also lies on a surface outside its own plane."""
        row, other = np.nonzero(np.abs(points @ self.normal.T - self.offset) <= TOUCH_M)
        touches = (other != planes[row]) & (self.material_at(other, points[row]) >= 0)
        return np.isin(np.arange(len(points)), row[touches])


def in_large_surfaces(triangles, least_m):
    """Which triangles of one plane belong to a surface that mirrors."""
    is_large = np.zeros(len(triangles), bool)
    for surface in shapely.get_parts(shapely.union_all(shapely.buffer(triangles, 5e-4))):
        own = shapely.intersects(triangles, surface)
        hull = shapely.multipoints(shapely.get_coordinates(triangles[own])).convex_hull
        ring = shapely.get_coordinates(hull)
        across = np.diff(ring, axis=0)[:, ::-1] * [1, -1]
        width_m = (np.ptp(ring @ across.T, axis=0) / np.linalg.norm(across, axis=1)).min()
        is_large[own] = min(2 * width_m, hull.area**0.5) >= least_m - 1e-9
    return is_large


def all_images(sheets, source, max_order):
    """Per order: the sequences of planes (S, order) and their images (S, order + 1, 3)."""
    planes, images = np.zeros((1, 0), int), source[None, None]
    levels = [(planes, images)]
    for _ in range(max_order):
        heights = images[:, -1] @ sheets.normal.T - sheets.offset
        usable = (np.abs(heights) > TOUCH_M) & (np.bincount(sheets.plane, sheets.is_large) > 0)
        if planes.shape[1]:
            usable[np.arange(len(planes)), planes[:, -1]] = False
        parent, plane = np.nonzero(usable)
        image = images[parent, -1] - 2 * heights[parent, plane, None] * sheets.normal[plane]
        planes = np.column_stack([planes[parent], plane])
        images = np.concatenate([images[parent], image[:, None]], axis=1)
        levels.append((planes, images))
    return levels


def unfold(sheets, planes, images, targets):
    """The rows whose reflection points all lie on reflecting surfaces, and their corners, source first."""
    order = planes.shape[1]
    rows = np.arange(len(planes))
    corners = np.broadcast_to(targets, (len(rows), 3))[:, None]
    for step in reversed(range(order)):
        plane, image, target = planes[rows, step], images[rows, step + 1], corners[:, 0]
        behind = sheets.height(plane, image)
        ahead = -np.sign(behind) * sheets.height(plane, target)
        keep = np.flatnonzero(ahead > (TOUCH_M if step == order - 1 else -TOUCH_M))
        share = ahead[keep] / (ahead[keep] + np.abs(behind[keep]))
        point = target[keep] + share[:, None] * (image[keep] - target[keep])
        material = sheets.material_at(plane[keep], point, among=sheets.is_large)
        reflects = (material >= 0) & ~sheets.absorbs[material]
        doubtful = (material >= 0) & ~reflects
        reflects[doubtful] = sheets.in_joint(plane[keep[doubtful]], point[doubtful])
        rows = rows[keep[reflects]]
        corners = np.concatenate([point[reflects, None], corners[keep[reflects]]], axis=1)
    return rows, np.concatenate([images[rows, :1], corners], axis=1)


def crossings(sheets, corners, receiver):
    """Where the legs cross planes: path, leg, plane and point. The receiver's planes spare the last leg."""
    heights = corners @ sheets.normal.T - sheets.offset
    side = np.sign(heights) * (np.abs(heights) > TOUCH_M)
    side[:, -1, np.abs(sheets.normal @ receiver - sheets.offset) <= TOUCH_M] = 0
    path, leg, plane = np.nonzero(side[:, :-1] * side[:, 1:] < 0)
    before, after = heights[path, leg, plane], heights[path, leg + 1, plane]
    start, stop = corners[path, leg], corners[path, leg + 1]
    return path, leg, plane, start + (before / (before - after))[:, None] * (stop - start)


def transmissions(sheets, planes, corners, receiver):
    """Per path and leg: the points where it crosses surfaces, an absorber counting as infinitely many.

    Also two doubts per path: whether a reflection touches a second surface, and whether it meets any edge.
    """
    count, joint = np.zeros((len(corners), planes.shape[1] + 1)), np.zeros(len(corners), bool)
    path, step, plane = np.nonzero(np.abs(corners[:, 1:-1] @ sheets.normal.T - sheets.offset) <= TOUCH_M)
    own, points = plane == planes[path, step], corners[path, step + 1]
    material = sheets.material_at(plane, points)
    joint[path[~own & (material >= 0)]] = True
    edge = joint.copy()
    edge[path[own & (sheets.material_at(plane, points, -TOUCH_M) != material)]] = True

    path, leg, plane, points = crossings(sheets, corners, receiver)
    material = sheets.material_at(plane, points)
    edge[path[sheets.material_at(plane, points, -TOUCH_M) != material]] = True
    seen = {}
    for row in np.flatnonzero(material >= 0):
        earlier = seen.setdefault((path[row], leg[row]), [])
        is_new = all(np.linalg.norm(points[row] - point) > 10 * TOUCH_M for point in earlier)
        earlier.append(points[row])
        edge[path[row]] |= not is_new
        count[path[row], leg[row]] += np.inf if sheets.absorbs[material[row]] else is_new
    return count, joint, edge


def transmissions_beside(sheets, planes, images, receiver):
    """Per leg, the transmissions of those paths to a small ring about the receiver that exist."""
    across = np.linalg.svd((receiver - images[-1])[None])[2][1:]
    ring = receiver + NUDGE_M * np.column_stack([np.cos(NUDGE_ANGLES), np.sin(NUDGE_ANGLES)]) @ across
    planes, images = np.tile(planes, (len(ring), 1)), np.tile(images, (len(ring), 1, 1))
    rows, corners = unfold(sheets, planes, images, ring)
    count, joint, _ = transmissions(sheets, planes[rows], corners, receiver)
    # A single point of the ring may fall on the edge itself, and is then no neighbour.
    outcomes, votes = np.unique(count[~joint], axis=0, return_counts=True)
    return outcomes[votes > 1]


def paths_to(sheets, levels, receiver, max_transmissions):
    found = []
    for order, (planes, images) in enumerate(levels):
        if order == 0 and np.linalg.norm(receiver) <= TOUCH_M:
            continue
        rows, corners = unfold(sheets, planes, images, receiver)
        counts, _, edges = transmissions(sheets, planes[rows], corners, receiver)
        for row, path, per_leg, edge in zip(rows, corners, counts, edges, strict=True):
            count = per_leg.sum()
            if edge and count <= max_transmissions:
                beside = transmissions_beside(sheets, planes[row], images[row], receiver)
                count = np.maximum(beside, per_leg).sum(axis=1).min(initial=np.inf)
            if count <= max_transmissions:
                found.append(([*images[row, -1], order, count], path))
    rows, kept = [], {}
    for row, path in sorted(found, key=lambda entry: entry[0][4]):
        others = kept.setdefault(len(path), [])
        if not others or np.abs(np.array(others) - path).max(axis=(1, 2)).min() > SAME_SOURCE_M:
            others.append(path)
            rows.append(row)
    return np.array(rows).reshape(-1, 5)


def brute_force(
    scene, source, receivers, max_order, max_transmissions=0, *, coplanar_m=1e-6, min_reflector_m=0.0
):
    """Per receiver, an array of rows: virtual source x, y, z, order, transmissions."""
    origin = np.asarray(source, float)
    sheets = Sheets(scene, origin, coplanar_m, min_reflector_m)
    levels = all_images(sheets, np.zeros(3), max_order)
    return [
        paths_to(sheets, levels, receiver - origin, max_transmissions) + np.array([*origin, 0, 0])
        for receiver in np.asarray(receivers, float).reshape(-1, 3)
    ]


def path_rows(paths):
    """Traced paths in the form that `brute_force` returns."""
    receivers = np.repeat(paths.receivers, np.diff(paths.offsets), axis=0)
    images = receivers - paths.direction * (paths.delay_s * paths.speed_m_s)[:, None]
    return np.split(np.column_stack([images, paths.order, paths.transmissions]), paths.offsets[1:-1])


def assert_same_paths(paths, expected, *, tolerance_m=1e-6):
    """No path is missed, doubled or invented, and path ids stand for virtual sources, one to one."""
    traced = path_rows(paths)
    assert len(traced) == len(expected)
    for receiver, ours, theirs in zip(paths.receivers, traced, expected, strict=True):
        same = np.abs(ours[:, None] - theirs[None]).max(axis=2) <= tolerance_m
        wanted = (np.abs(theirs[:, None] - theirs[None]).max(axis=2) <= tolerance_m).sum(axis=0)
        missed, doubled = theirs[same.sum(axis=0) < wanted], theirs[same.sum(axis=0) > wanted]
        invented = ours[same.sum(axis=1) == 0]
        assert len(missed) + len(doubled) + len(invented) == 0, (
            f"{paths.scene.name}: from {paths.source.tolist()} to {receiver.tolist()}\n"
            f"missed:\n{missed}\ndoubled:\n{doubled}\ninvented:\n{invented}"
        )
    images = np.concatenate(traced)[:, :3]
    _, first, group = np.unique(paths.path_id, return_index=True, return_inverse=True)
    spread = np.abs(images - images[first][group]).max(initial=0)
    assert spread <= max(tolerance_m, 2 * SAME_SOURCE_M), "one path id stands for several virtual sources"
    in_line = images[first][np.argsort(images[first] @ [0.53, 0.31, 0.79])]
    gaps = np.linalg.norm(np.diff(in_line, axis=0), axis=1)
    assert np.all(gaps > 1e-7), "one virtual source has several path ids"
