"""What one pairing of two MPCs says about the displacement.

A path obeys d = r_B e_B − r_A e_A. Let θ be the angle between e_A and e_B, r the mean of the two
ranges, m the bisector, u the direction of e_B − e_A and w = m × u. In that frame the equation splits into
three whose errors are close to independent:

    cos(θ/2) (r_B − r_A) = m·d      delay: the paper's DD
    2 sin(θ/2) = u·d / r            parallax
    0 = w·d / r                     coplanarity

Dividing by r keeps the noisy angle on the left. Without that, a fit shrinks every range, as TAU does.

The wave of a scattered path is centred on the scatterer. The same equations hold, with an r that is unknown
and shorter than the path. Without elevations, the angle across the unmeasured one takes the place of both.
"""

import math
from typing import cast

import numpy as np

from raytest._core.jit import helper
from raytest._core.vectors import Vector, cross, head, length, minus, moved, put, scaled
from raytest.estimators.structured_arrays import Record

# The rows of a frame. The first three are also the equations.
# They are not literals, for each of which numba would compile a callee anew.
BISECTOR, PARALLAX, NORMAL, LOOSE, TURN = cast(list[int], list(np.arange(5)))
FRAME = (
    # m, u and w; the error of m beyond the noise; and how e_B moves as B's frame turns
    ("axes", "f8", (5, 3)),
    ("cos", "f8"),  # of θ/2
    ("gap", "f8"),  # 2 sin(θ/2), or the part of it that was measured
    ("turn_along_a", "f8"),
    ("parallax_extra", "f8"),  # the variances that the loose axes add
    ("normal_extra", "f8"),
)
Turn = tuple[float, float]
"""The cosine and the sine of B's heading"""


@helper(fastmath={"contract"})
def dot(a: Vector, b: Vector) -> float:
    """With fused multiply-adds, unlike the shared `dot`, which must not inherit them from these callers."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def turned(vector: Vector, turn: Turn) -> Vector:
    return turn[0] * vector[0] - turn[1] * vector[1], turn[1] * vector[0] + turn[0] * vector[1], vector[2]


@helper
def set_frame(frame: Record, a: Record, b: Record, turn: Turn, pair: Record) -> None:
    """The frame of two readings. The bisector is NaN for opposite directions, which then fail every gate."""
    at_a, at_b = head(a.vectors, BISECTOR), turned(head(b.vectors, BISECTOR), turn)
    total, gap = moved(at_a, at_b, 1.0), minus(at_b, at_a)
    twice_cos = length(total)
    frame.cos, frame.gap = 0.5 * twice_cos, length(gap)
    across, size = gap, frame.gap
    if size < 1e-8:
        x, y, z = total
        across = (-y, x, 0.0) if abs(z) < 1.0 else (0.0, -z, y)
        size = length(across)
    m, u = scaled(total, 1.0 / twice_cos), scaled(across, 1.0 / size)
    w, loose = cross(m, u), (0.0, 0.0, 0.0)
    frame.parallax_extra = frame.normal_extra = 0.0
    if pair.one_angle or pair.several_readings:
        loose_a, loose_b = head(a.vectors, PARALLAX), turned(head(b.vectors, PARALLAX), turn)
        loose = scaled(moved(loose_a, loose_b, math.copysign(1.0, dot(loose_a, loose_b))), 0.5)
        loose = moved(loose, m, -dot(loose, m))
        if pair.one_angle:
            u, w = cross(m, scaled(loose, 1.0 / length(loose))), (0.0, 0.0, 0.0)
            u, frame.gap = scaled(u, math.copysign(1.0, dot(u, gap))), abs(dot(u, gap))
            frame.parallax_extra = (frame.gap * m[2]) ** 2 * dot(loose, loose)
        else:
            # The two nodes' errors are independent. The parallax axis leans so that its error stays
            # independent of the normal's.
            loose = scaled(loose, math.sqrt(0.5))
            frame.normal_extra = dot(loose_a, w) ** 2 + dot(loose_b, w) ** 2
            shared = dot(loose_a, u) * dot(loose_a, w) + dot(loose_b, u) * dot(loose_b, w)
            lean = shared / (frame.normal_extra + a.angle_var + b.angle_var)
            frame.parallax_extra = max(dot(loose_a, u) ** 2 + dot(loose_b, u) ** 2 - lean * shared, 0.0)
            u = moved(u, w, -lean)
    put(frame.axes, BISECTOR, m)
    put(frame.axes, PARALLAX, u)
    put(frame.axes, NORMAL, w)
    put(frame.axes, LOOSE, loose)
    put(frame.axes, TURN, (-at_b[1], at_b[0], 0.0))
    frame.turn_along_a = at_b[0] * at_a[1] - at_b[1] * at_a[0]


@helper
def loose_delay_var(frame: Record, d: Vector) -> float:
    """What the loose axis adds to the variance of the delay equation, to second order."""
    loose = head(frame.axes, LOOSE)
    return dot(loose, d) ** 2 + 0.5 * (dot(loose, loose) * dot(head(frame.axes, BISECTOR), d)) ** 2
