"""Whether a stated region holds the truth, against a plain solve."""

import numpy as np
import pytest
from scipy import stats

from raytest.campaign.pipeline.claims import claim_columns
from raytest.campaign.pipeline.outcomes import Outcome
from raytest.estimators import Estimates


def claims(truth_m, planar=False, frames=None, errors=None, **stated):
    zeros = np.zeros(len(truth_m))
    outcome = Outcome(None, None, Estimates(zeros.astype(int), zeros, zeros, **stated), errors or {}, frames)
    return claim_columns(outcome, np.array(truth_m, float), planar)


@pytest.mark.parametrize(("axes", "planar"), [(3, False), (2, True), (2, False)])
def test_the_ellipsoid_has_as_many_dimensions_as_the_covariance(axes, planar):
    random = np.random.default_rng(1)
    root = random.normal(size=(2000, 3, 3))
    root[:, axes:] = 0
    covariance_m2, error_m = root @ root.transpose(0, 2, 1), (root @ random.normal(size=(2000, 3, 1)))[..., 0]
    own = error_m[:, :axes]
    square = (own * np.linalg.solve(covariance_m2[:, :axes, :axes], own[..., None])[..., 0]).sum(axis=1)
    found = claims(-error_m, planar, displacement_m=np.zeros((2000, 3)), covariance_m2=covariance_m2)
    np.testing.assert_array_equal(found["covered"], square <= stats.chi2.ppf(0.95, axes))
    assert found["covered"].mean() == pytest.approx(0.95, abs=0.015)


@pytest.mark.filterwarnings("error")
def test_a_covariance_that_is_zero_or_negative_covers_no_error_and_a_missing_one_says_nothing():
    covariance_m2 = [scale * np.eye(3) for scale in (0, -1, np.nan, 1e300)]
    found = claims(np.ones((4, 3)), displacement_m=np.zeros((4, 3)), covariance_m2=covariance_m2)
    np.testing.assert_array_equal(found["covered"], [0, 0, np.nan, 1])


def test_the_truth_is_turned_into_the_frame_of_the_estimate():
    quarter_turn = np.array([[[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]])
    stated = {"displacement_m": [[0, 1, 0]], "covariance_m2": [1e-4 * np.eye(3)]}
    found = claims([[1, 0, 0]], frames=quarter_turn, mirror_displacement_m=[[0, -1, 0]], **stated)
    assert (found["covered"][0], found["mirror_error_m"][0]) == (1, 2)


def test_intervals_and_tolerances():
    found = claims(
        [[3, 4, 0]] * 4,
        errors={3: "error: no"},
        distance_interval_m=[[4, 6], [1, 4.9], [np.nan, 6], [4, 6]],
        probability=[0.5, 1, np.nan, 1],
        tolerance_m=[2, np.nan, 2, 2],
    )
    np.testing.assert_array_equal(found["covered"], [1, 0, np.nan, np.nan])
    np.testing.assert_array_equal(found["tolerance_m"], [2, 0.5, np.nan, np.nan])
