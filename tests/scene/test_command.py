import json

import pytest

from raytest.scene.model.store import scene_digest
from tests.commands import raytest
from tests.scene.files import LAYOUT, add_rings, dxf_text, l_room_obj, new_drawing, read, two_rooms


def test_json(capsys):
    assert raytest("scene", "l_room", "--json") == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["size_m"], facts["free_area_m2"], facts["facets"]) == ([12, 9, 3], 88, 8)


def test_warnings_stay_out_of_the_json_and_names_stay_text(tmp_path, capsys):
    path = tmp_path / "$a^$.obj"
    path.write_text(l_room_obj().replace("Floor", "[bold]\x1bFloor"))
    assert raytest("scene", path, "--json", "--material", "ceil*=metal", "--height", "3") == 0
    output = capsys.readouterr()
    assert "metal" in [material["name"] for material in json.loads(output.out)["materials"]]
    assert "--height has no effect" in output.err
    assert raytest("scene", path, "--draw", tmp_path / "a.svg") == 0
    assert "[bold]?Floor" in capsys.readouterr().out
    assert "$a^$: 12 × 9 × 3 m" in (tmp_path / "a.svg").read_text("utf-8").replace("\\", "")


@pytest.mark.parametrize("name", ["a.dxf", "a.lay"])
def test_an_export_is_the_same_scene_and_overwrites_nothing(name, tmp_path):
    document, space = new_drawing()
    add_rings(space, two_rooms())
    scene = read(tmp_path / name, dxf_text(document) if name == "a.dxf" else LAYOUT)
    assert raytest("scene", tmp_path / name, "--export", tmp_path / "a.toml") == 0
    assert scene_digest(read(tmp_path / "a.toml")) == scene_digest(scene)
    assert raytest("scene", tmp_path / name, "--export", tmp_path / "a.toml") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["hal"], "did you mean 'hall'"),
        (["gone.dxf"], "no such file"),
        (["hall", "--units", "yd"], "units must be"),
        (["hall", "--height", "0"], "height must be"),
        (["hall", "--material", "*=brik"], "Did you mean 'brick'"),
    ],
)
def test_bad_input(arguments, message, capsys):
    assert raytest("scene", *arguments) == 1
    assert message in " ".join(capsys.readouterr().err.split())
