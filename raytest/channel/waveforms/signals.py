"""What nodes record."""

from dataclasses import dataclass, field

import numpy as np

from raytest._core.arrays import ComplexArray, FloatArray
from raytest._core.checks import array, checked, within
from raytest._core.errors import InputError
from raytest._core.reprs import shapes_repr

_MOST_CIR_SAMPLES = 1 << 26


@dataclass(frozen=True, eq=False)
class Signals:
    """The spectra of L links at M antennas, simulated or measured. They hold no truth.

    spectrum = template · Σ amplitude · e^(−j2π(f − f_c)(delay − start)) + white noise, where f_c is the
    middle of the band. A path's amplitude is thus the value of its peak in the CIR.

    Attributes:
        spectrum: (L, M, N) complex.
        frequency_hz: (N,) evenly spaced and rising.
        template: (N,) the amplitude spectrum of a lone path of amplitude 1.
        start_s: (L,) when each link's window opens, by the node's clock.
        elements_m: (M, 3) antenna positions about the node. The default is one antenna, at the node.

    Example:
        >>> import numpy as np
        >>> from raytest.channel import Signals
        >>> frequency_hz = 6e9 + 10e6 * np.arange(100)
        >>> spectrum = np.exp(-2j * np.pi * (frequency_hz - frequency_hz.mean()) * 30e-9)
        >>> signals = Signals(spectrum[None, None], frequency_hz, np.ones(100), np.zeros(1))
        >>> len(signals), signals.window_s, signals.carrier_hz
        (1, 1e-07, 6495000000.0)
    """

    spectrum: ComplexArray
    frequency_hz: FloatArray
    template: FloatArray
    start_s: FloatArray
    elements_m: FloatArray = field(default_factory=lambda: np.zeros((1, 3)))

    __repr__ = shapes_repr

    def __post_init__(self) -> None:
        fields = vars(self)
        fields["spectrum"] = array(self.spectrum, "spectrum", np.complex128, (None, None, None), finite=True)
        links, elements, bins = self.spectrum.shape
        shapes = (bins,), (bins,), (links,), (elements, 3)
        for name, shape in zip(("frequency_hz", "template", "start_s", "elements_m"), shapes, strict=True):
            fields[name] = array(fields[name], name, np.float64, shape, finite=True)
        if not elements or bins < 2 or not self.template.any():
            raise InputError("signals need an antenna, two frequencies, and a template that is not all 0")
        steps = np.diff(self.frequency_hz)
        if steps.min() <= 0 or np.ptp(steps) > 1e-6 * steps.min():
            raise InputError("frequency_hz must rise in even steps")

    _recheck = __post_init__

    def __len__(self) -> int:
        return len(self.spectrum)

    @property
    def window_s(self) -> float:
        """The length of the recording: one over the step between frequencies."""
        return float((len(self.frequency_hz) - 1) / (self.frequency_hz[-1] - self.frequency_hz[0]))

    @property
    def carrier_hz(self) -> float:
        """The middle of the band."""
        return float(self.frequency_hz[0] + self.frequency_hz[-1]) / 2

    @checked
    def cir(self, *, oversampling: int = 4) -> tuple[FloatArray, ComplexArray]:
        """Compute the complex baseband CIRs after the matched filter.

        Args:
            oversampling: The samples of a CIR for each frequency, so that S = N · oversampling.

        Returns:
            The (L, S) delays [s] by each node's clock, and the (L, M, S) CIRs.

        Example:
            >>> import numpy as np
            >>> from raytest.channel import Signals
            >>> frequency_hz = 6e9 + 10e6 * np.arange(100)
            >>> spectrum = np.exp(-2j * np.pi * (frequency_hz - frequency_hz.mean()) * 30e-9)
            >>> signals = Signals(spectrum[None, None], frequency_hz, np.ones(100), np.zeros(1))
            >>> delay_s, cir = signals.cir(oversampling=2)
            >>> peak = abs(cir[0, 0]).argmax()
            >>> round(float(delay_s[0, peak]) * 1e9, 6), round(float(abs(cir[0, 0, peak])), 6)
            (30.0, 1.0)
        """
        self._recheck()
        bins = len(self.frequency_hz)
        within(oversampling, "oversampling", 1, _MOST_CIR_SAMPLES // bins)
        place = np.arange(bins * oversampling) / (bins * oversampling)
        matched = self.spectrum * (self.template / np.sum(self.template**2))
        cir = np.fft.ifft(matched, len(place), norm="forward") * np.exp(-1j * np.pi * (bins - 1) * place)
        return self.start_s[:, None] + place * self.window_s, cir
