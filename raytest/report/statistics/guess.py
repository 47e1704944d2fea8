"""The errors of the best answers that ignore the MPCs. They follow from the truth, so every run has them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from raytest._core.arrays import FloatArray
from raytest.campaign import Run
from raytest.estimators import best_constant_distance
from raytest.report.statistics.blocks import map_blocks

GUESSES = ("position", "planar", "distance", "near")
"""B is at A; B is straight above or below A; the distance that fits most pairs; the one with most range.

The last is not drawn. It differs from the third where most pairs lie far out, and then sets the range.
"""
TRUTH_COLUMNS = ("true_distance_m", "true_dx_m", "true_dy_m", "true_dz_m", "a_z_m", "b_z_m")

_NAMES = {"position": "(position guess)", "planar": "(planar guess)", "distance": "(distance guess)"}
_CURVE = ["plan", "point", "guess"]


def guessed_distances(run: Run, pairs: Sequence, accuracy_m: float) -> tuple[float, float]:
    """The constants of the two distance guesses. `pairs` are the `[pairs]` of each sweep point."""
    if run.campaign.measured is None and all(each.layout in ("random", "grid") for each in pairs):
        distances_m = np.concatenate([each.distances_m for each in dict.fromkeys(pairs)])
    else:
        rows = len(run.campaign.methods)
        points = list({each: index for index, each in enumerate(pairs)}.values())
        parts = map_blocks(run, ["true_distance_m"], lambda block: block[0].to_numpy())
        distances_m = np.concatenate(
            [part[::rows].reshape(-1, len(pairs))[:, points].flatten() for part in parts]
        )
    return best_constant_distance(distances_m, accuracy_m), float(distances_m.min()) + accuracy_m


def guess_errors(truth: pd.DataFrame, distances_m: tuple[float, float]) -> FloatArray:
    """(rows, 4) in the order of `GUESSES`."""
    distance, x, y, z = (truth[name].to_numpy(np.float64) for name in TRUTH_COLUMNS[:4])
    # A tilted node is told the height in the building's frame, and is judged in its own.
    height = (truth["b_z_m"] - truth["a_z_m"]).to_numpy() if "b_z_m" in truth else z
    planar = np.sqrt(x**2 + y**2 + (z - height) ** 2)
    return np.column_stack([distance, planar, *(np.abs(distance - each) for each in distances_m)])


def guess_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """The guesses that some summary rows stand beside, as such rows of their own.

    A guess that the campaign runs as a method is among the rows already.
    """
    rows = rows[~rows["guess"].isin(rows["guess"][rows["role"] == "guess"])]
    rows = rows.drop_duplicates([*_CURVE, "nominal_distance_m"])
    beyond = rows["nominal_distance_m"].where(rows["nominal_distance_m"] > rows["guess_range_m"])
    fails_at = beyond.groupby([rows[key] for key in _CURVE]).transform("min")
    bound = np.select([fails_at.isna(), rows["guess_range_m"] > 0], ["at_least", "between"], "below_tested")
    return rows[[*_CURVE, "nominal_distance_m", "pairs", "accuracy_m", "probability"]].assign(
        estimator=rows["guess"].map(_NAMES),
        error_of=rows["guess"].replace("planar", "position"),
        role="guess",
        failed=0,
        **{name: rows[f"guess_{name}"] for name in ("outage", "median_m", "rmse_m")},
        usable_range_m=rows["guess_range_m"],
        usable_range_bound=bound,
        fails_at_m=fails_at,
    )
