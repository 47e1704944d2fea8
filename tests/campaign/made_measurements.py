"""Tables of measurements in a box, from its seven image sources, without any of raytest's code."""

import numpy as np
import pandas as pd

C = 299_792_458.0
ROOM_M = np.array([9.0, 7.0, 3.0])
AXES = ["dir_x", "dir_y", "dir_z"]


def made_tables(nodes=8, observers=3, *, seed=0, speed_m_s=C, noise_m=0.0, flat=False):
    """Each node has a clock of its own. `flat` puts all at one height, without a floor or a ceiling."""
    random = np.random.default_rng(seed)
    places = random.uniform([3, 2, 0.8], [6, 5, 2], (nodes, 3))
    sources = random.uniform(0.3, ROOM_M - 0.3, (observers, 3))
    if flat:
        places[:, 2] = sources[:, 2] = 1.0
    rows = []
    for node, (place, offset_m) in enumerate(zip(places, random.uniform(-20, 20, nodes), strict=True)):
        for observer, source in enumerate(sources):
            images = [source]
            for axis in range(2 if flat else 3):
                for wall in (0, ROOM_M[axis]):
                    images.append(np.where(np.arange(3) == axis, 2 * wall - source, source))
            for path, image in enumerate(images):
                length_m = np.linalg.norm(place - image)
                delay_s = (length_m + offset_m + noise_m * random.normal()) / speed_m_s
                rows.append((f"n{node}", f"o{observer}", f"p{path}", delay_s, *(place - image) / length_m))
    positions = pd.DataFrame(places, columns=list("xyz")).assign(node=[f"n{i}" for i in range(nodes)])
    return positions, pd.DataFrame(rows, columns=["node", "observer", "path_id", "delay_s", *AXES])


def campaign_of(folder, nodes, mpcs, measured=None, **settings):
    """Saves the tables, and returns a campaign that reads them."""
    folder.mkdir(exist_ok=True)
    nodes.to_csv(folder / "nodes.csv", index=False)
    mpcs.to_csv(folder / "mpcs.csv", index=False)
    tables = {"folder": str(folder), "nodes": "nodes.csv", "mpcs": "mpcs.csv"}
    return {"measured": tables | (measured or {}), **settings}


def with_azimuths(mpcs):
    return mpcs.assign(azimuth_deg=np.degrees(np.arctan2(-mpcs.dir_y, -mpcs.dir_x))).drop(columns=AXES)
