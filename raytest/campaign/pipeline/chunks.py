"""The independent pieces of a campaign. Their size changes time and memory, never a row."""

from collections.abc import Sequence
from typing import NamedTuple

from raytest.campaign.config.load import LoadedCampaign
from raytest.campaign.config.settings import Campaign
from raytest.campaign.sources.registry import source_of
from raytest.receiver import is_dense

_PATHS_AT_ONCE = 400_000
_LIGHT_PATHS_AT_ONCE = 1_500_000
_MOST_LIGHT_TRIANGLES = 1_000
"""In a furnished model, a link may have far more paths than its source guesses."""
_ROWS_AT_ONCE = 100_000
_WAVEFORM_LINKS_AT_ONCE = 2_000
_CHUNKS_OF_A_SMALL_RUN = 8
_FEWEST_PAIRS = 32


class Chunk(NamedTuple):
    """Pairs `start:stop` of one site, at every point of the sweep."""

    site: int
    start: int
    stop: int
    first_pair: int
    """The number of its first pair among all sites' pairs."""

    @property
    def pairs(self) -> int:
        return self.stop - self.start


def split(pairs_of_sites: Sequence[int], chunk_pairs: int) -> list[Chunk]:
    chunks, before = [], 0
    for site, pairs in enumerate(pairs_of_sites):
        for start in range(0, pairs, chunk_pairs):
            chunks.append(Chunk(site, start, min(start + chunk_pairs, pairs), before + start))
        before += pairs
    return chunks


def chunk_size(loaded: LoadedCampaign) -> int:
    """As many pairs as fit in a modest amount of memory and a few seconds."""
    # Sites differ only in their observers.
    site = max(loaded.sites, key=lambda site: max(map(len, site.observers)))
    observers, paths = map(
        max, zip(*map(source_of(site, loaded.points).size, range(len(loaded.points))), strict=True)
    )
    links = 2 * observers
    waveforms = sum(point.receiver.route == "waveform" for point in loaded.points)
    rows = len(loaded.points) * len(loaded.campaign.methods)
    pairs = sum(site.pairs for site in loaded.sites)
    bare = site.scene is not None and len(site.scene.triangles) <= _MOST_LIGHT_TRIANGLES
    at_once = _LIGHT_PATHS_AT_ONCE if bare and all(map(_is_light, loaded.points)) else _PATHS_AT_ONCE
    limits = [at_once // (links * paths), _ROWS_AT_ONCE // rows]
    limits.append(max(-(-pairs // _CHUNKS_OF_A_SMALL_RUN), _FEWEST_PAIRS))
    if waveforms:
        limits.append(_WAVEFORM_LINKS_AT_ONCE // (links * waveforms))
    return max(1, min(limits))


def _is_light(point: Campaign) -> bool:
    """Whether a path takes so little time and memory that a chunk's fixed cost would matter."""
    tracing, clutter = point.tracing, point.clutter
    return (
        not (tracing.max_diffractions or tracing.solid_walls)
        and not (clutter.scatterers or clutter.scatterer or clutter.people or clutter.person)
        and point.device.is_ideal
        and point.radio.gains == "carrier"
        and point.receiver.route == "error_model"
        and not is_dense(point.error_model, point.radio)
    )
