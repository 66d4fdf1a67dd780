"""The CG variational Kalman filter (Bardsley et al., Algorithm 6)."""

from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.variational import ConjugateFilter, random_factor
from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.linalg.covariance import Covariance, LowRank, LowRankPlus
from daenkit.linalg.dense import square_root
from daenkit.linalg.iterative import Product, Sampled


class CGVKF(ConjugateFilter):
    """Carries P D^-1 P' itself, through the tangent-linear model."""

    name = "cg_vkf"

    def forecast(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        """C = X X' + Q, with X = M P D^-1/2."""
        mean, X = problem.tangent(belief.mean, self._factor(belief.covariance, problem.rng), window)
        return Gaussian(mean, LowRankPlus(X, problem.model_error(self.beta, window.steps)))

    def minimise(self, hessian: Product, b: Vector, rng: Generator) -> Sampled[LowRank]:
        return self._conjugate(hessian, b, 0, rng)

    def stored_states(self) -> int:
        return 4 * self.max_iterations

    def _most_runs(self, problem: Problem) -> int:
        """In one forecast. How many it takes depends on when CG converges."""
        return 1 + min(self.max_iterations, problem.grid.state_size)

    def _factor(self, covariance: Covariance, rng: Generator) -> Matrix:
        """At most `max_iterations` rows, also for the prior and after a cycle without data."""
        if isinstance(covariance, LowRank):
            return covariance.factor
        if covariance.size <= self.max_iterations:
            return square_root(covariance.dense())
        return random_factor(covariance, self.max_iterations, rng)
