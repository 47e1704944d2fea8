"""A generated IFC model and a generated ROS map, as raytest reads them. The tests' helpers make both."""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from shapely import affinity

from pictures.parts import new_figure
from raytest.scene import draw_plan, load_scene
from tests.scene.ifc_files import house
from tests.scene.test_ros_maps import FLAT, read_map, scanned

CELL_M = 0.1


def draw() -> Figure:
    pixels = scanned(affinity.rotate(FLAT, 20, origin=(0, 0)), CELL_M, noise_m=0.03)
    with tempfile.TemporaryDirectory() as folder:
        (ifc := Path(folder) / "house.ifc").write_text(house().rooms().text())
        storey, fitted = load_scene(ifc), read_map(Path(folder), pixels, {"height": 2.6}, resolution=CELL_M)
    figure = new_figure(2.2)
    left, middle, right = figure.subplots(1, 3)
    draw_plan(left, storey)
    draw_plan(right, fitted)
    middle.imshow(pixels, "gray", extent=(-15, 15, -15, 15), interpolation="nearest")
    middle.set(xlim=right.get_xlim(), ylim=right.get_ylim(), xlabel="x [m]", title="A noisy ROS map")
    left.set_title("An IFC storey, as read")
    right.set(title="The walls fitted to the map", ylabel="")
    return figure
