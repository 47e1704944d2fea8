import numpy as np

from raytest._core.random import normal_pair_at, seed_keys
from raytest.receiver.error_model.draws import normals_at


def test_normals_in_bulk_are_those_drawn_one_by_one():
    keys = seed_keys(5, np.arange(2000))
    np.testing.assert_allclose(normals_at(keys, 3), [normal_pair_at(key, 3)[0] for key in keys], rtol=1e-14)
    np.testing.assert_array_equal(normals_at(keys, 3)[7:18], normals_at(keys[7:18], 3))
