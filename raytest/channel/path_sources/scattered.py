"""Paths by way of one point scatterer, by the bistatic radar equation: |gain|² = λ²σ/((4π)³r₁²r₂²).

Either leg may pass through surfaces, but neither reflects. The θ̂ and φ̂ components carry over.
"""

import math
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from raytest._core.constants import SPEED_OF_LIGHT
from raytest.channel.channels import Channels
from raytest.channel.clutter.placement import ClutterLayout, Placer
from raytest.channel.path_sources.request import PathRequest
from raytest.channel.propagation.crossings import Crossings
from raytest.channel.propagation.gains import gain_columns, ray_transfer
from raytest.channel.radio.antennas import Antenna
from raytest.tracing import Interactions, solid_walls_of

FIRST_SCATTERER_ID = 2**62

# A scatterer this close to an antenna has no direction from it, and gives no path.
_LEAST_LEG_M = 1e-6


class _Legs(NamedTuple):
    """The ways to, or from, some scatterers."""

    direction: FloatArray
    optical_m: FloatArray
    met: Interactions


class ScatteredSource:
    def __init__(
        self, placer: Placer, observer: FloatArray, max_transmissions: int, solid_walls: bool
    ) -> None:
        self._placer, self._observer, self._max_transmissions = placer, observer, max_transmissions
        self._walls = solid_walls_of(placer.surfaces.scene) if solid_walls else None

    def channels(self, request: PathRequest) -> Channels | None:
        clutter, crowd = request.clutter, request.crowd
        rcs_m2 = [given.rcs_m2 or clutter.scatterer_rcs_m2 for given in clutter.scatterer]
        rcs_m2 += [clutter.scatterer_rcs_m2] * clutter.scatterers
        layouts = [self._placer.scatterers(clutter, request.keys, request.snapshot)] if rcs_m2 else []
        if crowd and clutter.person_rcs_m2 > 0:
            rcs_m2 += [clutter.person_rcs_m2] * crowd.people.moved.shape[1]
            layouts.append(crowd.people)
        return self._by_way_of(ClutterLayout.joined(layouts), np.array(rcs_m2), request) if layouts else None

    def _by_way_of(self, scatterers: ClutterLayout, rcs_m2: FloatArray, request: PathRequest) -> Channels:
        surfaces, radio, threads = self._placer.surfaces, request.radio, request.threads
        link, number = np.divmod(np.arange(scatterers.moved.size), len(rcs_m2))
        observers = np.tile(self._observer, (len(link), 1))
        stops = observers, scatterers.position_m.reshape(-1, 3), request.nodes[link]
        most = self._walls.sheets_for(self._max_transmissions) if self._walls else self._max_transmissions
        legs = [surfaces.crossings(stops[i], stops[i + 1], most) for i in (0, 1)]
        lengths_m = np.linalg.norm(np.diff(stops, axis=0), axis=2)
        usable = legs[0].clear & legs[1].clear & (legs[0].passed + legs[1].passed <= most)
        rows = np.flatnonzero(usable & (lengths_m.min(axis=0) > _LEAST_LEG_M))
        inbound, outbound = (self._legs(legs[i], rows, stops[i], stops[i + 1], threads) for i in (0, 1))
        passed = np.diff(inbound.met.offsets) + np.diff(outbound.met.offsets)
        link, number, (inbound_m, outbound_m) = link[rows], number[rows], lengths_m[:, rows]
        observer, scatterer, node = (stop[rows] for stop in stops)

        def along(leg: _Legs, sender: Antenna, receiver: Antenna) -> ComplexArray:
            return ray_transfer(surfaces.scene, leg.direction, leg.met, radio, (sender, receiver), threads)[1]

        def carried_over(probe: Antenna) -> ComplexArray:
            return along(inbound, radio.observer_antenna, probe) * along(outbound, probe, radio.node_antenna)

        # A receiving antenna sees φ̂ reversed.
        gains = carried_over(Antenna()) - carried_over(Antenna(polarization="horizontal"))
        if crowd := request.crowd:
            gains *= crowd.shadows(link, observer, scatterer) * crowd.shadows(link, scatterer, node)
        # The length of a path in free space that loses as much.
        equivalent_m = inbound_m * outbound_m * np.sqrt(4 * math.pi / rcs_m2[number])
        channels = Channels(
            offsets=np.searchsorted(link, np.arange(len(request.nodes) + 1)),
            delay_s=(inbound.optical_m + outbound.optical_m) / SPEED_OF_LIGHT,
            direction=outbound.direction,
            departure=inbound.direction,
            path_id=_path_id(number, scatterers.moved.ravel()[rows]),
            order=np.ones(len(rows), np.int8),
            transmissions=passed,
            node_m=request.nodes,
            **gain_columns(gains, equivalent_m, radio),
        )
        return channels.keep(passed <= self._max_transmissions) if self._walls else channels

    def _legs(
        self, crossings: Crossings, rows: IntArray, starts: FloatArray, ends: FloatArray, threads: int | None
    ) -> _Legs:
        surfaces, stops = self._placer.surfaces, (starts[rows], ends[rows])
        length_m = np.linalg.norm(stops[1] - stops[0], axis=1)
        direction = (stops[1] - stops[0]) / length_m[:, None]
        if self._walls is None:
            return _Legs(direction, length_m, surfaces.interactions(crossings, rows))
        sheets = surfaces.interactions(crossings, rows, stops)
        # Without a mirror and without a limit, every leg remains.
        solved = self._walls.solve(stops, direction, sheets, len(sheets.kind), threads)
        return _Legs(solved.direction, solved.optical_m, solved.met)


def _path_id(scatterer: IntArray, moved: BoolArray) -> IntArray:
    """Once a scatterer has moved, its path is another one."""
    return FIRST_SCATTERER_ID + 2 * scatterer + moved
