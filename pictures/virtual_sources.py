"""Each echo seems to come from a mirror image of the observer."""

import numpy as np
from matplotlib.figure import Figure

import raytest
from pictures.parts import new_figure, write_beside
from raytest.channel import LinkTracer
from raytest.plots import plot_channel, plot_paths
from raytest.report import BLUE, ORANGE
from raytest.scene import scene_from_plan

ROOM = {
    "outline": {"points": [[0, 0], [6, 0], [6, 4], [0, 4]]},
    "floor": {"material": "absorber"},
    "ceiling": {"material": "absorber"},
}
OBSERVER, NODE = [1.8, 1.0, 1.2], [4.0, 2.3, 1.2]
_DISC = {"boxstyle": "circle, pad=0.05", "facecolor": "white", "edgecolor": BLUE, "linewidth": 0.6}


def draw() -> Figure:
    figure, scene = new_figure(3.0), scene_from_plan(ROOM)
    room, response = figure.subplots(1, 2, width_ratios=[1.35, 1])
    paths = raytest.trace(scene, OBSERVER, [NODE], max_order=1)
    channels = LinkTracer(scene, OBSERVER, max_order=1).channels([NODE])
    plot_paths(paths, virtual_sources=True, axes=room)
    plot_channel(channels, axes=response)
    response.lines[0].set_color("0.3")
    response.lines[1].set_color("0.3")
    gains = dict(zip(channels.path_id, np.abs(channels.gain), strict=True))
    for number, row in enumerate(np.argsort(paths.delay_s), 1):
        style = {"color": ORANGE if paths.order[row] else BLUE, "weight": "bold", "size": 9}
        if paths.order[row]:
            write_beside(room, paths.virtual_source[row], str(number), (-7, 7), **style)
        else:
            write_beside(room, np.add(OBSERVER, NODE) / 2, str(number), (0, 0), bbox=_DISC, **style)
        write_beside(
            response, (1e9 * paths.delay_s[row], gains[paths.path_id[row]]), str(number), (0, 8), **style
        )
    room.legend(
        room.get_legend_handles_labels()[0],
        ["direct path", "echo", "virtual source", "observer", "node"],
        loc="upper right",
    )
    room.set(title="Each wall mirrors the observer", xlim=(-2.8, 10.8), ylim=(-1.5, 7.9))
    room.set_axis_off()
    response.get_legend().remove()
    response.set(title="What the node receives", yticks=[], ylim=(0, 1.12 * max(gains.values())))
    return figure
