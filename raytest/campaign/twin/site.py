"""The building of a measured campaign, with its nodes and observers checked against it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, group_of_rows
from raytest._core.errors import InputError, naming
from raytest.campaign.config.settings import MAX_OBSERVERS, Campaign, Plan
from raytest.campaign.config.sites import check_inside, load_plan
from raytest.campaign.measured.measurements import Measurements
from raytest.campaign.sources.measured import in_common_frame
from raytest.campaign.twin.matching import MeasuredLinks
from raytest.channel import Channels, LinkTracer
from raytest.scene import Scene

_ASSUMED_HEIGHT_M = 1.2


@dataclass(frozen=True, eq=False)
class TwinSite:
    plan: Plan
    """With a file name that is valid in any folder."""
    scene: Scene
    data: Measurements
    nodes_m: FloatArray
    observers_m: FloatArray
    assumed_height_m: float | None
    """Of the nodes or observers whose tables have none."""


def twin_site(settings: Campaign, data: Measurements, campaign_folder: Path) -> TwinSite | None:
    if (measured := settings.measured) is None or (plan := measured.plan) is None:
        return None
    if data.observers_m is None:
        raise InputError("measured.plan: the twin also needs the observers' positions, as measured.observers")
    if plan.file is None or plan.observers is not None:
        raise InputError(
            "measured.plan: must be the measured building: a file, without generate or observers"
        )
    if len(data.observers) > MAX_OBSERVERS:
        raise InputError(
            f"measured.plan: a twin has at most {MAX_OBSERVERS} observers, not {len(data.observers)}"
        )
    directed = data.mpcs.direction is not None or data.mpcs.azimuth_rad is not None
    if directed and measured.heading == "unknown" and data.heading_rad is None:
        raise InputError(
            "measured.plan: to compare directions with the plan, the nodes need their heading_deg"
        )
    for folder in (campaign_folder, Path(measured.folder)):
        if (path := folder / Path(plan.file or "").expanduser()).is_file():
            plan = plan.model_copy(update={"file": str(path.resolve())})
            break
    with naming("measured"):
        scene = load_plan(plan, Path(measured.folder))[1]
    places_m = np.vstack([data.nodes_m, data.observers_m])
    places_m[: len(data.nodes), 2] += 0 if data.has_heights else np.nan
    blank, floor = np.isnan(places_m[:, 2]), scene.floor_plan
    height_m = floor.floor_z_m + min(_ASSUMED_HEIGHT_M, (floor.ceiling_z_m - floor.floor_z_m) / 2)
    places_m[blank, 2] = height_m
    nodes_m, observers_m = np.split(places_m, [len(data.nodes)])
    heard = np.unique(data.link_node)
    check_inside(scene, nodes_m[heard], "measured.nodes: node '{}'", data.nodes[heard])
    check_inside(scene, observers_m, "measured.observers: observer '{}'", data.observers)
    return TwinSite(plan, scene, data, nodes_m, observers_m, height_m if blank.any() else None)


class SiteLinks:
    """Any of the measured links, as measured and as traced."""

    def __init__(self, site: TwinSite, settings: Campaign) -> None:
        self._site, self._settings = site, settings
        with naming("tracing"):
            limits = settings.tracing.model_dump()
            self._tracers = [LinkTracer(site.scene, each, **limits) for each in site.observers_m]

    def measured(self, links: IntArray) -> MeasuredLinks:
        data, measured = self._site.data, self._settings.measured
        assert measured is not None
        mpcs, node = data.mpcs.take_links(links), data.link_node[links]
        if data.heading_rad is not None and data.heading_rad.any():
            mpcs = in_common_frame(mpcs, data.heading_rad[node[group_of_rows(mpcs.offsets)]])
        return MeasuredLinks(
            mpcs, node, data.link_observer[links], measured.speed_m_s, self._settings.clock.mode
        )

    def traced(self, links: IntArray) -> Channels:
        data = self._site.data
        observer, nodes_m = data.link_observer[links], self._site.nodes_m[data.link_node[links]]
        parts = [
            self._tracers[each].channels(nodes_m[observer == each], self._settings.radio, threads=1)
            for each in np.unique(observer)
        ]
        return Channels._joined(parts).take_links(np.argsort(np.argsort(observer, kind="stable")))
