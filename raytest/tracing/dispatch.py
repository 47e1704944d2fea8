"""Which engine serves a scene, a source and each receiver."""

import threading
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, rows_of_groups
from raytest.scene import Scene
from raytest.tracing.columns import PathColumns, Routes
from raytest.tracing.engine import Engine, PathFinder, TraceRequest, assemble_paths
from raytest.tracing.paths import Interactions, Paths
from raytest.tracing.plan.engine import PlanEngine
from raytest.tracing.plan.top_view import PlanLayout, layout_of


def engine_for(request: TraceRequest, diffracts: bool) -> PathFinder:
    if not diffracts or request.max_order == 0:
        return _specular_engine(request)
    from raytest.tracing.edges.engine import EdgeEngine
    from raytest.tracing.edges.wedges import wedges_of

    wedges, specular = wedges_of(request.scene), _specular_engine(request)
    return EdgeEngine(request, wedges, specular) if len(wedges.line) else specular


def _specular_engine(request: TraceRequest) -> PathFinder:
    layout = layout_for(request.scene, request.source, request.min_reflector_m, request.threads)
    if layout is not None:
        return BothEngines(request, layout)
    if request.min_reflector_m:
        from raytest.tracing.mirrors.engine import MirrorEngine

        return MirrorEngine(request)
    return _mesh_engine(request)


def layout_for(
    scene: Scene, source: FloatArray, min_reflector_m: float, threads: int = 1
) -> PlanLayout | None:
    """The layout, if the plan engine serves. All its surfaces mirror, so none of them may be too small."""
    if min_reflector_m:
        from raytest.tracing.mirrors.surfaces import surfaces_of

        if surfaces_of(scene, min_reflector_m, threads).any_small:
            return None
    layout = layout_of(scene)
    return layout if layout is not None and layout.holds_source(source) else None


def _mesh_engine(request: TraceRequest) -> Engine:
    # Imported late, since most plans never need it.
    from raytest.tracing.mesh.engine import MeshEngine

    return MeshEngine(request)


class BothEngines:
    """The plan engine, and a mesh engine that is built once a receiver needs it.

    That is a receiver above the ceiling or below the floor, which rays can reach over the walls.
    """

    def __init__(self, request: TraceRequest, layout: PlanLayout) -> None:
        self._request, self._layout, self._plan = request, layout, PlanEngine(request, layout)
        self._mesh: Engine | None = None
        self._lock = threading.Lock()

    def trace(self, receivers: FloatArray, threads: int | None) -> Paths:
        within = self._layout.spans(receivers[:, 2])
        if within.all():
            return self._plan.trace(receivers, threads)
        with self._lock:
            mesh = self._mesh = self._mesh or _mesh_engine(self._request)
        inner, outer = self._plan.trace(receivers[within], threads), mesh.trace(receivers[~within], threads)
        places = np.argsort(np.argsort(~within, kind="stable"))
        offsets, rows = rows_of_groups(_chained(inner.offsets, outer.offsets), places)
        parts = (
            (inner.delay_s, outer.delay_s),
            (inner.direction, outer.direction),
            (inner.path_id, self._plan.ids_of(outer)),
            (inner.order, outer.order),
            (inner.transmissions, outer.transmissions),
        )
        out = PathColumns._make([*(np.concatenate(both)[rows] for both in parts), rows])
        return assemble_paths(self._request, _JoinedPaths(inner, outer), receivers, offsets, out)


class _JoinedPaths(NamedTuple):
    """Finds the interactions of paths whose routes are rows of `inner` and `outer`, taken as one table."""

    inner: Paths
    outer: Paths

    def interactions(self, routes: Routes, points: bool, threads: int | None) -> Interactions:
        first, second = (part.interactions(points=points, threads=threads) for part in self)
        offsets, rows = rows_of_groups(_chained(first.offsets, second.offsets), routes.route)

        def both(name: str) -> np.ndarray:
            return np.concatenate([getattr(first, name), getattr(second, name)])

        surface = np.concatenate([first.surface, second.surface + len(first.surface_normal)])[rows]
        point_m = both("point_m")[rows] if points else None
        surfaces = both("surface_normal"), both("surface_material")
        return Interactions(offsets, surface, None, point_m, *surfaces, kind=both("kind")[rows])


def _chained(first: IntArray, second: IntArray) -> IntArray:
    """The offsets of one ragged array after another."""
    return np.concatenate([first, first[-1] + second[1:]])
