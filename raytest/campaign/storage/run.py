"""A stored run, complete or not."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from raytest._core.arrays import FloatArray
from raytest._core.checks import checked, within
from raytest._core.errors import InputError
from raytest._core.reprs import card
from raytest._core.words import did_you_mean
from raytest._io.toml import validate
from raytest.campaign.config.settings import Campaign
from raytest.campaign.config.shares import Share
from raytest.campaign.config.sites import Site, measured_site
from raytest.campaign.config.sweep import sweep_points, with_changes
from raytest.campaign.measured.measurements import Measurements, open_measurements
from raytest.campaign.pipeline.link_sample import sample_links, spread_evenly
from raytest.campaign.pipeline.replay import Replay
from raytest.campaign.sources.receiving import channel_inputs
from raytest.campaign.sources.source import Memo
from raytest.campaign.storage.folder import (
    BUDGET,
    MEASUREMENTS,
    RESULTS,
    chunks_of,
    is_saved,
    listed_path,
    part_path,
    scene_path,
)
from raytest.campaign.storage.manifest import MANIFEST, placements_of, read_manifest
from raytest.channel import ChannelStatistics, channel_statistics
from raytest.scene import Scene, open_scene

_BUDGET_COLUMNS = ("pair", "plan", "estimator", "nominal_distance_m", "stage", "status", "error_m")
_POOLED_PLANS = 5
_POOLED_SITES = 10
_MOST_SAMPLED_LINKS = 20_000


@checked
def open_run(folder: str | Path) -> "Run":
    """Open a run folder, complete or not.

    Args:
        folder: What `raytest run` or `run_campaign` wrote.

    Returns:
        The run, with the parts that are saved so far.

    Example:
        >>> import raytest
        >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
        >>> run = raytest.run_campaign(campaign, "runs/box")
        >>> raytest.open_run("runs/box").pairs_done
        3
    """
    return Run(Path(folder))


class Run:
    """A run folder. Its tables are read when asked for.

    Args:
        folder: What `raytest run` or `run_campaign` wrote.

    Attributes:
        campaign: The settings, with every default filled in.
        points: The swept settings at each point of the sweep, by the dotted keys in `sweep_keys`.
        scenes: The `Scene` of each plan, by name.
        observers: The (n, 3) observers [m] of each plan, at the sweep's first point and first placement.
        placements: The (placements, n, 3) observers [m] of each plan, at the sweep's first point. The
            results' column `placement` is the first index.
        complete: Whether `pairs_done` has reached `pairs_planned`.

    Example:
        >>> import raytest
        >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
        >>> run = raytest.run_campaign(campaign, "runs/box")
        >>> raytest.Run(run.folder).observers["box"].shape
        (3, 3)
    """

    @checked
    def __init__(self, folder: str | Path) -> None:
        self.folder = folder = Path(folder)
        self._manifest = manifest = read_manifest(folder)
        self.campaign = validate(Campaign, manifest["campaign"], str(folder / MANIFEST))
        self.sweep_keys = list(self.campaign.sweep)
        self.points = sweep_points(self.campaign.sweep)
        try:
            chunks = chunks_of(manifest)
            plans = [(index, plan) for index, plan in enumerate(manifest["plans"]) if plan["geometry"]]
            self.placements: dict[str, FloatArray] = {
                plan["name"]: np.array([site["observers"][0] for site in placements_of(plan)])
                for _, plan in plans
            }
            self.observers = {name: observers[0] for name, observers in self.placements.items()}
        except (KeyError, IndexError, TypeError, ValueError):
            raise InputError(f"{folder / MANIFEST}: is damaged") from None
        self.scenes: Mapping[str, Scene] = _Scenes(
            {plan["name"]: scene_path(folder, index) for index, plan in plans}
        )
        self._saved = [chunk for chunk in chunks if is_saved(folder, manifest, chunk)]
        self.complete = len(self._saved) == len(chunks)
        self.pairs_done = sum(chunk.pairs for chunk in self._saved)
        self.pairs_planned = sum(chunk.pairs for chunk in chunks)

    def __repr__(self) -> str:
        return f"<Run in {self.folder}: {self.pairs_done:,} of {self.pairs_planned:,} pairs>"

    def _repr_html_(self) -> str:
        return card("run_card", self)

    @checked
    def settings_at(self, point: int) -> Campaign:
        """The whole settings at one point of the sweep.

        Args:
            point: Its number, from 0.

        Returns:
            The campaign's tables, as attributes.

        Example:
            >>> import raytest
            >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
            >>> run = raytest.run_campaign(campaign, "runs/box")
            >>> run.settings_at(0).pairs.count
            3
        """
        if not 0 <= point < len(self.points):
            raise InputError(f"{self.folder}: has sweep points 0 to {len(self.points) - 1}, not {point}")
        settings = with_changes(self._manifest["campaign"] | {"sweep": {}}, self._manifest["points"][point])
        return validate(Campaign, settings, str(self.folder / MANIFEST))

    def dataset(self) -> ds.Dataset:
        """The results, for runs that do not fit in memory.

        Returns:
            A pyarrow dataset of the saved parts.

        Example:
            >>> import raytest
            >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
            >>> run = raytest.run_campaign(campaign, "runs/box")
            >>> run.dataset().count_rows()
            3
        """
        if not self._saved:
            raise InputError(f"{self.folder}: has no results yet; run the campaign again to resume it")
        return ds.dataset([part_path(self.folder, RESULTS, chunk) for chunk in self._saved], format="parquet")

    @checked
    def results(self, columns: Sequence[str] | None = None, filters: Any = None) -> pd.DataFrame:
        """The results, or a part of them.

        Args:
            columns: The columns to read. By default, all.
            filters: The rows to read, as for `pandas.read_parquet`.

        Returns:
            One row for each pair, sweep point and method, in SI units.

        Example:
            >>> import raytest
            >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
            >>> run = raytest.run_campaign(campaign, "runs/box")
            >>> run.results(["pair", "error_m"], [("pair", ">", 0)]).pair.tolist()
            [1, 2]
        """
        dataset = self.dataset()
        try:
            condition = None if filters is None else pq.filters_to_expression(filters)
            return dataset.to_table(columns, filter=condition).to_pandas()
        except (ValueError, TypeError, LookupError, pa.ArrowException) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"{self.folder}: cannot read these columns with these filters: {cause}"
            ) from None

    def budget(self) -> pd.DataFrame:
        """The error budget.

        Returns:
            `status` and `error_m` for each sampled pair, method and stage. The rows of the last stage, which
            is the real system, also have `error_without_CAUSE_m`: the error with that one cause removed. It
            is infinite for a failure, and NaN where there is no such cause. Older runs lack these columns.

        Example:
            >>> import raytest
            >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
            >>> run = raytest.run_campaign(campaign, "runs/box")
            >>> run.budget().stage.unique().tolist()
            ['geometry', 'noise', 'selection', 'association', 'pwa']
        """
        paths = [path for chunk in self._saved if (path := part_path(self.folder, BUDGET, chunk)).exists()]
        if not paths:
            return pd.DataFrame(columns=list(_BUDGET_COLUMNS))
        return pa.concat_tables(map(pq.read_table, paths), promote_options="default").to_pandas()

    @checked
    def replay(self, pair: int, point: int = 0) -> Replay:
        """One pair computed again, with all that the results leave out.

        Args:
            pair: A number from the results' column `pair`.
            point: The point of the sweep.

        Returns:
            Its nodes `a` and `b` (3,) [m], its `observers` (n, 3) [m], what the nodes `observed`, and the
            `outcome(method)` of any method.

        Example:
            >>> import raytest
            >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
            >>> run = raytest.run_campaign(campaign, "runs/box")
            >>> replay = run.replay(2)
            >>> round(float(sum((replay.b - replay.a) ** 2)), 6)
            1.0
        """
        settings = self.settings_at(point)
        for index, (first, end) in enumerate(pairwise(self._first_pairs)):
            if first <= pair < end:
                site = next(site for site in self._sites(index, point) if pair < site.first_pair + site.pairs)
                return Replay(site, settings, pair, point)
        raise InputError(f"{self.folder}: has pairs 0 to {self.pairs_planned - 1}, not {pair}")

    @checked
    def channel_statistics(
        self, point: int = 0, *, plan: str | None = None, links: int = 300, bandwidth_hz: float | None = None
    ) -> ChannelStatistics:
        """How dense the run's channel is, from a sample of its links that is computed again.

        Args:
            point: The point of the sweep.
            plan: The name of one plan. By default all are pooled, or five of them if there are more.
                Of random observers, at most ten placements are used.
            links: About how many to sample. A small run gives all that it has.
            bandwidth_hz: By default the radio's. The figures of IEEE 802.15.4a are for 2e9.

        Returns:
            The statistics of each link, with a `summary()` beside those of IEEE 802.15.4a.

        Example:
            >>> import raytest
            >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
            >>> run = raytest.run_campaign(campaign, "runs/box")
            >>> run.channel_statistics(0, links=6).line_of_sight.tolist()
            [True, True, True, True, True, True]
        """
        settings, names = self.settings_at(point), [each["name"] for each in self._manifest["plans"]]
        if settings.measured is not None:
            raise InputError(f"{self.folder}: holds measured MPCs, whose true channels are not known")
        within(links, "links", 1, _MOST_SAMPLED_LINKS)
        if plan is not None and plan not in names:
            raise InputError(f"{self.folder}: has no plan '{plan}'; {did_you_mean(plan, names)}")
        radio = settings.radio
        if bandwidth_hz is not None:
            radio = radio.model_copy(update={"bandwidth_hz": within(bandwidth_hz, "bandwidth_hz", 1e4, 1e12)})
        plans = spread_evenly(_POOLED_PLANS, len(names)).tolist() if plan is None else [names.index(plan)]
        each = _POOLED_SITES // len(plans)
        sites = (site for index in plans for site in islice(self._sites(index, point), each))
        sample = self._link_samples.get(
            (channel_inputs(settings), plans, links), lambda: sample_links(list(sites), settings, links)
        )
        found = channel_statistics(sample.channels, radio, seed=settings.seed)
        return replace(found, distance_m=sample.distance_m.copy())

    def _sites(self, index: int, point: int) -> Iterator[Site]:
        """Those of one plan, at one point of the sweep."""
        if self._measurements is not None:
            yield measured_site(self._measurements, 1)
            return
        plan, first = self._manifest["plans"][index], self._first_pairs[index]
        name, scene = plan["name"], self.scenes.get(plan["name"])
        listed = np.load(listed_path(self.folder)) if plan["listed_pairs"] else np.empty((0, 2, 3))
        for placement, site in enumerate(placements_of(plan)):
            stored = site["observers"]
            observers = np.array(stored[point if len(stored) > 1 else 0]).reshape(-1, 3)
            share = Share(placement, self.campaign.placements or 1, plan.get("turn", 1))
            yield Site(name, scene, (observers,), listed, first, site["pairs"], share, plan["pairs"])
            first += site["pairs"]

    @cached_property
    def _measurements(self) -> Measurements | None:
        digests = self._manifest["plans"][0].get("measurements")
        return digests and open_measurements(self.folder / MEASUREMENTS, digests)

    @cached_property
    def _link_samples(self) -> Memo:
        """The points of a sweep over the diffuse multipath or the bandwidth share their paths."""
        return Memo(1)

    @cached_property
    def _first_pairs(self) -> list[int]:
        return np.cumsum([0, *(plan["pairs"] for plan in self._manifest["plans"])]).tolist()


class _Scenes(Mapping[str, Scene]):
    """Opens a scene when it is first used, since a run may have hundreds."""

    def __init__(self, paths: dict[str, Path]) -> None:
        self._paths, self._open = paths, cache(open_scene)

    def __getitem__(self, name: str) -> Scene:
        return self._open(self._paths[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)
