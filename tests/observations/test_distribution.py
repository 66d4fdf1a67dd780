"""Laplace and Student's t errors: in twins, in likelihoods, and where they are refused."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from posteriors import DENSITIES
from scipy import stats
from scipy.special import softmax

import daenkit as dk
from daenkit.base.streams import Purpose, stream

from support import analyses, configured


def errors_of(keys):
    line = f"model=linear model.size=5000 filter=free obs.stride=1 obs.sigma=3 cycles=1 {keys}"
    datum = next(dk.assimilate(configured(line))).datum
    return (datum.observation.values - datum.truth) / 3


@pytest.mark.parametrize("name", DENSITIES)
def test_twins_draw_from_the_distribution_whose_deviation_is_sigma(name):
    errors = errors_of(f"obs.distribution={name}")
    fits = {other for other, law in DENSITIES.items() if stats.kstest(errors, law.cdf)[1] > 0.001}
    assert fits == {name}
    assert DENSITIES[name].std() == pytest.approx(1)


def test_the_degrees_of_freedom_shape_the_draws():
    errors = errors_of("obs.distribution=student_t obs.degrees=2.5")
    assert stats.kstest(errors, stats.t(2.5, scale=0.2**0.5).cdf)[1] > 0.001


def test_gaussian_twins_keep_their_draws():
    draws = stream(0, Purpose.OBSERVATION_ERRORS).standard_normal(5000)
    assert_allclose(errors_of(""), draws, atol=1e-12)


@pytest.fixture
def measured(tmp_path):
    rows = "1,0,0.4,0.5\n1,1,,1\n1,2,-0.8,2\n1,3,500,1\n1,4,2.5,0.7\n1,5,1,1\n"
    (tmp_path / "y.csv").write_text(f"time,index,value,sigma\n{rows}")
    return f"model=linear model.size=6 obs=file obs.path={tmp_path / 'y.csv'} obs.reject=5"


@pytest.mark.parametrize("name", ["laplace", "student_t"])
@pytest.mark.parametrize("method", ["pf", "lnetf filter.cutoff=1e9 filter.error_inflation=1"])
def test_the_likelihood_is_that_of_the_values_left_in_the_users_units(name, method, measured):
    scaled = "'model.variables={a:{scale:7}}' obs.withhold=0.1"
    line = f"{measured} {scaled} obs.distribution={name} filter={method}"
    datum, forecast, analysis = next(dk.assimilate(configured(line)))
    left, x = datum.observation, forecast.members
    assert (left.size, left.rejected, left.withheld.size) == (3, 1, 1)
    z = (left.values - left.operator(x)) / np.sqrt(left.error.diagonal)
    assert_allclose(analysis.mean, softmax(DENSITIES[name].logpdf(z).sum(axis=1)) @ x)


@pytest.mark.parametrize("method", ["pf", "lnetf", "rhf"])
def test_heavy_tails_discount_an_outlier(method, tmp_path):
    (tmp_path / "y.csv").write_text("time,index,value\n0,0,30\n")
    line = f"model=linear model.size=1 obs=file obs.path={tmp_path / 'y.csv'} obs.sigma=1 "
    line += f"prior.mean=0 prior.variance=1 N_ens=200 filter={method} obs.distribution="
    robust, misled = (analyses(configured(line + name))[0] for name in ("student_t", "gaussian"))
    assert abs(robust) < 0.4 < 1 < misled


def test_a_gaussian_filter_takes_the_variance(measured):
    lines = (f"{measured} filter=etkf obs.distribution={name}" for name in ("gaussian", "laplace"))
    assert_array_equal(*(analyses(configured(line)) for line in lines))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("obs.distribution=laplace obs.correlation_length=2", "is for independent errors"),
        ("obs.distribution=student_t obs.degrees=2", "obs.degrees=2 is not valid"),
    ],
)
def test_what_has_no_meaning_is_refused(keys, message):
    with pytest.raises(dk.InputError, match=message):
        configured(f"model=linear filter=pf {keys}")


def test_a_users_network_keeps_its_own_use_of_these_names():
    class Sector(dk.RegularNetwork):
        degrees: float = 1.0
        distribution: str = "even"

    usual = configured("model=linear filter=pf cycles=2")
    own, plain = (dataclasses.replace(usual, obs=kind()) for kind in (Sector, dk.RegularNetwork))
    assert {"degrees": 1.0, "distribution": "even"}.items() <= own.obs.settings().items()
    assert_array_equal(analyses(own), analyses(plain))
