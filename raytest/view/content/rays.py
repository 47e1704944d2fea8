"""The traced paths behind the selected MPCs."""

from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from raytest.campaign import Replay, Tracing
from raytest.report import ray_corners
from raytest.scene import Scene
from raytest.tracing import Tracer
from raytest.view.state import MOST_SHOWN

_MOST_RAYS = 40
"""Of one link"""


def rays_of(replay: Replay, mpcs: pd.DataFrame, shown: list[int]) -> list[dict[str, Any]]:
    """Each has its row in `mpcs` and its corners. A spurious or a scattered MPC has no ray."""
    if replay.scene is None:
        return []
    nodes, rays = np.array([replay.a, replay.b]), []
    of_observer, of_node, path_id = (mpcs[name].to_numpy() for name in ("observer", "node", "path_id"))
    for observer in shown:
        source = replay.observers[observer]
        paths = _tracer(replay.scene, tuple(source), replay.settings.tracing).trace(nodes, threads=1)
        met = paths.interactions(threads=1)
        for index, name in enumerate("AB"):
            first, end = paths.offsets[index : index + 2]
            for row in np.flatnonzero((of_observer == observer) & (of_node == name))[:_MOST_RAYS]:
                for path in first + np.flatnonzero(paths.path_id[first:end] == path_id[row]):
                    corners = ray_corners(paths, met, index, path)
                    counts = {"order": paths.order[path], "transmissions": paths.transmissions[path]}
                    rays.append({"mpc": row, "corners": corners.round(4), **counts})
    return rays


@lru_cache(maxsize=MOST_SHOWN + 1)
def _tracer(scene: Scene, source: tuple[float, ...], tracing: Tracing) -> Tracer:
    return Tracer(scene, source, **tracing.model_dump())
