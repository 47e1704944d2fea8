"""The experiments of Dumphart et al. (2022), run as campaigns and set beside the published results."""

from raytest.paper._experiments import paper_curves
from raytest.paper._hall import hall_experiment

__all__ = ["hall_experiment", "paper_curves"]
