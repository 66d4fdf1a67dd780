"""The RTS smoother in a subspace."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk

from support import analyses, configured, exact_trajectory, linear_twin, smoothed


@pytest.mark.parametrize("lag", [2, None])
@pytest.mark.parametrize("centering", ["forecast", "fixed"])
def test_with_a_full_basis_it_is_the_exact_posterior(lag, centering):
    experiment = linear_twin(dk.ReducedRTS(beta=0.05, lag=lag, centering=centering))
    assert_allclose(smoothed(experiment), exact_trajectory(experiment, lag), atol=1e-9)


def test_with_a_full_basis_it_is_rts_on_a_chaotic_model_with_inflation():
    line = "model=lorenz96 model.size=10 r=10 cycles=25 filter.inflation=1.05"
    ours, theirs = (smoothed(configured(f"{line} filter={n}")) for n in ("reduced_rts", "rts"))
    assert_allclose(ours, theirs, atol=1e-8)


def test_with_a_small_basis_it_is_the_textbook_recursion_on_the_reduced_filter():
    experiment = linear_twin(dk.ReducedRTS(beta=0.05), subspace=dk.PCA(r=3, snapshots=100))
    cycles = list(dk.assimilate(experiment))
    M = experiment.model.advance(np.eye(8), 0, 1).T
    mean, S = cycles[-1].analysis.mean, cycles[-1].analysis.covariance.dense()
    means, variances = smoothed(experiment)
    for k in reversed(range(len(cycles) - 1)):
        analysis, forecast = cycles[k].analysis, cycles[k + 1].forecast
        C, C_f = analysis.covariance.dense(), forecast.covariance.dense()
        G = C @ M.T @ np.linalg.inv(C_f)
        mean, S = analysis.mean + G @ (mean - forecast.mean), C + G @ (S - C_f) @ G.T
        assert_allclose([means[k], variances[k]], [mean, S.diagonal()], atol=1e-10)


def test_forwards_it_is_the_reduced_ekf_and_it_keeps_r_states_a_cycle():
    ours, theirs = (configured(f"cycles=5 filter={n}") for n in ("reduced_rts", "reduced_ekf"))
    assert_allclose(analyses(ours), analyses(theirs), atol=1e-12)
    kept = ours.filter.kept(list(dk.assimilate(ours))[-1].analysis)
    assert kept.covariance.factor.shape == (12, 240)
    assert kept.link.gain.shape == kept.link.noise.shape == (12, 12)
