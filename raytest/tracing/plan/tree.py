"""What the kernels know of a source, and how a route names one path to a receiver."""

from typing import NamedTuple

from raytest._core.arrays import FloatArray
from raytest._core.jit import inlined
from raytest._core.vectors import Vector, head, minus
from raytest.tracing.plan.records import Records
from raytest.tracing.plan.top_view import Tiles, Walls
from raytest.tracing.plan.vertical_images import VerticalImages

# A route is 32 bits: the beam, two flags, and the vertical image.
_BEAM_SHIFT = 10
ON_EDGE = 1 << 9
"""The path meets an edge or a corner exactly."""
ALONG_LEVEL = 1 << 8
"""It is the direct path between two nodes on the floor, or on the ceiling. Its beam is the first."""
UNSETTLED = ON_EDGE | ALONG_LEVEL
"""The search only proposes such routes. `edge_routes` decides what they meet."""
_IMAGE_MASK = ALONG_LEVEL - 1


class PlanTree(NamedTuple):
    walls: Walls
    floor: Tiles
    ceiling: Tiles
    beams: Records
    images: VerticalImages
    origin: Vector
    max_order: int
    max_transmissions: int


@inlined
def pack_route(beam: int, flags: int) -> int:
    """The route of a beam's first vertical image. Adding n gives that of image n."""
    return beam << _BEAM_SHIFT | flags


@inlined
def beam_of(route: int) -> int:
    return route >> _BEAM_SHIFT


@inlined
def image_of(route: int) -> int:
    return route & _IMAGE_MASK


@inlined
def local_point(tree: PlanTree, points: FloatArray, row: int) -> Vector:
    return minus(head(points, row), tree.origin)
