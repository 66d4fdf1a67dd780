"""The finite-size EnKF, alone and within the LETKF, against a direct minimisation of its cost."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import daenkit as dk
from daenkit.assimilation.finite_size import coefficients, effective_inflation

from support import analyses, configured, linear_twin, observation_of, random_covariance, ring_taper


def prior_of(Y, R, x):
    """e and c, by the singular values of the whitened anomalies."""
    N = len(Y)
    s = np.linalg.svd(Y @ np.linalg.inv(np.linalg.cholesky(R)).T, compute_uv=False)
    k = np.mean((N - 1) / (N - 1 + np.pad(s, (0, N - len(s))) ** 2))
    m = (1 - 1 / N**2) ** (k / 2)
    return x * (N + 1) / (N * m), x * m * N / (N - 1)


def minima(Y, d, R, x):
    """The weights at which searches from no update and from a perfect fit end, the best first."""
    N, precision, (e, c) = len(Y), np.linalg.inv(R), prior_of(Y, R, x)

    def cost(w):
        pull = precision @ (d - w @ Y)
        value = (d - w @ Y) @ pull + (N - 1) * c * np.log(e + w @ w)
        return value / 2, (N - 1) * c * w / (e + w @ w) - Y @ pull

    starts = np.zeros(N), d @ np.linalg.pinv(Y, rcond=1e-10)
    ends = [minimize(cost, w, jac=True, method="BFGS", tol=1e-11) for w in starts]
    ends.sort(key=lambda end: end.fun)
    return [(end.x, np.sqrt((e + end.x @ end.x) / c)) for end in ends]


def dense_departures(A, Y, d, R, factor):
    """The ETKF's members less the forecast mean, for a prior inflated by `factor`."""
    N, weighted = len(A), Y @ np.linalg.inv(R)
    values, V = np.linalg.eigh(weighted @ Y.T + (N - 1) / factor**2 * np.eye(N))
    return weighted @ d @ (V / values) @ V.T @ A + (V * np.sqrt((N - 1) / values)) @ V.T @ A


def analysed(method, members, observation):
    problem = linear_twin(method, size=members.shape[1]).problem()
    return method.analyse(dk.Ensemble(members), observation, problem)


@pytest.mark.parametrize("x", [0.7, 1, 2])
@pytest.mark.parametrize(
    ("N", "m", "noise"), [(2, 1, 1), (3, 8, 1), (9, 4, 0.3), (12, 12, 5), (50, 3, 1), (6, 4, 1e-6)]
)
def test_the_analysis_is_at_the_minimum_of_the_cost(N, m, noise, x):
    rng = np.random.default_rng(N)
    members, y = rng.normal(3, 1, (N, 12)), rng.normal(3, 3, m)
    R, mean = noise * random_covariance(rng, m), members.mean(axis=0)
    A, d = members - mean, y - mean[:m]
    found = analysed(dk.EnKFN(finite_size=x), members, observation_of(range(m), 12, R, y))
    w, factor = minima(A[:, :m], d, R, x)[0]
    assert_allclose(found.mean, mean + w @ A, atol=1e-5)
    assert_allclose(found.diagnostics["effective_inflation"], factor, rtol=1e-5)
    assert_allclose(found.members, mean + dense_departures(A, A[:, :m], d, R, factor), atol=1e-5)


@pytest.mark.parametrize("N", [5, 44])
def test_of_two_minima_the_lower_is_taken(N):
    members = 0.02 * np.random.default_rng(0).standard_normal((N, 4))
    A, R, chosen = members - members.mean(axis=0), np.eye(2), set()
    for size in np.sqrt(N) * np.linspace(2.6, 4.4, 7):
        d = size * np.array([0.8, 0.6])
        (_, best), (_, other) = minima(A[:, :2], d, R, 1)
        assert max(best, other) > 20 * min(best, other)
        observation = observation_of([0, 1], 4, R, members.mean(axis=0)[:2] + d)
        found = analysed(dk.EnKFN(), members, observation).diagnostics["effective_inflation"]
        assert found == pytest.approx(best, rel=1e-4)
        chosen.add(best > other)
    assert chosen == {False, True}


def test_no_spread_and_rounding_in_the_members_are_not_inflated():
    far = observation_of(range(4), 4, np.ones(4), np.full(4, 1e3))
    flat = analysed(dk.EnKFN(), np.ones((3, 4)), far)
    assert flat.diagnostics["effective_inflation"] == pytest.approx(1)
    assert_array_equal(flat.members, 1)
    # The members differ along one direction, and the innovation lies across it.
    members = 10.1 + np.outer([0.3, -0.1, 0.5], [1, -1, 1, -1]) / 7
    assert analysed(dk.EnKFN(), members, far).diagnostics["effective_inflation"] < 1.01


def test_predictions_that_are_not_finite_are_a_blow_up():
    for row in (0, -1):
        data = np.ones((4, 3))
        data[row, 0] = np.nan
        with pytest.raises(np.linalg.LinAlgError, match="no longer finite"):
            effective_inflation(data, 1.0)


def test_the_coefficients_need_no_zero_eigenvalues():
    Y = np.random.default_rng(0).standard_normal((6, 2))
    found = coefficients(np.linalg.eigvalsh(Y.T @ Y) / 5, 6, 2.0)
    assert_allclose(found, prior_of(Y, np.eye(2), 2.0))


def test_many_members_give_the_kalman_filter():
    exact = analyses(linear_twin(dk.KF(beta=0.1), cycles=5))
    found = analyses(linear_twin(dk.EnKFN(beta=0.1, N_ens=20_000), cycles=5))
    assert_allclose(found[0], exact[0], atol=0.06)
    assert_allclose(found[1], exact[1], rtol=0.06)


@pytest.mark.parametrize("name", ["enkf_n", "letkf filter.finite_size=1"])
def test_the_inflation_is_recorded_and_is_one_without_data(name, tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value\n1,0,9\n2,0,\n3,1,0\n")
    line = f"model=linear model.size=6 N_ens=5 filter={name} obs=file obs.path={tmp_path}/y.csv"
    experiment = configured(f"{line} filter.relaxation=0.1 filter.adaptive_inflation=true")
    trace = dk.run(experiment, tmp_path)["effective_inflation"][0]
    cycles = dk.assimilate(experiment)
    assert trace.tolist() == [c.analysis.diagnostics["effective_inflation"] for c in cycles]
    assert trace[0] > 1.5
    assert trace[1] == 1


@pytest.mark.parametrize(("N", "noise"), [(3, 1), (9, 1), (6, 1e-6)])
def test_each_column_of_the_letkf_has_the_inflation_of_its_own_observations(N, noise):
    rng, places = np.random.default_rng(1), np.array([0, 1, 2, 3, 5, 15])
    members, y, R = rng.normal(0, 1, (N, 16)), rng.normal(0, 3, 6), noise * rng.uniform(1, 2, 6)
    method = dk.LETKF(cutoff=3.2, finite_size=1.5)
    found = analysed(method, members, observation_of(places, 16, R, y))
    mean, factors = members.mean(axis=0), np.ones(16)
    A, expected = members - mean, members.copy()
    Y, d = A[:, places], y - mean[places]
    for j in range(16):
        taper = ring_taper(16, 3.2)[j, places]
        if (near := taper > 1e-3).any():
            factors[j] = minima(Y[:, near], d[near], np.diag(R[near]), 1.5)[0][1]
        if (near := taper > 0).any():
            local = Y[:, near], d[near], np.diag(R[near] / taper[near])
            expected[:, j] = mean[j] + dense_departures(A, *local, factors[j])[:, j]
    assert factors.min() <= 1 < 1.1 < factors.max()
    assert_allclose(found.members, expected, atol=1e-4)
    assert_allclose(found.diagnostics["effective_inflation"] ** 2, np.mean(factors**2), rtol=1e-4)


def turned(x, t, dt, push=1.0):
    return 0.9 * np.roll(x, 1, axis=-1) + push


def first_analysis(method, **settings):
    variables = {"a": {"scale": 1}, "b": {"scale": 2}, "c": {"scale": 1, "size": 2}}
    model = dk.Custom(step=turned, shape=[4], dt=1, spin_up=0, variables=variables)
    obs = dk.RegularNetwork(stride=2, sigma=0.5)
    experiment = dk.Experiment(model=model, obs=obs, filter=method, cycles=1, **settings)
    return next(dk.assimilate(experiment))


def test_an_letkf_that_reaches_everywhere_is_the_enkf_n():
    whole = first_analysis(dk.EnKFN(N_ens=6)).analysis
    local = first_analysis(dk.LETKF(N_ens=6, finite_size=1, cutoff=1e9)).analysis
    assert_allclose(local.members, whole.members, atol=1e-10)
    assert local.diagnostics == pytest.approx(whole.diagnostics)


def test_the_inflation_acts_on_a_parameter_too():
    estimate = {"push": {"mean": -3.0, "sigma": 1.0}}
    datum, forecast, found = first_analysis(dk.EnKFN(N_ens=6), estimate=estimate)
    seen, A = datum.observation, forecast.parameter_members - forecast.parameter_mean
    predicted = seen.operator(forecast.members)
    Y, d = predicted - predicted.mean(axis=0), seen.values - predicted.mean(axis=0)
    factor = minima(Y, d, seen.error.dense(), 1)[0][1]
    expected = forecast.parameter_mean + dense_departures(A, Y, d, seen.error.dense(), factor)
    assert_allclose(found.parameter_members, expected, atol=1e-5)


def test_the_stages_for_a_parameter_share_the_inflation_of_the_whole_forecast():
    estimate = {"push": {"mean": -3.0, "sigma": 1.0}}
    method = dk.LETKF(N_ens=6, finite_size=1, cutoff=1e9)
    local = first_analysis(method, estimate=estimate).analysis
    whole = first_analysis(dk.EnKFN(N_ens=6), estimate=estimate).analysis
    assert local.diagnostics == pytest.approx(whole.diagnostics)
    joint = [np.hstack([b.members, b.parameter_members]) for b in (local, whole)]
    assert_allclose(*(members.mean(axis=0) for members in joint), atol=1e-9)
    assert_allclose(*(np.cov(members.T) for members in joint), atol=1e-9)


def test_an_letkf_whose_author_has_a_finite_size_of_their_own_is_left_alone():
    class Own(dk.LETKF):
        finite_size: str = dk.setting("yes", "")

    plain = linear_twin(dk.LETKF(N_ens=5), cycles=2)
    assert_array_equal(analyses(dataclasses.replace(plain, filter=Own(N_ens=5))), analyses(plain))
    assert not plain.filter.diagnostics
