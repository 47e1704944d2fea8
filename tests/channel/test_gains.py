from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.constants import c
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from raytest._core.errors import InputError
from raytest.channel import Antenna, Radio, path_gains
from raytest.channel.propagation.polarisation import transfer
from raytest.channel.propagation.slabs import slabs_of
from raytest.scene.load import load_scene
from raytest.scene.model.itu import material
from raytest.scene.model.materials import Material
from raytest.tracing import Interactions, trace
from tests.channel.optics import airy, carry, theta_hat, unit
from tests.channel.rooms import friis, layers_of, partition, room

REFERENCE = Path(__file__).parents[1] / "data" / "reference"


def link(scene, source, receiver, order=2, transmissions=1, **radio):
    paths = trace(scene, source, [receiver], order, max_transmissions=transmissions)
    return path_gains(paths, Radio(**radio))


def by_delay(channels):
    return channels.gain[np.argsort(channels.delay_s)]


@pytest.mark.parametrize("plan", ["box", "box_partition"])
def test_gains_match_sionna(plan):
    expected = pd.read_csv(REFERENCE / "path_gains.csv").query("plan == @plan")
    found = link(load_scene(REFERENCE / "plans" / f"{plan}.toml"), (8.5, 5, 1), (15.5, 3, 1.3))
    sources = expected[["dir_x", "dir_y", "dir_z"]].to_numpy() * expected[["delay_s"]].to_numpy()
    rows = np.linalg.norm(found.direction * found.delay_s[:, None] - sources[:, None], axis=2).argmin(axis=1)
    assert sorted(rows) == list(range(len(found)))
    np.testing.assert_allclose(found.gain[rows], expected.gain_re + 1j * expected.gain_im, rtol=0.005)


def test_tilted_layered_surfaces_match_fields_carried_in_3d():
    rng = np.random.default_rng(1)
    materials = [
        Material("stack", layers_of(room("sandwich"), "sandwich")),
        material("wood"),
        material("metal"),
    ]
    offsets = np.append(0, np.cumsum(rng.integers(0, 6, 300)))
    normals, kinds = unit(rng.normal(size=(offsets[-1], 3))), rng.integers(0, 3, offsets[-1])
    through = (rng.random(offsets[-1]) < 0.4) & (kinds != 2)
    sender, receiver = Antenna(axis=(1, 2, 3)), Antenna(axis=(-1, 0.5, 0.2))
    departures, arrivals, expected = unit(rng.normal(size=(300, 3))), [], []
    for ray, start, stop in zip(departures, offsets[:-1], offsets[1:], strict=True):
        field = theta_hat(ray, sender.axis)
        for i in range(start, stop):
            field, ray = carry(field, ray, normals[i], materials[kinds[i]].layers, through[i], 4e9)
        arrivals.append(ray)
        expected.append(field @ theta_hat(-ray, receiver.axis))
    interactions = Interactions(offsets, np.arange(offsets[-1]), through, None, normals, kinds)
    slabs = slabs_of(materials, np.array([4e9]))
    departure, found = transfer(np.array(arrivals), interactions, slabs, sender, receiver, 1)
    np.testing.assert_allclose(found[:, 0], expected, rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(departure, departures, atol=1e-12)


@pytest.mark.parametrize("receiver", [(5, 5, 2.5), (5, 5, 0.25), (9, 2, 1), (1, 5, 1)])
@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
def test_line_of_sight_is_friis_in_every_direction(receiver, polarization):
    antenna = Antenna(polarization=polarization)
    (gain,) = link(room(), (5, 5, 1), receiver, observer_antenna=antenna, node_antenna=antenna).gain
    # Two loops that face each other see opposite φ̂.
    sign = 1 if polarization == "vertical" else -1
    assert gain == pytest.approx(sign * friis(np.linalg.norm(np.subtract(receiver, (5, 5, 1)))), rel=1e-12)


@pytest.mark.parametrize("aside", [(1e-5, 0), (-1e-7, 1e-7), (0, 1e-9), (-1e-12, 0)])
def test_vertical_rays_are_the_limit_of_tilted_ones(aside):
    scene = room(floor="concrete", ceiling="sandwich")
    straight = link(scene, (5, 5, 0.7), (5, 5, 1.9), order=3)
    tilted = link(scene, (5, 5, 0.7), (5 + aside[0], 5 + aside[1], 1.9), order=3)
    assert len(straight) == 7
    np.testing.assert_allclose(by_delay(straight), by_delay(tilted), rtol=1e-8)
    floor_tm = airy(layers_of(scene, "concrete"), 1.0, 6.5e9)[0][1]
    assert by_delay(straight)[1] == pytest.approx(floor_tm * friis(2.6), rel=1e-8)


def test_a_layered_wall_at_normal_incidence_from_either_side():
    scene = room(walls=[partition("sandwich")])
    layers = layers_of(scene, "sandwich")
    (glass, _), (passed, _) = airy(layers, 1.0, 6.5e9)
    (brick, _), _ = airy(layers[::-1], 1.0, 6.5e9)
    west, east = (by_delay(link(scene, (12 + 3 * s, 5, 1), (12 + s, 5, 1)))[1] for s in (-1, 1))
    normal = trace(scene, (9, 5, 1), [(11, 5, 1)], 1).interactions()
    faces_east = normal.surface_normal[normal.surface[0], 0] > 0
    assert abs(glass - brick) > 0.1
    assert [east, west] == pytest.approx(
        friis(4) * np.array([glass, brick] if faces_east else [brick, glass])
    )
    assert link(scene, (9, 5, 1), (14, 5, 1)).gain == pytest.approx([passed * friis(5)])


def test_swapping_the_ends_and_their_antennas_changes_nothing():
    scene = room("brick", "concrete", "metal", walls=[{"points": [[8, 1], [13, 8]], "material": "sandwich"}])
    one = Antenna(pattern="dipole", axis=(1, 0.3, 0.5))
    other = Antenna.from_function(
        lambda theta, phi: (np.sin(theta) * np.exp(1j * phi), 0.5j * np.cos(phi)), step_deg=10, axis=(0, 1, 1)
    )
    here, there = (3.1, 4.3, 0.9), (16.7, 6.2, 1.7)
    forth = link(scene, here, there, 3, 2, observer_antenna=one, node_antenna=other)
    back = link(scene, there, here, 3, 2, observer_antenna=other, node_antenna=one)
    assert len(forth) > 50
    rows = np.linalg.norm(forth.departure[:, None] + back.direction, axis=2).argmin(axis=1)
    np.testing.assert_allclose(back.gain[rows], forth.gain, rtol=1e-9)


def test_tipping_the_building_and_its_antennas_changes_nothing():
    upright = room("brick", "concrete", "sandwich", walls=[partition("sandwich")])
    turn = Rotation.from_rotvec((0.3, -0.5, 0.9)).as_matrix()
    tipped = replace(upright, triangles=upright.triangles @ turn.T)
    here, there = np.array([3.1, 4.3, 0.9]), np.array([16.7, 6.2, 1.7])
    antenna = Antenna(pattern="dipole", axis=turn[:, 2])
    before = link(upright, here, there, observer_antenna="dipole", node_antenna="dipole")
    after = link(tipped, turn @ here, turn @ there, observer_antenna=antenna, node_antenna=antenna)
    np.testing.assert_allclose(by_delay(after), by_delay(before), rtol=1e-8)


def test_a_medium_of_ones_own():
    own = {
        "foam": {"permittivity": 1.7, "conductivity": 0.01, "conductivity_exponent": 1.0, "thickness": 0.3}
    }
    scene = room(materials=own, walls=[partition("foam")])
    (passed, _) = airy(layers_of(scene, "foam"), 0.8, 6.5e9)[1]
    assert link(scene, (10, 2, 1), (14, 5, 1)).gain == pytest.approx([passed * friis(5)])


def test_gains_over_the_band_are_those_of_other_carriers_and_interpolate_well():
    scene = room("concrete", "concrete", "glass", walls=[partition("brick"), partition("sandwich", 14.0)])
    paths = trace(scene, (8.5, 5, 1), [(15.5, 3, 1.3)], 2, max_transmissions=2)
    wide = path_gains(paths, Radio(gains="band"))
    assert wide.band_hz[[0, -1]] == pytest.approx([5.5e9, 7.5e9])
    np.testing.assert_array_equal(wide.gain, path_gains(paths).gain)
    spline = CubicSpline(wide.band_hz, wide.band_gain, axis=1)
    rms = np.sqrt(np.mean(np.abs(wide.band_gain) ** 2, axis=1))
    for frequency_hz, tolerance in ((wide.band_hz[7], 1e-12), (6.015e9, 1e-3), (7.495e9, 1e-3)):
        exact = path_gains(paths, Radio(carrier_hz=frequency_hz)).gain
        assert (np.abs(spline(frequency_hz) - exact) <= tolerance * rms).all()


def test_a_material_outside_its_range_is_refused():
    with pytest.raises(InputError, match=r"room.*'brick' in 'sandwich'.*1 to 40 GHz.*60 GHz"):
        link(room("sandwich"), (1, 1, 1), (2, 2, 2), carrier_hz=60e9)
    with pytest.raises(InputError, match=r"'concrete'.*0\.5 to 2\.5 GHz"):
        link(room("concrete"), (1, 1, 1), (2, 2, 2), carrier_hz=1.5e9, gains="band")
    with pytest.raises(InputError, match="above 0 Hz"):
        link(room(), (1, 1, 1), (2, 2, 2), carrier_hz=0.5e9, gains="band")


def test_the_power_floor_drops_just_the_weak_paths():
    scene = room("concrete", "wood", "glass")
    every, some = (link(scene, (3, 3, 1), (9, 6, 2), power_floor_db=floor) for floor in (None, -40))
    strong = np.abs(every.gain) >= friis(100)
    assert 0 < strong.sum() < len(every)
    np.testing.assert_array_equal(some.gain, every.gain[strong])


@pytest.mark.parametrize(
    "radio",
    [
        Radio(),
        Radio(node_antenna="dipole", observer_antenna=Antenna(pattern="dipole", axis=(1, 0, 1))),
        Radio(gains="band", band_step_hz=1e9, observer_antenna="dipole"),
    ],
)
def test_the_bits_depend_on_neither_threads_nor_batch(radio):
    scene = room("brick", "concrete", "sandwich")
    nodes = np.random.default_rng(2).uniform((1, 1, 0.5), (19, 9, 2.5), (600, 3))
    paths = trace(scene, (8.5, 5, 1), nodes, 3)
    whole = path_gains(paths, radio, threads=1)
    np.testing.assert_array_equal(path_gains(paths, radio, threads=2).gain, whole.gain)
    alone = path_gains(trace(scene, (8.5, 5, 1), nodes[431:432], 3), radio)
    np.testing.assert_array_equal(alone.gain, whole.take_links(np.array([431])).gain)


def test_no_paths_and_no_distance_are_results():
    assert link(room(walls=[partition("absorber")]), (9, 5, 1), (14, 5, 1)).offsets.tolist() == [0, 0]
    assert np.isfinite(link(room("brick"), (9, 5, 1), (9, 5, 1)).gain).all()


def test_another_speed_of_light_changes_delays_alone():
    paths = trace(room(), (1, 1, 1), [(4, 5, 1)], 0, speed_m_s=c / 2)
    assert path_gains(paths).gain == pytest.approx([friis(5)])
