"""The conditions under which `robust` is calibrated and judged, as MPCs with their truth.

Some of them edit the MPCs, which a campaign cannot do. `TUNING` and `HELD_OUT` share no room.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from raytest._core.arrays import group_of_rows
from raytest.campaign.config.load import load_campaign
from raytest.campaign.sources.registry import source_of
from raytest.receiver import MpcPairs, select_earliest, select_strongest, transformed

C = 299_792_458.0
PLANS = {
    "hall": "hall",
    "box": "box",
    "l_room": "l_room",
    "office": "office",
    "warehouse": "warehouse",
    "generated offices": {"generate": "office", "count": 10},
    "generated apartments": {"generate": "apartment", "count": 10},
}
TUNING = ("hall", "box", "generated offices")
HELD_OUT = ("l_room", "office", "warehouse")
NOISE = {"delay_std_s": 0.03 / C, "direction_std_deg": 2, "threshold_db": "off", "merge": False}
FIXED_NOISE = {"error_model": NOISE, "selection": {"rule": "earliest", "count": 12}}


def tracing(plan):
    """Through walls, the nodes of a building with many rooms still hear their observers."""
    return {"max_transmissions": 2 if plan.startswith(("office", "generated")) else 0}


def bare(node, rng):
    """As a table of delays and directions has them."""
    return replace(node, amplitude=None, sinr=None)


def two_cosines(node, rng):
    return replace(bare(node, rng), direction=node.direction * [1, 1, np.nan])


def azimuths(node, rng):
    azimuth_rad = np.arctan2(-node.direction[:, 1], -node.direction[:, 0])
    return replace(
        bare(node, rng),
        direction=None,
        azimuth_rad=azimuth_rad,
        direction_std_rad=node.direction_std_rad / 2**0.5,
    )


def sounder(node, rng):
    """Azimuths at both ends and fading powers, with more noise, of which nothing is stated."""
    count, leaving = len(node), node.observer_direction
    error_rad = np.radians(2.0) * rng.standard_t(4, (2, count))
    return replace(
        azimuths(node, rng),
        delay_s=node.delay_s + 0.04 / C * rng.standard_t(3, count),
        azimuth_rad=azimuths(node, rng).azimuth_rad + error_rad[0],
        observer_direction=None,
        observer_azimuth_rad=np.arctan2(leaving[:, 1], leaving[:, 0]) + error_rad[1],
        amplitude=node.amplitude * 10 ** (rng.normal(0, 2.0, count) / 20),
        delay_std_s=None,
        direction_std_rad=None,
    )


def without_cues(node):
    return replace(node, amplitude=None, observer_azimuth_rad=None)


def unstated(node, rng):
    return replace(bare(node, rng), delay_std_s=None, direction_std_rad=None)


def misstated(delays, angles):
    """The stated errors are so many times the true ones."""

    def misstate(node, rng):
        stated = {
            "delay_std_s": node.delay_std_s * delays,
            "direction_std_rad": node.direction_std_rad * angles,
        }
        return replace(bare(node, rng), **stated)

    return misstate


@dataclass(frozen=True)
class Condition:
    settings: dict = field(default_factory=dict)
    edit: Callable | None = None
    planar: bool = False
    clock: str = "async"
    distances_m: tuple = (1.0, 2.5, 5.0)
    specular: int | None = None
    """If given, a link keeps so many of its earliest specular paths, and 7 scattered ones."""
    level: bool = False
    """Whether the antennas hear only paths near the horizon, as horns do"""
    far: bool = False
    """Whether it is calibrated on far pairs, in the open rooms alone"""


def fixed(settings=None, edit=bare, **others):
    return Condition(FIXED_NOISE | (settings or {}), edit, **{"distances_m": (2.5,)} | others)


def dense(preset, device="ideal", **others):
    return Condition({"radio": {"diffuse": {"preset": preset}}, "device": {"preset": device}}, **others)


SCATTERING = {"observers": 1, "clutter": {"scatterers": 10}}
SOUNDING = {
    "observers": 1,
    "clutter": {"scatterers": 20, "scatterer_rcs_m2": 8.0},
    "error_model": NOISE,
    "receiver": {"observer_directions": True},
    "pairs": {"height_m": 1.3},
}
CONDITIONS = {
    "fixed noise": fixed(),
    "fixed noise, 5 m": fixed(distances_m=(5.0,)),
    "fixed noise, not stated": fixed(edit=unstated),
    "fixed noise, heading unknown": fixed({"device": {"heading": "unknown"}}),
    "fixed noise, `dir_x` and `dir_y`, planar": fixed(edit=two_cosines, planar=True),
    "fixed noise, azimuths, planar": fixed(edit=azimuths, planar=True),
    "one observer, 4 specular and 7 scattered paths, planar": fixed(SCATTERING, planar=True, specular=4),
    "one observer, 8 MPCs as from a sounder, planar": Condition(SOUNDING, sounder, planar=True, level=True),
    "default": Condition(),
    "500 MHz": Condition({"radio": {"bandwidth_hz": 5e8}}),
    "one observer": Condition({"observers": 1}),
    "one offset for each observer": Condition({"clock": {"mode": "per-observer"}}, clock="per-observer"),
    "synchronous": Condition({"clock": {"mode": "sync"}}, clock="sync"),
    "half of the MPCs dropped": Condition({"stress": {"drop_share": 0.5}}),
    "4 aliens injected a link": Condition({"stress": {"aliens": 4}}),
    "B's frame turned by 10°": Condition({"stress": {"rotation_deg": 10}}),
    "B's frame turned by 45°": Condition({"stress": {"rotation_deg": 45}}),
    **{f"`{name}` channel": dense(name) for name in ("paper", "residential", "office", "industrial")},
    "`two_antennas`, planar": dense("sparse", "two_antennas", planar=True),
    "`three_antennas`": dense("sparse", "three_antennas"),
    "`three_antennas`, planar": dense("sparse", "three_antennas", planar=True),
    "`three_antennas`, heading unknown": Condition(
        {"device": {"preset": "three_antennas", "heading": "unknown"}}
    ),
    "`office` channel, `two_antennas`, planar": dense("office", "two_antennas", planar=True),
    "`office` channel, `three_antennas`": dense("office", "three_antennas"),
}

MISSTATED = ((0.01, 0.01), (0.3, 0.3), (3, 3), (0.3, 1), (1, 0.3))
ONLY_FOR_CALIBRATION = {
    "one observer, fixed noise": fixed({"observers": 1}),
    "few MPCs": fixed({"selection": {"rule": "earliest", "count": 5}}),
    "scatterers": fixed(SCATTERING, specular=4),
    "a sounder that hears the ceiling": Condition(SOUNDING, sounder, planar=True),
    "a sounder without cues": Condition(
        SOUNDING, lambda *given: without_cues(sounder(*given)), planar=True, level=True
    ),
    "departures": Condition({"receiver": {"observer_directions": True}, "observers": 2}),
    **{f"errors misstated by {each}": fixed(edit=misstated(*each)) for each in MISSTATED},
    "dense, without powers": dense("residential", edit=bare),
    "planar, dense": dense("office", planar=True),
    "a table without errors": Condition(edit=unstated),
    "`two_antennas`": dense("sparse", "two_antennas"),
    **{
        f"the paper's channel, {angle}°": Condition(
            {"statistical": {}, "error_model": {"direction_std_deg": angle}}
        )
        for angle in (0.5, 6, 18)
    },
    # Most far pairs in the generated offices have no common path, which would teach too much doubt alone.
    "far, in open rooms": Condition(far=True),
    "far, in open rooms, fixed noise": fixed(edit=None, far=True),
    "fixed noise, with powers": fixed(edit=None),
    "fixed noise, with losses": fixed({"stress": {"drop_share": 0.3}, "observers": 2}),
    **{
        f"{count} observers, `{channel}` channel": Condition(
            {"observers": count, "radio": {"diffuse": {"preset": channel}}}
        )
        for count, channel in ((6, "residential"), (10, "office"), (24, "office"))
    },
    "exact": Condition({"receiver": {"route": "exact"}}),
    "exact, as a table": fixed({"receiver": {"route": "exact"}}, edit=unstated),
    "exact, one observer, planar": fixed({"receiver": {"route": "exact"}, "observers": 1}, planar=True),
    "nearly exact": fixed({"error_model": NOISE | {"delay_std_s": 0.002 / C, "direction_std_deg": 0.1}}),
}


@dataclass(frozen=True)
class Case:
    mpcs: MpcPairs
    options: dict
    """for `position_robust`"""
    displacement_m: np.ndarray
    """the truth, in A's frame"""


def cases(condition, plan, count, seed, placements=None):
    """About `count` pairs a distance, as one case for each building and set of observers."""
    buildings = PLANS[plan]["count"] if plan.startswith("generated") else 1
    pairs = {"distances_m": condition.distances_m, "count": -(-count // buildings)}
    campaign = {"seed": seed, "plan": PLANS[plan], "tracing": tracing(plan)} | condition.settings
    campaign["pairs"] = pairs | campaign.get("pairs", {})
    if "statistical" in campaign:
        del campaign["plan"], campaign["tracing"]
    elif placements and buildings == 1:
        campaign["placements"] = placements
    loaded, rng = load_campaign(campaign), np.random.default_rng(seed)
    for site in loaded.sites:
        batch = source_of(site, loaded.points).batch(np.arange(site.pairs))
        observed, circumstances, selection = (
            batch.observed(0),
            batch.circumstances(0),
            loaded.campaign.selection,
        )
        if condition.level:
            marks = [_strongest_level(node.mpcs, selection.count) for node in (observed.a, observed.b)]
        elif condition.specular is None:
            select = select_earliest if selection.rule == "earliest" else select_strongest
            marks = [select(node.mpcs, selection.count) for node in (observed.a, observed.b)]
        else:
            marks = [_some_of_each_kind(node, condition.specular) for node in (observed.a, observed.b)]
        mpcs, truth_m = observed.select(*marks).mpcs, batch.pairs(0).displacement_m
        if condition.edit is not None:
            mpcs = replace(mpcs, a=condition.edit(mpcs.a, rng), b=condition.edit(mpcs.b, rng))
        if circumstances.frames is not None:
            truth_m = transformed(circumstances.frames, truth_m)
        options = {"clock": condition.clock, "heading": circumstances.heading}
        yield Case(
            mpcs, options | ({"height_difference_m": truth_m[:, 2]} if condition.planar else {}), truth_m
        )


def _some_of_each_kind(node, specular):
    # Between upright walls and level floors, only a scatterer changes a path's slope.
    slopes = (np.abs(each[node.truth.path, 2]) for each in (node.channels.direction, node.channels.departure))
    scattered = ~np.isclose(*slopes, rtol=0, atol=1e-9)
    marks, first = np.zeros(len(scattered), bool), node.mpcs.offsets[group_of_rows(node.mpcs.offsets)]
    for kind, count in ((~scattered, specular), (scattered, 7)):
        before = np.cumsum(kind) - kind
        marks |= kind & (before - before[first] < count)
    return marks


def _strongest_level(mpcs, count):
    level = np.abs(mpcs.direction[:, 2]) < 0.15
    return (
        select_strongest(replace(mpcs, amplitude=mpcs.amplitude * level, sinr=mpcs.sinr * level), count)
        & level
    )
