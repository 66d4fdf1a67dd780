"""The Kalman filter and the extended Kalman filter: the only ones with a full covariance."""

from daenkit.base.machine import require_memory
from daenkit.filters.belief import Gaussian
from daenkit.filters.filter import ModelErrorFilter, inflation_setting
from daenkit.filters.problem import Problem, Window
from daenkit.linalg.covariance import Dense
from daenkit.linalg.dense import cholesky, lower_solve, square_root
from daenkit.observations.observation import Observation


class EKF(ModelErrorFilter):
    """The extended Kalman filter."""

    name = "ekf"

    inflation: float = inflation_setting()

    def check(self, problem: Problem) -> None:
        super().check(problem)
        d, m = problem.grid.state_size, problem.obs.capacity(problem.model)
        require_memory(
            12 * d**2 + 3 * m * (d + m),
            f"{self} on the {d} variables of {problem.model}",
            "Choose filter=cg_enkf or filter=reduced_ekf, which hold no full covariance.",
        )

    def start(self, problem: Problem) -> Gaussian:
        return Gaussian(problem.initial.mean, Dense(problem.initial.covariance.dense()))

    def forecast(self, belief: Gaussian, window: Window, problem: Problem) -> Gaussian:
        """M C M' + Q, through a factor of C: one tangent run a variable instead of two."""
        mean, F = problem.tangent(belief.mean, square_root(belief.covariance.dense()), window)
        Q = problem.model_error(self.beta, window.steps)
        return Gaussian(mean, Dense(Q.add_to(F.T @ F)))

    def analyse(self, belief: Gaussian, observation: Observation, problem: Problem) -> Gaussian:
        """With L L' = H C H' + R and G = C H' L^-T: x + G L^-1 (y - H x), and C - G G'."""
        if not observation.size:
            return belief
        C = belief.covariance.dense()
        H = observation.operator.linearised(belief.mean)
        cross = H(C)
        L = cholesky(observation.error.add_to(H(cross.T)))
        G = lower_solve(L, cross)
        innovation = observation.values - observation.operator(belief.mean)
        C -= G @ G.T
        C *= self.inflation**2
        return Gaussian(belief.mean + G @ lower_solve(L, innovation), Dense(C))


class KF(EKF):
    """The Kalman filter: the EKF, kept to the problems on which it is exact."""

    name = "kf"

    def check(self, problem: Problem) -> None:
        self.require_linear(problem, instead="ekf")
        super().check(problem)
