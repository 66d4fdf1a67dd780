"""Strong-constraint 4D-Var with a static background covariance, in a sliding window."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from daenkit.assimilation.background import snapshot_count, static_root
from daenkit.assimilation.belief import Belief, Gaussian
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.search_spaces import STATIC_SCALE, SearchSpace
from daenkit.assimilation.smoother import Smoother, lag_setting
from daenkit.assimilation.stretch import Stretch
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting, with_settings
from daenkit.linalg.covariance import Diagonal, LowRankPlus
from daenkit.linalg.dense import symmetric_eigen
from daenkit.linalg.descent import Point, descend
from daenkit.linalg.shifted_gram import ShiftedGram
from daenkit.models.adjoint import check_adjoint
from daenkit.models.model import Model
from daenkit.observations.observation import Observation

_CARRIED = 64
"""With an adjoint: the modes of B that the tangent carries, to precondition and for the spread."""


@dataclass(eq=False)
class Fitted(Gaussian):
    """The end of the model's path from `start` over `stretch`."""

    covariance: LowRankPlus
    """The carried modes, and the variances of the other modes of B as they are."""
    start: Vector = field(kw_only=True)
    modes: Matrix = field(kw_only=True)
    """The carried modes at the start."""
    stretch: Stretch = field(kw_only=True)
    background: Matrix = field(kw_only=True)
    """Rows F with F' F = B, the largest first."""


class Var4D(Smoother):
    """Fits the state `lag` cycles back, x = x_b + v F, so that its path meets the newest data:

    J(v) = |v|^2 / 2 + |y - H(M(x))|^2 / 2, where the second norm is that of R^-1.
    """

    name = "var4d"
    estimates_parameters = False

    lag: int | None = lag_setting(1)
    scale: float = setting(0.02, "B is this times filter.background.", above=0)
    background: Literal["climate", "identity"] = setting(
        "climate", "B over filter.scale: the covariance of a free run, or the identity."
    )
    adjoint: bool = setting(
        True,
        "Take gradients by the model's adjoint, if it has one. Otherwise B is cut to the subspace, "
        "whose modes the tangent carries.",
    )
    max_iterations: int = setting(20, "The most quasi-Newton steps in one analysis.", at_least=1)
    tolerance: float = setting(
        0.01, "Stop at a step shorter than this, in deviations of the posterior.", at_least=0
    )

    @property
    def uses_subspace(self) -> bool:  # type: ignore[override]
        return not self.adjoint

    @property
    def diagnostics(self) -> dict[str, str]:
        return {"iterations": "quasi-Newton steps of the analysis"}

    def suited_to(self, model: Model) -> "Var4D":
        return self if model._has_adjoint else with_settings(self, adjoint=False)

    def check(self, problem: Problem) -> None:
        if not self.adjoint:
            return
        check_adjoint(problem.given_model)
        d, m = problem.grid.state_size, problem.obs.capacity(problem.model)
        rows = d if self.background == "identity" else snapshot_count(problem)
        require_memory(
            4 * rows * d + 4 * _CARRIED * m,
            f"{self} with {rows} modes of {problem.model}",
            "Set filter.adjoint=false, to work in the subspace.",
        )

    def search_space(self, problem: Problem) -> SearchSpace:
        return STATIC_SCALE

    def start(self, problem: Problem) -> Fitted:
        F, mean = math.sqrt(self.scale) * self._modes(problem), problem.initial.mean
        modes, rest = np.split(F, [_CARRIED if self.adjoint else len(F)])
        covariance = LowRankPlus(modes, Diagonal(np.einsum("ij,ij->j", rest, rest)))
        return Fitted(mean, covariance, start=mean, modes=modes, stretch=Stretch(), background=F)

    def _modes(self, problem: Problem) -> Matrix:
        grid = problem.grid
        if self.background == "identity":
            rows = np.eye(grid.state_size) if self.adjoint else problem.basis.vectors
            return rows if grid.land is None else rows * ~grid.land
        if self.adjoint:
            F = static_root(problem)
        elif np.isfinite(variances := problem.basis.eigenvalues[: problem.basis.rank]).all():
            return np.sqrt(np.maximum(variances, 0))[:, None] * problem.basis.vectors
        else:
            F = static_root(problem) @ problem.basis.vectors.T @ problem.basis.vectors
        rank = min(F.shape) if self.adjoint else problem.basis.rank
        return symmetric_eigen(F @ F.T)[1][:rank] @ F

    def forecast(self, belief: Fitted, window: Window, problem: Problem) -> Fitted:
        start = belief.start if len(belief.stretch) else belief.mean
        stretch, dropped = belief.stretch.slid(window, self.lag)
        if dropped:
            start = problem.advance(start[None], next(iter(belief.stretch), window))[0]
        modes = belief.background[: len(belief.modes)]
        *_, (mean, carried) = stretch.tangents(start, modes, problem)
        covariance = LowRankPlus(carried, belief.covariance.base)
        return Fitted(
            mean,
            covariance,
            start=start,
            modes=modes,
            stretch=stretch,
            background=belief.background,
        )

    def analyse(self, belief: Fitted, observation: Observation, problem: Problem) -> Fitted:
        """The Hessian along the forecast's path preconditions the descent, and gives the spread."""
        if not observation.size:
            return belief
        F, X, R = belief.background, belief.covariance.factor, observation.error
        first = belief.start if len(belief.stretch) else belief.mean
        hessian = ShiftedGram.of(R.whiten(observation.operator.linearised(belief.mean)(X)))

        def cost(v: Vector) -> Point[Vector]:
            """J, its gradient and the path's end."""
            start = first + v @ F
            if self.adjoint:
                path = list(belief.stretch.path(start[None], problem))
                end = path[-1][0]
            elif v.any():
                *_, (end, carried) = belief.stretch.tangents(start, F, problem)
            else:
                end, carried = belief.mean, X
            end = problem.nearest(end, belief.mean)
            misfit = observation.values - observation.operator(end)
            if not np.isfinite(misfit).all():
                return Point(math.inf, v, end)
            weighted = R.solve(misfit)
            pull = observation.operator.linearised(end).adjoint(weighted)
            pull = (
                F @ belief.stretch.adjoint(path, pull, problem) if self.adjoint else carried @ pull
            )
            return Point((v @ v + misfit @ weighted) / 2, v - pull, end)

        def root(v: Vector) -> Vector:
            return np.append(hessian.power(-0.5, v[: len(X)]), v[len(X) :])

        v, end, steps = descend(cost, root, len(F), self.max_iterations, self.tolerance)
        return dataclasses.replace(
            belief,
            mean=end,
            covariance=LowRankPlus(hessian.power(-0.5, X), belief.covariance.base),
            diagnostics={"iterations": steps},
            start=first + v @ F,
            modes=hessian.power(-0.5, belief.modes),
        )

    def smoothed(
        self, last: Fitted, kept: Sequence[None], ages: range, problem: Problem
    ) -> Iterator[tuple[int, Belief]]:
        younger = range(len(last.stretch), ages.start - 1, -1)
        path = zip(younger, last.stretch.tangents(last.start, last.modes, problem), strict=False)
        rest = last.covariance.base
        return ((age, Gaussian(x, LowRankPlus(X, rest))) for age, (x, X) in path if age in ages)
