"""What powers, stated deviations and a fitted model lead one to expect of measured MPCs."""

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest.campaign.config.fitted import Fitted, Line
from raytest.campaign.twin.laws import error_size, fit_line
from raytest.campaign.twin.matching import Expectation, Matcher

_LEAST_UNEXPLAINED = 0.003


def expectation(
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
        for noise, stated in zip((model.delay, model.direction), stated_db(matcher), strict=True)
    )
    counts, law = np.diff(links.mpcs.offsets), model.unexplained
    rate = max(np.dot(law.counts, np.arange(len(law.counts))) / max(counts.mean(), 1e-9), least) * counts
    mean_m = max(1.3 * matcher.after_first_m.sum() / max(counts.sum(), 1), 1.0)
    density = rate[matcher.link] / mean_m / (1 + matcher.after_first_m / (4 * mean_m)) ** 5
    # The median of Student's t is 0.74 of its scale in one dimension, and 1.29 in two.
    per_median = 0.74 if matcher.measures in ("azimuth", "x", "y", "z") else 1.29
    return Expectation(paths.log_odds(model.detection), delay_m / 0.74, angle_rad / per_median, density)


def decibels(sizes: FloatArray | None) -> FloatArray | None:
    """A gap gets the median, and a column without any size above 0 counts as absent."""
    if sizes is None or not (usable := (sizes > 0) & (sizes < np.inf)).any():
        return None
    return 20 * np.log10(np.where(usable, sizes, np.median(sizes[usable])))


def _power_db(matcher: Matcher) -> FloatArray | None:
    amplitude = matcher.links.mpcs.amplitude
    return decibels(None if amplitude is None else np.abs(amplitude))


def stated_db(matcher: Matcher) -> tuple[FloatArray | None, FloatArray | None]:
    mpcs = matcher.links.mpcs
    delay_m = None if mpcs.delay_std_s is None else mpcs.delay_std_s * matcher.links.speed_m_s
    return decibels(delay_m), decibels(mpcs.direction_std_rad)


def _link_means(matcher: Matcher, known: np.ndarray, values: FloatArray) -> FloatArray:
    """(M,) for each MPC, the mean over the `known` ones of its link; NaN without any."""
    link, links = matcher.link[known], matcher.paths.links
    counts = np.bincount(link, minlength=links)
    return (np.bincount(link, values, links) / np.where(counts, counts, np.nan))[matcher.link]


def power_law(matcher: Matcher, chosen: IntArray) -> Line | None:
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


def levels(matcher: Matcher, chosen: IntArray | None, power: Line | None) -> FloatArray:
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
