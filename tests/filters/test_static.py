import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.filters.static import static_inversion

from support import kalman_update, random_covariance


@pytest.mark.parametrize("r", [2, 5, 12])
def test_the_inversion_is_the_kalman_update_of_the_truncated_prior(r):
    rng = np.random.default_rng(0)
    C, R = random_covariance(rng, 12), random_covariance(rng, 4)
    F, mu, y = rng.normal(size=(4, 12)), rng.normal(size=12), rng.normal(size=4)
    values, U = np.linalg.eigh(C)
    expected = kalman_update(mu, U[:, -r:] * values[-r:] @ U[:, -r:].T, F, R, y)
    for forward in (F, lambda states: states @ F.T):
        state = static_inversion(forward, y, dk.Dense(R), dk.Gaussian(mu, dk.Dense(C)), r).state
        assert_allclose(state.mean, expected[0], atol=1e-9)
        assert_allclose(state.covariance.dense(), expected[1], atol=1e-9)


def test_mismatched_sizes_are_named():
    prior = dk.Gaussian(np.zeros(3), dk.Dense(np.eye(3)))
    with pytest.raises(dk.InputError, match="error has size 4"):
        static_inversion(np.eye(3), np.zeros(3), dk.Diagonal(np.ones(4)), prior, 2)
