"""Scenes, paths, channels, MPCs and runs, drawn on Matplotlib axes."""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.plots.delays import plot_channel, plot_mpcs
    from raytest.plots.from_above import plot_paths, plot_scene
    from raytest.plots.runs import plot_run
else:
    __getattr__, __dir__ = door(__name__)

__all__ = ["plot_channel", "plot_mpcs", "plot_paths", "plot_run", "plot_scene"]
