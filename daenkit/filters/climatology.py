"""The score to beat without a forecast or data."""

from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.filter import Filter
from daenkit.assimilation.problem import Problem, Window
from daenkit.linalg.covariance import Diagonal
from daenkit.observations.observation import Observation


class Climatology(Filter):
    """Each variable's mean and variance over a free run of the model, or over its record."""

    name = "climatology"
    loses_tiny_errors = "never"

    def start(self, problem: Problem) -> Gaussian:
        mean, variance = problem.free_run.climate()
        return Gaussian(mean.copy(), Diagonal(variance.copy()))

    def forecast(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        mean = problem.free_run.moving_mean(window.time + window.steps * problem.model.dt)
        return belief if mean is None else Gaussian(mean, belief.covariance)

    def analyse(self, belief: Gaussian, observation: Observation, problem: Problem) -> Gaussian:
        return belief

    @property
    def inverts_errors(self) -> bool:
        return False
