"""What the baselines are told beside the MPCs. Of a node's pose, it is only what the node believes."""

import math

import numpy as np

from raytest._core.arrays import FloatArray, KeyArray
from raytest.campaign.config.pairs import PairBatch
from raytest.campaign.config.settings import Campaign
from raytest.campaign.sources.receiving import observe_between, turns_frames
from raytest.channel import Channels
from raytest.estimators import Anchors, Exchange
from raytest.receiver import Units
from raytest.scene import Scene


def exchange_of(channels: Channels, settings: Campaign, pairs: PairBatch) -> Exchange:
    device = settings.device
    frame_std_rad = math.radians(math.sqrt(2 * device.heading_std_deg**2 + device.tilt_std_deg**2))
    return Exchange(
        *observe_between(settings, channels, pairs), _antenna_axes(settings, pairs.keys), frame_std_rad
    )


def anchors_of(scene: Scene, observers_m: FloatArray, settings: Campaign, keys: KeyArray) -> Anchors:
    device, plan = settings.device, scene.floor_plan
    oriented = not (turns_frames(settings) and (device.heading == "unknown" or device.gives_cosines))
    bounds_m = np.reshape(plan.footprint.bounds, (2, 2))
    return Anchors(observers_m, bounds_m, plan.floor_z_m, _antenna_axes(settings, keys), oriented)


def _antenna_axes(settings: Campaign, keys: KeyArray) -> FloatArray:
    if settings.receiver.directions != "measured":
        return np.tile(np.eye(3), (len(keys), 2, 1, 1))
    to_report = np.stack(
        [Units.of_node(settings.device, keys, name).poses().to_report for name in "AB"], axis=1
    )
    return np.swapaxes(to_report, 2, 3) * np.isin(np.arange(3), settings.device.axes)[:, None]
