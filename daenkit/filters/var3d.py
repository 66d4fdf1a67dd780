"""3D-Var with a static background covariance."""

import math
from dataclasses import dataclass, field

from daenkit.assimilation.background import (
    factor_gain,
    snapshot_count,
    snapshots_setting,
    static_root,
)
from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.filter import Filter
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.search_spaces import STATIC_SCALE, SearchSpace
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.svd_gain import SVDGain
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator


@dataclass(eq=False)
class StaticBelief(Gaussian):
    """A Gaussian, with the covariance B that every forecast is given."""

    background: LowRank = field(kw_only=True)


class Var3D(Filter):
    """The Kalman update, with a multiple of the climate's covariance for that of the forecast."""

    name = "var3d"
    estimates_parameters = False

    scale: float = setting(0.02, "B is this times the covariance of the snapshots.", above=0)
    snapshots: int | None = snapshots_setting()

    def check(self, problem: Problem) -> None:
        count, m = snapshot_count(problem, self.snapshots), problem.obs.capacity(problem.model)
        require_memory(
            5 * count * (problem.grid.state_size + m),
            f"{self} with {count} snapshots of {problem.model}",
            "Lower filter.snapshots.",
        )

    def search_space(self, problem: Problem) -> SearchSpace:
        return STATIC_SCALE

    def start(self, problem: Problem) -> StaticBelief:
        B = LowRank(math.sqrt(self.scale) * static_root(problem, self.snapshots))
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


def _update(belief: StaticBelief, observation: Observation) -> tuple[SVDGain, LowRank]:
    """The gain K and the analysis covariance (I - K H) B."""
    F, H = belief.background.factor, observation.operator.linearised(belief.mean)
    K = factor_gain(F, H(F), observation.error)
    return K, LowRank(K.contract(F))
