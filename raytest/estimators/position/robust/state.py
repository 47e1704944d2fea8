"""The six unknowns of one link, and what is assumed of them."""

import math

from raytest._core.arrays import FloatArray
from raytest._core.jit import inlined
from raytest._core.vectors import Vector

# The turn of B's frame about the vertical [rad]. Then, in metres: the displacement, the offset between A and
# B, and the range of the link's first MPC.
HEADING, X, Y, Z, OFFSET, RANGE, STATES = range(7)
DISPLACEMENT = slice(X, OFFSET)
Row = tuple[float, float, float, float, float, float]
"""One number for each state"""
TYPICAL_RANGE_M, RANGE_PRIOR_M = 10.0, 10.0
"""The centre and the width of the prior on the length of a link's first path"""
HEADING_STD_RAD = math.radians(8.0)
HEADING_PRIOR = (0.97, 0.025, 0.005)
"""How often a heading that is said to be known is right, is off by `HEADING_STD_RAD`, and is anything"""


@inlined
def displacement(state: FloatArray) -> Vector:
    return state[X], state[Y], state[Z]


@inlined
def row_of(heading: float, d: Vector, offset: float, first_range: float) -> Row:
    return heading, d[0], d[1], d[2], offset, first_range
