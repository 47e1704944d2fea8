"""How large a source's tree would be, without growing all of it."""

import math

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest.scene import Scene, facets_of
from raytest.tracing.plan.beams import grow_beams
from raytest.tracing.plan.top_view import layout_of


def tree_size(
    scene: Scene,
    source: FloatArray,
    enough: float,
    *,
    max_order: int,
    max_transmissions: int,
    solid_walls: bool,
) -> float:
    """The beams of a plan, or about the cells of a mesh. Counting may stop beyond `enough`."""
    # The imports are late, since most plans never need them.
    if solid_walls:
        from raytest.tracing.solid.walls import solid_walls_of

        max_transmissions = solid_walls_of(scene).sheets_for(max_transmissions)
    layout = layout_of(scene)
    if layout is not None and layout.holds_source(source):
        try:
            return len(grow_beams(layout, layout.place(source), max_order, max_transmissions)[0])
        except InputError:
            return math.inf
    from raytest.tracing.mesh.bvh import geometry_of
    from raytest.tracing.mesh.growth import Limits, first_generation, forecast

    geometry = geometry_of(scene)
    first = first_generation(geometry, source - facets_of(scene).origin)
    return len(first.far) + forecast(geometry, first, Limits(max_order, max_transmissions), enough)
