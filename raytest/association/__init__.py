"""Which MPC of node A goes with which of node B."""

from raytest.association._hungarian import associate_hungarian
from raytest.association._oracle import associate_oracle
from raytest.association._order import associate_by_order
from raytest.association._pairing import Pairing
from raytest.association._procrustes import align_frames
from raytest.association._trajectory import fit_directions

__all__ = [
    "Pairing",
    "align_frames",
    "associate_by_order",
    "associate_hungarian",
    "associate_oracle",
    "fit_directions",
]
