"""Fitting `[fitted]` to measured MPCs, by stochastic expectation maximisation. It never runs a method."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray, IntArray, group_of_rows
from raytest._core.random import seed_keys
from raytest.campaign.config.fitted import QUANTILES, Detection, Fitted, Line, Noise, Sizes, Unexplained
from raytest.campaign.twin.detection import RESOLUTIONS_M, Candidates, fit_detection, rank_in_link
from raytest.campaign.twin.laws import error_size, fit_line, fit_noise, quantiles
from raytest.campaign.twin.matching import Expectation, Matcher, MeasuredLinks
from raytest.campaign.twin.receiver import Draws, detection_scores
from raytest.campaign.twin.sharing import with_sharing

_ROUNDS, _SEARCH_EVERY = 30, 4
_DELAY_GUESS, _ANGLE_GUESS = (
    Sizes(quantiles=(0.07,) * len(QUANTILES)),
    Sizes(quantiles=(0.1,) * len(QUANTILES)),
)
_FIRST_GUESS = Fitted(
    detection=Detection(by_order=(2.0, 1.0, 0.0, -1.0), per_log_rank=-0.5),
    delay=Noise(direct=_DELAY_GUESS, other=_DELAY_GUESS, blended=_DELAY_GUESS),
    direction=Noise(direct=_ANGLE_GUESS, other=_ANGLE_GUESS, blended=_ANGLE_GUESS),
    unexplained=Unexplained(counts=(0.0, 0.0, 1.0)),
)
_BLEND_COST = 10.0
"""In log-likelihood, for its further laws."""
_LEAST_UNEXPLAINED, _DOUBTED = 0.003, 0.2
"""Shares of the MPCs: in the fit, and for labels. Without that doubt a clean fit would explain anything."""
_FULL_SHARE = 0.2
"""If so many links have the largest number of MPCs, that is a limit of the receiver."""
_DECOY_M = (0.3, 1.5)


class Labels(NamedTuple):
    """One entry for each measured MPC. NaN where it is not explained."""

    path: IntArray
    """Its row in the candidates, or −1."""
    probability: FloatArray
    """That it is any traced path."""
    residual_m: FloatArray
    angle_rad: FloatArray


def fit_receiver(links: MeasuredLinks, paths: Candidates, pairs: IntArray, node_m: FloatArray) -> Fitted:
    """`pairs` (n, 2) are links that the campaign compares, and `node_m` (L, 3) each link's node."""
    matcher, rng, model = Matcher(links, paths, 0.0), np.random.default_rng(0), _FIRST_GUESS
    offset_m, level_db = None, _levels(matcher, None, None)
    for turn in range(_ROUNDS):
        expected = _expectation(matcher, model, level_db)
        if offset_m is None or turn % _SEARCH_EVERY == 1:
            offset_m = matcher.search_offsets(expected, offset_m)
        offset_m = matcher.refine_offsets(expected, matcher.probabilities(expected, offset_m), offset_m, rng)
        probability = matcher.probabilities(expected, offset_m)
        found = np.bincount(matcher.path, probability, len(paths)).clip(0, 1)
        resolutions_m = RESOLUTIONS_M if turn % _SEARCH_EVERY == 3 else (model.detection.resolution_m,)
        detection = fit_detection(paths, found, model.detection, resolutions_m)
        chosen = matcher.drawn(probability, rng)
        if turn % (2 * _SEARCH_EVERY) == 3:
            matcher = _with_best_blend(matcher, chosen, offset_m, level_db)
        power = _power_law(matcher, chosen)
        level_db = _levels(matcher, chosen, power)
        model = _other_laws(matcher, chosen, offset_m, level_db).model_copy(
            update={"detection": detection, "power": power}
        )
    assert offset_m is not None
    model = with_sharing(model, matcher, chosen, offset_m, level_db, _stated_db(matcher), pairs, node_m)
    return Fitted.model_validate(_rounded(_with_limit(model, matcher).model_dump()))


def label(links: MeasuredLinks, paths: Candidates, model: Fitted) -> Labels:
    matcher, offset_m = Matcher(links, paths, model.blend_m), None
    level_db = _levels(matcher, None, None)
    for _ in range(2):
        expected = _expectation(matcher, model, level_db, _DOUBTED)
        offset_m = matcher.search_offsets(expected, offset_m)
        for _ in range(3):
            offset_m = matcher.refine_offsets(
                expected, matcher.probabilities(expected, offset_m), offset_m, None
            )
        probability = matcher.probabilities(expected, offset_m)
        chosen = matcher.likeliest(probability)
        level_db = _levels(matcher, chosen, model.power)
    assert offset_m is not None
    return Labels(
        np.append(matcher.path, -1)[chosen],
        np.bincount(matcher.mpc, probability, len(chosen)),
        np.append(matcher.residual_m(offset_m), np.nan)[chosen],
        np.append(matcher.angle_rad, np.nan)[chosen],
    )


def decoy(links: MeasuredLinks, rng: np.random.Generator) -> MeasuredLinks:
    """The same MPCs, each moved in delay and turned about the vertical. Only chance can explain them."""
    mpcs = links.mpcs
    shift_m = rng.uniform(*_DECOY_M, len(mpcs)) * rng.choice([-1, 1], len(mpcs))
    turn = rng.uniform(-np.pi, np.pi, len(mpcs))
    direction = None if mpcs.direction is None else mpcs.direction.copy()
    if direction is not None:
        whole = np.isfinite(direction[:, :2]).all(axis=1)
        level = (direction[whole, 0] + 1j * direction[whole, 1]) * np.exp(1j * turn[whole])
        direction[whole, :2] = np.column_stack([level.real, level.imag])
    moved = replace(
        mpcs,
        delay_s=mpcs.delay_s + shift_m / links.speed_m_s,
        direction=direction,
        azimuth_rad=None if mpcs.azimuth_rad is None else mpcs.azimuth_rad + turn,
    )
    order = np.lexsort((moved.delay_s, group_of_rows(mpcs.offsets)))
    return replace(links, mpcs=moved.take_rows(mpcs.offsets, order))


def _rounded(value: Any) -> Any:
    """To four digits, for people who read the settings."""
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_rounded, value))
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _expectation(
    matcher: Matcher, model: Fitted, level_db: FloatArray, least: float = _LEAST_UNEXPLAINED
) -> Expectation:
    links, paths = matcher.links, matcher.paths
    level = level_db[matcher.mpc] if _power_db(matcher) is not None else paths.level_db[matcher.path]
    delay_m, angle_rad = (
        error_size(
            noise,
            0.5,
            level if stated is None or noise.stated is None else stated[matcher.mpc],
            matcher.kind,
        )
        for noise, stated in zip((model.delay, model.direction), _stated_db(matcher), strict=True)
    )
    counts, law = np.diff(links.mpcs.offsets), model.unexplained
    rate = max(np.dot(law.counts, np.arange(len(law.counts))) / max(counts.mean(), 1e-9), least) * counts
    mean_m = max(1.3 * matcher.after_first_m.sum() / max(counts.sum(), 1), 1.0)
    density = rate[matcher.link] / mean_m / (1 + matcher.after_first_m / (4 * mean_m)) ** 5
    # The median of Student's t is 0.74 of its scale in one dimension, and 1.29 in two.
    per_median = 0.74 if matcher.measures in ("azimuth", "x", "y", "z") else 1.29
    return Expectation(paths.log_odds(model.detection), delay_m / 0.74, angle_rad / per_median, density)


def _decibels(sizes: FloatArray | None) -> FloatArray | None:
    """A gap gets the median, and a column without any size above 0 counts as absent."""
    if sizes is None or not (usable := (sizes > 0) & (sizes < np.inf)).any():
        return None
    return 20 * np.log10(np.where(usable, sizes, np.median(sizes[usable])))


def _power_db(matcher: Matcher) -> FloatArray | None:
    amplitude = matcher.links.mpcs.amplitude
    return _decibels(None if amplitude is None else np.abs(amplitude))


def _stated_db(matcher: Matcher) -> tuple[FloatArray | None, FloatArray | None]:
    mpcs = matcher.links.mpcs
    delay_m = None if mpcs.delay_std_s is None else mpcs.delay_std_s * matcher.links.speed_m_s
    return _decibels(delay_m), _decibels(mpcs.direction_std_rad)


def _link_means(matcher: Matcher, known: np.ndarray, values: FloatArray) -> FloatArray:
    """(M,) for each MPC, the mean over the `known` ones of its link; NaN without any."""
    link, links = matcher.link[known], matcher.paths.links
    counts = np.bincount(link, minlength=links)
    return (np.bincount(link, values, links) / np.where(counts, counts, np.nan))[matcher.link]


def _power_law(matcher: Matcher, chosen: IntArray) -> Line | None:
    """Each link has a gain of its own, since responses are often scaled."""
    if (power_db := _power_db(matcher)) is None:
        return None
    known = chosen >= 0
    traced, measured = (
        each - _link_means(matcher, known, each)[known]
        for each in (matcher.paths.level_db[matcher.path[chosen[known]]], power_db[known])
    )
    line, spare = fit_line(traced, measured), known.sum() - len(np.unique(matcher.link[known]))
    return Line(slope=line.slope, scatter_db=min(line.scatter_db * np.sqrt(known.sum() / max(spare, 1)), 100))


def _levels(matcher: Matcher, chosen: IntArray | None, power: Line | None) -> FloatArray:
    """(M,) the measured powers less their link's gain, or else the traced levels."""
    power_db = _power_db(matcher)
    chosen = np.full(len(matcher.link), -1) if chosen is None else chosen
    known = chosen >= 0
    traced_db = matcher.paths.level_db[matcher.path[chosen[known]]]
    if power_db is None:
        level_db = np.full(len(chosen), traced_db.mean() if known.any() else 0.0)
        level_db[known] = traced_db
        return level_db
    strongest_db = np.full(matcher.paths.links, -np.inf)
    np.maximum.at(strongest_db, matcher.link, power_db)
    gain_db = _link_means(matcher, known, power_db[known] - (power.slope if power else 1.0) * traced_db)
    return power_db - np.where(np.isnan(gain_db), strongest_db[matcher.link], gain_db)


def _other_laws(matcher: Matcher, chosen: IntArray, offset_m: FloatArray, level_db: FloatArray) -> Fitted:
    mpcs, paths, extra = matcher.links.mpcs, matcher.paths, chosen < 0
    errors = (np.append(each, np.nan)[chosen] for each in (matcher.residual_m(offset_m), matcher.angle_rad))
    delay, direction = (
        fit_noise(error, level_db, stated, np.append(matcher.kind, 0)[chosen], guess)
        for error, stated, guess in zip(
            errors, _stated_db(matcher), (_DELAY_GUESS, _ANGLE_GUESS), strict=True
        )
    )
    excess_m = matcher.range_m - (offset_m + paths.first_m)[matcher.link]
    # A link that nothing explains has no known offset.
    anchored = np.bincount(matcher.link, ~extra)[matcher.link] > 0
    excess_m = np.where(anchored, excess_m, matcher.after_first_m)[extra]
    counts = np.bincount(np.bincount(matcher.link[extra], minlength=paths.links)) / paths.links
    span_m = float(np.median(paths.span_m))
    wider = paths.span_m[matcher.link[extra]] / span_m
    stretch = max(
        0.0, fit_line(20 * np.log10(wider), 20 * np.log10(np.maximum(excess_m, 0.3)), steepest=1).slope
    )
    sinr_db = _decibels(None if mpcs.sinr is None else np.sqrt(mpcs.sinr))
    return Fitted(
        blend_m=matcher.blend_m,
        delay=delay,
        measures=matcher.measures,  # type: ignore[arg-type]
        direction=Noise() if matcher.measures == "none" else direction,
        unexplained=Unexplained(
            counts=tuple(counts.tolist()),
            excess_m=quantiles(excess_m / wider**stretch),
            span_m=span_m,
            stretch=stretch,
            level=fit_line(excess_m, level_db[extra]),
        ),
        sinr=None if sinr_db is None else fit_line(level_db, sinr_db),
    )


def _with_best_blend(
    matcher: Matcher, chosen: IntArray, offset_m: FloatArray, level_db: FloatArray
) -> Matcher:
    """The width that leaves the smallest residuals, once the blended paths have a law of their own."""

    def misfit(tried: Matcher) -> float:
        model, known = _other_laws(tried, chosen, offset_m, level_db), chosen[chosen >= 0]
        expected = _expectation(tried, model, level_db)
        errors = (
            (tried.residual_m(offset_m), expected.delay_scale_m),
            (tried.angle_rad, expected.angle_scale_rad),
        )
        costs = [
            np.log(scale[known]) + 2.5 * np.log1p((error / scale)[known] ** 2 / 4) for error, scale in errors
        ]
        return float(np.nansum(costs)) + _BLEND_COST * (tried.blend_m > 0)

    return min((Matcher(matcher.links, matcher.paths, each) for each in RESOLUTIONS_M), key=misfit)


def _with_limit(model: Fitted, matcher: Matcher) -> Fitted:
    """A limit takes MPCs away, so the odds are raised until the links are as full as measured."""
    counts, paths, law = np.diff(matcher.links.mpcs.offsets), matcher.paths, model.detection
    if np.mean(counts == counts.max()) < _FULL_SHARE:
        return model
    keys = seed_keys(0, np.arange(len(paths)))
    score = detection_scores(paths, law, Draws(keys, keys))
    extra = np.random.default_rng(0).choice(
        len(model.unexplained.counts), paths.links, p=model.unexplained.counts
    )
    fitting = np.sort(score[rank_in_link(paths.link, score) < (counts.max() - extra)[paths.link]])[::-1]
    wanted = int(np.clip(counts.sum() - extra.sum(), 1, len(fitting)))
    raised = max(0.0, 0.01 - fitting[wanted - 1]) if len(fitting) else 0.0
    return model.model_copy(
        update={"most_mpcs": int(counts.max()), "detection": law.model_copy(update={"raised": raised})}
    )
