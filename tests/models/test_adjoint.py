import functools

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk
from daenkit.models.adjoint import check_adjoint

from support import assert_adjoint_matches_tangent, configured


def step(x, t, dt, rate=1.0):
    """Euler's step of a Lorenz 96 whose advection changes with time."""
    roll = functools.partial(np.roll, x, axis=-1)
    return x + dt * (rate * (1 + np.sin(9 * t)) * (roll(-1) - roll(2)) * roll(1) - x + 8)


def jacobian(x, t, dt, rate=1.0):
    return step(x + 1e-30j * np.eye(len(x)), t, dt, rate).imag.T * 1e30


def adjoint_step(x, v, t, dt, rate=1.0):
    return v @ jacobian(x, t, dt, rate)


def tangent_step(x, v, t, dt, rate=1.0):
    return jacobian(x, t, dt, rate) @ v


def custom(**settings):
    return dk.Custom(**{"step": step, "size": 6, "dt": 0.01, "spin_up": 5} | settings)


class Own(dk.Model):
    dt: float = 0.01
    grid = dk.Grid.ring(6)

    def advance(self, states, time, steps):
        for n in range(steps):
            states = step(states, time + n * self.dt, self.dt)
        return states

    def initial_state(self, rng):
        return rng.normal(2, 3, 6)

    def order(self, steps):
        return reversed(range(steps))

    def adjoint(self, state, gradients, time, steps):
        for n in self.order(steps):
            x = self.advance(state[None], time, n)[0]
            gradients[:] = adjoint_step(x, gradients, time + n * self.dt, self.dt)
        return gradients


@pytest.mark.parametrize("steps", [0, 1, 7])
@pytest.mark.parametrize(
    "model",
    [
        dk.Lorenz63(),
        dk.Lorenz96(),
        dk.Lorenz96(size=4),
        dk.Lorenz2(),
        dk.Lorenz2(K=8, size=70),
        dk.Lorenz2(K=6, size=7),
        dk.Linear(),
        dk.Linear(matrix=[[0.5, 2.0], [-0.1, 0.9]]),
    ],
    ids=str,
)
def test_an_adjoint_is_the_transposed_tangent(model, steps):
    assert_adjoint_matches_tangent(model, steps)


def test_scaled_units_keep_the_adjoint_and_estimated_parameters_lose_it():
    line = "model=lorenz63 filter=etkf 'model.variables={x:{scale:3},y:{scale:50},z:{min:0}}'"
    assert_adjoint_matches_tangent(configured(line).problem().model)
    assert not configured(f"{line} estimate.rho.sigma=1").problem().model._has_adjoint


@pytest.mark.parametrize(
    "given",
    [
        {"tangent_step": tangent_step, "adjoint_step": adjoint_step},
        {"tangent_step": jacobian},
        {"tangent_step": lambda x, t, dt, rate: scipy.sparse.csr_array(jacobian(x, t, dt, rate))},
    ],
)
def test_a_function_gets_its_adjoint_from_adjoint_step_or_a_jacobian(given):
    model = custom(parameters={"rate": 0.7}, **given)
    assert_adjoint_matches_tangent(model, steps=4, time=0.3)
    check_adjoint(model)


def test_adjoint_step_gets_the_forcings_of_each_step(tmp_path):
    (tmp_path / "f.csv").write_text("rate\n" + "\n".join(str(n % 3) for n in range(30)))
    forcings = {"rate": f"{tmp_path}/f.csv:rate"}
    model = custom(tangent_step=tangent_step, adjoint_step=adjoint_step, forcings=forcings)
    assert_adjoint_matches_tangent(model, steps=4, time=0.02)


def test_a_function_has_no_adjoint_unless_it_is_given():
    assert not custom()._has_adjoint
    assert not custom(tangent_step=tangent_step)._has_adjoint


def test_other_dynamics_inherit_no_adjoint():
    class Halving:
        def advance(self, states, time, steps):
            return states / 2**steps

    def derived(*bases, **methods):
        return type("Derived", bases, {"__module__": __name__, **methods})

    for parent in (dk.Lorenz96, dk.Linear, Own):
        assert derived(parent)()._has_adjoint
        child = derived(parent, advance=Halving.advance)
        assert not child()._has_adjoint
        assert not derived(child)()._has_adjoint
    assert not derived(Halving, dk.Lorenz96)()._has_adjoint


def test_a_users_adjoint_gets_copies_and_its_answer_is_checked():
    class Flat(Own):
        def adjoint(self, state, gradients, time, steps):
            return gradients[0]

    gradients = np.ones((2, 6))
    assert not np.array_equal(Own().adjoint(np.arange(6.0), gradients, 0.0, 2), gradients)
    assert_array_equal(gradients, 1)
    with pytest.raises(dk.InputError, match=r"Flat.adjoint returned the shape \(6,\)"):
        check_adjoint(Flat())


def test_a_class_keeps_its_own_use_of_the_name():
    class Flag(dk.Lorenz96):
        adjoint: bool = True

    class Listed(dk.Lorenz96):
        adjoint: list[int] = dk.setting([1], "")

    class Derived(dk.Lorenz96):
        adjoint = property(lambda self: 3)

    class Method(dk.Lorenz96):
        def adjoint(self, v):
            return -v

    class Alike(dk.Lorenz96):
        def adjoint(self, a, b, c, model):
            return a + b + c + model

    class Moved(Method):
        def advance(self, states, time, steps):
            return states

    assert (Flag().adjoint, Listed().adjoint, Derived().adjoint) == (True, [1], 3)
    assert (Method().adjoint(2), Moved().adjoint(2), Alike().adjoint(1, 2, 3, model=4)) == (
        -2,
        -2,
        10,
    )
    assert not any(cls()._has_adjoint for cls in (Flag, Listed, Derived, Method, Moved))


def in_units(adjoint, units, precision, offset=0.0):
    def scaled_step(x, t, dt):
        return (offset + units * step((x - offset) / units, t, dt)).astype(precision)

    def scaled_adjoint(x, v, t, dt):
        return (adjoint((x - offset) / units, v * units, t, dt) / units).astype(precision)

    initial = offset + units * np.array([3.0, -1.0, 0.0, 6.0, 2.0, -4.0])
    return custom(step=scaled_step, adjoint_step=scaled_adjoint, initial=initial.tolist())


@pytest.mark.parametrize("precision", [np.float64, np.float32])
@pytest.mark.parametrize(
    ("units", "offset"), [(1.0, 0), (1e-12, 0), (1e12, 0), (np.logspace(-8, 8, 6), 0), (1.0, 280)]
)
def test_the_check_tells_right_from_wrong_at_any_units_and_precision(
    units, offset, precision, caplog
):
    check_adjoint(in_units(adjoint_step, units, precision, offset))
    assert not caplog.text
    for wrong in (
        tangent_step,
        lambda x, v, t, dt: v,
        lambda x, v, t, dt: adjoint_step(x, v, t, dt) + dt * v,
        lambda x, v, t, dt: adjoint_step(x, v, 0.0, dt),
        lambda x, v, t, dt: v * np.nan,
    ):
        with pytest.raises(dk.InputError, match="model.adjoint_step fails the dot-product test"):
            check_adjoint(in_units(wrong, units, precision, offset))


def test_the_check_passes_one_variable_that_is_rounded_to_five_digits(caplog):
    def rounded(x, t, dt):
        return np.vectorize(lambda value: float(f"{value:.5g}"))(step(x, t, dt))

    for start in np.linspace(1, 9, 60):
        check_adjoint(custom(step=rounded, adjoint_step=adjoint_step, initial=[start], size=1))
    assert not caplog.text


def test_the_check_sees_steps_that_are_taken_in_the_wrong_order():
    class Forwards(Own):
        def order(self, steps):
            return range(steps)

    check_adjoint(Own(dt=0.03))
    with pytest.raises(dk.InputError, match="Forwards.adjoint fails .* over 4 steps"):
        check_adjoint(Forwards(dt=0.03))


def test_the_check_keeps_the_model_within_its_bounds(caplog):
    seen = []

    def growth(x, t, dt):
        seen.append(np.min(x))
        return x + dt * np.sqrt(x)

    def adjoint(x, v, t, dt):
        return v * (1 + dt / 2 / np.sqrt(x))

    bounded = {"variables": {"h": {"min": 5, "size": 2}}, "initial": [5.0, 7.0], "size": 2}
    check_adjoint(custom(step=growth, adjoint_step=adjoint, **bounded))
    assert min(seen) >= 5
    assert not caplog.text


def test_an_adjoint_may_be_as_approximate_as_its_tangent_and_no_more():
    def off_by(share):
        return custom(tangent_step=lambda x, t, dt: (1 + share) * jacobian(x, t, dt))

    check_adjoint(off_by(0.003))
    with pytest.raises(dk.InputError, match="model.tangent_step fails"):
        check_adjoint(off_by(0.2))


def test_an_adjoint_that_raises_is_named():
    with pytest.raises(dk.InputError, match="model.adjoint_step raised TypeError"):
        check_adjoint(custom(adjoint_step=jacobian, parameters={"rate": 1.0}))


def test_the_adjoint_of_a_class_is_that_of_its_function():
    state, gradients = np.arange(6.0), np.eye(6)
    expected = custom(adjoint_step=adjoint_step).adjoint(state, gradients, 0.1, 3)
    assert_allclose(Own().adjoint(state, gradients, 0.1, 3), expected)
