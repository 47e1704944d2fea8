"""The buildings of a campaign, with their observers."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError, naming
from raytest._core.random import derive, seed_keys
from raytest._io.tables import read_table
from raytest.campaign.config.observers import draw_observers
from raytest.campaign.config.placement import placement_in
from raytest.campaign.config.settings import MAX_PAIRS, Campaign, Observers, Pairs, Plan
from raytest.campaign.config.shares import WHOLE_PLAN, Share
from raytest.campaign.measured.measurements import Measurements
from raytest.scene import Scene, generate_plan, load_scene, open_scene, place_observers, scene_from_plan

MEASURED = "measured"
"""What the results call the plan of measurements."""

STORED_SUFFIX = ".npz"
"""Of a building as a run folder keeps it, and as the view saves it."""

_PAIR_COLUMNS = ("a_x_m", "a_y_m", "a_z_m", "b_x_m", "b_y_m", "b_z_m")
_ON_THE_SURFACE_M = 1e-6


@dataclass(frozen=True, eq=False)
class Site:
    """One building with one placement of its observers. Other sources are a site without a scene."""

    name: str
    scene: Scene | None
    observers: tuple[FloatArray, ...]
    """(observers, 3) at each point of the sweep"""
    listed: FloatArray
    """(n, 2, 3) A and B of the pairs of a table"""
    first_pair: int = 0
    pairs: int = 0
    share: Share = WHOLE_PLAN
    plan_pairs: int = 0
    """Of all the plan's placements together."""
    measurements: Measurements | None = None


def measured_site(data: Measurements, points: int) -> Site:
    pairs, observers = len(data.pairs), (np.empty((0, 3)),) * points
    return Site(MEASURED, None, observers, np.empty((0, 2, 3)), 0, pairs, WHOLE_PLAN, pairs, data)


def build_sites(
    points: Sequence[Campaign], plan_folder: Path, pairs_folder: Path, first_scene: Scene | None
) -> Iterator[Site]:
    """Generating buildings is slow, so whatever can be refused without them is refused first."""
    campaign, first, names = points[0], 0, set[str]()
    to_come = sum(plan.count for plan in campaign.plan) or 1
    fewest = _count_pairs(None, campaign.pairs)
    _check_total(to_come * fewest)
    files = {
        index: load_plan(plan, plan_folder, None if index else first_scene)
        for index, plan in enumerate(campaign.plan)
        if plan.file is not None
    }
    nowhere = np.empty((0, 2, 3))

    def counted(site: Site) -> Site:
        counts = {_count_pairs(site, pairs) for pairs in {point.pairs for point in points}}
        if len(counts) > 1:
            raise InputError("sweep: its points must have the same number of pairs; set pairs.total")
        pairs = counts.pop()
        return replace(site, first_pair=first, pairs=pairs, plan_pairs=pairs)

    if campaign.statistical is not None:
        yield counted(Site("statistical", None, (np.empty((0, 3)),) * len(points), nowhere))
    for index, plan in enumerate(campaign.plan):
        for name, scene in [files[index]] if index in files else _generated(plan, campaign.seed):
            wanted = [plan.observers or point.observers for point in points]
            listed = _listed(scene, pairs_folder / campaign.pairs.file) if campaign.pairs.file else nowhere
            site = counted(Site(_unused(name, names), scene, (), listed))
            names.add(site.name)
            first, to_come = first + site.pairs, to_come - 1
            _check_total(first + to_come * fewest)
            if campaign.placements is None:
                placed = {each: _observers(scene, each) for each in dict.fromkeys(wanted)}
                yield replace(site, observers=tuple(placed[each] for each in wanted))
            else:
                yield from _with_random_observers(site, points, wanted, campaign.placements)


def _with_random_observers(
    site: Site, points: Sequence[Campaign], wanted: Sequence[Observers], placements: int
) -> Iterator[Site]:
    """A site for each placement. With very few pairs, the last placements get none and are left out."""
    assert site.scene is not None
    turn = 1
    if points[0].pairs.layout in ("random", "grid"):
        turn = math.lcm(*(len(point.pairs.distances_m) for point in points))
    used, counts = min(placements, -(-site.pairs // turn)), [each for each in wanted if isinstance(each, int)]
    keys = {
        seed: derive(derive(seed_keys(seed, np.arange(used)), site.name), "observers")
        for seed in {point.seed for point in points}
    }
    drawn = {seed: draw_observers(site.scene, keys[seed], max(counts)) for seed in keys}
    first = site.first_pair
    for placement in range(used):
        share = Share(placement, placements, turn)
        observers = (
            drawn[point.seed][placement, :count] for point, count in zip(points, counts, strict=True)
        )
        pairs = share.among_first(site.pairs)
        yield replace(site, observers=tuple(observers), first_pair=first, pairs=pairs, share=share)
        first += pairs


def _check_total(pairs: int) -> None:
    if pairs > MAX_PAIRS:
        raise InputError(f"pairs: at least {pairs:,} pairs are asked for; the limit is {MAX_PAIRS:,}")


def check_inside(scene: Scene, positions: FloatArray, key: str, labels: np.ndarray | None = None) -> None:
    """Raises for the first position outside the building. `key` has a `{}` for its index or label."""
    plan = scene.floor_plan
    spots = shapely.points(positions[:, :2])
    outside = ~shapely.intersects(plan.footprint, spots)
    outside[outside] = shapely.distance(plan.footprint, spots[outside]) > _ON_THE_SURFACE_M
    heights = positions[:, 2]
    beyond = (heights < plan.floor_z_m - _ON_THE_SURFACE_M) | (heights > plan.ceiling_z_m + _ON_THE_SURFACE_M)
    for index in np.flatnonzero(outside | beyond)[:1]:
        west, south, east, north = plan.footprint.bounds
        extent = (
            f"whose outline lies within x {west:g} to {east:g} m and y {south:g} to {north:g} m"
            if outside[index]
            else f"which reaches from z = {plan.floor_z_m:g} to {plan.ceiling_z_m:g} m"
        )
        raise InputError(
            f"{key.format(index if labels is None else labels[index])}: "
            f"({', '.join(f'{value:g}' for value in positions[index])}) "
            f"is outside the building '{scene.name}', {extent}"
        )


def _generated(plan: Plan, seed: int) -> Iterator[tuple[str, Scene]]:
    assert plan.generate is not None
    for number, own_seed in enumerate(np.random.SeedSequence(seed % 2**64).generate_state(plan.count), 1):
        name = f"{plan.generate}_{number:03d}"
        yield name, scene_from_plan(generate_plan(plan.generate, int(own_seed), plan.rooms), name)


def load_plan(plan: Plan, folder: Path, scene: Scene | None = None) -> tuple[str, Scene]:
    assert plan.file is not None
    path = folder / Path(plan.file).expanduser()
    with naming("plan"):
        if scene is None and path.suffix == STORED_SUFFIX:
            scene = open_scene(path)
        scene = scene or load_scene(
            path if path.suffix or path.is_file() else plan.file, **plan.import_options
        )
    if scene.floor_plan.free_space.is_empty:
        raise InputError(
            f"plan: {plan.file}: has no free space for nodes; `raytest scene` shows what was read"
        )
    return Path(plan.file).stem, scene


def _unused(name: str, taken: set[str]) -> str:
    candidates = (name if number == 1 else f"{name}_{number}" for number in itertools.count(1))
    return next(candidate for candidate in candidates if candidate not in taken)


def _observers(scene: Scene, wanted: Observers) -> FloatArray:
    if isinstance(wanted, int):
        if wanted <= len(scene.observers):
            return scene.observers[:wanted]
        return np.vstack([scene.observers, place_observers(scene, wanted - len(scene.observers))])
    positions = np.array(wanted, float)
    check_inside(scene, positions, "observers[{}]")
    return positions


def _listed(scene: Scene, path: Path) -> FloatArray:
    with naming("pairs.file"):
        table = read_table(path, _PAIR_COLUMNS)
    listed = np.ascontiguousarray(table.to_numpy()).reshape(-1, 2, 3)
    for column, node in enumerate("AB"):
        with naming(f"pairs.file: {path}"):
            check_inside(scene, listed[:, column], f"line {{}}: node {node}", table.index.to_numpy())
    return listed


def _count_pairs(site: Site | None, pairs: Pairs) -> int:
    """Without a site, the fewest that any can have."""
    if pairs.total is not None:
        return pairs.total
    if pairs.layout == "random":
        return pairs.count * len(pairs.distances_m)
    if pairs.layout == "trajectory":
        return pairs.repeats * (len(pairs.points) - (pairs.anchor is None))
    if site is None:
        return pairs.repeats
    if pairs.layout == "csv":
        return pairs.repeats * len(site.listed)
    assert site.scene is not None
    return pairs.repeats * len(placement_in(site.scene.floor_plan, pairs).grid[0])
