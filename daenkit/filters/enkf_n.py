"""The finite-size ensemble Kalman filter of Bocquet, Raanes and Hannart."""

from daenkit.assimilation.adjustments import Pending
from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.finite_size import (
    TRACE,
    carried,
    carrying,
    effective_inflation,
    finite_size_setting,
    traced,
)
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.search_spaces import SearchSpace, beta_space
from daenkit.assimilation.square_root import SquareRootFilter, whitened
from daenkit.base.arrays import Matrix
from daenkit.base.intervals import Interval
from daenkit.filters.etkf import transformed
from daenkit.observations.observation import Observation


class EnKFN(SquareRootFilter):
    """An ETKF that inflates each forecast by as much as its members and the data call for."""

    name = "enkf_n"
    loses_tiny_errors = "never"

    finite_size: float = finite_size_setting(1.0)

    @property
    def diagnostics(self) -> dict[str, str]:
        return super().diagnostics | {TRACE: "the finite-size factor on the forecast anomalies"}

    def search_space(self, problem: Problem) -> SearchSpace:
        return beta_space(self.beta, problem) | {"filter.finite_size": Interval(1.0, 4.0)}

    def conditioned(
        self, belief: Ensemble, observation: Observation, problem: Problem
    ) -> Ensemble | Pending:
        if not observation.size:
            return traced(belief, 1.0)
        factor = effective_inflation(whitened(belief, observation), self.finite_size)
        return traced(super().conditioned(belief, carrying(observation, factor), problem), factor)

    def departures(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        data = whitened(ensemble, observation)
        factor = carried(observation, lambda: effective_inflation(data, self.finite_size))
        data[:-1] *= factor
        return transformed(factor * ensemble.anomalies, data)
