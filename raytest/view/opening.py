"""The pair that the view opens on. It is chosen by its place, never by its result."""

import numpy as np

from raytest.campaign import Campaign, LoadedCampaign, PairLayout
from raytest.view.state import Edits

_DISTANCE_M = 2.5
_CANDIDATES = 200


def opening_pair(campaign: Campaign, pairs: int) -> int:
    """The first one whose nodes are far enough apart to be told from each other. The distances take turns."""
    if campaign.measured is not None or campaign.pairs.layout != "random":
        return 0
    return min(int(np.argmin(np.abs(np.array(campaign.pairs.distances_m) - _DISTANCE_M))), pairs - 1)


def opening_edits(loaded: LoadedCampaign) -> Edits:
    """For a plan: of the first pairs at that distance, the one nearest to the middle of the observers."""
    site, settings = loaded.sites[0], loaded.points[0]
    numbers = np.arange(opening_pair(settings, site.pairs), _CANDIDATES, len(settings.pairs.distances_m))
    batch = PairLayout(site, settings.pairs).batch(settings.seed, numbers)
    middle = site.observers[0].mean(axis=0)
    best = np.argmin(np.linalg.norm((batch.a + batch.b) / 2 - middle, axis=1))
    return Edits(a=batch.a[best].round(2).tolist(), b=batch.b[best].round(2).tolist())
