"""Sine, cosine and exponential of lanes."""

import math
from typing import Any

from raytest._core.jit import inlined
from raytest._core.lanes.arithmetic import (
    DOUBLES,
    REAL,
    WHOLES,
    ComplexLanes,
    Lanes,
    call,
    fused,
    instruction,
    where,
)

_LN2_HEAD = math.floor(math.log(2) * 2**32) / 2**32
_LN2_TAIL = 1.9082149292705877e-10
"""What the head lacks of ln 2. A whole multiple of the head is exact."""
_DEEPEST = 700.0


def _series(terms: list[float]) -> Any:
    """The polynomial with these coefficients, from the constant on."""

    def emit(_: Any, builder: Any, x: Any) -> Any:
        # Estrin's scheme, whose steps do not wait for each other as Horner's do.
        parts = [DOUBLES(term) for term in terms]
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=False)
            parts = [call("fmuladd", builder, high, x, low) for low, high in pairs] + parts[
                len(parts) // 2 * 2 :
            ]
            x = builder.fmul(x, x)
        return parts[0]

    return instruction(lambda _: (REAL, emit))


_sine_over_angle = _series([(-1) ** n / math.factorial(2 * n + 1) for n in range(8)])
_cosine = _series([(-1) ** n / math.factorial(2 * n) for n in range(8)])
_exponential = _series([1 / math.factorial(n) for n in range(13)])


@instruction
def _rounded(_: Any) -> Any:
    return REAL, lambda _, builder, x: call("rint", builder, x)


@instruction
def _two_to(_: Any) -> Any:
    """For whole numbers from −1022 to 1023. Adding 2⁵² moves a number into the lowest bits."""

    def emit(_: Any, builder: Any, power: Any) -> Any:
        bits = builder.bitcast(builder.fadd(power, DOUBLES(2.0**52 + 1023)), WHOLES)
        return builder.bitcast(builder.shl(bits, WHOLES(52)), DOUBLES)

    return REAL, emit


@inlined
def phasors(turns: Lanes) -> ComplexLanes:
    """e^(j2π·turns) within 1e-14, from the Taylor series of a quarter of the reduced angle."""
    angle = (turns - _rounded(turns)) * (math.pi / 2)
    quarter = complex(_cosine(angle * angle), angle * _sine_over_angle(angle * angle))
    half = quarter * quarter
    return half * half


@inlined
def decays(x: Lanes) -> Lanes:
    """e^(−x) for x ≥ 0, within 1e-15 of itself down to 1e-304, and 0 below."""
    halvings = _rounded(x * (1 / math.log(2)))
    rest = fused(halvings, _LN2_TAIL, fused(halvings, _LN2_HEAD, -x))
    return where(x < _DEEPEST, _exponential(rest) * _two_to(-halvings), 0.0)


@inlined
def squared(z: ComplexLanes) -> Lanes:
    """|z|²"""
    return fused(z.real, z.real, z.imag * z.imag)
