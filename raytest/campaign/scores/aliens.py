"""How many of a pair's MPCs are aliens, and why.

The terms are those of Dumphart et al., appendix A. Two MPCs of one observer *match* if they stem from the
same path. A selected MPC without a selected match at the other node is an *alien*.
"""

from enum import IntEnum
from operator import itemgetter

import numpy as np

from raytest._core.arrays import IntArray
from raytest._core.jit import kernel
from raytest.association import Pairing
from raytest.campaign.scores.record import Ratio, Score, Scored
from raytest.receiver import Fate


class Cause(IntEnum):
    """Why a selected MPC is an alien: what became of its path at the *other* node."""

    NONE = 0
    ABSENT = 1
    BELOW_THRESHOLD = 2
    MERGED = 3
    CUT = 4
    """Detected there, but not selected."""
    SPURIOUS = 5
    """The MPC has no path at all."""


CAUSES = tuple(cause.name.lower() for cause in Cause if cause != Cause.NONE)


def alien_causes(scored: Scored) -> list[IntArray]:
    """The `Cause` of each selected MPC of A, and of B."""
    selected, observed = scored.selected, scored.observed
    nodes = (
        (selected.mpcs.a, selected.path_id_a, observed.b),
        (selected.mpcs.b, selected.path_id_b, observed.a),
    )
    causes: list[IntArray] = []
    for (mpcs, path_id, other), match in zip(nodes, scored.matches, strict=True):
        causes.append(np.zeros(len(match), np.uint8))
        _explain(
            mpcs.offsets,
            path_id,
            match,
            other.channels.offsets,
            other.channels.path_id,
            other.truth.fate,
            causes[-1],
        )
    return causes


def _count_mpcs(scored: Scored, _: Pairing | None) -> list[np.ndarray]:
    mpcs = scored.selected.mpcs
    return [np.diff((mpcs.a.offsets + mpcs.b.offsets)[:: mpcs.observers]).astype(np.int32)]


def _count_aliens(scored: Scored, _: Pairing | None) -> list[np.ndarray]:
    matched = np.diff(scored.matched[0][:: scored.observed.observers])
    return [_count_mpcs(scored, None)[0] - 2 * matched.astype(np.int32)]


def _count_causes(scored: Scored, _: Pairing | None) -> list[np.ndarray]:
    (of_a, of_b), mpcs = alien_causes(scored), scored.selected.mpcs
    counts = scored.count(mpcs.a.offsets, of_a, len(Cause)) + scored.count(mpcs.b.offsets, of_b, len(Cause))
    return [count.astype(np.int32) for count in counts[:, Cause.NONE + 1 :].T]


@kernel
def _explain(
    offsets: IntArray,
    path_id: IntArray,
    match: IntArray,
    other_offsets: IntArray,
    other_path_id: IntArray,
    other_fate: IntArray,
    cause: IntArray,
) -> None:
    for link in range(len(offsets) - 1):
        for mpc in range(offsets[link], offsets[link + 1]):
            if match[mpc] >= 0:
                continue
            cause[mpc] = Cause.SPURIOUS.value if path_id[mpc] < 0 else Cause.ABSENT.value
            for path in range(other_offsets[link], other_offsets[link + 1]):
                if other_path_id[path] == path_id[mpc]:
                    if other_fate[path] == Fate.BELOW_THRESHOLD.value:
                        cause[mpc] = Cause.BELOW_THRESHOLD.value
                    elif other_fate[path] == Fate.MERGED.value:
                        cause[mpc] = Cause.MERGED.value
                    else:
                        cause[mpc] = Cause.CUT.value
                    break


SCORE = (
    Score(("mpcs",), _count_mpcs, {"mpcs_per_node": Ratio(lambda rows: rows["mpcs"] / 2)}),
    Score(
        ("aliens",),
        _count_aliens,
        {
            "common_mpcs": Ratio(lambda rows: (rows["mpcs"] - rows["aliens"]) / 2),
            "alien_share": Ratio(itemgetter("aliens"), itemgetter("mpcs")),
        },
        needs="path_ids",
    ),
    Score(
        tuple(f"alien_{cause}" for cause in CAUSES),
        _count_causes,
        {f"alien_{each}_share": Ratio(itemgetter(f"alien_{each}"), itemgetter("mpcs")) for each in CAUSES},
        needs="channels",
    ),
)
