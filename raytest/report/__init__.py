"""Statistics, figures and the HTML page of stored runs."""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.report.charts.axes import mark
    from raytest.report.charts.errors import draw_statistic
    from raytest.report.charts.pair import (
        BAND,
        NODE_COLOURS,
        PairView,
        band_axis,
        delay_grid,
        join_across_band,
        ray_corners,
    )
    from raytest.report.charts.style import (
        BLUE,
        GREY,
        INK,
        MOST_CURVES,
        ORANGE,
        WIDTH_IN,
        curve_style,
        house_style,
        save_figure,
    )
    from raytest.report.observer_hint import lacking_observers
    from raytest.report.page.headline import headline
    from raytest.report.page.tables import outage_table
    from raytest.report.replay import show_replay
    from raytest.report.standing_words import conditions
    from raytest.report.statistics.analysis import Analysis, analyse, summarise
    from raytest.report.statistics.roles import part_of, runs_users_code
    from raytest.report.statistics.tally import error_or_infinity, is_outage
    from raytest.report.terminal import choices_table, summary_table
    from raytest.report.text import accuracy, assignments, number, percent, printable, usable_range
    from raytest.report.write import write_report
else:
    __getattr__, __dir__ = door(__name__)

__all__ = ["summarise", "write_report"]
