import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk
from daenkit.linalg.spectral import LaplaceModes, Spectral
from daenkit.subspaces.laplace import Laplace

from support import median_score


class Layers(dk.Model):
    """Independent draws: one smooth field in both layers, a faint one between them, an extra."""

    grid = dk.Grid((6, 8), (False, True), layers=2, extras=1)

    def advance(self, states, time, steps):
        return states.copy()

    def initial_state(self, rng):
        modes = LaplaceModes((6, 8), (False, True))
        a, b = Spectral.of(modes, 50 * np.exp(-0.02 * modes.eigenvalues)).sample(rng, 2)
        return np.r_[np.r_[a + 0.01 * b, a - 0.01 * b] / np.sqrt(2), 100 * rng.normal()]

    def simulate(self, state, time, steps, rng):
        return self.initial_state(rng)


def test_layers_and_extras_are_ranked_by_their_fitted_variance():
    basis = Laplace(r=10, snapshots=400, family="exponential").basis(dk.FreeRun(Layers(), 1))
    assert_allclose(basis.vectors @ basis.vectors.T, np.eye(10), atol=1e-12)
    assert basis.vectors[0, -1] == 1
    assert_allclose(basis.vectors[1:, :48], basis.vectors[1:, 48:96], atol=1e-3)
    assert_allclose(basis.parameters["c"], [50, 50e-4], rtol=0.1)
    assert_allclose(basis.parameters["alpha"], [0.02, 0.02], rtol=0.05)


def test_on_a_ring_the_basis_is_the_longest_waves():
    vectors = Laplace(r=7).basis(dk.FreeRun(dk.Lorenz2(), 2)).vectors
    assert np.abs(np.fft.rfft(vectors)).argmax(axis=1).tolist() == [0, 1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize(("r", "beta", "expected"), [(8, 0.03, 0.18), (12, 0.01, 0.16)])
def test_fourier_modes_filter_lorenz_ii_as_expected(r, beta, expected, tmp_path):
    error = median_score(f"filter=reduced_ekf subspace=laplace r={r} beta={beta}", tmp_path)
    assert error == pytest.approx(expected, rel=0.15)
