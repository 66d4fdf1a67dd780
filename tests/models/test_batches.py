"""A model that mixes the members of a batch, at whatever time, gives the right numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import analyses

MIXES = {
    "roll": lambda x, axis: np.roll(x, 1, axis),
    "mean": lambda x, axis: x.mean(axis, keepdims=True) + 0 * x,
    "max": lambda x, axis: x.max(axis, keepdims=True) + 0 * x,
}


def twin(model, method):
    parts = {"obs": dk.RegularNetwork(stride=3), "truth": dk.Truth(start="prior")}
    return analyses(dk.Experiment(model=model, filter=method, cycles=12, **parts))


@pytest.mark.parametrize("method", [dk.EKF(beta=0), dk.EnKF(N_ens=5)], ids=str)
@pytest.mark.parametrize("mix", MIXES)
def test_mixing_that_starts_late_and_stops_again_is_caught(mix, method):
    def model(axis):
        def step(x, t, dt):
            return (x + MIXES[mix](x, axis)) / 2 if 6 < t < 9 else x

        return dk.Custom(step=step, size=6, dt=1)

    assert_allclose(twin(model(None), method), twin(model(-1), method), rtol=1e-6, atol=1e-9)


def test_mixing_in_a_small_variable_is_caught_beside_large_ones():
    def step(x, t, dt):
        return np.stack([x[..., 0], x[..., 1] + x[..., 1].mean()], axis=-1)

    states = np.array([[1e5, 1e-9], [1e5, 3e-9]])
    model = dk.Custom(step=step, initial=states[0])
    assert_allclose(model.advance(states, 0.0, 1), states * [1, 2])


def test_a_class_that_mixes_its_rows_gets_them_one_by_one():
    class Rolling(dk.Lorenz96):
        def advance(self, states, time, steps):
            return np.roll(states, 1)

    states = np.arange(12.0).reshape(3, 4)
    assert_array_equal(Rolling(size=4).advance(states, 0.0, 1), np.roll(states, 1, axis=1))


def test_a_sound_model_keeps_its_batches_and_a_noisy_class_its_draws():
    shapes = []

    class Noisy(dk.Lorenz96):
        noise: float = 0.0

        def advance(self, states, time, steps):
            shapes.append(len(states))
            return states + self.noise * np.random.randn(*states.shape) if self.noise else states

    states = np.ones((5, 4))
    Noisy(size=4).advance(states, 0.0, 1)
    assert shapes == [6, 1]
    model = Noisy(size=4, noise=1)
    first, second = (model.advance(states, 0.0, 1) for _ in range(2))
    assert_array_equal(first, second)
    assert shapes[-2:] == [5, 5]
    assert len(np.unique(first)) == 20
