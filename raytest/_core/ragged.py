"""The base of the batches of links that pass between stages."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, ClassVar, Self

import numpy as np

from raytest._core.arrays import (
    BoolArray,
    FloatArray,
    IntArray,
    kept_rows,
    offsets_from_counts,
    rows_of_groups,
)
from raytest._core.checks import array, offsets_of, within

Columns = dict[str, tuple[Any, ...]]
"""Each array's dtype, then its shape after the first axis. None is any length."""


class Links:
    """A frozen dataclass in which link `i` owns rows `offsets[i]:offsets[i + 1]`. It checks itself."""

    _ROW_COLUMNS: ClassVar[Columns]
    _LINK_COLUMNS: ClassVar[Columns] = {}
    offsets: IntArray
    delay_s: FloatArray

    def __post_init__(self) -> None:
        fields = vars(self)
        fields["delay_s"] = array(self.delay_s, "delay_s", np.float64, (None,))
        self._recheck()
        for columns, count in ((self._ROW_COLUMNS, len(self)), (self._LINK_COLUMNS, self.links)):
            for name, (dtype, *shape) in columns.items():
                if fields[name] is not None or not hasattr(type(self), name):
                    fields[name] = array(fields[name], name, dtype, (count, *shape))

    def _recheck(self) -> None:
        """What an edit in place can spoil, and a kernel relies on."""
        array(self.delay_s, "delay_s", np.float64, finite=True)
        vars(self)["offsets"] = offsets_of(self.offsets, "offsets", len(self))

    def __len__(self) -> int:
        return len(self.delay_s)

    @property
    def links(self) -> int:
        """The number of links."""
        return len(self.offsets) - 1

    def keep(self, mask: BoolArray) -> Self:
        """The same links with only the marked rows.

        Args:
            mask: (rows,) True for each row to keep.

        Returns:
            A new batch.

        Example:
            >>> from raytest.receiver import Mpcs
            >>> Mpcs([0, 2], [1e-8, 2e-8]).keep([False, True]).delay_s.tolist()
            [2e-08]
        """
        offsets_of(self.offsets, "offsets", len(self))
        with suppress(ValueError):
            # Zeros and ones will do. Other numbers would be row numbers, given by mistake.
            marks = np.asarray(mask)
            mask = marks == 1 if marks.dtype.kind in "iu" and np.isin(marks, (0, 1)).all() else mask
        return self._taken(*kept_rows(self.offsets, array(mask, "mask", np.bool_, (len(self),))))

    def take_links(self, links: IntArray) -> Self:
        """The given links, in the given order.

        Args:
            links: (n,) numbers of links, from 0.

        Returns:
            A new batch of n links.

        Example:
            >>> from raytest.receiver import Mpcs
            >>> Mpcs([0, 1, 3], [1e-8, 2e-8, 3e-8]).take_links([1]).delay_s.tolist()
            [2e-08, 3e-08]
        """
        offsets_of(self.offsets, "offsets", len(self))
        links = within(array(links, "links", np.int64, (None,)), "links", 0, self.links - 1)
        return self._taken(*rows_of_groups(self.offsets, links), links)

    @classmethod
    def _unchecked(cls, **columns: Any) -> Self:
        """For columns that raytest has made itself. Those left out have their defaults."""
        built = object.__new__(cls)
        vars(built).update(
            {name: getattr(cls, name, None) for name in cls.__annotations__ if name[0] != "_"}, **columns
        )
        return built

    def _with(self, **columns: Any) -> Self:
        """`dataclasses.replace` without the checks, for columns that raytest has made itself."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **columns)
        return changed

    def _taken(self, offsets: IntArray, rows: IntArray, links: IntArray | None = None) -> Self:
        """Rows of a checked batch need no new check."""
        taken = self._with(offsets=offsets)
        fields = vars(taken)
        for columns, index in ((self._ROW_COLUMNS, rows), (self._LINK_COLUMNS, links)):
            if index is not None:
                fields |= {
                    name: fields[name].take(index, axis=0) for name in columns if fields[name] is not None
                }
        return taken

    @classmethod
    def _joined(cls, batches: Sequence[Self]) -> Self:
        """The links of one batch after those of another."""
        counts = np.concatenate([np.diff(batch.offsets) for batch in batches])
        joined = batches[0]._with(offsets=offsets_from_counts(counts))
        for name in (*cls._ROW_COLUMNS, *cls._LINK_COLUMNS):
            if getattr(joined, name) is not None:
                vars(joined)[name] = np.concatenate([getattr(batch, name) for batch in batches])
        return joined
