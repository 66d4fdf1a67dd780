"""The reduced-rank square root filter (Heemink et al., section 3d)."""

from daenkit.assimilation.modes import Modal, ModeFilter
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.svd_gain import SVDGain
from daenkit.observations.observation import Observation


class RRSQRT(ModeFilter):
    """The covariance is its r leading modes; the rest is forgotten."""

    name = "rrsqrt"

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if not self.r:
            raise IncompatibleError(
                f"r=0 leaves {self} without a covariance. Choose r of 1 or more, or filter=free."
            )
        self.require_room(problem, members=0)

    def start(self, problem: Problem) -> Modal:
        return _belief(problem.initial.mean, self.first_modes(problem).modes)

    def forecast(self, belief: Modal, window: Window, problem: Problem) -> Modal:
        mean, truncation = self.forecast_modes(belief, window, problem)
        return _belief(mean, truncation.modes)

    def conditioned(self, belief: Modal, observation: Observation, problem: Problem) -> Modal:
        """Eqs. 26 to 30: x + K (y - H x) with the gain of P = L' L, and H linearised at x."""
        if not observation.size:
            return belief
        x, L = belief.mean, belief.modes
        observed = observation.operator.linearised(x)(L)
        K = SVDGain(L, observed, observation.error)
        mean = x + K(observation.values - observation.operator(x))
        return _belief(mean, self.analyse_modes(L, observed, K, problem).modes)


def _belief(mean: Vector, modes: Matrix) -> Modal:
    return Modal(mean, LowRank(modes), modes=modes)
