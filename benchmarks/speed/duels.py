"""One case, raced by each tree and by one peer."""

from functools import partial
from typing import NamedTuple

import numpy as np

from speed.tables import figure
from speed.timing import in_turns
from speed.tracer import Raytest


class Duel(NamedTuple):
    links: int
    rows: np.ndarray
    """This tree's paths"""
    peer_rows: np.ndarray
    rates: list[float | None]
    """Links a second of each tree, or None where it cannot do the job"""
    peer_rate: float

    def speeds(self):
        return [figure(self.rates[0]), figure(self.peer_rate)]

    def ratios(self):
        return [figure(rate / self.peer_rate) if rate else "-" for rate in self.rates]


def duel(race, workers, case, peer, peer_links, *, gains, options=None):
    """The `peer` has the first `peer_links` receivers. With `gains` raytest has two threads, or else one."""
    links, options, timers, found = len(case.receivers), options or {}, {}, {}
    for name, worker in workers.items():
        tracer = worker.keep("raytest", Raytest, case)
        found[name] = tracer.rows(links, options)
        if found[name] is not None:
            with_gains = partial(tracer.gains_seconds, links, options)
            timers[name] = with_gains if gains else partial(tracer.geometry_seconds, links, 1, options)
    seconds = in_turns(timers | {"peer": peer.seconds}, race.size(4, 1))
    rates = [links / seconds[name] if name in seconds else None for name in workers]
    return Duel(links, found[race.ours.name], peer.rows(), rates, peer_links / seconds["peer"])


def ratio_titles(race):
    return ["ratio", *(f"ratio of {name}" for name in race.commits)]
