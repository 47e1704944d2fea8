"""Paths that meet an edge or a corner exactly, as they do when people type round numbers.

The beams give such a path as the limit of its neighbours. But a surface includes its rim, so the limit
may touch what the neighbours just miss. Here each of its straight stretches is held against every panel.

Here and in `edge_routes`, `inline="always"` saves compiling: each level of calls compiles all below it again.
"""

import numpy as np

from raytest._core.jit import as_int, helper, inlined
from raytest._core.vectors import Vector, minus, moved
from raytest.tracing.columns import REFLECTION, TRANSMISSION, InteractionColumns
from raytest.tracing.plan.beams import surface_at
from raytest.tracing.plan.interactions import PlanWorkspace, write_interaction, write_interactions
from raytest.tracing.plan.records import Record
from raytest.tracing.plan.top_view import ABSORBS, OPEN, Walls
from raytest.tracing.plan.tree import PlanTree, local_point
from raytest.tracing.plan.vertical_images import BLOCKED


@helper(inline="always")
def settle(
    tree: PlanTree,
    route: int,
    receiver: Vector,
    sizes: tuple[int, int],
    work: PlanWorkspace,
    out: InteractionColumns,
    row: int,
) -> int:
    """Writes what a path on an edge meets, from `row` on. Returns its transmissions, or BLOCKED.

    `sizes` are the number of its legs, which `work` holds, and the most transmissions that it may have.
    """
    legs, draft, (count, most) = work.legs, work.draft, sizes
    end = len(draft.surface)
    first = write_interactions(tree, route, receiver, legs, count, draft, end)
    start = (tree.beams[0].x, tree.beams[0].y, tree.images.z[0])
    transmissions = 0
    for turn in range(first, end + 1):
        if turn < end and draft.kind[turn] == TRANSMISSION:
            continue
        stop = local_point(tree, draft.point_m, turn) if turn < end else receiver
        touched = _write_touches(tree, start, stop, most - transmissions, out, row)
        passed = max(touched, turn - first)
        transmissions += passed
        if transmissions > most:
            return BLOCKED
        # Rays just beside a joint may cross more walls than this one touches. Then their walls count.
        for step in range(passed if passed > touched else 0):
            point = local_point(tree, draft.point_m, first + step)
            write_interaction(tree, draft.surface[first + step], TRANSMISSION, point, out, row + step)
        if turn < end:
            surface = _mirror_at(tree, draft.surface[turn], stop)
            if surface == ABSORBS:
                return BLOCKED
            write_interaction(tree, surface, REFLECTION, stop, out, row + passed)
        start, first, row = stop, turn + 1, row + passed + 1
    return transmissions


@helper(inline="always")
def settle_along_level(tree: PlanTree, receiver: Vector, most: int, out: InteractionColumns, row: int) -> int:
    """The same for an ALONG_LEVEL route. Rays beside it clear all walls, so only what it touches counts."""
    return _write_touches(
        tree, (tree.beams[0].x, tree.beams[0].y, tree.images.z[0]), receiver, most, out, row
    )


@inlined
def _write_touches(
    tree: PlanTree, start: Vector, stop: Vector, most: int, out: InteractionColumns, row: int
) -> int:
    """Writes the points at which a stretch touches walls. Returns their number, or BLOCKED."""
    count = 0
    while True:
        surface, start = _next_touch(tree.walls, start, stop)
        if surface == OPEN:
            return count
        if surface == ABSORBS or count == most:
            return BLOCKED
        write_interaction(tree, surface, TRANSMISSION, start, out, row + count)
        count += 1


@inlined
def _next_touch(walls: Walls, start: Vector, stop: Vector) -> tuple[int, Vector]:
    """The first wall that a stretch touches while its ends lie on either side. An absorber wins a tie."""
    slack = walls.contact
    stretch = minus(stop, start)
    tie = slack / np.sqrt(stretch[0] * stretch[0] + stretch[1] * stretch[1])
    first, first_surface = 2.0, OPEN
    for panel in walls.panels:
        before = panel.nx * start[0] + panel.ny * start[1] - panel.offset
        after = panel.nx * stop[0] + panel.ny * stop[1] - panel.offset
        if min(before, after) < -slack and max(before, after) > slack:
            share = before / (before - after)
            point = moved(start, stretch, share)
            if share < first + tie and _spans(panel, point, slack):
                surface = _surface_on(walls, as_int(panel.line), point)
                if surface == ABSORBS or (surface != OPEN and share < first - tie):
                    first, first_surface = share, surface
    return first_surface, moved(start, stretch, first)


@inlined
def _spans(panel: Record, point: Vector, slack: float) -> bool:
    """Whether a point on a panel's line lies between its ends."""
    past_start = panel.nx * (point[1] - panel.y0) - panel.ny * (point[0] - panel.x0)
    past_end = panel.nx * (point[1] - panel.y1) - panel.ny * (point[0] - panel.x1)
    return past_start >= -slack and past_end <= slack


@helper
def _surface_on(walls: Walls, line: int, point: Vector) -> int:
    """The surface at a point on a line. Where several meet, the highest coat shows."""
    slack = walls.contact
    coat, surface = -1, OPEN
    for panel in walls.panels:
        if panel.line == line and _spans(panel, point, slack):
            for band in walls.bands[panel.first_band : panel.end_band]:
                if band.bottom - slack <= point[2] <= band.top + slack and band.coat > coat:
                    coat, surface = band.coat, band.surface
    return surface


@inlined
def _mirror_at(tree: PlanTree, neighbours_surface: int, point: Vector) -> int:
    """The surface that shows where a path turns, in the plane of the one that its neighbours turn at.

    In a joint that may be a surface behind the other one, so there the neighbours' own surface counts.
    """
    plane = tree.walls.surface_plane[neighbours_surface]
    surface = _surface_on(tree.walls, as_int(plane), point) if plane >= 0 else _level_at(tree, point)
    differs = surface != OPEN and surface != neighbours_surface
    return surface if differs and not _in_joint(tree, as_int(plane), point) else neighbours_surface


@inlined
def _level_at(tree: PlanTree, point: Vector) -> int:
    tiles = tree.floor if point[2] < tree.walls.height / 2 else tree.ceiling
    return surface_at(tiles, point[0], point[1], tree.walls.contact)


@helper
def _in_joint(tree: PlanTree, plane: int, point: Vector) -> bool:
    """Whether a point also lies on a surface in another plane."""
    walls = tree.walls
    if (
        plane >= 0
        and min(point[2], walls.height - point[2]) <= walls.contact
        and _level_at(tree, point) != OPEN
    ):
        return True
    for panel in walls.panels:
        on_line = abs(panel.nx * point[0] + panel.ny * point[1] - panel.offset) <= walls.contact
        if on_line and panel.line != plane and _surface_on(walls, as_int(panel.line), point) != OPEN:
            return True
    return False
