import copy

import numpy as np
from numpy.testing import assert_allclose

from daenkit.assimilation.problem import Window

from support import configured, observation_of, random_covariance


def test_a_cycle_is_algorithm_2_with_dense_matrices():
    experiment = configured("model=lorenz96 filter=control_enkf N_ens=6 beta=0.1")
    method, problem, rng = experiment.filter, experiment.problem(), np.random.default_rng(0)
    first = method.start(problem)
    forecast = method.forecast(first, Window(0.0, 4), problem)
    x, members = experiment.model.advance(first.mean[None], 0.0, 4)[0], forecast.members
    C = (members - x).T @ (members - x) / 6
    assert_allclose(forecast.mean, x)
    assert_allclose(forecast.covariance.dense(), C, atol=1e-12)
    noise = members - experiment.model.advance(first.members, 0.0, 4)
    assert_allclose(noise.var(), 0.1, rtol=0.3)

    H, R, y = np.eye(40)[[0, 5, 9]], random_covariance(rng, 3), rng.standard_normal(3)
    observation = observation_of([0, 5, 9], 40, R, y)
    errors = observation.error.sample(copy.deepcopy(problem.rng), 6)
    G = C @ H.T @ np.linalg.inv(H @ C @ H.T + R)
    expected = members + (y + errors - members @ H.T) @ G.T
    analysis = method.analyse(forecast, observation, problem)
    assert_allclose(analysis.members, expected)
    assert_allclose(analysis.mean, expected.mean(axis=0))
