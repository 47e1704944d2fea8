"""Paths that crowd a stretch of delay.

Each path is tested against the level about it, so paths of like strength can hide each other from the search.
Here ever more peaks are first subtracted without a test, and then tested against what all of them leave.
Discrete paths leave little, and stay. Peaks of diffuse multipath leave more of their kind: the weakest fail,
which raises the level for the others, until none is left.
"""

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray, IntArray
from raytest.channel import Signals
from raytest.receiver.extraction import fit
from raytest.receiver.extraction.cfar import Cfar, CirScan, cfar_for
from raytest.receiver.extraction.extractor import Extraction, Extractor, check_template, normalised
from raytest.receiver.extraction.matching_pursuit import pursue
from raytest.receiver.mpcs import Mpcs

_TRIED = (2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64)
"""How many peaks are subtracted beside the paths that are known."""
_MARGIN = 3.0
"""On the threshold, since many fitted peaks take more from diffuse multipath than the test allows for."""
_RUN, _PACKED_CELLS = 4, 1.4
"""A path has three unknowns and a cell two numbers, so paths 1.5 cells apart have as many as the signal."""
_CLEAR = 30.0
"""A peak must be this far above the noise to be worth trying."""


def extract_crowded(signals: Signals, extraction: Extraction) -> Mpcs:
    """As `extract`, with the second search if the extractor is the high-resolution one."""
    check_template(signals)
    kind = CrowdExtractor if extraction.extractor == "high_resolution" else Extractor
    return kind(signals, extraction).extract(signals.spectrum, signals.start_s)


def is_packed(delays: FloatArray) -> bool:
    """Whether paths, at these rising delays in cells, are so close that they could fit any signal."""
    return bool(np.any(delays[_RUN:] - delays[:-_RUN] < _RUN * _PACKED_CELLS))


class CrowdExtractor(Extractor):
    """The high-resolution extractor with a second search, which takes one link at a time."""

    def _fit(
        self, spectrum: ComplexArray, scan: CirScan, work: fit.FitWorkspace
    ) -> tuple[FloatArray, IntArray, FloatArray]:
        residual, scale = normalised(spectrum)
        found = [self._paths_of(each, scan, work) for each in residual]
        return np.concatenate(found), np.array([len(paths) for paths in found]), scale

    def _paths_of(self, spectrum: FloatArray, scan: CirScan, work: fit.FitWorkspace) -> FloatArray:
        def continued(start: fit.LinkFits, cfar: Cfar, most: int) -> fit.LinkFits:
            fits = fit.LinkFits(start.residual.copy(), np.zeros((1, most, fit.COLUMNS)), start.counts.copy())
            fits.paths[0, : start.counts[0]] = _rows(start)
            pursue(fits, scan._replace(cfar=cfar), work)
            return fits

        untested = cfar_for(self.band, self.window_s, None)
        untested = untested._replace(trial=untested.trial / 2)
        strict = self.cfar._replace(final=_MARGIN * self.cfar.final)
        nothing = fit.LinkFits(spectrum[None], np.zeros((1, 0, fit.COLUMNS)), np.zeros(1, np.int64))
        best = tried = continued(nothing, self.cfar, self.most_paths)
        known = int(best.counts[0])
        for more in _TRIED:
            if known + more > self.most_paths or not self._has_peaks(tried):
                break
            tried = continued(tried, untested, known + more)
            kept = continued(tried, strict, self.most_paths)
            if self._has_new_paths(kept, best):
                kept = continued(kept, self.cfar, self.most_paths)
                delays = np.sort(_rows(kept)[:, fit.DELAY]) * self.band.cells
                if kept.counts[0] > best.counts[0] and not is_packed(delays):
                    best = kept
        return _rows(best)

    def _has_peaks(self, fits: fit.LinkFits) -> bool:
        matched = (fits.residual[0, :, 0] + 1j * fits.residual[0, :, 1]) * self.band.weight
        power = np.sum(np.abs(np.fft.ifft(matched, self.cfar.points, norm="forward")) ** 2, axis=0)
        return bool(power.max() > max(_CLEAR * np.median(power), 1e-10))

    def _has_new_paths(self, fits: fit.LinkFits, known: fit.LinkFits) -> bool:
        apart = _rows(fits)[:, fit.DELAY, None] - _rows(known)[:, fit.DELAY]
        return bool(np.all(np.abs(apart - np.rint(apart)) * self.band.cells > 0.5, axis=1).any())


def _rows(fits: fit.LinkFits) -> FloatArray:
    return fits.paths[0, : fits.counts[0]]
