"""glTF and GLB files. Read here, since trimesh passes over fans, sparse accessors and quantization."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from raytest._core.arrays import FloatArray, IntArray
from raytest._core.errors import InputError
from raytest._core.words import counted
from raytest.scene.imports.gltf_buffers import GltfFile
from raytest.scene.imports.mesh_scene import scene_from_parts
from raytest.scene.imports.parts import Part, check_triangle_count
from raytest.scene.imports.reading import Reading, listed
from raytest.scene.model.limits import check_limit
from raytest.scene.model.scene import Scene

Entry = dict[str, Any]

_DRACO = "KHR_draco_mesh_compression"
_READ = ("KHR_mesh_quantization", "EXT_mesh_gpu_instancing", "KHR_node_visibility")
_LOOKS = ("material", "texture", "light", "technique", "xmp", "animation", "audio")
"""Extensions with these words in their names do not change a shape."""
_TRIANGLES, _STRIP, _FAN = 4, 5, 6
_MOVES = {"translation", "rotation", "scale"}
_MAX_DEPTH = 200
_MAX_NODES = 250_000
_MAX_REPEATS = 10_000


def read_gltf(reading: Reading) -> Scene:
    file = GltfFile(reading.path)
    for extension in file.header.get("extensionsRequired", []):
        if extension not in _READ and not any(word in extension.lower() for word in _LOOKS):
            raise _unsupported(extension)
    try:
        parts = _Model(file, reading).parts()
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"an entry is missing or is not as glTF defines it ({str(error)[:100]}).") from None
    # The order of the nodes does not change the scene.
    parts.sort(key=lambda part: (part.name, part.material_name, part.triangles.tobytes()))
    return scene_from_parts(parts, reading, units="m", up="y")


def _unsupported(extension: str) -> InputError:
    return InputError(f"{extension[:80]} is not supported. Export without compression or other extensions.")


class _Model:
    def __init__(self, file: GltfFile, reading: Reading) -> None:
        self._file, self._reading = file, reading
        self._nodes: list[Entry] = file.header.get("nodes", [])
        self._without_faces: dict[str, bool] = {}
        self._triangles = 0
        check_limit(len(self._nodes), _MAX_NODES, "nodes", "Join the objects.")
        self._placed = list(self._walk(self._roots()))
        self._world = {index: matrix for index, matrix, _ in self._placed}

    def parts(self) -> list[Part]:
        meshes = [placed for placed in self._placed if "mesh" in self._nodes[placed[0]]]
        parts = [part for index, matrix, shown in meshes if shown for part in self._node(index, matrix)]
        if hidden := [self._name(index) for index, _, shown in meshes if not shown]:
            self._reading.notes.append(f"Left out the hidden nodes {listed(hidden)}.")
        if self._without_faces:
            self._reading.notes.append(f"Left out the points and lines of {listed(self._without_faces)}.")
        others = [
            self._name(i) for i, node in enumerate(self._nodes) if "mesh" in node and i not in self._world
        ]
        if others and (scenes := len(self._file.header.get("scenes", []))) > 1:
            self._reading.warn(
                f"The file has {counted(scenes, 'scene')}. Only its default one was read, without "
                f"{listed(others)}. To read another, export that one alone."
            )
        elif others:
            self._reading.notes.append(f"Left out {listed(others)}, which are in no scene.")
        return parts

    def _roots(self) -> list[int]:
        if self._file.header.get("scenes"):
            return self._file.entry("scenes", self._file.header.get("scene", 0)).get("nodes", [])
        children = {child for node in self._nodes for child in node.get("children", [])}
        return [index for index in range(len(self._nodes)) if index not in children] or [*children]

    def _walk(self, roots: list[int]) -> Iterator[tuple[int, FloatArray, bool]]:
        """Each node of the scene, with its place in the world, and whether it is visible."""
        waiting, visits = [(index, np.eye(4), True, 0) for index in roots], 0
        while waiting:
            index, outer, shown, depth = waiting.pop()
            if depth >= _MAX_DEPTH:
                raise InputError(f"its nodes contain themselves, or are nested more than {_MAX_DEPTH} deep.")
            visits += 1
            check_limit(visits - len(self._nodes), _MAX_REPEATS, "nodes with several parents")
            node = self._file.entry("nodes", index)
            if "matrix" in node:
                matrix = outer @ np.array(node["matrix"], np.float64).reshape(4, 4).T
            else:
                matrix = outer @ _matrices(node)[0] if _MOVES & node.keys() else outer
            shown = shown and node.get("extensions", {}).get("KHR_node_visibility", {}).get("visible", True)
            yield index, matrix, shown
            waiting += [(child, matrix, shown, depth + 1) for child in node.get("children", [])]

    def _name(self, index: int) -> str:
        node = self._nodes[index]
        return str(node.get("name") or self._file.entry("meshes", node["mesh"]).get("name") or index)

    def _node(self, index: int, matrix: FloatArray) -> Iterator[Part]:
        node, file = self._nodes[index], self._file
        mesh = file.entry("meshes", node["mesh"])
        copies = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
        moves = {key.lower(): file.array(value) for key, value in copies.items()}
        places = matrix @ _matrices(moves) if moves else matrix[None]
        for primitive in mesh["primitives"]:
            mode = primitive.get("mode", _TRIANGLES)
            if mode not in (_TRIANGLES, _STRIP, _FAN) or "POSITION" not in primitive["attributes"]:
                self._without_faces[self._name(index)] = True
                continue
            points = self._morphed(primitive, node.get("weights", mesh.get("weights", [])))
            corners = file.array(primitive["indices"]) if "indices" in primitive else np.arange(len(points))
            faces = _faces(corners.ravel().astype(np.int64), mode)
            if faces.size and not 0 <= faces.min() <= faces.max() < len(points):
                raise InputError("a face uses a vertex that is not in the file.")
            self._triangles += max(len(faces), 1) * len(places)
            check_triangle_count(self._triangles)
            if "skin" in node and "JOINTS_0" in primitive["attributes"]:
                triangles = self._posed(points, primitive["attributes"], node["skin"])[faces]
            else:
                turned = points[faces].reshape(-1, 3) @ places[:, :3, :3].mT
                triangles = (turned + places[:, None, :3, 3]).reshape(-1, 3, 3)
            material = file.entry("materials", primitive["material"]) if "material" in primitive else {}
            yield Part(triangles, self._name(index), str(material.get("name") or ""))

    def _morphed(self, primitive: Entry, weights: list[float]) -> FloatArray:
        position = primitive["attributes"]["POSITION"]
        has_plain_copy = "bufferView" in self._file.entry("accessors", position)
        if _DRACO in primitive.get("extensions", {}) and not has_plain_copy:
            raise _unsupported(_DRACO)
        points = self._file.array(position)
        for weight, target in zip(weights, primitive.get("targets", []), strict=False):
            if weight and "POSITION" in target:
                points = points + weight * self._file.array(target["POSITION"])
        return points

    def _posed(self, points: FloatArray, attributes: Entry, skin_index: int) -> FloatArray:
        """The joints alone place a skinned mesh: its own node's transform does not count."""
        skin = self._file.entry("skins", skin_index)
        joints = np.array([self._world[joint] for joint in skin["joints"]])
        if "inverseBindMatrices" in skin:
            joints = (
                joints @ self._file.array(skin["inverseBindMatrices"]).reshape(-1, 4, 4)[: len(joints)].mT
            )
        blend = np.zeros((len(points), 4, 4))
        for key in (key for key in attributes if key.startswith("JOINTS_")):
            which = self._file.array(attributes[key]).astype(np.int64)
            weights = self._file.array(attributes[key.replace("JOINTS", "WEIGHTS")])
            for joint, weight in zip(which.T, weights.T, strict=True):
                blend += weight[:, None, None] * joints[joint]
        return np.einsum("pij,pj->pi", blend[:, :3, :3], points) + blend[:, :3, 3]


def _faces(corners: IntArray, mode: int) -> IntArray:
    if mode == _TRIANGLES:
        if len(corners) % 3:
            raise InputError(f"a list of triangles has {len(corners):,} corners, which is no multiple of 3.")
        return corners.reshape(-1, 3)
    first = corners[:-2] if mode == _STRIP else np.repeat(corners[:1], len(corners[2:]))
    return np.column_stack([first, corners[1:-1], corners[2:]])


def _matrices(entry: Entry) -> FloatArray:
    """(n, 4, 4) from one or many translations, rotations and scales."""
    from scipy.spatial.transform import Rotation

    shift, scale = (np.reshape(entry.get(k, [v] * 3), (-1, 3)) for k, v in (("translation", 0), ("scale", 1)))
    turn = np.eye(3)[None]
    if "rotation" in entry:
        turn = Rotation.from_quat(np.reshape(entry["rotation"], (-1, 4))).as_matrix()
    matrices = np.tile(np.eye(4), (max(len(shift), len(scale), len(turn)), 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = turn * scale[:, None], shift
    return matrices
