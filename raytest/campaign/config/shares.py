"""How the placements of a plan's observers share out its pairs."""

from typing import NamedTuple

import numpy as np

from raytest._core.arrays import IntArray

_GOLDEN_32_BITS = 2654435769


class Share(NamedTuple):
    """The pairs of one placement.

    The plan's pairs are dealt out in rounds, one turn to each placement. So a pair has the same draws and
    the same observers however many pairs follow it. A placement numbers its own pairs from 0, and they are
    computed and stored together, so that each observer's images are found once.
    """

    placement: int = 0
    placements: int = 1
    turn: int = 1
    """So many pairs in a row go to one placement. They cover every distance."""

    def in_plan(self, numbers: IntArray) -> IntArray:
        """The numbers among all the plan's pairs."""
        rounds, within = np.divmod(numbers, self.turn)
        return (rounds * self.placements + self._place_in(rounds)) * self.turn + within

    def among_first(self, pairs: int) -> int:
        """How many of the plan's first pairs are its own."""
        rounds, rest = divmod(pairs, self.placements * self.turn)
        before = int(self._place_in(np.array([rounds]))[0]) * self.turn
        return rounds * self.turn + min(max(rest - before, 0), self.turn)

    def own(self, in_plan: IntArray) -> IntArray:
        """Its own numbers for those of the plan's pairs that it has."""
        numbers = in_plan // (self.placements * self.turn) * self.turn + in_plan % self.turn
        return numbers[self.in_plan(numbers) == in_plan]

    def _place_in(self, rounds: IntArray) -> IntArray:
        # The order changes each round, or a repeated table could give a row the same placement every time.
        shift = (rounds * _GOLDEN_32_BITS % 2**32) * self.placements >> 32
        return (self.placement + shift) % self.placements


WHOLE_PLAN = Share()
