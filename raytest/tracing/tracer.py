"""The tracer: checks its arguments, and hands them to an engine."""

import numbers
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from raytest._core.arrays import FloatArray
from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.errors import InputError
from raytest._core.threads import thread_count
from raytest.scene import Scene
from raytest.tracing.dispatch import engine_for
from raytest.tracing.engine import PathFinder, TraceRequest
from raytest.tracing.paths import Paths

_MOST_INTERACTIONS = 100
_FARTHEST_M = 1e9


class Tracer:
    """The images of one source in a scene, ready to answer any number of receivers.

    Any number of threads may use one tracer at once.

    Args:
        scene: The scene, as from `load_scene`.
        source: (3,) [m].
        max_order: The most reflections on a path, from 0 to 100.
        max_transmissions: The most surfaces that a path passes through, from 0 to 100.
        max_diffractions: 1 adds the paths that bend once round an edge. That counts towards `max_order`.
        solid_walls: Whether walls reflect at their faces, and delay the paths that pass through them.
        min_reflector_m: [m] flat surfaces smaller than this block, and do not mirror. With 0, all mirror.
        speed_m_s: [m/s] the speed of the wave. By default, that of light.
        threads: How many threads prepare a large mesh for `min_reflector_m`. None is one for each core.

    Example:
        >>> import raytest
        >>> from raytest.tracing import Tracer
        >>> tracer = Tracer(raytest.load_scene("box"), [2, 2, 1], max_order=1)
        >>> len(tracer.trace([6, 5, 1]))  # the direct path, four walls, floor and ceiling
        7
    """

    def __init__(
        self,
        scene: Scene,
        source: ArrayLike,
        *,
        max_order: int = 3,
        max_transmissions: int = 0,
        max_diffractions: int = 0,
        solid_walls: bool = False,
        min_reflector_m: float = 0.0,
        speed_m_s: float = SPEED_OF_LIGHT,
        threads: int | None = 1,
    ) -> None:
        if not isinstance(scene, Scene):
            raise InputError(f"scene must be a Scene, such as load_scene returns, not {type(scene).__name__}")
        scene._recheck()
        position = _points(source, "source")
        if len(position) != 1:
            raise InputError(f"source must be one point (x, y, z), not {len(position)}")
        # The limits keep every delay finite and above 0.
        if not isinstance(speed_m_s, numbers.Real) or not 1e-30 < speed_m_s < 1e30:
            raise InputError(f"speed_m_s must be a positive number from 1e-30 to 1e30, not {speed_m_s!r}")
        order = _whole(max_order, "max_order", 0, _MOST_INTERACTIONS)
        transmissions = _whole(max_transmissions, "max_transmissions", 0, _MOST_INTERACTIONS)
        diffracts = _whole(max_diffractions, "max_diffractions", 0, 1) == 1
        least_m = _least_width(min_reflector_m, diffracts)
        request = TraceRequest(
            scene, position[0], order, transmissions, float(speed_m_s), least_m, _workers(threads)
        )
        if not isinstance(solid_walls, bool | np.bool_):
            raise InputError(f"solid_walls must be True or False, not {solid_walls!r}")
        self._engine: PathFinder = (
            _solid_engine(request, diffracts) if solid_walls else engine_for(request, diffracts)
        )

    def trace(self, receivers: ArrayLike, *, threads: int | None = None) -> Paths:
        """Find all paths to some receivers.

        Args:
            receivers: (n, 3) [m], or (3,) for one receiver.
            threads: How many threads work. By default, one for each core. It never changes the result.

        Returns:
            The paths, grouped by receiver.

        Example:
            >>> import raytest
            >>> from raytest.tracing import Tracer
            >>> tracer = Tracer(raytest.load_scene("box"), [2, 2, 1], max_order=1)
            >>> tracer.trace([[6, 5, 1], [3, 4, 2]]).offsets.tolist()
            [0, 7, 14]
        """
        return self._engine.trace(_points(receivers, "receivers"), _workers(threads))

    def trace_chunks(
        self, receivers: ArrayLike, *, chunk_size: int = 10_000, threads: int | None = None
    ) -> Iterator[Paths]:
        """Trace a few receivers at a time, so that memory stays bounded.

        Args:
            receivers: (n, 3) [m], or (3,) for one receiver.
            chunk_size: The most receivers in one chunk.
            threads: How many threads work. By default, one for each core. It never changes the result.

        Yields:
            The paths of each chunk, whose receivers count from 0. Path ids hold across the chunks.

        Example:
            >>> import raytest
            >>> from raytest.tracing import Tracer
            >>> tracer = Tracer(raytest.load_scene("box"), [2, 2, 1], max_order=1)
            >>> receivers = [[6, 5, 1], [3, 4, 2], [5, 1, 1]]
            >>> [len(paths) for paths in tracer.trace_chunks(receivers, chunk_size=2)]
            [14, 7]
        """
        points, workers = _points(receivers, "receivers"), _workers(threads)
        size = _whole(chunk_size, "chunk_size", 1, 10**12)
        starts = range(0, len(points), size)
        return (self._engine.trace(points[start : start + size], workers) for start in starts)


def trace(
    scene: Scene,
    source: ArrayLike,
    receivers: ArrayLike,
    max_order: int = 3,
    *,
    max_transmissions: int = 0,
    max_diffractions: int = 0,
    solid_walls: bool = False,
    min_reflector_m: float = 0.0,
    speed_m_s: float = SPEED_OF_LIGHT,
    threads: int | None = None,
) -> Paths:
    """Find all specular paths from a source to some receivers, and diffracted ones if asked.

    Args:
        scene: The scene, as from `load_scene`.
        source: (3,) [m].
        receivers: (n, 3) [m], or (3,) for one receiver.
        max_order: The most reflections on a path, from 0 to 100.
        max_transmissions: The most surfaces that a path passes through, from 0 to 100.
        max_diffractions: 1 adds the paths that bend once round an edge. That counts towards `max_order`.
        solid_walls: Whether walls reflect at their faces, and delay the paths that pass through them.
        min_reflector_m: [m] flat surfaces smaller than this block, and do not mirror. With 0, all mirror.
        speed_m_s: [m/s] the speed of the wave. By default, that of light.
        threads: How many threads work. By default, one for each core. It never changes the result.

    Returns:
        The paths, grouped by receiver.

    Example:
        >>> import raytest
        >>> paths = raytest.trace(raytest.load_scene("box"), [2, 2, 1], [[6, 5, 1]], max_order=1)
        >>> len(paths), round(float(paths.length_m.min()), 6)
        (7, 5.0)
    """
    tracer = Tracer(
        scene,
        source,
        max_order=max_order,
        max_transmissions=max_transmissions,
        max_diffractions=max_diffractions,
        solid_walls=solid_walls,
        min_reflector_m=min_reflector_m,
        speed_m_s=speed_m_s,
        threads=threads,
    )
    return tracer.trace(receivers, threads=threads)


def trace_chunks(
    scene: Scene,
    source: ArrayLike,
    receivers: ArrayLike,
    max_order: int = 3,
    *,
    max_transmissions: int = 0,
    max_diffractions: int = 0,
    solid_walls: bool = False,
    min_reflector_m: float = 0.0,
    speed_m_s: float = SPEED_OF_LIGHT,
    chunk_size: int = 10_000,
    threads: int | None = None,
) -> Iterator[Paths]:
    """Like `trace`, for a few receivers at a time, so that memory stays bounded.

    Args:
        scene: The scene, as from `load_scene`.
        source: (3,) [m].
        receivers: (n, 3) [m], or (3,) for one receiver.
        max_order: The most reflections on a path, from 0 to 100.
        max_transmissions: The most surfaces that a path passes through, from 0 to 100.
        max_diffractions: 1 adds the paths that bend once round an edge. That counts towards `max_order`.
        solid_walls: Whether walls reflect at their faces, and delay the paths that pass through them.
        min_reflector_m: [m] flat surfaces smaller than this block, and do not mirror. With 0, all mirror.
        speed_m_s: [m/s] the speed of the wave. By default, that of light.
        chunk_size: The most receivers in one chunk.
        threads: How many threads work. By default, one for each core. It never changes the result.

    Yields:
        The paths of each chunk, whose receivers count from 0. Path ids hold across the chunks.

    Example:
        >>> import raytest
        >>> from raytest.tracing import trace_chunks
        >>> scene, receivers = raytest.load_scene("box"), [[6, 5, 1], [3, 4, 2], [5, 1, 1]]
        >>> [len(paths) for paths in trace_chunks(scene, [2, 2, 1], receivers, 1, chunk_size=2)]
        [14, 7]
    """
    tracer = Tracer(
        scene,
        source,
        max_order=max_order,
        max_transmissions=max_transmissions,
        max_diffractions=max_diffractions,
        solid_walls=solid_walls,
        min_reflector_m=min_reflector_m,
        speed_m_s=speed_m_s,
        threads=threads,
    )
    return tracer.trace_chunks(receivers, chunk_size=chunk_size, threads=threads)


def _solid_engine(request: TraceRequest, diffracts: bool) -> PathFinder:
    # Imported late, since most runs never need it.
    from raytest.tracing.solid.engine import SolidEngine

    if diffracts:
        raise InputError("solid walls do not diffract: turn off either solid_walls or max_diffractions")
    return SolidEngine(request)


def _least_width(value: float, diffracts: bool) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= value <= _FARTHEST_M:
        raise InputError(f"min_reflector_m must be a length from 0 to {_FARTHEST_M:g} m, not {value!r}")
    if value and diffracts:
        raise InputError(
            "diffraction needs every mirror: set either min_reflector_m or max_diffractions to 0"
        )
    return float(value)


def _points(values: ArrayLike, name: str) -> FloatArray:
    """A copy as (n, 3), so that the caller's later edits cannot reach the paths."""
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        points = np.array(values, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be coordinates (x, y, z) in metres: {error}") from None
    if points.shape in ((3,), (0,)):
        points = points.reshape(-1, 3)
    if points.ndim != 2 or points.shape[1] != 3:
        raise InputError(f"{name} must be coordinates (x, y, z) in metres, but the shape is {points.shape}")
    if len(points) and not -_FARTHEST_M < points.min() <= points.max() < _FARTHEST_M:
        row = np.flatnonzero(~(np.abs(points) < _FARTHEST_M).all(axis=1))[0]
        where = f" in row {row}" if len(points) > 1 else ""
        raise InputError(
            f"{name} must be finite and within {_FARTHEST_M:g} m, not {points[row].tolist()}{where}"
        )
    return points


def _whole(value: int, name: str, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def _workers(threads: int | None) -> int:
    return thread_count(None if threads is None else _whole(threads, "threads", 1, 10_000))
