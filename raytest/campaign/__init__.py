"""Campaigns: sampling pairs, running methods on them, and storing the results.

Its public names are those of the top-level package: `run_campaign`, `simulate`, `open_run` and `Run`.
"""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.campaign.config.load import CampaignSource, LoadedCampaign, load_campaign
    from raytest.campaign.config.methods import filled_in
    from raytest.campaign.config.pairs import PairLayout
    from raytest.campaign.config.settings import MAX_OBSERVERS, Campaign, Method, Plan, Report, Tracing
    from raytest.campaign.config.sites import MEASURED, STORED_SUFFIX, check_inside
    from raytest.campaign.config.sweep import flatten, sweep_points, with_changes
    from raytest.campaign.execution.cluster import connect
    from raytest.campaign.execution.compile_ahead import compiling_ahead
    from raytest.campaign.execution.dry_run import forecast
    from raytest.campaign.execution.execute import Progress, execute, simulate
    from raytest.campaign.first_run.commented import commented_toml, save_beside_edits
    from raytest.campaign.first_run.compose import compose_first_run
    from raytest.campaign.first_run.coverage import IN_SIGHT
    from raytest.campaign.first_run.recognise import is_building
    from raytest.campaign.first_run.remedy import as_flags, more_observers
    from raytest.campaign.measured.measurements import Measurements
    from raytest.campaign.measured.suited import SIMULATION_TABLES, TWIN_TABLES
    from raytest.campaign.pipeline.budget import STAGES
    from raytest.campaign.pipeline.claims import claim_columns
    from raytest.campaign.pipeline.outcomes import Outcome
    from raytest.campaign.pipeline.removals import REMOVALS, removal_column
    from raytest.campaign.pipeline.replay import Replay
    from raytest.campaign.scores.aliens import CAUSES, Cause, alien_causes
    from raytest.campaign.scores.association_errors import Verdict, verdicts
    from raytest.campaign.scores.record import Score, Scored
    from raytest.campaign.scores.registry import SCORES, score_columns
    from raytest.campaign.sources.observed import Selected
    from raytest.campaign.sources.traced import keeping_tracers
    from raytest.campaign.storage.folder import locked
    from raytest.campaign.storage.manifest import MANIFEST
    from raytest.campaign.storage.run import Run, open_run
    from raytest.campaign.twin.folder import Twin, open_twin
else:
    __getattr__, __dir__ = door(__name__)

__all__: list[str] = []
