"""The beliefs of a reduced filter that allows for the error outside its subspace."""

from dataclasses import dataclass, field

import numpy as np

from daenkit.assimilation.adjustments import Pending
from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.replay import Past
from daenkit.assimilation.residual import GAMMA, Residual
from daenkit.assimilation.training import Training
from daenkit.assimilation.variance_fit import TRACES, VarianceFit
from daenkit.base.arrays import Matrix, Vector
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.dense import add_to_diagonal, square_root
from daenkit.observations.observation import Observation


@dataclass(eq=False)
class ResidualForecast(Gaussian):
    """Its covariance is P' S P + s C + w I, where S = `root`' `root` is `carried` + Q.

    Without a fitted Q, any error in the subspace that `carried` lacks would be put down to w. Its
    rough increments then make the error grow, until the filter diverges.
    """

    centre: Vector = field(kw_only=True)
    """The mean that the analysis starts from, which is another under the fixed centering."""
    carried: Matrix = field(kw_only=True)
    root: Matrix = field(kw_only=True)
    fit: VarianceFit = field(kw_only=True)

    @classmethod
    def of(
        cls, forecast: Gaussian, centre: Vector, carried: Matrix, before: Gaussian, problem: Problem
    ) -> "ResidualForecast":
        """`forecast` with the variances of the belief `before`, or with their first guess."""
        residual = residual_of(problem)
        if isinstance(before, ResidualAnalysis):
            fit = before.fit
        else:
            fit = VarianceFit.first(residual, problem.initial.variance)
        (q, s, w), shape = fit.values, residual.shape(GAMMA, problem.parameter_count)
        root = square_root(add_to_diagonal(carried.copy(), q * shape))
        parts = forecast.mean, residual.covariance(root, s, w), forecast.members
        return cls(*parts, centre=centre, carried=carried, root=root, fit=fit)

    def conditioned(self, observation: Observation, problem: Problem) -> Pending:
        residual, (_, s, w) = residual_of(problem), self.fit.values
        update = residual.update(self.centre, self.root, s, w, observation)
        # Model runs made `carried`, so a replay cannot tell what other variances would make of it.
        none = np.zeros(len(residual.P))
        past = Past(None, self.carried, 1.0, none, update.seen, update.innovation, none)
        fit = self.fit.after(past, residual.shape(GAMMA, problem.parameter_count))
        return Pending(
            lambda factor: ResidualAnalysis(
                *(self.centre + update.increment, update.covariance.scaled(factor)),
                diagnostics=dict(zip(TRACES, self.fit.values.tolist(), strict=True)),
                own=LowRank(factor * update.root @ residual.P),
                fit=fit,
            )
        )


@dataclass(eq=False)
class ResidualAnalysis(Gaussian):
    """Only the subspace's `own` part of its covariance is carried on, and gives the members."""

    own: LowRank = field(kw_only=True)
    fit: VarianceFit = field(kw_only=True)


def carried_part(analysis: Gaussian) -> Gaussian:
    if isinstance(analysis, ResidualAnalysis):
        return Gaussian(analysis.mean, analysis.own, analysis.members)
    return analysis


def residual_of(problem: Problem) -> Residual:
    return problem.remember(Residual, lambda: Residual.of(Training(problem)))
