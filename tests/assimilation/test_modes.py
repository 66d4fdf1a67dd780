"""RRSQRT, POEnKF and COFFEE against dense formulas, the Kalman filter and each other."""

import dataclasses
import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.filters.coffee import COFFEE
from daenkit.filters.poenkf import POEnKF
from daenkit.filters.rrsqrt import RRSQRT
from daenkit.linalg.svd_gain import SVDGain

from support import analyses, configured, linear_twin, random_covariance

NAMES = ["rrsqrt", "poenkf", "coffee"]
SMALL = "model=linear model.size=8 obs.stride=2 cycles=10"


def assert_same_analyses(first, second, tolerance=1e-9):
    ours, theirs = analyses(configured(first)), analyses(configured(second))
    assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


def last_cycle(method):
    """A cycle of a linear twin, with its dense H and R."""
    network = dk.RegularNetwork(stride=2, sigma=0.3, correlation_length=2.0)
    cycle = list(dk.assimilate(linear_twin(method, obs=network, cycles=3)))[-1]
    observation = cycle.datum.observation
    return cycle, observation.operator(np.eye(8)).T, observation.error.dense()


def leading(C, rank):
    values, vectors = np.linalg.eigh(C)
    return (vectors * values)[:, -rank:] @ vectors[:, -rank:].T


def assert_analysis_uses(K, cycle, H, R):
    """Eqs. 28 to 30 with the gain K."""
    datum, forecast, analysis = cycle
    innovation = datum.observation.values - H @ forecast.mean
    assert_allclose(analysis.mean, forecast.mean + K @ innovation, atol=1e-10)
    carried = forecast.modes @ (np.eye(8) - K @ H).T
    expected = leading(carried.T @ carried + K @ R @ K.T, len(carried))
    assert_allclose(analysis.modes.T @ analysis.modes, expected, atol=1e-10)


@given(seed=st.integers(0, 999), rows=st.integers(0, 9), count=st.integers(1, 12))
def test_the_gain_is_the_textbook_gain(seed, rows, count):
    rng = np.random.default_rng(seed)
    F, H = rng.standard_normal((rows, 6)), rng.standard_normal((count, 6))
    R = random_covariance(rng, count)
    K = F.T @ F @ H.T @ np.linalg.inv(H @ F.T @ F @ H.T + R)
    gain = SVDGain(F, F @ H.T, dk.Dense(R))
    assert_allclose(gain(np.eye(count)), K.T, atol=1e-9)
    assert_allclose(gain.noise_factor.T @ gain.noise_factor, K @ R @ K.T, atol=1e-9)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "twin",
    [
        f"{SMALL} r=8",
        f"{SMALL} r=8 beta=0",
        f"{SMALL} r=8 prior.variance=0",
        f"{SMALL} r=8 prior.variance=[1,0,3,4,0.1,6,7,2] obs.interval=3",
        f"{SMALL} r=8 obs.stride=1 obs.correlation_length=2",
        f"{SMALL} r=8 obs.sigma=1e-4",
        "model=advection model.size=8 model.clip=false r=69 cycles=8 obs.interval=3",
        "model=advection model.size=8 model.clip=false r=69 cycles=4 beta=0.01",
    ],
)
def test_at_full_rank_each_is_the_kalman_filter(name, twin):
    assert_same_analyses(f"{twin} filter={name}", f"{twin} filter=kf", tolerance=1e-6)


@pytest.mark.parametrize(
    "twin",
    [
        "model=lorenz96 model.size=10 r=10 obs.operator=square cycles=10",
        "model=advection model.size=8 r=69 cycles=25",
    ],
)
def test_at_full_rank_and_a_small_epsilon_rrsqrt_is_the_ekf(twin):
    assert_same_analyses(f"{twin} filter=rrsqrt filter.epsilon=1e-7", f"{twin} filter=ekf", 1e-4)


@pytest.mark.parametrize("side", ["random", "positive"])
@pytest.mark.parametrize("epsilon", [1.0, 0.3])
def test_the_forecast_is_the_truncated_covariance_of_differences_to_the_chosen_side(epsilon, side):
    step = f"filter.epsilon={epsilon} filter.side={side}"
    experiment = configured(f"model=lorenz96 filter=rrsqrt r=2 cycles=30 {step}")
    sides = list(itertools.product([epsilon, -epsilon], repeat=2))
    taken = []
    for first, second in itertools.pairwise(dk.assimilate(experiment)):
        x, L = first.analysis.mean, first.analysis.modes
        mean = experiment.model.advance(x[None], 0.0, 2)
        assert_allclose(second.forecast.mean, mean[0])
        gaps = []
        for h in np.array(sides)[..., None]:
            F = (experiment.model.advance(x + h * L, 0.0, 2) - mean) / h
            expected = leading(F.T @ F + experiment.filter.beta * np.eye(40), 2)
            gaps.append(np.abs(second.forecast.covariance.dense() - expected).max())
        assert min(gaps) < 1e-10
        taken.append(sides[np.argmin(gaps)])
    assert set(taken) == (set(sides) if side == "random" else {(epsilon, epsilon)})


@pytest.mark.parametrize(
    "hybrid",
    ["poenkf", "poenkf filter.gamma=0.3", "coffee", "coffee filter.gain=projected"],
)
def test_a_hybrid_without_members_is_rrsqrt(hybrid):
    twin = "model=lorenz96 r=12 cycles=10"
    assert_same_analyses(f"{twin} filter={hybrid} N_ens=0", f"{twin} filter=rrsqrt")


@pytest.mark.parametrize(
    "extra", ["", "obs.operator=square", "obs.correlation_length=2 filter.inflation=1.1"]
)
def test_poenkf_without_modes_is_the_enkf(extra):
    twin = f"model=lorenz96 N_ens=15 cycles=8 {extra}"
    assert_same_analyses(f"{twin} filter=poenkf r=0", f"{twin} filter=enkf", 1e-8)


def test_rrsqrt_analyses_with_the_gain_of_its_modes():
    cycle, H, R = last_cycle(RRSQRT(r=3))
    P = cycle.forecast.modes.T @ cycle.forecast.modes
    assert_analysis_uses(P @ H.T @ np.linalg.inv(H @ P @ H.T + R), cycle, H, R)


@pytest.mark.parametrize("gamma", [1.0, 0.4, 0.0])
def test_poenkf_analyses_with_the_covariance_of_equation_37(gamma):
    cycle, H, R = last_cycle(POEnKF(r=3, N_ens=6, gamma=gamma))
    L, C = cycle.forecast.modes, np.cov(cycle.forecast.members.T)
    along = np.linalg.pinv(L) @ L
    across = np.eye(8) - along
    P = gamma * L.T @ L + (1 - gamma) * along @ C @ along + across @ C @ across
    K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
    assert_allclose(cycle.forecast.covariance.dense(), P, atol=1e-12)
    assert_analysis_uses(K, cycle, H, R)
    before, after = cycle.forecast.members.mean(axis=0), cycle.analysis.members.mean(axis=0)
    assert_allclose(after, before + K @ (cycle.datum.observation.values - H @ before))


@pytest.mark.parametrize("gain", ["full", "projected", "modes"])
def test_coffee_analyses_with_the_gain_it_is_asked_for(gain):
    cycle, H, R = last_cycle(COFFEE(r=3, N_ens=6, gain=gain))
    L, P = cycle.forecast.modes, cycle.forecast.covariance.dense()
    left = {"full": P, "projected": np.linalg.pinv(L) @ L @ P, "modes": L.T @ L}[gain]
    assert_analysis_uses(left @ H.T @ np.linalg.inv(H @ P @ H.T + R), cycle, H, R)


@pytest.mark.parametrize("r", [0, 2])
@pytest.mark.parametrize("variance", [2.0, [1, 2, 3, 4, 4, 3, 2, 0]])
def test_coffees_modes_and_members_carry_the_covariance_that_truncation_loses(r, variance):
    exact = linear_twin(dk.KF(), prior=dk.Prior(variance=variance), cycles=6)
    hybrid = dataclasses.replace(exact, filter=COFFEE(r=r, N_ens=20_000))
    for ours, theirs in zip(dk.assimilate(hybrid), dk.assimilate(exact), strict=True):
        for stage in ("forecast", "analysis"):
            belief, P = getattr(ours, stage), getattr(theirs, stage).covariance.dense()
            assert np.linalg.norm(belief.covariance.dense() - P) < 0.04 * np.linalg.norm(P)
            assert np.vdot(belief.modes, belief.modes) < 0.75 * np.trace(P)
        assert_allclose(ours.analysis.mean, theirs.analysis.mean, atol=0.1)


def test_one_coffee_member_is_an_unbiased_estimate_of_the_cut():
    experiment = linear_twin(COFFEE(r=2, N_ens=1))
    problem = experiment.problem()
    variances = [experiment.filter.start(problem).variance.mean() for _ in range(400)]
    assert np.mean(variances) == pytest.approx(2.0, rel=0.07)


@pytest.mark.parametrize(("name", "runs"), [("rrsqrt", 5), ("poenkf", 8), ("coffee", 8)])
def test_a_cycle_costs_a_run_for_the_estimate_each_mode_and_each_member(name, runs, tmp_path):
    result = dk.run(configured(f"{SMALL} filter={name} r=4 N_ens=3"), tmp_path)
    assert result["model_runs"][0] == 10 * runs


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("extra", ["", "obs.operator=tanh"])
def test_memory_is_linear_in_the_state_and_the_observations(name, extra):
    size, carried = 20_000, 8
    twin = f"model=linear model.size={size} obs.stride=1 cycles=2 r=4 N_ens=4 {extra}"
    experiment = configured(f"{twin} filter={name}")
    tracemalloc.start()
    try:
        analyses(experiment)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 25 * carried * size


@pytest.mark.parametrize("name", NAMES)
def test_an_overflow_is_a_blow_up_and_prints_nothing(name, tmp_path, capfd):
    line = f"model=lorenz96 filter={name} r=5 N_ens=4 cycles=20 filter.inflation=1e6"
    assert dk.run(configured(line), tmp_path).status == ["blew_up"]
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(
    ("line", "message"),
    [
        *((f"filter={name} r=9", "r=9 exceeds the 8 variables") for name in NAMES),
        ("filter=rrsqrt r=0", "Choose r of 1 or more"),
        ("filter=poenkf r=0 N_ens=0", "N_ens=0 is too few"),
        ("filter=poenkf r=3 N_ens=1", "N_ens=1 is too few"),
        ("filter=coffee r=0 N_ens=0", "r=0 with N_ens=0"),
        ("filter=coffee r=0 filter.gain=projected", "r=0 with filter.gain=projected"),
        ("filter=poenkf r=3 filter.gamma=1.5", "filter.gamma=1.5 is not valid"),
        ("filter=rrsqrt r=3 filter.epsilon=0", "filter.epsilon=0 is not valid"),
        ("filter=rrsqrt r=3 beta=null", "Give beta a number"),
    ],
)
def test_what_cannot_run_is_refused(line, message):
    with pytest.raises(dk.InputError, match=message):
        configured(f"{SMALL} {line}")
