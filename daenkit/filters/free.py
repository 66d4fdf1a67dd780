"""No assimilation."""

from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.filter import Filter
from daenkit.assimilation.problem import Problem, Window
from daenkit.linalg.covariance import ScaledIdentity
from daenkit.observations.observation import Observation


class Free(Filter):
    """One run of the model from the prior's mean. It has no spread."""

    name = "free"
    loses_tiny_errors = "never"

    def start(self, problem: Problem) -> Gaussian:
        return Gaussian(problem.initial.mean, ScaledIdentity.of(0.0, problem.grid.state_size))

    def forecast(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        return Gaussian(problem.advance(belief.mean[None], window)[0], belief.covariance)

    def analyse(self, belief: Gaussian, observation: Observation, problem: Problem) -> Gaussian:
        return belief

    @property
    def inverts_errors(self) -> bool:
        return False
