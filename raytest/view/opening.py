"""The pair that the view opens on. It is chosen by its place, never by its result."""

import numpy as np

from raytest.campaign import Campaign, LoadedCampaign, PairLayout
from raytest.view.state import Edits

_DISTANCE_M = 1.0
_CANDIDATES = 1000
_CLEAR_M = 1.5
_STEEPEST = 0.3
"""From above, one node of a steep pair hides the other."""


def opening_pair(campaign: Campaign, pairs: int) -> int:
    """The first one whose nodes are about a metre apart. The distances take turns."""
    if campaign.measured is not None or campaign.pairs.layout != "random":
        return 0
    return min(int(np.argmin(np.abs(np.array(campaign.pairs.distances_m) - _DISTANCE_M))), pairs - 1)


def opening_edits(loaded: LoadedCampaign) -> Edits:
    """For a plan: a pair at that distance that stands amid the observers, but clear of them."""
    site, settings = loaded.sites[0], loaded.points[0]
    numbers = np.arange(opening_pair(settings, site.pairs), _CANDIDATES, len(settings.pairs.distances_m))
    batch = PairLayout(site, settings.pairs).batch(settings.seed, numbers)
    nodes = np.stack([batch.a, batch.b])[:, :, None, :2]
    apart_m = np.linalg.norm(nodes - site.observers[0][:, :2], axis=-1)
    is_steep = np.abs(batch.displacement_m[:, 2]) > _STEEPEST * batch.nominal_distance_m
    best = np.lexsort((apart_m.max(axis=(0, 2)), apart_m.min(axis=(0, 2)) < _CLEAR_M, is_steep))[0]
    return Edits(a=batch.a[best].round(2).tolist(), b=batch.b[best].round(2).tolist())
