"""`robust` with scatterers, partial directions, cues and an unknown heading, against closed-form geometry."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from raytest import InputWarning, simulate
from raytest._core.arrays import group_of_rows
from raytest.estimators import Status, estimate_table, position_robust
from raytest.receiver import MpcPairs, Mpcs
from tests.estimators.lattice import C, lattice


def errors(found, displacement):
    """Of every answer, trusted or not."""
    return np.nan_to_num(np.linalg.norm(found.displacement_m - displacement, axis=1), nan=np.inf)


def about_the_vertical(vectors, angle):
    level = (vectors[:, 0] + 1j * vectors[:, 1]) * np.exp(1j * angle)
    return np.column_stack([level.real, level.imag, vectors[:, 2]])


def with_b_turned(mpcs, angle):
    pair = group_of_rows(mpcs.b.offsets) // mpcs.observers
    return replace(mpcs, b=replace(mpcs.b, direction=about_the_vertical(mpcs.b.direction, angle[pair])))


def azimuth(vectors):
    return np.arctan2(vectors[..., 1], vectors[..., 0])


def scattered(pairs, distance, specular, scatterers, *, range_std=0.03, angle_std=0.025, level=False, seed=0):
    """One observer. A path is a point that the wave is centred on, and the way that it has gone before."""
    rng, count = np.random.default_rng(seed), specular + scatterers
    d = distance * about_the_vertical(np.tile([1.0, 0, 0], (pairs, 1)), rng.uniform(0, 2 * np.pi, pairs))
    is_specular = np.arange(count) < specular
    centre = rng.normal(size=(pairs, count, 3)) * [1, 1, 0 if level else 0.3]
    reach = np.where(is_specular, rng.uniform(6, 20, (pairs, count)), rng.uniform(2.5, 7, (pairs, count)))
    centre *= (reach / np.linalg.norm(centre, axis=2))[..., None]
    before = rng.uniform(4, 12, (pairs, count)) * ~is_specular
    leaving, hand = rng.uniform(-np.pi, np.pi, (pairs, count)), rng.choice([-1, 1], (pairs, count))
    power_db = rng.uniform(-20, 0, (pairs, count))

    def node(place, offset_m):
        rays = place[:, None] - centre
        length = np.linalg.norm(rays, axis=2)
        noise = rng.normal(size=(6, pairs, count))
        direction = rays / length[..., None] + angle_std * np.moveaxis(noise[:3], 0, 2) * [1, 1, not level]
        return Mpcs(
            np.arange(pairs + 1) * count,
            ((before + length + offset_m + range_std * noise[3]) / C).ravel(),
            np.full(pairs * count, range_std / C),
            direction.reshape(-1, 3),
            np.full(pairs * count, angle_std * 2**0.5),
            amplitude=10 ** ((power_db + 2 * noise[4]) / 20).ravel(),
            observer_azimuth_rad=(
                leaving + is_specular * hand * azimuth(rays) + angle_std * noise[5]
            ).ravel(),
        )

    return MpcPairs(node(-d / 2, 40.0), node(d / 2, 47.0), 1), d


def without(mpcs, *columns):
    return replace(mpcs, **{name: replace(getattr(mpcs, name), **dict.fromkeys(columns)) for name in "ab"})


def test_scattered_paths_are_paired_and_used():
    mpcs, d = scattered(150, 2.5, 4, 7)
    found = position_robust(without(mpcs, "amplitude", "observer_azimuth_rad"), height_difference_m=0.0)
    assert np.mean(errors(found, d) > 0.5) < 0.05
    # The four specular paths alone could not give this many pairings.
    assert np.median(np.diff(found.pairing.offsets)) >= 10
    assert np.mean(found.pairing.a == found.pairing.b) > 0.95


def test_exact_scattered_paths_give_the_exact_answer():
    mpcs, d = scattered(20, 2.0, 2, 8, range_std=0, angle_std=0)
    assert np.median(errors(position_robust(mpcs), d)) < 1e-4


@pytest.mark.parametrize("cue", ["amplitude", "observer_azimuth_rad"])
def test_each_cue_helps(cue):
    mpcs, d = scattered(300, 4.0, 2, 4, range_std=0.08, angle_std=0.05, level=True)
    others = {"amplitude", "observer_azimuth_rad"}
    blind, told = (
        np.mean(errors(position_robust(without(mpcs, *each)), d) > 0.5) for each in (others, others - {cue})
    )
    assert told < 0.8 * blind


def test_a_radios_own_gain_does_not_change_the_answer():
    mpcs, _ = scattered(60, 2.5, 3, 5)
    louder = replace(mpcs, b=replace(mpcs.b, amplitude=100 * mpcs.b.amplitude))
    assert np.mean(errors(position_robust(louder), position_robust(mpcs).displacement_m) < 0.05) > 0.95


@pytest.mark.parametrize("clock", ["async", "sync", "per-observer"])
def test_an_unknown_heading_is_found(clock):
    case = lattice(2.5, 80, clock=clock)
    turned = with_b_turned(case.mpcs, np.random.default_rng(1).uniform(0, 2 * np.pi, 80))
    error = case.errors(position_robust(turned, clock=clock, heading="unknown"))
    assert np.mean(error > 0.5) <= 0.05
    assert np.median(error) < 1.3 * np.median(case.errors(position_robust(case.mpcs, clock=clock)))


def test_exact_measurements_give_the_exact_answer_at_any_heading():
    case = lattice(2.5, 12, range_std=0, angle_std_deg=0)
    turned = with_b_turned(case.mpcs, np.linspace(0.1, 6.0, 12))
    assert case.errors(position_robust(turned, heading="unknown")).max() < 1e-6


@pytest.mark.parametrize("degrees", [10, 45])
def test_a_heading_that_is_wrongly_said_to_be_known_is_overruled(degrees):
    case = lattice(2.5, 300)
    found = position_robust(with_b_turned(case.mpcs, np.full(300, np.radians(degrees))))
    assert np.mean(case.errors(found) < 0.15) > 0.75
    assert np.mean(errors(found, case.displacement)[found.status == Status.OK] > 0.5) <= 0.05


@pytest.mark.parametrize("measured", ["two cosines", "azimuth"])
def test_partial_directions_do_with_a_known_height(measured):
    case = lattice(2.5, 100)
    if measured == "azimuth":
        case = case.with_columns(lambda node: {"direction": None, "azimuth_rad": azimuth(-node.direction)})
    else:
        case = case.with_columns(lambda node: {"direction": node.direction * [1, 1, np.nan]})
    found = position_robust(case.mpcs, height_difference_m=case.displacement[:, 2])
    assert np.mean(case.errors(found) > 0.5) <= 0.05


@pytest.mark.parametrize("known", [[np.nan, 1, 1], [np.nan, 1, np.nan]])
def test_an_upright_array_gives_both_mirror_images(known):
    case = lattice(2.5, 40).with_columns(lambda node: {"direction": node.direction * known})
    found = position_robust(case.mpcs, height_difference_m=case.displacement[:, 2])
    apart = np.abs(case.displacement[:, 0]) > 0.6
    # A line does not measure elevations, and a wrong guess of them can break the tie.
    is_line = np.isnan(known[2])
    assert np.mean(found.probability[apart] > 0.75) <= 0.15 * is_line
    both = found.status == Status.AMBIGUOUS
    assert np.mean(both[apart]) > 0.6
    assert np.isnan(found.mirror_displacement_m[~both]).all()
    assert found.mirror_displacement_m[both] == pytest.approx(
        found.displacement_m[both] * [-1, 1, 1], abs=0.5 if is_line else 0.15
    )
    nearer = np.fmin(
        errors(found, case.displacement),
        np.linalg.norm(found.mirror_displacement_m - case.displacement, axis=1),
    )
    assert np.mean(nearer[both] < 0.5) > (0.6 if is_line else 0.9)


def test_a_vertical_line_of_antennas_gives_no_position():
    case = lattice(1.0, 3).with_columns(lambda node: {"direction": node.direction * [np.nan, np.nan, 1]})
    assert (position_robust(case.mpcs).status == Status.NO_DIRECTIONS).all()


def test_a_board_that_mirrors_the_paths_from_behind():
    """It says which way it faces, and so the paths from behind can be put back."""
    campaign = {
        "plan": "l_room",
        "methods": [{"name": name, "preset": name, "planar": True} for name in ("robust", "dd")],
        "device": {"preset": "three_antennas"},
        "pairs": {"distances_m": [2.5], "count": 80},
    }
    rows = simulate(campaign, workers=1)
    wrong = (~(rows["error_m"] <= 0.5)).groupby(rows["estimator"], observed=True).mean()
    assert wrong["robust"] < 0.5 * wrong["dd"]


def test_the_probability_comes_true_where_it_was_not_fitted():
    """Few MPCs and much noise, so that many answers are wrong."""
    mpcs, d = scattered(500, 3.0, 2, 3, range_std=0.09, angle_std=0.05, level=True, seed=1)
    found = position_robust(without(mpcs, "amplitude", "observer_azimuth_rad"), height_difference_m=0.0)
    right, probability = errors(found, d) <= 0.5, found.probability
    assert 0.3 < right.mean() < 0.95
    assert ((found.status == Status.OK) == (probability >= 0.9)).all()
    assert np.sum(probability >= 0.9) > 30
    assert np.mean(~right[probability >= 0.9]) <= 0.05
    assert right[probability < 0.5].mean() < right[probability >= 0.5].mean() - 0.2


def table_of(mpcs):
    parts = []
    for name, node in (("A", mpcs.a), ("B", mpcs.b)):
        pair, observer = np.divmod(group_of_rows(node.offsets), mpcs.observers)
        columns = {"pair": pair, "node": name, "observer": observer, "delay_s": node.delay_s}
        parts.append(
            pd.DataFrame(columns | dict(zip(("dir_x", "dir_y", "dir_z"), node.direction.T, strict=True)))
        )
    return pd.concat(parts)


def test_a_table_of_azimuths_is_taken_to_be_at_one_height():
    mpcs, d = scattered(30, 2.0, 4, 5, level=True)
    table = table_of(mpcs)
    table["azimuth_deg"] = np.degrees(np.arctan2(-table.pop("dir_y"), -table.pop("dir_x")))
    with pytest.warns(InputWarning, match="at one height"):
        found = estimate_table(table.drop(columns="dir_z"), "robust")
    assert np.mean(np.linalg.norm(found[["dx_m", "dy_m", "dz_m"]] - d, axis=1) < 0.5) >= 0.9


def test_the_heading_flag(tmp_path):
    from raytest._cli import app

    case = lattice(2.0, 6)
    table_of(with_b_turned(case.mpcs, np.arange(1.0, 7.0))).to_csv(tmp_path / "mpcs.csv", index=False)
    arguments = [str(tmp_path / "mpcs.csv"), "--estimators", "robust", "--out", str(tmp_path / "out.csv")]
    assert CliRunner().invoke(app, ["estimate", *arguments, "--heading", "unknown"]).exit_code == 0
    found = pd.read_csv(tmp_path / "out.csv")
    assert found[["dx_m", "dy_m", "dz_m"]].to_numpy() == pytest.approx(case.displacement, abs=0.15)
    assert (found["probability"] > 0.9).all()
    with pytest.warns(InputWarning, match="ddn cannot find B's heading"):
        estimate_table(tmp_path / "mpcs.csv", "ddn,robust", heading="unknown")


def test_trust_does_not_depend_on_the_distance_being_a_usual_one():
    """Weights that were fitted at 1, 2.5 and 5 m once distrusted nearly every answer below 1 m."""
    campaign = {"plan": "box", "methods": ["robust"], "radio": {"diffuse": {"preset": "industrial"}}}
    rows = simulate(campaign | {"pairs": {"distances_m": [0.05, 0.3, 0.6, 1.6], "count": 40}}, workers=1)
    assert ((rows["status"] == "ok").groupby(rows["nominal_distance_m"]).mean() > 0.75).all()
