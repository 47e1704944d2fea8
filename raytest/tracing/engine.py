"""What the plan engine and the mesh engine have in common."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.threads import map_ranges
from raytest.scene import Scene
from raytest.tracing.columns import InteractionColumns, PathColumns, Routes, total_of
from raytest.tracing.memory import allocate_together
from raytest.tracing.paths import Interactions, Paths, Retracer

Result = TypeVar("Result", bound=Paths | Interactions)


class TraceRequest(NamedTuple):
    """The checked arguments of a `Tracer`."""

    scene: Scene
    source: FloatArray
    max_order: int
    max_transmissions: int
    speed_m_s: float
    min_reflector_m: float = 0.0
    threads: int = 1
    """for what is prepared before the first receiver"""


class PathFinder(Protocol):
    """An engine, or several that work together."""

    def trace(self, receivers: FloatArray, threads: int | None) -> Paths: ...


class Engine(ABC):
    """The images of one source, ready to answer any number of receivers from any thread."""

    _surfaces: tuple[FloatArray, IntArray]
    """The normal and the material of each surface"""
    _grain: int
    """The fewest receivers that repay a thread"""

    @abstractmethod
    def trace(self, receivers: FloatArray, threads: int | None) -> Paths: ...

    @abstractmethod
    def _write_interactions(self, routes: Routes, ends: IntArray, out: InteractionColumns) -> None:
        """Writes what the paths of some receivers meet, and where each path's rows end."""

    def interactions(self, routes: Routes, points: bool, threads: int | None) -> Interactions:
        total, types = total_of(routes.counts), (np.int64, np.int32, np.uint8, np.float64)
        lengths = (len(routes.route) + 1, total, total, 3 * total * points)
        offsets, surface, kind, coordinates = allocate_together(types, lengths)
        offsets[0], out = 0, InteractionColumns(surface, kind, coordinates.reshape(-1, 3))

        def write(start: int, stop: int) -> None:
            part = Routes(routes.receivers[start:stop], routes.offsets[start : stop + 1], *routes[2:])
            self._write_interactions(part, offsets[1:], out)

        map_ranges(write, len(routes.receivers), threads, self._grain)
        point_m = out.point_m if points else None
        return unchecked(Interactions, offsets, surface, kind, point_m, *self._surfaces)


def assemble_paths(
    request: TraceRequest, engine: Retracer, receivers: FloatArray, offsets: IntArray, out: PathColumns
) -> Paths:
    """The routes get copies of what users can edit."""
    counts = (out.order + out.transmissions).view(np.uint8)
    routes = Routes(receivers.copy(), offsets.copy(), out.route, counts)
    ends = (request.source.copy(), receivers)
    columns = (out.delay_s, out.direction.reshape(-1, 3), out.path_id, out.order, out.transmissions)
    return unchecked(Paths, request.scene, *ends, offsets, *columns, request.speed_m_s, engine, routes)


def unchecked(result: type[Result], *values: Any) -> Result:
    """An engine's own result needs no check, which would read all of it once more."""
    built = object.__new__(result)
    vars(built).update(zip(result.__dataclass_fields__, values, strict=True))
    return built
