"""Finite differences of models with any magnitudes and any precision, against exact Jacobians."""

import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import daenkit as dk

LORENZ = dk.Lorenz96(dt=0.05, size=12)
START = LORENZ.initial_state(np.random.default_rng(0))


def lorenz(x, t, dt):
    return LORENZ.advance(np.array(x, float, ndmin=2), t, 1).reshape(np.shape(x))


def jacobian(x, t, dt):
    return LORENZ.tangent(x, np.eye(12), t, 1)[1].T


COARSE = {
    "single": lambda x, t, dt: lorenz(x.astype("f4"), t, dt).astype("f4"),
    "single tendency": lambda x, t, dt: x + (lorenz(x.astype("f4"), t, dt) - x.astype("f4")),
    "six decimals": lambda x, t, dt: lorenz(x, t, dt).round(6),
    "three decimals": lambda x, t, dt: lorenz(x, t, dt).round(3),
    "rounded tendency": lambda x, t, dt: x + (lorenz(x, t, dt) - x).round(3),
}


def error_of(model, state, directions, exact, units=1.0):
    found = model.tangent(state, directions, 0.0, 1)[1]
    return np.linalg.norm((found - exact) / units) / np.linalg.norm(exact / units)


@given(st.integers(0, 999), st.sampled_from([3, 12]))
def test_the_units_of_the_variables_do_not_matter(seed, count):
    rng = np.random.default_rng(seed)
    units, directions = 10.0 ** rng.uniform(-12, 9, 12), 0.3 * rng.standard_normal((count, 12))
    model = dk.Custom(step=lambda x, t, dt: lorenz(x / units, t, dt) * units, initial=START * units)
    exact = LORENZ.tangent(START, directions, 0.0, 1)[1] * units
    assert error_of(model, START * units, directions * units, exact, units) < 1e-5


@pytest.mark.parametrize("count", [3, 12])
@pytest.mark.parametrize("small", [0.0, 1e-300, 1e-16, 1e-7])
def test_a_variable_that_happens_to_be_near_zero_spoils_nothing(small, count):
    state, directions = np.append(START[:-1], small), np.eye(12)[-count:] + 0.1
    exact = LORENZ.tangent(state, directions, 0.0, 1)[1]
    assert error_of(dk.Custom(step=lorenz, size=12), state, directions, exact) < 1e-5


def test_a_large_offset_spoils_nothing():
    model = dk.Custom(step=lambda x, t, dt: lorenz(x - 6.4e6, t, dt) + 6.4e6, initial=START + 6.4e6)
    assert error_of(model, START + 6.4e6, np.eye(12), jacobian(START, 0, 0).T) < 1e-4


@pytest.mark.parametrize("count", [3, 12])
@pytest.mark.parametrize("kind", COARSE)
def test_the_step_suits_the_precision_that_the_model_delivers(kind, count):
    directions = 0.3 * np.random.default_rng(1).standard_normal((count, 12))
    exact = LORENZ.tangent(START, directions, 0.0, 1)[1]
    assert error_of(dk.Custom(step=COARSE[kind], size=12), START, directions, exact) < 0.01


def test_the_ekf_of_a_single_precision_model_is_the_kalman_filter(tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value\n1,0,10.35\n")
    model = dk.Custom(step=lambda x, t, dt: np.float32(0.9) * x.astype("f4") + 1, size=1, dt=1)
    parts = {"obs": dk.FileNetwork(path=tmp_path / "y.csv"), "prior": dk.Prior(mean=5, variance=4)}
    (cycle,) = dk.assimilate(dk.Experiment(model=model, filter=dk.EKF(beta=0.01), **parts))
    gain = 3.25 / 4.25
    assert_allclose(cycle.analysis.mean, 5.5 + gain * 4.85, rtol=1e-5)
    assert_allclose(cycle.analysis.variance, gain, rtol=1e-5)


@pytest.mark.parametrize(("step", "least", "most"), [(lorenz, 13, 13), (COARSE["single"], 29, 50)])
def test_the_runs_of_central_differences_are_counted(step, least, most):
    model = dk.Custom(step=step, initial=START)
    problem = dk.Experiment(model=model, obs=dk.RegularNetwork(), filter=dk.EKF()).problem()
    problem.tangent(START, np.eye(12), dk.Window(0.0, 1))
    assert least <= problem.model_runs <= most


def test_a_model_for_which_no_step_works_is_refused():
    def step(x, t, dt):
        return 0.9 * x + np.random.default_rng(zlib.crc32(x.tobytes())).normal(0, 30, x.shape)

    model = dk.Custom(step=step, initial=START)
    with pytest.raises(dk.IncompatibleError, match="no step gives finite differences.*enkf"):
        model.tangent(START, np.eye(12), 0.0, 1)


def test_a_class_that_draws_noise_is_differenced_with_the_same_draws():
    class Noisy(dk.Lorenz96):
        def advance(self, states, time, steps):
            return 0.5 * states + np.random.standard_normal(states.shape)

    assert_allclose(Noisy(size=12).tangent(START, np.eye(12), 0, 1)[1], np.eye(12) / 2, atol=1e-6)


def test_dynamics_from_a_mixin_do_not_keep_the_parents_tangent():
    class Halving:
        def advance(self, states, time, steps):
            return states / 2

    class Halved(Halving, dk.Lorenz96):
        pass

    assert_allclose(Halved(size=12).tangent(START, np.eye(12), 0, 1)[1], np.eye(12) / 2, atol=1e-6)


@pytest.mark.parametrize("factor", [1.0, 1.3])
@pytest.mark.parametrize("kind", COARSE)
def test_a_tangent_is_called_wrong_only_if_it_is(kind, factor, caplog):
    tangent = lambda x, t, dt: factor * jacobian(x, t, dt)  # noqa: E731
    dk.Custom(step=COARSE[kind], tangent_step=tangent, size=12).check()
    assert ("differs from finite differences" in caplog.text) == (factor != 1)


@pytest.mark.parametrize(
    ("step", "tangent", "start"),
    [
        (lambda x: np.maximum(x, 0), lambda x: 1.0 * (x > 0), [0.0, 0.0]),
        (lambda x: x**3, lambda x: 3 * x**2, [0.0, 0.0]),
        (lambda x: 0 * x + 1, lambda x: 0 * x, [1.0, 2.0]),
        (np.sqrt, lambda x: 0.5 / np.sqrt(x), [1e5, 1e-9]),
    ],
)
def test_kinks_flats_and_mixed_sizes_do_not_make_a_tangent_wrong(step, tangent, start, caplog):
    functions = lambda x, t, dt: step(x), lambda x, v, t, dt: tangent(x) * v
    dk.Custom(step=functions[0], tangent_step=functions[1], initial=start).check()
    assert caplog.text == ""


@pytest.mark.parametrize(("dtype", "units"), [("f4", [1.0, 1.0]), ("f8", [1e5, 1e-9])])
def test_an_operator_is_linearised_at_any_precision_and_size(dtype, units):
    class Product(dk.Operator):
        indices = np.array([0, 1])

        def __call__(self, states):
            return np.sin((states / units).astype(dtype)).astype(float)

    weights = Product().linearised(np.array(units)).weights.toarray()
    assert_allclose(weights * units, np.cos(1) * np.eye(2), atol=2e-4)
