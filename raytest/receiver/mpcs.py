"""Measured multipath components. They hold no truth, so nothing that reads them can cheat."""

import copy
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray, IntArray
from raytest._core.checks import array, checked, offsets_of, within
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.errors import InputError
from raytest._core.ragged import Columns, Links
from raytest._core.reprs import shapes_repr
from raytest.receiver.ranking import rises, rising_order

_LENGTH_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Mpcs(Links):
    """The M measured MPCs of a batch of L links. A column that was not measured is None.

    A link's rows may come in any order, and they keep it. Raytest's receivers give them in order of delay.

    Directions are scaled to unit length. NaN marks a component that was not measured: such a row stays as
    it is, and a method that needs a whole direction passes over it. A zero or infinite row becomes NaN.
    An azimuth without an elevation fixes no component, so it has a column of its own.

    Attributes:
        offsets: (L + 1,) link `i` owns rows `offsets[i]:offsets[i + 1]`.
        delay_s: (M,) delays in seconds, with the link's clock offset.
        delay_std_s: (M,) standard deviation of each delay, in seconds.
        direction: (M, 3) unit direction of travel at the node.
        direction_std_rad: (M,) RMS angle between the measured and the true direction, in radians. Where
            only a part of the direction was measured, it is the RMS error of that part.
        observer_direction: (M, 3) unit direction of travel at the observer.
        amplitude: (M,) complex amplitudes. Where only the power was measured, its root.
        sinr: (M,) signal to interference and noise, as a ratio, not in dB.
        azimuth_rad: (M,) where each MPC comes from, in radians anticlockwise from the node's +x. That is
            opposite to its direction of travel. NaN where there is none; a whole `direction` needs none.
        observer_azimuth_rad: (M,) where each MPC leaves the observer for, in radians anticlockwise from the
            observer's +x. That is along its direction of travel.
        direction_bias_rad: (M,) the part of `direction_std_rad` that comes from the antennas' calibration,
            and so does not average out over a node's MPCs.
        front: (M, 3) the unit vector that a line or a plane of antennas faces along, if it reports every
            path as if it came from that side. The path may have come from the mirror image.
        front_probability: (M,) that it did come from the front. Without it, both sides are equally likely.

    Example:
        >>> from raytest.receiver import Mpcs
        >>> mpcs = Mpcs([0, 1, 2], [1e-8, 3e-8], direction=[[0, 0, 2], [3, 4, 0]])
        >>> mpcs.links, mpcs.direction.tolist()
        (2, [[0.0, 0.0, 1.0], [0.6, 0.8, 0.0]])
    """

    offsets: IntArray
    delay_s: FloatArray
    delay_std_s: FloatArray | None = None
    direction: FloatArray | None = None
    direction_std_rad: FloatArray | None = None
    observer_direction: FloatArray | None = None
    amplitude: ComplexArray | None = None
    sinr: FloatArray | None = None
    azimuth_rad: FloatArray | None = None
    observer_azimuth_rad: FloatArray | None = None
    direction_bias_rad: FloatArray | None = None
    front: FloatArray | None = None
    front_probability: FloatArray | None = None

    _ROW_COLUMNS: ClassVar[Columns] = {
        "delay_s": (np.float64,),
        "delay_std_s": (np.float64,),
        "direction": (np.float64, 3),
        "direction_std_rad": (np.float64,),
        "observer_direction": (np.float64, 3),
        "amplitude": (np.complex128,),
        "sinr": (np.float64,),
        "azimuth_rad": (np.float64,),
        "observer_azimuth_rad": (np.float64,),
        "direction_bias_rad": (np.float64,),
        "front": (np.float64, 3),
        "front_probability": (np.float64,),
    }

    __repr__ = shapes_repr

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("direction", "observer_direction", "front"):
            if vars(self)[name] is not None:
                vars(self)[name] = unit_rows(vars(self)[name])

    def take_rows(self, offsets: IntArray, rows: IntArray) -> "Mpcs":
        """The given rows, grouped into new links.

        Args:
            offsets: (links + 1,) new link `i` gets `rows[offsets[i]:offsets[i + 1]]`.
            rows: (n,) numbers of rows, from 0.

        Returns:
            A new batch of n MPCs.

        Example:
            >>> from raytest.receiver import Mpcs
            >>> Mpcs([0, 3], [1e-8, 2e-8, 3e-8]).take_rows([0, 1, 2], [2, 0]).delay_s.tolist()
            [3e-08, 1e-08]
        """
        rows = within(array(rows, "rows", np.int64, (None,)), "rows", 0, len(self) - 1)
        return self._taken(offsets_of(offsets, "offsets", len(rows)), rows)

    def _delay_order(self, rows: IntArray | None = None) -> IntArray:
        """The rows that put each link in order of delay: all M, or those at `rows`. Ties keep their order."""
        if rises(self.offsets, self.delay_s):
            return np.arange(len(self)) if rows is None else rows
        return rising_order(self.offsets, self.delay_s)[slice(None) if rows is None else rows]


def unit_rows(vectors: FloatArray) -> FloatArray:
    """A copy is made only if some row is not of unit length."""
    fine = np.abs(np.einsum("ij,ij->i", vectors, vectors) - 1) <= 2 * _LENGTH_TOLERANCE
    if fine.all():
        return vectors
    wrong = ~fine & (np.isinf(vectors).any(axis=1) | ~np.isnan(vectors).any(axis=1))
    length = np.hypot.reduce(vectors[wrong], axis=1, keepdims=True)
    vectors = vectors.copy()
    vectors[wrong] /= np.where((length > 0) & (length < np.inf), length, np.nan)
    return vectors


@dataclass(frozen=True, eq=False)
class MpcPairs:
    """The MPCs of nodes A and B for a batch of pairs. A link's number is `pair * observers + observer`.

    Attributes:
        a: Node A's MPCs, with one link for each pair and observer.
        b: Node B's MPCs, with the same links.
        observers: The number of observers of each pair.
        speed_m_s: The speed of the waves, in m/s.

    Example:
        >>> from raytest.receiver import MpcPairs, Mpcs
        >>> a, b = Mpcs([0, 1, 2], [1e-8, 2e-8]), Mpcs([0, 1, 2], [1.1e-8, 1.9e-8])
        >>> len(MpcPairs(a, b, observers=2)), len(MpcPairs(a, b, observers=1))
        (1, 2)
    """

    a: Mpcs
    b: Mpcs
    observers: int
    speed_m_s: float = SPEED_OF_LIGHT

    __repr__ = shapes_repr

    def __post_init__(self) -> None:
        self._recheck()

    def _recheck(self) -> None:
        vars(self).update(_checked_numbers(self.a, self.b, self.observers, self.speed_m_s))

    def __len__(self) -> int:
        return self.a.links // self.observers

    def take_pairs(self, pairs: IntArray) -> "MpcPairs":
        """The given pairs, in the given order.

        Args:
            pairs: (n,) numbers of pairs, from 0.

        Returns:
            A new batch of n pairs.

        Example:
            >>> from raytest.receiver import MpcPairs, Mpcs
            >>> a, b = Mpcs([0, 1, 2], [1e-8, 2e-8]), Mpcs([0, 1, 2], [1.1e-8, 1.9e-8])
            >>> MpcPairs(a, b, observers=1).take_pairs([1]).b.delay_s.tolist()
            [1.9e-08]
        """
        pairs = within(array(pairs, "pairs", np.int64, (None,)), "pairs", 0, len(self) - 1)
        links = (pairs[:, None] * self.observers + np.arange(self.observers)).ravel()
        # Pairs of a checked batch need no new check.
        taken = copy.copy(self)
        vars(taken).update(a=self.a.take_links(links), b=self.b.take_links(links))
        return taken


@checked
def _checked_numbers(a: Mpcs, b: Mpcs, observers: int, speed_m_s: float) -> dict[str, float]:
    if a.links != b.links:
        raise InputError(f"a and b need the same number of links, not {a.links} and {b.links}")
    if observers < 1 or a.links % observers:
        raise InputError(f"observers must be at least 1 and divide the {a.links} links, not {observers}")
    return {"observers": observers, "speed_m_s": within(speed_m_s, "speed_m_s", 1e-30, 1e30)}
