"""The covariance Q, in every filter that takes beta."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.linalg.covariance import LowRankPlus

from support import FILTERS, analyses, configured, kalman_update, linear_twin, random_covariance

Q = random_covariance(np.random.default_rng(0), 4) / 3
EXACT = {
    "rts",
    "reduced_rts",
    "kf",
    "ekf",
    "reduced_kf",
    "reduced_ekf",
    "reduced_ukf",
    "rokf",
    "rrsqrt",
    "cg_vkf",
}
OWN_COVARIANCE = {"free", "climatology", "var3d", "var4d", "hybrid", "oi", "learned_ekf"}
NON_GAUSSIAN = {"pf": {"N_ens": 20_000}, "rhf": {"tails": True}}
TOO_FEW_MEMBERS = {"lnetf"}  # For data this sharp. Its own tests give it a full Q.


def kalman(experiment, Q_of_gap):
    """The means and variances by the textbook's recursion."""
    M = experiment.model.advance(np.eye(4), 0.0, 1).T
    mean, C, found = np.full(4, 0.5), 2 * np.eye(4), []
    for datum, *_ in dk.assimilate(experiment):
        step, observation = np.linalg.matrix_power(M, datum.window.steps), datum.observation
        mean, C = step @ mean, step @ C @ step.T + Q_of_gap(datum.window.steps)
        H, R = observation.operator(np.eye(4)).T, observation.error.dense()
        mean, C = kalman_update(mean, C, H, R, observation.values)
        found.append((mean, C.diagonal()))
    return np.moveaxis(found, 1, 0)


@pytest.mark.parametrize("name", sorted(set(FILTERS) - OWN_COVARIANCE - TOO_FEW_MEMBERS))
def test_every_filter_with_a_full_q_is_the_kalman_filter(name):
    method = configured(f"model=linear filter={name} beta=1 r=4 N_ens=500").filter
    if name == "letkf":
        method = dataclasses.replace(method, cutoff=1e6, N_ens=120)
    if name in NON_GAUSSIAN:
        method = dataclasses.replace(method, **NON_GAUSSIAN[name])
    error = dk.ModelError(covariance=Q.tolist())
    if name == "spectral_enkf":  # It takes the covariance to be the same at every place.
        error = dk.ModelError(covariance=[0.4] * 4)
    experiment = linear_twin(method, size=4, model_error=error, cycles=3)
    means, variances = kalman(experiment, lambda _: 0.4 * np.eye(4) if "spectral" in name else Q)
    found = analyses(experiment)
    assert_allclose(found[0], means, atol=1e-6 if name in EXACT else 0.3)
    if name != "denkf":  # Its spread is too large by design.
        assert_allclose(found[1], variances, rtol=1e-6 if name in EXACT else 0.3)


def test_q_per_time_grows_with_the_gap(tmp_path):
    (tmp_path / "data.csv").write_text("time,index,value\n0.5,0,1\n2,1,0\n2.5,2,3\n5,0,1\n")
    experiment = linear_twin(
        dk.KF(beta=2),
        model=dk.Linear(size=4, dt=0.5),
        obs=dk.FileNetwork(path=str(tmp_path / "data.csv")),
        model_error=dk.ModelError(covariance=Q.tolist(), per="time"),
    )
    assert_allclose(analyses(experiment), kalman(experiment, lambda steps: 2 * Q * 0.5 * steps))


def test_beta_defaults_to_1_beside_given_variances_and_a_given_beta_stays(tmp_path):
    np.savetxt(tmp_path / "diagonal.txt", Q.diagonal())
    np.savetxt(tmp_path / "matrix.txt", Q)
    small = "model=linear model.size=4 model_error.covariance="
    for line, expected in {
        "[1,2,3,4]": np.diag([1, 2, 3, 4]),
        "[1,2,3,4] beta=0.03": 0.03 * np.diag([1, 2, 3, 4]),
        "{x:5}": 5 * np.eye(4),
        f"{tmp_path}/diagonal.txt": np.diag(Q.diagonal()),
        f"{tmp_path}/matrix.txt": Q,
    }.items():
        experiment = configured(small + line)
        assert_allclose(
            experiment.problem().model_error(experiment.filter.beta, 1).dense(), expected
        )
    error = dk.ModelError(covariance=[1.0] * 8)
    assert linear_twin(dk.KF(), model_error=error).filter.beta == 1
    assert linear_twin(dk.KF(beta=0.03), model_error=error).filter.beta == 0.03


@pytest.mark.parametrize("rank", [3, 200])
def test_the_climates_q_has_its_variances_and_leading_modes_and_no_full_matrix(rank):
    error = dk.ModelError(covariance="climate", rank=rank)
    problem = linear_twin(dk.KF(), model_error=error).problem()
    C, found = np.cov(problem.free_run.snapshots(1200, 0).T), problem.model_error(0.1, 1)
    values, vectors = np.linalg.eigh(C)
    leading = (vectors[:, -rank:] * values[-rank:]) @ vectors[:, -rank:].T
    np.fill_diagonal(leading, C.diagonal())
    assert isinstance(found, LowRankPlus) and len(found.factor) == min(rank, 8)
    assert_allclose(found.dense(), 0.1 * leading, atol=1e-6)


def test_a_models_own_q_is_added():
    line = "model=advection model.size=8 beta=0.5"
    own = configured(line).problem().model_error(0.0, 1).dense()
    given = configured(f"{line} 'model_error.covariance={{concentration:2,fluctuation:4}}'")
    added = np.diag([1.0] * 64 + [2.0] * 5)
    assert_allclose(given.problem().model_error(0.5, 1).dense(), own + added)


def test_the_truth_can_have_the_noise_of_q_whatever_the_filter(tmp_path):
    def truth(method):
        experiment = linear_twin(
            method,
            model=dk.Linear(matrix=np.zeros((4, 4)), noise=0),
            model_error=dk.ModelError(covariance=Q.tolist()),
            truth=dk.Truth(noise=2),
            cycles=1000,
        )
        return np.array([cycle.datum.truth for cycle in dk.assimilate(experiment)])

    states = truth(dk.Free())
    assert_allclose(np.cov(states.T), 2 * Q, atol=0.15 * 2 * Q.max())
    assert np.array_equal(states, truth(dk.KF(beta=7)))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("[1,2]", "does not fit the 3 numbers"),
        ("[1,-2,1]", "is -2 at index 1"),
        ("[[1,2,0],[2,1,0],[0,0,1]]", "negative eigenvalue"),
        ("[[1,1,0],[0,1,0],[0,0,1]]", "not symmetric"),
        ("[1,0,1]", "must invert Q, which is singular with this model_error.covariance"),
        ("climate beta=null", "Give beta a number"),
        ("climat", "cannot read"),
    ],
)
def test_a_bad_q_is_refused_before_any_work(line, message):
    with pytest.raises(dk.InputError, match=message):
        configured(f"model=lorenz63 model_error.covariance={line}").file_name  # noqa: B018
