"""The LNETF against an eigendecomposition for each column."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from posteriors import DENSITIES, last_parameters, mild_twin
from scipy.special import softmax

import daenkit as dk
from daenkit.assimilation.nonlinear_transform import equalised, tempered_weights
from daenkit.filters import lnetf
from daenkit.linalg.taper import gaspari_cohn

from support import configured


def dense(x, w):
    values, vectors = np.linalg.eigh(np.diag(w) - np.outer(w, w))
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return w @ x + np.sqrt(len(w)) * root @ (x - w @ x)


@pytest.mark.parametrize("sharpness", [0, 1, 10, 1e4])
def test_the_transform_is_the_symmetric_root_and_gives_the_weighted_moments(sharpness):
    rng = np.random.default_rng(0)
    x, w = rng.standard_normal((30, 2)), softmax(sharpness * rng.standard_normal(30))
    found = equalised(x.T[None], w[None])[0].T
    assert_allclose(found, dense(x, w), atol=1e-6)
    assert_allclose(found.mean(axis=0), w @ x, atol=1e-13)
    assert_allclose(np.cov(found.T, ddof=0), np.cov(x.T, aweights=w, ddof=0), atol=1e-8)


@pytest.mark.parametrize("distribution", DENSITIES)
@pytest.mark.parametrize("cutoff", [1.5, 5])
def test_each_column_weighs_the_members_by_its_tapered_likelihood(
    distribution, cutoff, monkeypatch
):
    monkeypatch.setattr(lnetf, "_BLOCK_NUMBERS", 40)
    line = "model=linear model.size=12 obs.stride=4 obs.sigma=0.7 filter=lnetf N_ens=9 cycles=1 "
    line += f"filter.cutoff={cutoff} filter.error_inflation=1.5 obs.distribution={distribution}"
    datum, forecast, analysis = next(dk.assimilate(configured(f"{line} filter.rotate=false")))
    x = forecast.members
    z = (datum.observation.values - x[:, ::4]) / 0.7 / 1.5
    for j in range(12):
        taper = gaspari_cohn(abs((np.arange(0.0, 12, 4) - j + 6) % 12 - 6), cutoff)
        w = softmax(DENSITIES[distribution].logpdf(z * np.sqrt(taper)).sum(axis=1))
        assert_allclose(analysis.members[:, j], dense(x[:, j], w), atol=1e-6)


@pytest.mark.parametrize("sharpness", [0.1, 3, 1e3, 1e30])
def test_tempering_takes_the_largest_power_that_keeps_the_effective_size(sharpness):
    levels = sharpness * np.random.default_rng(0).standard_normal((1, 40))
    w, plain = tempered_weights(levels, 15.0)[0], softmax(levels[0])
    assert 1 / (w @ w) == pytest.approx(max(15, 1 / (plain @ plain)))
    assert np.corrcoef(np.log(w), levels[0])[0, 1] == pytest.approx(1)


def test_a_linear_gaussian_posterior_is_the_kalman_filters():
    found, exact = mild_twin(dk.LNETF(N_ens=600, beta=1.0, cutoff=1e6))
    assert_allclose(found[0], exact[0], atol=0.2)
    assert_allclose(found[1], exact[1], rtol=0.3)


def test_parameters_are_found_without_a_grid_and_refused_on_one():
    found, exact = last_parameters(dk.LNETF(N_ens=400, beta=0.2))
    assert_allclose(found[0], exact[0], atol=0.15)
    assert_allclose(found[1], exact[1], rtol=0.35)
    with pytest.raises(dk.IncompatibleError, match="a parameter has no place.*filter=letkf"):
        configured("model=lorenz96 filter=lnetf estimate.forcing.sigma=1")
