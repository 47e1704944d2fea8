"""Each plot puts the right numbers in the right place, on axes that stay the user's."""

import io
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

import raytest
from raytest import SPEED_OF_LIGHT, InputError
from raytest.association import Pairing
from raytest.channel import LinkTracer
from raytest.plots import plot_channel, plot_mpcs, plot_paths, plot_run, plot_scene
from raytest.receiver import MpcPairs, Mpcs
from raytest.scene import scene_from_plan

BOX = raytest.load_scene("box")
SOURCE = [2, 2, 1]
PAIRS = MpcPairs(
    Mpcs([0, 1, 3], [5e-9, 10e-9, 20e-9], amplitude=[9, 4j, -1]),
    Mpcs([0, 1, 4], [6e-9, 12e-9, 19e-9, 30e-9], amplitude=[9, 2, 1, 1]),
    observers=2,
)


def labelled(axes):
    handles, labels = axes.get_legend_handles_labels()
    return dict(zip(labels, handles, strict=True))


def shown_texts(axes):
    """Mathematics would be cut into pieces."""
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        axes.figure.savefig(svg, format="svg")
    return [
        (each.text or "").strip() for each in ElementTree.fromstring(svg.getvalue()).iterfind(".//{*}text")
    ]


@pytest.fixture
def plots(small_run):
    paths, channels = raytest.trace(BOX, SOURCE, [[6, 5, 1]]), LinkTracer(BOX, SOURCE).channels([[6, 5, 1]])
    return {plot_scene: BOX, plot_paths: paths, plot_channel: channels, plot_mpcs: PAIRS, plot_run: small_run}


def test_a_plot_keeps_the_users_axes_style_and_settings(plots):
    with matplotlib.rc_context({"font.size": 17}):
        before, figures = dict(matplotlib.rcParams.copy()), plt.get_fignums()
        for plot, shown in plots.items():
            axes = Figure().add_subplot(title="mine")
            axes.plot([1], [1], label="my curve")
            axes.grid(axis="x")
            assert plot(shown, axes=axes) is axes
            assert [axis.get_gridlines()[0].get_visible() for axis in (axes.xaxis, axes.yaxis)] == [
                True,
                False,
            ]
            assert {"mine", "my curve"} <= {*shown_texts(axes)}
            assert axes.get_legend().get_texts()[-1].get_fontsize() == 17
        assert (dict(matplotlib.rcParams.copy()), plt.get_fignums()) == (before, figures)


def test_without_axes_a_plot_makes_one_figure_and_an_error_makes_none(plots, small_run):
    plt.close("all")
    mistakes = {
        "no receiver 1; choose from 0 to 0": lambda: plot_paths(plots[plot_paths], receiver=1),
        "no link -1": lambda: plot_channel(plots[plot_channel], link=-1),
        "both nodes": lambda: plot_mpcs(PAIRS.a, Pairing([0, 0, 0], [], [])),
        "rows on link 1 must be from 1 to 2": lambda: plot_mpcs(PAIRS, Pairing([0, 0, 1], [0], [1]), link=1),
        "no method 'ddm'; did you mean": lambda: plot_run(small_run, methods=["ddm"]),
        "plan 'hal'; did you mean 'hall'": lambda: plot_run(small_run, plan="hal"),
        "no floor plan": lambda: plot_scene(replace(BOX, floor_plan=None)),
        "not polar": lambda: plot_scene(BOX, axes=Figure().add_subplot(projection="polar")),
    }
    for words, mistake in mistakes.items():
        with pytest.raises(InputError, match=words):
            mistake()
    assert plt.get_fignums() == []
    assert [plot(shown).figure.number for plot, shown in plots.items()] == [1, 2, 3, 4, 5]
    plt.close("all")


@pytest.mark.parametrize("parse_math", [True, False])
def test_users_names_stay_text_even_in_a_legend_that_is_made_again(parse_math, swept_run):
    name = r"_a $\b{$ <c>"
    outline = {"points": [[0, 0], [6, 0], [6, 4], [0, 4]], "material": name}
    scene = scene_from_plan({"materials": {name: {"permittivity": 3}}, "outline": outline})
    with matplotlib.rc_context({"text.parse_math": parse_math}):
        plan, response, outage = (Figure().subplots() for _ in range(3))
        plot_scene(scene, axes=plan).legend()
        plot_channel(LinkTracer(BOX, SOURCE).channels([[6, 5, 1]]), label=name, axes=response)
        plot_run(swept_run, axes=outage)
        assert name in shown_texts(plan)
        assert name in shown_texts(response)
        assert {"=1+[/b]<i>$^$", "_na (distance)"} <= {*shown_texts(outage)}


def test_rays_and_virtual_sources_are_those_of_the_mirror_law(axes):
    paths = raytest.trace(BOX, SOURCE, [[9, 9, 2], [6, 2, 1]], max_order=1)
    drawn = labelled(plot_paths(paths, receiver=1, count=5, virtual_sources=True, axes=axes))
    np.testing.assert_allclose(drawn["direct"].get_segments(), [[[2, 2], [6, 2]]])
    # The floor, the ceiling and the two nearest walls.
    bounces = sorted(ray[1].round(6).tolist() for ray in drawn["1 reflection"].get_segments())
    assert bounces == [[0, 2], [4, 0], [4, 2], [4, 2]]
    assert sorted(drawn["virtual source"].get_xydata().round(6).tolist()) == [
        [-2, 2],
        [2, -2],
        [2, 2],
        [2, 2],
    ]
    assert axes.get_xlim()[0] < -2 < 20 < axes.get_xlim()[1]


def test_a_lone_path_peaks_at_its_delay_with_the_gain_of_free_space(axes):
    channels = LinkTracer(BOX, SOURCE, max_order=0).channels([[5, 2, 1], [5, 6, 1]])
    curve, dots = plot_channel(channels, link=1, axes=axes).lines
    expected = 5e9 / SPEED_OF_LIGHT, SPEED_OF_LIGHT / channels.carrier_hz / (4 * np.pi * 5)
    np.testing.assert_allclose(curve.get_xydata()[curve.get_ydata().argmax()], expected, rtol=1e-3)
    np.testing.assert_allclose(dots.get_xydata(), [expected])


def test_a_link_without_paths_or_mpcs_is_drawn_empty():
    scene, corner, hidden = raytest.load_scene("l_room"), [11, 4, 1], [[6, 8, 1]]
    left, middle, right = Figure().subplots(3)
    plot_paths(raytest.trace(scene, corner, hidden, max_order=0), virtual_sources=True, axes=left)
    plot_channel(LinkTracer(scene, corner, max_order=0).channels(hidden), axes=middle)
    plot_mpcs(MpcPairs(Mpcs([0, 0], []), Mpcs([0, 0], []), 1), Pairing([0, 0], [], []), axes=right)
    assert [*labelled(left)] == ["source", "receiver"]
    assert not middle.lines[0].get_ydata().any()
    assert "node A" in shown_texts(right)


def test_the_stems_of_a_pair_share_one_scale_and_its_lines_join_the_paired_delays(axes):
    drawn = labelled(plot_mpcs(PAIRS, Pairing([0, 1, 3], [0, 1, 2], [0, 2, 1]), link=1, axes=axes))
    base_a, base_b = drawn["paired"].get_segments()[0][:, 1]
    np.testing.assert_allclose([line[:, 0] for line in drawn["paired"].get_segments()], [[10, 19], [20, 12]])
    np.testing.assert_allclose(drawn["node A"].get_xydata(), [[10, base_a + 1], [20, base_a + 0.25]])
    np.testing.assert_allclose(base_b - drawn["node B"].get_ydata(), [0.5, 0.25, 0.25])
    alone = labelled(plot_mpcs(PAIRS.a, link=1, axes=Figure().subplots()))
    np.testing.assert_allclose(alone["MPC"].get_xydata(), [[10, 4], [20, 1]])


@pytest.mark.parametrize(("plan", "point"), [(None, 0), ("box", 1), ("hall", 2)])
def test_a_runs_curves_are_those_of_its_rows(swept_run, plan, point, axes):
    rows = swept_run.results(filters=[("point", "=", point), ("estimator", "=", "dd")])
    rows = rows if plan is None else rows[rows.plan == plan]
    error_m = rows.error_m.where(rows.status == "ok", np.inf)
    outage = (error_m > 0.5).groupby(rows.nominal_distance_m).mean()
    rmse = np.sqrt((error_m[np.isfinite(error_m)] ** 2).groupby(rows.nominal_distance_m).mean())
    chosen = {"methods": ["dd"], "plan": plan, "point": point}
    drawn = labelled(plot_run(swept_run, **chosen, axes=axes))
    assert [*drawn] == ["target", "position guess", "dd"]
    np.testing.assert_allclose(drawn["dd"].get_xydata(), outage.reset_index())
    drawn = labelled(plot_run(swept_run, "rmse", **chosen, axes=Figure().subplots()))
    np.testing.assert_allclose(drawn["dd"].get_ydata(), rmse.reindex(outage.index))
    np.testing.assert_allclose(drawn["position guess"].get_ydata(), outage.index)


def test_a_method_that_is_drawn_alone_has_the_bound_of_its_own_answers(small_run):
    for name in ("dd", "ddn"):
        rows = small_run.results(filters=[("estimator", "=", name), ("status", "=", "ok")])
        bound_m = np.sqrt((rows.position_bound_m**2).groupby(rows.nominal_distance_m).mean())
        drawn = labelled(plot_run(small_run, "rmse", methods=[name], axes=Figure().subplots()))
        np.testing.assert_allclose(drawn[f"bound for {name}"].get_ydata(), bound_m, rtol=1e-5)


def test_a_method_without_a_curve_is_said_to_fail(make_run, axes):
    run = make_run(methods=["ddn"], receiver={"directions": "none"})
    assert "ddn (mostly fails)" in labelled(plot_run(run, "median", axes=axes))
