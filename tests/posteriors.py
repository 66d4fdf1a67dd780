"""Exact posteriors for the tests of the non-Gaussian filters."""

import numpy as np
from scipy import stats

import daenkit as dk

from support import kalman_update, linear_twin, random_covariance

DENSITIES = {
    "gaussian": stats.norm(),
    "laplace": stats.laplace(scale=0.5**0.5),
    "student_t": stats.t(4, scale=0.5**0.5),
}
"""Those of variance 1, by SciPy."""


def mild_twin(method, **obs):
    """Three cycles of a linear twin with a full Q, and their exact means and variances."""
    Q = random_covariance(np.random.default_rng(0), 4) / 3
    experiment = linear_twin(
        method,
        size=4,
        obs=dk.RegularNetwork(stride=2, sigma=1.0, **obs),
        prior=dk.Prior(mean=0.0, variance=1.0),
        model_error=dk.ModelError(covariance=Q.tolist()),
        cycles=3,
    )
    M = experiment.model.advance(np.eye(4), 0.0, 1).T
    mean, C, exact, found = np.zeros(4), np.eye(4), [], []
    for datum, _, analysis in dk.assimilate(experiment):
        R, y = datum.observation.error.dense(), datum.observation.values
        mean, C = kalman_update(M @ mean, M @ C @ M.T + Q, np.eye(4)[[0, 2]], R, y)
        exact.append((mean, C.diagonal()))
        found.append((analysis.mean, analysis.variance))
    return np.moveaxis(found, 1, 0), np.moveaxis(exact, 1, 0)


def pushed(x, t, dt, push=1.0, idle=0.0):
    return 0.5 * x + push


def last_parameters(method):
    """The means and variances of `push` and `idle` after eight cycles, found and exact."""
    experiment = dk.Experiment(
        model=dk.Custom(step=pushed, size=1, dt=1, spin_up=0),
        obs=dk.RegularNetwork(sigma=1.0),
        filter=method,
        estimate={"push": {"mean": 0.5, "sigma": 1.0}, "idle": {"mean": 3.0, "sigma": 0.5}},
        cycles=8,
    )
    M = np.array([[0.5, 1, 0], [0, 1, 0], [0, 0, 1]])
    mean, C = np.array([0, 0.5, 3]), np.diag([1, 1, 0.25])
    for cycle in dk.assimilate(experiment):
        C, y = M @ C @ M.T + np.diag([method.beta, 0, 0]), cycle.datum.observation.values
        mean, C = kalman_update(M @ mean, C, np.eye(1, 3), np.eye(1), y)
    last = cycle.analysis
    return (last.parameter_mean, last.parameter_variance), (mean[1:], C.diagonal()[1:])
