"""MPCs from paths that are traced in a building."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from raytest._core.errors import naming
from raytest._core.random import derive
from raytest.campaign.config.pairs import PairBatch
from raytest.campaign.config.settings import Campaign
from raytest.campaign.config.sites import Site
from raytest.campaign.first_run.remedy import as_flags, less_tracing
from raytest.campaign.sources.interleave import interleave
from raytest.campaign.sources.simulated import SimulatedSource
from raytest.campaign.sources.source import Memo
from raytest.channel import Channels, LinkTracer, frequencies
from raytest.scene import scene_digest
from raytest.tracing import TreeTooLargeError

_DIFFRACTED_PER_PATH = 6
"""A guess for a room with doors and pillars, which only sizes the chunks."""
_TOUCHING_M = 1e-4

_kept: list[Memo] = []


@contextmanager
def keeping_tracers() -> Iterator[None]:
    """Within it, sources share their trees. A report then need not grow again those of its run."""
    _kept.append(memo := Memo(4))
    try:
        yield
    finally:
        _kept.remove(memo)


class TracedSource(SimulatedSource):
    def __init__(self, site: Site, points: tuple[Campaign, ...]) -> None:
        super().__init__(site, points)
        assert site.scene is not None
        self._tracers, self._geometry = next(iter(_kept), Memo(4)), scene_digest(site.scene)

    def channels(self, point: int, pairs: PairBatch) -> tuple[Channels, Channels]:
        settings, keys = self.points[point], derive(pairs.keys, "clutter")
        inputs = self._geometry, self.site.observers[point].tolist(), settings.tracing
        tracers = self._tracers.get(inputs, lambda: self._build_tracers(point))
        radio, clutter = settings.radio, settings.clutter
        with self._advising(point):
            a, b = (
                interleave(
                    [each.channels(nodes, radio, clutter, keys, moment, threads=1) for each in tracers]
                )
                for moment, nodes in enumerate((pairs.a, pairs.b))
            )
        return a, b

    def channels_between(self, point: int, pairs: PairBatch) -> Channels:
        """Each B needs images of its own. The clutter stands as in A's snapshot."""
        assert self.site.scene is not None
        settings, keys, links = self.points[point], derive(pairs.keys, "clutter"), []
        # Nodes at one place would have no direct path.
        together = np.linalg.norm(pairs.displacement_m, axis=1, keepdims=True) < _TOUCHING_M
        senders = np.where(together, pairs.a + np.array([0.0, 0.0, _TOUCHING_M]), pairs.b)
        for pair, (a, b) in enumerate(zip(pairs.a, senders, strict=True)):
            with naming("tracing"):
                tracer = LinkTracer(self.site.scene, b, **settings.tracing.model_dump())
            links.append(
                tracer.channels(a, settings.radio, settings.clutter, keys[pair : pair + 1], threads=1)
            )
        return Channels._joined(links)

    def size(self, point: int) -> tuple[int, int]:
        tracing, bands = self.points[point].tracing, len(frequencies(self.points[point].radio))
        order = tracing.max_order
        in_a_box = (2 * order + 1) * (2 * order**2 + 2 * order + 3) // 3
        paths = (
            in_a_box * (1 + tracing.max_transmissions) * (1 + _DIFFRACTED_PER_PATH * tracing.max_diffractions)
        )
        return len(self.site.observers[point]), paths * (1 + bands // 6)

    def _build_tracers(self, point: int) -> list[LinkTracer]:
        assert self.site.scene is not None
        limits = self.points[point].tracing.model_dump()
        with naming("tracing"), self._advising(point):
            return [LinkTracer(self.site.scene, each, **limits) for each in self.site.observers[point]]

    @contextmanager
    def _advising(self, point: int) -> Iterator[None]:
        """The tracer's own advice suits one observer, and the next may be refused again."""
        assert self.site.scene is not None
        try:
            yield
        except TreeTooLargeError as error:
            changes = less_tracing(self.site.scene, self.site.observers[point], self.points[point])
            if not changes:
                raise
            advice = f"Simplify the mesh, or use limits that fit all observers: {as_flags(changes)}"
            raise TreeTooLargeError(error.cause, advice) from None
