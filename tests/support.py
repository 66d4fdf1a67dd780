"""Set-ups and dense oracles that many tests share."""

import functools
import shlex
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

import daenkit as dk
from daenkit.config.catalogue import options
from daenkit.config.compose import Composer
from daenkit.config.expansion import make_plan
from daenkit.linalg.taper import gaspari_cohn
from daenkit.twin.plain_config import from_config

ROOT = Path(__file__).parent.parent
FILTERS = list(options("filter"))
MODELS = list(options("model"))


@functools.cache
def _composer():
    return Composer()


def configured(line):
    """The experiment that `daenkit run LINE` would run."""
    return from_config(make_plan(_composer(), shlex.split(line), multirun=False).jobs[0].config)


def linear_twin(filter, size=8, **settings):
    """A small linear-Gaussian twin, with a full basis for the filters that take one."""
    defaults = {
        "model": dk.Linear(size=size, noise=0.05),
        "obs": dk.RegularNetwork(stride=2, sigma=0.3),
        "subspace": dk.PCA(r=size, snapshots=100),
        "prior": dk.Prior(mean=0.5, variance=2.0),
        "cycles": 12,
    }
    return dk.Experiment(filter=filter, **defaults | settings)


def analyses(experiment, repeat=0):
    """The analysis means and variances of one twin, each (cycle, state)."""
    beliefs = [cycle.analysis for cycle in dk.assimilate(experiment, repeat)]
    return np.array([b.mean for b in beliefs]), np.array([b.variance for b in beliefs])


def median_score(line, out, score="rmse"):
    """The median over five twins of a score's time mean."""
    result = dk.run(configured(f"repeats=5 save.fields=false {line}"), out, threads=1)
    return np.median(np.nan_to_num(result.per_repeat[f"mean_{score}"], nan=np.inf))


def kalman_update(mean, C, H, R, y):
    """The textbook update, with explicit inverses."""
    K = C @ H.T @ np.linalg.inv(H @ C @ H.T + R)
    return mean + K @ (y - H @ mean), C - K @ H @ C


def random_covariance(rng, size):
    root = rng.standard_normal((size, size))
    return root @ root.T / size + 0.2 * np.eye(size)


def ring_taper(size, cutoff):
    """The taper between all points of a ring."""
    gaps = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    return gaspari_cohn(np.minimum(gaps, size - gaps), cutoff)


def observation_of(indices, size, R, values):
    """An observation of the variables `indices` of a ring; R is a matrix or variances."""
    indices, R = np.asarray(indices), np.asarray(R, dtype=float)
    error = dk.Dense(R) if R.ndim == 2 else dk.Diagonal(R)
    positions = dk.Grid.ring(size).positions(indices)
    return dk.Observation(np.asarray(values, float), dk.Selection(indices, size), error, positions)


def assert_tangent_matches_differences(model, steps=3, rtol=1e-6, step=1e-5):
    rng = np.random.default_rng(0)
    state = model.initial_state(rng)
    directions = rng.standard_normal((3, len(state)))
    advanced, products = model.tangent(state, directions, 0.0, steps)
    ahead, behind = (model.advance(state + h * directions, 0.0, steps) for h in (step, -step))
    np.testing.assert_allclose(advanced, model.advance(state[None], 0.0, steps)[0], rtol=1e-10)
    error = np.linalg.norm(products - (ahead - behind) / (2 * step))
    assert error < rtol * np.linalg.norm(products)


def assert_adjoint_matches_tangent(model, steps=3, time=0.0):
    rng = np.random.default_rng(0)
    state = model.initial_state(rng)
    directions, gradients = rng.standard_normal((2, 3, len(state)))
    before = state.copy(), gradients.copy()
    forwards = gradients @ model.tangent(state, directions, time, steps)[1].T
    backwards = model.adjoint(state, gradients, time, steps) @ directions.T
    assert model._has_adjoint
    assert np.abs(backwards - forwards).max() < 1e-12 * np.abs(forwards).max()
    assert np.array_equal(state, before[0]) and np.array_equal(gradients, before[1])


def same_numbers(first, second):
    """Whether two results agree bit for bit in everything but their timings."""
    names = first.variables - {"seconds", "model_seconds", "status"}
    return (
        first.variables == second.variables
        and first.status == second.status
        and all(np.array_equal(first[name], second[name], equal_nan=True) for name in names)
    )


def exact_trajectory(experiment, lag=None):
    """The posterior means and variances (cycle, state) of a linear twin, from dense solves.

    The prior of the whole trajectory is written out, and each cycle is conditioned on all data
    up to `lag` cycles later.
    """
    problem = experiment.problem().plain
    data = [cycle.datum for cycle in dk.assimilate(experiment)]
    model, d, n = problem.model, problem.grid.state_size, len(data)
    mean, rows, means, factor = problem.initial.mean, np.eye(d, (n + 1) * d), [], []
    sources = [problem.initial.covariance.dense()]
    for k, datum in enumerate(data):
        M = model.advance(np.eye(d), *datum.window).T
        mean, rows = M @ mean, M @ rows + np.eye(d, (n + 1) * d, (k + 1) * d)
        Q = problem.model_error(experiment.filter.beta, datum.window.steps).dense()
        sources.append(Q * bool(datum.window.steps))
        means.append(mean), factor.append(rows)
    mean, L = np.concatenate(means), np.vstack(factor)
    C = L @ block_diag(*sources) @ L.T

    @functools.cache
    def given(count):
        seen = [datum.observation for datum in data[:count]]
        H = block_diag(*(o.operator(np.eye(d)).T for o in seen), np.empty((0, (n - count) * d)))
        R, y = block_diag(*(o.error.dense() for o in seen)), [o.values for o in seen]
        m, P = kalman_update(mean, C, H, R, np.concatenate(y))
        return m.reshape(n, d), P.diagonal().reshape(n, d)

    counts = [n if lag is None else min(k + 1 + lag, n) for k in range(n)]
    return tuple(np.array([given(c)[part][k] for k, c in enumerate(counts)]) for part in (0, 1))


def smoothed(experiment, repeat=0):
    """The smoothed means and variances of one twin, each (cycle, state)."""
    beliefs = [each.belief for each in dk.smooth(experiment, repeat)]
    return np.array([b.mean for b in beliefs]), np.array([b.variance for b in beliefs])
