"""A campaign from its file to its report."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from raytest._core.checks import checked
from raytest.campaign import (
    CampaignSource,
    LoadedCampaign,
    Progress,
    Run,
    compiling_ahead,
    execute,
    keeping_tracers,
    load_campaign,
    locked,
)
from raytest.report import write_report


@checked
def run_campaign(
    campaign: CampaignSource,
    out: str | Path,
    changes: Mapping[str, Any] | None = None,
    *,
    workers: int | None = None,
    client: Any = None,
    overwrite: bool = False,
) -> Run:
    """Run or resume a campaign, and write its results, summary and report.

    Args:
        campaign: A TOML file, a shipped name, or a file's content as a dict.
        out: The run folder.
        changes: Settings to replace, by dotted key, as in {"radio.snr_db": 50}.
        workers: Threads. By default, one for each core.
        client: A Dask client, whose cluster then does the work.
        overwrite: Whether to delete the folder's earlier run first.

    Returns:
        The finished run.

    Example:
        >>> import raytest
        >>> campaign = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [1], "count": 3}}
        >>> run = raytest.run_campaign(campaign, "runs/box")
        >>> run.complete, (run.folder / "report.html").exists()
        (True, True)
    """
    loaded = load_campaign(campaign, changes)
    return run_and_report(loaded, Path(out), workers, client, overwrite, lambda done, total: None)[0]


def run_and_report(
    loaded: LoadedCampaign, out: Path, workers: int | None, client: Any, overwrite: bool, progress: Progress
) -> tuple[Run, pd.DataFrame]:
    # Several sites would wait for each other, and push each other out.
    tracers = keeping_tracers() if len(loaded.sites) == 1 else nullcontext()
    with locked(out), tracers, compiling_ahead(loaded, workers) if client is None else nullcontext():
        run = execute(loaded, out, workers=workers, client=client, overwrite=overwrite, progress=progress)
        return run, write_report([run], out)
