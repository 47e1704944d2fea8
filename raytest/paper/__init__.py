"""The experiments of Dumphart et al. (2022), run as campaigns and set beside the published results."""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.paper.count import agreement
    from raytest.paper.experiments import EXPERIMENTS, paper_curves
    from raytest.paper.figures import draw_experiments, draw_hall
    from raytest.paper.hall import hall_experiment
else:
    __getattr__, __dir__ = door(__name__)

__all__ = ["hall_experiment", "paper_curves"]
