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


class Model(NamedTuple):
    regimes: tuple[Regime, ...]
    shared: Shared
    dependence: Dependence


MODEL = Model(
    regimes=(
        Regime(
            log_prior=-1.46,
            log_odds=4.17,
            lateness=-0.835,
            strength=0.671,
            power_width_db=2.25,
            bowl=0.128,
            tail=0.00187,
        ),
        Regime(
            log_prior=-0.322,
            log_odds=1.56,
            lateness=-2.06,
            strength=-0.409,
            power_width_db=1.58,
            bowl=0.219,
            tail=0.0106,
        ),
        Regime(
            log_prior=0.888,
            log_odds=1.5,
            lateness=-1.26,
            strength=1.63,
            power_width_db=3.11,
            bowl=2.78,
            tail=0.0141,
        ),
        Regime(
            log_prior=-0.488,
            log_odds=0.611,
            lateness=0.602,
            strength=1.97,
            power_width_db=4.73,
            bowl=0.191,
            tail=0.0819,
        ),
    ),
    shared=Shared(
        odds_exponent=-0.69,
        first=0.888,
        last=-0.392,
        faint=-0.743,
        spacing_scale=3.32,
        local_exponent=0.975,
        swap_scale=1.2,
        noise_scale=1.34,
        tail_scale=6.2,
        tail_share=0.7,
        power_exponent=0.314,
        power_noise_db=1.61,
        chance_width_db=7.23,
    ),
    dependence=Dependence(
        likeness=0.141,
        short_odds=1.36,
        short_width=0.288,
        long_odds=0.0431,
        long_width=0.549,
        observer_exponent=-1.55,
        count_exponent=-0.709,
        sync_factor=0.591,
        per_observer_factor=2.91,
        per_observer_odds=7.1,
        log_unrelated=-3.44,
        unrelated_exponent=0.888,
        offset_range_m=53.1,
    ),
)
