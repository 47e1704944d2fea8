"""How much a solution leans on single pairings, any of which may be a merged MPC or a coincidence."""

from raytest._core.arrays import FloatArray
from raytest._core.jit import helper
from raytest._core.vectors import head
from raytest.estimators.position.robust.geometry import BISECTOR
from raytest.estimators.position.robust.state import OFFSET, RANGE, STATES, X, Y, Z, row_of
from raytest.estimators.structured_arrays import Record, Records


@helper
def rate_influence(candidates: Records, pair: Record, systems: FloatArray, solution: Record) -> None:
    """Leave out each delay equation in turn. `systems` are as the last Newton step has eliminated them."""
    shared, joint = OFFSET if pair.own_offsets else RANGE, len(systems) - 1
    solution.lone_var = solution.jackknife_var = 0.0
    for c in candidates:
        if c.weight < 0.1:
            continue
        shift, slope = (
            systems[c.link, 0],
            row_of(c.heading_slope[BISECTOR], head(c.axes, BISECTOR), c.cos, 0.0),
        )
        for k in range(STATES):
            shift[k] = slope[k]
        weight, leverage = c.weight * c.tail[BISECTOR] * c.precision[BISECTOR], 0.0
        for k in range(STATES - 1, -1, -1):
            system = systems[joint if k < shared else c.link]
            leverage += weight * shift[k] ** 2 / system[k, k]
            for row in range(k):
                shift[row] -= system[k, row] / system[k, k] * shift[k]
        for k in range(Z + 1):
            for column in range(k):
                shift[k] -= systems[joint, k, column] * shift[column]
            shift[k] /= systems[joint, k, k]
        rest = max(1.0 - leverage, 1e-6)
        added_var = (shift[X] ** 2 + shift[Y] ** 2 + shift[Z] ** 2) * weight / rest
        solution.lone_var = max(solution.lone_var, added_var)
        solution.jackknife_var += added_var * weight * c.error[BISECTOR] ** 2 / rest
