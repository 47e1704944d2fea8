"""What a user knows who has surveyed the observers, for the baseline that places the nodes by them."""

import numpy as np

from raytest._core.arrays import FloatArray, KeyArray
from raytest.campaign.config.settings import Campaign
from raytest.campaign.sources.receiving import turns_frames
from raytest.estimators import Anchors
from raytest.receiver import Units
from raytest.scene import Scene


def anchors_of(scene: Scene, observers_m: FloatArray, settings: Campaign, keys: KeyArray) -> Anchors:
    """Of a node's pose, it holds only what the node believes."""
    device, plan = settings.device, scene.floor_plan
    axes = np.tile(np.eye(3), (len(keys), 2, 1, 1))
    if settings.receiver.directions == "measured":
        for node, name in enumerate("AB"):
            axes[:, node] = np.swapaxes(Units.of_node(device, keys, name).poses().to_report, 1, 2)
        axes *= np.isin(np.arange(3), device.axes)[:, None]
    oriented = not (turns_frames(settings) and (device.heading == "unknown" or device.gives_cosines))
    return Anchors(observers_m, np.reshape(plan.footprint.bounds, (2, 2)), plan.floor_z_m, axes, oriented)
