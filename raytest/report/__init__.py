"""Statistics, figures and the HTML page of stored runs."""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.report.charts.pair import PairView
    from raytest.report.charts.style import (
        BLUE,
        GREY,
        INK,
        ORANGE,
        WIDTH_IN,
        curve_style,
        house_style,
        save_figure,
    )
    from raytest.report.observer_hint import lacking_observers
    from raytest.report.replay import show_replay
    from raytest.report.statistics.analysis import summarise
    from raytest.report.statistics.roles import part_of, runs_users_code
    from raytest.report.statistics.tally import error_or_infinity, is_outage
    from raytest.report.terminal import choices_table, summary_table
    from raytest.report.text import assignments
    from raytest.report.write import write_report
else:
    __getattr__, __dir__ = door(__name__)

__all__ = ["summarise", "write_report"]
