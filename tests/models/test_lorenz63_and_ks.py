import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import daenkit as dk
from daenkit.models.ks import KuramotoSivashinsky
from daenkit.models.lorenz63 import Lorenz63

from support import assert_tangent_matches_differences, configured


def test_lorenz63_takes_plain_runge_kutta_steps():
    def rate(state):
        x, y, z = state.T
        return np.stack([9 * (y - x), x * (30 - z) - y, x * y - 2 * z], axis=1)

    start = x = np.random.default_rng(0).normal(5, 5, (4, 3))
    for _ in range(7):
        k1 = rate(x)
        k2 = rate(x + 0.01 * k1)
        k3 = rate(x + 0.01 * k2)
        x = x + 0.02 / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + 0.02 * k3))
    assert_allclose(Lorenz63(sigma=9, rho=30, b=2, dt=0.02).advance(start, 0, 7), x, rtol=1e-12)


@pytest.mark.parametrize("size", [32, 33])
def test_ks_converges_at_fourth_order_to_the_equation(size):
    start = KuramotoSivashinsky(size=size, length=40).initial_state(np.random.default_rng(0))
    k = 2 * np.pi * np.fft.fftfreq(size, 40 / size)

    def rate(time, u):
        return np.fft.ifft((k**2 - k**4) * np.fft.fft(u) - 0.5j * k * np.fft.fft(u**2)).real

    exact = solve_ivp(rate, (0, 1), start, method="DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    coarse, fine = (
        abs(KuramotoSivashinsky(size=size, length=40, dt=1 / n).advance(start[None], 0, n) - exact)
        for n in (64, 128)
    )
    assert coarse.max() / fine.max() == pytest.approx(16, rel=0.25)


@pytest.mark.parametrize("model", [Lorenz63(), KuramotoSivashinsky()], ids=str)
def test_the_tangent_is_the_derivative_of_the_steps(model):
    assert_tangent_matches_differences(model, steps=5, rtol=1e-8)


def test_a_grid_too_coarse_for_the_length_is_refused():
    with pytest.raises(dk.IncompatibleError, match=r"model\.size of 120 or more"):
        KuramotoSivashinsky(size=64, length=200)


@pytest.mark.parametrize("name", ["lorenz63", "ks"])
def test_the_defaults_track_the_truth_better_than_the_data_do(name, tmp_path):
    experiment = configured(f"model={name} cycles=200")
    result = dk.run(experiment, tmp_path)
    assert list(result.status) == ["ok"]
    assert result.per_repeat["mean_rmse"][0] < 0.6 * experiment.obs.sigma


def test_lorenz63_gives_members_side_by_side_the_bits_of_one_alone():
    model, states = Lorenz63(), np.random.default_rng(0).normal(0, 5, (37, 3))
    alone = [model.tangent(state, np.empty((0, 3)), 0.0, 200)[0] for state in states]
    assert np.array_equal(model.advance(states, 0.0, 200), alone)
