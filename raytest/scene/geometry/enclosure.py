"""What walls enclose, seen from above. Drawings and meshes share these rules.

A space is indoors if its openings are narrow for its size. If they are not, it is still indoors if it has
walls of its own, which bound no other room. That tells a hall with an open front from a yard between wings.
A very wide opening must also run along the walls or square to them, as a front would.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow parts on first use
import shapely
from shapely import Geometry, Polygon

from raytest._core.arrays import BoolArray
from raytest.scene.geometry.masonry import is_cavity, is_narrower, masonry_among, width_of
from raytest.scene.geometry.polygons import areas_only, cells_of, grown, polygons_of, segments_of

Spot = tuple[float, float]

_TIGHTNESS = (12.0, 6.0, 3.0, 1.5, 0.75, 0.35)
"""A space's area over the sum of its openings' squared widths. A square that lacks one side has 1, and the
corner between two wings has at most 1/4. Spaces are taken in this order, and the first without question."""
_SURE_TIGHTNESS = 1.5
_OWN_WALLS = 0.2
"""The least length of a space's own walls, over that of its openings."""
_WORTH_A_DOUBT = 0.1
"""As a share of the indoor area."""
_SQUARE_RAD = 0.15
_BESIDE_M = 0.4
_STRIP_M = 1.6
_SAMPLES = 2500


class Doubt(NamedTuple):
    """A large space that may be indoors or outdoors."""

    space: Geometry
    taken: bool


class Enclosure(NamedTuple):
    indoors: Geometry
    """Up to the outer faces of the walls."""
    masonry: list[Polygon]
    """The closed cells that are the insides of walls and pillars."""
    doubts: list[Doubt]
    """Also those that the points `inside` have settled."""


class _Borders(NamedTuple):
    """The lengths [m] around a space."""

    own_walls: float
    openings: float
    """To the outdoors."""
    askew: float
    """The part of those that neither runs along its own walls nor is square to them."""
    doors: float
    """Openings to rooms."""

    @property
    def walled(self) -> bool:
        return self.own_walls > _OWN_WALLS * self.openings


def enclosed_by(walls: Geometry) -> Geometry:
    return enclosure_of(walls).indoors


def enclosure_of(
    walls: Geometry,
    *,
    fronts: Geometry | None = None,
    cover: Geometry | None = None,
    inside: Sequence[Spot] = (),
) -> Enclosure:
    """What the lines `walls` enclose. If that is nothing, it is `cover`, or else their convex hull.

    `fronts` are lines that close an opening without being walls, such as doors and lintels. `cover` is ground
    that may be indoors with no wall around it, such as a roofed floor. The points `inside` settle all doubts:
    a space in doubt is then indoors if it holds one.
    """
    cover = cover or Polygon()
    cells = cells_of(walls)
    closed = shapely.union_all(cells)
    hull = areas_only(walls.convex_hull)
    if hull.area <= (1 + 1e-9) * closed.area:
        ground, indoors = None, closed
    else:
        ground = _OpenGround(walls, closed, fronts)
        indoors = ground.with_spaces(ground.tighter_than(_TIGHTNESS[0]))
    judge = _Judge(walls, cells, indoors, inside)
    for tightness in _TIGHTNESS[1:] if ground else ():
        assert ground is not None
        for space in ground.spaces(ground.tighter_than(tightness), judge.indoors):
            judge.consider(space, sure=tightness >= _SURE_TIGHTNESS)
    for space in polygons_of(cover.difference(judge.indoors)):
        judge.consider_cover(space)
    for space in polygons_of(hull.difference(judge.indoors)):
        if judge.is_marked(space):
            judge.take(space)
    doubts = judge.doubts()
    if not judge.has_rooms():
        judge.take(cover or hull)
    return Enclosure(areas_only(judge.indoors.simplify(1e-5)), judge.masonry, doubts)


class _Judge:
    """Takes spaces indoors one by one, and remembers those in doubt."""

    def __init__(
        self, walls: Geometry, cells: list[Polygon], indoors: Geometry, inside: Sequence[Spot]
    ) -> None:
        self.indoors, self._cells, self._walls = indoors, cells, walls
        self._strips = [cell for cell in cells if is_narrower(cell, _STRIP_M)]
        self._marks = shapely.MultiPoint(inside)
        self._doubts: list[Doubt] = []
        ends = segments_of(shapely.segmentize(walls, max(walls.length / _SAMPLES, 0.1)))
        self._pieces = shapely.STRtree(shapely.points(ends.mean(axis=1)))
        self._runs = (ends[:, 1] - ends[:, 0]) @ (1, 1j)
        self._survey()

    def _survey(self) -> None:
        """Finds the masonry and the rooms so far."""
        self.masonry = masonry_among(self._cells, self.indoors)
        # A thick wall shows only beside its room, which may not be taken yet.
        self._solids = list(dict.fromkeys(self.masonry + self._strips))
        self._rooms = areas_only(grown(self.indoors.difference(shapely.union_all(self._solids)), -0.05))
        vars(self).pop("_is_bare", None)

    @cached_property
    def _is_bare(self) -> BoolArray:
        """The pieces of wall that bound no room."""
        reach = _BESIDE_M + max(map(width_of, self._solids), default=0.0)
        return ~np.isin(np.arange(len(self._runs)), self._pieces.query(self._rooms, "dwithin", reach))

    def has_rooms(self) -> bool:
        return self._rooms.area > 0.01 * self._walls.convex_hull.area

    def is_marked(self, space: Geometry) -> bool:
        return bool(space.intersects(self._marks))

    def take(self, space: Geometry) -> None:
        self.indoors = areas_only(shapely.union(self.indoors, grown(space, 1e-7)))
        self._doubts = [d for d in self._doubts if d.taken or not space.contains(d.space.point_on_surface())]
        self._survey()

    def consider(self, space: Polygon, *, sure: bool) -> None:
        if is_cavity(space):
            return
        borders = self._borders(space)
        # With three walls and nothing else, there is no other building to mean.
        sure = sure or not self.has_rooms()
        likely = borders.walled and (sure or borders.askew < borders.openings / 2)
        if self.is_marked(space) or (likely and (sure or self._marks.is_empty)):
            self.take(space)
        if (borders.walled and not sure) or (not borders.walled and borders.doors > 0.5 and sure):
            self._doubts.append(Doubt(space, likely))

    def consider_cover(self, space: Polygon) -> None:
        """Eaves and aprons lie around a building. A floor that reaches far beyond its walls may be a hall."""
        if is_cavity(space):
            return
        frame = shapely.oriented_envelope(self._rooms)
        vast = space.difference(frame).area > 1.5 * frame.area
        # The walls of a court that runs out from under the roof speak neither for it nor for the eaves.
        courts = (doubt.space for doubt in self._doubts if not doubt.taken)
        beside_court = any(0 < court.intersection(space).area < 0.9 * court.area for court in courts)
        walled = not beside_court and self._borders(space).walled
        hall = space.area > 20 * frame.area
        if vast and not walled and self.has_rooms():
            self._doubts.append(Doubt(space, hall))
        if self.is_marked(space) or walled or (hall and self._marks.is_empty):
            self.take(space)

    def _borders(self, space: Polygon) -> _Borders:
        near = self._pieces.query(space, "dwithin", 1e-3)
        own = self._runs[near[self._is_bare[near]]]
        ends = segments_of(shapely.segmentize(space.boundary, max(space.length / 500, 0.2)))
        middles, runs = shapely.points(ends.mean(axis=1)), (ends[:, 1] - ends[:, 0]) @ (1, 1j)
        shapely.prepare([self._walls, self.indoors])
        is_open = ~shapely.dwithin(self._walls, middles, 1e-3)
        leads_in = shapely.dwithin(self.indoors, middles, 1e-3)
        openings = runs[is_open & ~leads_in]
        # The fourth power of a direction is the same for all four sides of a rectangle.
        grid = (np.abs(own) * np.exp(4j * np.angle(own))).sum()
        askew = openings[np.abs(np.angle(openings**4 * grid.conjugate())) > 4 * _SQUARE_RAD]
        return _Borders(*(np.abs(found).sum() for found in (own, openings, askew, runs[is_open & leads_in])))

    def doubts(self) -> list[Doubt]:
        """Without those that grew into a later one. None if they are small even together."""
        worth = _WORTH_A_DOUBT * self.indoors.area
        large = [doubt for doubt in self._doubts if doubt.space.area > worth / 4]
        large = [
            doubt
            for index, doubt in enumerate(large)
            if not any(later.space.contains(doubt.space.point_on_surface()) for later in large[index + 1 :])
        ]
        return large if sum(doubt.space.area for doubt in large) > worth else []


class _OpenGround:
    """The ground outside the closed cells, as triangles between points on the walls.

    A side of a triangle is a piece of wall or an opening. A minimum cut finds the best openings to close.
    """

    def __init__(self, walls: Geometry, closed: Geometry, fronts: Geometry | None) -> None:
        self._closed = closed
        exposed = walls.difference(grown(closed, -1e-3))
        ends = segments_of(shapely.segmentize(exposed, max(exposed.length / _SAMPLES, 0.2)))
        spots, pieces = np.unique(ends.reshape(-1, 2) @ (1, 1j), return_inverse=True)
        centre, size = spots.mean(), np.abs(spots - spots.mean()).max()
        spots = np.append(spots, centre + 3 * size * np.array([1, 1j, -1, -1j]))
        points = np.column_stack([spots.real, spots.imag])
        mesh = scipy.spatial.Delaunay(points - (centre.real, centre.imag))
        sides = np.sort(mesh.simplices[:, [[1, 2], [2, 0], [0, 1]]].astype(np.int64), axis=2)
        self._sides, self._beyond = points[sides], mesh.neighbors
        self._centres = points[mesh.simplices].mean(axis=1)
        a, b, c = spots[mesh.simplices].T
        self._areas = np.abs(((b - a).conj() * (c - a)).imag) / 2
        self._is_far = (mesh.simplices >= len(spots) - 4).any(axis=1)
        self._is_ground = ~shapely.contains_xy(closed, self._centres)
        is_wall = np.isin(sides @ (len(spots), 1), np.sort(pieces.reshape(-1, 2)) @ (len(spots), 1))
        is_open = ~is_wall & (self._beyond >= 0) & self._is_ground[:, None] & self._is_ground[self._beyond]
        self._from, self._to = np.nonzero(is_open)[0], self._beyond[is_open]
        start, end = self._sides[is_open].transpose(1, 0, 2)
        self._costs = ((end - start) ** 2).sum(axis=1)
        if fronts:
            shapely.prepare(fronts)
            along = [shapely.points(start + share * (end - start)) for share in (0.25, 0.5, 0.75)]
            shut = shapely.dwithin(fronts, along, _BESIDE_M).all(axis=0) & (self._costs > 4 * _BESIDE_M**2)
            self._costs[shut] = np.minimum(self._costs[shut], 1.0) / 4

    def tighter_than(self, tightness: float) -> BoolArray:
        """The triangles with the largest area, less `tightness` times the squares of the openings."""
        count = len(self._areas)
        source, sink = count, count + 1
        near, far = np.flatnonzero(self._is_ground & ~self._is_far), np.flatnonzero(self._is_far)
        capacity = np.r_[tightness * self._costs, self._areas[near], np.full(len(far), np.inf)]
        # The solver takes 32-bit integers.
        capacity = (capacity * 2**29 / max(self._areas[near].sum(), 1e-12)).clip(1, 2**29 + 2**20)
        tails = np.r_[self._from, np.full(len(near), source), far]
        heads = np.r_[self._to, near, np.full(len(far), sink)]
        graph = scipy.sparse.coo_array(
            (capacity.astype(np.int32), (tails, heads)), shape=(count + 2,) * 2
        ).tocsr()
        spare = graph - scipy.sparse.csgraph.maximum_flow(graph, source, sink).flow
        reached = scipy.sparse.csgraph.breadth_first_order(spare > 0, source, return_predecessors=False)
        return np.isin(np.arange(count), reached)

    def spaces(self, chosen: BoolArray, indoors: Geometry) -> Iterator[Polygon]:
        """The chosen triangles that are not yet indoors, joined where no wall parts them."""
        chosen = chosen & ~shapely.contains_xy(indoors, self._centres)
        linked = chosen[self._from] & chosen[self._to]
        links = scipy.sparse.coo_array(
            (linked[linked], (self._from[linked], self._to[linked])), shape=(len(chosen),) * 2
        )
        _, space = scipy.sparse.csgraph.connected_components(links, directed=False)
        areas = np.bincount(space, self._areas * chosen)
        for index in np.argsort(-areas)[: (areas > 1.0).sum()]:
            yield from polygons_of(self._shape(space == index))

    def with_spaces(self, chosen: BoolArray) -> Geometry:
        return areas_only(shapely.union(self._closed, grown(self._shape(chosen), 1e-7)))

    def _shape(self, chosen: BoolArray) -> Geometry:
        rim = self._sides[chosen[:, None] & ~chosen[self._beyond]]
        return shapely.build_area(shapely.multilinestrings(rim)).simplify(1e-8) if len(rim) else Polygon()
