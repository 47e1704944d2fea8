import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import c

from raytest._core.phasor import phasor
from raytest.channel.propagation.slabs import slabs_of, solve_slabs
from raytest.scene.model.itu import material
from raytest.scene.model.materials import Layer, Material, Medium
from tests.channel.optics import airy, eta_of

COSINES = np.geomspace(1e-6, 1, 61)
stacks = st.lists(
    st.builds(
        Layer,
        st.builds(Medium, st.just("any"), st.floats(1, 30), st.just(0.0), st.floats(0, 2), st.floats(0, 1)),
        st.floats(1e-4, 0.5),
    ),
    min_size=1,
    max_size=5,
)


def solve(layers, cosines, frequency_hz=6.5e9, behind=False):
    """(cosines, R or T, TE or TM)"""
    slabs = slabs_of([Material("stack", tuple(layers))], np.array([frequency_hz]))
    found, n = np.empty((2, 2, len(cosines)), complex), len(cosines)
    for through in (0, 1):
        solve_slabs(
            slabs[0],
            np.full(n, int(behind)),
            np.full(n, through, np.uint8),
            np.array(cosines),
            *found[through],
        )
    return np.transpose(found, (2, 0, 1))


def test_arithmetic_stands_in_for_the_maths_library():
    turns = np.linspace(-3, 3, 1201)
    np.testing.assert_allclose([phasor(t) for t in turns], np.exp(2j * np.pi * turns), atol=1e-14, rtol=0)


@pytest.mark.parametrize("name", ["concrete", "glass", "plasterboard", "metal", "wet_ground"])
def test_one_layer_is_the_itu_slab(name):
    (layer,) = material(name).layers
    eta = eta_of(layer.medium, 6.5e9)
    s = np.sqrt(eta - 1 + COSINES**2)
    r = np.stack([(COSINES - s) / (COSINES + s), (eta * COSINES - s) / (eta * COSINES + s)], axis=1)
    trip = np.exp(-2j * np.pi * layer.thickness_m * s * 6.5e9 / c)[:, None]
    expected = np.stack([r * (1 - trip**2), (1 - r**2) * trip], axis=1) / (1 - r**2 * trip**2)[:, None]
    np.testing.assert_allclose(solve([layer], COSINES), expected, rtol=1e-7, atol=1e-25)


@given(stacks, st.floats(1e9, 60e9), st.booleans())
def test_layers_equal_the_sum_of_their_echoes(layers, frequency_hz, behind):
    cosines = COSINES[COSINES > 1e-3]
    expected = [airy(layers[::-1] if behind else layers, cosine, frequency_hz) for cosine in cosines]
    np.testing.assert_allclose(solve(layers, cosines, frequency_hz, behind), expected, rtol=1e-6, atol=1e-9)


@given(stacks)
def test_a_wall_passes_the_same_either_way_and_creates_no_energy(layers):
    front, back = solve(layers, COSINES), solve(layers, COSINES, behind=True)
    np.testing.assert_allclose(front[:, 1], back[:, 1], rtol=1e-7, atol=1e-25)
    assert (np.sum(np.abs(front) ** 2, axis=1) <= 1 + 1e-9).all()


@given(st.lists(st.tuples(st.floats(0.3, 30), st.floats(1e-4, 0.5)), min_size=1, max_size=5))
def test_a_lossless_wall_keeps_all_energy(stack):
    layers = [Layer(Medium("clear", permittivity), thickness) for permittivity, thickness in stack]
    np.testing.assert_allclose(np.sum(np.abs(solve(layers, COSINES)) ** 2, axis=1), 1, atol=1e-8)


def test_a_quarter_wave_coat_hides_a_half_space():
    coat = Layer(Medium("coat", 2.0), c / 6.5e9 / 4 / np.sqrt(2))
    deep = Layer(Medium("substrate", 4.0, c=1e-4), 1e4)
    assert np.abs(solve([deep], [1.0])[0, 0]) == pytest.approx([1 / 3, 1 / 3], abs=1e-4)
    assert np.abs(solve([coat, deep], [1.0])[0, 0]).max() < 1e-4


def test_nothing_reflects_in_tm_at_brewsters_angle():
    te, tm = solve([Layer(Medium("clear", 4.0), 0.007)], [np.cos(np.arctan(2))])[0, 0]
    assert abs(tm) < 1e-12 < 0.1 < abs(te)


def test_many_layers_of_metal_and_air_stay_finite():
    layers = [*material("metal").layers, *material("vacuum", 0.01).layers] * 16
    found = solve(layers, np.append(1e-9, COSINES), 1e9)
    assert np.abs(found[:, 0, 0]) == pytest.approx(1, abs=1e-3)
    assert np.isfinite(found).all()
    assert not found[:, 1].any()


def test_a_ray_gets_the_same_bits_beside_walls_of_any_depth():
    rng = np.random.default_rng(3)
    layers = [material(name, 0.02).layers[0] for name in ("glass", "wood", "brick", "vacuum")]
    slabs = slabs_of([Material("stack", tuple(layers[:depth])) for depth in (1, 4, 2)], np.array([6.5e9]))
    rays = rng.integers(0, 6, 600), rng.integers(0, 2, 600, np.uint8), rng.uniform(0, 1, 600)
    together, alone = np.empty((2, 2, 600), complex)
    solve_slabs(slabs[0], *rays, *together)
    for i in range(600):
        solve_slabs(slabs[0], *(column[i : i + 1] for column in (*rays, *alone)))
    np.testing.assert_array_equal(together, alone)
