"""Solid walls against Snell's law, the images in the faces, and textbook slabs."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.constants import c
from scipy.optimize import brentq

from raytest import InputError, Radio, load_scene, path_gains, run_campaign, trace
from raytest.channel import Clutter, LinkTracer
from raytest.scene import material, open_scene, save_scene, scene_from_plan, scene_from_triangles
from raytest.tracing import trace_chunks
from raytest.tracing.plan.top_view import layout_of
from tests.channel.optics import airy
from tests.commands import raytest
from tests.tracing.meshes import box, mesh_of, quad, turned
from tests.tracing.plans import CONCRETE, level, rectangle, ring_of_walls

THICK_M, PERMITTIVITY = 0.3, material("concrete").layers[0].medium.a
ANGLES = np.radians([0, 10, 30, 45, 60, 75, 85, 88])
FAR_TABLE = [{"at": [-150, -150], "size": [1, 1], "height": 0.7, "material": "absorber"}]
KINDS = ["plan", "plan with a table", "two faces", "two faces with a table"]


def one_wall(kind, **wall):
    """A wall from x = −0.15 to 0.15 m and nothing else. A table takes the scene to the mesh engine."""
    table = FAR_TABLE if "table" in kind else []
    if kind.startswith("plan"):
        nothing = {"material": "none"}
        plan = {"outline": {"points": rectangle(-200, -200, 200, 200).tolist(), **nothing}}
        walls = [{"points": [[0, -200], [0, 200]], **(wall or {"thickness": THICK_M})}]
        layers = [{"material": "brick", "thickness": 0.1}, {"material": "air"}, {"material": "glass"}]
        plan |= {"materials": {"stack": {"layers": layers}}, "floor": nothing, "ceiling": nothing}
        scene = scene_from_plan(plan | {"walls": walls, "furniture": table})
    else:
        parts = [(box([-THICK_M / 2, -200, 0], [THICK_M / 2, 200, 3]), CONCRETE)]
        scene = mesh_of(parts + [(box([-150, -150, 0], [-149, -149, 0.7]), 2) for _ in table])
    assert (layout_of(scene) is None) == bool(table)
    return scene


def snell(layers, across_m, along_m):
    """The optical length and sin θ of the ray through (thickness, permittivity) layers and the air."""
    depth, index = np.array([(across_m - sum(t for t, _ in layers), 1), *((t, e**0.5) for t, e in layers)]).T
    sine = brentq(lambda s: depth @ (s / np.sqrt(index**2 - s**2)) - along_m, 0, 1 - 1e-15, xtol=1e-15)
    return depth @ (index**2 / np.sqrt(index**2 - sine**2)), sine


def beside(across_m, x_m):
    """Receivers at each angle from (−x, 0, 1), some of them higher."""
    along_m = across_m * np.tan(ANGLES)
    rise_m = np.minimum(along_m / 2, 1)
    return along_m, np.column_stack([0 * rise_m + x_m, np.sqrt(along_m**2 - rise_m**2), 1 + rise_m])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("x_m", [0.2, 2.0])
def test_the_delay_through_a_wall_follows_snell(kind, x_m):
    along_m, receivers = beside(2 * x_m, x_m)
    paths = trace(one_wall(kind), [-x_m, 0, 1], receivers, 2, max_transmissions=1, solid_walls=True)
    optical_m, sine = np.transpose([snell([(THICK_M, PERMITTIVITY)], 2 * x_m, each) for each in along_m])
    assert paths.transmissions.tolist() == [1] * len(ANGLES)
    np.testing.assert_allclose(paths.delay_s * c, optical_m, rtol=0, atol=1e-6)
    np.testing.assert_allclose(np.hypot(*paths.direction[:, 1:].T), sine, rtol=0, atol=1e-9)
    np.testing.assert_allclose(paths.length_m, np.hypot(2 * x_m, along_m))
    np.testing.assert_allclose(paths.interactions().point_m[:, 0], -THICK_M / 2)
    assert not paths.path_id.any()


def test_each_layer_delays_by_its_own_permittivity():
    scene, (along_m, receivers) = one_wall("plan", material="stack"), beside(3, 1.5)
    paths = trace(scene, [-1.5, 0, 1], receivers, max_transmissions=1, solid_walls=True)
    layers = [(layer.thickness_m, layer.medium.a) for layer in scene.materials[-1].layers]
    np.testing.assert_allclose(paths.delay_s * c, [snell(layers, 3, each)[0] for each in along_m], atol=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("side", [-1, 1])
def test_a_wall_reflects_once_at_its_face(kind, side):
    along_m, receivers = beside(2 - THICK_M, side)
    paths = trace(one_wall(kind), [side, 0, 1], receivers[1:], 3, max_transmissions=2, solid_walls=True)
    echo = paths.order > 0
    np.testing.assert_allclose(paths.delay_s[echo] * c, np.hypot(2 - THICK_M, along_m[1:]), atol=1e-9)
    np.testing.assert_allclose(paths.virtual_source[echo] - [side * (THICK_M - 1), 0, 1], 0, atol=1e-9)
    np.testing.assert_allclose(paths.interactions().point_m[:, 0], side * THICK_M / 2)
    assert len(set(paths.path_id[echo])) == 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("angle", [0.0, 0.6, 1.2])
def test_gains_across_the_band_count_the_time_inside_once(kind, angle):
    """Level rays from vertical antennas are TE. The slab's coefficients count from face to face."""
    receivers = [[2, 4 * np.tan(angle), 1], [-1, 2.7 * np.tan(angle), 1]]
    paths = trace(one_wall(kind), [-2, 0, 1], receivers, 1, max_transmissions=1, solid_walls=True)
    channels = path_gains(paths, Radio(gains="band"))
    layers, hz = [dataclasses.replace(material("concrete").layers[0], thickness_m=THICK_M)], channels.band_hz
    cosine = np.sqrt(1 - snell([(THICK_M, PERMITTIVITY)], 4, receivers[0][1])[1] ** 2)
    in_air_m = (4 - THICK_M) * cosine + receivers[0][1] * np.sqrt(1 - cosine**2)
    echo_m = 2.7 / np.cos(angle)
    for row, through, incidence, phase_m, length_m in (
        (0, 1, cosine, in_air_m, 4 / np.cos(angle)),
        (paths.order.argmax(), 0, np.cos(angle), echo_m, echo_m),
    ):
        slab = np.array([airy(layers, incidence, each)[through][0] for each in hz])
        expected = slab * c / (4 * np.pi * hz * length_m) * np.exp(-2j * np.pi * hz * phase_m / c)
        traced = channels.band_gain[row] * np.exp(-2j * np.pi * hz * channels.delay_s[row])
        np.testing.assert_allclose(traced, expected, rtol=1e-5)
        # The gain holds no further delay, so the pulse arrives at `delay_s`.
        slope = np.polyfit(hz, np.unwrap(np.angle(channels.band_gain[row])), 1)[0]
        assert abs(slope) / (2 * np.pi) * c < 5e-3


def room(ring, **keys):
    return scene_from_plan({"outline": {"points": np.asarray(ring).tolist()}, **keys})


def in_order(paths):
    return np.lexsort((*paths.virtual_source.round(6).T, paths.receiver))


def test_a_solid_room_is_the_room_between_its_faces():
    nodes = np.random.default_rng(0).uniform([0.15, 0.15, 0.1], [5.85, 3.85, 2.9], (40, 3))
    solid = trace(room(rectangle(0, 0, 6, 4)), nodes[0], nodes[1:], 4, solid_walls=True)
    inner = trace(room(rectangle(0.1, 0.1, 5.9, 3.9)), nodes[0], nodes[1:], 4)
    ours, theirs = in_order(solid), in_order(inner)
    np.testing.assert_allclose(solid.delay_s[ours], inner.delay_s[theirs], rtol=1e-12)
    np.testing.assert_allclose(solid.departure[ours], inner.departure[theirs], atol=1e-9)
    np.testing.assert_allclose(path_gains(solid).gain[ours], path_gains(inner).gain[theirs], rtol=1e-6)
    both = set(zip(solid.path_id[ours], inner.path_id[theirs], strict=True))
    assert len(both) == len(set(solid.path_id)) == len(set(inner.path_id))


def test_ids_follow_the_faces():
    """A door is another mirror than its wall, and flush walls of different thickness are one."""
    walls = [
        {"points": [[0, 0], [4, 0]], "thickness": 0.3},
        {"points": [[4, 0.1], [9, 0.1]], "thickness": 0.1},
    ]
    scene = room(rectangle(-9, -9, 19, 9), walls=walls, doors=[{"at": [2, 0], "material": "wood"}])
    paths = trace(scene, [3, 2, 1], [[3.5, 2, 1], [9, 2, 1], [1, 2, 1]], 1, solid_walls=True)
    off_wall = np.abs(paths.virtual_source[:, 1] + 2) < 0.5
    np.testing.assert_allclose(paths.virtual_source[off_wall, 1], [-1.7, -1.7, -1.96])
    thick, thin, door = paths.path_id[off_wall]
    assert thick == thin != door


def test_the_office_is_reciprocal_and_needs_no_batch():
    scene, options = load_scene("office"), {"max_transmissions": 2, "solid_walls": True}
    nodes = np.array([[3.3, 2.1, 1.2], [9.7, 7.3, 1.7], [17.2, 11.4, 0.8]])
    paths = trace(scene, nodes[0], nodes[1:], 2, **options)
    chunks = list(trace_chunks(scene, nodes[0], nodes[1:], 2, chunk_size=1, **options))
    assert np.array_equal(np.concatenate([chunk.path_id for chunk in chunks]), paths.path_id)
    there, back = chunks[0], trace(scene, nodes[1], nodes[0], 2, **options)
    assert set(there.transmissions) >= {1, 2}
    forth, home = np.argsort(there.delay_s), np.argsort(back.delay_s)
    np.testing.assert_allclose(there.delay_s[forth], back.delay_s[home], rtol=1e-12)
    np.testing.assert_allclose(there.direction[forth], -back.departure[home], atol=1e-9)


def test_a_path_off_a_mirror_and_through_a_wall_is_that_from_the_image():
    scene = room(rectangle(0, 0, 10, 6), walls=[{"points": [[5, 0], [5, 6]], "thickness": THICK_M}])
    paths = trace(scene, [2, 1, 1], [8, 4, 2], 2, max_transmissions=1, solid_walls=True)
    assert np.abs(paths.virtual_source - [2, -0.8, -1]).sum(axis=1).min() < 1e-9
    spans = np.abs(paths.virtual_source - [8, 4, 2])
    expected = [snell([(THICK_M, PERMITTIVITY)], x, np.hypot(y, z))[0] for x, y, z in spans]
    np.testing.assert_allclose(paths.delay_s * c, expected, atol=1e-6)


def test_a_node_inside_a_wall_has_no_echo_from_it_and_passes_only_a_part():
    paths = trace(
        one_wall("plan"), [-2, 0, 1], [[-0.1, 0, 1], [0.1, 0, 1]], max_transmissions=1, solid_walls=True
    )
    assert paths.order.tolist() == [0, 0]
    assert paths.delay_s[1] * c == pytest.approx(1.85 + 0.25 * PERMITTIVITY**0.5)


def two_rooms():
    """One skin round two rooms, with 0.3 m between all faces and none inside the joints."""
    rings = [rectangle(-0.3, -0.3, 8.6, 4.3), rectangle(0, 0, 4, 4), rectangle(4.3, 0, 8.3, 4)]
    faces = [face for ring in rings for face in ring_of_walls(ring)] + level(rings[0], 0) + level(rings[0], 3)
    return scene_from_triangles([corners for corners, _ in faces])


def test_the_time_inside_is_never_lost_at_a_joint():
    """Each ray is delayed by at least what its straight way through the walls gives at the least."""
    solid = shapely.box(-0.3, -0.3, 8.6, 4.3) - shapely.box(0, 0, 4, 4) - shapely.box(4.3, 0, 8.3, 4)
    scene, angles = two_rooms(), np.linspace(0, 2 * np.pi, 720, endpoint=False)
    receivers = [2, 2, 1] + 12 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    assert len(trace(scene, [2, 2, 1], receivers, 2, solid_walls=True)) == 0
    paths = trace(scene, [2, 2, 1], receivers, 0, max_transmissions=2, solid_walls=True)
    chords = [shapely.LineString([[2, 2], end[:2]]) & solid for end in receivers]
    assert paths.transmissions.tolist() == [sum(shapely.length(shapely.get_parts(x)) > 1e-6) for x in chords]
    assert (paths.delay_s * c - 12 >= paths.transmissions * 0.3 * (PERMITTIVITY**0.5 - 1) - 0.01).all()


def test_two_faces_give_the_paths_of_the_plan_of_their_centre_lines():
    keys = {"thickness": THICK_M}
    walls = [{"points": [[4.15, -0.15], [4.15, 4.15]], **keys}]
    plan = scene_from_plan(
        {"outline": {"points": rectangle(-0.15, -0.15, 8.45, 4.15).tolist(), **keys}, "walls": walls}
    )
    ours, theirs = (
        trace(scene, [1, 1.5, 1], [[6.1, 2.2, 1.3], [2, 3, 2]], 1, max_transmissions=1, solid_walls=True)
        for scene in (two_rooms(), plan)
    )
    np.testing.assert_allclose(ours.delay_s[in_order(ours)], theirs.delay_s[in_order(theirs)], rtol=1e-9)
    np.testing.assert_allclose(*(path_gains(each).gain[in_order(each)] for each in (ours, theirs)), rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_air_between_two_walls_stays_air_however_they_are_turned(seed):
    move = turned(seed, 40.0)
    scene = mesh_of([(move(box([x, -2, -2], [x + t, 2, 2])), CONCRETE) for x, t in ((0, 0.2), (0.25, 0.1))])
    paths = trace(scene, move([-1, 0, 0]), move([2, 1, 0]), 0, max_transmissions=2, solid_walls=True)
    assert paths.transmissions.tolist() == [2]
    assert paths.delay_s[0] * c == pytest.approx(snell([(0.3, PERMITTIVITY)], 3, 1)[0])


def test_a_single_face_of_a_mesh_reflects_where_it_is_and_delays_by_its_material():
    scene = mesh_of([(quad([0, -5, 0], [0, 5, 0], [0, 5, 3], [0, -5, 3]), CONCRETE)])
    paths = trace(scene, [-2, 0, 1], [[-1, 0, 1], [1, 0, 1]], max_transmissions=1, solid_walls=True)
    np.testing.assert_allclose(np.sort(paths.delay_s * c), [1, 3, 2.8 + 0.2 * PERMITTIVITY**0.5])


@pytest.mark.parametrize("kind", ["plan", "two faces"])
def test_a_scatterer_behind_a_wall_is_late_too(kind):
    scene = dataclasses.replace(one_wall(kind), floor_plan=one_wall("plan").floor_plan)
    clutter = Clutter(scatterer=[{"position": [2, 3, 1]}])
    for most, legs_m in ((1, []), (2, [snell([(THICK_M, PERMITTIVITY)], x, 3)[0] for x in (4, 3)])):
        tracer = LinkTracer(scene, [-2, 0, 1], max_order=0, max_transmissions=most, solid_walls=True)
        channels = tracer.channels([[-1, 0, 1]], clutter=clutter)
        np.testing.assert_allclose(channels.delay_s * c, [1, sum(legs_m)] if legs_m else [1])


def test_a_stored_plan_keeps_its_centre_lines(tmp_path):
    save_scene(scene := load_scene("office"), tmp_path / "office.npz")
    assert open_scene(tmp_path / "office.npz").centred_materials == scene.centred_materials != ()


def test_a_pillar_is_drawn_by_its_faces():
    scene = room(rectangle(0, 0, 20, 20), pillars=[{"at": [10, 10], "size": [1, 1]}])
    paths = trace(scene, [8, 10, 1], [7, 10, 1], 1, solid_walls=True)
    assert np.abs(paths.virtual_source - [11, 10, 1]).sum(axis=1).min() < 1e-9


def test_the_command_and_a_campaign_take_solid_walls(tmp_path):
    (tmp_path / "nodes.csv").write_text("x,y,z\n3,5,1\n")
    files = ["--receivers", str(tmp_path / "nodes.csv"), "--out", str(tmp_path / "paths.csv")]
    assert raytest("trace", "box", "--source=2,5,1", "--solid-walls", "--points", *files) == 0
    assert np.abs(pd.read_csv(tmp_path / "paths.csv")["delay_s"] * c - 4.8).min() < 1e-9
    keys = {"plan": "box", "methods": ["dd"], "pairs": {"distances_m": [0.1], "count": 8, "margin_m": 0.3}}
    keys |= {"tracing": {"solid_walls": True}, "receiver": {"route": "exact"}}
    run_campaign(keys, tmp_path / "run")
    assert pd.read_parquet(tmp_path / "run" / "results")["error_m"].max() < 0.01


def test_solid_walls_must_be_true_or_false():
    with pytest.raises(InputError, match="solid_walls must be True or False"):
        trace(load_scene("box"), [2, 2, 1], [3, 3, 1], solid_walls="no")


def test_diffraction_is_refused_before_any_work(tmp_path):
    both = {"solid_walls": True, "max_diffractions": 1}
    with pytest.raises(InputError, match="solid_walls or max_diffractions"):
        trace(load_scene("box"), [2, 2, 1], [3, 3, 1], **both)
    with pytest.raises(InputError, match="solid_walls or max_diffractions"):
        run_campaign({"plan": "box", "tracing": both}, tmp_path / "run")
    assert not (tmp_path / "run").exists()
