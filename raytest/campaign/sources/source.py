"""What the pipeline asks of a source of MPCs."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest.campaign.config.pairs import PairBatch, PairLayout
from raytest.campaign.config.settings import Campaign
from raytest.campaign.config.sites import Site
from raytest.campaign.sources.observed import Observed
from raytest.estimators import best_constant_distance
from raytest.receiver import Heading, Mpcs

Value = TypeVar("Value")


class ClockOffsets(NamedTuple):
    a_s: FloatArray
    """(links,)"""
    b_s: FloatArray
    between_s: FloatArray
    """(pairs,) B's minus A's, averaged over the observers"""


class Circumstances(NamedTuple):
    """What is known of some pairs beside their MPCs. A method gets only what its settings ask for."""

    clocks: ClockOffsets
    height_difference_m: FloatArray
    neighbours: Callable[[], tuple[list[Mpcs], list[Mpcs], float]]
    """A's and B's MPCs at the adjacent points of a trajectory, and the longest step to them."""
    frames: FloatArray | None = None
    """(pairs, 3, 3) from the building's frame to A's, if they differ. It is truth, for the scoring alone."""
    heading: Heading = "known"
    """Whether the nodes know how their frames are turned against each other."""
    privileges: Mapping[str, Callable[[], Any]] = MappingProxyType({})
    """What only the baselines are told, as in `SideInformation`."""
    unlabelled: BoolArray | None = None
    """(pairs,) those for which an oracle lacks the path ids."""
    in_plane: bool = False
    """Whether the true heights are unknown, so that only x and y can be scored."""


class Batch(Protocol):
    """Some pairs of a site, at any point of the sweep."""

    def pairs(self, point: int) -> PairBatch: ...

    def observed(self, point: int) -> Observed: ...

    def observed_with(self, point: int, settings: Campaign) -> tuple[Observed, Circumstances]:
        """The same channels with another receiver, device or stress, for the error budget."""

    def circumstances(self, point: int) -> Circumstances: ...


class Source(ABC):
    """The MPCs of one site, and what all its chunks share. Any thread may use it."""

    def __init__(self, site: Site, points: tuple[Campaign, ...]) -> None:
        self.site, self.points = site, points
        self._layouts = Memo(16)

    def layout(self, point: int) -> PairLayout:
        pairs = self.points[point].pairs
        return self._layouts.get(pairs, lambda: PairLayout(self.site, pairs))

    @cached_property
    def guessed_distance_m(self) -> float:
        """One for all points of the sweep, or a sweep over the distance would give it away."""
        distances_m: list[Any] = []
        for pairs, point in {each.pairs: index for index, each in enumerate(self.points)}.items():
            if pairs.layout in ("random", "grid"):
                distances_m.append(pairs.distances_m)
            else:
                listed = self.layout(point).listed
                distances_m.append(np.linalg.norm(listed[:, 1] - listed[:, 0], axis=1))
        return best_constant_distance(np.concatenate(distances_m), self.points[0].report.accuracy_m)

    def budget_sample(self, start: int, stop: int) -> IntArray:
        """Those of these pairs that go through the error budget."""
        return self.layout(0).sample(self.points[0].report.budget_pairs, start, stop)

    @abstractmethod
    def batch(self, numbers: IntArray) -> Batch:
        """The pairs with these numbers within the site."""

    @abstractmethod
    def size(self, point: int) -> tuple[int, int]:
        """The observers, and roughly the paths of a link, weighted by the memory that each takes."""


class Memo:
    """The last few values made, by key. A thread that needs a value in the making waits for it."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.RLock()
        self._entries: list[tuple[Any, Any]] = []

    def get(self, key: Any, make: Callable[[], Value]) -> Value:
        with self._lock:
            for known, value in self._entries:
                if known == key:
                    return value
            del self._entries[: max(0, len(self._entries) + 1 - self._size)]
            self._entries.append((key, made := make()))
            return made
