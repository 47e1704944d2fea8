"""Which MPC of node A goes with which of node B."""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.association.by_order import associate_by_order
    from raytest.association.cost import GATE_COST
    from raytest.association.hungarian import associate_hungarian
    from raytest.association.kernel_arrays import Clock
    from raytest.association.oracle import associate_oracle
    from raytest.association.pairing import Pairing
    from raytest.association.procrustes import align_frames
    from raytest.association.trajectory import fit_directions
else:
    __getattr__, __dir__ = door(__name__)

__all__ = [
    "Pairing",
    "align_frames",
    "associate_by_order",
    "associate_hungarian",
    "associate_oracle",
    "fit_directions",
]
