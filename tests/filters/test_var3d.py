"""3D-Var and climatology."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import configured, kalman_update

SMALL = "model=lorenz96 model.size=10 obs=regular obs.stride=2 cycles=3"


@pytest.mark.parametrize("count", [4, 50])
@pytest.mark.parametrize("extra", ["", "obs.correlation_length=3", "obs.operator=square"])
def test_var3d_is_the_kalman_update_with_the_scaled_covariance_of_a_free_run(count, extra):
    experiment = configured(
        f"{SMALL} filter=var3d filter.scale=0.3 filter.snapshots={count} {extra}"
    )
    B = 0.3 * np.cov(experiment.problem().free_run.snapshots(count, seed=0).T)
    for datum, forecast, analysis in dk.assimilate(experiment):
        x, seen = forecast.mean, datum.observation
        H = seen.operator.linearised(x)(np.eye(10)).T
        y = seen.values - seen.operator(x) + H @ x
        mean, covariance = kalman_update(x, B, H, seen.error.dense(), y)
        assert_allclose(forecast.covariance.dense(), B, atol=1e-11)
        assert_allclose(analysis.mean, mean, atol=1e-9)
        assert_allclose(analysis.covariance.dense(), covariance, atol=1e-9)


def test_climatology_is_the_climate_whatever_the_data():
    experiment = configured(f"{SMALL} filter=climatology")
    mean, variance = experiment.problem().free_run.climate()
    # The long-run mean and deviation of Lorenz 96 at a forcing of 8.
    assert_allclose([mean.mean(), np.sqrt(variance.mean())], [2.34, 3.64], rtol=0.05)
    for cycle in dk.assimilate(experiment):
        assert_array_equal(cycle.analysis.mean, mean)
        assert_array_equal(cycle.analysis.variance, variance)


@pytest.mark.parametrize("method", ["var3d filter.snapshots=20", "climatology"])
def test_no_state_by_state_matrix_is_held(method):
    list(dk.assimilate(configured(f"{SMALL} filter={method}")))  # Loads what is not to be counted.
    experiment = configured(f"{SMALL} model.size=3000 filter={method}")
    tracemalloc.start()
    list(dk.assimilate(experiment))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000**2 / 10
