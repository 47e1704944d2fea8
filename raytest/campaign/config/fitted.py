"""The keys of `[fitted]`: a receiver that is described by the statistics of measured MPCs."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from raytest._core.settings import Settings
from raytest.receiver import Device

QUANTILES = (0.0, 0.1, 0.25, 0.4, 0.5, 0.6, 0.7, 0.8, 0.875, 0.93, 0.97, 0.99, 1.0)
"""The shares at which a distribution is written down. It is uniform between them."""


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != len(QUANTILES) or any(later < earlier for earlier, later in pairwise(values)):
        raise ValueError(f"needs {len(QUANTILES)} values in rising order, at the shares {QUANTILES}")
    return values


Bounded = Annotated[float, Field(ge=-1e6, le=1e6)]
Quantiles = Annotated[tuple[Bounded, ...], AfterValidator(_rising)]
Share = Annotated[float, Field(ge=0, le=1)]
_ZEROS = (0.0,) * len(QUANTILES)


class Line(Settings):
    """A value in dB: a straight line, with Gaussian scatter about it."""

    at_zero_db: float = Field(default=0.0, ge=-300, le=300)
    slope: float = Field(default=0.0, ge=-100, le=100)
    scatter_db: float = Field(default=0.0, ge=0, le=100)
    shared: Share = 0.0
    """The correlation of one path's scatter at the two nodes."""


class Sizes(Settings):
    """How large errors are. Their cue is the stated deviation in dB if there is one, and else the level."""

    quantiles: Quantiles = _ZEROS
    """Where the cue is `cue_db`."""
    cue_db: float = Field(default=0.0, ge=-300, le=300)
    slope: float = Field(default=0.0, ge=-2, le=2)
    """They grow by so many dB for each dB of the cue."""


class Noise(Settings):
    """The errors of one quantity: of delays in metres, or of directions in radians."""

    direct: Sizes = Field(default_factory=Sizes)
    other: Sizes = Field(default_factory=Sizes)
    blended: Sizes = Field(default_factory=Sizes)
    """For any path that blends with others."""
    stated: Line | None = None
    """The standard deviation that an MPC states, against its level."""
    shared: Share = 0.0
    """The correlation of one path's errors at the two nodes."""


class Detection(Settings):
    """The log-odds that a traced path becomes an MPC: a sum of these terms."""

    by_order: tuple[Bounded, Bounded, Bounded, Bounded] = (2.0, 1.0, -1.0, -3.0)
    """For 0, 1, 2 and more reflections."""
    per_level_db: Bounded = 0.0
    """A path's level is its power over that of the link's strongest."""
    per_link_db: Bounded = 0.0
    """Of the link's strongest path, over free space at 1 m."""
    per_log_rank: Bounded = 0.0
    per_excess_m: Bounded = 0.0
    per_log_excess: Bounded = 0.0
    """Of the length by which it exceeds the link's first path, and of ln(1 + that length in metres)."""
    masked: Bounded = 0.0
    """For a path with a stronger one within `resolution_m`."""
    resolution_m: float = Field(default=0.0, ge=0)
    raised: Bounded = 0.0
    """Added to all, to make up for what `most_mpcs` takes away."""
    shared: Share = 0.0
    """How often one draw decides for both nodes."""


class Unexplained(Settings):
    """MPCs that belong to no traced path."""

    counts: tuple[Share, ...] = Field(default=(1.0,), min_length=1, max_length=10_000)
    """The shares of links with 0, 1, 2, ... of them."""
    counts_shared: Share = 0.0
    """The correlation of that number at the two nodes."""
    excess_m: Quantiles = _ZEROS
    """Their delay after the link's first traced path, on a link whose single reflections span `span_m`."""
    span_m: float = Field(default=1.0, gt=0)
    stretch: Share = 0.0
    """On other links that delay grows with this power of the span."""
    level: Line = Field(default_factory=Line)
    """Against that delay in metres."""
    shared: Share = 0.0
    """The share that are echoes of things missing from the plan, and so reach both nodes."""


class Fitted(Settings):
    """What `receiver.route = "fitted"` makes of traced paths. The twin of a measured campaign writes it."""

    most_mpcs: int | None = Field(default=None, ge=1)
    blend_m: float = Field(default=0.0, ge=0)
    """A path's delay and direction are averaged by power with those of the weaker paths this near."""
    detection: Detection = Field(default_factory=Detection)
    unexplained: Unexplained = Field(default_factory=Unexplained)
    delay: Noise = Field(default_factory=Noise)
    measures: Literal["none", "azimuth", "x", "y", "z", "xy", "xz", "yz", "xyz"] = "none"
    """What is measured of a direction."""
    direction: Noise = Field(default_factory=Noise)
    power: Line | None = None
    """An MPC's level against its path's. Without it, MPCs have no amplitude and take their path's level."""
    sinr: Line | None = None
    """Against the level."""


def check_fitted(fitted: Fitted | None, device: Device, observer_directions: bool) -> None:
    """What the fitted route needs of the other settings."""
    if fitted is None:
        raise ValueError(
            'receiver.route: "fitted" needs [fitted], which the twin of a measured campaign writes'
        )
    if observer_directions:
        raise ValueError('receiver.observer_directions: the route "fitted" has none')
    if device not in (Device(), Device(heading="unknown")):
        raise ValueError(
            'device: the route "fitted" already has the measured device; only heading can be set'
        )
