"""Whole channels from one observer: the paths of every path source, link by link."""

import numpy as np
from numpy.typing import ArrayLike

from raytest._core.arrays import KeyArray, rows_of_groups
from raytest._core.checks import array, checked
from raytest._core.errors import InputError
from raytest._core.random import seed_keys
from raytest.channel.channels import Channels
from raytest.channel.clutter.placement import Clutter, Placer
from raytest.channel.clutter.shadowing import Crowd
from raytest.channel.coincident_paths import sum_coincident
from raytest.channel.path_sources.request import PathRequest, PathSource
from raytest.channel.path_sources.scattered import ScatteredSource
from raytest.channel.path_sources.specular import SpecularSource
from raytest.channel.propagation.gains import above_floor
from raytest.channel.radio.settings import DEFAULT_RADIO, Radio
from raytest.scene import Scene
from raytest.tracing import Tracer

_NO_CLUTTER = Clutter()


class LinkTracer:
    """The channels from one observer to any nodes. It builds its images once, and is thread-safe.

    Args:
        scene: The building.
        observer: (3,) its position [m].
        max_order: The most reflections on a path.
        max_transmissions: The most surfaces that a path passes through.
        max_diffractions: 1 adds the paths that bend once round an edge. That counts towards `max_order`.
        solid_walls: Whether walls reflect at their faces, and delay the paths that pass through them.
        min_reflector_m: [m] flat surfaces smaller than this block, and do not mirror. With 0, all mirror.

    Example:
        >>> from raytest import load_scene
        >>> from raytest.channel import LinkTracer
        >>> tracer = LinkTracer(load_scene("box"), (2, 2, 1), max_order=1)
        >>> len(tracer.channels([(5, 3, 1)]))  # the direct path, four walls, the floor and the ceiling
        7
    """

    @checked
    def __init__(
        self,
        scene: Scene,
        observer: ArrayLike,
        *,
        max_order: int = 3,
        max_transmissions: int = 0,
        max_diffractions: int = 0,
        solid_walls: bool = False,
        min_reflector_m: float = 0.0,
    ) -> None:
        position = array(observer, "observer", np.float64, (3,), (1, 3), finite=True).flatten()
        tracer = Tracer(
            scene,
            position,
            max_order=max_order,
            max_transmissions=max_transmissions,
            max_diffractions=max_diffractions,
            solid_walls=solid_walls,
            min_reflector_m=min_reflector_m,
        )
        if scene.floor_plan is None:
            raise InputError("scene has no floor plan; `scene_from_triangles` finds one")
        self._placer, self._ids_may_repeat = (
            Placer(scene),
            max_transmissions + max_diffractions + solid_walls > 0,
        )
        self._sources: list[PathSource] = [
            SpecularSource(tracer),
            ScatteredSource(self._placer, position, max_transmissions, solid_walls),
        ]

    @checked
    def channels(
        self,
        nodes: ArrayLike,
        radio: Radio = DEFAULT_RADIO,
        clutter: Clutter = _NO_CLUTTER,
        keys: KeyArray | None = None,
        snapshot: int = 0,
        *,
        threads: int | None = None,
    ) -> Channels:
        """Find the paths to each node, with their gains.

        Args:
            nodes: (n, 3) positions [m].
            radio: The band and the antennas.
            clutter: Scatterers and people.
            keys: (n,) whole numbers. Nodes with equal keys see the same random clutter, from any observer.
                Without keys, all do.
            snapshot: 0 before the clutter moves (node A), and 1 after (node B).
            threads: How many to use. The default is one for each core.

        Returns:
            One link for each node, in which no two paths have the same `path_id`.

        Example:
            >>> from raytest import load_scene
            >>> from raytest.channel import LinkTracer
            >>> tracer = LinkTracer(load_scene("box"), (2, 2, 1), max_order=0)
            >>> channels = tracer.channels([(5, 2, 1), (5, 6, 1)])
            >>> (channels.delay_s * 299_792_458).round(6).tolist()
            [3.0, 5.0]
        """
        points = array(nodes, "nodes", np.float64, (None, 3), (3,), (0,), finite=True).reshape(-1, 3)
        if snapshot not in (0, 1):
            raise InputError(f"snapshot must be 0 (before the clutter moves) or 1 (after), not {snapshot}")
        keys = seed_keys(0, np.zeros(len(points), np.int64)) if keys is None else keys
        if keys.shape != (len(points),):
            raise InputError(f"{len(points)} nodes need as many keys, not an array of shape {keys.shape}")
        crowd = None
        if clutter.people or clutter.person:
            crowd = Crowd(self._placer.people(clutter, keys, snapshot), clutter, self._placer.floor_m, radio)
        request = PathRequest(points, radio, clutter, keys, snapshot, threads, crowd)
        channels = _merged([part for each in self._sources if (part := each.channels(request)) is not None])
        return above_floor(sum_coincident(channels) if self._ids_may_repeat else channels, radio)


def _merged(parts: list[Channels]) -> Channels:
    """Each link has its paths from the first part, then those from the second, and so on."""
    if len(parts) == 1:
        return parts[0]
    joined = Channels._joined(parts)
    links = np.arange(joined.links).reshape(len(parts), parts[0].links).T
    offsets, rows = rows_of_groups(joined.offsets, links.ravel())
    return joined._taken(offsets[:: len(parts)].copy(), rows, links[:, 0])
