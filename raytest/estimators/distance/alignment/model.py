"""The constants of the model behind `robust_distance`. benchmarks/robust_distance_fit.py fits them."""

from typing import NamedTuple


class Regime(NamedTuple):
    """How alike the channels of A and B are. Each pair is in one regime, and nobody says in which."""

    log_prior: float
    log_odds: float
    """That a typical MPC has a partner, at a distance of 1 m"""
    lateness: float
    """What the log-odds gain from the first MPC of a link to the last"""
    strength: float
    """What they gain from the weakest MPC to one far above it"""
    power_width_db: float
    """Of the difference between the powers of partners, at a distance of 1 m"""
    bowl: float
    """Odds that a delay difference follows the density u², not the flat one. u is its share of d."""
    tail: float
    """Odds that it is blurred far more than stated, as a merged MPC's is"""


class Shared(NamedTuple):
    """What all regimes have in common."""

    odds_exponent: float
    """The odds of a partner go with this power of the distance."""
    first: float
    """Added to the log-odds of a link's first MPC"""
    last: float
    """Added to those of its last"""
    faint: float
    """Added to them, times 1 / (1 + SINR / 10)"""
    spacing_scale: float
    """A factor on a link's mean spacing. One over the product is the density of chance partners."""
    local_exponent: float
    """How far that density follows the gaps beside an MPC"""
    swap_scale: float
    """The weight of the pairings that are out of order"""
    noise_scale: float
    """The half-width of the window's edges, in standard deviations"""
    tail_scale: float
    """The same for the tail"""
    tail_share: float
    """What the tail's edges gain, as a share of the distance"""
    power_exponent: float
    """The difference in power goes with this power of the distance."""
    power_noise_db: float
    """What noise adds to it at an SINR of 1"""
    chance_width_db: float
    """Of the difference between the powers of MPCs that are not partners"""


class Dependence(NamedTuple):
    """The MPCs of a room are not independent draws."""

    likeness: float
    """The correlation within a link: K MPCs are worth K / (1 + likeness · (K − 1)) independent ones."""
    short_odds: float
    """With one observer, that no path runs along the displacement, so that the window is narrower than d"""
    short_width: float
    """The mean logarithm of the factor between them"""
    long_odds: float
    """The same for a window that chance partners make wider than d"""
    long_width: float
    observer_exponent: float
    """Both odds go with this power of the number of observers."""
    count_exponent: float
    """`short_width` goes with this power of the MPCs of a link, over 6."""
    span_exponent: float
    """And with this power of their span over 10 m: MPCs that arrive together often share a direction."""
    sync_factor: float
    """On `short_width` if the offset is known"""
    per_observer_factor: float
    """On it if each observer has its own offset, which hides what a link's differences have in common"""
    per_observer_odds: float
    """A factor on `short_odds` in that case"""
    log_unrelated: float
    """The log-odds that the channels have nothing in common, at a distance of 1 m"""
    unrelated_exponent: float
    """Those odds go with this power of the distance."""
    offset_range_m: float
    """The span over which an unknown offset could lie by chance"""


class AlignmentModel(NamedTuple):
    regimes: tuple[Regime, ...]
    shared: Shared
    dependence: Dependence


MODEL = AlignmentModel(
    regimes=(
        Regime(
            log_prior=-2.06,
            log_odds=3.68,
            lateness=-0.715,
            strength=0.616,
            power_width_db=2.29,
            bowl=0.2,
            tail=0.00085,
        ),
        Regime(
            log_prior=-0.503,
            log_odds=1.17,
            lateness=-1.21,
            strength=-0.504,
            power_width_db=1.41,
            bowl=0.231,
            tail=0.00598,
        ),
        Regime(
            log_prior=0.302,
            log_odds=1.5,
            lateness=-1.3,
            strength=1.52,
            power_width_db=3.08,
            bowl=4.23,
            tail=0.0107,
        ),
        Regime(
            log_prior=-0.596,
            log_odds=0.475,
            lateness=0.785,
            strength=1.13,
            power_width_db=2.97,
            bowl=0.0595,
            tail=0.0642,
        ),
    ),
    shared=Shared(
        odds_exponent=-0.734,
        first=0.91,
        last=-0.364,
        faint=-0.64,
        spacing_scale=4.97,
        local_exponent=0.84,
        swap_scale=1.21,
        noise_scale=1.22,
        tail_scale=6.68,
        tail_share=0.539,
        power_exponent=0.186,
        power_noise_db=1.17,
        chance_width_db=4.8,
    ),
    dependence=Dependence(
        likeness=0.233,
        short_odds=0.703,
        short_width=0.142,
        long_odds=0.0303,
        long_width=0.653,
        observer_exponent=-0.948,
        count_exponent=-0.444,
        span_exponent=-1.89,
        sync_factor=0.45,
        per_observer_factor=1.9,
        per_observer_odds=13.1,
        log_unrelated=-2.84,
        unrelated_exponent=0.545,
        offset_range_m=131.0,
    ),
)
