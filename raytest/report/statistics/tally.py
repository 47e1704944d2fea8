"""One pass over a run's results, in blocks: sums for each cell of the summary, and a sample for the maps."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from raytest._core.arrays import BoolArray, FloatArray, IntArray, KeyArray
from raytest.campaign import MEASURED, SCORES, Run, Score
from raytest.report.statistics.blocks import map_blocks, number_rows, subcells
from raytest.report.statistics.clusters import CLUSTER_SUMS, spread_between
from raytest.report.statistics.node_clusters import NODES, clusters_of_a_pair, nodes_of
from raytest.report.statistics.sorted_errors import SortedErrors, pack, renumbered

CELL = ["plan", "point", "estimator", "nominal_distance_m"]
ALL_PLANS = "(all)"
MAPPED_PLANS = 5

_SAMPLED = ("a_x_m", "true_distance_m", "a_y_m", "true_dx_m", "true_dy_m", "mpcs", "aliens", "pwa_residual_m")
_OTHERS = ("pair", "status", "error_m", "distance_m", "dx_m")
_SAMPLE_ROWS = 300_000
_MOST_BINS = 8
_PAIRS_PER_BIN = 20

_Terms = dict[str, np.ndarray | None]


@dataclass(frozen=True, eq=False)
class Tally:
    """A cell is a plan, a sweep point, a method and a distance."""

    cells: pd.DataFrame
    """The columns of `CELL` and the sums, in order of first appearance; the index numbers the cells."""
    errors: SortedErrors
    failures: pd.DataFrame
    """`cell`, `status`, `count`, and the first `pair` that failed so."""
    spread: pd.DataFrame
    """Between the placements or nodes of each cell, or the plans that it pools: see `spread_between`."""

    def pooled(self, between_plans: bool) -> "Tally":
        """All plans as one. Its intervals cover the spread `between_plans`, or hold for these plans only."""
        cells, new_cell = _merge(self.cells.assign(plan=ALL_PLANS))
        failures = _merge_failures(self.failures.assign(cell=new_cell[self.failures["cell"]]))
        errors = self.errors.merged(new_cell, len(cells))
        if not between_plans:
            spread = spread_between("pairs", cells, np.arange(len(cells)), errors, errors)
            return Tally(cells, errors, failures, spread)
        spread = spread_between("buildings", self.cells, new_cell, self.errors, errors)
        # At a distance that only one plan has, its placements still count.
        alone = spread["clusters"].to_numpy()[new_cell] == 1
        kept = spread[spread["clusters"] > 1], self.spread[alone].set_index(new_cell[alone])
        return Tally(cells, errors, failures, pd.concat(kept).sort_index())


@dataclass(frozen=True, eq=False)
class Scan:
    tally: Tally
    sample: pd.DataFrame
    """Rows of the first plans at sweep point 0: all, or those of a random share of the pairs."""
    sampled_share: float
    bin_edges_m: FloatArray | None
    """Upper edges, where distances vary freely and were binned."""


class _Block(NamedTuple):
    """What a block of rows comes to. It numbers its own cells from 0."""

    sums: pd.DataFrame
    clusters: list[tuple[pd.DataFrame, KeyArray]]
    failures: pd.DataFrame
    sample: pd.DataFrame


def scan_results(run: Run, accuracy_m: float) -> Scan:
    dataset, measured = run.dataset(), run.campaign.measured is not None
    edges = _bin_edges(run) if measured or run.campaign.pairs.layout in ("csv", "trajectory") else None
    sampler = _Sampler(list(run.scenes)[:MAPPED_PLANS] or ["statistical", MEASURED])
    # A run that is older than a score, or lacks its truth, does not have its columns.
    scores = [score for score in SCORES if {*score.columns} <= {*dataset.schema.names}]
    scored = [name for score in scores for name in score.columns]
    place_of_b = {"b_x_m", "b_y_m"} & {*dataset.schema.names}
    drawn = ["placement"] if run.campaign.placements else []
    sampled = {*_SAMPLED} & {*dataset.schema.names}
    methods = len(run.campaign.methods)

    def reduced(block: pa.Table) -> _Block:
        rows = block.to_pandas(split_blocks=True, use_threads=False)
        if place_of_b:
            # The stored displacement is in A's own frame, and the maps need the building's.
            rows[["true_dx_m", "true_dy_m"]] = rows[["b_x_m", "b_y_m"]] - rows[["a_x_m", "a_y_m"]].to_numpy()
        rows["nominal_distance_m"] = binned(rows["nominal_distance_m"].to_numpy(), edges)
        rows["error_m"] = error_m = error_or_infinity(rows)
        # The methods of a pair and a sweep point follow each other.
        shared = rows[["plan", "point", "nominal_distance_m", "pair"]].iloc[::methods]
        cell, terms = subcells(number_rows(shared.drop(columns="pair")), methods), _terms(rows, accuracy_m)
        placement = rows["placement"].to_numpy() if drawn else np.zeros(len(rows), np.int64)
        lies_in = nodes_of(run, rows["pair"].to_numpy()) if measured else placement[None]
        return _Block(
            _sums(rows, cell, terms, scores),
            [_by_cluster(cluster, cell, error_m, terms) for cluster in lies_in],
            _failures(rows, cell),
            sampler.candidates(rows, shared),
        )

    sums, failures, cells_so_far, clusters = [], [], 0, _Clusters(NODES if measured else "placements")
    for block in map_blocks(run, sorted({*CELL, *scored, *sampled, *_OTHERS, *place_of_b, *drawn}), reduced):
        sums.append(block.sums)
        clusters.add(block.clusters, cells_so_far)
        failures.append(block.failures.assign(cell=block.failures["cell"] + cells_so_far))
        sampler.add(block.sample)
        cells_so_far += len(block.sums)
    cells, final = _merge(pd.concat(sums, ignore_index=True))
    errors, spread = clusters.finish(final, len(cells))
    failed = pd.concat(failures, ignore_index=True)
    failed = _merge_failures(failed.assign(cell=final[failed["cell"]]))
    return Scan(Tally(cells, errors, failed, spread), sampler.rows(), sampler.share, edges)


def error_or_infinity(rows: pd.DataFrame) -> FloatArray:
    """An estimate whose status is not `ok` has failed, even if it came with numbers."""
    error = rows["error_m"].to_numpy(np.float64)
    return np.where((rows["status"] == "ok").to_numpy() & ~np.isnan(error), error, np.inf)


def is_outage(error_m: FloatArray, accuracy_m: float) -> BoolArray:
    """An error that equals the accuracy, as a guess's can, passes in spite of rounding."""
    return error_m > accuracy_m * (1 + 1e-8)


def binned(distance_m: FloatArray, edges_m: FloatArray | None) -> FloatArray:
    """The upper edge of each distance's bin."""
    if edges_m is None:
        return distance_m
    return edges_m[np.minimum(np.searchsorted(edges_m, distance_m.round(6)), len(edges_m) - 1)]


def _bin_edges(run: Run) -> FloatArray:
    """The distances themselves if they are few and repeat, else multiples of a round width."""
    blocks = map_blocks(
        run, ["pair", "nominal_distance_m"], lambda block: block.to_pandas().drop_duplicates("pair")
    )
    pairs = pd.concat(blocks).drop_duplicates("pair")
    distances = np.unique(pairs["nominal_distance_m"].to_numpy().round(6))
    if len(distances) <= max(1, min(2 * _MOST_BINS, len(pairs) // 5)):
        return distances
    wanted = np.ptp(distances) / np.clip(len(pairs) // _PAIRS_PER_BIN, 4, _MOST_BINS)
    widths = 10.0 ** math.floor(math.log10(wanted)) * np.array([1, 2, 2.5, 5, 10])
    width = widths[np.argmin(np.abs(np.log(widths / wanted)))]
    upper = np.unique(np.ceil((distances / width).round(6)) * width).round(6)
    # A narrow bin at either end would be judged by a pair or two, so it joins its neighbour.
    inner = upper[(upper >= distances[0] + width / 2) & (upper <= distances[-1] - width / 2)]
    return np.append(inner, distances[-1])


def _terms(rows: pd.DataFrame, accuracy_m: float) -> _Terms:
    """What each row adds to each sum. None counts the rows."""

    def column(name: str) -> FloatArray:
        return rows[name].to_numpy(np.float64)

    error = column("error_m")
    answered = np.isfinite(error)
    square = np.where(answered, error, 0) ** 2
    excess = np.where(answered, column("distance_m") - column("true_distance_m"), 0)
    return {
        "pairs": None,
        "answered": answered,
        "outages": is_outage(error, accuracy_m),
        "positions": np.isfinite(column("dx_m")),
        "distances": np.isfinite(column("distance_m")),
        "excess": excess,
        "excess_squared": excess**2,
        "error_squared": square,
        "error_fourth": square**2,
        "true_distance_m": column("true_distance_m"),
    }


def _total(group: IntArray, values: np.ndarray | None) -> np.ndarray:
    if values is not None and values.dtype.kind == "f" and (missing := np.isnan(values)).any():
        values = np.where(missing, 0, values)
    return np.bincount(group, values)


def _sums(rows: pd.DataFrame, cell: IntArray, terms: _Terms, scores: list[Score]) -> pd.DataFrame:
    sums = {name: _total(cell, values) for name, values in terms.items()}
    stored = {name: rows[name].to_numpy(np.float64) for score in scores for name in score.columns}
    for name, ratio in (entry for score in scores for entry in score.summary.items()):
        above = ratio.numerator(stored)
        sums[f"{name} numerator"] = _total(cell, above)
        if ratio.denominator:
            sums[f"{name} denominator"] = _total(cell, ratio.denominator(stored))
        else:
            without = np.bincount(cell[np.isnan(above)], minlength=len(sums["pairs"]))
            sums[f"{name} denominator"] = sums["pairs"] - without
    row_of_cell = np.empty(len(sums["pairs"]), np.int64)
    row_of_cell[cell] = np.arange(len(cell))
    keys = rows[CELL].iloc[row_of_cell].astype({"plan": object, "estimator": object}).fillna({"plan": ""})
    return pd.concat([keys.reset_index(drop=True), pd.DataFrame(sums)], axis=1)


def _failures(rows: pd.DataFrame, cell: IntArray) -> pd.DataFrame:
    failed = np.isinf(rows["error_m"].to_numpy())
    failures = _merge_failures(rows[["status", "pair"]][failed].assign(cell=cell[failed], count=1))
    return failures.assign(status=failures["status"].astype(str).replace("ok", "not_finite"))


def _merge(cells: pd.DataFrame) -> tuple[pd.DataFrame, IntArray]:
    """Equal cells added up, and the new number of each old one."""
    groups = cells.groupby(CELL, sort=False)
    return groups.sum().reset_index(), groups.ngroup().to_numpy()


def _merge_failures(failures: pd.DataFrame) -> pd.DataFrame:
    groups = failures.groupby(["cell", "status"], observed=True, as_index=False)
    return groups.agg({"count": "sum", "pair": "min"})


def _by_cluster(
    cluster: IntArray, cell: IntArray, error_m: FloatArray, terms: _Terms
) -> tuple[pd.DataFrame, KeyArray]:
    """The sums of each cluster of each cell, and the errors packed with their rows of that table."""
    part, keys = pd.factorize(cell << 32 | cluster)
    sums = {name: _total(part, terms[name]) for name in CLUSTER_SUMS}
    return pd.DataFrame({"cell": keys >> 32, "cluster": keys % 2**32, **sums}), pack(part, error_m)


class _Clusters:
    """Keeps the errors, and the few sums that the intervals need, for each cluster of each cell."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._sums: list[pd.DataFrame] = []
        self._packed: list[list[KeyArray]] = [[] for _ in range(clusters_of_a_pair(kind))]
        self._so_far = 0

    def add(self, block: list[tuple[pd.DataFrame, KeyArray]], first_cell: int) -> None:
        """`block` has an entry from `_by_cluster` for each of the clusters in which a pair lies."""
        for (sums, errors), packed in zip(block, self._packed, strict=True):
            self._sums.append(sums.assign(cell=sums["cell"] + first_cell))
            packed.append(renumbered(errors, self._so_far))
            self._so_far += len(sums)

    def finish(self, final_cell: IntArray, cells: int) -> tuple[SortedErrors, pd.DataFrame]:
        """The cells' errors and spread. `final_cell` has the number of each cell that was added."""
        sums = pd.concat(self._sums, ignore_index=True)
        groups = sums.assign(cell=final_cell[sums["cell"]]).groupby(["cell", "cluster"])
        sums, final = groups.sum().reset_index(), groups.ngroup().to_numpy()
        cell, errors = sums["cell"].to_numpy(), None
        if len(self._packed) > 1:
            errors = SortedErrors([(keys, cell[final]) for keys in self._packed[0]], cells)
        blocks = [(keys, final) for packed in self._packed for keys in packed]
        self._packed.clear()
        own_errors = SortedErrors(blocks, len(sums))
        errors = errors or (own_errors if len(sums) == cells else own_errors.merged(cell, cells))
        return errors, spread_between(self._kind, sums, cell, own_errors, errors)


class _Sampler:
    """Keeps the pairs whose hash is below a share that halves whenever there are too many."""

    def __init__(self, plans: list[str]) -> None:
        self._plans = plans
        self.share = 1.0
        self._blocks: list[pd.DataFrame] = []

    def candidates(self, rows: pd.DataFrame, shared: pd.DataFrame) -> pd.DataFrame:
        """For any thread. `shared` has a row for each pair and sweep point. `add` makes the final choice."""
        draw, methods = (
            pd.util.hash_array(shared["pair"].to_numpy(np.int64)) / 2.0**64,
            len(rows) // len(shared),
        )
        wanted = np.flatnonzero(
            (shared["point"] == 0) & shared["plan"].isin(self._plans) & (draw <= self.share)
        )
        taken = rows.reindex(columns=["pair", *CELL, "error_m", *_SAMPLED]).take(subcells(wanted, methods))
        return taken.assign(draw=draw[wanted].repeat(methods))

    def add(self, candidates: pd.DataFrame) -> None:
        self._blocks.append(self._drawn(candidates))
        while sum(map(len, self._blocks)) > _SAMPLE_ROWS:
            self.share /= 2
            self._blocks = [self._drawn(pd.concat(self._blocks))]

    def rows(self) -> pd.DataFrame:
        return pd.concat(self._blocks, ignore_index=True).drop(columns="draw")

    def _drawn(self, rows: pd.DataFrame) -> pd.DataFrame:
        return rows[rows["draw"].to_numpy() <= self.share]
