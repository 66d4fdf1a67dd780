import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk

from support import analyses, kalman_update, linear_twin


@pytest.mark.parametrize("inflation", [1.0, 1.1])
@pytest.mark.parametrize("cls", [dk.KF, dk.EKF])
def test_the_kalman_filter_is_the_textbook_recursion(cls, inflation):
    obs = dk.RegularNetwork(stride=2, sigma=0.3, interval=2, correlation_length=3)
    experiment = linear_twin(cls(beta=0.05, inflation=inflation), obs=obs)
    M, H = experiment.model.advance(np.eye(8), 0, 2).T, np.eye(8)[::2]
    mean, C = np.full(8, 0.5), 2 * np.eye(8)
    for cycle in dk.assimilate(experiment):
        y, R = cycle.datum.observation.values, cycle.datum.observation.error.dense()
        mean, C = kalman_update(M @ mean, M @ C @ M.T + 0.05 * np.eye(8), H, R, y)
        C *= inflation**2
        assert_allclose(cycle.analysis.mean, mean, atol=1e-10)
        assert_allclose(cycle.analysis.covariance.dense(), C, atol=1e-10)


def test_the_enkf_approaches_the_kalman_filter_as_the_ensemble_grows():
    mean, variance = analyses(linear_twin(dk.KF(beta=0.05)))
    runs = [analyses(linear_twin(dk.EnKF(N_ens=N, beta=0.05))) for N in (40, 640, 10240)]
    errors = [np.sqrt(np.mean((run[0] - mean) ** 2)) for run in runs]
    assert errors[0] > 2 * errors[1] > 4 * errors[2]
    assert errors[2] < 0.01
    assert_allclose(runs[2][1], variance, rtol=0.08)


def test_a_free_run_is_the_model_from_the_priors_mean():
    experiment = linear_twin(dk.Free())
    assert_allclose(analyses(experiment)[0][-1], np.full(8, 0.5 * 0.98**12))
