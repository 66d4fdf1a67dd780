from fractions import Fraction
from math import log, pi

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.linalg import block_diag

import daenkit as dk
from daenkit.linalg.density import Density, Noise, log_density_of_rows
from daenkit.observations.distribution import Distribution

from support import configured, linear_twin, random_covariance

SIZES = st.sampled_from([1, 2, 7, 70, 80])


@given(SIZES, SIZES, st.booleans(), st.integers(0, 999))
def test_the_factored_density_is_the_dense_one(N, m, correlated, seed):
    rng = np.random.default_rng(seed)
    members, d = rng.normal(size=(N + 1, m + 3)), rng.normal(size=m)
    R = dk.Dense(random_covariance(rng, m)) if correlated else dk.Diagonal(rng.uniform(0.1, 2, m))
    columns = rng.integers(m + 3, size=m)
    mean = members.mean(axis=0)[columns]
    S = (members[:, columns] - mean) / np.sqrt(N)
    expected = stats.multivariate_normal(cov=S.T @ S + R.dense()).logpdf(d)
    assert Density(S, Noise.of(R)).log_at(d) == pytest.approx(expected)
    found = log_density_of_rows(members, columns, mean, N**-0.5, d, Noise.of(R))
    assert found == pytest.approx(expected)


def test_a_vague_forecast_of_one_place_seen_twice_keeps_the_errors():
    C, d = Fraction(10**18), (Fraction(5), Fraction(7))
    determinant = (C + 1) ** 2 - C**2
    square = ((C + 1) * (d[0] ** 2 + d[1] ** 2) - 2 * C * d[0] * d[1]) / determinant
    density = Density(np.full((1, 2), 1e9), Noise.of(dk.Diagonal(np.ones(2))))
    expected = -log(2 * pi) - (log(determinant) + square) / 2
    assert density.log_at(np.array([5.0, 7.0])) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", ["gaussian", "laplace", "student"])
def test_each_distribution_of_errors_has_mass_one(name):
    errors = Distribution(name, 4.0)
    half = integrate.quad(lambda z: np.exp(errors.log_density(z) + errors.log_constant), 0, np.inf)
    assert half[0] == pytest.approx(0.5)


def joint_log_density(experiment):
    """That of all observations of a linear twin at once, with no filter."""
    problem, cycles = experiment.problem().plain, list(dk.assimilate(experiment))
    size, steps = len(problem.initial.mean), cycles[0].datum.window.steps
    M = experiment.model.advance(np.eye(size), 0.0, steps).T
    Q = experiment.model.model_error(experiment.filter.beta, steps).dense()
    sources = [problem.initial.covariance.dense(), *[Q] * len(cycles)]
    rows, errors = [], []
    for k, cycle in enumerate(cycles, 1):
        H = cycle.datum.observation.operator(np.eye(size)).T
        powers = [np.linalg.matrix_power(M, abs(k - j)) * (j <= k) for j in range(len(sources))]
        rows.append(H @ np.hstack(powers))
        errors.append(cycle.datum.observation.error.dense())
    G = np.vstack(rows)
    covariance = G @ block_diag(*sources) @ G.T + block_diag(*errors)
    values = np.concatenate([cycle.datum.observation.values for cycle in cycles])
    return stats.multivariate_normal(G[:, :size] @ problem.initial.mean, covariance).logpdf(values)


NETWORKS = {
    "points": dk.RegularNetwork(stride=2, sigma=0.3),
    "correlated": dk.RegularNetwork(stride=2, sigma=0.3, correlation_length=3.0),
    "overlapping": configured("model=linear obs=sensors obs.stride=1").obs,
}


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("method", [dk.KF, dk.ModalKF, dk.ReducedKF])
def test_kalman_filters_store_the_exact_likelihood(method, network, tmp_path):
    experiment = linear_twin(method(beta=0.1), obs=NETWORKS[network], burn_in=2)
    result = dk.run(experiment, tmp_path)
    assert result["log_likelihood"].sum() == pytest.approx(joint_log_density(experiment), 1e-9)
    assert result.mean("log_likelihood") == pytest.approx(result["log_likelihood"][0, 2:].mean())


@pytest.mark.parametrize("method", [dk.ETKF(N_ens=400), dk.ParticleFilter(N_ens=4000)])
def test_large_ensembles_approach_it(method, tmp_path):
    settings = {"size": 2, "cycles": 8}
    found = dk.run(linear_twin(method, **settings), tmp_path)["log_likelihood"].sum()
    assert found == pytest.approx(joint_log_density(linear_twin(dk.KF(), **settings)), abs=0.4)


def test_it_is_in_the_users_units_whatever_the_scales(tmp_path):
    line = "model=linear model.size=4 filter=kf model_error.covariance=[1,2,3,4] cycles=6"
    plain = dk.run(configured(line), tmp_path)
    variables = "'model.variables={a:{size:2,scale:30},b:{size:2,scale:0.1}}'"
    scaled = dk.run(configured(f"{line} {variables}"), tmp_path)
    assert_allclose(scaled["log_likelihood"], plain["log_likelihood"], rtol=1e-9)


@pytest.mark.parametrize("keys", ["filter=letkf", "filter=var3d", "filter=enkf"])
def test_each_cycle_is_scored_by_its_forecast(keys, tmp_path):
    experiment = configured(f"model=lorenz96 {keys} N_ens=10 cycles=4")
    expected = []
    for datum, forecast, _ in dk.assimilate(experiment):
        seen, H = datum.observation, datum.observation.operator
        C = H(H(forecast.covariance.dense()).T)
        C = np.diag(C.diagonal()) if "letkf" in keys else C
        law = stats.multivariate_normal(H(forecast.mean), C + seen.error.dense())
        expected.append(law.logpdf(seen.values))
    assert_allclose(dk.run(experiment, tmp_path)["log_likelihood"][0], expected, rtol=1e-9)


def test_gaps_add_nothing_and_a_rejected_value_costs_more_than_one_at_the_limit(tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value\n1,0,8\n2,0,\n3,0,-2000\n")
    line = f"model=linear filter=free obs=file obs.path={tmp_path}/y.csv obs.sigma=2 obs.reject=4"
    found = dk.run(configured(f"{line} burn_in=0"), tmp_path)["log_likelihood"][0]
    edge = stats.norm(0, 2).logpdf(8)
    assert_allclose(found, [edge, 0, edge - 16 * log(250)])


def test_a_filter_keeps_its_own_trace_of_that_name(tmp_path):
    class Own(dk.Free):
        diagnostics = {"log_likelihood": "mine"}

        def analyse(self, belief, observation, problem):
            return dk.Gaussian(belief.mean, belief.covariance, None, {"log_likelihood": 7.0})

    assert (dk.run(linear_twin(Own()), tmp_path)["log_likelihood"] == 7).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["enkf", "eakf", "rhf", "letkf", "hybrid", "oi"])
def test_every_filter_with_a_cutoff_takes_the_observations_one_at_a_time(name, tmp_path):
    experiment = configured(f"model=lorenz96 filter={name} filter.cutoff=6 N_ens=5 cycles=1")
    (cycle,) = dk.assimilate(experiment)
    observation = cycle.datum.observation
    mean, variance = cycle.forecast.predict(observation.operator)
    each = stats.norm(mean, np.sqrt(variance + observation.error.diagonal))
    found = dk.run(experiment, tmp_path)["log_likelihood"].item()
    assert found == pytest.approx(each.logpdf(observation.values).sum())
