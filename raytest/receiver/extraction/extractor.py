"""MPCs from a batch of signals."""

from typing import Literal

import numpy as np
from pydantic import Field

from raytest._core.arrays import ComplexArray, FloatArray, IntArray, group_of_rows, offsets_from_counts
from raytest._core.checks import checked
from raytest._core.errors import InputError
from raytest._core.settings import Settings
from raytest._core.threads import map_ranges
from raytest.channel import Signals, measured_axes
from raytest.channel.waveforms.atoms import band_of
from raytest.receiver.extraction import fit
from raytest.receiver.extraction.cfar import CirScan, cfar_for, scan_for
from raytest.receiver.extraction.matching_pursuit import pursue
from raytest.receiver.extraction.peak_picking import pick_peaks
from raytest.receiver.mpcs import Mpcs

MIN_BINS = 16
_BATCH_SAMPLES = 1 << 15
"""Grid points of all the links that take their rounds together: their CIRs should stay in the cache."""


class Extraction(Settings):
    """How MPCs are found in a signal.

    Attributes:
        extractor: "high_resolution" is Newtonised matching pursuit; "peaks" interpolates the CIR's peaks.
        false_alarm_rate: The probability that noise and diffuse multipath give a link at least one MPC.
        max_mpcs: The most MPCs of a link. The strongest stay.

    Example:
        >>> from raytest.receiver import Extraction
        >>> Extraction(extractor="peaks", max_mpcs=8).false_alarm_rate
        0.01
    """

    extractor: Literal["high_resolution", "peaks"] = "high_resolution"
    false_alarm_rate: float = Field(default=0.01, ge=1e-12, le=0.5)
    max_mpcs: int = Field(default=100, ge=1, le=1000)


DEFAULT_EXTRACTION = Extraction()


@checked
def extract(
    signals: Signals, extraction: Extraction = DEFAULT_EXTRACTION, *, threads: int | None = None
) -> Mpcs:
    """Find the MPCs in each link's signal.

    The level of noise and diffuse multipath is learnt from each signal. An array's SINR includes its gain.

    Args:
        signals: The spectra of L links, at one antenna or at an array. A line or a plane of antennas must
            lie along the axes.
        extraction: How MPCs are found.
        threads: The number of threads. None uses every core.

    Returns:
        The MPCs, each link in order of delay. They have amplitudes, SINRs and standard deviations, and
        directions if there is an array. A line gives one direction cosine and a plane two; the other
        components are NaN.

    Example:
        >>> import raytest
        >>> from raytest.channel import LinkTracer, Radio, Recording, synthesize
        >>> from raytest.receiver import Extraction, extract
        >>> channels = LinkTracer(raytest.load_scene("box"), (1, 1, 1)).channels([(4, 1, 1)])
        >>> mpcs = extract(synthesize(channels, Radio(), Recording()), Extraction(max_mpcs=1))
        >>> round(float(mpcs.delay_s[0]) * 1e9)  # 3 m take 10 ns
        10
    """
    check_template(signals)
    extractor = Extractor(signals, extraction)

    def extract_links(start: int, stop: int) -> Mpcs:
        return extractor.extract(signals.spectrum[start:stop], signals.start_s[start:stop])

    return Mpcs._joined(map_ranges(extract_links, len(signals), threads, grain=8))


def check_template(signals: Signals) -> None:
    """What extraction needs, beyond what `Signals` check themselves."""
    if np.count_nonzero(signals.template) < MIN_BINS or signals.template.min() < 0:
        raise InputError(f"the template must be above 0 at {MIN_BINS} frequencies or more, and nowhere below")


class Extractor:
    """What all signals of one band and array share. It is thread-safe."""

    def __init__(self, like: Signals, extraction: Extraction, untested: int | None = None) -> None:
        """With `untested`, it fits that many of the strongest peaks and puts them to no test."""
        self.extraction, self.window_s = extraction, like.window_s
        self.band = band_of(like.template, like.frequency_hz, like.elements_m)
        self.axes = list(measured_axes(like.elements_m))
        self.cfar = cfar_for(self.band, self.window_s, None if untested else extraction.false_alarm_rate)
        self.template_norm = float(np.sqrt(np.sum(like.template**2)))
        # The search must fit more paths than it keeps as MPCs, or the others would pass for noise.
        self.most_paths = min(untested or max(128, 2 * extraction.max_mpcs), int(self.band.cells / 2) + 1)

    def extract(self, spectrum: ComplexArray, start_s: FloatArray) -> Mpcs:
        scratch = scan_for(self.band, self.cfar), fit.workspace_for(self.band)
        size = max(1, _BATCH_SAMPLES // (self.cfar.points * len(self.band.elements)))
        batches = [self._fit(spectrum[i : i + size], *scratch) for i in range(0, max(1, len(spectrum)), size)]
        paths, counts, scale = (np.concatenate(column) for column in zip(*batches, strict=True))
        return self._as_mpcs(paths, offsets_from_counts(counts), scale, start_s)

    def _fit(
        self, spectrum: ComplexArray, scan: CirScan, work: fit.FitWorkspace
    ) -> tuple[FloatArray, IntArray, FloatArray]:
        """The rows of the links' paths, how many each link has, and the scale of its amplitudes."""
        residual, scale = normalised(spectrum)
        paths = np.zeros((len(spectrum), self.most_paths, fit.COLUMNS))
        counts = np.zeros(len(spectrum), np.int64)
        search = pick_peaks if self.extraction.extractor == "peaks" else pursue
        search(fit.LinkFits(residual, paths, counts), scan, work)
        return paths[np.arange(self.most_paths) < counts[:, None]], counts, scale

    def _as_mpcs(self, paths: FloatArray, offsets: IntArray, scale: FloatArray, start_s: FloatArray) -> Mpcs:
        link, band = group_of_rows(offsets), self.band
        delay = paths[:, fit.DELAY] % 1.0
        amplitude = paths[:, fit.REAL] + 1j * paths[:, fit.IMAG]
        power = np.abs(amplitude) ** 2
        # From the centroid of the band to its middle, and across the window's edge.
        middle, wraps = (band.frequency[0] + band.frequency[-1]) / 2, paths[:, fit.DELAY] - delay
        turns = middle * delay + band.frequency[0] * wraps
        has_array = len(band.elements) > 1
        std_rad = np.sqrt(np.minimum(paths[:, fit.DIRECTION_VARIANCE], 3.0))
        mpcs = Mpcs(
            offsets,
            delay_s=start_s[link] + delay * self.window_s,
            delay_std_s=np.sqrt(paths[:, fit.DELAY_VARIANCE]) * self.window_s,
            direction=self._measured(paths[:, fit.X : fit.Z + 1]) if has_array else None,
            direction_std_rad=std_rad if has_array else None,
            amplitude=amplitude * np.exp(-2j * np.pi * turns) * (scale[link] / self.template_norm),
            sinr=power * len(band.elements) / paths[:, fit.LEVEL],
        )
        rank = np.arange(len(link)) - offsets[link]
        rows = np.lexsort((-power, link))[rank < self.extraction.max_mpcs]
        rows = rows[np.lexsort((delay[rows], link[rows]))]
        kept = offsets_from_counts(np.minimum(np.diff(offsets), self.extraction.max_mpcs))
        return mpcs._taken(kept, rows)

    def _measured(self, direction: FloatArray) -> FloatArray:
        if len(self.axes) == 3:
            return direction
        cosines, measured = direction[:, self.axes], np.full(direction.shape, np.nan)
        measured[:, self.axes] = cosines / np.maximum(np.linalg.norm(cosines, axis=1, keepdims=True), 1.0)
        return measured


def normalised(spectrum: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """Split spectra, (L, M, 2, N), each link with unit energy, and the factors that undo this."""
    split = np.ascontiguousarray(np.stack([spectrum.real, spectrum.imag], axis=2), np.float64)
    peak = np.maximum(np.abs(split).max(axis=(1, 2, 3)), 1e-300)
    split /= peak[:, None, None, None]
    norm = np.sqrt(np.maximum(np.sum(split**2, axis=(1, 2, 3)), 1.0))
    split /= norm[:, None, None, None]
    return split, peak * norm
