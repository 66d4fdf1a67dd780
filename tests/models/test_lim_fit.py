"""The parts of the fit, each against a dense formula or a known answer."""

import numpy as np
import pytest
from made_up_fields import made_up, write_field
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import daenkit as dk
from daenkit.linalg.svd import leading_modes
from daenkit.models.lim_climate import fit_climate
from daenkit.models.lim_fit import damped, propagator
from daenkit.models.lim_remainder import _misfit, remainder

from support import assert_tangent_matches_differences


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = write_field(tmp_path_factory.mktemp("lim") / "a.nc", made_up(60, trend=0.02)[0])
    return dk.LIM(path=path, modes=5)


@pytest.mark.parametrize("shape", [(12, 30), (30, 12)])
def test_modes_are_singular_vectors(shape):
    matrix = np.random.default_rng(0).standard_normal(shape)
    overlaps = leading_modes(matrix, 5) @ np.linalg.svd(matrix)[2][:5].T
    assert_allclose(np.abs(overlaps), np.eye(5), atol=1e-10)


def test_the_propagator_solves_its_penalised_least_squares():
    before, after = np.random.default_rng(0).standard_normal((2, 20, 3)) * [3, 2, 1]
    cosines = [a @ b / np.sqrt((a @ a) * (b @ b)) for a, b in zip(before.T, after.T, strict=True)]
    weight = np.sqrt(0.3 * np.sum(before**2, axis=0).max())
    rows, targets = [before, weight * np.eye(3)], [after, weight * 0.5 * np.diag(cosines)]
    expected = np.linalg.lstsq(np.vstack(rows), np.vstack(targets))[0]
    assert_allclose(propagator(before, after, 0.3, 0.5), expected)


def test_only_a_mode_that_outlasts_the_record_is_damped():
    turn = np.array([[0.0, 1], [-1, 0]])
    assert_allclose(damped(1.2 * turn, 50), 0.98 * turn)
    assert_allclose(damped(0.9 * turn, 50), 0.9 * turn)


def test_a_growing_field_gives_a_stable_model(tmp_path):
    values = made_up(60)[0] + 1.2 ** np.arange(60)[:, None, None]
    model = dk.LIM(path=write_field(tmp_path / "a.nc", values), trend=False)
    M = model.tangent(np.zeros(44), np.eye(44), 0.0, 1)[1]
    assert np.abs(np.linalg.eigvals(M)).max() < 1


def test_a_long_record_gives_the_waves_their_decay_and_frequency(tmp_path):
    model = dk.LIM(path=write_field(tmp_path / "a.nc", made_up(1200)[0]))
    values = np.linalg.eigvals(model.tangent(np.zeros(44), np.eye(44), 0.0, 1)[1])
    slowest = values[np.argsort(-np.abs(values))[:6]]
    assert_allclose(np.abs(slowest), 0.8, atol=0.06)
    assert_allclose(np.abs(np.angle(slowest)), 0.4, atol=0.08)


def test_the_noise_of_several_steps_is_that_of_one_step_carried_on(model):
    assert_tangent_matches_differences(model, step=1e-2)
    M, Q = model.tangent(np.zeros(44), np.eye(44), 0.0, 1)[1], model.model_error(None, 1).dense()
    expected = M.T @ (M.T @ Q @ M + Q) @ M + Q
    assert_allclose(model.model_error(None, 3).dense(), expected, atol=1e-12)


def test_the_adjoint_is_the_tangent_transposed(model):
    arguments = np.zeros(44), np.eye(44), 0.0, 2
    assert_allclose(model.adjoint(*arguments), model.tangent(*arguments)[1].T, atol=1e-14)


def test_steps_compose_across_the_seasons(model):
    state = model.initial_state(np.random.default_rng(0))[None]
    assert_allclose(
        model.advance(model.advance(state, 2.0, 3), 5.0, 4), model.advance(state, 2.0, 7)
    )


def test_a_climate_that_is_fully_given_is_the_least_squares_one():
    t = np.arange(-39, 1)
    states = 5 + np.random.default_rng(0).standard_normal((40, 3))
    terms = np.column_stack([t**0, t, np.cos(np.pi * t / 6), np.sin(np.pi * t / 6)])
    expected, anomalies = terms @ np.linalg.lstsq(terms, states)[0], states.copy()
    assert_allclose(fit_climate(anomalies, t, [12.0], 1, True).mean(t), expected)
    assert_allclose(anomalies, states - expected, atol=1e-12)


def test_the_likelihood_of_the_remainder_is_the_gaussian_one():
    rng = np.random.default_rng(0)
    F, rows = rng.uniform(-0.5, 0.5, (3, 7)), rng.standard_normal((5, 7))
    C = F.T @ F
    np.fill_diagonal(C, 1.0)
    expected = -2 * multivariate_normal(cov=C).logpdf(rows).mean() - 7 * np.log(2 * np.pi)
    assert _misfit(F, rows) == pytest.approx(expected)


@pytest.mark.parametrize(("length", "neighbours"), [(1e-3, 0.0), (8.0, 0.8)])
def test_the_remainder_is_as_smooth_as_the_residuals(length, neighbours):
    rng, x = np.random.default_rng(0), np.arange(80.0)
    residuals = 2 * rng.multivariate_normal(0 * x, np.exp(-np.abs(x - x[:, None]) / length), 200)
    F, D = remainder(np.full(80, 4.0), x[:, None], residuals, np.arange(80))
    C = F.T @ F + np.diag(D)
    assert_allclose(C.diagonal(), 4)
    assert np.diag(C, 1).mean() / 4 == pytest.approx(neighbours, abs=0.15)
