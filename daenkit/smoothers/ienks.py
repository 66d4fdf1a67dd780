"""The iterative ensemble Kalman smoother (Bocquet and Sakov), in square-root form."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daenkit.assimilation.adjustments import rotated
from daenkit.assimilation.belief import Belief, Ensemble
from daenkit.assimilation.ensemble import add_model_error
from daenkit.assimilation.finite_size import coefficients, finite_size_setting
from daenkit.assimilation.inflation import inflated
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.smoother import Smoother, lag_setting
from daenkit.assimilation.square_root import whitened
from daenkit.assimilation.stretch import Stretch
from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.settings import setting
from daenkit.filters.etkf import ETKF
from daenkit.linalg.shifted_gram import ShiftedGram
from daenkit.observations.observation import Observation


@dataclass(eq=False)
class Caused(Ensemble):
    """Members at the end of a stretch, with what leads to them."""

    causes: Array = field(kw_only=True)
    """(member, cause, state): the state at the stretch's start, and then any model errors."""
    stretch: Stretch = field(kw_only=True)

    def path(self, problem: Problem) -> Iterator[Matrix]:
        if not len(self.stretch):
            return iter([self.members])
        start = problem.confined(Ensemble(self.causes[:, 0])).members
        assert start is not None
        return self.stretch.path(start, problem, self.causes[:, 1:])

    def inflated(self, factor: float | Vector) -> "Caused":
        if (belief := super().inflated(factor)) is self:
            return self
        causes = self.causes.copy()
        causes[:, 0] = inflated(causes[:, 0].copy(), factor)
        return dataclasses.replace(self, members=belief.members, causes=causes)


class IEnKS(Smoother, ETKF):
    """Fits the members at the start of a stretch of `lag` cycles to the data at its end.

    Each member's draws of the model error are mixed by the same weights as its start. On a linear
    problem it is the EnKS.
    """

    name = "ienks"
    loses_tiny_errors = "always"  # type: ignore[assignment]
    vague_limits = 1e11, 1e13

    lag: int | None = lag_setting(1)
    max_iterations: int = setting(10, "The most Gauss-Newton steps in one analysis.", at_least=1)
    tolerance: float = setting(
        0.01, "Stop at a step shorter than this, in deviations of the posterior.", at_least=0
    )
    finite_size: float | None = finite_size_setting(None)

    @property
    def diagnostics(self) -> dict[str, str]:
        return super().diagnostics | {"iterations": "Gauss-Newton steps of the analysis"}

    def floats_a_cycle(self, problem: Problem) -> int:
        return 6 * self.N_ens * problem.grid.state_size

    def start(self, problem: Problem) -> Caused:
        members = super().start(problem).members
        return Caused(members, causes=members[:, None], stretch=Stretch())

    def forecast(self, belief: Any, window: Window, problem: Problem) -> Caused:
        path = list(belief.path(problem))
        advanced = problem.advance(path[-1], window)
        errors = list(belief.causes[:, 1:].swapaxes(0, 1))
        if add_model_error(members := advanced.copy(), self.beta, window, problem):
            errors.append(members - advanced)
        stretch, dropped = belief.stretch.slid(window, self.lag)
        causes = np.stack([[*path, members][dropped], *errors[dropped:]], axis=1)
        return Caused(members, causes=causes, stretch=stretch)

    def conditioned(self, belief: Any, observation: Observation, problem: Problem) -> Caused:
        """Gauss-Newton steps on w, for the causes' mean plus w times their anomalies A.

        The members tried are w A + T A about that mean, with T = (z I + Y Y')^-1/2. So Y, the slope
        of the observations along A, is T^-1 times their whitened anomalies.
        """
        if not observation.size:
            return belief
        N, stretch = len(belief.members), belief.stretch
        causes = belief.causes if len(stretch) else belief.members[:, None]
        prior = Ensemble(causes.reshape(N, -1))
        A, w, ends = prior.anomalies, np.zeros(N), belief
        hessian = ShiftedGram(np.empty(0), np.empty((0, N)))
        for iteration in range(1, self.max_iterations + 1):
            data, earlier = whitened(ends, observation), hessian
            Y = earlier.power(0.5, data[:-1])
            hessian = self._with_prior(ShiftedGram.of(Y), w)
            gradient = Y @ data[-1] - hessian.shift * w
            w += (step := hessian.power(-1, gradient))
            departures = w @ A + hessian.power(-0.5, A)
            if iteration == self.max_iterations or (N - 1) * step @ gradient <= self.tolerance**2:
                break
            tried = (prior.mean + departures).reshape(causes.shape)
            *_, members = stretch.path(tried[:, 0], problem, tried[:, 1:])
            ends = Ensemble(problem.nearest(members, belief.mean))
        # The last step reaches the stretch's end along the slopes, without a further run.
        slopes = earlier.power(0.5, ends.anomalies)
        departures = np.hstack([departures, step @ slopes + hessian.power(-0.5, slopes)])
        if self.rotate:
            departures = rotated(departures, problem.rng)
        fitted = (prior.mean + departures[:, : A.shape[1]]).reshape(causes.shape)
        if (land := problem.grid.land) is not None:
            fitted = np.where(land, causes, fitted)
        members = ends.mean + departures[:, A.shape[1] :]
        return Caused(members, {"iterations": iteration}, causes=fitted, stretch=stretch)

    def _with_prior(self, gram: ShiftedGram, w: Vector) -> ShiftedGram:
        if self.finite_size is None:
            return gram
        e, c = coefficients(gram.eigenvalues, len(w), self.finite_size)
        return gram._replace(shift=c / (e + w @ w))

    def smoothed(
        self, last: Caused, kept: Sequence[None], ages: range, problem: Problem
    ) -> Iterator[tuple[int, Belief]]:
        younger = range(len(last.stretch), ages.start - 1, -1)
        path = zip(younger, last.path(problem), strict=False)
        return ((age, Ensemble(members)) for age, members in path if age in ages)
