"""The brute-force tracers of the tests, as judges of the paths that the race times."""

import numpy as np

from raytest.tracing import trace
from speed.matching import match
from speed.tracer import ORDER
from tests.tracing.brute_force import brute_force
from tests.tracing.brute_force_edges import diffracted_by_brute_force, diffracted_rows, unmatched


def check_specular(case, rows, sequences):
    """Brute force tries every sequence of planes, for as many receivers as `sequences` allows."""
    sample = min(len(case.receivers), 200, max(1, int(sequences / (len(case.outline) + 2) ** ORDER)))
    found = brute_force(case.scene(), case.source, case.receivers[:sample], ORDER)
    truth = np.array([[receiver, *path[:3]] for receiver, paths in enumerate(found) for path in paths])
    if any(faults := match(rows[rows[:, 0] < sample], truth.reshape(-1, 4))):
        raise RuntimeError(f"{case.name}: raytest differs from brute force: {faults}")


def check_diffracted(case):
    scene, nodes = case.scene(), case.receivers
    ours = np.vstack(diffracted_rows(trace(scene, case.source, nodes, ORDER, max_diffractions=1)))
    truth = np.vstack([diffracted_by_brute_force(scene, case.source, node, ORDER, 0) for node in nodes])
    invented, missed = unmatched(ours, truth)
    if len(invented) or len(missed):
        raise RuntimeError(f"{case.name}: raytest missed {len(missed)} paths and invented {len(invented)}")
