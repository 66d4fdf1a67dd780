import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.assimilation.adjustments import adjustment
from daenkit.assimilation.filter import ModelErrorFilter
from daenkit.assimilation.inflation import adapted_factor, inflated, relaxation_factors
from daenkit.reports.swept_keys import Variation
from daenkit.runner import job
from daenkit.twin.loop import cycle_through
from daenkit.twin.world import World

from support import (
    FILTERS,
    configured,
    kalman_update,
    linear_twin,
    median_score,
    observation_of,
    same_numbers,
)

SMALL = "model=linear model.size=12 obs.stride=3 N_ens=10 cycles=6"
WITH_MEMBERS = [
    name
    for name in FILTERS
    if "N_ens" in configured(f"model=linear filter={name}").filter.settings()
]


def first_cycle(line):
    return next(dk.assimilate(configured(f"{SMALL} {line}")))


@pytest.mark.parametrize("factor", [1.3, np.linspace(0.5, 2, 7)])
def test_inflation_multiplies_the_anomalies_and_keeps_the_mean(factor):
    members = np.random.default_rng(0).normal(5, 1, (4, 7))
    mean = members.mean(axis=0)
    assert_allclose(inflated(members, factor), mean + factor * (members - mean))
    assert_array_equal(inflated(members, 1.0), members)


@pytest.mark.parametrize(
    "name", ["enkf", "ensqrt", "spectral_enkf", "etkf", "letkf", "denkf", "eakf"]
)
def test_relaxation_gives_back_its_share_of_the_lost_spread(name):
    _, forecast, plain = first_cycle(f"filter={name}")
    relaxed = first_cycle(f"filter={name} filter.relaxation=0.3 filter.inflation=1.1").analysis
    expected = 1.1 * (0.7 * plain.variance**0.5 + 0.3 * forecast.variance**0.5)
    assert_allclose(relaxed.variance**0.5, expected)
    assert_allclose(relaxed.mean, plain.mean, atol=1e-12)


def test_relaxation_leaves_a_variable_without_spread_alone():
    assert relaxation_factors(np.array([0.0, 4.0]), np.array([0.0, 1.0]), 0.5).tolist() == [1, 1.5]


def test_the_adaptive_factor_is_the_kalman_update_of_the_innovations_estimate():
    rng = np.random.default_rng(1)
    forecast, R, y = dk.Ensemble(rng.normal(0, 1, (9, 6))), np.linspace(0.5, 2, 6), np.full(6, 2.0)
    t, L = np.sum(forecast.variance / R), 1.2**2
    estimate = L * (np.sum((y - forecast.mean) ** 2 / R) - 6) / t
    gain = 0.3**2 / (0.3**2 + 2 / 6 * (L * (t + 6) / t) ** 2)
    found = adapted_factor(1.2, forecast, observation_of(range(6), 6, R, y), 0.3)
    assert found**2 == pytest.approx(L + gain * (estimate - L))


def test_the_adaptive_factor_neither_deflates_nor_leaps_nor_fails_without_spread():
    forecast = dk.Ensemble(np.random.default_rng(1).normal(0, 1, (9, 6)))
    exact, wild = (observation_of(range(6), 6, np.ones(6), forecast.mean + d) for d in (0, 1e6))
    assert adapted_factor(1.0, forecast, exact, 0.1) == 1
    assert 1 < adapted_factor(1.0, forecast, wild, 0.1) ** 2 <= 1.2
    assert adapted_factor(1.1, dk.Ensemble(np.ones((9, 6))), wild, 0.1) == pytest.approx(1.1)


@pytest.mark.parametrize("name", WITH_MEMBERS)
def test_every_ensemble_filter_applies_its_adaptive_factor_and_carries_it_on(name):
    line = f"filter={name} filter.adaptive_inflation=true filter.inflation=1.5"
    factor = 1.5
    for datum, forecast, analysis in dk.assimilate(configured(f"{SMALL} {line}")):
        factor = adapted_factor(factor, forecast, datum.observation, 0.08)
        assert analysis.diagnostics["inflation_factor"] == factor
    adaptive, plain = first_cycle(line).analysis, first_cycle(f"filter={name}").analysis
    factor = adaptive.diagnostics["inflation_factor"]
    assert factor != 1.5
    assert_allclose(adaptive.mean, plain.mean, atol=1e-12)
    assert_allclose(adaptive.variance, factor**2 * plain.variance)


@pytest.mark.parametrize("name", WITH_MEMBERS)
def test_a_cycle_without_data_inflates_nothing_and_keeps_the_adaptive_factor(name):
    line = f"{SMALL} filter={name} filter.adaptive_inflation=true filter.inflation=1.5"
    wide, plain = configured(line), configured(f"{SMALL} filter={name}")
    problem = wide.problem()
    last = next(cycle_through(wide.filter, problem, World(wide, problem, 0).data())).analysis
    forecast = wide.filter.forecast(last, dk.Window(1.0, 1), problem)
    nothing, problem.rng = observation_of(np.arange(0), 12, [], []), plain.problem().rng
    after = wide.filter.analyse(forecast, nothing, problem)
    expected = plain.filter.analyse(forecast, nothing, plain.problem())
    assert after.diagnostics["inflation_factor"] == last.diagnostics["inflation_factor"]
    assert_array_equal(after.variance, expected.variance)


@pytest.mark.parametrize("name", ["etkf", "reduced_enkf", "cg_enkf", "coffee"])
def test_the_adaptive_factor_is_recorded_and_resumed(name, tmp_path, monkeypatch):
    line = f"filter={name} filter.adaptive_inflation=true filter.inflation=1.5"
    factor = first_cycle(line).analysis.diagnostics["inflation_factor"]

    def interrupt(done):
        if done == 66:
            raise KeyboardInterrupt

    monkeypatch.setattr(job, "CHECKPOINT_SECONDS", 0.0)
    monkeypatch.setattr(job, "CHECKPOINT_SHARE", np.inf)
    experiment = configured(f"{SMALL} {line} cycles=70")
    with pytest.raises(KeyboardInterrupt):
        dk.run(experiment, tmp_path / "cut", progress=interrupt)
    whole = dk.run(experiment, tmp_path / "whole")
    assert whole["inflation_factor"][0, 0] == factor
    # A checkpoint follows each block of 64 cycles. A factor lost there would fall back to 1.5 or 1.
    assert whole["inflation_factor"][0, 63] not in (1, 1.5)
    seen = []
    resumed = dk.run(experiment, tmp_path / "cut", progress=seen.append)
    assert seen == list(range(65, 71))
    assert same_numbers(resumed, whole)


@pytest.mark.parametrize("name", ["etkf", "coffee"])
def test_reports_tell_runs_with_and_without_adaptive_inflation_apart(name, tmp_path):
    key = "filter.adaptive_inflation"
    lines = (f"{SMALL} filter={name} {key}={on}" for on in ("true", "false"))
    variation = Variation([dk.run(configured(line), tmp_path) for line in lines])
    assert variation.keys == [key]
    assert variation.values(key) == [False, True]


def test_adaptive_inflation_rescues_a_filter_that_diverges_without(tmp_path):
    line = "experiment=sakov2008 filter=enkf cycles=600 repeats=3"
    assert median_score(line, tmp_path) > 2
    assert median_score(f"{line} filter.adaptive_inflation=true", tmp_path) < 0.26


@pytest.mark.slow
def test_adaptive_inflation_survives_a_poor_first_guess_on_a_sparse_network(tmp_path):
    line = "filter=letkf beta=0 filter.adaptive_inflation=true cycles=250 repeats=3"
    assert median_score(line, tmp_path) < 0.35


class Textbook(ModelErrorFilter):
    """A new method, which knows nothing of its adjustments but their keys."""

    adaptive_inflation: bool = adjustment("adaptive_inflation")
    relaxation: float = adjustment("relaxation")

    def start(self, problem):
        return problem.initial

    def forecast(self, belief, window, problem):
        return dk.Gaussian(belief.mean, belief.covariance)

    def conditioned(self, belief, observation, problem):
        H, R = observation.operator.weights.toarray(), observation.error.dense()
        mean, C = kalman_update(belief.mean, belief.covariance.dense(), H, R, observation.values)
        return dk.Gaussian(mean, dk.Dense(C))


def test_a_new_method_gets_inflation_and_relaxation_by_declaring_their_keys():
    method, factor = Textbook(inflation=1.3, adaptive_inflation=True, relaxation=0.4), 1.3
    for datum, forecast, analysis in dk.assimilate(linear_twin(method)):
        plain = method.conditioned(forecast, datum.observation, None)
        factor = adapted_factor(factor, forecast, datum.observation, 0.08)
        spread = factor * (0.6 * plain.variance**0.5 + 0.4 * forecast.variance**0.5)
        assert_allclose(analysis.variance, spread**2)
        assert analysis.diagnostics == {"inflation_factor": factor}
    assert factor != 1.3


def test_any_ensemble_method_gets_the_rotation_by_declaring_its_key():
    class Rotating(dk.EnKF):
        rotate: bool = adjustment("rotate")

    plain, mixed = (next(dk.assimilate(linear_twin(Rotating(rotate=on)))) for on in (False, True))
    assert_allclose(mixed.analysis.mean, plain.analysis.mean)
    assert_allclose(
        mixed.analysis.covariance.dense(), plain.analysis.covariance.dense(), atol=1e-12
    )
    assert not np.allclose(mixed.analysis.members, plain.analysis.members)


@pytest.mark.parametrize("factor", [1.3, np.array([1.0, 2.0, 0.5])])
def test_every_kind_of_covariance_scales_like_its_matrix(factor):
    F, variances = np.random.default_rng(0).normal(size=(2, 3)), dk.Diagonal(np.arange(1.0, 4))
    for C in (variances, dk.LowRank(F), dk.LowRankPlus(F, variances), dk.Dense(F.T @ F)):
        D = np.diag(factor * np.ones(3))
        assert_allclose(C.scaled(factor).dense(), D @ C.dense() @ D)
