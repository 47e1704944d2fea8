"""One pass over a run's results, pair by pair: each method against its guess, rivals, bound and own claims.

A part's rows go by pair, then sweep point, then method, so a column folds into (pairs · points, methods).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from raytest._core.arrays import BoolArray, FloatArray, IntArray, KeyArray
from raytest.campaign import Run
from raytest.report.statistics.blocks import map_blocks, number_rows, subcells
from raytest.report.statistics.guess import GUESSES, TRUTH_COLUMNS, guess_errors, guessed_distances
from raytest.report.statistics.lineup import Lineup
from raytest.report.statistics.node_clusters import NODES, nodes_of
from raytest.report.statistics.sorted_errors import SortedErrors, pack, renumbered
from raytest.report.statistics.tally import binned, is_outage

PLACE = ["plan", "placement", "point", "nominal_distance_m"]
PROBABILITY_BINS = 10
DRAWN_GUESSES = 3

_OF_A_METHOD = ("status", "error_m", "probability", "tolerance_m", "covered", "mirror_error_m")
_BOUNDS = ("position_bound_m", "distance_bound_m")
_WITH_INTERVALS = ("won over", "lost to", "trusted", "regions", "covered")


@dataclass(frozen=True, eq=False)
class Pairwise:
    sums: pd.DataFrame
    """The columns of `PLACE` and their number `place`, `estimator`, and sums over the pairs there."""
    stated: pd.DataFrame
    """For sweep point 0: `plan`, `placement`, `estimator`, `bin`, `answers`, `stated` and `within`.

    A measured pair counts twice, with each of its nodes as the `placement`.
    """
    errors: SortedErrors
    """Untrusted and ambiguous answers count with their errors. Its cells are the rows of `sums`."""
    guess_errors: SortedErrors
    """For each `place` of `sums`, a cell for each of the first `DRAWN_GUESSES`."""
    node_sums: pd.DataFrame | None
    """For measurements, the sums that have intervals, by the row of `sums` and the node in its index."""


class _Block(NamedTuple):
    """A block's share of `Pairwise`. It numbers its own places and cells from 0."""

    sums: pd.DataFrame
    stated: list[pd.DataFrame]
    errors: KeyArray
    guess_errors: KeyArray
    node_sums: list[pd.DataFrame]


def scan_pairwise(run: Run, lineup: Lineup, accuracy_m: float, bin_edges_m: FloatArray | None) -> Pairwise:
    names = np.array([method.name for method in run.campaign.methods], object)
    constants_m = guessed_distances(run, lineup.pairs, accuracy_m)
    guess_of = lineup.entries["guess"].map(GUESSES.index).to_numpy().reshape(-1, len(names))
    bounded = lineup.entries["bounded"].to_numpy().reshape(-1, len(names))
    rivals = {rival: list(names).index(rival) for rival in lineup.contests["rival"].unique()}
    stored = run.dataset().schema.names
    shared = [name for name in ("pair", *PLACE, *TRUTH_COLUMNS) if name in stored]
    own = [name for name in (*_OF_A_METHOD, *_BOUNDS) if name in stored]

    def reduced(block: pa.Table) -> _Block:
        truth = _once_for_all_methods(block.select(shared), len(names))
        truth["nominal_distance_m"] = binned(truth["nominal_distance_m"].to_numpy(), bin_edges_m)
        place, point = number_rows(truth[PLACE]), truth["point"].to_numpy()
        cell, cells = subcells(place, len(names)), _cells(truth, place, names)
        answers, guess_m = _Answers(block, len(names), accuracy_m), guess_errors(truth, constants_m)
        nodes, totals, clustered = nodes_of(run, truth["pair"].to_numpy()), {}, {}
        for name, each in _terms(answers, guess_m, guess_of[point], bounded[point], rivals):
            totals[name] = np.bincount(cell, each.ravel()) if each.any() else 0.0
            if len(nodes) and name.startswith(_WITH_INTERVALS):
                clustered[name] = each.ravel()
        stated, of_nodes = [] if len(nodes) else [_by_probability(answers, point == 0, cell, cells)], []
        for node in nodes.repeat(len(names), axis=1):
            part, found = pd.factorize(cell << 32 | node)
            counts = {
                name: np.bincount(part, each).astype(np.int32)
                for name, each in {"pairs": None, **clustered}.items()
            }
            of_nodes.append(pd.DataFrame({"cell": found >> 32, "node": found % 2**32, **counts}))
            parts = cells.iloc[found >> 32].assign(placement=found % 2**32)
            stated.append(_by_probability(answers, point == 0, part, parts))
        return _Block(
            pd.concat([cells, pd.DataFrame({"pairs": np.bincount(cell)} | totals)], axis=1),
            stated,
            pack(cell, np.where(answers.given, answers.error_m, np.inf).ravel()),
            pack(subcells(place, DRAWN_GUESSES), guess_m[:, :DRAWN_GUESSES].ravel()),
            of_nodes,
        )

    sums, stated, errors, guessed, of_nodes, cells_so_far = [], [], [], [], [], 0
    for block in map_blocks(run, shared + own, reduced):
        sums.append(block.sums)
        stated += block.stated
        errors.append(renumbered(block.errors, cells_so_far))
        guessed.append(renumbered(block.guess_errors, cells_so_far // len(names) * DRAWN_GUESSES))
        of_nodes += [table.assign(cell=table["cell"] + cells_so_far) for table in block.node_sums]
        cells_so_far += len(block.sums)
    every = pd.concat(sums, ignore_index=True)
    every["place"] = every.groupby(PLACE, sort=False).ngroup()
    final = every["place"].to_numpy()[:: len(names)]
    return Pairwise(
        _added([every], ["place", *PLACE, "estimator"]),
        _added(stated, ["plan", "placement", "estimator", "bin"]),
        _sorted(errors, subcells(final, len(names))),
        _sorted(guessed, subcells(final, DRAWN_GUESSES)),
        _by_node(of_nodes, subcells(final, len(names))) if of_nodes else None,
    )


def _by_node(tables: list[pd.DataFrame], final_cell: IntArray) -> pd.DataFrame:
    every = pd.concat(tables, ignore_index=True)
    return every.assign(cell=final_cell[every["cell"]]).groupby(["cell", "node"]).sum()


def cluster_numbers(sums: pd.DataFrame, covers: np.ndarray | str) -> IntArray:
    """Each row's cluster, for intervals that cover "buildings", "placements", "nodes" or only "pairs"."""
    kinds = [np.isin(covers, kind) for kind in (["buildings"], ["placements", NODES])]
    return np.select(kinds, [pd.factorize(sums["plan"])[0], sums["placement"].to_numpy()], 0)


def _sorted(packed: list[KeyArray], final: IntArray) -> SortedErrors:
    blocks = [(keys, final) for keys in packed]
    packed.clear()
    return SortedErrors(blocks, final.max() + 1)


def _once_for_all_methods(shared: pa.Table, methods: int) -> pd.DataFrame:
    truth = shared.take(np.arange(0, len(shared), methods)).to_pandas(use_threads=False)
    return truth if "placement" in truth else truth.assign(placement=0)


def _cells(truth: pd.DataFrame, place: IntArray, names: np.ndarray) -> pd.DataFrame:
    """The columns of `PLACE` and `estimator`, for each method at each place."""
    first = np.unique(place, return_index=True)[1]
    cells = truth[PLACE].iloc[first.repeat(len(names))].astype({"plan": object}).fillna({"plan": ""})
    return cells.assign(estimator=np.tile(names, len(first))).reset_index(drop=True)


class _Answers:
    """A block's columns, each as (pairs · points, methods). One that an older run lacks is NaN."""

    def __init__(self, table: pa.Table, methods: int, accuracy_m: float) -> None:
        self._table, self._shape, self.accuracy_m = table, (len(table) // methods, methods), accuracy_m
        self._status = table["status"].to_pandas()
        self.error_m = self.column("error_m")
        has_numbers = np.isfinite(self.error_m)
        self.trusted, untrusted, self.ambiguous = (
            (self._status == name).to_numpy().reshape(self._shape) & has_numbers
            for name in ("ok", "untrusted", "ambiguous")
        )
        self.given = self.trusted | untrusted | self.ambiguous
        self.right = self.given & ~is_outage(self.error_m, accuracy_m)
        self.outage = ~(self.trusted & self.right)
        self.probability = self.column("probability")
        self.states_probability = self.given & np.isfinite(self.probability)
        self.within_tolerance = self.states_probability & (self.error_m <= self.column("tolerance_m"))

    def column(self, name: str) -> FloatArray:
        if name not in self._table.column_names:
            return np.broadcast_to(np.nan, self._shape)
        return self._table[name].to_numpy().reshape(self._shape)


def _terms(
    answers: _Answers, guess_m: FloatArray, guess: IntArray, bounded: BoolArray, rivals: dict[str, int]
) -> Iterator[tuple[str, np.ndarray]]:
    """What each answer adds to each sum."""
    yield from _against_guess(answers, guess_m, guess).items()
    for rival, index in rivals.items():
        yield from _against(answers, f"rival {rival}", answers.outage[:, index, None]).items()
    yield from _against_bound(answers, guess == GUESSES.index("distance"), bounded).items()
    yield from _against_claims(answers).items()


def _against(answers: _Answers, opponent: str, outage: BoolArray) -> dict[str, np.ndarray]:
    """The pairs on which only one of the two is in outage."""
    return {f"won over {opponent}": outage & ~answers.outage, f"lost to {opponent}": answers.outage & ~outage}


def _against_guess(answers: _Answers, guessed_m: FloatArray, guess: IntArray) -> dict[str, np.ndarray]:
    error_m = np.take_along_axis(guessed_m, guess, axis=1)
    outage = is_outage(error_m, answers.accuracy_m)
    near = is_outage(guessed_m[:, GUESSES.index("near"), None], answers.accuracy_m)
    return {
        "guess outages": outage,
        "near guess outages": np.where(guess == GUESSES.index("distance"), near, outage),
        "guess squares": error_m**2,
        **_against(answers, "guess", outage),
    }


def _against_bound(answers: _Answers, of_distance: BoolArray, bounded: BoolArray) -> dict[str, np.ndarray]:
    position_m, distance_m = map(answers.column, _BOUNDS)
    bound_m = np.where(bounded, np.where(of_distance, distance_m, position_m), np.nan).astype(np.float64)
    compared = answers.trusted & (bound_m > 0) & (bound_m < np.inf)
    square = np.divide(answers.error_m, bound_m, out=np.zeros(compared.shape), where=compared) ** 2
    return {
        "bounded": ~np.isnan(bound_m),
        "hopeless": bound_m > answers.accuracy_m,
        "compared": compared,
        "bound squares": np.where(compared, bound_m, 0) ** 2,
        "ratio squares": square,
        "compared and right": compared & answers.right,
        "right ratio squares": np.where(answers.right, square, 0),
    }


def _against_claims(answers: _Answers) -> dict[str, np.ndarray]:
    covered = answers.column("covered")
    mirror_right = answers.column("mirror_error_m") <= answers.accuracy_m
    return {
        "trusted": answers.trusted,
        "trusted and wrong": answers.trusted & ~answers.right,
        "given": answers.given,
        "given squares": np.where(answers.given, answers.error_m, 0) ** 2,
        "ambiguous": answers.ambiguous,
        "ambiguous and right": answers.ambiguous & (answers.right | mirror_right),
        "right": answers.right,
        "regions": answers.trusted & ~np.isnan(covered),
        "covered": answers.trusted & (covered == 1),
        "answers": answers.states_probability,
        "stated": np.where(answers.states_probability, answers.probability, 0),
        "within": answers.within_tolerance,
    }


def _by_probability(
    answers: _Answers, first_point: BoolArray, cell: IntArray, cells: pd.DataFrame
) -> pd.DataFrame:
    used = answers.states_probability & first_point[:, None]
    stated = answers.probability[used].astype(np.float64)
    # Single precision puts a stated 0.9 just below the edge of its bin.
    of_bin = np.clip(stated * PROBABILITY_BINS + 1e-6, 0, PROBABILITY_BINS - 1).astype(np.int64)
    keys, group = np.unique(cell[used.ravel()] * PROBABILITY_BINS + of_bin, return_inverse=True)
    weights = {"answers": None, "stated": stated, "within": answers.within_tolerance[used]}
    totals = {name: np.bincount(group, each).astype(np.float64) for name, each in weights.items()}
    return (
        cells[["plan", "placement", "estimator"]]
        .iloc[keys // PROBABILITY_BINS]
        .assign(bin=keys % PROBABILITY_BINS, **totals)
    )


def _added(tables: list[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    return pd.concat(tables).groupby(keys, sort=False, as_index=False).sum()
