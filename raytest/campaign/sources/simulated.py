"""Sources whose MPCs come from simulated channels, through a simulated receiver."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cache
from typing import Any

from raytest._core.arrays import IntArray
from raytest._core.random import derive
from raytest.campaign.config.pairs import PairBatch
from raytest.campaign.config.settings import Campaign
from raytest.campaign.config.sites import Site
from raytest.campaign.sources.observed import Observed
from raytest.campaign.sources.privileges import anchors_of, exchange_of
from raytest.campaign.sources.receiving import (
    channel_inputs,
    clock_offsets,
    frames_of_a,
    observe,
    pair_inputs,
    receiver_inputs,
    turns_frames,
)
from raytest.campaign.sources.source import Batch, Circumstances, Memo, Source
from raytest.campaign.sources.trajectory import (
    Directions,
    adjacent_pairs,
    fit_along_trajectory,
    with_directions,
)
from raytest.channel import Channels
from raytest.receiver import Mpcs


class SimulatedSource(Source):
    def __init__(self, site: Site, points: tuple[Campaign, ...]) -> None:
        super().__init__(site, points)
        self._directions = Memo(16)

    @abstractmethod
    def channels(self, point: int, pairs: PairBatch) -> tuple[Channels, Channels]:
        """A's and B's. A link's number is `pair * observers + observer`."""

    def channels_between(self, point: int, pairs: PairBatch) -> Channels:
        """From B to A, one link for each pair. A source with a building has them."""
        raise NotImplementedError

    def batch(self, numbers: IntArray) -> Batch:
        return _SimulatedBatch(self, numbers)

    def fitted_directions(self, point: int, settings: Campaign) -> Directions:
        """From the first lap of the trajectory."""
        layout = self.layout(point)

        def fit() -> Directions:
            pairs = layout.first_lap(settings.seed)
            return fit_along_trajectory(settings, pairs, self.channels(point, pairs))

        return self._directions.get(receiver_inputs(settings), fit)


class _SimulatedBatch:
    """Each stage is kept until a point of the sweep needs another."""

    def __init__(self, source: SimulatedSource, numbers: IntArray) -> None:
        self._source, self._points, self._numbers = source, source.points, numbers
        self._pairs, self._channels, self._observed, self._between = (Memo(1) for _ in range(4))

    def pairs(self, point: int) -> PairBatch:
        settings, layout = self._points[point], self._source.layout(point)
        return self._pairs.get(pair_inputs(settings), lambda: layout.batch(settings.seed, self._numbers))

    def observed(self, point: int) -> Observed:
        settings = self._points[point]
        return self._observed.get(receiver_inputs(settings), lambda: self._observe(point, settings))

    def observed_with(self, point: int, settings: Campaign) -> tuple[Observed, Circumstances]:
        return self._observe(point, settings), self._circumstances(point, settings)

    def circumstances(self, point: int) -> Circumstances:
        return self._circumstances(point, self._points[point])

    def _circumstances(self, point: int, settings: Campaign) -> Circumstances:
        pairs = self.pairs(point)
        return Circumstances(
            clock_offsets(settings, pairs.keys, self.observed(point).observers),
            pairs.displacement_m[:, 2].copy(),
            cache(lambda: self._neighbours(point, settings)),
            frames_of_a(settings, pairs.keys),
            settings.device.heading if turns_frames(settings) else "known",
            self._privileges(point, settings),
        )

    def _privileges(self, point: int, settings: Campaign) -> dict[str, Callable[[], Any]]:
        source, pairs = self._source, self.pairs(point)
        privileges: dict[str, Callable[[], Any]] = {"distance_m": lambda: source.guessed_distance_m}
        if (scene := source.site.scene) is None:
            return privileges

        def between() -> Channels:
            return self._between.get(
                channel_inputs(self._points[point]), lambda: source.channels_between(point, pairs)
            )

        return privileges | {
            "exchange": cache(lambda: exchange_of(between(), settings, pairs)),
            "anchors": lambda: anchors_of(scene, source.site.observers[point], settings, pairs.keys),
        }

    def _channels_at(self, point: int) -> tuple[Channels, Channels]:
        inputs, pairs = channel_inputs(self._points[point]), self.pairs(point)
        return self._channels.get(inputs, lambda: self._source.channels(point, pairs))

    def _observe(self, point: int, settings: Campaign) -> Observed:
        observed = observe(settings, self._channels_at(point), self.pairs(point).keys)
        if settings.receiver.directions != "trajectory":
            return observed
        return with_directions(observed, self._source.fitted_directions(point, settings))

    def _neighbours(self, point: int, settings: Campaign) -> tuple[list[Mpcs], list[Mpcs], float]:
        batches, step_m = adjacent_pairs(self._source.layout(point), self.pairs(point))
        near = [
            observe(settings, self._source.channels(point, batch), derive(batch.keys, side), batch.keys)
            for side, batch in enumerate(batches)
        ]
        return [each.a.mpcs for each in near], [each.b.mpcs for each in near], step_m
