"""Estimating a model's parameters together with its state."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk

from support import FILTERS, configured, kalman_update

SIZE = 5
PATTERN = np.linspace(0.5, 1.5, SIZE)
PRIORS = {"push": {"mean": 0.0, "sigma": 2.0}, "idle": {"mean": 3.0, "sigma": 0.5}}
ESTIMATING = sorted(
    set(FILTERS) - {"kf", "modal_kf", "reduced_kf", "var3d", "var4d", "oi", "free", "climatology"}
)
BY_CHANCE = {"lnetf", "pf", "rhf"}  # Sampling moves an idle parameter; see their own tests.


def pushed(x, t, dt, push=1.0, idle=0.0):
    return 0.7 * np.roll(x, 1, axis=-1) + push * PATTERN


def twin(line, step=pushed, estimate=PRIORS, cycles=10, **model):
    usual = configured(f"model=linear beta=0.2 r={SIZE} {line}")
    return dk.Experiment(
        model=dk.Custom(step=step, shape=[SIZE], periodic=True, dt=1, spin_up=0, **model),
        obs=dk.RegularNetwork(stride=2, sigma=0.5),
        filter=usual.filter,
        subspace=dk.Laplace(r=SIZE, snapshots=20) if usual.subspace else None,
        estimate=estimate,
        cycles=cycles,
    )


def joint_kalman(experiment, drift=0.0):
    """The last mean and variance of `push`, by the textbook's filter on the joint state."""
    M = np.block([[0.7 * np.roll(np.eye(SIZE), 1, axis=0), PATTERN[:, None]], [np.eye(6)[-1]]])
    mean, C, H = np.zeros(6), np.diag([1.0] * SIZE + [4]), np.eye(6)[[0, 2, 4]]
    for cycle in dk.assimilate(experiment):
        mean, C = M @ mean, M @ C @ M.T + np.diag([0.2] * SIZE + [drift**2])
        mean, C = kalman_update(mean, C, H, 0.25 * np.eye(3), cycle.datum.observation.values)
    return cycle.analysis, mean[-1], C[-1, -1]


@pytest.mark.parametrize("drift", [0.0, 0.1])
@pytest.mark.parametrize("name", ["ekf", "reduced_ekf", "reduced_ukf", "rokf", "rrsqrt"])
def test_a_parameter_that_enters_linearly_gets_the_kalman_estimate(name, drift):
    priors = PRIORS | {"push": PRIORS["push"] | {"drift": drift}}
    last, mean, variance = joint_kalman(twin(f"filter={name}", estimate=priors), drift)
    assert_allclose(last.parameter_mean, [mean, 3], rtol=1e-4)
    assert_allclose(last.parameter_variance, [variance, 0.25], rtol=1e-4)


@pytest.mark.parametrize("name", [name for name in ESTIMATING if name not in BY_CHANCE])
def test_every_filter_finds_a_parameter_and_leaves_one_without_effect_alone(name):
    last, mean, variance = joint_kalman(twin(f"filter={name} N_ens=30"))
    assert abs(last.parameter_mean[0] - mean) < 1.5 * variance**0.5
    if name in ("enkf_n", "hybrid"):
        return  # Inflation and a static covariance widen the band. Their own tests check it.
    if name == "lbfgs_enkf":
        return  # Its covariance is right in only the directions that the iterations took.
    assert_allclose(last.parameter_variance[0], variance, rtol=0.6)
    assert_allclose(last.parameter_mean[1], 3, atol=1e-3)
    assert_allclose(last.parameter_variance[1], 0.25, rtol=1e-3)


def test_two_stages_under_a_taper_of_one_are_the_joint_update():
    lines = ("filter=etkf", "filter=letkf filter.cutoff=1e9")
    whole, local = (list(dk.assimilate(twin(line, cycles=1)))[0].analysis for line in lines)
    assert_allclose(local.parameter_mean, whole.parameter_mean)
    assert_allclose(local.mean, whole.mean)
    joint = [np.cov(np.hstack([b.members, b.parameter_members]).T) for b in (local, whole)]
    assert_allclose(*joint, atol=1e-10)


@pytest.mark.parametrize("drift", [0.0, 0.1])
def test_a_filter_that_weighs_warns_of_a_parameter_without_drift(drift, caplog):
    twin("filter=pf", estimate={"push": PRIORS["push"] | {"drift": drift}})
    assert ("Give estimate.push.drift" in caplog.text) == (not drift)


def test_a_tangent_of_the_users_own_serves_beside_parameters():
    def jacobian(x, t, dt, push=1.0, idle=0.0):
        return 0.7 * np.roll(np.eye(SIZE), 1, axis=0)

    last, mean, variance = joint_kalman(twin("filter=ekf", tangent_step=jacobian))
    assert_allclose([last.parameter_mean[0], last.parameter_variance[0]], [mean, variance], 1e-5)


def by_column(x, t, dt, push=1.0, idle=0.0):
    calls.append(np.ndim(push))
    return pushed(x, t, dt, push)


def by_component(x, t, dt, push=1.0, idle=0.0):
    calls.append(np.ndim(push))
    return np.stack([0.7 * x[..., j - 1] + push * PATTERN[j] for j in range(SIZE)], axis=-1)


def by_first_member(x, t, dt, push=1.0, idle=0.0):
    calls.append(np.ndim(push))
    return pushed(x, t, dt, np.ravel(push)[0])


calls = []


@pytest.mark.parametrize(
    ("step", "most"), [(by_column, 2), (by_component, 2), (by_first_member, 20)]
)
def test_members_run_as_a_batch_only_where_each_gets_its_own_parameters(step, most):
    cycles = dk.assimilate(twin("filter=etkf N_ens=20", step, cycles=3))
    next(cycles)
    calls.clear()
    found = list(cycles)[-1].analysis
    assert len(calls) == 2 * (most + 1)  # The truth takes one more.
    expected = list(dk.assimilate(twin("filter=etkf N_ens=20", cycles=3)))[-1].analysis
    assert_allclose(found.members, expected.members)


class Pushed(dk.Model):
    grid = dk.Grid.ring(SIZE)

    push: float = dk.setting(1.0, "", at_least=0.9)

    def advance(self, states, time, steps):
        assert np.min(self.push) >= 0.9
        return pushed(states, time, self.dt, self.push)

    def initial_state(self, rng):
        return rng.standard_normal(SIZE)


def test_a_setting_of_a_class_is_estimated_within_its_own_range(tmp_path):
    estimate = {"push": {"mean": 2, "sigma": 1, "max": 2.5}}
    experiment = dataclasses.replace(
        twin("filter=enkf", cycles=40), model=Pushed(), estimate=estimate
    )
    result = dk.run(experiment, tmp_path)
    assert_allclose(result["parameter_mean"][0, -1], 1, atol=0.08)
    assert result["parameter_ensemble"].min() >= 0.9 and result["clipped"][0, 0] > 0
    assert result["parameter_truth"] == [1] and result["ensemble"].shape[-1] == SIZE


def test_the_hidden_runs_know_nothing_of_the_true_value():
    def climate(true):
        line = (
            f"model=lorenz96 model.forcing={true} estimate.forcing.mean=6 estimate.forcing.sigma=1"
        )
        return configured(line).problem().free_run.climate()

    assert_allclose(climate(8), climate(12))


@pytest.mark.parametrize("line", ["ekf", "etkf", "letkf N_ens=20", "reduced_ekf r=40"])
def test_lorenz_96_finds_its_forcing(line, tmp_path):
    prior = "estimate.forcing.mean=6 estimate.forcing.sigma=2"
    result = dk.run(configured(f"model=lorenz96 filter={line} {prior}"), tmp_path)
    assert_allclose(result["parameter_mean"][0, -1], 8, atol=0.1)
    assert result.status == ["ok"] and list(result["parameter"]) == ["forcing"]


def test_lorenz_63_finds_all_three(tmp_path):
    priors = "'estimate={sigma:{mean:8,sigma:3},rho:{mean:24,sigma:5},b:{mean:2,sigma:1}}'"
    result = dk.run(configured(f"model=lorenz63 filter=etkf N_ens=40 {priors}"), tmp_path)
    assert list(result["parameter"]) == ["sigma", "rho", "b"]
    assert_allclose(result["parameter_mean"][0, -1], [10, 28, 8 / 3], rtol=0.04)


def test_a_parameter_that_ends_sure_and_wrong_is_not_ok(tmp_path):
    estimate = {"push": {"mean": 0.0, "sigma": 0.5}}
    twice = dk.Truth(model={"step": lambda x, t, dt, push=1.0: pushed(x, t, dt, 2 * push)})
    experiment = dataclasses.replace(twin("filter=ekf", estimate=estimate, cycles=40), truth=twice)
    result = dk.run(experiment, tmp_path)
    assert result.status == ["overconfident"] and "push ends at" in result.status_reasons[0]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("estimate.Rho.sigma=1", "no parameter Rho .* Did you mean rho"),
        ("estimate.dt.sigma=1", "Choose from sigma, rho, b"),
        ("estimate.rho=3", "Give its prior"),
        ("estimate.rho.mean=3", "needs estimate.rho.sigma"),
        ("estimate.rho.sigma=0", "Give a finite number > 0"),
        ("estimate.rho.std=1", "unknown key estimate.rho.std"),
        ("'estimate.rho={sigma:1,min:5,max:4}'", "min below the max"),
        ("'estimate.rho={sigma:1,max:20}'", "mean=28 lies outside"),
        ("estimate.rho.sigma=1 filter=var3d", "cannot estimate rho"),
        ("estimate.rho.sigma=1 N_ens=2", "N_ens of 3 or more"),
    ],
)
def test_a_bad_estimate_is_refused_before_any_work(line, message):
    with pytest.raises(dk.InputError, match=message):
        configured(f"model=lorenz63 {line}")


@pytest.mark.parametrize("members", [6, 30])
def test_drift_widens_an_ensembles_parameter_and_ties_it_to_nothing(members):
    priors = {"idle": PRIORS["idle"] | {"drift": 0.2}}
    last = list(dk.assimilate(twin(f"filter=letkf N_ens={members}", estimate=priors)))[-1].analysis
    assert_allclose([last.parameter_mean, last.parameter_variance], [[3], [0.25 + 10 * 0.04]])


def test_a_parameter_can_be_taken_out_again(tmp_path):
    (tmp_path / "both.yaml").write_text(
        "model: lorenz63\nestimate: {rho: {sigma: 1}, b: {sigma: 1}}"
    )
    for line, left in {"estimate.b=null": 1, "~estimate.b": 1, "estimate=null": 0}.items():
        assert len(configured(f"{tmp_path}/both.yaml {line}").parameters) == left
