"""The few routes that the search leaves `UNSETTLED`: which of them are paths, and what those meet.

Their kernels take seconds to compile, and random links need them a few times in a million. So they stand
apart from the search, and Python runs them until there is enough to do.
"""

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, offsets_from_counts
from raytest._core.interpreting import SeldomNeeded
from raytest._core.jit import as_int, helper, inlined, routine
from raytest._core.vectors import Vector
from raytest.tracing.columns import InteractionColumns, Routes
from raytest.tracing.plan.exact_edges import settle_along_level
from raytest.tracing.plan.interactions import PlanWorkspace
from raytest.tracing.plan.neighbours import best_neighbour
from raytest.tracing.plan.records import Records
from raytest.tracing.plan.search import Found, at_source
from raytest.tracing.plan.tree import ALONG_LEVEL, UNSETTLED, PlanTree, beam_of, image_of, local_point
from raytest.tracing.plan.vertical_images import BLOCKED, unfold

_DROPPED = -1
"""In place of the transmissions of a route that is no path, or that repeats one."""
_INTERPRETED_TESTS = 20_000
"""Routes times panels. Python needs about a second for so many."""
_TESTS_PER_ROUTE = 20
"""What a route costs before its first panel."""


def settle_routes(
    tree: PlanTree, receivers: FloatArray, counts: IntArray, found: Found, work: PlanWorkspace
) -> None:
    """Leaves only paths in `found`, and corrects each receiver's `counts`."""
    offsets = offsets_from_counts(counts)
    rows, owners = _unsettled(found.route, offsets)
    _SETTLE(_tests(tree, rows), tree, receivers[owners], offsets[owners], rows, found, work)
    kept = found.transmissions[: offsets[-1]] != _DROPPED
    counts -= np.bincount(owners[~kept[rows]], minlength=len(counts))
    for column in found:
        column[: counts.sum()] = column[: len(kept)][kept]


def write_edge_interactions(
    tree: PlanTree, routes: Routes, work: PlanWorkspace, ends: IntArray, out: InteractionColumns
) -> None:
    """Fills the rows that `fill_interactions` has left."""
    rows, owners = _unsettled(routes.route, routes.offsets)
    points = routes.receivers[owners]
    _WRITE(_tests(tree, rows), tree, points, routes.route[rows], routes.counts[rows], ends[rows], work, out)


def _unsettled(route: IntArray, offsets: IntArray) -> tuple[IntArray, IntArray]:
    """Their rows, and the receiver of each."""
    rows = offsets[0] + np.flatnonzero(route[offsets[0] : offsets[-1]] & UNSETTLED)
    return rows, np.searchsorted(offsets, rows, "right") - 1


def _tests(tree: PlanTree, rows: IntArray) -> int:
    return len(rows) * (len(tree.walls.panels) + _TESTS_PER_ROUTE)


@routine
def _settle(
    tree: PlanTree, points: FloatArray, firsts: IntArray, rows: IntArray, found: Found, work: PlanWorkspace
) -> None:
    """Each of the `rows` has its receiver in `points`, and that receiver's first row in `firsts`."""
    for index in range(len(rows)):
        row, point = rows[index], local_point(tree, points, index)
        route = as_int(found.route[row])
        found.transmissions[row] = _DROPPED
        if route & ALONG_LEVEL:
            passed = _along_level(tree, point, work)
        elif image_of(route) == 0 and at_source(tree, route, point):
            continue
        else:
            # A path counts once, as the limit of the neighbours that give the fewest transmissions.
            own, row = row, _first_alike(tree, found, firsts[index], row, point, work.legs)
            most = found.transmissions[row] - 1 if row < own else tree.max_transmissions
            bounds = as_int(tree.beams[beam_of(route)].transmissions), as_int(most)
            passed = best_neighbour(tree, route, point, bounds, work, work.settled, as_int(0))
        if passed != BLOCKED:
            found.route[row], found.transmissions[row] = route, passed


@routine
def _write(
    tree: PlanTree,
    points: FloatArray,
    routes: IntArray,
    counts: IntArray,
    ends: IntArray,
    work: PlanWorkspace,
    out: InteractionColumns,
) -> None:
    for index in range(len(routes)):
        route, count, point = as_int(routes[index]), as_int(counts[index]), local_point(tree, points, index)
        order = tree.beams[beam_of(route)].order + abs(tree.images.storey[image_of(route)])
        passed, start = count - order, ends[index] - count
        if route & ALONG_LEVEL:
            settle_along_level(tree, point, passed, out, start)
        else:
            best_neighbour(tree, route, point, (passed, passed), work, out, start)


_SETTLE, _WRITE = (SeldomNeeded(kernel, _INTERPRETED_TESTS) for kernel in (_settle, _write))


@helper(inline="always")
def _along_level(tree: PlanTree, point: Vector, work: PlanWorkspace) -> int:
    source = tree.beams[0]
    if max(abs(point[0] - source.x), abs(point[1] - source.y)) <= tree.walls.contact:
        return BLOCKED
    return settle_along_level(tree, point, tree.max_transmissions, work.settled, as_int(0))


@inlined
def _first_alike(tree: PlanTree, found: Found, first: int, row: int, point: Vector, legs: Records) -> int:
    """The first row from `first` on that holds the same path as `row`."""
    route = as_int(found.route[row])
    for other in range(first, row):
        is_path = found.transmissions[other] != _DROPPED
        if is_path and _same_path(tree, route, as_int(found.route[other]), point, legs):
            return other
    return row


@inlined
def _same_path(tree: PlanTree, route: int, other: int, point: Vector, legs: Records) -> bool:
    first, second = beam_of(route), beam_of(other)
    if image_of(route ^ other) or tree.beams[first].image != tree.beams[second].image:
        return False
    # Through walls, paths that turn at different places can still share a virtual source.
    x, y, _ = point
    return abs(_turns(tree, first, x, y, legs) - _turns(tree, second, x, y, legs)) < 1e-5


@helper
def _turns(tree: PlanTree, index: int, x: float, y: float, legs: Records) -> float:
    """A fingerprint of where a path turns. Symmetric paths do so after equal lengths, at other places."""
    total = 0.0
    for leg in range(unfold(tree.walls, tree.beams, index, x, y, legs)):
        place = 1 + 0.0317 * legs[leg].x + 0.0473 * legs[leg].y
        total += legs[leg].reflected * place / (0.37 + legs[leg].share)
    return total
