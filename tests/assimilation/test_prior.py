import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk

from support import FILTERS, analyses, configured, kalman_update, random_covariance

INVERT_THE_PRIOR = {
    "reduced_ekf",
    "reduced_enkf",
    "reduced_kf",
    "reduced_rts",
    "reduced_ukf",
    "rokf",
}


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_problem_given_wholly_in_files_is_the_textbook_kalman_filter(tmp_path):
    rng = np.random.default_rng(0)
    M, mean = rng.standard_normal((4, 4)), rng.standard_normal(4)
    C, R = random_covariance(rng, 4), random_covariance(rng, 2)
    np.savez("p.npz", mean=mean, C=C, R=R)
    np.savetxt("M.csv", M, delimiter=",")
    (tmp_path / "o.csv").write_text("time,index,value\n1,0,0.5\n1,3,-2\n")
    means, variances = analyses(
        configured(
            "model=linear model.matrix=M.csv filter=kf beta=0 obs=file obs.path=o.csv "
            "obs.covariance=p.npz:R prior.mean=p.npz:mean prior.covariance=p.npz:C"
        )
    )
    mean, C = kalman_update(M @ mean, M @ C @ M.T, np.eye(4)[[0, 3]], R, [0.5, -2])
    assert_allclose([means[0], variances[0]], [mean, C.diagonal()])


@pytest.mark.slow
@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("rank", [2, 20])
def test_every_filter_takes_a_full_prior_or_says_that_it_is_singular(name, rank):
    root = np.random.default_rng(0).standard_normal((rank, 8))
    np.save("C.npy", root.T @ root)
    line = f"model=linear model.size=8 r=4 N_ens=6 cycles=2 filter={name} prior.covariance=C.npy"
    if rank == 2 and name in INVERT_THE_PRIOR:
        with pytest.raises(dk.IncompatibleError, match="prior.covariance is singular"):
            analyses(configured(line))
    else:
        assert np.isfinite(analyses(configured(line))).all()


def test_the_climates_prior_has_the_free_runs_mean_and_variance():
    line = "model=linear model.size=4 filter=kf prior.mean=climate prior.variance=climate"
    problem = configured(line).problem()
    assert_allclose([problem.initial.mean, problem.initial.variance], problem.free_run.climate())


def test_a_negative_variance_in_a_file_is_named():
    np.save("v.npy", [1.0, -1.0])
    with pytest.raises(dk.InputError, match="v.npy is negative at index 1"):
        configured("model=linear model.size=2 filter=kf prior.variance=v.npy")
