"""The probability of each pairing, given that an MPC has at most one partner, by belief propagation.

`at_a` and `at_b` are (observers, MOST_MPCS) scratch, for the sum of the messages that each MPC gets.
"""

import math

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.jit import helper
from raytest.estimators.structured_arrays import Records

_SWEEPS = 4


@helper
def weigh(candidates: Records, at_a: FloatArray, at_b: FloatArray, are_certain: bool) -> None:
    """Set each candidate's weight. Pairings that `are_certain` only share theirs among their readings."""
    for c in candidates:
        c.total = 0.0
        candidates[c.head].total += c.odds
    for _ in range(0 if are_certain else _SWEEPS):
        for c in candidates:
            at_a[c.link, c.i] = at_b[c.link, c.j] = 1.0
        for c in candidates:
            at_a[c.link, c.i] += c.total * c.to_a
        for c in candidates:
            c.to_b = c.total / max(at_a[c.link, c.i] - c.total * c.to_a, 1.0)
            at_b[c.link, c.j] += c.to_b
        for c in candidates:
            c.to_a = 1.0 / max(at_b[c.link, c.j] - c.to_b, 1.0)
    for c in candidates:
        head = candidates[c.head]
        c.weight = c.odds / (head.total + 1e-300) * (1.0 if are_certain else head.to_b / at_b[c.link, c.j])


@helper
def conclude(
    candidates: Records, at_a: FloatArray, at_b: FloatArray, partner: IntArray
) -> tuple[float, float]:
    """Write out the pairings that are more likely than not.

    Returns the log odds summed over associations (Bethe's approximation), and the expected number paired.
    """
    for link in range(partner.shape[0]):
        for i in range(partner.shape[1]):
            partner[link, i] = -1
    evidence = paired = 0.0
    for c in candidates:
        at_a[c.link, c.i] = at_b[c.link, c.j] = 1.0
    for c in candidates:
        at_a[c.link, c.i] += c.total * c.to_a
        at_b[c.link, c.j] += c.to_b
        evidence -= math.log(1.0 + c.to_a * c.to_b)
        paired += c.weight
        if c.to_a * c.to_b > 1.0:
            partner[c.link, c.i] = c.j
    for c in candidates:
        evidence += math.log(at_a[c.link, c.i] * at_b[c.link, c.j])
        at_a[c.link, c.i] = at_b[c.link, c.j] = 1.0
    return evidence, paired
