"""What the EnKF and its square-root form share: the choice of how C is inverted."""

from typing import Literal, cast

import numpy as np

from daenkit.assimilation.ensemble import EnsembleFilter
from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Generator, Matrix
from daenkit.base.errors import IncompatibleError
from daenkit.base.kernels import kernel
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.linalg.covariance import Covariance
from daenkit.linalg.gain import Gain, exact_gain
from daenkit.linalg.inversions import low_rank_gain, pseudo_gain, subspace_gain
from daenkit.linalg.repeated_observations import MergedGain, precise_repeats


class InvertingFilter(EnsembleFilter):
    """An ensemble filter that inverts C = S' S + (N - 1) R by one of Evensen's schemes."""

    loses_tiny_errors = "never"

    inversion: Literal["exact", "pseudo", "subspace", "low_rank"] = setting(
        "exact",
        "How the innovations' covariance is inverted: exactly, by its leading eigenvectors, in "
        "the ensemble's span, or there with draws of the errors in place of R.",
    )
    truncation: float = setting(
        0.99, "Share of the variance that an inversion other than exact keeps.", above=0, at_most=1
    )
    error_draws: int | None = setting(
        None, "Draws that stand for R under inversion=low_rank. null takes N_ens.", at_least=2
    )

    def unused(self) -> set[str]:
        idle = {"exact": {"truncation", "error_draws"}, "low_rank": set()}
        return super().unused() | idle.get(self.inversion, {"error_draws"})

    @property
    def inverts_errors(self) -> bool:
        return self.inversion == "exact"

    @property
    def draw_count(self) -> int:
        """The draws of the errors that one analysis takes, if it takes any."""
        return self.error_draws if self.error_draws and self.inversion == "low_rank" else self.N_ens

    def check(self, problem: Problem) -> None:
        super().check(problem)
        m, draws = problem.obs.capacity(problem.model), self.draw_count
        if self.inversion == "pseudo":
            require_memory(
                6 * m**2,
                f"filter.inversion=pseudo with {m} observations",
                "Choose filter.inversion=low_rank or subspace, which form no such matrix.",
            )
        if draws < self.N_ens:
            raise IncompatibleError(
                f"filter.error_draws={draws} is below N_ens={self.N_ens}, which would make some "
                f"observations seem perfect. Choose {self.N_ens} or more."
            )
        if draws > self.N_ens:
            require_memory(3 * draws * m, f"filter.error_draws={draws}", "Lower it.")

    def gain(
        self, S: Matrix, error: Covariance, rng: Generator, draws: Matrix | None = None
    ) -> Gain:
        """The gain for the predicted anomalies S. `draws` of the errors are made if needed."""
        if draws is None and self.inversion == "low_rank":
            draws = error.sample(rng, self.draw_count)
        if repeats := precise_repeats(S, error):
            draws = None if draws is None else repeats.merge(draws)
            return MergedGain(self._invert(repeats.S, repeats.error, draws), repeats)
        return self._invert(S, error, draws)

    def _invert(self, S: Matrix, error: Covariance, draws: Matrix | None) -> Gain:
        if self.inversion == "exact":
            return exact_gain(S, error)
        if self.inversion == "pseudo":
            return pseudo_gain(S, error, self.truncation)
        if self.inversion == "subspace":
            return subspace_gain(S, error, self.truncation)
        return low_rank_gain(S, error, centred(cast(Matrix, draws)), self.truncation)


@kernel
def centred(rows: Matrix) -> Matrix:
    """`rows` less their mean, without the cost of NumPy's reductions on small arrays."""
    count, size = rows.shape
    mean, result = np.zeros(size), np.empty((count, size))
    for i in range(count):
        for j in range(size):
            mean[j] += rows[i, j]
    for j in range(size):
        mean[j] /= count
    for i in range(count):
        for j in range(size):
            result[i, j] = rows[i, j] - mean[j]
    return result
