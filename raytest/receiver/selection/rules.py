"""Which of a link's MPCs to use.

Each rule marks at most `count` a link. Of two that it rates alike it takes the earlier, so the order of the
rows does not matter. It never marks an MPC that it must rate by a value that is NaN.
"""

from collections.abc import Sequence

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray, IntArray
from raytest._core.checks import checked, within
from raytest._core.errors import InputError
from raytest._core.jit import kernel
from raytest.receiver.mpcs import MpcPairs, Mpcs
from raytest.receiver.ranking import mark_first, rises, rising_order
from raytest.receiver.selection.persistence import persists
from raytest.receiver.truth import match_ids


@checked
def select_earliest(mpcs: Mpcs, count: int) -> BoolArray:
    """Mark the earliest MPCs of each link.

    Args:
        mpcs: M measured MPCs.
        count: The most to keep on one link.

    Returns:
        (M,) mask for `Mpcs.keep`.

    Example:
        >>> from raytest.receiver import Mpcs, select_earliest
        >>> select_earliest(Mpcs([0, 3], [1e-8, 3e-8, 2e-8]), 2).tolist()
        [True, False, True]
    """
    return _first(mpcs, mpcs._delay_order(), count)


@checked
def select_strongest(mpcs: Mpcs, count: int) -> BoolArray:
    """Mark the MPCs of largest amplitude on each link.

    Args:
        mpcs: M measured MPCs. Without amplitudes the highest SINR counts, or else the smallest `delay_std_s`.
        count: The most to keep on one link.

    Returns:
        (M,) mask for `Mpcs.keep`.

    Example:
        >>> from raytest.receiver import Mpcs, select_strongest
        >>> select_strongest(Mpcs([0, 3], [1e-8, 2e-8, 3e-8], amplitude=[1, 3j, -2]), 2).tolist()
        [False, True, True]
    """
    return _highest(mpcs, _strength(mpcs), count)


@checked
def select_by_sinr(mpcs: Mpcs, count: int, *, min_sinr_db: float = 10.0) -> BoolArray:
    """Mark the MPCs of highest SINR on each link, of those that reach a level.

    Args:
        mpcs: M measured MPCs, with SINRs.
        count: The most to keep on one link.
        min_sinr_db: The level, in dB.

    Returns:
        (M,) mask for `Mpcs.keep`.

    Example:
        >>> from raytest.receiver import Mpcs, select_by_sinr
        >>> select_by_sinr(Mpcs([0, 3], [1e-8, 2e-8, 3e-8], sinr=[100, 5, 20]), 3).tolist()
        [True, False, True]
    """
    if mpcs.sinr is None:
        raise InputError("selection by SINR needs MPCs with a SINR")
    return _highest(mpcs, np.where(mpcs.sinr >= _ratio(min_sinr_db), mpcs.sinr, np.nan), count)


@checked
def select_isolated(mpcs: Mpcs, count: int, *, gap_s: float = 1e-9, margin_db: float = 10.0) -> BoolArray:
    """Mark the strongest MPCs of each link, of those that stand out from all others near them.

    An MPC with a close rival is the likeliest to merge, fade or change places at the other node.

    Args:
        mpcs: M measured MPCs, with a strength as for `select_strongest`.
        count: The most to keep on one link.
        gap_s: MPCs that are closer than this in delay are rivals, in seconds.
        margin_db: How far an MPC must be above each of its rivals, in dB.

    Returns:
        (M,) mask for `Mpcs.keep`.

    Example:
        >>> from raytest.receiver import Mpcs, select_isolated
        >>> select_isolated(Mpcs([0, 3], [10e-9, 20e-9, 20.5e-9], amplitude=[1, 5, 4]), 3).tolist()
        [True, False, False]
    """
    strength, gap_s = _strength(mpcs), within(gap_s, "gap_s", 0)
    alone = _stands_out(mpcs.offsets, mpcs._delay_order(), mpcs.delay_s, strength, gap_s, _ratio(-margin_db))
    return _highest(mpcs, np.where(alone, strength, np.nan), count)


@checked
def select_persistent(
    mpcs: Mpcs,
    count: int,
    *,
    neighbours: Sequence[Mpcs],
    step_m: float = 0.3,
    gate_deg: float = 15.0,
    share: float = 1.0,
) -> BoolArray:
    """Mark the strongest MPCs of each link, of those that are seen again at nearby positions.

    An MPC is seen again if it has a partner there: one whose delay, with the clocks aligned, has moved no
    more than `step_m` allows, and whose direction, if both are measured, lies within `gate_deg`.

    Args:
        mpcs: M measured MPCs, with a strength as for `select_strongest`.
        count: The most to keep on one link.
        neighbours: The same links at each nearby position, under any clock offsets.
        step_m: How far away those positions are at most, in metres.
        gate_deg: The widest angle between an MPC and its partner, in degrees.
        share: The share of the neighbours, from 0 to 1, in which an MPC needs a partner.

    Returns:
        (M,) mask for `Mpcs.keep`.

    Example:
        >>> from raytest.receiver import Mpcs, select_persistent
        >>> here = Mpcs([0, 3], [10e-9, 17e-9, 40e-9], amplitude=[1, 1, 1])
        >>> there = Mpcs([0, 2], [510e-9, 540.2e-9])
        >>> select_persistent(here, 3, neighbours=[there]).tolist()
        [True, False, True]
    """
    if any(neighbour.links != mpcs.links for neighbour in neighbours):
        raise InputError("selection by persistence needs the same links at every position")
    needed = within(share, "share", 0, 1) * len(neighbours) - 1e-9
    seen = sum(persists(mpcs, neighbour, step_m, gate_deg) for neighbour in neighbours)
    return _highest(mpcs, np.where(seen >= needed, _strength(mpcs), np.nan), count)


@checked
def select_common(
    mpcs: MpcPairs, path_id_a: IntArray, path_id_b: IntArray, count: int
) -> tuple[BoolArray, BoolArray]:
    """The oracle: of the paths that both nodes measured, mark those strongest at their weaker node.

    Args:
        mpcs: The MPCs of both nodes, with a strength as for `select_strongest`.
        path_id_a: (M_A,) the id of the path behind each MPC of A, or −1 for a spurious one.
        path_id_b: (M_B,) the same for B.
        count: The most to keep on one link.

    Returns:
        Masks for `Mpcs.keep`: (M_A,) for A and (M_B,) for B.

    Example:
        >>> from raytest.receiver import MpcPairs, Mpcs, select_common
        >>> a, b = (Mpcs([0, 2], [1e-8, 2e-8], amplitude=[2, 1]) for _ in "ab")
        >>> [mask.tolist() for mask in select_common(MpcPairs(a, b, 1), [4, 7], [7, 9], 2)]
        [[False, True], [True, False]]
    """
    partner = match_ids(mpcs.a.offsets, path_id_a, mpcs.b.offsets, path_id_b)
    # Partner −1 reads the NaN at the end.
    at_b = np.append(_strength(mpcs.b), np.nan)[partner]
    mask_a = _highest(mpcs.a, np.minimum(_strength(mpcs.a), at_b), count)
    mask_b = np.zeros(len(mpcs.b), np.bool_)
    mask_b[partner[mask_a]] = True
    return mask_a, mask_b


def _first(mpcs: Mpcs, order: IntArray, count: int) -> BoolArray:
    return mark_first(mpcs.offsets, order, min(within(count, "count", 0), len(mpcs)))


def _highest(mpcs: Mpcs, rating: FloatArray, count: int) -> BoolArray:
    """Marks each link's `count` MPCs of highest rating. One rated NaN is never marked."""
    cost = np.fmin(-rating, np.inf)
    if rises(mpcs.offsets, mpcs.delay_s):
        order = rising_order(mpcs.offsets, cost)
    else:
        rows = mpcs._delay_order()
        order = rows[rising_order(mpcs.offsets, cost[rows])]
    return _first(mpcs, order, count) & (rating > -np.inf)


def _ratio(level_db: float) -> float:
    """Capped, since Python raises an error where a power overflows."""
    return 10 ** (min(level_db, 3000) / 10)


def _strength(mpcs: Mpcs) -> FloatArray:
    """Power, or where amplitudes were not measured the nearest thing to it."""
    if mpcs.amplitude is not None:
        return mpcs.amplitude.real**2 + mpcs.amplitude.imag**2
    if mpcs.sinr is not None:
        return mpcs.sinr
    if mpcs.delay_std_s is not None:
        return np.maximum(mpcs.delay_std_s, 1e-30) ** -2.0
    raise InputError("this selection needs MPCs with an amplitude, a SINR or a delay's standard deviation")


@kernel
def _stands_out(
    offsets: IntArray, order: IntArray, delay_s: FloatArray, power: FloatArray, gap_s: float, tolerated: float
) -> BoolArray:
    alone = np.ones(len(delay_s), np.bool_)
    for link in range(len(offsets) - 1):
        for at in range(offsets[link], offsets[link + 1]):
            for later_at in range(at + 1, offsets[link + 1]):
                row, later = order[at], order[later_at]
                if delay_s[later] - delay_s[row] >= gap_s:
                    break
                alone[row] &= power[later] <= tolerated * power[row]
                alone[later] &= power[row] <= tolerated * power[later]
    return alone
