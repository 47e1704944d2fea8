"""Exact specular and diffracted paths from one source to many receivers."""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.tracing.columns import DIFFRACTION, REFLECTION, TRANSMISSION, Bends, Wedges
    from raytest.tracing.forecast import is_plan, tree_size
    from raytest.tracing.memory import TreeTooLargeError
    from raytest.tracing.paths import EdgeInteractions, Interactions, Paths, SlabInteractions, is_diffracted
    from raytest.tracing.solid.walls import solid_walls_of
    from raytest.tracing.tracer import Tracer, trace, trace_chunks
else:
    __getattr__, __dir__ = door(__name__)

__all__ = ["Interactions", "Paths", "Tracer", "trace", "trace_chunks"]
