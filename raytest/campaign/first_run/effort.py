"""The tracing that a building can afford. Work is counted, not timed, so every machine chooses alike."""

from typing import NamedTuple

from raytest._core.arrays import FloatArray
from raytest._core.constants import SPEED_OF_LIGHT
from raytest.campaign.config.settings import Tracing
from raytest.scene import Scene
from raytest.tracing import is_plan, tree_size

_ALL_TREES = 2_000_000
"""Beams or cells over all observers, which take some ten seconds"""
_ONE_TREE = 2_000_000
"""The tracer refuses at over twice as many, which leaves room for the forecast's error."""
_THROUGH_WALLS = ((3, 2), (2, 2), (2, 1), (2, 0), (1, 1), (1, 0))
_IN_THE_OPEN = ((3, 0), (2, 0), (1, 0))
"""Orders and transmissions, the most wanted first."""
MIRROR_WAVELENGTHS = 4
"""A surface of this size fills about the first Fresnel zone of a node that is a metre from it."""


class AffordableTracing(NamedTuple):
    tracing: Tracing
    tree: float
    """The mean size of an observer's tree"""
    wanted: Tracing
    """What it would be at no cost"""


def least_mirror_m(scene: Scene, carrier_hz: float) -> float:
    """`min_reflector_m` for a mesh, to two digits. A plan has no small details, and its engine is faster."""
    return 0.0 if is_plan(scene) else float(f"{MIRROR_WAVELENGTHS * SPEED_OF_LIGHT / carrier_hz:.2g}")


def affordable(
    scene: Scene,
    observers: FloatArray,
    *,
    through_walls: bool,
    solid: bool,
    min_reflector_m: float,
    patience: int = 1,
) -> AffordableTracing:
    options = [
        Tracing(
            max_order=order,
            max_transmissions=walls,
            solid_walls=solid and walls > 0,
            min_reflector_m=min_reflector_m,
        )
        for order, walls in (_THROUGH_WALLS if through_walls else _IN_THE_OPEN)
    ]
    for tracing in options:
        if (total := _total_size(scene, observers, tracing, patience * _ALL_TREES)) is not None:
            return AffordableTracing(tracing, total / len(observers), options[0])
    # Direct paths alone are never refused.
    return AffordableTracing(
        Tracing(max_order=0, min_reflector_m=min_reflector_m), _ALL_TREES / len(observers), options[0]
    )


def _total_size(scene: Scene, observers: FloatArray, tracing: Tracing, most: float) -> float | None:
    """None as soon as the trees so far are far beyond their share."""
    limits, total = tracing.model_dump(exclude={"max_diffractions"}), 0.0
    for count, observer in enumerate(observers, 1):
        allowed = min(most * min((count + 2) / len(observers), 1), total + _ONE_TREE)
        total += tree_size(scene, observer, allowed - total, **limits)
        if total > allowed:
            return None
    return total
