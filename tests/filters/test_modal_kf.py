import dataclasses
import tracemalloc

import numpy as np
import pytest
from made_up_fields import made_up, write_field
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

import daenkit as dk
from daenkit.linalg.split_update import condition_split

from support import analyses, configured, kalman_update, linear_twin, random_covariance

OPERATORS = {
    "points": 2 * np.eye(9)[[7, 1, 4]],
    "one point twice": np.eye(9)[[7, 1, 7]],
    "between points": (np.eye(9) + 0.5 * np.eye(9, k=1))[[0, 1, 6]],
}


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("H", OPERATORS.values(), ids=OPERATORS)
def test_the_split_update_is_the_textbook_one(H, correlated):
    rng = np.random.default_rng(0)
    F, D, d = rng.standard_normal((2, 9)), rng.uniform(1, 3, 9), rng.standard_normal(3)
    R = dk.Dense(random_covariance(rng, 3)) if correlated else dk.Diagonal(rng.uniform(0.1, 1, 3))
    increment, posterior = condition_split(F, D, csr_array(H), R, d)
    mean, C = kalman_update(np.zeros(9), F.T @ F + np.diag(D), H, R.dense(), d)
    keep, scales = np.arange(9) % 3 > 0, rng.uniform(1, 2, 9)
    assert_allclose(increment, mean, atol=1e-12)
    assert_allclose(posterior.dense(), C, atol=1e-12)
    assert_allclose(posterior.diagonal, C.diagonal())
    assert_allclose(posterior.subset(keep).dense(), C[np.ix_(keep, keep)], atol=1e-12)
    assert_allclose(posterior.scaled(scales).dense(), C * np.outer(scales, scales), atol=1e-12)
    assert_allclose(np.cov(posterior.sample(rng, 40000).T), C, atol=0.1)


@pytest.mark.parametrize(
    "extra",
    [
        "",
        "obs.interval=3 beta=0.1 filter.inflation=1.1",
        "obs.correlation_length=2",
        "model_error.covariance=climate beta=0.2 prior.variance=2",
        "'model.variables={a:{size:20,scale:5},b:{size:24,scale:0.1}}'",
    ],
)
def test_it_is_the_dense_kalman_filter_on_a_fitted_model(extra, tmp_path):
    path = write_field(tmp_path / "a.nc", made_up(60, trend=0.02)[0])
    line = f"model=lim model.path={path} model.modes=8 obs.count=9 obs.sigma=0.2 {extra}"
    ours, dense = analyses(configured(line)), analyses(configured(f"{line} filter=kf"))
    assert_allclose(ours[0], dense[0], atol=1e-9, rtol=0)
    assert_allclose(ours[1], dense[1], rtol=1e-9)


def test_it_is_the_dense_kalman_filter_on_a_model_without_modes():
    twin = linear_twin(dk.KF(beta=0.05))
    ours = dataclasses.replace(twin, filter=dk.ModalKF(beta=0.05))
    assert_allclose(analyses(ours), analyses(twin), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "network", ["obs=regular", "obs=random obs.correlation_length=2 obs.count=50"]
)
def test_it_holds_no_matrix_of_the_state_by_the_state(network, tmp_path):
    grid = {"lat": np.linspace(-40, 40, 70), "lon": np.linspace(100, 200, 70)}
    path = write_field(tmp_path / "a.nc", made_up(24, **grid)[0], **grid)
    experiment = configured(f"model=lim model.path={path} cycles=2 {network}")
    tracemalloc.start()
    analyses(experiment)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.4 * 8 * 4900**2
