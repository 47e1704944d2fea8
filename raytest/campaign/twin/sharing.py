"""How much of the chance is the same at two nodes. A wall that is drawn wrong misleads both alike."""

from typing import TypeVar

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.settings import Settings
from raytest.campaign.config.fitted import QUANTILES, Fitted, Line
from raytest.campaign.twin.matching import Matcher

Table = TypeVar("Table", bound=Settings)

_NEARLY_ALL = QUANTILES.index(0.97)
_FEWEST = 10
_SHIFTS = (-2.0, -1.0, 1.0, 2.0)


def with_sharing(
    model: Fitted,
    matcher: Matcher,
    chosen: IntArray,
    offset_m: FloatArray,
    level_db: FloatArray,
    stated_db: tuple[FloatArray | None, FloatArray | None],
    pairs: IntArray,
    node_m: FloatArray,
) -> Fitted:
    """`chosen` is each MPC's combination in `matcher`, or −1."""
    from scipy.stats import rankdata  # slow to import, and every run imports this module

    paths, known = matcher.paths, chosen >= 0
    path = matcher.path[chosen[known]]
    rows = pd.DataFrame({"link": paths.link, "id": paths.path_id, "row": np.arange(len(paths))})
    both = _at_both(pairs, rows, ["id"])
    a, b = both["row_a"].to_numpy(), both["row_b"].to_numpy()

    def correlation(values: FloatArray) -> float:
        """Of the normal scores, which a few wild values cannot sway."""
        score = np.full(len(paths), np.nan)
        score[path] = ndtri(rankdata(values) / (len(values) + 1))
        seen = np.isfinite(score[a] + score[b])
        x, y = score[a][seen], score[b][seen]
        return _share(2 * x @ y, x @ x + y @ y) if seen.sum() >= _FEWEST else 0.0

    found, expected = np.bincount(path, minlength=len(paths)) > 0, expit(paths.log_odds(model.detection))
    surprise = found - expected
    if_shared = np.minimum(expected[a], expected[b]) - expected[a] * expected[b]
    detection = _with(model.detection, shared=_share(surprise[a] @ surprise[b], if_shared.sum()))

    def line_shared(line: Line | None, at: FloatArray, values_db: FloatArray | None) -> Line | None:
        if line is None or values_db is None:
            return None
        return _with(line, shared=correlation(values_db[known] - line.slope * at))

    delay, direction = (
        _with(noise, stated=line_shared(noise.stated, level_db[known], values_db))
        for noise, values_db in zip((model.delay, model.direction), stated_db, strict=True)
    )
    counts = ndtri(rankdata(np.bincount(matcher.link[~known], minlength=paths.links)) / (paths.links + 1))
    x, y = (counts - counts.mean())[pairs.T]
    unexplained = _with(
        model.unexplained,
        counts_shared=_share(2 * x @ y, x @ x + y @ y),
        shared=_recurring(model, matcher, ~known, offset_m, pairs, node_m),
    )
    return _with(
        model,
        detection=detection,
        delay=_with(delay, shared=correlation(matcher.residual_m(offset_m)[chosen[known]])),
        direction=direction,
        unexplained=unexplained,
        power=line_shared(model.power, paths.level_db[path], level_db),
    )


def _with(table: Table, **changes: object) -> Table:
    return table.model_copy(update=changes)


def _at_both(pairs: IntArray, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Each row of a pair's first link, with each row of its second link that agrees in `keys`."""
    a, b = (rows.rename(columns={"link": name, "row": f"row_{name}"}) for name in "ab")
    return pd.DataFrame(pairs, columns=["a", "b"]).merge(a, on="a").merge(b, on=["b", *keys])


def _recurring(
    model: Fitted,
    matcher: Matcher,
    extra: np.ndarray,
    offset_m: FloatArray,
    pairs: IntArray,
    node_m: FloatArray,
) -> float:
    """The share of the unexplained MPCs that the other node has too, beyond what shifted delays give.

    Each pair counts by how little chance can do there. A share within two standard errors of 0 is 0.
    """
    both = _at_both(pairs, pd.DataFrame({"link": matcher.link[extra], "row": np.flatnonzero(extra)}), [])
    if len(both) < _FEWEST:
        return 0.0
    a, b = both["row_a"].to_numpy(), both["row_b"].to_numpy()
    step_m, range_m = node_m[both["b"]] - node_m[both["a"]], matcher.range_m - offset_m[matcher.link]
    gap_m, window_m = range_m[b] - range_m[a], np.linalg.norm(step_m, axis=1)
    alike = np.ones(len(a), bool)
    if model.measures == "xyz":
        direction = matcher.links.mpcs.direction
        assert direction is not None
        cosine = np.sum(direction[a] * direction[b], axis=1)
        alike = cosine > 0
        gap_m -= np.sum(step_m * (direction[a] + direction[b]), axis=1) / (1 + np.maximum(cosine, 0))
        window_m = window_m * model.direction.other.quantiles[_NEARLY_ALL]
    window_m = window_m + 1.5 * model.delay.other.quantiles[_NEARLY_ALL]
    hits = alike * (np.abs(gap_m) < window_m)
    by_chance = alike * np.mean([np.abs(gap_m + 2 * each * window_m) < window_m for each in _SHIFTS], axis=0)
    pair = both.groupby(["a", "b"]).ngroup().to_numpy()
    counts = np.bincount(matcher.link[extra], minlength=len(node_m))
    possible = np.bincount(pair, np.minimum(counts[both["a"]], counts[both["b"]])) / np.bincount(pair)
    weight = 1 / (0.1 + np.bincount(pair, window_m) / np.bincount(pair)) ** 2
    excess = weight @ np.bincount(pair, hits - by_chance)
    error = np.sqrt(1.25 * weight**2 @ np.bincount(pair, by_chance))
    return _share(float(excess), float(weight @ possible)) if excess > 2 * error else 0.0


def _share(part: float, whole: float) -> float:
    return float(np.clip(part / whole, 0, 1)) if whole > 0 else 0.0
