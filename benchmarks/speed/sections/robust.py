"""The speed of our own estimators on one thread.

Three observers, the first 12 arrivals of each link, 3 cm and 2° of noise, unknown clocks.
"""

from functools import partial

import numpy as np
from robust_cases import FIXED_NOISE

from raytest.association import associate_oracle
from raytest.campaign.config.load import load_campaign
from raytest.campaign.sources.traced import TracedSource
from raytest.estimators import distance_robust, position_pwa_curved, position_robust
from raytest.receiver import select_earliest
from speed.tables import figure, print_table
from speed.timing import best_seconds

PLANS = ("hall", "box", "l_room", "office", "warehouse")


def selected_mpcs(plan, distance_m, pairs):
    loaded = load_campaign(
        {"plan": plan, "pairs": {"distances_m": [distance_m], "count": pairs}} | FIXED_NOISE
    )
    observed = TracedSource(loaded.sites[0], loaded.points).batch(np.arange(pairs)).observed(0)
    return observed.select(*(select_earliest(node.mpcs, 12) for node in (observed.a, observed.b)))


def pairs_per_second(name, selected):
    mpcs = selected.mpcs
    job = {
        "robust": partial(position_robust, mpcs),
        "robust_distance": partial(distance_robust, mpcs),
        "pwa_curved": partial(
            position_pwa_curved, mpcs, associate_oracle(mpcs, selected.path_id_a, selected.path_id_b)
        ),
    }[name]
    job()
    return figure(len(mpcs) / best_seconds(job), 2)


def row(name, distance_m, pairs):
    rates = [pairs_per_second(name, selected_mpcs(plan, distance_m, pairs)) for plan in PLANS]
    return [f"`{name}` at {distance_m:g} m", *rates]


def run(race):
    jobs = [("robust", 0.5), ("robust", 2.5), ("robust", 5), ("robust_distance", 2.5), ("pwa_curved", 2.5)]
    with race.ours.worker() as worker:
        rows = (worker.call(row, *job, race.size(300, 3)) for job in jobs)
        print_table("Pairs a second, on one thread:", ["", *PLANS], rows)
