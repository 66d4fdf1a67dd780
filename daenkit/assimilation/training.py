"""The free run from which a filter learns, in its basis, before the first cycle."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Matrix
from daenkit.base.cache import Arrays, cached

_MOST_NUMBERS = 1 << 25
"""In the snapshots, unless the rank asks for more. A large state has fewer, further apart."""
SAMPLES_A_MODE = 4


def known_rank(problem: Problem) -> int:
    """The basis's rank as far as it is known without a fit: `subspace.energy` may give any."""
    subspace = problem.subspace
    return (subspace.r if subspace and subspace.energy is None else 1) + problem.parameter_count


def training_count(problem: Problem, rank: int, snapshots: int | None = None) -> int:
    """`snapshots`, or the number that suits the model and `rank`. It costs no model run."""
    room = _MOST_NUMBERS // problem.grid.state_size
    usual = min(problem.free_run.climate_cycles, room)
    is_record = problem.given_model._fitted_history is not None
    return snapshots or max(usual, 2 if is_record else SAMPLES_A_MODE * rank + 1)


@dataclass(eq=False)
class Training:
    """The run is made at most once, and only if some fit is missing from the cache."""

    problem: Problem
    snapshots: int | None = None

    @property
    def count(self) -> int:
        return training_count(self.problem, self.problem.basis.rank, self.snapshots)

    @property
    def spacing(self) -> int:
        return max(1, self.problem.free_run.climate_cycles // self.count)

    @cached_property
    def states(self) -> Matrix:
        """Do not change them."""
        return self.problem.free_run.snapshots(self.count, 0, self.spacing)

    def time_of(self, snapshot: int) -> float:
        run = self.problem.free_run
        return (snapshot + 1) * self.spacing * run.interval * run.model.dt

    def fitted(self, kind: str, key: Any, fit: Callable[[], Arrays]) -> Arrays:
        """`fit()` through the disk cache. `key` is what else it depends on."""
        basis = hashlib.sha256(np.ascontiguousarray(self.problem.basis.vectors).data).hexdigest()
        return cached(kind, [self.problem.free_run.fingerprint(), self.count, basis, key], fit)
