"""The rank histogram filter against quadrature and a plain serial regression."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from posteriors import DENSITIES, last_parameters, mild_twin
from scipy.stats import norm

import daenkit as dk
from daenkit.assimilation.rank_histogram import update_serially
from daenkit.linalg.taper import gaspari_cohn
from daenkit.observations.distribution import Distribution

from support import analyses, configured


def updated(z, distribution="gaussian", tails=True):
    joint, errors = z[None].copy(), Distribution(distribution, 4.0)
    update_serially(joint, np.zeros(1, int), None, errors, 0.0 if tails else np.inf)
    return joint[0]


def by_quadrature(z, distribution="gaussian", tails=True):
    N, ordered, s = len(z), np.sort(z), z.std(ddof=1)
    edges = np.linspace(min(z.min() - 7 * s, -20), max(z.max() + 7 * s, 20), 30_001)
    edges = np.union1d(edges, z)
    x, edge = (edges[1:] + edges[:-1]) / 2, norm.isf(1 / (N + 1))
    prior = -np.log((N + 1) * np.diff(ordered))[np.clip(np.searchsorted(ordered, x) - 1, 0, N - 2)]
    for beyond, centre in ((x < z.min(), z.min() + edge * s), (x > z.max(), z.max() - edge * s)):
        prior[beyond] = norm.logpdf(x[beyond], centre, s) if tails else -np.inf
    level = prior + DENSITIES[distribution].logpdf(x)
    total = np.append(0, np.cumsum(np.exp(level - level.max()) * np.diff(edges)))
    ranks = z.argsort().argsort()
    moved = np.interp((ranks + 1) / (N + 1) if tails else ranks / (N - 1), total / total[-1], edges)
    return moved if tails else np.where((ranks == 0) | (ranks == N - 1), z, moved)


@pytest.mark.parametrize("distribution", DENSITIES)
@pytest.mark.parametrize("tails", [True, False])
@pytest.mark.parametrize(("mean", "spread"), [(0.5, 1), (-1, 0.1), (10, 30), (-12, 1), (25, 3)])
def test_members_move_to_the_posteriors_quantiles(distribution, tails, mean, spread):
    z = np.random.default_rng(0).normal(mean, spread, 15)
    expected = by_quadrature(z, distribution, tails)
    tolerance = 0.03 * np.sort(expected)[1:-1].std()
    assert_allclose(updated(z, distribution, tails), expected, atol=tolerance)


@pytest.mark.parametrize("tails", [True, False])
def test_data_that_say_nothing_move_no_member_even_if_some_coincide(tails):
    z = 1e-5 * np.array([0, 0, 0, 1, 2.5, 2.5, 4, 7])
    assert_allclose(updated(z, tails=tails), z, atol=2e-8)
    assert_allclose(updated(np.ones(5), tails=tails), 1)


def test_two_modes_stay_apart():
    rng = np.random.default_rng(0)
    z = rng.normal(np.repeat([-1.2, 0.8], 500), 0.1)
    found, w = updated(z), norm.pdf(z)
    assert np.mean(found > 0) == pytest.approx(w @ (z > 0) / w.sum(), abs=0.003)
    assert np.sum(abs(found + 0.2) < 0.5) <= 2


@pytest.mark.parametrize("cutoff", ["null", 5])
def test_increments_are_regressed_under_the_taper(cutoff):
    line = "model=linear model.size=8 obs.stride=3 obs.sigma=0.7 filter=rhf filter.tails=true"
    experiment = configured(f"{line} N_ens=12 cycles=1 filter.cutoff={cutoff}")
    (datum, forecast, _), problem = next(dk.assimilate(experiment)), experiment.problem()
    x = forecast.members.copy()
    for j in experiment.problem().rng.permutation(3):
        z = (x[:, 3 * j] - datum.observation.values[j]) / 0.7
        distances = abs((np.arange(8.0) - 3 * j + 4) % 8 - 4)
        taper = 1 if cutoff == "null" else gaspari_cohn(distances, cutoff)
        x += np.outer(by_quadrature(z) - z, taper * np.cov(z, x.T)[0, 1:] / z.var(ddof=1))
    found = experiment.filter.analyse(forecast, datum.observation, problem)
    assert_allclose(found.members, x, atol=0.01)


@pytest.mark.parametrize(
    ("keys", "tails"),
    [("obs.sigma=0.05", "true"), ("obs.sigma=2 prior.mean=50", "true"), ("obs.sigma=2", "false")],
)
def test_by_default_only_sharp_or_distant_data_get_tails(keys, tails):
    line = f"model=linear model.size=1 truth.start=model filter=rhf {keys} cycles=1"
    found = {t: analyses(configured(f"{line} filter.tails={t}")) for t in ("null", "true", "false")}
    assert [t for t in ("true", "false") if np.array_equal(found[t], found["null"])] == [tails]


@pytest.mark.parametrize(("tails", "length"), [(None, 0.0), (True, 3.0)])
def test_a_linear_gaussian_posterior_is_the_kalman_filters(tails, length):
    found, exact = mild_twin(dk.RHF(N_ens=20_000, beta=1.0, tails=tails), correlation_length=length)
    assert_allclose(found[0], exact[0], atol=0.04)
    assert_allclose(found[1], exact[1], rtol=0.05)


def test_parameters_get_the_kalman_estimate():
    found, exact = last_parameters(dk.RHF(N_ens=2000, beta=0.2))
    assert_allclose(found[0], exact[0], atol=0.05)
    assert_allclose(found[1], exact[1], rtol=0.15)
