"""Optimal interpolation, against the dense Kalman update of the climate."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import daenkit as dk

from support import configured, kalman_update, ring_taper

SMALL = "model=lorenz96 cycles=2 filter=oi filter.snapshots=30"


@pytest.mark.parametrize(
    ("size", "cutoff", "extra"),
    [
        (10, "null", "obs.stride=2"),
        (10, "null", "obs.operator=square obs.correlation_length=3"),
        (10, 4, "obs.operator=square"),
        (40, 7, "obs.stride=3 obs.correlation_length=3"),
        (40, 7, "obs=random obs.count=9"),
        (660, 7, "obs.stride=2"),
    ],
)
def test_each_analysis_is_the_kalman_update_of_the_tapered_climate(size, cutoff, extra):
    line = f"{SMALL} model.size={size} filter.cutoff={cutoff} filter.scale=0.7"
    network = "" if "obs=" in extra else "obs=regular"
    experiment = configured(f"{line} {network} {extra}")
    run = experiment.problem().free_run
    x, B = run.climate()[0], 0.7 * np.cov(run.snapshots(30, seed=0).T)
    B *= 1 if cutoff == "null" else ring_taper(size, cutoff)
    for datum, forecast, analysis in dk.assimilate(experiment):
        seen = datum.observation
        H = seen.operator.linearised(x)(np.eye(size)).T
        y = seen.values - seen.operator(x) + H @ x
        mean, covariance = kalman_update(x, B, H, seen.error.dense(), y)
        assert_array_equal(forecast.mean, x)
        assert_allclose(forecast.variance, B.diagonal())
        assert_allclose(analysis.mean, mean, atol=1e-9)
        assert_allclose(analysis.variance, covariance.diagonal(), atol=1e-9)


def test_no_forecast_is_run(tmp_path):
    assert not dk.run(configured(SMALL), tmp_path).per_repeat["model_runs"].any()


def test_a_single_variable_may_have_a_cutoff():
    line = "model=linear model.size=1 filter=oi cycles=1"
    plain, tapered = (
        next(dk.assimilate(configured(f"{line} {k}"))) for k in ("", "filter.cutoff=2")
    )
    assert_allclose(tapered.analysis.mean, plain.analysis.mean)
    assert_allclose(tapered.analysis.variance, plain.analysis.variance)


def test_a_taper_that_gives_negative_variances_is_refused():
    line = "model=lorenz2 filter=oi filter.snapshots=30 filter.cutoff=240 obs.sigma=0.01 cycles=1"
    with pytest.raises(dk.IncompatibleError, match="negative variances.*Lower the cutoff"):
        list(dk.assimilate(configured(line)))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("model=lorenz63 filter.cutoff=2", "needs distances"),
        ("model=lorenz63 estimate.rho.sigma=1", "cannot estimate rho"),
        ("filter.snapshots=1000000000", "Lower filter.snapshots"),
    ],
)
def test_what_cannot_run_is_refused_at_once(line, message):
    with pytest.raises(dk.IncompatibleError, match=message):
        configured(f"filter=oi {line}")
