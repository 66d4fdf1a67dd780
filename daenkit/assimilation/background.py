"""The climate's covariance as a factor, for the methods whose background does not evolve."""

import math
from typing import Any

import numpy as np

from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Matrix
from daenkit.base.cache import Arrays, cached
from daenkit.base.settings import setting
from daenkit.linalg.covariance import Covariance
from daenkit.linalg.svd_gain import SVDGain

_SMALL_STATE = 500
_SMALL_STATE_SNAPSHOTS = 8
"""How many times longer than its climate run a small model is sampled by default."""


def snapshots_setting() -> Any:
    doc = "States of a free run, a cycle apart. null suits the number to the model."
    return setting(None, doc, at_least=2)


def snapshot_count(problem: Problem, snapshots: int | None = None) -> int:
    """`snapshots`, or the number that suits the model. It costs no model run."""
    # Where a run is cheap, a longer one takes the sampling noise out of B.
    is_run = problem.given_model._fitted_history is None
    cheap = is_run and problem.model.climate_cycles and problem.grid.state_size <= _SMALL_STATE
    usual = max(problem.free_run.climate_cycles, 2)
    return snapshots or (_SMALL_STATE_SNAPSHOTS * usual if cheap else usual)


def static_root(problem: Problem, snapshots: int | None = None) -> Matrix:
    """Rows F with F'F the covariance of a free run, in the filter's units. Do not change them.

    There are no more rows than snapshots or variables. F is zero on land and for parameters.
    """
    count = snapshot_count(problem, snapshots)
    key = [problem.free_run.fingerprint(), count]
    return cached("background", key, lambda: _root(problem, count))["root"]


def kept_root(problem: Problem, snapshots: int | None = None) -> Matrix:
    """`static_root` for use in every cycle. It stays in memory as long as `problem` does."""
    return problem.remember(("static root", snapshots), lambda: static_root(problem, snapshots))


def factor_gain(F: Matrix, observed: Matrix, error: Covariance) -> SVDGain:
    """The gain K of B = F'F, where `observed` is F H'."""
    K = SVDGain(F, observed, error)
    if K.singular_values[0] > 1e10:
        raise np.linalg.LinAlgError("rounding in the most precise observations hides the others")
    return K


def _root(problem: Problem, count: int) -> Arrays:
    states = problem.free_run.snapshots(count, seed=0)
    count, size = states.shape  # A model's record may have fewer than were asked for.
    states -= states.mean(axis=0)
    states /= math.sqrt(count - 1)
    # These are constant, but their means are rounded.
    states[:, size - problem.parameter_count :] = 0.0
    if problem.grid.land is not None:
        states[:, problem.grid.land] = 0.0
    return {"root": np.asarray(np.linalg.qr(states, mode="r")) if count > size else states}
