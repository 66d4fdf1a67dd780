import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk

from support import kalman_update, random_covariance


@pytest.mark.parametrize("r", [2, 5, 12])
@pytest.mark.parametrize("missing", [[], [1]])
@pytest.mark.parametrize("as_function", [False, True])
def test_the_inversion_is_the_kalman_update_of_the_priors_leading_modes(r, missing, as_function):
    rng = np.random.default_rng(0)
    mu, F, y = rng.standard_normal(12), rng.standard_normal((4, 12)), rng.standard_normal(4)
    C, R = random_covariance(rng, 12), random_covariance(rng, 4)
    y[missing] = np.nan
    forward = (lambda states: states @ F.T) if as_function else F
    found = dk.static_inversion(forward, y, dk.Dense(R), dk.Gaussian(mu, dk.Dense(C)), r)

    values, vectors = np.linalg.eigh(C)
    leading, known = (vectors * values)[:, -r:] @ vectors[:, -r:].T, ~np.isnan(y)
    mean, covariance = kalman_update(mu, leading, F[known], R[known][:, known], y[known])
    assert_allclose(found.state.mean, mean, atol=1e-9)
    assert_allclose(found.state.covariance.dense(), covariance, atol=1e-9)
    lengths = np.sqrt(values[::-1][:r])
    alpha = (mean - mu) @ vectors[:, ::-1][:, :r] / lengths
    assert_allclose(abs(found.coordinates.mean), abs(alpha), atol=1e-9)
