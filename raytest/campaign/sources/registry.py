"""Which source serves a campaign."""

from raytest.campaign.config.settings import Campaign
from raytest.campaign.config.sites import Site
from raytest.campaign.sources.measured import MeasuredSource
from raytest.campaign.sources.source import Source
from raytest.campaign.sources.statistical import StatisticalSource
from raytest.campaign.sources.traced import TracedSource

# By the key of the campaign that asks for each.
_SOURCES: dict[str, type[Source]] = {
    "plan": TracedSource,
    "statistical": StatisticalSource,
    "measured": MeasuredSource,
}


def source_of(site: Site, points: tuple[Campaign, ...]) -> Source:
    return next(source(site, points) for key, source in _SOURCES.items() if getattr(points[0], key))
