"""Light axes look like Matplotlib's own axes."""

import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from raytest.report.charts.axes import distance_axis, length_axis, share_axis
from raytest.report.charts.light_axes import LightAxes
from raytest.report.charts.style import house_style

SETUPS = {
    "automatic": lambda axes: axes.set(xlabel="x [m]", ylabel="y [m]"),
    "logarithmic": lambda axes: (distance_axis(axes, [0.25, 1, 5]), length_axis(axes, [0.01, 7])),
    "shares": lambda axes: (share_axis(axes), axes.set_ylabel("outage"), axes.invert_xaxis()),
    "shared labels": lambda axes: (axes.tick_params(labelleft=False, left=False), axes.grid(True)),
    "named": lambda axes: axes.set_yticks([0.2, 0.9], ["one", "a longer one"]),
    "far from the origin": lambda axes: axes.set_xlim(500_000, 500_004),
}


def picture(kind, setup):
    with house_style():
        canvas = FigureCanvasAgg(Figure(figsize=(4, 3), dpi=200))
        axes = canvas.figure.add_axes(kind(canvas.figure, (0.25, 0.2, 0.7, 0.7)))
        axes.plot([0.3, 4], [0.1, 0.8])
        setup(axes)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].astype(int)


@pytest.mark.parametrize("setup", SETUPS.values(), ids=SETUPS)
def test_light_axes_give_the_same_picture_as_plain_axes(setup):
    np.testing.assert_allclose(picture(LightAxes, setup), picture(Axes, setup), atol=2)
