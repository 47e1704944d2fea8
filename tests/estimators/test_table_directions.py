"""Angles, direction cosines and powers in an MPC table."""

import itertools

import numpy as np
import pandas as pd
import pytest

from raytest._core.constants import SPEED_OF_LIGHT as C
from raytest._core.errors import InputError, InputWarning
from raytest.estimators import estimate_table
from raytest.receiver import MpcTable
from tests.commands import raytest
from tests.estimators.cases import random_case
from tests.estimators.test_estimate_table import AXES, PAPERS, VECTOR, table_of

ANGLES = ["azimuth_deg", "elevation_deg"]
POSITIONS = ["dd", "pwa", "ddn", "tau", "tna", "robust", "pwa_curved", "ransac", "huber"]


def with_angles(table):
    x, y, z = -table[AXES].to_numpy().T
    return table.assign(azimuth_deg=np.degrees(np.arctan2(y, x)), elevation_deg=np.degrees(np.arcsin(z)))


def one_mpc(**columns):
    table = pd.DataFrame({"pair": [0], "node": "A", "observer": 0, "delay_s": 1e-8, **columns})
    return next(MpcTable(table, path_ids=False, speed_m_s=C).batches()).mpcs.a


@pytest.mark.parametrize(
    ("columns", "direction"),
    [
        ({"azimuth_deg": 0, "elevation_deg": 0}, [-1, 0, 0]),
        ({"azimuth_deg": 450, "elevation_deg": 30}, [0, -(0.75**0.5), -0.5]),
        ({"azimuth_deg": 180, "dir_z": 0.6}, [0.8, 0, 0.6]),
        ({"elevation_deg": -30}, [np.nan, np.nan, 0.5]),
        ({"dir_x": 0.3}, [0.3, np.nan, np.nan]),
        ({"dir_x": 1.04, "dir_z": np.nan}, [1.04, np.nan, np.nan]),
        ({"dir_x": 0, "dir_y": 0}, [0, 0, np.nan]),
        ({"dir_x": -0.3, "dir_y": -0.3, "azimuth_deg": 45}, [-0.3, -0.3, np.nan]),
        ({"dir_y": -0.3, "azimuth_deg": 45}, [np.nan, -0.3, np.nan]),
        ({"dir_x": 0, "dir_y": 0, "dir_z": -2, "azimuth_deg": 77, "elevation_deg": 90}, [0, 0, -1]),
    ],
)
def test_a_direction_holds_what_was_measured_and_no_more(columns, direction):
    np.testing.assert_allclose(one_mpc(**columns).direction, [direction], atol=1e-12)


def test_azimuths_alone_and_the_observers_end():
    alone = one_mpc(azimuth_deg=90, observer_azimuth_deg=-45, power_db=-20, dir_std_deg=3)
    assert alone.direction is None and alone.observer_direction is None
    found = alone.azimuth_rad, alone.observer_azimuth_rad, alone.amplitude, alone.direction_std_rad
    np.testing.assert_allclose(np.ravel(found), [np.pi / 2, -np.pi / 4, 0.1, np.pi / 60])
    whole = one_mpc(observer_azimuth_deg=90, observer_elevation_deg=30)
    np.testing.assert_allclose(whole.observer_direction, [[0, 0.75**0.5, 0.5]], atol=1e-12)


@pytest.mark.parametrize("dropped", [AXES, ["dir_x", "dir_y", "elevation_deg"], []])
def test_angles_give_what_the_same_directions_give(dropped, tmp_path):
    table = table_of(random_case(8, std_m=(0.01, 0.1), turn=0.02)).assign(dir_std_deg=1.2)
    table = table.assign(power_db=-60.0, observer_azimuth_deg=10.0)
    both = with_angles(table)
    both.drop(columns=dropped).sample(frac=1, random_state=0).to_csv(tmp_path / "mpcs.csv", index=False)
    assert raytest("estimate", tmp_path / "mpcs.csv", "--out", tmp_path / "out.parquet") == 0
    found = pd.read_parquet(tmp_path / "out.parquet")
    pd.testing.assert_frame_equal(found, estimate_table(table), atol=1e-7, rtol=0)
    assert set(found.query("estimator == 'dd'")["status"]) == {"ok"}


def test_with_a_known_height_azimuths_stand_for_level_paths():
    case = random_case(3, distance=0.3, flat=True)
    table = with_angles(table_of(case)).drop(columns=[*AXES, "elevation_deg"])
    found = estimate_table(table, "dd,ddn,tau,ransac,huber", height_difference_m=0.0)
    assert set(found["status"]) == {"ok"}
    np.testing.assert_allclose(found[VECTOR], np.repeat(case.displacement, 5, axis=0), atol=1e-5)


@pytest.mark.parametrize(
    ("kept", "height"),
    [
        (["azimuth_deg"], None),
        *itertools.product([["elevation_deg"], ["dir_x"], ["dir_x", "dir_y"]], [None, 0.0]),
    ],
)
def test_a_method_that_lacks_whole_directions_says_so(kept, height):
    table = with_angles(table_of(random_case(3, std_m=(0.01, 0.1))))
    part = table.drop(columns=[name for name in (*AXES, *ANGLES) if name not in kept])
    # robust can do with any part of a direction but its elevation.
    names = [name for name in POSITIONS if name != "robust" or kept == ["elevation_deg"]]
    found = estimate_table(part, names, height_difference_m=height)
    assert set(found["status"]) == {"no_directions"} and found[VECTOR].isna().all(axis=None)
    pd.testing.assert_frame_equal(estimate_table(part, "mvue,sort"), estimate_table(table, "mvue,sort"))


def test_the_nodes_may_measure_different_things():
    table = table_of(random_case(2))
    table.loc[(table["node"] == "B") & (table["pair"] == 1), ["dir_y", "dir_z"]] = np.nan
    status = estimate_table(table, PAPERS).set_index(["pair", "estimator"])["status"]
    assert set(status[0]) == {"ok"}
    assert list(status[1][["pwa", "dd", "ddn"]]) == ["ok", "no_directions", "no_directions"]


def test_level_paths_may_be_declared():
    case = random_case(3, flat=True)
    table = with_angles(table_of(case)).drop(columns=AXES).assign(elevation_deg=0)
    found = estimate_table(table, "dd", height_difference_m=0.0)
    np.testing.assert_allclose(found[VECTOR], case.displacement, atol=1e-9)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"dir_x": 1, "dir_y": 0, "dir_z": 0, "azimuth_deg": 0}, "azimuth_deg contradicts .* comes from"),
        ({"dir_x": 0.5, "dir_y": 0.5, "azimuth_deg": 200}, "azimuth_deg contradicts"),
        ({"dir_x": 0.5, "azimuth_deg": 10}, "azimuth_deg contradicts"),
        ({"dir_x": 0.5, "azimuth_deg": 90}, "azimuth_deg contradicts"),
        ({"dir_z": 0.5, "elevation_deg": 30}, "elevation_deg contradicts dir_z"),
        ({"dir_x": 0.9, "elevation_deg": 60}, "elevation_deg contradicts the size"),
        ({"dir_x": 3, "dir_y": 4}, "unless all .* direction cosines"),
        ({"azimuth_deg": 0, "elevation_deg": 120}, "elevation_deg must be between"),
        ({"observer_elevation_deg": -91}, "observer_elevation_deg must be between"),
        ({"power_db": 1e6}, "power_db"),
        ({"azimuth_deg": "north"}, "azimuth_deg is not a finite number"),
    ],
)
def test_columns_that_cannot_be_true_are_named(columns, message):
    with pytest.raises(InputError, match=f"row 0: {message}"):
        one_mpc(**columns)


def test_the_unit_of_an_angle_is_never_guessed(tmp_path):
    table = with_angles(table_of(random_case(1))).drop(columns=AXES)
    radians = table.assign(**np.radians(table[ANGLES]))
    with pytest.warns(InputWarning, match="in degrees"):
        estimate_table(radians, "dd")
    radians.rename(columns=lambda name: name.replace("_deg", " (rad)")).to_csv(
        tmp_path / "rad.csv", index=False
    )
    pd.testing.assert_frame_equal(estimate_table(tmp_path / "rad.csv", "dd"), estimate_table(table, "dd"))
    table.rename(columns={"azimuth_deg": "azimuth"}).to_csv(tmp_path / "bare.csv", index=False)
    with pytest.warns(InputWarning, match="as in azimuth_deg; it is ignored"):
        assert list(estimate_table(tmp_path / "bare.csv", "dd")["status"]) == ["no_directions"]
