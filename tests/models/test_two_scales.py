import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import assert_adjoint_matches_tangent, assert_tangent_matches_differences, configured

SMALL = [
    dk.TwoScaleLorenz96(size=5, J=3, forcing=9, h=0.7, b=6, c=4),
    dk.TwoScaleLorenz96(size=4, J=1, forcing=6),
    dk.Lorenz3(size=60, K=4, radius=3, b=7, c=1.5, forcing=np.linspace(9, 12, 60)),
    dk.Lorenz3(size=11, K=7, radius=5),
    dk.Lorenz3(size=20, K=1, radius=1, forcing=8),
]
every_model = pytest.mark.parametrize(
    "model", [dk.TwoScaleLorenz96(), dk.Lorenz3(), *SMALL], ids=str
)


def at(values, shift):
    return np.roll(values, -shift)


def two_scale_rate(state, m):
    x, y, coupling = state[: m.size], state[m.size :], m.h * m.c / m.b
    slow = -at(x, -1) * (at(x, -2) - at(x, 1)) - x + m.forcing
    fast = -m.c * m.b * at(y, 1) * (at(y, 2) - at(y, -1)) - m.c * y
    sums = y.reshape(m.size, m.J).sum(axis=1)
    return np.concatenate([slow - coupling * sums, fast + coupling * np.repeat(x, m.J)])


def terms(width):
    """The shifts and weights of a sum whose ends weigh one half if `width` is even."""
    return [(i, 0.5 if 2 * abs(i) == width else 1.0) for i in range(-(width // 2), width // 2 + 1)]


def bracket(X, Y, K):
    total = sum(
        u * w * (-at(X, -2 * K - i) * at(Y, -K - j) + at(X, -K + j - i) * at(Y, K + j))
        for i, u in terms(K)
        for j, w in terms(K)
    )
    return total / K**2


def lorenz3_rate(Z, m):
    r = m.radius
    alpha, beta = (3 * r**2 + 3) / (2 * r**3 + 4 * r), (2 * r**2 + 1) / (r**4 + 2 * r**2)
    X = sum(w * (alpha - beta * abs(i)) * at(Z, i) for i, w in terms(2 * r))
    Y = Z - X
    advection = bracket(X, X, m.K) + m.b**2 * bracket(Y, Y, 1) + m.c * bracket(Y, X, 1)
    return advection - X - m.b * Y + m.forcing


@every_model
def test_a_step_is_runge_kuttas_on_the_equations(model):
    rate = lorenz3_rate if isinstance(model, dk.Lorenz3) else two_scale_rate
    state = model.initial_state(np.random.default_rng(0))
    rates = [0.0]
    for lead in (0, 0.5, 0.5, 1):
        rates.append(rate(state + lead * model.dt * rates[-1], model))
    expected = state + model.dt * np.dot([1, 2, 2, 1], rates[1:]) / 6
    assert state.std() > 0.1
    assert_allclose(model.advance(state[None], 0.0, 1)[0], expected, atol=1e-12)


@every_model
def test_the_tangent_and_the_adjoint_are_exact(model):
    assert_tangent_matches_differences(model, step=1e-6)
    assert_adjoint_matches_tangent(model)


@pytest.mark.parametrize("model", SMALL[::2], ids=str)
def test_a_member_depends_neither_on_its_batch_nor_on_how_the_steps_are_split(model):
    states = 0.1 * np.random.default_rng(0).standard_normal((3, model.grid.state_size))
    states[0] = np.nan
    singly = [model.advance(model.advance(row[None], 0.0, 1), 0.0, 2)[0] for row in states]
    assert_array_equal(model.advance(states, 0.0, 3), singly)
    assert np.isfinite(singly[1:]).all()


def test_model_three_without_smoothing_is_model_two():
    model = dk.Lorenz2(size=70, K=8, forcing=12, dt=0.01)
    state = model.initial_state(np.random.default_rng(0))[None]
    same = dk.Lorenz3(size=70, K=8, forcing=12, dt=0.01, radius=1)
    assert_allclose(same.advance(state, 0.0, 5), model.advance(state, 0.0, 5), atol=1e-12)


def test_the_smoothing_of_model_three_keeps_a_parabola():
    taps = dk.Lorenz3()._constants.taps
    assert 2 * taps.sum() - taps[0] == pytest.approx(1)
    assert taps @ np.arange(len(taps)) ** 2 == pytest.approx(0, abs=1e-12)


def test_each_member_of_the_two_scale_model_can_have_its_own_constants():
    model, values = SMALL[0], {"c": np.array([3.0, 5.0]), "forcing": np.array([7.0, 8.0])}
    states = 0.1 * np.random.default_rng(0).standard_normal((2, 20))
    second = model.changed(c=5.0, forcing=8.0).advance(states, 0.0, 2)[1]
    assert_array_equal(model._advance_each(states, values, 0.0, 2)[1], second)


def test_the_slow_variables_are_observed_and_each_scale_is_scored(tmp_path):
    result = dk.run(configured("model=lorenz96_two_scale cycles=3"), tmp_path)
    squares = (result["analysis_mean"] - result["truth"])[0] ** 2
    assert_array_equal(result["obs_count"], 8)
    assert_allclose(result["rmse"][0] ** 2, squares.mean(axis=1))
    assert_allclose(result["variable_rmse"][0, :, 1] ** 2, squares[:, 8:].mean(axis=1))


@pytest.mark.parametrize("line", ["K=960", "model.radius=480"])
def test_a_smoothing_that_goes_round_the_ring_is_refused(line):
    with pytest.raises(dk.IncompatibleError, match=r"smooths over 960 points.* raise model.size"):
        configured(f"model=lorenz3 {line}")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "share"), [("lorenz96_two_scale", 0.35), ("lorenz3", 0.08)])
def test_the_default_filter_follows_the_truth(name, share, tmp_path):
    result = dk.run(configured(f"model={name} save.fields=false"), tmp_path)
    assert list(result.status) == ["ok"]
    assert result.mean("rmse") < share * result.mean("rmse_reference")
