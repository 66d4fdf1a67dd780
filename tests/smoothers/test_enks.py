"""The ensemble Kalman smoother."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk

from support import analyses, configured, exact_trajectory, linear_twin, smoothed


@pytest.mark.parametrize("lag", [0, 2, None])
@pytest.mark.parametrize("rotate", [False, True])
def test_without_model_error_it_is_exact_for_its_first_members_moments(lag, rotate, tmp_path):
    np.save(path := tmp_path / "members.npy", np.random.default_rng(1).normal(size=(6, 8)))
    method = dk.EnKS(N_ens=6, beta=0, lag=lag, rotate=rotate)
    experiment = linear_twin(method, prior=dk.Prior(ensemble=str(path)))
    assert_allclose(smoothed(experiment), exact_trajectory(experiment, lag), atol=1e-10)


def test_with_model_error_many_members_approach_the_exact_posterior():
    experiment = linear_twin(dk.EnKS(N_ens=20_000, beta=0.05, lag=None), cycles=6)
    means, variances = smoothed(experiment)
    exact_means, exact_variances = exact_trajectory(experiment)
    assert np.abs((means - exact_means) / np.sqrt(exact_variances)).max() < 0.1
    assert_allclose(variances, exact_variances, rtol=0.05)


def test_forwards_it_is_the_etkf():
    line = "model=lorenz96 cycles=20 filter.inflation=1.05 filter.rotate=true filter.relaxation=0.2"
    ours, theirs = (analyses(configured(f"{line} filter={name}")) for name in ("enks", "etkf"))
    assert_allclose(ours, theirs, atol=1e-9)


def test_only_the_present_members_are_inflated():
    experiment = linear_twin(dk.EnKS(beta=0.05, lag=1, inflation=2.0), cycles=2)
    first, last = (cycle.analysis for cycle in dk.assimilate(experiment))
    assert (last.earlier[:, 0].var(axis=0, ddof=1) <= first.variance + 1e-12).all()
