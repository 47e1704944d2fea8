"""From paths to channels: the radio, gains, clutter and impulse responses."""

from raytest.channel._antennas import Antenna
from raytest.channel._channels import Channels
from raytest.channel._clutter import Clutter, Person, Scatterer
from raytest.channel._gains import path_gains
from raytest.channel._links import LinkTracer
from raytest.channel._radio import Diffuse, Radio

__all__ = [
    "Antenna",
    "Channels",
    "Clutter",
    "Diffuse",
    "LinkTracer",
    "Person",
    "Radio",
    "Scatterer",
    "path_gains",
]
