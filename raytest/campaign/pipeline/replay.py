"""One pair of a run, computed again."""

from pathlib import Path

import numpy as np

from raytest._core.checks import checked
from raytest._core.errors import InputError
from raytest._core.words import did_you_mean
from raytest.campaign.config.methods import filled_in, resolve_methods
from raytest.campaign.config.settings import Campaign
from raytest.campaign.config.sites import Site
from raytest.campaign.config.user_code import find_user_code
from raytest.campaign.pipeline.outcomes import Outcome, Outcomes
from raytest.campaign.sources.registry import source_of


class Replay:
    """The pair's channels and MPCs. Users' code is imported only by `outcome`, and only that method's."""

    def __init__(self, site: Site, settings: Campaign, pair: int, point: int) -> None:
        self.pair, self.point, self.settings = pair, point, settings
        self.plan, self.scene, self.observers = site.name, site.scene, site.observers[0]
        self.placement, self.radio = site.share.placement, settings.radio
        self.draw = int(site.share.in_plan(np.array([pair - site.first_pair]))[0])
        """Its number among the pairs of its plan, on which its random draws depend"""
        self.nodes: list[str] = []
        """The names of A and B, if they were measured"""
        self.observer_names: list[str] = []
        """Those of their common observers"""
        if (data := site.measurements) is not None:
            links = data.shared_links(np.array([pair]))[0, 0]
            self.nodes = data.nodes[data.pairs[pair]].tolist()
            self.observer_names = data.observers[data.link_observer[links[links >= 0]]].tolist()
        batch = source_of(site, (settings,)).batch(np.array([pair - site.first_pair]))
        self.a, self.b = batch.pairs(0).a[0], batch.pairs(0).b[0]
        self.observed, circumstances = batch.observed(0), batch.circumstances(0)
        self.clock_a_s, self.clock_b_s, _ = circumstances.clocks
        """(observers,) the offsets that the measured delays carry"""
        self._outcomes = Outcomes(self.observed, circumstances)

    @checked
    def outcome(self, method: str) -> Outcome:
        """The method's selection, pairing and estimate."""
        methods = filled_in(self.settings)
        if method not in methods:
            raise InputError(f"the run has no method '{method}'; {did_you_mean(method, methods)}")
        chosen = methods[method]
        alone = self.settings.model_copy(update={"methods": (chosen,), "selection": chosen.selection})
        code = find_user_code([alone], [Path.cwd()], {})
        with code.importable():
            return self._outcomes.of(resolve_methods(alone, code.functions)[0])
