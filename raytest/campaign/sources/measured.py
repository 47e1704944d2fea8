"""MPCs that were measured. Their truth is the nodes' positions, and the path ids that the table states."""

from functools import cached_property

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, group_of_rows, offsets_from_counts, rows_of_groups
from raytest._core.random import derive, fan_out, seed_keys
from raytest.campaign.config.pairs import PairBatch
from raytest.campaign.config.settings import Campaign
from raytest.campaign.measured.measurements import Measurements
from raytest.campaign.sources.observed import Observed, ObservedNode
from raytest.campaign.sources.source import Batch, Circumstances, ClockOffsets, Memo, Source
from raytest.estimators import best_constant_distance
from raytest.receiver import Mpcs, Truth, apply_stress, transformed


class MeasuredSource(Source):
    @property
    def data(self) -> Measurements:
        assert self.site.measurements is not None
        return self.site.measurements

    @cached_property
    def guessed_distance_m(self) -> float:
        return best_constant_distance(self.data.distance_m, self.points[0].report.accuracy_m)

    def batch(self, numbers: IntArray) -> Batch:
        return _MeasuredBatch(self, numbers)

    def budget_sample(self, start: int, stop: int) -> IntArray:
        """None: measured errors cannot be taken out of the MPCs."""
        return np.arange(0)

    def size(self, point: int) -> tuple[int, int]:
        per_link = len(self.data.mpcs) // self.data.mpcs.links + 1
        return self.data.most_shared, per_link + self.points[point].stress.aliens


class _MeasuredBatch:
    """A pair with fewer common observers than others has empty links after its own."""

    def __init__(self, source: MeasuredSource, numbers: IntArray) -> None:
        self._source, self._data, self._numbers = source, source.data, numbers
        self._nodes, self._links = self._data.pairs[numbers].T, self._data.shared_links(numbers)
        self._observed = Memo(1)

    def pairs(self, point: int) -> PairBatch:
        keys = derive(seed_keys(self._source.points[point].seed, self._numbers), self._source.site.name)
        a, b = self._data.nodes_m[self._nodes]
        return PairBatch(self._numbers, keys, a, b, np.linalg.norm(b - a, axis=1))

    def observed(self, point: int) -> Observed:
        settings = self._source.points[point]
        inputs = settings.seed, settings.stress, settings.measured
        return self._observed.get(inputs, lambda: self._observe(point, settings))

    def observed_with(self, point: int, settings: Campaign) -> tuple[Observed, Circumstances]:
        return self._observe(point, settings), self.circumstances(point)

    def circumstances(self, point: int) -> Circumstances:
        data, measured, count = self._data, self._source.points[point].measured, len(self._numbers)
        assert measured is not None
        frames, as_measured_s = None, np.zeros(count * data.most_shared)
        if measured.heading == "unknown" and data.heading_rad is not None:
            frames = _turns(-data.heading_rad[self._nodes[0]])
        pair = np.repeat(np.arange(count), data.most_shared)
        labelled = [
            np.bincount(pair[group_of_rows(offsets)], data.path_id[rows] >= 0, count) > 0
            for offsets, rows in self._rows
        ]
        return Circumstances(
            ClockOffsets(as_measured_s, as_measured_s, np.full(count, np.nan)),
            self.pairs(point).displacement_m[:, 2].copy(),
            lambda: ([], [], 0.0),
            frames,
            measured.heading,
            {"distance_m": lambda: self._source.guessed_distance_m},
            unlabelled=~(labelled[0] & labelled[1]),
            in_plane=not data.has_heights,
        )

    @cached_property
    def _rows(self) -> list[tuple[IntArray, IntArray]]:
        """For A and for B: the offsets of the batch's links, and their rows among all MPCs."""
        found = []
        for links in self._links.reshape(2, -1):
            counts, (offsets, rows) = (
                np.zeros_like(links),
                rows_of_groups(self._data.mpcs.offsets, links[links >= 0]),
            )
            counts[links >= 0] = np.diff(offsets)
            found.append((offsets_from_counts(counts), rows))
        return found

    def _observe(self, point: int, settings: Campaign) -> Observed:
        data, keys, nodes = self._data, self.pairs(point).keys, []
        assert settings.measured is not None
        link_keys, pair_keys = fan_out(keys, data.most_shared), np.repeat(keys, data.most_shared)
        for name, node, (offsets, rows) in zip("AB", self._nodes, self._rows, strict=True):
            mpcs, plain = data.mpcs._taken(offsets, rows), np.zeros(len(rows), np.uint8)
            if settings.measured.heading == "known" and data.heading_rad is not None:
                mpcs = in_common_frame(
                    mpcs, data.heading_rad[node[group_of_rows(offsets) // data.most_shared]]
                )
            stressed = apply_stress(
                mpcs,
                Truth(np.arange(len(rows)), plain, plain),
                settings.stress,
                derive(link_keys, name),
                frame_keys=pair_keys if name == "B" else None,
            )
            nodes.append(ObservedNode(None, *stressed, data.path_id[rows] if data.has_path_ids else None))
        return Observed(nodes[0], nodes[1], data.most_shared, speed_m_s=settings.measured.speed_m_s)


def _turns(angle_rad: FloatArray) -> FloatArray:
    """(n, 3, 3) anticlockwise about the vertical."""
    cos, sin, zero = np.cos(angle_rad), np.sin(angle_rad), np.zeros(len(angle_rad))
    return np.column_stack([cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1]).reshape(-1, 3, 3)


def in_common_frame(mpcs: Mpcs, heading_rad: FloatArray) -> Mpcs:
    direction, azimuth_rad = mpcs.direction, mpcs.azimuth_rad
    if direction is not None:
        turned = transformed(_turns(heading_rad), np.nan_to_num(direction))
        direction = np.where(np.isnan(direction), np.nan, turned)
    return mpcs._with(
        direction=direction, azimuth_rad=None if azimuth_rad is None else azimuth_rad + heading_rad
    )
