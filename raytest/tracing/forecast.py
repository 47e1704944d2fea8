"""How large a source's tree would be, without growing all of it."""

import math

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest.scene import Scene, facets_of
from raytest.tracing.dispatch import layout_for
from raytest.tracing.plan.beams import grow_beams
from raytest.tracing.plan.top_view import layout_of


def is_plan(scene: Scene) -> bool:
    """Whether the plan engine can trace a scene."""
    return layout_of(scene) is not None


def tree_size(
    scene: Scene,
    source: FloatArray,
    enough: float,
    *,
    max_order: int,
    max_transmissions: int,
    solid_walls: bool,
    min_reflector_m: float = 0.0,
) -> float:
    """The beams of a plan, or about the cells or beams of a mesh. Counting may stop beyond `enough`."""
    # The imports are late, since most plans never need them.
    if solid_walls:
        from raytest.tracing.solid.walls import solid_walls_of

        max_transmissions = solid_walls_of(scene).sheets_for(max_transmissions)
    layout = layout_for(scene, source, min_reflector_m)
    if layout is not None:
        try:
            return len(grow_beams(layout, layout.place(source), max_order, max_transmissions)[0])
        except InputError:
            return math.inf
    if min_reflector_m:
        return _beams_between_mirrors(scene, source, enough, (max_order, max_transmissions), min_reflector_m)
    from raytest.tracing.mesh.bvh import geometry_of
    from raytest.tracing.mesh.growth import Limits, first_generation, forecast

    geometry = geometry_of(scene)
    first = first_generation(geometry, source - facets_of(scene).origin)
    return len(first.far) + forecast(geometry, first, Limits(max_order, max_transmissions), enough)


def _beams_between_mirrors(
    scene: Scene, source: FloatArray, enough: float, limits: tuple[int, int], min_reflector_m: float
) -> float:
    from raytest.tracing.mesh.growth import Limits
    from raytest.tracing.mirrors.surfaces import for_source, surfaces_of
    from raytest.tracing.mirrors.tree import forecast, source_generation
    from raytest.tracing.mirrors.triangles import triangles_of

    surfaces = surfaces_of(scene, min_reflector_m)
    local = triangles_of(scene).local(source)
    return 1 + sum(
        forecast(for_source(surfaces, local, limits[1]), source_generation(local), Limits(*limits), enough)
    )
