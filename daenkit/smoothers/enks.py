"""The ensemble Kalman smoother, in square-root form."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daenkit.assimilation.adjustments import Pending, rotated
from daenkit.assimilation.belief import Belief, Ensemble
from daenkit.assimilation.ensemble import add_model_error
from daenkit.assimilation.inflation import inflated
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.smoother import Smoother, lag_setting
from daenkit.assimilation.square_root import whitened
from daenkit.base.arrays import Array
from daenkit.filters.etkf import ETKF, transformed
from daenkit.observations.observation import Observation


@dataclass(eq=False)
class Trailing(Ensemble):
    earlier: Array = field(kw_only=True)
    """Each member's states in the cycles before (member, cycle, state), the oldest first."""


class EnKS(Smoother, ETKF):
    """The ETKF, whose weights also mix the members' earlier states. Those are not inflated."""

    name = "enks"

    lag: int | None = lag_setting(4)

    def floats_a_cycle(self, problem: Problem) -> int:
        return 5 * self.N_ens * problem.grid.state_size

    def start(self, problem: Problem) -> Trailing:
        members = super().start(problem).members
        return Trailing(members, earlier=np.empty((len(members), 0, members.shape[1])))

    def forecast(self, belief: Any, window: Window, problem: Problem) -> Trailing:
        states = np.concatenate([belief.earlier, belief.members[:, None]], axis=1)
        dropped = 0 if self.lag is None else max(states.shape[1] - self.lag, 0)
        members = problem.advance(belief.members, window)
        add_model_error(members, self.beta, window, problem)
        return Trailing(members, earlier=states[:, dropped:])

    def conditioned(self, belief: Any, observation: Observation, problem: Problem) -> Any:
        if not observation.size:
            return belief
        paths = np.concatenate([belief.earlier, belief.members[:, None]], axis=1)
        anomalies = paths.reshape(len(paths), -1)
        anomalies -= (mean := anomalies.sum(axis=0) / len(paths))
        departures = transformed(anomalies, whitened(belief, observation))
        if self.rotate:
            departures = rotated(departures, problem.rng)
        paths = (mean + departures).reshape(paths.shape)
        return Pending(lambda by: Trailing(inflated(paths[:, -1], by), earlier=paths[:, :-1]))

    def smoothed(
        self, last: Trailing, kept: Sequence[None], ages: range, problem: Problem
    ) -> Iterator[tuple[int, Belief]]:
        return ((age, Ensemble(last.earlier[:, -age])) for age in ages)
