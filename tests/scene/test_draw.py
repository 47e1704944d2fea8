import matplotlib

from raytest.scene import scene_from_plan
from raytest.scene.draw import save_drawing


def test_the_legend_lists_a_name_that_starts_with_an_underscore(tmp_path):
    outline = {"points": [[0, 0], [6, 0], [6, 4], [0, 4]], "material": "_under"}
    scene = scene_from_plan({"materials": {"_under": {"permittivity": 3}}, "outline": outline})
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        save_drawing(scene, [[1, 1, 1]], tmp_path / "a.svg")
    assert all(f">{name}<" in (tmp_path / "a.svg").read_text("utf-8") for name in ("_under", "observers"))
