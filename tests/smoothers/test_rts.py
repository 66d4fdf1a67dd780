"""The RTS smoother, against the posterior of the whole trajectory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk

from support import analyses, configured, exact_trajectory, linear_twin, smoothed


@pytest.mark.parametrize("lag", [0, 1, 3, None, 50])
@pytest.mark.parametrize("beta", [0.05, 0.0])
def test_it_is_the_exact_posterior_of_a_linear_problem(lag, beta):
    experiment = linear_twin(dk.RTS(beta=beta, lag=lag))
    assert_allclose(smoothed(experiment), exact_trajectory(experiment, lag), atol=1e-10)


def test_a_singular_model_prior_and_q_need_no_inverse():
    experiment = linear_twin(
        dk.RTS(beta=1),
        model=dk.Linear(matrix=[[0.9, 1.0, 0], [0, 0, 0], [0.5, 0, 0]]),
        prior=dk.Prior(variance=[0, 2, 0]),
        model_error=dk.ModelError(covariance=[0.1, 0, 0]),
    )
    assert_allclose(smoothed(experiment), exact_trajectory(experiment), atol=1e-10)


def test_irregular_times_gaps_and_data_at_time_zero_are_exact(tmp_path):
    (path := tmp_path / "y.csv").write_text(
        "time,index,value\n0,1,0.4\n1,2,NA\n4,0,1.5\n4,5,-0.3\n5,1,0.2\n9,7,NA\n"
    )
    experiment = linear_twin(
        dk.RTS(beta=0.05),
        obs=dk.FileNetwork(path=str(path), sigma=0.3),
        model_error=dk.ModelError(per="time"),
        cycles=5,
    )
    assert_allclose(smoothed(experiment), exact_trajectory(experiment), atol=1e-10)


def test_a_vague_start_is_found_from_later_data_alone(tmp_path):
    (path := tmp_path / "y.csv").write_text("time,value\n1,NA\n2,NA\n3,4\n4,6\n")
    line = "model=linear model.matrix=[[1]] filter=rts beta=1 prior.variance=1e16 obs.sigma=1"
    means, variances = smoothed(configured(f"{line} obs=file obs.path={path}"))
    assert_allclose(means[:, 0], np.array([14, 14, 14, 16]) / 3, rtol=1e-7)
    assert_allclose(variances[:, 0], np.array([8, 5, 2, 2]) / 3, rtol=1e-7)


def test_forwards_it_is_the_ekf():
    line = "model=lorenz96 cycles=20 filter.inflation=1.05 obs.operator=tanh obs.sigma=0.1"
    ours, theirs = (analyses(configured(f"{line} filter={name}")) for name in ("rts", "ekf"))
    assert_allclose(ours, theirs, atol=1e-8)


def test_inflation_counts_as_model_error():
    experiment = linear_twin(dk.RTS(beta=0.05, inflation=1.3), cycles=3)
    first, second, last = dk.assimilate(experiment)
    M, C = (
        experiment.model.advance(np.eye(8), 0, 1).T,
        [c.analysis.covariance.dense() for c in (first, second, last)],
    )
    G1, G2 = (
        C[k] @ M.T @ np.linalg.inv(c.forecast.covariance.dense())
        for k, c in enumerate((second, last))
    )
    late = G2 @ (last.analysis.mean - last.forecast.mean) / 1.3**2
    expected = first.analysis.mean + G1 @ (second.analysis.mean + late - second.forecast.mean)
    assert_allclose(smoothed(experiment)[0][0], expected, atol=1e-10)


def test_chaos_without_model_error_is_smoothed_over_a_long_run():
    """The forecast's covariance is singular to rounding here, which the usual recursion inverts."""
    line = "experiment=sakov2012 obs.interval=5 filter=rts cycles=400 filter.inflation=1.1"
    experiment = configured(line)
    truth = np.array([cycle.datum.truth for cycle in dk.assimilate(experiment)])
    means, variances = smoothed(experiment)
    error = np.std(means - truth)
    assert error < 0.7 * np.std(analyses(experiment)[0] - truth)
    assert 0.4 < np.sqrt(variances.mean()) / error < 2.5
