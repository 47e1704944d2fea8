"""Exact specular paths from one source to many receivers."""

from raytest.tracing._paths import Interactions, Paths
from raytest.tracing._trace import Tracer, trace, trace_chunks

__all__ = ["Interactions", "Paths", "Tracer", "trace", "trace_chunks"]
