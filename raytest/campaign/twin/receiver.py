"""The fitted route: MPCs drawn from traced paths, with the statistics of a measurement."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import logit, ndtr

from raytest._core.arrays import FloatArray, IntArray, KeyArray, group_of_rows, offsets_from_counts
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.random import derive, normals, on_sphere, uniforms
from raytest.campaign.config.fitted import QUANTILES, Detection, Fitted, Line, Noise, Unexplained
from raytest.campaign.twin.detection import Candidates, rank_in_link
from raytest.campaign.twin.laws import error_size
from raytest.channel import Channels
from raytest.receiver import Fate, Label, Mpcs, Truth, transformed

_LEAST_DETOUR_M = 0.01


class NodeKeys(NamedTuple):
    """Keys of one node alone, and keys that the two nodes of a pair have in common."""

    own: KeyArray
    common: KeyArray

    def of(self, rows: IntArray, label: IntArray) -> "NodeKeys":
        return NodeKeys(derive(self.own[rows], label), derive(self.common[rows], label))

    def normal(self, purpose: str, shared: float = 0.0) -> FloatArray:
        own, common = (normals(derive(keys, purpose), 1)[:, 0] for keys in self)
        return np.sqrt(1 - shared) * own + np.sqrt(shared) * common


class _Arrivals(NamedTuple):
    """MPCs before their errors."""

    link: IntArray
    path: IntArray
    length_m: FloatArray
    direction: FloatArray
    kind: IntArray
    level_db: FloatArray
    own: KeyArray
    common: KeyArray

    @property
    def draws(self) -> NodeKeys:
        return NodeKeys(self.own, self.common)


def receive_fitted(
    channels: Channels,
    model: Fitted,
    draws: NodeKeys,
    offset_s: FloatArray,
    partner_m: FloatArray | None = None,
    frames: FloatArray | None = None,
) -> tuple[Mpcs, Truth]:
    """`draws` and `offset_s` have one entry for each link. `partner_m` is where the pair's other node is.

    `frames` (pairs, 3, 3) lead from the building's frame to the node's.
    """
    paths = Candidates(channels)
    half_m = np.zeros((paths.links, 3)) if partner_m is None else (channels.node_m - partner_m) / 2
    extra = _unexplained(paths, model.unexplained, draws, half_m)
    of_paths = draws.of(paths.link, paths.path_id)
    score = detection_scores(paths, model.detection, of_paths)
    room = (model.most_mpcs or len(paths) + len(extra.link)) - np.bincount(extra.link, minlength=paths.links)
    kept = (score > 0) & (rank_in_link(paths.link, score) < room[paths.link])
    level_db = paths.level_db
    if model.power is not None:
        level_db = _on_line(model.power, level_db, of_paths.normal("power", model.power.shared))
    traced: tuple[Any, ...] = paths.link, paths.rows, *paths.blend(model.blend_m), level_db, *of_paths
    found = _Arrivals._make(np.concatenate([a[kept], b]) for a, b in zip(traced, extra, strict=True))
    if frames is not None:
        found = found._replace(
            direction=transformed(frames[found.link // (paths.links // len(frames))], found.direction)
        )

    error_m, stated_m = _errors(model.delay, found, "delay")
    columns: dict[str, Any] = _directions(model, found) | {
        "delay_s": (found.length_m + error_m) / SPEED_OF_LIGHT + offset_s[found.link],
        "delay_std_s": None if stated_m is None else stated_m / SPEED_OF_LIGHT,
    }
    if model.power is not None:
        columns["amplitude"] = _size(paths.link_db[found.link] + found.level_db) + 0j
    if model.sinr is not None:
        columns["sinr"] = _size(_on_line(model.sinr, found.level_db, -found.draws.normal("stated"))) ** 2
    order = np.lexsort((columns["delay_s"], found.link))
    offsets = offsets_from_counts(np.bincount(found.link, minlength=paths.links))
    mpcs = Mpcs(offsets, **{name: values[order] for name, values in columns.items() if values is not None})
    fate = np.full(len(channels), Fate.BELOW_THRESHOLD, np.uint8)
    fate[paths.rows[kept]] = Fate.DETECTED
    path = found.path[order]
    return mpcs, Truth(path, np.where(path < 0, Label.SPURIOUS, Label.RESOLVED).astype(np.uint8), fate)


def detection_scores(paths: Candidates, law: Detection, draws: NodeKeys) -> FloatArray:
    """A path is detected if its score is above 0. Where a link is full, the highest win."""
    common, together = uniforms(derive(draws.common, "detection"), 2).T
    own = uniforms(derive(draws.own, "detection"), 1)[:, 0]
    return paths.log_odds(law) + law.raised + logit(np.where(together < law.shared, common, own))


def _unexplained(paths: Candidates, law: Unexplained, draws: NodeKeys, half_m: FloatArray) -> _Arrivals:
    """`half_m` leads from the middle of the pair to the node. A link without paths gets none."""
    cumulative = np.cumsum(law.counts)
    counts = np.searchsorted(cumulative, ndtr(draws.normal("count", law.counts_shared)) * cumulative[-1])
    counts *= np.isfinite(paths.first_m)
    link = group_of_rows(offsets := offsets_from_counts(counts))
    each = draws.of(link, -1 - (np.arange(len(link)) - offsets[link]))
    together = uniforms(derive(each.common, "echo"), 1)[:, 0] < law.shared
    keys = np.where(together, each.common, each.own)
    late, *sphere = uniforms(derive(keys, "place"), 3).T
    excess_m, direction = np.interp(late, QUANTILES, law.excess_m), on_sphere(*sphere)
    excess_m *= np.where(together, 1.0, (paths.span_m[link] / law.span_m) ** law.stretch)
    length_m = paths.first_m[link] + excess_m
    # An echo comes from one point for both nodes. So that point is placed from the middle of the pair.
    first = np.lexsort((paths.length_m, paths.link))[paths.offsets[link]]
    straight_m = paths.direction[first] * paths.first_m[link, None] - half_m[link]
    shortest_m = np.linalg.norm(straight_m, axis=1)
    whole_m = shortest_m + np.maximum(excess_m, _LEAST_DETOUR_M)
    last_leg_m = (whole_m**2 - shortest_m**2) / (2 * (whole_m - np.sum(straight_m * direction, axis=1)))
    ray_m = direction * last_leg_m[:, None] + half_m[link]
    length_m = np.where(together, whole_m - last_leg_m + np.linalg.norm(ray_m, axis=1), length_m)
    direction = np.where(together[:, None], ray_m / np.linalg.norm(ray_m, axis=1, keepdims=True), direction)
    level_db = _on_line(law.level, excess_m, normals(derive(keys, "level"), 1)[:, 0])
    return _Arrivals(link, np.full(len(link), -1), length_m, direction, np.zeros_like(link), level_db, *each)


def _errors(noise: Noise, found: _Arrivals, purpose: str) -> tuple[FloatArray, FloatArray | None]:
    """Errors of either sign, and the standard deviations that are stated."""
    cue_db = found.level_db
    if noise.stated is not None:
        cue_db = _on_line(noise.stated, cue_db, found.draws.normal("stated", noise.stated.shared))
    signed = 2 * ndtr(found.draws.normal(purpose, noise.shared)) - 1
    size = error_size(noise, np.abs(signed), cue_db, found.kind)
    return np.sign(signed) * size, None if noise.stated is None else _size(cue_db)


def _directions(model: Fitted, found: _Arrivals) -> dict[str, Any]:
    if model.measures == "none":
        return {}
    true = found.direction
    error_rad, stated_rad = _errors(model.direction, found, "direction")
    if model.measures == "azimuth":
        azimuth_rad = np.angle(-(true[:, 0] + 1j * true[:, 1]) * np.exp(1j * error_rad))
        return {"azimuth_rad": azimuth_rad, "direction_std_rad": stated_rad}
    measured = np.array([axis in model.measures for axis in "xyz"])
    aside = normals(derive(found.own, "aside"), 3) * measured
    if measured.all():
        aside = np.cross(true, aside)
    aside /= np.linalg.norm(aside, axis=1, keepdims=True)
    angle = error_rad[:, None]
    turned = np.cos(angle) * true + np.sin(angle) * aside if measured.all() else true + angle * aside
    return {"direction": np.where(measured, turned, np.nan), "direction_std_rad": stated_rad}


def _on_line(line: Line, at: FloatArray, normal: FloatArray) -> FloatArray:
    return line.at_zero_db + line.slope * at + line.scatter_db * normal


def _size(level_db: FloatArray) -> FloatArray:
    return 10 ** (np.clip(level_db, -600, 600) / 20)
