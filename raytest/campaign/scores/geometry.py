"""What a pair's true paths allow: line of sight, how plane the waves are, and the dilution of precision."""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, group_of_rows
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.jit import inlined, routine
from raytest._core.vectors import Vector, dot, head, length, minus, moved, scaled
from raytest.association import Pairing
from raytest.campaign.scores.record import Ratio, Score, Scored
from raytest.campaign.sources.observed import ObservedNode
from raytest.channel import direct_paths
from raytest.receiver import MpcPairs


class _Rays(NamedTuple):
    """One node's true paths, and the row among them of each MPC that has a match."""

    delay_s: FloatArray
    direction: FloatArray
    path: IntArray


# A scatter matrix whose determinant is this small, for its trace, is singular but for rounding.
_SINGULAR = 1e-13
_RESIDUAL, _ANGLE, _DILUTION, _PLANAR_DILUTION = _MEASURES = range(4)


def _compute(scored: Scored, _: Pairing | None) -> list[np.ndarray]:
    nodes, selected = (scored.observed.a, scored.observed.b), scored.selected
    mpcs, (offsets, of_a, of_b) = selected.mpcs, scored.matched
    bounds = offsets[:: mpcs.observers].copy()
    a, b = (
        _Rays(node.channels.delay_s, node.channels.direction, node.truth.path.take(rows.take(matched)))
        for node, rows, matched in zip(nodes, (selected.rows_a, selected.rows_b), (of_a, of_b), strict=True)
    )
    measures = np.full((len(_MEASURES), len(mpcs)), np.nan)
    _geometry(bounds, a, b, scored.displacement_m, mpcs.speed_m_s, measures)
    floats = (*measures, _delay_std(mpcs, bounds, of_a, of_b))
    return [
        *(_direct_paths(node, mpcs.observers) for node in nodes),
        *(each.astype(np.float32) for each in floats),
    ]


def _direct_paths(node: ObservedNode, observers: int) -> IntArray:
    return direct_paths(node.channels).reshape(-1, observers).sum(axis=1, dtype=np.int32)


def _delay_std(mpcs: MpcPairs, bounds: IntArray, of_a: IntArray, of_b: IntArray) -> FloatArray:
    """The RMS, over matching MPCs, of the stated standard deviation of their delay difference."""
    std_a, std_b = mpcs.a.delay_std_s, mpcs.b.delay_std_s
    if std_a is None or std_b is None:
        return np.full(len(mpcs), np.nan)
    variance = np.bincount(group_of_rows(bounds), std_a.take(of_a) ** 2 + std_b.take(of_b) ** 2, len(mpcs))
    with np.errstate(invalid="ignore"):
        return np.sqrt(variance / np.diff(bounds))


@routine
def _geometry(
    bounds: IntArray, a: _Rays, b: _Rays, displacement_m: FloatArray, speed_m_s: float, out: FloatArray
) -> None:
    """Fill the rows of `out`, from the true delays and directions of matching MPCs.

    The plane-wave residual is c·(τ_B − τ_A) − e_A·d. The dilution is that of s·d + cε = c·Δτ, where
    s = (e_A + e_B) / (1 + e_A·e_B): the unknown ε leaves the scatter of s about its mean.
    """
    for pair in range(len(bounds) - 1):
        count, residuals, angles = 0, 0.0, 0.0
        mean = with_x = with_y = with_z = (0.0, 0.0, 0.0)
        for mpc in range(bounds[pair], bounds[pair + 1]):
            p, q = a.path[mpc], b.path[mpc]
            e_a, e_b = head(a.direction, p), head(b.direction, q)
            chord = length(minus(e_a, e_b))
            residuals += (
                speed_m_s * (b.delay_s[q] - a.delay_s[p]) - dot(e_a, head(displacement_m, pair))
            ) ** 2
            angles += (2 * math.asin(min(chord / 2, 1.0))) ** 2
            # Welford's update, by the deviation of s from the mean so far.
            s = minus(scaled(moved(e_a, e_b, 1.0), 1 / max(2 - chord * chord / 2, 1e-12)), mean)
            count += 1
            mean, (x, y, z) = moved(mean, s, 1 / count), scaled(s, 1 - 1 / count)
            with_x, with_y, with_z = moved(with_x, s, x), moved(with_y, s, y), moved(with_z, s, z)
        if count:
            out[_RESIDUAL, pair] = math.sqrt(residuals / count)
            out[_ANGLE, pair] = math.degrees(math.sqrt(angles / count))
        out[_DILUTION, pair], out[_PLANAR_DILUTION, pair] = _dilutions((with_x, with_y, with_z))


@inlined
def _dilutions(scatter: tuple[Vector, Vector, Vector]) -> tuple[float, float]:
    """√trace(S⁻¹) of a symmetric 3 × 3 matrix and of its horizontal 2 × 2 block; infinite if singular."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = scatter
    minor_x, minor_y, minor_z = yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy
    determinant = xx * minor_x - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
    spatial = planar = math.inf
    if determinant > _SINGULAR * (xx + yy + zz) ** 3:
        spatial = math.sqrt((minor_x + minor_y + minor_z) / determinant)
    if minor_z > _SINGULAR * (xx + yy) ** 2:
        planar = math.sqrt((xx + yy) / minor_z)
    return spatial, planar


SCORE = Score(
    ("los_a", "los_b", "pwa_residual_m", "pwa_angle_deg", "dilution", "planar_dilution", "delay_std_s"),
    _compute,
    {
        "pwa_residual_m": Ratio(lambda rows: rows["pwa_residual_m"] ** 2, finish=np.sqrt),
        "pwa_angle_deg": Ratio(lambda rows: rows["pwa_angle_deg"] ** 2, finish=np.sqrt),
        "delay_std_m": Ratio(
            lambda rows: rows["delay_std_s"] ** 2, finish=lambda s2: SPEED_OF_LIGHT * np.sqrt(s2)
        ),
        "singular_share": Ratio(lambda rows: np.isinf(rows["dilution"])),
        "los_per_node": Ratio(lambda rows: (rows["los_a"] + rows["los_b"]) / 2),
    },
    needs="channels",
)
