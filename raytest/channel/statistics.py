"""How dense a channel is, by the measures of the field, beside IEEE 802.15.4a."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from raytest._core.arrays import BoolArray, FloatArray
from raytest._core.checks import array, checked, positive
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.random import derive, seed_keys, uniforms
from raytest._core.reprs import shapes_repr
from raytest.channel.channels import Channels
from raytest.channel.ieee_802_15_4a import STANDARD
from raytest.channel.radio.antenna_array import Recording
from raytest.channel.radio.power import diffuse_onset, line_of_sight
from raytest.channel.radio.settings import DEFAULT_RADIO, Radio
from raytest.channel.waveforms.synthesis import Recorder, checked_draws

if TYPE_CHECKING:
    import pandas as pd

STANDARD_BANDWIDTH_HZ = 2e9
"""The bandwidth at which the standard's figures hold."""

# The window holds ten decay times of the longest standard model.
_WINDOW_S, _FEWEST_TAPS, _MOST_TAPS = 1e-6, 500, 1 << 14
# Weaker taps are left out, as in the standard's figures: far sidelobes would lengthen the delay spread.
_DYNAMIC_RANGE = 1e-4
_LINKS_AT_ONCE = 64
_MEASURES = ("delay_spread_s", "k_factor_db", "taps_within_10_db", "distance_m", "path_loss_db")


@dataclass(frozen=True, eq=False)
class ChannelStatistics:
    """The statistics of L links, each from one noise-free CIR of N taps. A link without paths has NaN.

    Attributes:
        excess_delay_s: (N,) each tap's delay after the link's first path. A tap lasts one over the bandwidth.
        tap_power: (L, N) each tap's power gain. The mean over many links is the power-delay profile.
        line_of_sight: (L,) whether the link has a direct path through no surface.
        distance_m: (L,) from the observer to the node in a run. Otherwise the length of the first path.
        delay_spread_s: (L,) the RMS delay spread of the taps within 40 dB of the strongest.
        k_factor_db: (L,) the strongest tap over the sum of the others within 40 dB.
        taps_within_10_db: (L,) how many taps are within 10 dB of the strongest, that one included.
        path_loss_db: (L,) the loss of all taps together, with the antennas' gains.

    Example:
        >>> from raytest import load_scene
        >>> from raytest.channel import ChannelStatistics, LinkTracer, channel_statistics
        >>> found = channel_statistics(LinkTracer(load_scene("box"), (2, 2, 1)).channels([(5, 2, 1)]))
        >>> isinstance(found, ChannelStatistics), found.tap_power.shape, found.line_of_sight.tolist()
        (True, (1, 2000), [True])
    """

    excess_delay_s: FloatArray
    tap_power: FloatArray
    line_of_sight: BoolArray
    distance_m: FloatArray
    delay_spread_s: FloatArray
    k_factor_db: FloatArray
    taps_within_10_db: FloatArray
    path_loss_db: FloatArray

    __repr__ = shapes_repr

    def __post_init__(self) -> None:
        fields = vars(self)
        fields["tap_power"] = array(self.tap_power, "tap_power", np.float64, (None, None), finite=True)
        links, taps = self.tap_power.shape
        fields["excess_delay_s"] = array(self.excess_delay_s, "excess_delay_s", np.float64, (taps,))
        positive(np.diff(self.excess_delay_s), "the steps of excess_delay_s")
        fields["line_of_sight"] = array(self.line_of_sight, "line_of_sight", np.bool_, (links,))
        fields.update({name: array(fields[name], name, np.float64, (links,)) for name in _MEASURES})

    @checked
    def profile(self, line_of_sight: bool) -> FloatArray:
        """The power-delay profile: the mean over the links of each tap's share of its link's energy.

        Args:
            line_of_sight: Of the links with a line of sight, or of those without.

        Returns:
            (N,) shares at `excess_delay_s`, which sum to 1. NaN if there is no such link.

        Example:
            >>> from raytest import load_scene
            >>> from raytest.channel import LinkTracer, channel_statistics
            >>> found = channel_statistics(LinkTracer(load_scene("box"), (2, 2, 1)).channels([(5, 2, 1)]))
            >>> float(found.excess_delay_s[found.profile(True).argmax()])
            0.0
        """
        power = self.tap_power[self._links(line_of_sight) & self.tap_power.any(axis=1)]
        if not len(power):
            return np.full(len(self.excess_delay_s), np.nan)
        return (power / power.sum(axis=1, keepdims=True)).mean(axis=0)

    def summary(self) -> "pd.DataFrame":
        """The medians with and without a line of sight, each above those of IEEE 802.15.4a.

        Returns:
            The columns `channel` ("simulated", or the standard's environment), `model` (such as CM3),
            `line_of_sight`, `links`, `bandwidth_hz`, `delay_spread_s`, `k_factor_db`, `taps_within_10_db`,
            `distance_m` and `path_loss_db`. The standard's path loss is at 5 GHz and the simulated distance.
            A kind of link that does not occur has no rows.

        Example:
            >>> from raytest import load_scene
            >>> from raytest.channel import LinkTracer, channel_statistics
            >>> found = channel_statistics(LinkTracer(load_scene("box"), (2, 2, 1)).channels([(5, 2, 1)]))
            >>> found.summary()["channel"].tolist()
            ['simulated', 'residential', 'office', 'industrial']
        """
        import pandas as pd

        rows: list[tuple[object, ...]] = []
        bandwidth_hz = float(f"{(len(self.excess_delay_s) - 1) / np.ptp(self.excess_delay_s):.9g}")
        for clear in (True, False):
            if not (links := self._links(clear)).any():
                continue
            own = {name: np.median(getattr(self, name)[links]) for name in _MEASURES}
            rows.append(("simulated", "", clear, links.sum(), bandwidth_hz, *own.values()))
            for (environment, kind), model in STANDARD.items():
                if kind == clear:
                    taps = model.delay_spread_s, model.strongest_over_rest_db, model.taps_within_10_db
                    loss = own["distance_m"], standard_path_loss_db(environment, clear, own["distance_m"])
                    rows.append((environment, model.name, clear, 0, STANDARD_BANDWIDTH_HZ, *taps, *loss))
        return pd.DataFrame(
            rows, columns=["channel", "model", "line_of_sight", "links", "bandwidth_hz", *_MEASURES]
        )

    def _links(self, line_of_sight: bool) -> BoolArray:
        return (self.line_of_sight == line_of_sight) & np.isfinite(self.path_loss_db)


@checked
def channel_statistics(
    channels: Channels, radio: Radio = DEFAULT_RADIO, *, seed: int = 0
) -> ChannelStatistics:
    """Measure the power-delay profile, delay spread, K-factor, strong taps and path loss of each link.

    Each link gets one CIR, of its paths and a random draw of its diffuse multipath, without noise. It is seen
    through a sinc of the radio's bandwidth, with the gains at the carrier, and sampled at a random phase.

    Args:
        channels: L links.
        radio: Gives the bandwidth and the diffuse multipath.
        seed: The same seed gives the same diffuse taps and sampling phases.

    Returns:
        The statistics of each link, with a `summary()` beside those of IEEE 802.15.4a.

    Example:
        >>> from raytest import load_scene
        >>> from raytest.channel import LinkTracer, Radio, channel_statistics
        >>> channels = LinkTracer(load_scene("box"), (2, 2, 1), max_order=0).channels([(3, 2, 1)])
        >>> channel_statistics(channels, Radio(diffuse={"enabled": False})).path_loss_db.round(1).tolist()
        [48.7]
    """
    taps = int(np.clip(round(radio.bandwidth_hz * _WINDOW_S), _FEWEST_TAPS, _MOST_TAPS))
    tap_s, first_tap = 1 / radio.bandwidth_hz, taps // 10
    channels = replace(channels, band_hz=None, band_gain=None)
    recording = Recording(array="single").model_copy(update={"window_s": taps * tap_s})
    recorder = Recorder(channels, radio.model_copy(update={"pulse": "sinc", "snr_db": 1000.0}), recording)
    keys, onset_s = seed_keys(seed, np.arange(channels.links)), diffuse_onset(channels)
    draws = checked_draws(channels, keys, keys, tap_s * uniforms(derive(keys, "sampling phase"), 1)[:, 0])
    power = np.zeros((channels.links, taps))
    reached = np.flatnonzero(np.diff(channels.offsets))
    for start in range(0, len(reached), _LINKS_AT_ONCE):
        links = reached[start : start + _LINKS_AT_ONCE]
        signals = recorder.record(channels.take_links(links), draws.take(links))
        onset = np.rint((onset_s[links] + draws.clock_offset_s[links] - signals.start_s) / tap_s).astype(int)
        aligned = (np.arange(taps) + onset[:, None] - first_tap) % taps
        power[links] = np.take_along_axis(np.abs(signals.cir(oversampling=1)[1][:, 0]) ** 2, aligned, axis=1)
    excess_s: FloatArray = np.arange(-first_tap, taps - first_tap, dtype=np.float64) * tap_s
    distance_m = np.full(channels.links, np.nan)
    distance_m[reached] = SPEED_OF_LIGHT * onset_s[reached]
    return ChannelStatistics(
        excess_s, power, line_of_sight(channels), distance_m, *_measures(excess_s, power)
    )


def _measures(
    delay_s: FloatArray, power: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Each link's delay spread, K-factor, taps within 10 dB and path loss."""
    energy = power.sum(axis=1)
    share = power / np.where(energy > 0, energy, np.nan)[:, None]
    share[share < _DYNAMIC_RANGE * share.max(axis=1, keepdims=True)] = 0.0
    share /= share.sum(axis=1, keepdims=True)
    strongest = share.max(axis=1)
    spread_s = np.sqrt((share * (delay_s - (share * delay_s).sum(axis=1, keepdims=True)) ** 2).sum(axis=1))
    strong = np.where(energy > 0, (share >= strongest[:, None] / 10).sum(axis=1), np.nan)
    with np.errstate(divide="ignore"):
        k_factor_db = 10 * np.log10(strongest / (1 - strongest))
    return spread_s, k_factor_db, strong, -10 * np.log10(np.where(energy > 0, energy, np.nan))


def standard_path_loss_db(environment: str, line_of_sight: bool, distance_m: FloatArray) -> FloatArray:
    """The mean of IEEE 802.15.4a, at 5 GHz."""
    model = STANDARD[environment, line_of_sight]
    return model.path_loss_1m_db + 10 * model.path_loss_exponent * np.log10(np.maximum(distance_m, 1e-3))
