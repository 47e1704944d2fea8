"""All that a measured campaign knows, as flat arrays."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, group_of_rows, offsets_from_counts, rows_of_groups
from raytest._core.atomic import replacing
from raytest._core.errors import InputError
from raytest.receiver import Mpcs

_PARTS = {
    "positions": ("nodes", "nodes_m", "has_heights", "heading_rad", "observers_m"),
    "pairs": ("pairs", "pairs_found"),
}


@dataclass(frozen=True, eq=False)
class Measurements:
    """N nodes, O observers, the L links between them with their M MPCs, and P pairs of nodes."""

    nodes: np.ndarray
    """(N,) names, in natural order"""
    nodes_m: FloatArray
    """(N, 3) with z = 0 if there are no heights"""
    has_heights: bool
    heading_rad: FloatArray | None
    """(N,) each node's +x, anticlockwise from that of the positions. None if the table does not say."""
    observers: np.ndarray
    """(O,) names, in natural order"""
    observers_m: FloatArray | None
    """(O, 3) if they are given, with z = NaN if that table has no heights"""
    link_node: IntArray
    """(L,) Links go by node, then by observer."""
    link_observer: IntArray
    mpcs: Mpcs
    """Of the L links, with directions in each node's own frame"""
    path_id: IntArray
    """(M,) −1 where there is none. Equal ones of one observer mean the same path."""
    pairs: IntArray
    """(P, 2) the nodes A and B"""
    pairs_found: int
    """More than P if `pairs.total` took a sample."""
    most_shared: int
    """The most observers that a pair has in common"""

    @cached_property
    def has_path_ids(self) -> bool:
        return bool((self.path_id >= 0).any())

    @cached_property
    def distance_m(self) -> FloatArray:
        """(P,)"""
        return np.linalg.norm(self.nodes_m[self.pairs[:, 1]] - self.nodes_m[self.pairs[:, 0]], axis=1)

    def shared_links(self, pairs: IntArray) -> IntArray:
        """(2, n, most_shared) A's and B's links to the common observers of these pairs, then −1."""
        a, b = self.pairs[pairs].T.astype(np.int64)
        offsets, of_a = rows_of_groups(self._links_of_nodes, a)
        pair = group_of_rows(offsets)
        wanted = b[pair] * len(self.observers) + self.link_observer[of_a]
        of_b = np.searchsorted(self._link_keys, wanted).clip(max=len(self._link_keys) - 1)
        common = self._link_keys[of_b] == wanted
        pair = pair[common]
        links = np.full((2, len(pairs), self.most_shared), -1, np.int64)
        links[:, pair, np.arange(len(pair)) - np.searchsorted(pair, pair)] = of_a[common], of_b[common]
        return links

    def digests(self) -> dict[str, str]:
        """Of the content, whatever its files' names, formats and order of rows."""
        digests = {part: hashlib.sha256() for part in (*_PARTS, "MPCs")}
        for name, values in self._arrays().items():
            digest = digests[next((part for part, names in _PARTS.items() if name in names), "MPCs")]
            digest.update(name.encode() + values.tobytes())
        return {part: digest.hexdigest()[:16] for part, digest in digests.items()}

    def save(self, path: Path) -> None:
        with replacing(path) as scratch:
            np.savez(scratch, **self._arrays())

    def _arrays(self) -> dict[str, Any]:
        own = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "mpcs"}
        own |= {f"mpcs.{field.name}": getattr(self.mpcs, field.name) for field in fields(self.mpcs)}
        return {name: np.asarray(values) for name, values in own.items() if values is not None}

    @cached_property
    def _links_of_nodes(self) -> IntArray:
        return offsets_from_counts(np.bincount(self.link_node, minlength=len(self.nodes)))

    @cached_property
    def _link_keys(self) -> IntArray:
        return self.link_node * len(self.observers) + self.link_observer


def open_measurements(path: Path, digests: dict[str, str]) -> Measurements:
    """What `save` wrote, if it still has these digests."""
    try:
        with np.load(path) as stored:
            arrays = {name: values if values.ndim else values.item() for name, values in stored.items()}
        mpcs = {name.removeprefix("mpcs."): arrays.pop(name) for name in list(arrays) if "." in name}
        optional: dict[str, Any] = dict.fromkeys(("heading_rad", "observers_m"))
        found = Measurements(**optional | arrays, mpcs=Mpcs(**mpcs))
        if found.digests() == digests:
            return found
    except (OSError, ValueError, TypeError, EOFError, BadZipFile):
        pass
    raise InputError(f"{path}: is missing or damaged; run the campaign again to restore it")
