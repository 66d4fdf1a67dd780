"""The hybrid filter, against its dense gain and the two filters that it mixes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import daenkit as dk

from support import analyses, configured, kalman_update, ring_taper

SMALL = "model=lorenz96 obs=regular N_ens=6 cycles=2"
STATIC = "filter.scale=0.3 filter.snapshots=12"


def hybrid_covariance(experiment, members, taper):
    share, run = experiment.filter.static_share, experiment.problem().free_run
    static = 0.3 * np.cov(run.snapshots(12, seed=0).T)
    return (1 - share) * taper * np.cov(members.T) + share * static


@pytest.mark.parametrize(
    "line",
    [
        "model.size=20 obs.stride=2",
        "model.size=20 obs.stride=2 obs.correlation_length=3",
        "model.size=40",
        "model.size=40 obs.correlation_length=3",
        "model.size=40 obs.sigma=1e-4",
        "model.size=660 obs.stride=2",
        "model=lorenz63",
    ],
)
def test_the_mean_is_the_kalman_update_with_the_mixed_covariance(line):
    is_ring = "63" not in line
    line = f"{SMALL} {line} filter.cutoff=5" if is_ring else f"{line} N_ens=6 cycles=2"
    experiment = configured(f"{line} filter=hybrid {STATIC} filter.static_share=0.3")
    size = experiment.model.grid.state_size
    for datum, forecast, analysis in dk.assimilate(experiment):
        B = hybrid_covariance(experiment, forecast.members, ring_taper(size, 5) if is_ring else 1)
        seen = datum.observation
        H, R = seen.operator(np.eye(size)).T, seen.error.dense()
        assert_allclose(analysis.mean, kalman_update(forecast.mean, B, H, R, seen.values)[0], 1e-7)


def test_the_members_spread_as_the_errors_of_that_gain_do():
    line = "model=linear model.size=6 obs.stride=2 obs.sigma=0.5 N_ens=20000 cycles=1"
    experiment = configured(f"{line} filter=hybrid {STATIC} filter.cutoff=3")
    ((datum, forecast, analysis),) = dk.assimilate(experiment)
    B = hybrid_covariance(experiment, forecast.members, ring_taper(6, 3))
    H, R = datum.observation.operator(np.eye(6)).T, datum.observation.error.dense()
    K = B @ H.T @ np.linalg.inv(H @ B @ H.T + R)
    kept = np.eye(6) - K @ H
    expected = kept @ np.cov(forecast.members.T) @ kept.T + K @ R @ K.T
    assert_allclose(np.cov(analysis.members.T), expected, atol=0.01)


@pytest.mark.parametrize("extra", ["", "obs.operator=square", "estimate.forcing.sigma=1"])
def test_without_a_static_share_it_is_the_localised_enkf(extra):
    line = f"{SMALL} filter.cutoff=5 {extra}"
    found = analyses(configured(f"{line} filter=hybrid filter.static_share=0"))
    assert_allclose(found, analyses(configured(f"{line} filter=enkf")), atol=1e-9)


@pytest.mark.parametrize("extra", ["", "obs.operator=square"])
def test_with_all_of_it_the_mean_moves_as_in_var3d(extra):
    experiment = configured(f"{SMALL} filter=hybrid {STATIC} filter.static_share=1 {extra}")
    method, problem = dk.Var3D(scale=0.3, snapshots=12), experiment.problem()
    for datum, forecast, analysis in dk.assimilate(experiment):
        background = method.start(problem).moved(forecast.mean, None)
        expected = method.analyse(background, datum.observation, problem).mean
        assert_allclose(analysis.mean, expected, atol=1e-9)


def pushed(x, t, dt, push=1.0):
    return 0.7 * np.roll(x, 1, axis=-1) + push


def test_a_parameter_has_the_kalman_update_with_the_rest_of_the_covariance_mixed():
    experiment = dk.Experiment(
        model=dk.Custom(step=pushed, shape=[8], periodic=True, dt=1, spin_up=0, climate_length=24),
        obs=dk.RegularNetwork(stride=2, sigma=0.5),
        filter=dk.Hybrid(N_ens=9, cutoff=3, scale=0.3, snapshots=12),
        estimate={"push": {"mean": 0.0, "sigma": 2.0}},
        cycles=1,
    )
    ((datum, forecast, analysis),) = dk.assimilate(experiment)
    joint = np.hstack([forecast.members, forecast.parameter_members])
    C, static = np.cov(joint.T), np.cov(experiment.problem().free_run.snapshots(12, seed=0).T)
    explained = np.outer(C[-1], C[-1]) / C[-1, -1]
    B = explained + 0.5 * np.pad(ring_taper(8, 3), (0, 1)) * (C - explained) + 0.5 * 0.3 * static
    H, y = np.eye(9)[:8:2], datum.observation.values
    mean, covariance = kalman_update(joint.mean(axis=0), B, H, 0.25 * np.eye(4), y)
    assert_allclose(np.append(analysis.mean, analysis.parameter_mean), mean, atol=1e-9)
    assert_allclose(analysis.parameter_variance, covariance[-1, -1], rtol=1e-6)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("model=lorenz63 filter.cutoff=2", "needs distances"),
        ("model=lorenz63 estimate.rho.sigma=1 filter.static_share=1", "Lower filter.static_share"),
        ("filter.snapshots=1000000000", "Lower filter.snapshots"),
    ],
)
def test_what_cannot_run_is_refused_at_once(line, message):
    with pytest.raises(dk.IncompatibleError, match=message):
        configured(f"filter=hybrid {line}")


def test_a_static_part_that_is_too_small_does_not_narrow_a_parameters_band():
    def last(method):
        model = dk.Custom(step=lambda x, t, dt, push=1.0: 0.5 * x + push, size=1, dt=1)
        experiment = dk.Experiment(
            model=model,
            obs=dk.IndexNetwork(indices=[0], sigma=0.3),
            filter=method,
            estimate={"push": {"mean": 0.0, "sigma": 1.0}},
            cycles=30,
        )
        return list(dk.assimilate(experiment))[-1].analysis.parameter_variance[0]

    exact = last(dk.EKF(beta=0.25))
    assert 0.9 * exact < last(dk.Hybrid(N_ens=200, beta=0.25, static_share=0.9)) < 3 * exact
