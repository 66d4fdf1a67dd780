"""A cutoff beside numbers that have no place."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.assimilation.inverting import centred
from daenkit.assimilation.tapered_gain import Tapered
from daenkit.assimilation.tapers import DenseTaper, SparseTaper

from support import kalman_update, ring_taper

SIZE = 40


def split_covariance(C, count, cutoff):
    """What the last `count` numbers explain, plus the tapered rest."""
    explained = C[:, -count:] @ np.linalg.solve(C[-count:, -count:], C[-count:])
    return explained + (C - explained) * np.pad(ring_taper(SIZE, cutoff), (0, count))


@pytest.mark.parametrize("kind", [DenseTaper, SparseTaper])
@pytest.mark.parametrize("indices", [[0, 1, 41], [*range(SIZE), 41]])
def test_the_gain_is_that_of_a_true_covariance(kind, indices):
    grid, rng = dk.Grid((SIZE,), (True,), extras=2), np.random.default_rng(0)
    A = centred(rng.normal(size=(12, 1)) + 0.5 * rng.normal(size=(12, SIZE + 2)))
    dense, m = split_covariance(np.cov(A.T), 2, 6), len(indices)
    assert np.linalg.eigvalsh(dense)[0] > -1e-12
    B = Tapered.of(kind(grid.positions(np.array(indices)), grid, 6), A[:, indices], A, 2)
    observed, D = dense[np.ix_(indices, indices)], rng.normal(size=(3, m))
    assert_allclose(B.observed(), observed, atol=1e-12)
    expected = D @ np.linalg.solve(observed + np.eye(m), dense[indices])
    assert_allclose(B.spread(B.solver(dk.Diagonal(np.ones(m)))(D)), expected, atol=1e-10)


def driven(x, t, dt):
    """A field of noise about one number, which is off the grid."""
    index = np.random.normal(size=(*x.shape[:-1], 1))
    return np.concatenate([index + 0.5 * np.random.normal(size=x[..., 1:].shape), index], axis=-1)


def first_cycle(method):
    variables = {"field": {"scale": 1}, "index": {"size": 1, "scale": 1}}
    model = dk.Custom(step=driven, shape=[SIZE], periodic=True, dt=1, variables=variables)
    obs = dk.IndexNetwork(indices=list(range(SIZE)), sigma=1)
    return next(dk.assimilate(dk.Experiment(model=model, obs=obs, filter=method, cycles=1)))


@pytest.mark.parametrize(
    "method",
    [
        dk.EnKF(N_ens=1000, beta=0, cutoff=10),
        dk.EnKF(N_ens=1000, beta=0, cutoff=10, inversion="pseudo", truncation=1),
        dk.Hybrid(N_ens=1000, beta=0, cutoff=10, scale=1),
    ],
)
def test_a_variable_that_drives_the_whole_field_gets_the_kalman_update(method):
    datum, forecast, analysis = first_cycle(method)
    C = 1 + np.diag([0.25] * SIZE + [0])
    H, y = np.eye(SIZE, SIZE + 1), datum.observation.values
    mean, C = kalman_update(forecast.mean, C, H, np.eye(SIZE), y)
    assert analysis.mean[-1] == pytest.approx(mean[-1], abs=0.03)
    assert analysis.variance[-1] == pytest.approx(C[-1, -1], rel=0.2)


def test_optimal_interpolation_has_the_mean_and_the_variances_of_that_covariance():
    datum, forecast, analysis = first_cycle(dk.OptimalInterpolation(cutoff=10))
    B = split_covariance(forecast.covariance.dense(), 1, 10)
    H, y = np.eye(SIZE, SIZE + 1), datum.observation.values
    mean, C = kalman_update(forecast.mean, B, H, np.eye(SIZE), y)
    assert_allclose(analysis.mean, mean, atol=1e-9)
    assert_allclose(analysis.variance, C.diagonal(), atol=1e-9)


@pytest.mark.parametrize("N_ens", [2, 20])
def test_too_few_members_to_leave_anything_to_the_taper_get_a_warning(N_ens, caplog):
    first_cycle(dk.EnKF(N_ens=N_ens, cutoff=10))
    assert ("off the grid do not explain" in caplog.text) == (N_ens == 2)
