"""raytest's side of a race. It uses public names alone, so that it runs with any commit."""

import inspect

import numpy as np

from raytest import InputError, load_scene
from raytest.channel import Radio, path_gains
from raytest.tracing import trace
from speed.timing import best_seconds

ORDER = 3
CARRIER_HZ = 6.5e9


def compile_for_edges():
    """Until they are compiled, the paths that meet an edge are left to Python, and that run is not warm."""
    path_gains(trace(load_scene("box"), [2, 2, 1], [[4, 4, 1]] * 1000))


class Raytest:
    """Each run builds the tree of its source anew. What belongs to the scene alone is kept, as by a peer."""

    def __init__(self, case):
        compile_for_edges()
        self._case, self._scene, self._radio = case, case.scene(), Radio(carrier_hz=CARRIER_HZ)

    def _paths(self, count, threads, options, scene=None):
        scene, receivers = self._scene if scene is None else scene, self._case.receivers[:count]
        return trace(scene, self._case.source, receivers, ORDER, threads=threads, **options)

    def rows(self, count, options):
        """Each path's receiver, virtual source and power. None if this version cannot do the job."""
        if not options.keys() <= inspect.signature(trace).parameters.keys():
            return None
        try:
            paths = self._paths(count, 2, options)
        except InputError as error:
            print(f"{self._case.name} was refused: {error}")
            return None
        power = np.abs(path_gains(paths, self._radio, threads=2).gain) ** 2
        return np.column_stack([paths.receiver, paths.virtual_source, power])

    def geometry_seconds(self, count, threads, options):
        return best_seconds(lambda: self._paths(count, threads, options))

    def gains_seconds(self, count, options):
        return best_seconds(lambda: path_gains(self._paths(count, 2, options), self._radio, threads=2))

    def first_gains_seconds(self, count, options):
        """With all that the tracer prepares for a scene, since each run gets a new Scene."""

        def run(scene):
            return path_gains(self._paths(count, 2, options, scene), self._radio, threads=2)

        return best_seconds(run, fresh=self._case.scene)
