"""The tree of beams of one source, in the plane.

A beam is a wedge that is cut off by one near and one far panel, with nothing in between. So a receiver
inside it has a path, and no ray needs casting. Its children reflect from the far panel or pass through.
"""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.errors import InputError
from raytest._core.jit import helper, inlined, routine
from raytest.tracing.plan.bvh import MAX_DEPTH
from raytest.tracing.plan.records import Record, Records, record_type
from raytest.tracing.plan.top_view import HORIZON, OPEN, PlanLayout, Tiles, Walls
from raytest.tracing.plan.visibility import NO_PANEL, PIECE, Wedge, look

MAX_BEAMS = 4_000_000
NO_PARENT = -1
# Starting at 1 rad keeps the cuts off the axes and diagonals, where round numbers lie.
_QUADRANTS = [1 + quarter * math.pi / 2 for quarter in range(4)]

BEAM = record_type(
    float64="x y right_x right_y left_x left_y near_x near_y near_distance far_x far_y far_distance",
    int32="parent panel floor ceiling image legs",
    int8="order transmissions",
    bool="reflected gated off_floor",
)
"""A wedge up to the line far·(p − apex) = far_distance of its `panel`, over one `floor` and `ceiling`.

If a beam has met a door or a low wall (`gated`), or a gap in the floor or ceiling (`off_floor`), each
path's heights decide whether it exists. Its `transmissions` are the fewest possible.
"""


def grow_beams(
    layout: PlanLayout, source: FloatArray, max_order: int, max_transmissions: int
) -> tuple[Records, int]:
    """All beams of a source in local coordinates, by rising order, and the most legs that a path has."""
    tree = _BeamGrower(layout, max_transmissions)
    tree.plant(source)
    sizes, can_pass = [0], max_transmissions > 0 or layout.walls.panels["has_gap"].any()
    for order in range(max_order + 1):
        if order:
            tree.spawn(tree.beams, sizes[-2], sizes[-1], reflect=True)
        passed = sizes[-1]
        while can_pass and passed < tree.count <= MAX_BEAMS:
            start, passed = passed, tree.count
            tree.spawn(tree.beams, start, passed, reflect=False)
        sizes.append(tree.count)
        if _forecast(sizes[1:], max_order) > MAX_BEAMS:
            lower = "max_order or max_transmissions" if max_transmissions else "max_order"
            raise InputError(
                f"order {max_order} with {max_transmissions} transmissions needs more than {MAX_BEAMS:,} "
                f"beams in this plan (order {order} has {tree.count:,}): lower {lower}"
            )
    beams = tree.beams[: tree.count]
    return beams, int(beams["legs"].max())


def _forecast(sizes: list[int], max_order: int) -> float:
    """A low estimate of the final size: trees grow like a power of the order, with a rising exponent."""
    if sizes[-1] < 20_000 or len(sizes) < 3:
        return sizes[-1]
    order = len(sizes) - 1
    exponent = math.log(sizes[-1] / sizes[-2]) / math.log((order + 1) / order)
    return sizes[-1] * ((max_order + 1) / (order + 1)) ** (0.9 * exponent)


class _Growth(NamedTuple):
    """What stays the same while a tree grows, and the working memory of `look`."""

    walls: Walls
    floor: Tiles
    ceiling: Tiles
    max_transmissions: int
    views: Records
    stack: IntArray


class _BeamGrower:
    def __init__(self, layout: PlanLayout, max_transmissions: int) -> None:
        # An envelope of n straight pieces has at most 2n·α(n) parts, and α stays below 4.
        views, stack = np.empty((2, 8 * len(layout.walls.panels)), PIECE), np.empty(MAX_DEPTH, np.int64)
        self._growth = _Growth(layout.walls, layout.floor, layout.ceiling, max_transmissions, views, stack)
        self.beams, self.count = np.empty(views.size + 1024, BEAM), 0

    def plant(self, source: FloatArray) -> None:
        """Adds the beams that leave the source, as the children of wedges that end on no panel."""
        angles = _root_angles(self._growth.walls, source)
        cos, sin = np.cos(angles), np.sin(angles)
        roots = np.zeros(len(angles) - 1, BEAM)
        roots["x"], roots["y"], roots["panel"], roots["far_distance"] = *source[:2], NO_PANEL, -1.0
        roots["right_x"], roots["right_y"] = cos[:-1], sin[:-1]
        roots["left_x"], roots["left_y"] = cos[1:], sin[1:]
        self.spawn(roots, 0, len(roots), reflect=False)

    def spawn(self, parents: Records, start: int, stop: int, *, reflect: bool) -> None:
        """Adds the children of parents[start:stop], and enlarges `beams` as needed."""
        while True:
            start, self.count = _spawn(self._growth, parents, start, stop, reflect, self.beams, self.count)
            if start == stop or self.count > MAX_BEAMS:
                return
            larger = np.empty(min(4 * len(self.beams), MAX_BEAMS + self._growth.views.size), BEAM)
            larger[: self.count].view(np.uint8)[:] = self.beams[: self.count].view(np.uint8)
            self.beams = larger


def _root_angles(walls: Walls, source: FloatArray) -> FloatArray:
    """Four quadrants, cut along each rim through the source so that no beam straddles two floors."""
    panels = walls.panels
    distance = panels["offset"] - panels["nx"] * source[0] - panels["ny"] * source[1]
    rims = panels["rim"] & (np.abs(distance) <= walls.contact)
    along = np.arctan2(panels["nx"][rims], -panels["ny"][rims])
    cuts = {angle % math.tau for angle in [*along.tolist(), *(along + math.pi).tolist(), *_QUADRANTS]}
    return np.array([*sorted(cuts), min(cuts)])


@routine
def _spawn(
    growth: _Growth, parents: Records, start: int, stop: int, reflect: bool, beams: Records, count: int
) -> tuple[int, int]:
    """Appends the children of parents[start:stop] until `beams` is full. Returns next parent and count."""
    walls, floor, ceiling, max_transmissions, views, stack = growth
    for index in range(start, stop):
        if count + views.shape[1] > len(beams):
            return index, count
        parent = parents[index]
        root = parent.panel == NO_PANEL
        panel = walls.panels[parent.panel]
        transmissions = parent.transmissions + (not (root or reflect or panel.has_gap))
        continues = panel.reflects or (panel.has_gap and not reflect)
        if not root and (not continues or transmissions > max_transmissions):
            continue
        wedge = _wedge_beyond(parent, reflect, HORIZON if root else panel.line)
        row, pieces = look(walls, wedge, views, stack)
        view = views[row]
        for piece in range(pieces):
            beam = beams[count]
            if not _shape(beam, wedge, walls, view[piece - 1].end if piece else 0.0, view[piece]):
                continue
            count += 1
            beam.parent = NO_PARENT if root else index
            beam.order, beam.transmissions, beam.reflected = parent.order + reflect, transmissions, reflect
            beam.floor, beam.ceiling = parent.floor, parent.ceiling
            beam.gated = parent.gated or not (root or panel.uniform)
            beam.off_floor, beam.legs = parent.off_floor, parent.legs + 1
            if root or (panel.rim and not reflect):
                x, y = _inner_point(beam)
                beam.floor, beam.ceiling = surface_at(floor, x, y, 1e-12), surface_at(ceiling, x, y, 1e-12)
                beam.off_floor |= floor.reflects and beam.floor < 0
                beam.off_floor |= ceiling.reflects and beam.ceiling < 0
    return stop, count


@helper
def _wedge_beyond(beam: Record, reflect: bool, line: int) -> Wedge:
    """The wedge that starts at a beam's far panel."""
    nx, ny, distance = beam.far_x, beam.far_y, beam.far_distance
    if not reflect:
        return Wedge(
            beam.x, beam.y, beam.right_x, beam.right_y, beam.left_x, beam.left_y, nx, ny, distance, line
        )
    right = 2 * (nx * beam.right_x + ny * beam.right_y)
    left = 2 * (nx * beam.left_x + ny * beam.left_y)
    return Wedge(
        beam.x + 2 * distance * nx, beam.y + 2 * distance * ny,
        beam.left_x - left * nx, beam.left_y - left * ny,
        beam.right_x - right * nx, beam.right_y - right * ny,
        -nx, -ny, distance, line,
    )  # fmt: skip


@helper
def _shape(beam: Record, wedge: Wedge, walls: Walls, start: float, piece: Record) -> bool:
    """Makes `beam` the part of the wedge that lights `piece`, unless only rounding gives it a width."""
    right_x, right_y = _ray(wedge, start)
    left_x, left_y = _ray(wedge, piece.end)
    if piece.panel == NO_PANEL or right_x * left_y - right_y * left_x <= walls.tolerance:
        return False
    panel = walls.panels[piece.panel]
    distance = panel.offset - panel.nx * wedge.x - panel.ny * wedge.y
    side = 1.0 if distance > 0 else -1.0
    beam.x, beam.y, beam.panel = wedge.x, wedge.y, piece.panel
    beam.right_x, beam.right_y, beam.left_x, beam.left_y = right_x, right_y, left_x, left_y
    beam.near_x, beam.near_y, beam.near_distance = wedge.near_x, wedge.near_y, wedge.near_distance
    beam.far_x, beam.far_y, beam.far_distance = side * panel.nx, side * panel.ny, side * distance
    return True


@inlined
def _ray(wedge: Wedge, t: float) -> tuple[float, float]:
    x = wedge.right_x + t * (wedge.left_x - wedge.right_x)
    y = wedge.right_y + t * (wedge.left_y - wedge.right_y)
    scale = 1 / math.sqrt(x * x + y * y)
    return x * scale, y * scale


@helper
def span_of_ray(beam: Record, x: float, y: float) -> tuple[float, float]:
    """The multiples of (x, y) from the apex at which that ray enters and leaves the beam."""
    near = beam.near_distance / (beam.near_x * x + beam.near_y * y) if beam.near_distance > 0 else 0.0
    return near, beam.far_distance / (beam.far_x * x + beam.far_y * y)


@inlined
def _inner_point(beam: Record) -> tuple[float, float]:
    x, y = beam.right_x + beam.left_x, beam.right_y + beam.left_y
    near, far = span_of_ray(beam, x, y)
    return beam.x + x * (near + far) / 2, beam.y + y * (near + far) / 2


@helper
def surface_at(tiles: Tiles, x: float, y: float, slack: float) -> int:
    """The first tile's surface that comes within about `slack` [m] of a point."""
    for tile in range(len(tiles.surface)):
        inside = True
        for corner in range(3):
            x0, y0 = tiles.corners[tile, corner - 1, 0] - x, tiles.corners[tile, corner - 1, 1] - y
            x1, y1 = tiles.corners[tile, corner, 0] - x, tiles.corners[tile, corner, 1] - y
            inside &= x0 * y1 - y0 * x1 >= -slack * (abs(x1 - x0) + abs(y1 - y0))
        if inside:
            return tiles.surface[tile]
    return OPEN
