"""3D-Var with a static background covariance."""

import math
from dataclasses import dataclass, field

import numpy as np

from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.filter import Filter
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Matrix
from daenkit.base.cache import Arrays, cached
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.svd_gain import SVDGain
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator

_SMALL_STATE = 500
_SMALL_STATE_SNAPSHOTS = 8
"""How many times longer than its climate run a small model is sampled by default."""


@dataclass(eq=False)
class StaticBelief(Gaussian):
    """A Gaussian, with the covariance B that every forecast is given."""

    background: LowRank = field(kw_only=True)


class Var3D(Filter):
    """The Kalman update, with a multiple of the climate's covariance for that of the forecast."""

    name = "var3d"
    estimates_parameters = False

    scale: float = setting(0.02, "B is this times the covariance of the snapshots.", above=0)
    snapshots: int | None = setting(
        None, "States of a free run, a cycle apart. null suits the number to the model.", at_least=2
    )

    def check(self, problem: Problem) -> None:
        count, m = self._count(problem), problem.obs.capacity(problem.model)
        require_memory(
            5 * count * (problem.grid.state_size + m),
            f"{self} with {count} snapshots of {problem.model}",
            "Lower filter.snapshots.",
        )

    def start(self, problem: Problem) -> StaticBelief:
        run, count = problem.free_run, self._count(problem)
        key = [run.fingerprint(), count]
        root = cached("background", key, lambda: _root(run.snapshots(count, seed=0)))["root"]
        B = LowRank(math.sqrt(self.scale) * root)
        return StaticBelief(problem.initial.mean, B, background=B)

    def forecast(self, belief: StaticBelief, window: Window, problem: Problem) -> StaticBelief:
        B = belief.background
        return StaticBelief(problem.advance(belief.mean[None], window)[0], B, background=B)

    def analyse(
        self, belief: StaticBelief, observation: Observation, problem: Problem
    ) -> StaticBelief:
        """x + B H' (H B H' + R)^-1 (y - H(x)), with H linearised at the forecast x."""
        if not observation.size:
            return belief
        if isinstance(observation.operator, LinearOperator):
            K, covariance = observation.remember(self, lambda: _update(belief, observation))
        else:
            K, covariance = _update(belief, observation)
        mean = belief.mean + K(observation.values - observation.operator(belief.mean))
        return StaticBelief(mean, covariance, background=belief.background)

    def _count(self, problem: Problem) -> int:
        # Where a run is cheap, a longer one takes the sampling noise out of B.
        cheap = problem.model.climate_cycles and problem.grid.state_size <= _SMALL_STATE
        usual = max(problem.free_run.climate_cycles, 2)
        return self.snapshots or (_SMALL_STATE_SNAPSHOTS * usual if cheap else usual)


def _root(snapshots: Matrix) -> Arrays:
    """Rows F with F'F the snapshots' covariance, no more of them than snapshots or variables."""
    count, size = snapshots.shape
    snapshots -= snapshots.mean(axis=0)
    snapshots /= math.sqrt(count - 1)
    return {"root": np.asarray(np.linalg.qr(snapshots, mode="r")) if count > size else snapshots}


def _update(belief: StaticBelief, observation: Observation) -> tuple[SVDGain, LowRank]:
    """The gain K and the analysis covariance (I - K H) B."""
    F, H = belief.background.factor, observation.operator.linearised(belief.mean)
    K = SVDGain(F, H(F), observation.error)
    if K.singular_values[0] > 1e10:
        raise np.linalg.LinAlgError("rounding in the most precise observations hides the others")
    return K, LowRank(K.contract(F))
