"""The stored tables. Rows go by pair, then sweep point, then method, so chunks just follow each other."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from raytest._core.arrays import FloatArray
from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.config.pairs import PairBatch
from raytest.campaign.config.sweep import sweep_points
from raytest.campaign.pipeline.chunks import Chunk
from raytest.campaign.pipeline.claims import claim_columns
from raytest.campaign.pipeline.outcomes import Outcome
from raytest.campaign.scores.record import Knowns, Scored
from raytest.campaign.scores.registry import knowns_columns, score_columns
from raytest.campaign.sources.observed import Observed
from raytest.campaign.sources.receiving import turns_frames
from raytest.estimators import ResolvedMethod, Status, estimate_columns

_ANSWERS = ("distance_m", "dx_m", "dy_m", "dz_m", "clock_offset_s", "error_m")


class _Statuses:
    """Numbers the built-in statuses, and the messages of users' functions as they turn up."""

    def __init__(self) -> None:
        self.codes = {status.name.lower(): status.value for status in Status}

    def columns(self, outcome: Outcome, pairs: PairBatch) -> dict[str, np.ndarray]:
        columns = estimate_columns(outcome.estimates) | {"error_m": outcome.error_m(pairs.displacement_m)}
        columns["status"] = columns["status"].astype(np.int32)
        if outcome.errors:
            failed = np.isin(np.arange(len(pairs)), list(outcome.errors))
            columns |= {name: np.where(failed, np.nan, columns[name]) for name in _ANSWERS}
            for pair, message in outcome.errors.items():
                columns["status"][pair] = self.codes.setdefault(message, len(self.codes))
        return columns


class ResultRows:
    def __init__(self, loaded: LoadedCampaign, chunk: Chunk) -> None:
        self._loaded, self._chunk = loaded, chunk
        self._shape = (chunk.pairs, len(loaded.points), len(loaded.campaign.methods))
        self._statuses = _Statuses()
        self._turned = loaded.campaign.measured is not None or any(map(turns_frames, loaded.points))
        self._columns: dict[str, np.ndarray] = {}

    def add(
        self,
        point: int,
        pairs: PairBatch,
        observed: Observed,
        outcomes: Sequence[Outcome],
        true_clock_offset_s: Sequence[FloatArray],
        methods: Sequence[ResolvedMethod],
    ) -> None:
        displacement_m = pairs.displacement_m
        truth = {"true_distance_m": np.linalg.norm(displacement_m, axis=1)}
        seen_from_a = outcomes[0].in_own_frame(displacement_m)
        truth |= {f"true_d{axis}_m": seen_from_a[:, index] for index, axis in enumerate("xyz")}
        place = {f"a_{axis}_m": pairs.a[:, index] for index, axis in enumerate("xyz")}
        if self._turned:
            # B's place no longer follows from A's and the displacement.
            place |= {f"b_{axis}_m": pairs.b[:, index] for index, axis in enumerate("xyz")}
        place["nominal_distance_m"] = pairs.nominal_distance_m
        scores: dict[Any, dict[str, np.ndarray]] = {}
        scored = {each.selected: Scored(observed, each.selected, displacement_m) for each in outcomes}
        for method, outcome in enumerate(outcomes):
            selected, pairing = outcome.selected, outcome.pairing
            for key, of_pairing in ((selected, False), ((selected, pairing), True)):
                if key not in scores:
                    scores[key] = score_columns(scored[selected], pairing, of_pairing=of_pairing)
            knowns = Knowns(methods[method].clock, methods[method].planar)
            if (selected, knowns) not in scores:
                scores[selected, knowns] = knowns_columns(scored[selected], knowns)
            columns = self._statuses.columns(outcome, pairs) | truth
            columns |= {"true_clock_offset_s": true_clock_offset_s[method]} | place
            columns |= scores[selected] | scores[selected, pairing] | scores[selected, knowns]
            columns |= claim_columns(outcome, displacement_m, knowns.planar)
            for name, values in columns.items():
                if name not in self._columns:
                    self._columns[name] = np.empty(self._shape, values.dtype)
                self._columns[name][:, point, method] = values

    def table(self) -> pa.Table:
        loaded, chunk = self._loaded, self._chunk
        pair, point, method = np.indices(self._shape).reshape(3, -1)
        values: dict[str, Any] = {name: column.ravel() for name, column in self._columns.items()}
        values["status"] = _categories(values["status"], list(self._statuses.codes))
        swept = sweep_points(loaded.campaign.sweep)
        settings = {key: _swept_column([each[key] for each in swept], point) for key in loaded.campaign.sweep}
        labels = {"pair": chunk.first_pair + pair, "point": point.astype(np.int32)}
        values["placement"] = np.full(len(pair), loaded.sites[chunk.site].share.placement, np.int32)
        if (data := loaded.sites[chunk.site].measurements) is not None:
            for name, node in zip(("node_a", "node_b"), data.pairs[chunk.start : chunk.stop].T, strict=True):
                used, code = np.unique(node, return_inverse=True)
                values[name] = _categories(code[pair], data.nodes[used].tolist())
        return pa.table(labels | _names(loaded, chunk, method) | settings | values)


def _names(loaded: LoadedCampaign, chunk: Chunk, method: np.ndarray) -> dict[str, pa.Array]:
    return {
        "plan": _categories(np.zeros(len(method)), [loaded.sites[chunk.site].name]),
        "estimator": _categories(method, [each.name for each in loaded.campaign.methods]),
    }


def _categories(codes: np.ndarray, names: Sequence[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(codes.astype(np.int32), pa.array(names, pa.string()))


def _swept_column(values: list[Any], point: np.ndarray) -> pa.Array:
    """Numbers or flags where every value is one, and text otherwise."""
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds == {bool}:
        return pa.array(np.array(values)[point])
    labels = [value if isinstance(value, str) else json.dumps(value) for value in values]
    distinct = list(dict.fromkeys(labels))
    return _categories(np.array([distinct.index(label) for label in labels])[point], distinct)
