"""The peers of the race, each set up as fairly as we know how.

Building the scene, adding the receivers and reading the paths out are not timed.
"""

import numpy as np
import trimesh

from raytest._core.constants import SPEED_OF_LIGHT
from speed.cases import HEIGHT_M
from speed.timing import best_seconds
from speed.tracer import CARRIER_HZ, ORDER

SIONNA_RAYS = 10_000
SIONNA_DIFFRACTION_RAYS = 100_000
SIONNA_RECEIVERS = 1000
"""The most in a call. Its table of candidates grows with their number, and drops paths once full."""


class Pyroomacoustics:
    """Straight to the C++ engine, since the public wrapper adds Python for each receiver."""

    def __init__(self, case):
        self._source, self._nodes = case.source, case.receivers.astype(np.float32)
        self._engine = self._room(case).room_engine
        for node in self._nodes:
            self._engine.add_mic(node[:, None])

    def _room(self, case):
        import pyroomacoustics

        room = pyroomacoustics.Room.from_corners(case.outline.T, max_order=ORDER)
        room.extrude(HEIGHT_M)
        return room

    def _run(self):
        self._engine.image_source_model(self._source)

    def seconds(self):
        return best_seconds(self._run)

    def rows(self):
        """The paths of the last run, as receiver and virtual source."""
        receiver, image = np.nonzero(self._engine.visible_mics)
        return np.column_stack([receiver, self._engine.sources.T[image]])


class ShoeBox(Pyroomacoustics):
    """A closed form for boxes. It gives only images, so the lengths are timed with it."""

    def _room(self, case):
        import pyroomacoustics

        return pyroomacoustics.ShoeBox([*case.outline.max(axis=0), HEIGHT_M], max_order=ORDER)

    def _run(self):
        super()._run()
        images = self._engine.sources
        return np.sqrt(sum((self._nodes[:, axis, None] - images[axis]) ** 2 for axis in range(3)))


class Sionna:
    """Paths with gains, on two threads."""

    def __init__(self, case, diffraction=False):
        import drjit
        from sionna import rt

        drjit.set_thread_count(2)
        self._scene, self._solver = _sionna_scene(case, diffraction), rt.PathSolver()
        self._receivers, self._diffraction = case.receivers, diffraction
        for row, position in enumerate(case.receivers):
            self._scene.add(rt.Receiver(f"rx{row}", position=position.tolist()))
        # The first call compiles, and takes several times as long.
        self._run()

    def _run(self):
        self._paths = self._solver(
            self._scene,
            max_depth=ORDER,
            samples_per_src=SIONNA_DIFFRACTION_RAYS if self._diffraction else SIONNA_RAYS,
            max_num_paths_per_src=max(10**6, 4000 * len(self._receivers)),
            refraction=False,
            diffraction=self._diffraction,
            edge_diffraction=self._diffraction,
        )
        _, self._delay_s = self._paths.cir(normalize_delays=False, out_type="numpy")

    def seconds(self):
        # Later calls compile too, now and then. With diffraction, a call takes too long to repeat.
        return min(best_seconds(self._run, 0) for _ in range(1 if self._diffraction else 3))

    def rows(self):
        arrays = (self._delay_s, self._paths.valid, self._paths.theta_r, self._paths.phi_r)
        delay_s, valid, theta, phi = (np.array(each).reshape(len(self._receivers), -1) for each in arrays)
        receiver = np.nonzero(valid)[0]
        towards = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
        images = self._receivers[receiver] + SPEED_OF_LIGHT * delay_s[valid, None] * towards[valid]
        return np.column_stack([receiver, images])


def _sionna_scene(case, welded):
    import mitsuba
    from sionna import rt

    scene = rt.load_scene()
    scene.frequency = CARRIER_HZ
    objects = []
    for number in np.unique(case.triangle_material).tolist():
        corners = case.triangles[case.triangle_material == number].reshape(-1, 3)
        faces = np.arange(len(corners)).reshape(-1, 3)
        if welded:
            # Or else Sionna RT takes each side of each triangle for a free edge.
            joined = trimesh.Trimesh(corners, faces)
            trimesh.repair.fix_winding(joined)
            corners, faces = np.array(joined.vertices), np.array(joined.faces)
        mesh = mitsuba.Mesh(f"mesh{number}", len(corners), len(faces))
        buffers = mitsuba.traverse(mesh)
        buffers["vertex_positions"] = corners.ravel().astype(np.float32)
        buffers["faces"] = faces.ravel().astype(np.uint32)
        buffers.update()
        material = rt.ITURadioMaterial(f"material{number}", *case.materials[number])
        objects.append(rt.SceneObject(mesh, f"object{number}", radio_material=material))
    scene.edit(add=objects)
    scene.tx_array = scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("tx", position=case.source.tolist()))
    return scene
