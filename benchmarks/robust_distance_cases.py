"""The MPCs on which `robust_distance` is fitted and judged, straight from a campaign's source."""

from dataclasses import dataclass, replace

import numpy as np

from raytest.campaign.config.load import load_campaign
from raytest.campaign.config.methods import resolve_methods
from raytest.campaign.pipeline.outcomes import Outcomes
from raytest.campaign.sources.registry import source_of
from raytest.receiver import MpcPairs

POWERS = ("amplitude", "sinr")
DENSE = {"radio": {"diffuse": {"preset": "office"}}}
FIXED_NOISE = {
    "error_model": {"delay_std_s": 0.03 / 299_792_458, "threshold_db": "off", "merge": False},
    "selection": {"rule": "earliest", "count": 12},
}


@dataclass(frozen=True, eq=False)
class Case:
    mpcs: MpcPairs
    clock: str
    distance_m: np.ndarray


def cases(campaign, count, clock="async", without=()):
    """`count` pairs at each distance in each building. `without` names columns of `Mpcs` to withhold."""
    pairs = campaign["pairs"] | {"count": count}
    loaded = load_campaign(campaign | {"methods": ["robust_distance"], "pairs": pairs})
    [method] = resolve_methods(loaded.points[0], {})
    for site in loaded.sites:
        batch = source_of(site, loaded.points).batch(np.arange(count * len(pairs["distances_m"])))
        circumstances = batch.circumstances(0)
        mpcs = Outcomes(batch.observed(0), circumstances).select(method)[0].mpcs
        nodes = [replace(node, **dict.fromkeys(without)) for node in (mpcs.a, mpcs.b)]
        if clock == "sync":
            nodes = map(_without_offsets, nodes, circumstances.clocks[:2])
        yield Case(
            MpcPairs(*nodes, mpcs.observers), clock, np.linalg.norm(batch.pairs(0).displacement_m, axis=1)
        )


def _without_offsets(node, offset_s):
    return replace(node, delay_s=node.delay_s - np.repeat(offset_s, np.diff(node.offsets)))
