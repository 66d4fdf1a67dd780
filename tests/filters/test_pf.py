"""The particle filter against exact posteriors, and its weights in results."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from posteriors import last_parameters, mild_twin
from scipy.stats import norm

import daenkit as dk

from support import configured, median_score

both_proposals = pytest.mark.parametrize("proposal", ["bootstrap", "optimal"])
SMALL = "model=linear model.size=3 obs.stride=2 obs.sigma=1 filter=pf N_ens=50"


@pytest.fixture
def run(tmp_path):
    return lambda line: dk.run(configured(line), tmp_path, threads=1)


@both_proposals
@pytest.mark.parametrize(("below", "length"), [(0.0, 0.0), (1.0, 3.0)])
def test_a_linear_gaussian_posterior_is_the_kalman_filters(proposal, below, length):
    settings = {"proposal": proposal, "jitter": 0.0, "resample_below": below}
    method = dk.ParticleFilter(N_ens=60_000, beta=1.0, **settings)
    found, exact = mild_twin(method, correlation_length=length)
    assert_allclose(found[0], exact[0], atol=0.03)
    assert_allclose(found[1], exact[1], rtol=0.05)


def two_wells(x, t, dt):
    return 1.5 * np.tanh(12 * x)


@both_proposals
def test_a_bimodal_posterior_is_that_of_quadrature(proposal, tmp_path):
    values = [0.3, -0.6, 0.5, -0.1]
    rows = "".join(f"{time},0,{value}\n" for time, value in enumerate(values, 1))
    (tmp_path / "y.csv").write_text(f"time,index,value\n{rows}")
    settings = {"proposal": proposal, "jitter": 0.0, "resample_below": 0.9}
    experiment = dk.Experiment(
        model=dk.Custom(step=two_wells, size=1, dt=1, spin_up=0),
        obs=dk.FileNetwork(path=tmp_path / "y.csv", sigma=1.2),
        filter=dk.ParticleFilter(N_ens=40_000, beta=0.16, **settings),
    )
    x = np.linspace(-6, 6, 601)
    density, transition = norm.pdf(x), norm.pdf(x[:, None], two_wells(x, 0, 1), 0.4)
    for y, (_, _, found) in zip(values, dk.assimilate(experiment), strict=True):
        density = transition @ density * norm.pdf(y, x, 1.2)
        density /= density.sum()
        assert density[300] < 0.3 * min(density[:300].max(), density[300:].max())
        below = found.weights @ (found.members < x[::20])
        assert_allclose(below, (density.cumsum() - density / 2)[::20], atol=0.012)


def test_the_optimal_proposal_follows_data_far_sharper_than_the_model_error():
    line = f"{SMALL} obs.sigma=0.001 beta=1 cycles=1 filter.proposal="
    blind, steered = (next(dk.assimilate(configured(line + p))) for p in ("bootstrap", "optimal"))
    assert blind.analysis.effective_size < 1.1 < 10 < steered.analysis.effective_size
    assert_allclose(steered.analysis.mean[::2], steered.datum.observation.values, atol=1e-3)


@pytest.mark.parametrize(
    ("keys", "beta", "noise"), [("", 0, 0.3), ("", 1, 0), ("filter.proposal_noise=2", 1, 2)]
)
def test_proposal_noise_is_added_if_asked_for_or_if_there_is_no_other(keys, beta, noise):
    line = f"model=lorenz63 filter=pf filter.proposal=optimal beta={beta} cycles=1 {keys}"
    forecast = next(dk.assimilate(configured(line))).forecast
    added = (noise * 20 ** (-1 / 7)) ** 2 * np.cov(forecast.centres.T)
    assert_allclose(forecast.Q.dense(), beta * np.eye(3) + added, atol=1e-12)


@both_proposals
def test_parameters_get_the_kalman_estimate_and_jitter_widens_no_idle_one(proposal):
    method = dk.ParticleFilter(N_ens=20_000, beta=0.2, proposal=proposal, resample_below=1.0)
    found, exact = last_parameters(method)
    assert_allclose(found[0], exact[0], atol=0.04)
    assert_allclose(found[1], exact[1], rtol=0.15)


@both_proposals
def test_an_observed_angle_weighs_particles_the_short_way_round(proposal, tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value\n1,0,270\n")
    np.save(tmp_path / "x.npy", np.append(np.full(3000, 90.0), np.arange(0, 360, 0.12))[:, None])
    experiment = dk.Experiment(
        model=dk.Linear(matrix=[[1]], variables={"a": {"period": 360, "scale": 10}}),
        obs=dk.FileNetwork(path=tmp_path / "y.csv", sigma=10),
        filter=dk.ParticleFilter(N_ens=6000, beta=0.01, proposal=proposal),
        prior=dk.Prior(ensemble=tmp_path / "x.npy"),
    )
    found = next(dk.assimilate(experiment)).analysis
    assert_allclose([found.mean[0], found.variance[0] ** 0.5], [270, 10], atol=0.5)


def test_stored_scores_follow_from_the_stored_members_and_weights(run):
    variables = "'model.variables={a:{scale:2,min:-1},b:{scale:0.5,size:2}}'"
    line = f"model=lorenz63 {variables} obs.sigma=9 obs.interval=5 filter=pf N_ens=200 cycles=6"
    result = run(f"{line} estimate.rho.sigma=1 save.ensembles=all")
    x, w, truth = (result[name][0] for name in ("ensemble", "weights", "truth"))
    assert_allclose(result["effective_size"][0], 1 / np.sum(w**2, axis=1))
    assert result["effective_size"].max() < 190
    assert result["clipped"].any()
    joint, scales = np.dstack([x, result["parameter_ensemble"][0]]), [2, 0.5, 0.5]
    for k in range(6):
        means = np.append(result["analysis_mean"][0, k], result["parameter_mean"][0, k])
        assert_allclose(means, w[k] @ joint[k])
        variances = np.append(result["analysis_variance"][0, k], result["parameter_variance"][0, k])
        assert_allclose(variances, np.cov(joint[k].T, aweights=w[k]).diagonal())
        assert_allclose(result["variable_spread"][0, k, 0] ** 2, variances[0])
        pairs = np.einsum("i,j,ijk", w[k], w[k], abs(x[k][:, None] - x[k])) / 2
        crps = np.mean((w[k] @ abs(x[k] - truth[k]) - pairs) / scales)
        assert_allclose(result["crps"][0, k], crps)


@pytest.mark.parametrize("keys", ["obs.sigma=0.01", "beta=0 filter.jitter=0 obs.sigma=0.1"])
def test_a_collapse_is_never_ok(keys, run, caplog):
    result = run(f"{SMALL} model.noise=0 cycles=60 {keys}")
    assert result.status != ["ok"]
    assert "collapsed onto one" in caplog.text


def test_a_collapse_shows_in_the_status_without_a_truth_too(run, tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value\n1,0,0.1\n2,0,0.1\n")
    result = run(f"{SMALL} obs=file obs.path={tmp_path / 'y.csv'} obs.sigma=1e-4 beta=1")
    assert result.status == ["overconfident"]
    assert "collapsed onto one in 100%" in result.status_reasons[0]


@pytest.mark.parametrize("name", ["pf", "lnetf", "rhf"])
def test_the_defaults_follow_lorenz_63_better_than_the_data_do(name, tmp_path):
    assert median_score(f"model=lorenz63 filter={name} cycles=200", tmp_path) < 2**0.5


def test_a_healthy_run_is_ok_without_a_word(run, caplog):
    assert run(f"{SMALL} N_ens=300 cycles=20").status == ["ok"]
    assert "collapsed" not in caplog.text


@pytest.mark.parametrize("saved", ["true", "false"])
def test_a_later_run_takes_over_the_weights(saved, run):
    first = run(f"{SMALL} cycles=2 filter.resample_below=0 save.state={saved}")
    line = f"{SMALL} cycles=1 beta=0 prior.result={first.path}"
    same, more, kalman, ensemble = (
        next(dk.assimilate(configured(f"{line} {keys}"))).forecast
        for keys in ("filter.resample_below=0", "N_ens=5000", "filter=kf", "filter=etkf")
    )
    assert_array_equal(same.weights, first["weights"][0, 0])
    model, x = configured(SMALL).model, first["ensemble"][0, 0]
    expected = model.advance(first["analysis_mean"][0, -1:], 0.0, 1)[0]
    assert_allclose([same.mean, kalman.mean], [expected] * 2)
    assert_allclose(more.mean, expected, atol=0.01)
    assert not np.isin(ensemble.members, model.advance(x, 0.0, 1)).any()


def test_weighted_members_are_not_taken_for_equal_ones(run):
    first = run(f"{SMALL} cycles=2")
    with pytest.raises(dk.InputError, match="have weights. Give it as prior.result"):
        configured(f"{SMALL} prior.ensemble={first.path}")


@pytest.mark.parametrize(
    ("keys", "reason"),
    [("obs.operator=square", "linear observation"), ("obs.distribution=laplace", "Gaussian")],
)
def test_the_optimal_proposal_is_refused_where_it_has_no_closed_form(keys, reason):
    with pytest.raises(dk.IncompatibleError, match=f"{reason}.*proposal=bootstrap"):
        configured(f"{SMALL} filter.proposal=optimal {keys}")
