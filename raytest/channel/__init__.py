"""From paths to channels: the radio, gains, clutter and waveforms."""

from raytest.channel._antennas import Antenna
from raytest.channel._array import Recording
from raytest.channel._channels import Channels
from raytest.channel._clutter import Clutter, Person, Scatterer
from raytest.channel._export import export_signals
from raytest.channel._gains import path_gains
from raytest.channel._links import LinkTracer
from raytest.channel._radio import Diffuse, Radio
from raytest.channel._waveform_signals import Signals
from raytest.channel._waveform_synthesis import synthesize
from raytest.channel._waveforms import frequency_response, impulse_response

__all__ = [
    "Antenna",
    "Channels",
    "Clutter",
    "Diffuse",
    "LinkTracer",
    "Person",
    "Radio",
    "Recording",
    "Scatterer",
    "Signals",
    "export_signals",
    "frequency_response",
    "impulse_response",
    "path_gains",
    "synthesize",
]
