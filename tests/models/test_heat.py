import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.models.heat import Heat

from support import assert_tangent_matches_differences, configured


def coordinates(S):
    return np.meshgrid(*[np.arange(1, S + 1) / (S + 1)] * 2, indexing="ij")


def first_state(S):
    u, v = coordinates(S)
    return np.exp(-((u - 0.5) ** 2) - (v - 0.5) ** 2).ravel()


def source(S, alpha):
    u, v = coordinates(S)
    return alpha * np.exp(-((u - 2 / 9) ** 2 + (v - 2 / 9) ** 2) / 0.1**2).ravel()


@pytest.mark.parametrize("S", [1, 2, 9])
@pytest.mark.parametrize("steps", [0, 1, 4])
def test_the_kernel_is_the_dense_model(S, steps):
    dt = 1 / (5 * (S + 1) ** 2)
    second = (2 * np.eye(S) - np.eye(S, k=1) - np.eye(S, k=-1)) * (S + 1) ** 2
    M = np.eye(S * S) - dt * (np.kron(second, np.eye(S)) + np.kron(np.eye(S), second))
    states = np.random.default_rng(0).standard_normal((3, S * S))
    expected = kept = states.copy()
    for _ in range(steps):
        expected = expected @ M.T + dt * source(S, 40)
    assert_allclose(Heat(size=S, source=40).advance(states, 0.0, steps), expected, atol=1e-13)
    assert_array_equal(states, kept)


def test_a_mode_decays_as_in_the_continuous_equation():
    model, (u, v) = Heat(size=40), coordinates(40)
    mode = (np.sin(np.pi * u) * np.sin(2 * np.pi * v)).ravel()
    decay = np.exp(-5 * np.pi**2 * 100 * model.dt)
    assert_allclose(model.advance(mode[None], 0.0, 100)[0], decay * mode, atol=1e-3)


def test_the_tangent_leaves_the_source_out():
    assert_tangent_matches_differences(Heat(size=7, source=50))


def test_only_the_truth_has_the_source():
    model, rng, cold = Heat(size=9, noise_share=0), np.random.default_rng(0), np.zeros(81)
    assert not model.simulate(cold, 0.0, 1, rng).any()
    assert_allclose(model.nature(rng).simulate(cold, 0.0, 1, rng), model.dt * source(9, 0.75))
    assert_allclose(model.initial_state(rng), first_state(9))


def test_the_data_have_less_noise_than_the_filter_assumes():
    experiment = configured("model=heat model.size=64 filter=free cycles=60")
    data = [cycle.datum for cycle in dk.assimilate(experiment)]
    truths, operator = np.array([datum.truth for datum in data]), data[0].observation.operator
    sigma_ev = np.sqrt(np.sum(first_state(64) ** 2) / (64**2 * 50))
    sigma_obs = np.sqrt(np.sum(operator(first_state(64)) ** 2) / (64 * 50))
    steps = truths[1:] - experiment.model.advance(truths[:-1], 0.0, 1)
    errors = [datum.observation.values for datum in data] - operator(truths)
    assert steps.std() == pytest.approx(0.5 * sigma_ev, rel=0.01)
    assert errors.std() == pytest.approx(0.8 * sigma_obs, rel=0.04)
    assert_allclose(data[0].observation.error.diagonal, sigma_obs**2)
    assert_allclose(experiment.model.model_error(None, 3).diagonal, 3 * sigma_ev**2)


def test_a_given_sigma_or_beta_is_taken_as_it_is():
    experiment = configured("model=heat obs.stride=2 obs.sigma=0.3 filter=free cycles=20")
    data = [cycle.datum for cycle in dk.assimilate(experiment)]
    errors = [datum.observation.values - datum.observation.operator(datum.truth) for datum in data]
    assert np.std(errors) == pytest.approx(0.3, rel=0.04)
    assert_allclose(experiment.model.model_error(0.2, 3).diagonal, 0.2)


def test_an_unstable_step_is_refused():
    with pytest.raises(dk.IncompatibleError, match=r"model.dt=0.001 is unstable.*below 0.00023"):
        configured("model=heat model.dt=0.001")


def test_the_default_run_beats_the_free_run(tmp_path):
    result = dk.run(configured("model=heat"), tmp_path)
    assert result.status == ["ok"]
    assert result.mean("rmse") < 0.5 * result.mean("rmse_reference")
