"""The settings of a first run, each with its reason."""

from typing import Any, NamedTuple

import numpy as np

from raytest._core.errors import InputError
from raytest._core.words import counted
from raytest.campaign.config.placement import Placement
from raytest.campaign.config.settings import Pairs
from raytest.campaign.first_run.coverage import IN_SIGHT, REACH_M, Coverage, Sight, cover
from raytest.campaign.first_run.effort import MIRROR_WAVELENGTHS, AffordableTracing, affordable
from raytest.scene import Scene

_MOST_OBSERVERS = 48
_MOST_HIDDEN = 0.05
"""Where walls hide less than this share of the floor from an observer, no path needs to pass them."""
_DISTANCES_M = (0.25, 0.5, 1, 2.5, 5, 10)
_MOST_DISTANCES, _LEAST_FITTING = 5, 0.05
_MARGIN_M, _HEIGHTS_M = 0.2, (0.8, 1.8)
_HALL_HEIGHT_M, _HOME_AREA_M2 = 5.0, 250.0
_COUNTS = (200, 150, 100, 75, 50)
_PAIRS_TIMES_OBSERVERS = 9000
_FEWEST_BUDGET_PAIRS = 20
_RANGING_TREES = 10_000_000
"""Beams or cells over all pairs, each of which needs a tree for two-way ranging"""


class Choice(NamedTuple):
    topic: str
    words: str
    """What was chosen, and why"""
    settings: dict[str, Any]
    """By dotted key"""


def choose(scene: Scene, min_reflector_m: float) -> list[Choice]:
    pairs, sight = _fitting_pairs(scene), Sight(scene)
    coverage = cover(scene, sight, _MOST_OBSERVERS)
    hidden = 1 - sight.between(coverage.observers, sight.places(0), np.inf).mean()
    effort = affordable(
        scene,
        coverage.observers,
        through_walls=bool(hidden > _MOST_HIDDEN),
        solid=True,
        min_reflector_m=min_reflector_m,
    )
    distances, observers = len(pairs["distances_m"]), len(coverage.observers)
    count = next((n for n in _COUNTS if n * distances * observers <= _PAIRS_TIMES_OBSERVERS), _COUNTS[-1])
    return [
        _observers(scene, coverage),
        _methods(ranging=count * distances * effort.tree <= _RANGING_TREES),
        _distances(pairs),
        _count(count),
        _tracing(effort),
        _channel(scene),
        Choice(
            "Radio",
            "2 GHz of bandwidth and a calibrated 3D array, which is kind. For real UWB radios, try "
            'device.preset = "three_antennas" and radio.bandwidth_hz = 0.5e9.',
            {"radio.bandwidth_hz": 2e9, "device.preset": "ideal"},
        ),
    ]


def _observers(scene: Scene, coverage: Coverage) -> Choice:
    count, own = len(coverage.observers), min(len(scene.observers), _MOST_OBSERVERS)
    words = f"{count}, placed to cover the rooms."
    if own:
        words = f"The plan's own {own}" + f", and {count - own} more to cover the rooms" * (count > own) + "."
    one, enough = np.mean(coverage.seen >= 1), np.mean(coverage.seen >= IN_SIGHT)
    words += (
        f" About {one:.0%} of the floor has one in sight within {REACH_M:g} m, and {enough:.0%} has three."
    )
    words += " More would take too long for a first run." * (count == _MOST_OBSERVERS)
    return Choice("Observers", words, {"observers": coverage.observers.tolist()})


def _methods(*, ranging: bool) -> Choice:
    methods = ["robust", "ddn", "dd", "ransac", "first_arrivals"]
    words = "robust (ours), the paper's ddn, and dd, which is told the true pairing. Their simple rivals are "
    if ranging:
        methods += ["twr_aoa", "robust_distance", "twr"]
        words += "ransac, first_arrivals and twr_aoa. For distance alone, robust_distance against twr."
    else:
        words += (
            "ransac and first_arrivals. Two-way ranging (twr_aoa, twr) is left out: it traces this building "
            "anew for each pair, which would take too long."
        )
    return Choice("Methods", words, {"methods": methods})


def _fitting_pairs(scene: Scene) -> dict[str, Any]:
    plan = scene.floor_plan
    top_m = np.floor(100 * min(_HEIGHTS_M[1], 0.9 * plan.clear_height_m)).item() / 100
    settings: dict[str, Any] = {"height_m": [min(_HEIGHTS_M[0], top_m), top_m], "margin_m": _MARGIN_M}
    fitting = []
    if not plan.free_space.buffer(-2 * _MARGIN_M).is_empty:
        placement = Placement(plan, Pairs(**settings))
        fitting = [each for each in _DISTANCES_M if placement.share_fitting(each) >= _LEAST_FITTING]
    if not fitting:
        raise InputError(
            f"{scene.name}: has no room for a pair of nodes: {plan.free_space.area:.3g} m² are free. "
            "`raytest scene` shows what was read, and the flags that change it"
        )
    return {"distances_m": fitting[-_MOST_DISTANCES:], **settings}


def _distances(pairs: dict[str, Any]) -> Choice:
    distances_m = pairs["distances_m"]
    words = f"{', '.join(f'{each:g}' for each in distances_m)} m, with no wall between the two nodes."
    if longer := [each for each in _DISTANCES_M if each > distances_m[-1]]:
        words += f" Few places have room for {longer[0]:g} m."
    settings = {f"pairs.{key}": value for key, value in pairs.items()}
    return Choice("Distances", words, settings | {"pairs.walls_between": False})


def _count(count: int) -> Choice:
    budget = max(count // 5, _FEWEST_BUDGET_PAIRS)
    words = (
        f"{count} at each distance, to finish in about a minute; {budget} of them also go through the "
        "error budget. More pairs narrow the confidence intervals."
    )
    return Choice("Pairs", words, {"pairs.count": count, "report.budget_pairs": budget})


def _tracing(effort: AffordableTracing) -> Choice:
    tracing, wanted = effort.tracing, effort.wanted
    words = f"Up to {counted(tracing.max_order, 'reflection')}"
    if tracing.max_transmissions:
        words += (
            f" and {counted(tracing.max_transmissions, 'wall')} on a path, since walls hide parts of the "
            "floor. Walls are solid, and delay what passes them."
        )
    else:
        words += ", and no path through a wall" + (
            "." if wanted.max_transmissions else ", since the observers see nearly all of the floor."
        )
    if tracing != wanted:
        walls = f" and {wanted.max_transmissions} walls" * (wanted.max_transmissions > 0)
        words += f" With so many surfaces, {wanted.max_order} reflections{walls} would take too long."
    limits = tracing.model_dump(exclude={"max_diffractions"})
    if tracing.min_reflector_m:
        words += (
            f" Flat surfaces smaller than {tracing.min_reflector_m:g} m, which is {MIRROR_WAVELENGTHS} "
            "wavelengths, block and do not mirror."
        )
    else:
        del limits["min_reflector_m"]
    return Choice("Tracing", words, {f"tracing.{key}": value for key, value in limits.items()})


def _channel(scene: Scene) -> Choice:
    plan = scene.floor_plan
    if plan.clear_height_m >= _HALL_HEIGHT_M:
        preset, clue = "industrial", f"a height of {plan.clear_height_m:.3g} m suggests a hall"
    elif plan.free_space.area <= _HOME_AREA_M2:
        preset, clue = "residential", f"a floor of {plan.free_space.area:,.0f} m² suggests a home"
    else:
        preset, clue = "office", f"a floor of {plan.free_space.area:,.0f} m² suggests offices"
    others = " or ".join(f'"{each}"' for each in ("residential", "office", "industrial") if each != preset)
    words = (
        f'Diffuse multipath as in the "{preset}" model of IEEE 802.15.4a, since {clue}. The results depend '
        f"much on this guess: radio.diffuse.preset may also be {others}."
    )
    return Choice("Channel", words, {"radio.diffuse.preset": preset})
