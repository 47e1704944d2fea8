"""The twin's work on links: the fit, each MPC's label, and the statistics that show how good the fit is."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from raytest._core.arrays import IntArray, group_of_rows
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.errors import InputError
from raytest._core.random import seed_keys
from raytest.campaign.config.fitted import Fitted
from raytest.campaign.measured.measurements import Measurements
from raytest.campaign.twin.detection import Candidates
from raytest.campaign.twin.fit import fit_receiver
from raytest.campaign.twin.labelling import Labels, decoy, label
from raytest.campaign.twin.matching import MeasuredLinks
from raytest.campaign.twin.receiver import NodeKeys, receive_fitted
from raytest.campaign.twin.site import SiteLinks, TwinSite

_MPCS_AT_ONCE = 3000
_MOST_COMPARED = 3000
_DECOY_MPCS, _DECOYS = 3000, (3, 20)


class SampleFit(NamedTuple):
    model: Fitted
    statistics: dict[str, dict[str, float]]
    """Of the sample's links: as "measured", as the "twin" draws them, and as "chance" explains them."""
    links_without_paths: int


def fit_sample(site: TwinSite, source: SiteLinks) -> SampleFit:
    """On the links of an even sample of the pairs, so that its cost is bounded."""
    data, rng = site.data, np.random.default_rng(0)
    links, pairs = _sample(data)
    measured, channels = source.measured(links), source.traced(links)
    paths = Candidates(channels)
    if not len(paths) or not len(measured.mpcs):
        raise InputError(
            "measured.plan: no link has both an MPC and a traced path. If walls lie between nodes and "
            "observers, raise tracing.max_transmissions"
        )
    model = fit_receiver(measured, paths, pairs, channels.node_m)

    def drawn(seed: int) -> MeasuredLinks:
        keys = seed_keys(seed, np.arange(len(links)))
        mpcs = receive_fitted(channels, model, NodeKeys(keys, keys), np.zeros(len(links)))[0]
        return replace(measured, mpcs=mpcs, speed_m_s=SPEED_OF_LIGHT)

    rounds = range(int(np.clip(_DECOY_MPCS // len(measured.mpcs), *_DECOYS)))
    versions = {
        "measured": [measured],
        "twin": [drawn(seed) for seed in rounds],
        "chance": [decoy(measured, rng) for _ in rounds],
    }
    tables = {
        name: pd.DataFrame([_statistics(each, paths, label(each, paths, model)) for each in sets])
        for name, sets in versions.items()
    }
    statistics = {name: table.mean().to_dict() for name, table in tables.items()}
    statistics["chance"]["explained_std"] = float(tables["chance"]["explained"].std())
    return SampleFit(model, statistics, int(np.isnan(paths.first_m).sum()))


def labelled_mpcs(site: TwinSite, source: SiteLinks, model: Fitted) -> Iterator[pd.DataFrame]:
    """A row for each measured MPC, some nodes at a time."""
    data = site.data
    node_start = data.mpcs.offsets[np.searchsorted(data.link_node, data.link_node)]
    parts = max(1, round(len(data.mpcs) / _MPCS_AT_ONCE))
    part = node_start * parts // (len(data.mpcs) + 1)
    for links in np.split(np.arange(len(part)), np.flatnonzero(np.diff(part)) + 1):
        measured, paths = source.measured(links), Candidates(source.traced(links))
        found, link = label(measured, paths, model), group_of_rows(measured.mpcs.offsets)
        yield pd.DataFrame(
            {
                "node": data.nodes[measured.node[link]],
                "observer": data.observers[measured.observer[link]],
                "delay_s": measured.mpcs.delay_s,
                "explained": found.path >= 0,
                "probability": found.probability.round(4),
                "path_id": np.append(paths.path_id, -1)[found.path],
                "order": np.append(paths.order, -1)[found.path],
                "residual_m": found.residual_m.round(6),
                "residual_deg": np.degrees(found.angle_rad).round(3),
            }
        )


def _sample(data: Measurements) -> tuple[IntArray, IntArray]:
    """Links, and (n, 2) places among them of links that a pair compares."""
    order = np.random.default_rng(0).permutation(len(data.pairs))
    nodes = pd.unique(data.pairs[order].ravel())
    mpcs = np.bincount(data.link_node, np.diff(data.mpcs.offsets), len(data.nodes))[nodes]
    nodes = nodes[: max(2, int(np.searchsorted(np.cumsum(mpcs), _MPCS_AT_ONCE)))]
    links = np.flatnonzero(np.isin(data.link_node, nodes))
    among = order[np.isin(data.pairs[order], nodes).all(axis=1)]
    compared = data.shared_links(among[: -(-_MOST_COMPARED // data.most_shared)]).reshape(2, -1).T
    return links, np.searchsorted(links, compared[compared[:, 0] >= 0])


def _statistics(links: MeasuredLinks, paths: Candidates, labels: Labels) -> dict[str, float]:
    mpcs, explained = links.mpcs, labels.path >= 0
    table = pd.DataFrame({"link": group_of_rows(mpcs.offsets), "range_m": mpcs.delay_s * links.speed_m_s})
    by_link = table.groupby("link")["range_m"]
    plain = paths.order <= 1
    found = {
        "mpcs": len(mpcs) / mpcs.links,
        "explained": pd.Series(explained).mean(),
        "detected": pd.Series(np.isin(np.flatnonzero(plain), labels.path)).mean(),
        "residual_m": pd.Series(np.abs(labels.residual_m[explained])).median(),
        "residual_deg": pd.Series(np.degrees(labels.angle_rad)).dropna().median(),
        "spread_m": by_link.std(ddof=0).median(),
    }
    if mpcs.amplitude is not None:
        power = pd.Series(20 * np.log10(np.maximum(np.abs(mpcs.amplitude), 1e-300))).groupby(table["link"])
        found["power_range_db"] = (power.max() - power.min()).median()
    return {name: float(value) for name, value in found.items()}
