"""The ETKF, LETKF, DEnKF and EAKF against their plain forms."""

import copy
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.filters.denkf import DEnKF
from daenkit.filters.eakf import EAKF
from daenkit.filters.etkf import ETKF
from daenkit.filters.letkf import LETKF
from daenkit.linalg.taper import gaspari_cohn

from support import analyses, configured, kalman_update, observation_of, random_covariance

GRIDS = [
    dk.Grid.ring(45),
    dk.Grid((37,), (False,), extras=2),
    dk.Grid((6, 7), (False, True), layers=2, extras=1),
]


def analyse(method, members, observation, grid=None):
    problem = SimpleNamespace(
        grid=grid or dk.Grid.ring(members.shape[1]), rng=np.random.default_rng(5), obs="obs=mine"
    )
    return method.analyse(dk.Ensemble(members), observation, problem).members


def scattered(grid, N, m, sigma, seed=0):
    """Members, and observations that lie off the grid points."""
    rng = np.random.default_rng(seed)
    indices = rng.integers(grid.state_size, size=m)
    positions = grid.positions(indices) + rng.uniform(0, 0.9, (m, len(grid.shape)))
    error = dk.Diagonal((sigma * rng.uniform(0.5, 2, m)) ** 2)
    operator = dk.Selection(indices, grid.state_size)
    observation = dk.Observation(rng.normal(3, 1, m), operator, error, positions)
    return rng.normal(3, 1, (N, grid.state_size)), observation


def plain_letkf(members, observation, grid, cutoff):
    N, mean = len(members), members.mean(axis=0)
    A, predicted = members - mean, observation.operator(members)
    Y, d = predicted - predicted.mean(axis=0), observation.values - predicted.mean(axis=0)
    distances = grid.distances(grid.positions(np.arange(len(mean))), observation.positions)
    result = np.empty_like(members)
    for i, taper in enumerate(gaspari_cohn(distances, cutoff)):
        scales = np.sqrt(taper / observation.error.diagonal / (N - 1))
        U, s, V_t = np.linalg.svd(Y * scales, full_matrices=False)
        T = np.eye(N) + U * (1 / np.sqrt(1 + s**2) - 1) @ U.T
        weights = U @ (s / (1 + s**2) * (V_t @ (d * scales)))
        result[:, i] = mean[i] + (T + weights) @ A[:, i]
    return result


def plain_eakf(members, observation, grid, cutoff):
    """Anderson's two steps: adjust the observed variable, then regress the increments."""
    d = members.shape[1]
    joint = np.hstack([members, observation.operator(members)])
    places = np.vstack([grid.positions(np.arange(d)), observation.positions])
    for j in np.random.default_rng(5).permutation(observation.size):
        y, error = joint[:, d + j], observation.error.diagonal[j]
        prior = y.var(ddof=1)
        posterior = 1 / (1 / prior + 1 / error)
        mean = posterior * (y.mean() / prior + observation.values[j] / error)
        increments = mean + np.sqrt(posterior / prior) * (y - y.mean()) - y
        taper = gaspari_cohn(grid.distances(observation.positions[[j]], places)[0], cutoff)
        joint = joint + np.outer(increments, taper * np.cov(y, joint.T)[0, 1:] / prior)
    return joint[:, :d]


@given(
    grid=st.sampled_from(GRIDS),
    N=st.integers(2, 24),
    m=st.integers(1, 60),
    cutoff=st.floats(0.5, 30),
    sigma=st.sampled_from([0.1, 1.0, 1e3, 1e60]),
)
def test_the_letkf_equals_one_symmetric_root_analysis_for_each_variable(grid, N, m, cutoff, sigma):
    members, observation = scattered(grid, N, m, sigma)
    found = analyse(LETKF(N_ens=N, cutoff=cutoff), members, observation, grid)
    assert_allclose(found, plain_letkf(members, observation, grid, cutoff), rtol=0, atol=1e-11)


@pytest.mark.parametrize("N", [4, 30])
@pytest.mark.parametrize("sigma", [1e-2, 3e-3, 1e-6])
def test_the_letkf_stays_right_where_some_observations_are_very_precise(N, sigma):
    members, observation = scattered(GRIDS[0], N, 30, 1.0)
    observation.error.variances[:2] = sigma**2
    found = analyse(LETKF(N_ens=N, cutoff=8), members, observation)
    assert_allclose(found, plain_letkf(members, observation, GRIDS[0], 8), rtol=0, atol=1e-8)


@given(N=st.integers(2, 60), m=st.integers(1, 60), sigma=st.sampled_from([0.03, 1.0, 1e3, 1e60]))
def test_the_etkf_equals_the_symmetric_root_analysis(N, m, sigma):
    members, observation = scattered(GRIDS[0], N, m, sigma)
    expected = plain_letkf(members, observation, GRIDS[0], np.inf)
    assert_allclose(analyse(ETKF(N_ens=N), members, observation), expected, rtol=0, atol=1e-10)


@given(
    grid=st.sampled_from(GRIDS),
    N=st.integers(2, 24),
    m=st.integers(1, 30),
    cutoff=st.sampled_from([None, 1.5, 7.0]),
)
def test_the_eakf_equals_adjustment_and_regression(grid, N, m, cutoff):
    members, observation = scattered(grid, N, m, 0.7)
    found = analyse(EAKF(N_ens=N, cutoff=cutoff), members, observation, grid)
    assert_allclose(found, plain_eakf(members, observation, grid, cutoff or np.inf), atol=1e-10)


@pytest.mark.parametrize("kind", [ETKF, EAKF, DEnKF])
@pytest.mark.parametrize("N", [3, 12, 60])
@pytest.mark.parametrize("rotate", [False, True])
def test_with_correlated_errors_the_moments_are_the_kalman_filters(kind, N, rotate):
    rng = np.random.default_rng(N)
    members, R, indices = rng.normal(1, 2, (N, 9)), random_covariance(rng, 5), [0, 2, 2, 5, 8]
    observation, H = observation_of(indices, 9, R, rng.standard_normal(5)), np.eye(9)[indices]
    C = np.cov(members.T)
    mean, covariance = kalman_update(members.mean(axis=0), C, H, R, observation.values)
    if kind is DEnKF:
        K = covariance @ H.T @ np.linalg.inv(R)
        covariance += K @ H @ C @ H.T @ K.T / 4
    found = analyse(kind(N_ens=N, rotate=rotate), members, observation)
    assert_allclose(found.mean(axis=0), mean, atol=1e-11)
    assert_allclose(np.cov(found.T), covariance, atol=1e-11)
    assert np.allclose(found, analyse(kind(N_ens=N), members, observation)) != rotate


LOCAL = [LETKF(N_ens=6, cutoff=5), EAKF(N_ens=6, cutoff=5)]
ALL = [ETKF(N_ens=6), DEnKF(N_ens=6), EAKF(N_ens=6), *LOCAL]


@pytest.mark.parametrize("method", ALL, ids=str)
def test_identical_members_stay_as_they_are(method):
    _, observation = scattered(GRIDS[0], 6, 20, 1.0)
    members = np.tile(np.arange(45.0), (6, 1))
    assert_allclose(analyse(method, members, observation), members, atol=1e-12)


@pytest.mark.parametrize("method", ALL, ids=str)
@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_the_analysis_does_not_depend_on_the_units(method, unit):
    members, observation = scattered(GRIDS[0], 6, 20, 1.0)
    scaled = copy.copy(observation)
    scaled.values = unit * observation.values
    scaled.error = dk.Diagonal(unit**2 * observation.error.diagonal)
    expected = analyse(method, members, observation)
    assert_allclose(analyse(method, unit * members, scaled) / unit, expected, atol=1e-11)


@pytest.mark.parametrize("method", LOCAL, ids=str)
def test_a_local_filter_refuses_correlated_errors_even_unannounced(method):
    with pytest.raises(dk.IncompatibleError, match=r"correlated.*assume_diagonal"):
        configured(f"filter={method.name} filter.cutoff=5 obs.correlation_length=2")
    observation = observation_of([0, 1], 45, [[1, 0.5], [0.5, 1]], [0, 0])
    with pytest.raises(dk.IncompatibleError, match="correlated"):
        analyse(method, scattered(GRIDS[0], 6, 1, 1.0)[0], observation)


def test_the_letkf_without_a_cutoff_takes_the_models():
    line = "model=lorenz96 filter=letkf N_ens=5 cycles=3"
    plain, given = (analyses(configured(line + x)) for x in ("", " filter.cutoff=14.56"))
    assert np.array_equal(plain, given)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("filter=etkf filter.cutoff=5", "filter=etkf cannot localise"),
        ("filter=denkf filter.cutoff=5", "filter=denkf cannot localise"),
        ("filter=var3d filter.cutoff=5", "filter=var3d cannot localise"),
        ("model=lorenz63 filter=eakf filter.cutoff=5", "needs distances"),
    ],
)
def test_a_cutoff_that_cannot_localise_is_refused(line, reason):
    with pytest.raises(dk.IncompatibleError, match=reason) as refusal:
        configured(line)
    assert "filter.cutoff" in str(refusal.value)
