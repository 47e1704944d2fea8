"""The statistical channel of Dumphart et al.: random MPCs, with no plan behind them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from raytest._core.arrays import BoolArray, FloatArray, KeyArray
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.random import derive, fan_out, on_sphere, uniforms
from raytest._core.settings import Settings
from raytest.channel.channels import Channels
from raytest.channel.radio.power import one_metre_energy
from raytest.channel.radio.settings import Diffuse, DiffuseLaw, Radio, diffuse_law

_ONE_METRE_ENERGY, _NOISE_DENSITY, _DIFFUSE_ENERGY = 2.5e-5, 5e-9, 1.5e-6

PAPER_RADIO = Radio(
    snr_db=10 * math.log10(_ONE_METRE_ENERGY / _NOISE_DENSITY),
    diffuse=Diffuse(reference="one_metre", power_db=10 * math.log10(_DIFFUSE_ENERGY / _ONE_METRE_ENERGY)),
)
"""The paper's E₁, N₀ and Ω₁: a direct path of 5 m has an SNR of 23 dB."""


class Statistical(Settings):
    """MPCs with uniform directions, and excess delays drawn from the profile of `radio.diffuse`."""

    observers: int = Field(default=3, ge=1, le=1000)
    """How many observers there are."""
    mpcs_per_observer: int = Field(default=4, ge=1, le=1000)
    """The paths of each link, the direct one included."""
    los_probability: float = Field(default=0.5, ge=0, le=1)
    """The chance that an observer's first path is the direct one."""
    observer_distance_m: float = Field(default=5.0, gt=0, le=1e6)
    """From each observer to node A. No path to A is shorter."""
    reflection_db: float = Field(default=-5.0, ge=-300, le=0)
    """The gain of every path but the direct one, beyond free space."""
    aliens: int = Field(default=0, ge=0)
    """How many of B's paths, over all observers, give way to new ones in the same order of delay."""
    alien_delays: Literal["in_turn", "redrawn"] = "in_turn"
    """Aliens are drawn one by one, each between its neighbours; or together, until the link's order holds."""
    direct_replaces: Literal["any", "earliest"] = "any"
    """Which of a link's drawn paths gives way to the direct one."""

    @model_validator(mode="after")
    def _aliens_fit(self) -> Self:
        if self.aliens > (paths := self.observers * self.mpcs_per_observer):
            raise ValueError(f"aliens: {self.aliens} is more than the {paths} paths of a node")
        return self


def statistical_channels(
    settings: Statistical, radio: Radio, displacement_m: FloatArray, keys: KeyArray
) -> tuple[Channels, Channels]:
    """The channels of A, at the origin, and of B, at `displacement_m` (n, 3). `keys` is one for each pair.

    B sees the same virtual sources as A: cτ_B e_B = cτ_A e_A + d. A link is pair * observers + observer.
    """
    shape = (len(keys), settings.observers, settings.mpcs_per_observer)
    link_keys = fan_out(keys, settings.observers)
    path_keys = fan_out(link_keys, settings.mpcs_per_observer)
    delay_draws, arrival_draws, mirror_draws = np.split(uniforms(path_keys, 7).T.reshape(7, *shape), [3, 5])
    direct = np.zeros(shape, bool)
    direct[..., 0] = uniforms(link_keys, 1).reshape(shape[:2]) < settings.los_probability
    clear, laws = direct[..., :1], (diffuse_law(radio.diffuse, True), diffuse_law(radio.diffuse, False))
    excess_s = _by_law(lambda law: _draw_excess_delay(delay_draws, law), clear, *laws)
    if settings.direct_replaces == "earliest":
        earliest = np.where(clear, excess_s.argmin(axis=-1, keepdims=True), 0)
        np.put_along_axis(excess_s, earliest, excess_s[..., :1].copy(), axis=-1)
    excess_s[direct] = 0.0
    length_a = settings.observer_distance_m + SPEED_OF_LIGHT * excess_s
    direction_a, mirror = on_sphere(*arrival_draws), on_sphere(*mirror_draws)
    mirror[direct] = 0.0

    ray_b = length_a[..., None] * direction_a + displacement_m[:, None, None, :]
    length_b = np.sqrt(np.einsum("...i,...i", ray_b, ray_b))
    direction_b = ray_b / length_b[..., None]
    id_a = np.broadcast_to(np.arange(shape[2]), shape)
    alien = np.zeros(shape, bool)
    if settings.aliens:
        draws = uniforms(derive(path_keys, "alien"), 6).T.reshape(6, *shape)
        (lots, delay_draws), arrival_draws, mirror_draws = np.split(draws, 3)
        lots = lots.reshape(shape[0], shape[1] * shape[2])
        alien = (lots.argsort().argsort() < settings.aliens).reshape(shape)
        rule = _redraw_together if settings.alien_delays == "redrawn" else _redraw_in_order
        redraw = partial(rule, length_b, alien, delay_draws, settings.observer_distance_m)
        length_b = _by_law(redraw, clear, *laws)
        direction_b[alien] = on_sphere(*arrival_draws[:, alien])
    a = _channels(settings, radio, length_a, direction_a, mirror, direct, id_a, np.zeros_like(displacement_m))
    if settings.aliens:
        mirror[alien] = on_sphere(*mirror_draws[:, alien])
    # An alien's id is one that no path of A has.
    id_b = id_a + alien * shape[2]
    return a, _channels(settings, radio, length_b, direction_b, mirror, direct & ~alien, id_b, displacement_m)


def _channels(
    settings: Statistical,
    radio: Radio,
    length_m: FloatArray,
    direction: FloatArray,
    mirror: FloatArray,
    direct: BoolArray,
    path_id: np.ndarray,
    node_m: FloatArray,
) -> Channels:
    """The paper gives no directions at the observer. Here each path has met one mirror, turned at random."""
    links = len(length_m) * settings.observers
    loss = np.where(direct, 1.0, 10 ** (settings.reflection_db / 20))
    departure = direction - 2 * np.einsum("...i,...i", direction, mirror)[..., None] * mirror
    return Channels(
        offsets=np.arange(links + 1) * settings.mpcs_per_observer,
        delay_s=length_m.ravel() / SPEED_OF_LIGHT,
        direction=direction.reshape(-1, 3),
        departure=departure.reshape(-1, 3),
        path_id=path_id.ravel(),
        order=(~direct).ravel().astype(np.int8),
        transmissions=np.zeros(length_m.size, np.int8),
        gain=(math.sqrt(one_metre_energy(radio)) * loss / length_m).ravel().astype(np.complex128),
        node_m=np.repeat(node_m, settings.observers, axis=0),
        carrier_hz=radio.carrier_hz,
        diffuse_onset_s=np.full(links, settings.observer_distance_m / SPEED_OF_LIGHT),
    )


def _by_law(
    draw: Callable[[DiffuseLaw], FloatArray], line_of_sight: BoolArray, clear: DiffuseLaw, blocked: DiffuseLaw
) -> FloatArray:
    return draw(clear) if clear == blocked else np.where(line_of_sight, draw(clear), draw(blocked))


def _fast_decay_s(profile: DiffuseLaw) -> float:
    """The profile is e^(−τ/decay) − χ e^(−τ/this)."""
    return 1 / (1 / profile.decay_s + 1 / profile.rise_s)


def _draw_excess_delay(draws: FloatArray, profile: DiffuseLaw) -> FloatArray:
    """The profile is a mixture of one exponential and of the sum of two."""
    fast = _fast_decay_s(profile)
    share_of_sum = profile.shape * (profile.decay_s - fast) / (profile.decay_s - profile.shape * fast)
    return -profile.decay_s * np.log(draws[0]) - fast * np.log(draws[1]) * (draws[2] < share_of_sum)


def _redraw_in_order(
    length_m: FloatArray, alien: BoolArray, draws: FloatArray, shortest_m: float, profile: DiffuseLaw
) -> FloatArray:
    """New lengths for the aliens, from the profile cut to the gap between each one's two neighbours."""
    order = length_m.argsort()
    ranked, draws = (np.take_along_axis(x, order, axis=-1) for x in (length_m, draws))
    alien = np.take_along_axis(alien, order, axis=-1)
    padded = np.pad(ranked, [(0, 0), (0, 0), (1, 1)], constant_values=(0.0, np.inf))
    for rank in range(ranked.shape[-1]):
        # Where the whole gap comes before the profile starts, the alien keeps the delay that it replaces.
        chosen = alien[..., rank] & (padded[..., rank + 2] > shortest_m)
        low, high = (
            np.maximum(padded[chosen, at] - shortest_m, 0) / SPEED_OF_LIGHT for at in (rank, rank + 2)
        )
        excess_s = _excess_delay_between(low, high, draws[chosen, rank], profile)
        padded[chosen, rank + 1] = shortest_m + SPEED_OF_LIGHT * excess_s
    return np.take_along_axis(padded[..., 1:-1], order.argsort(), axis=-1)


def _redraw_together(
    length_m: FloatArray, alien: BoolArray, draws: FloatArray, shortest_m: float, profile: DiffuseLaw
) -> FloatArray:
    """New lengths for the aliens, as if a link's were all drawn again until its order held.

    That is the same as to draw each between the nearest paths that stay, and to sort those that share a gap.
    """
    order = length_m.argsort()
    ranked, draws = (np.take_along_axis(x, order, axis=-1) for x in (length_m, draws))
    alien = np.take_along_axis(alien, order, axis=-1)
    before = np.maximum.accumulate(np.where(alien, 0.0, ranked), axis=-1)
    after = np.minimum.accumulate(np.where(alien, np.inf, ranked)[..., ::-1], axis=-1)[..., ::-1]
    chosen = alien & (after > shortest_m)
    low, high = (np.maximum(end[chosen] - shortest_m, 0) / SPEED_OF_LIGHT for end in (before, after))
    ranked[chosen] = shortest_m + SPEED_OF_LIGHT * _excess_delay_between(low, high, draws[chosen], profile)
    return np.take_along_axis(np.sort(ranked), order.argsort(), axis=-1)


def _excess_delay_between(
    low: FloatArray, high: FloatArray, draws: FloatArray, profile: DiffuseLaw
) -> FloatArray:
    """Inverts the profile's tail by bisection."""
    slow, fast = profile.decay_s, _fast_decay_s(profile)

    def tail(delay_s: FloatArray) -> FloatArray:
        return slow * np.exp(-delay_s / slow) - profile.shape * fast * np.exp(-delay_s / fast)

    target = tail(high) + draws * (tail(low) - tail(high))
    high = np.minimum(high, low + 50 * slow)
    for _ in range(40):
        middle = (low + high) / 2
        early = tail(middle) > target
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    return (low + high) / 2
