"""The paper's association: a linear assignment on directions and delays, with a gate on the angle."""

import math
from dataclasses import replace
from typing import Literal

from raytest._core.checks import checked
from raytest._core.errors import InputError
from raytest.association.cost import GATE_DEG, cheapest_pairing
from raytest.association.kernel_arrays import Clock
from raytest.association.pairing import Pairing
from raytest.association.procrustes import align_frames
from raytest.receiver import MpcPairs


@checked
def associate_hungarian(
    mpcs: MpcPairs,
    *,
    clock: Clock = "async",
    gate_deg: float = GATE_DEG,
    delay_spread_s: float | None = None,
    directions: Literal["node", "observer", "both"] = "node",
    align: bool = False,
    max_cost: float | None = None,
) -> Pairing:
    """Pair as many MPCs of each link as the gate allows, at the least total cost.

    J(k, l) = ‖e_B,l − e_A,k‖² + ((τ_B,l − μ_B) − (τ_A,k − μ_A))² / τ_rms², where μ is a link's mean delay.
    An MPC without a whole direction is never paired. The two sets may differ in size.

    Args:
        mpcs: The MPCs of a batch of pairs.
        clock: With "sync", μ is 0.
        gate_deg: MPCs whose directions are more than this many degrees apart are never paired. 180 is no
            gate.
        delay_spread_s: τ_rms in seconds. By default, the RMS spread of the pair's own delays about their
            links' means.
        directions: Which directions count: those at the nodes, those at the observer, or both, each with its
            own term and gate.
        align: First turn B's frame onto A's, as `align_frames` does.
        max_cost: A cut-off on J, as in the OSPA metric: two MPCs stay unpaired at this cost, so none that
            cost more are paired. The gate of 30° alone costs 0.268.

    Returns:
        The pairing, with each link's rows in the order of A's rows.

    Example:
        >>> from raytest.association import associate_hungarian
        >>> from raytest.receiver import MpcPairs, Mpcs
        >>> a = Mpcs([0, 2], [20e-9, 21e-9], direction=[[1, 0, 0], [0, 1, 0]])
        >>> b = Mpcs([0, 2], [19e-9, 22e-9], direction=[[0.1, 1, 0], [1, 0.1, 0]])
        >>> associate_hungarian(MpcPairs(a, b, observers=1)).b.tolist()
        [1, 0]
    """
    if not 0 < gate_deg <= 180:
        raise InputError(f"gate_deg must be above 0 and at most 180, not {gate_deg}")
    if delay_spread_s is not None and not delay_spread_s > 0:
        raise InputError(f"delay_spread_s must be above 0, not {delay_spread_s}")
    if max_cost is not None and not max_cost > 0:
        raise InputError(f"max_cost must be above 0, not {max_cost}")
    if directions != "node" and (mpcs.a.observer_direction is None or mpcs.b.observer_direction is None):
        raise InputError(f"directions = {directions!r} needs MPCs with directions at the observer")
    if directions == "observer":
        a, b = (replace(node, direction=node.observer_direction) for node in (mpcs.a, mpcs.b))
        mpcs = replace(mpcs, a=a, b=b)
    elif align:
        mpcs = align_frames(mpcs, clock=clock)[0]
    return cheapest_pairing(
        mpcs, clock, gate_deg, delay_spread_s or 0.0, directions == "both", max_cost or math.inf
    )
