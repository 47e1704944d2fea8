"""From paths to channels: the radio, gains, clutter and waveforms."""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.channel.channels import Channels
    from raytest.channel.clutter.placement import Clutter, Person, Scatterer
    from raytest.channel.ieee_802_15_4a import STANDARD
    from raytest.channel.links import LinkTracer
    from raytest.channel.propagation.gains import channels_of, frequencies, path_gains, scene_slabs
    from raytest.channel.propagation.pulse_gain import pulse_gain
    from raytest.channel.radio.antenna_array import (
        SHAPES,
        Elements,
        Recording,
        antenna_positions,
        element_positions,
        listed_antennas,
        measured_axes,
        sphere_points,
    )
    from raytest.channel.radio.antennas import Antenna
    from raytest.channel.radio.power import (
        DiffuseField,
        diffuse_energy,
        diffuse_field,
        diffuse_peak,
        direct_paths,
        noise_density,
        rms_bandwidth,
    )
    from raytest.channel.radio.pulse import occupied_bandwidth, pulse_shape
    from raytest.channel.radio.settings import DEFAULT_RADIO, Diffuse, Radio
    from raytest.channel.statistical import PAPER_RADIO, Statistical, statistical_channels
    from raytest.channel.statistics import (
        STANDARD_BANDWIDTH_HZ,
        ChannelStatistics,
        channel_statistics,
        standard_path_loss_db,
    )
    from raytest.channel.waveforms.export import check_export, export_signals
    from raytest.channel.waveforms.responses import frequency_response, impulse_response
    from raytest.channel.waveforms.signals import Signals
    from raytest.channel.waveforms.synthesis import Draws, Recorder, checked_draws, clock_per_link, synthesize
else:
    __getattr__, __dir__ = door(__name__)

__all__ = [
    "Antenna",
    "ChannelStatistics",
    "Channels",
    "Clutter",
    "Diffuse",
    "LinkTracer",
    "Person",
    "Radio",
    "Recording",
    "Scatterer",
    "Signals",
    "channel_statistics",
    "export_signals",
    "frequency_response",
    "impulse_response",
    "path_gains",
    "synthesize",
]
