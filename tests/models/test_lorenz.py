import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import assert_tangent_matches_differences


def double_sum(X, K, F):
    """Equation 47, term by term."""
    J, total = K // 2, np.zeros_like(X)
    weight = lambda i: 0.5 if K % 2 == 0 and abs(i) == J else 1.0  # noqa: E731
    at = lambda shift: np.roll(X, -shift, axis=-1)  # noqa: E731
    for j in range(-J, J + 1):
        for i in range(-J, J + 1):
            term = -at(-2 * K - i) * at(-K - j) + at(-K + j - i) * at(K + j)
            total += weight(i) * weight(j) * term
    return total / K**2 - X + F


def rk4(f, x, dt):
    a = f(x)
    b = f(x + dt / 2 * a)
    c = f(x + dt / 2 * b)
    return x + dt / 6 * (a + 2 * b + 2 * c + f(x + dt * c))


@given(st.integers(1, 12), st.integers(1, 40), st.integers(1, 19))
def test_the_fast_step_is_the_double_sum(K, spare, members):
    size = max(4, K + spare)
    rng = np.random.default_rng(size)
    states, F = 3 * rng.standard_normal((members, size)), rng.uniform(5, 9, size)
    expected = rk4(lambda X: double_sum(X, K, F), states, 0.025)
    assert_allclose(
        dk.Lorenz2(size=size, K=K, forcing=F).advance(states, 0, 1), expected, atol=1e-12
    )


def test_k_of_one_is_lorenz_96():
    def lorenz96(x):
        return (np.roll(x, -1, 1) - np.roll(x, 2, 1)) * np.roll(x, 1, 1) - x + 8

    states = np.random.default_rng(0).standard_normal((2, 40))
    expected = rk4(lorenz96, rk4(lorenz96, states, 0.025), 0.025)
    assert_allclose(dk.Lorenz96().advance(states, 0, 2), expected, atol=1e-13)
    assert_allclose(dk.Lorenz2(size=40, K=1).advance(states, 0, 2), expected, atol=1e-13)


@given(st.integers(4, 70), st.integers(0, 4))
def test_lorenz_96_has_the_bits_of_the_general_step_that_its_tangent_takes(size, steps):
    rng = np.random.default_rng(size)
    model = dk.Lorenz2(size=size, K=1, forcing=rng.uniform(5, 9, size))
    states = 3 * rng.standard_normal((2, size))
    general = [model.tangent(state, states, 0, steps)[0] for state in states]
    assert_array_equal(model.advance(states, 0, steps), general)


@pytest.mark.parametrize(
    "model", [dk.Lorenz2(), dk.Lorenz2(K=8, size=70), dk.Lorenz96(), dk.Linear()], ids=str
)
def test_tangents_match_finite_differences(model):
    assert_tangent_matches_differences(model)


def test_the_default_tangent_matches_the_exact_one():
    model, rng = dk.Lorenz96(), np.random.default_rng(0)
    state, directions = model.initial_state(rng), rng.normal(size=(3, 40)) * [[1e-6], [0], [1e3]]
    exact, default = (
        model.tangent(state, directions, 0, 2),
        dk.Model.tangent(model, state, directions, 0, 2),
    )
    assert_allclose(default[1], exact[1], rtol=1e-3, atol=1e-12)


def test_a_member_does_not_depend_on_its_batch_and_is_left_unchanged():
    model, states = dk.Lorenz2(), np.random.default_rng(0).standard_normal((21, 240))
    before = states.copy()
    together = model.advance(states, 0, 3)
    assert_array_equal(together, [model.advance(row[None], 0, 3)[0] for row in states])
    assert_array_equal(states, before)


def test_the_forcing_follows_k_unless_it_is_given():
    assert [dk.Lorenz2(K=K).forcing for K in (5, 9, 17, 33, 65)] == [10, 10, 12, 14, 30]
    assert dk.Lorenz2(K=65, forcing=9).forcing == 9


def test_the_truths_forcing_is_perturbed_by_one_per_cent():
    forcing = np.array(dk.Lorenz2(size=4000).nature(np.random.default_rng(0)).forcing)
    assert np.std(forcing / 14 - 1) == pytest.approx(0.01, rel=0.05)


def test_a_truth_with_another_k_gets_that_ks_forcing_unless_one_was_chosen():
    assert dk.Lorenz2(K=17).changed(K=33).forcing == 14
    assert dk.Lorenz2(K=17, forcing=9).changed(K=33).forcing == 9
