"""Made-up measurements whose settings the twin is not told. None comes from the fitted route."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from raytest import load_scene
from raytest._core.arrays import group_of_rows
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.random import derive, seed_keys
from raytest.channel import Clutter, LinkTracer, Radio
from raytest.receiver import ErrorModel, Stress, Waveform, apply_stress, measure, receive, select_strongest

STRENGTHS = ("power_db", "delay_std_s")
DIRECTIONS = ("dir_x", "dir_y", "dir_z", "dir_std_deg")


class Hidden(NamedTuple):
    plan: str = "l_room"
    columns: tuple[str, ...] = (*STRENGTHS, *DIRECTIONS, "path_id")
    order: int = 3
    radio: Radio = Radio()
    receiver: ErrorModel | Waveform = ErrorModel()
    stress: Stress = Stress()
    scatterers: int = 0
    count: int = 8
    clock: str = "async"
    speed_m_s: float = SPEED_OF_LIGHT


def write_measurement(
    folder: Path, hidden: Hidden, seed: int = 0, nodes: int = 60
) -> tuple[dict, pd.DataFrame]:
    """A campaign on nodes all over the plan, paired within 2.5 m; and its MPCs with their true paths."""
    rng, scene = np.random.default_rng(seed), load_scene(hidden.plan)
    free = scene.floor_plan.free_space.buffer(-0.3)
    spots = rng.uniform(*np.reshape(free.bounds, (2, 2)), (20 * nodes, 2))
    nodes_m = np.column_stack(
        [spots[shapely.contains_xy(free, *spots.T)][:nodes], rng.uniform(0.8, 1.8, nodes)]
    )
    node_s, tables = rng.uniform(-50e-9, 50e-9, nodes), []
    for observer, place_m in enumerate(scene.observers[:3]):
        clutter, room = (
            Clutter(scatterers=hidden.scatterers, scatterer_rcs_m2=3),
            seed_keys(seed, np.zeros(nodes, int)),
        )
        channels = LinkTracer(scene, place_m, max_order=hidden.order).channels(
            nodes_m, hidden.radio, clutter, room
        )
        keys = derive(seed_keys(seed, np.arange(nodes)), observer)
        offset_s = {
            "sync": np.zeros(nodes),
            "async": node_s + rng.uniform(-50e-9, 50e-9),
            "per-observer": rng.uniform(-50e-9, 50e-9, nodes),
        }[hidden.clock]
        route = partial(receive, field_keys=keys) if isinstance(hidden.receiver, Waveform) else measure
        mpcs, truth = route(channels, hidden.radio, hidden.receiver, keys, offset_s, threads=1)
        mpcs, truth = apply_stress(mpcs, truth, hidden.stress, derive(keys, "stress"))
        slower = SPEED_OF_LIGHT / hidden.speed_m_s
        table = pd.DataFrame(mpcs.direction, columns=DIRECTIONS[:3]).assign(
            node=group_of_rows(mpcs.offsets),
            observer=observer,
            delay_s=mpcs.delay_s * slower,
            delay_std_s=mpcs.delay_std_s * slower,
            power_db=20 * np.log10(np.abs(mpcs.amplitude)),
            dir_std_deg=np.degrees(mpcs.direction_std_rad),
            azimuth_deg=np.degrees(np.arctan2(-mpcs.direction[:, 1], -mpcs.direction[:, 0])),
            path_id=np.append(channels.path_id, -1)[truth.path],
        )
        tables.append(table[select_strongest(mpcs, hidden.count)])
    mpcs = pd.concat(tables).sort_values(["node", "observer", "delay_s"], ignore_index=True)
    folder.mkdir(parents=True, exist_ok=True)
    mpcs[["node", "observer", "delay_s", *hidden.columns]].to_csv(folder / "mpcs.csv", index=False)
    for name, places_m in (("node", nodes_m), ("observer", scene.observers[:3])):
        pd.DataFrame(places_m, columns=list("xyz")).to_csv(folder / f"{name}s.csv", index_label=name)
    files = {name: f"{name}.csv" for name in ("nodes", "observers", "mpcs")}
    measured = {
        "folder": str(folder),
        "plan": hidden.plan,
        "speed_m_s": hidden.speed_m_s,
        "max_distance_m": 2.5,
    }
    return {"measured": measured | files, "clock": {"mode": hidden.clock}}, mpcs


def median_errors(results: pd.DataFrame) -> pd.Series:
    """Of every answer, trusted or not. No answer counts as an infinite error."""
    return results["error_m"].fillna(np.inf).groupby(results["estimator"].astype(str), sort=False).median()
