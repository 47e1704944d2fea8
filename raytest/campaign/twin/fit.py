"""Fitting `[fitted]` to measured MPCs, by stochastic expectation maximisation. It never runs a method."""

from typing import Any

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.random import seed_keys
from raytest.campaign.config.fitted import QUANTILES, Detection, Fitted, Noise, Sizes, Unexplained
from raytest.campaign.twin.cues import decibels, expectation, levels, power_law, stated_db
from raytest.campaign.twin.detection import RESOLUTIONS_M, Candidates, fit_detection, rank_in_link
from raytest.campaign.twin.laws import fit_line, fit_noise, quantiles
from raytest.campaign.twin.matching import Matcher, MeasuredLinks
from raytest.campaign.twin.receiver import NodeKeys, detection_scores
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
_FULL_SHARE = 0.2
"""If so many links have the largest number of MPCs, that is a limit of the receiver."""


def fit_receiver(links: MeasuredLinks, paths: Candidates, pairs: IntArray, node_m: FloatArray) -> Fitted:
    """`pairs` (n, 2) are links that the campaign compares, and `node_m` (L, 3) each link's node."""
    matcher, rng, model = Matcher(links, paths, 0.0), np.random.default_rng(0), _FIRST_GUESS
    offset_m, level_db = None, levels(matcher, None, None)
    for turn in range(_ROUNDS):
        expected = expectation(matcher, model, level_db)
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
        power = power_law(matcher, chosen)
        level_db = levels(matcher, chosen, power)
        model = _other_laws(matcher, chosen, offset_m, level_db).model_copy(
            update={"detection": detection, "power": power}
        )
    assert offset_m is not None
    model = with_sharing(model, matcher, chosen, offset_m, level_db, stated_db(matcher), pairs, node_m)
    return Fitted.model_validate(_rounded(_with_limit(model, matcher).model_dump()))


def _rounded(value: Any) -> Any:
    """To four digits, for people who read the settings."""
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_rounded, value))
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _other_laws(matcher: Matcher, chosen: IntArray, offset_m: FloatArray, level_db: FloatArray) -> Fitted:
    mpcs, paths, extra = matcher.links.mpcs, matcher.paths, chosen < 0
    errors = (np.append(each, np.nan)[chosen] for each in (matcher.residual_m(offset_m), matcher.angle_rad))
    delay, direction = (
        fit_noise(error, level_db, stated, np.append(matcher.kind, 0)[chosen], guess)
        for error, stated, guess in zip(errors, stated_db(matcher), (_DELAY_GUESS, _ANGLE_GUESS), strict=True)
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
    sinr_db = decibels(None if mpcs.sinr is None else np.sqrt(mpcs.sinr))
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
        expected = expectation(tried, model, level_db)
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
    score = detection_scores(paths, law, NodeKeys(keys, keys))
    extra = np.random.default_rng(0).choice(
        len(model.unexplained.counts), paths.links, p=model.unexplained.counts
    )
    fitting = np.sort(score[rank_in_link(paths.link, score) < (counts.max() - extra)[paths.link]])[::-1]
    wanted = int(np.clip(counts.sum() - extra.sum(), 1, len(fitting)))
    raised = max(0.0, 0.01 - fitting[wanted - 1]) if len(fitting) else 0.0
    return model.model_copy(
        update={"most_mpcs": int(counts.max()), "detection": law.model_copy(update={"raised": raised})}
    )
