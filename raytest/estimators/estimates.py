"""What every estimator returns."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.checks import array, within
from raytest._core.errors import InputError
from raytest._core.reprs import shapes_repr
from raytest.association import Pairing

_ROW_SHAPES: dict[str, tuple[int | None, ...]] = {
    "distance_m": (),
    "clock_offset_s": (),
    "displacement_m": (3,),
    "covariance_m2": (3, 3),
    "observer_offset_s": (None,),
    "probability": (),
    "tolerance_m": (),
    "distance_interval_m": (2,),
    "mirror_displacement_m": (3,),
}


class Status(IntEnum):
    """Whether there is an estimate, or why not. Tables hold the name in lower case.

    Attributes:
        OK: There is an estimate.
        TOO_FEW_MPCS: There are fewer usable MPCs than unknowns.
        TOO_MANY_MPCS: A link has more MPCs than the estimator can take.
        NO_DIRECTIONS: The estimator needs directions, and too few MPCs have a whole one.
        ILL_CONDITIONED: The fit predicts too large an error for itself, as with directions in a plane.
        NOT_CONVERGED: A search or a fit found no answer.
        UNTRUSTED: The estimator has an answer, and gives it, but does not believe it. It counts as a failure.
        NO_PATH_IDS: The method needs the true association, and the MPC table does not give it.
        AMBIGUOUS: The answer and its mirror image fit about equally well. Both are given. It counts as a
            failure.

    Example:
        >>> from raytest.estimators import Status
        >>> Status(1).name.lower()
        'too_few_mpcs'
    """

    OK = 0
    TOO_FEW_MPCS = 1
    TOO_MANY_MPCS = 2
    NO_DIRECTIONS = 3
    ILL_CONDITIONED = 4
    NOT_CONVERGED = 5
    UNTRUSTED = 6
    NO_PATH_IDS = 7
    AMBIGUOUS = 8


@dataclass(frozen=True, eq=False)
class Estimates:
    """One row for each of n pairs, NaN where there is no answer. What an estimator does not give is None.

    Attributes:
        status: (n,) codes of `Status`, kept as uint8.
        distance_m: (n,) distance between A and B, in metres.
        clock_offset_s: (n,) B's offset minus A's, in seconds. It is 0 for the clock "sync", and the mean over
            the observers for "per-observer".
        displacement_m: (n, 3) from A to B, in metres.
        covariance_m2: (n, 3, 3) of the displacement, in m².
        observer_offset_s: (n, observers) B's offset minus A's at each observer, for "per-observer".
        pairing: From an estimator that finds its own association.
        probability: (n,) that the answer is within `tolerance_m` of the truth, as the estimator sees it.
        tolerance_m: (n,) the error in metres that `probability` is about. Without it, 0.5 m is meant.
        distance_interval_m: (n, 2) the ends of the distance's 95 % interval, in metres.
        mirror_displacement_m: (n, 3) the other answer of an AMBIGUOUS pair, in metres. NaN for other pairs.

    Example:
        >>> from raytest.estimators import Estimates, Status
        >>> found = Estimates([Status.OK, Status.UNTRUSTED], distance_m=[1.5, 9.0], clock_offset_s=[0, 0])
        >>> found.distance_m[found.status == Status.OK].tolist()
        [1.5]
    """

    status: IntArray
    distance_m: FloatArray
    clock_offset_s: FloatArray
    displacement_m: FloatArray | None = None
    covariance_m2: FloatArray | None = None
    observer_offset_s: FloatArray | None = None
    pairing: Pairing | None = None
    probability: FloatArray | None = None
    tolerance_m: FloatArray | None = None
    distance_interval_m: FloatArray | None = None
    mirror_displacement_m: FloatArray | None = None

    __repr__ = shapes_repr

    def __post_init__(self) -> None:
        fields, status = vars(self), array(self.status, "status", np.int64, (None,))
        fields["status"] = within(status, "status", 0, len(Status) - 1).astype(np.uint8)
        for name, shape in _ROW_SHAPES.items():
            if fields[name] is not None or not hasattr(Estimates, name):
                fields[name] = array(fields[name], name, np.float64, (len(status), *shape))
        if not isinstance(self.pairing, Pairing | None):
            raise InputError(f"pairing must be a Pairing or None, not a {type(self.pairing).__name__}")

    def __len__(self) -> int:
        return len(self.status)
