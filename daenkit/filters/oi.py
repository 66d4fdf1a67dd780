"""Optimal interpolation: each cycle's data are analysed against the climate."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daenkit.assimilation.background import (
    factor_gain,
    snapshot_count,
    snapshots_setting,
    static_root,
)
from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.filter import Filter
from daenkit.assimilation.land import held
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.search_spaces import SearchSpace
from daenkit.assimilation.tapered_gain import Tapered
from daenkit.assimilation.tapers import Solver, taper_floats, taper_for
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.intervals import Interval
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.linalg.covariance import LowRank
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator
from daenkit.observations.reach import Cutoff, cutoff_setting, cutoff_text

_BLOCK = 64
"""Columns of (H B H' + R)^-1 that are held at once."""

Update = tuple[Callable[[Vector], Vector], LowRank]
"""The gain, and the analysis covariance."""


@dataclass(eq=False)
class ClimateBelief(Gaussian):
    """A Gaussian, with the climate from which every analysis starts."""

    climate: Gaussian = field(kw_only=True)


class OptimalInterpolation(Filter):
    """The Kalman update of the climate's mean and covariance. It makes no forecast."""

    name = "oi"
    estimates_parameters = False

    scale: float = setting(1.0, "B is this times the covariance of the snapshots.", above=0)
    snapshots: int | None = snapshots_setting()
    cutoff: Cutoff | None = cutoff_setting()

    def check(self, problem: Problem) -> None:
        count, m = snapshot_count(problem, self.snapshots), problem.obs.capacity(problem.model)
        floats = 5 * count * (problem.grid.state_size + m)
        require_memory(
            floats, f"{self} with {count} snapshots of {problem.model}", "Lower filter.snapshots."
        )
        if self.cutoff is not None:
            problem.grid.require_spatial("filter.cutoff", "Leave it out.")
            require_memory(
                floats + taper_floats(m, problem.grid, self.cutoff),
                f"filter.cutoff={cutoff_text(self.cutoff)} with {m} observations",
                "Lower the cutoff, or leave it out.",
            )

    def search_space(self, problem: Problem) -> SearchSpace:
        return {"filter.scale": Interval(0.01, 10.0)}

    def start(self, problem: Problem) -> ClimateBelief:
        B = LowRank(math.sqrt(self.scale) * static_root(problem, self.snapshots))
        climate = Gaussian(problem.free_run.climate()[0].copy(), B)
        return ClimateBelief(climate.mean, B, climate=climate)

    def forecast(self, belief: ClimateBelief, window: Window, problem: Problem) -> ClimateBelief:
        climate, time = belief.climate, window.time + window.steps * problem.model.dt
        if (seasonal := problem.free_run.moving_mean(time)) is not None:
            climate = Gaussian(seasonal, climate.covariance)
        mean = held(climate, belief, problem.grid.land).mean
        return ClimateBelief(mean, climate.covariance, climate=climate)

    def analyse(
        self, belief: ClimateBelief, observation: Observation, problem: Problem
    ) -> ClimateBelief:
        """x + B H' (H B H' + R)^-1 (y - H(x)), with H linearised at the climate's mean x."""
        if not observation.size:
            return belief
        update = functools.partial(self._update, belief, observation, problem)
        is_fixed = (
            isinstance(observation.operator, LinearOperator)
            or problem.free_run.moving_mean(0.0) is None
        )
        K, covariance = observation.remember(self, update) if is_fixed else update()
        mean = belief.mean + K(observation.values - observation.operator(belief.mean))
        return ClimateBelief(mean, covariance, climate=belief.climate)

    def _update(self, belief: Any, observation: Observation, problem: Problem) -> Update:
        F = belief.covariance.factor
        observed = observation.operator.linearised(belief.mean)(F)
        if self.cutoff is None:
            K = factor_gain(F, observed, observation.error)
            return K, LowRank(K.contract(F))
        if len(F) == 1:
            F, observed = (np.pad(rows, ((0, 1), (0, 0))) for rows in (F, observed))
        # A taper takes rows for members, and divides their products by one less than their number.
        root = math.sqrt(len(F) - 1)
        taper = taper_for(observation.positions, problem.grid, self.cutoff)
        B = Tapered.of(taper, root * observed, root * F, problem.placeless_count)
        solve, cross = B.solver(observation.error), taper.cross_covariance(B.S, B.A)
        HE, E, before = B.HE, B.E, belief.variance
        after = before - _explained(cross, solve)
        if len(E):  # B H' is cross + E' HE.
            X = solve(HE)
            after -= np.vecdot(E.T, 2 * (cross @ X.T) + E.T @ (HE @ X.T))
        if (after < -1e-6 * before).any():
            raise IncompatibleError(
                f"filter.cutoff={cutoff_text(self.cutoff)} gives {self} negative variances: a "
                "taper is no correlation if it reaches over half a periodic axis, or if an "
                "observation has no place. Lower the cutoff, or leave it out."
            )
        shares = np.divide(after, before, out=np.zeros(len(after)), where=after > 0)
        # The variances are exact. The correlations, which have no small form, stay the climate's.

        def gain(innovation: Vector) -> Vector:
            weights = solve(innovation[None])[0]
            return cross @ weights + HE @ weights @ E

        return gain, LowRank(F * np.sqrt(shares))


def _explained(cross: Any, solve: Solver) -> Vector:
    """The diagonal of X S^-1 X', for the dense or sparse X = `cross` and the S of `solve`."""
    size, m = cross.shape
    if isinstance(cross, np.ndarray):
        return np.vecdot(cross, solve(cross))
    total, by_column = np.zeros(size), cross.tocsc()
    for start in range(0, m, _BLOCK):
        block = by_column[:, start : start + _BLOCK]
        rows = np.unique(block.indices)
        inverse: Matrix = solve(np.eye(block.shape[1], m, start))
        total[rows] += block[rows].multiply(cross[rows] @ inverse.T).sum(axis=1)
    return total
