"""What a glTF file may hold, beyond lists of triangles."""

import base64
import json

import numpy as np
import pytest

from raytest._core.errors import InputError
from raytest.scene.load import read_scene
from tests.scene.files import areas, box_mesh, read, warned

ROOM = box_mesh((-4, -1.5, -2.5), (4, 1.5, 2.5))
SCREEN = [(0, -1, 0), (2, -1, 0), (2, 1, 0), (0, 1, 0)]
COMPONENTS = {"int16": 5122, "uint8": 5121, "uint32": 5125, "float32": 5126}
TYPES = {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}


class Model(dict):
    """Starts with a brick room of 8 × 5 × 3 m."""

    def __init__(self):
        super().__init__(asset={"version": "2.0"}, scenes=[{"nodes": []}], nodes=[], meshes=[])
        self.update(accessors=[], bufferViews=[], buffers=[])
        self.room = self.add("brick", ROOM.vertices, indices=self.array(ROOM.faces.reshape(-1, 1), "uint32"))

    def view(self, values, kind):
        data = np.asarray(values, kind).tobytes()
        self["buffers"].append({"uri": f"data:;base64,{base64.b64encode(data).decode()}"})
        self["bufferViews"].append({"buffer": len(self["buffers"]) - 1, "byteLength": len(data)})
        return {"bufferView": len(self["bufferViews"]) - 1, "componentType": COMPONENTS[kind]}

    def array(self, values, kind="float32", **keys):
        count, columns = np.shape(values)
        self["accessors"].append(self.view(values, kind) | {"count": count, "type": TYPES[columns]} | keys)
        return len(self["accessors"]) - 1

    def add(self, name, points, **primitive):
        primitive["attributes"] = {"POSITION": self.array(points)}
        self["meshes"].append({"primitives": [primitive]})
        self["scenes"][0]["nodes"].append(len(self["nodes"]))
        self["nodes"].append({"name": name, "mesh": len(self["meshes"]) - 1})
        return primitive


@pytest.fixture
def opened(tmp_path):
    return lambda model: read(tmp_path / "a.gltf", json.dumps(model))


@pytest.mark.parametrize(("mode", "order"), [(6, [0, 1, 2, 3]), (5, [0, 1, 3, 2])])
def test_fans_and_strips(mode, order, opened):
    model = Model()
    model.add("glass", np.array(SCREEN)[order], mode=mode)
    scene = opened(model)
    assert (len(scene.triangles), areas(scene)["glass"], scene.warnings) == (14, pytest.approx(4), ())


def test_whole_numbers_written_with_a_point(opened):
    assert opened(json.loads(json.dumps(Model()), parse_int=float)).size_m == pytest.approx([8, 5, 3])


def test_quantized_and_interleaved_positions(opened):
    model = Model()
    padded = np.pad(np.round(ROOM.vertices / 4 * 32767), ((0, 0), (0, 1)))
    model.room["attributes"]["POSITION"] = model.array(padded, "int16", type="VEC3", normalized=True)
    model["bufferViews"][-1]["byteStride"] = 8
    model["nodes"][0]["scale"] = [4, 4, 4]
    model["extensionsRequired"] = ["KHR_mesh_quantization", "KHR_texture_transform"]
    assert opened(model).size_m == pytest.approx([8, 5, 3], abs=2e-4)


def test_sparse_positions(opened):
    model, east = Model(), np.flatnonzero(ROOM.vertices[:, 0] > 0)
    values = model.view(ROOM.vertices[east] * (2, 1, 1), "float32")
    sparse = {"count": 4, "indices": model.view(east, "uint8"), "values": values}
    model["accessors"][model.room["attributes"]["POSITION"]]["sparse"] = sparse
    assert opened(model).size_m == pytest.approx([12, 5, 3])


def test_morph_weights_of_the_node_win(opened):
    model = Model()
    model.room["targets"] = [{"POSITION": model.array(ROOM.vertices * (1, 0, 0))}]
    model["meshes"][0]["weights"] = [1]
    assert opened(model).size_m == pytest.approx([16, 5, 3])
    model["nodes"][0]["weights"] = [0.5]
    assert opened(model).size_m == pytest.approx([12, 5, 3])


def test_a_skin_is_placed_by_its_joints(opened):
    model = Model()
    model.room["attributes"]["JOINTS_0"] = model.array(np.zeros((8, 4)), "uint8")
    model.room["attributes"]["WEIGHTS_0"] = model.array([(255, 0, 0, 0)] * 8, "uint8", normalized=True)
    bind = np.eye(4)
    bind[0, 3] = 1
    model["skins"] = [{"joints": [1], "inverseBindMatrices": model.array(bind.T.reshape(1, 16))}]
    model["nodes"][0] |= {"skin": 0, "scale": [9, 9, 9]}
    model["nodes"].append({"scale": [2, 1, 1]})
    model["scenes"][0]["nodes"].append(1)
    assert opened(model).triangles.max(axis=(0, 1)) == pytest.approx([10, 2.5, 1.5])


def test_instances(opened):
    model = Model()
    model.add("glass", SCREEN, mode=6)
    quarter_turn = (0, 0.5**0.5, 0, 0.5**0.5)
    copies = {"TRANSLATION": [(0, 0, 1), (0, 0, 0)], "ROTATION": [(0, 0, 0, 1), quarter_turn]}
    instancing = {"attributes": {key: model.array(values) for key, values in copies.items()}}
    model["nodes"][1] |= {"translation": [1, 0, 0], "extensions": {"EXT_mesh_gpu_instancing": instancing}}
    scene = opened(model)
    corners = scene.triangles[scene.triangle_material == 1, :, :2].reshape(-1, 2).round(5)
    assert np.unique(corners, axis=0).tolist() == [[1, -1], [1, 0], [1, 2], [3, -1]]


def test_other_scenes_hidden_nodes_and_lines_are_named(tmp_path):
    model = Model()
    model.add("edges", SCREEN, mode=2)
    model.add("ghost", SCREEN, mode=6)
    model["nodes"][-1]["extensions"] = {"KHR_node_visibility": {"visible": False}}
    model.add("annex", SCREEN, mode=6)
    model["scenes"].insert(0, {"nodes": [model["scenes"][0]["nodes"].pop()]})
    (tmp_path / "a.gltf").write_text(json.dumps(model | {"scene": 1}))
    scene, reading = read_scene(tmp_path / "a.gltf")
    assert (len(scene.triangles), len(scene.warnings), warned(scene, "2 scenes", "annex")) == (12, 1, True)
    assert all(any(name in note for note in reading.notes) for name in ("edges", "ghost"))


def test_compression_is_refused_only_without_a_plain_copy(opened):
    model = Model()
    model.room["extensions"] = {"KHR_draco_mesh_compression": {}}
    model["extensionsUsed"] = ["KHR_draco_mesh_compression"]
    assert len(opened(model).triangles) == 12
    del model["accessors"][model.room["attributes"]["POSITION"]]["bufferView"]
    with pytest.raises(InputError, match="KHR_draco_mesh_compression"):
        opened(model)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m["buffers"][0].update(uri="https://example.invalid/a.bin"), "fetches nothing"),
        (lambda m: m["bufferViews"][0].update(byteLength=9), "cut short"),
        (lambda m: m.room.update(indices=-1), r"accessors\[-1\]"),
        (lambda m: m["nodes"].extend([{}] * 250_000), "250,000 nodes"),
        (lambda m: m["asset"].update(version="1.0"), "version 2"),
        (lambda m: m.update(extensionsRequired=["EXT_meshopt_compression"]), "EXT_meshopt"),
        (lambda m: m.update(nodes=[{"children": [i + 1] * 2} for i in range(60)] + [{}]), "several parents"),
    ],
)
def test_refusals(spoil, message, opened):
    spoil(model := Model())
    with pytest.raises(InputError, match=message):
        opened(model)


@pytest.mark.parametrize("name", ["a.gltf", "a.geojson"])
def test_deeply_nested_json(name, tmp_path):
    with pytest.raises(InputError, match="nested too deeply"):
        read(tmp_path / name, "[" * 500_000)
