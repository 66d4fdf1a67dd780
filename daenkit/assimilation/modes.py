"""What the filters of Heemink et al. share: r modes, their forecast and their analysis."""

from dataclasses import dataclass, field, replace
from typing import Literal, cast

import numpy as np

from daenkit.assimilation.belief import Gaussian
from daenkit.assimilation.filter import ModelErrorFilter
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.machine import require_memory
from daenkit.base.settings import late_value, setting
from daenkit.linalg.covariance import LowRank, LowRankPlus
from daenkit.linalg.svd_gain import SVDGain
from daenkit.linalg.truncation import Truncation, truncate, truncate_factor


@dataclass(eq=False)
class Modal(Gaussian):
    """A Gaussian whose covariance is L' L for the `modes` L, plus what a hybrid adds to that."""

    covariance: LowRank
    modes: Matrix = field(kw_only=True)
    """At most r orthogonal rows, longest first. Their squared lengths are the eigenvalues."""

    @property
    def factor(self) -> Matrix:
        """Rows F with F' F = P, the covariance that makes the gain."""
        return self.covariance.factor

    def inflated(self, factor: float | Vector) -> "Modal":
        return replace(cast(Modal, super().inflated(factor)), modes=factor * self.modes)


class ModeFilter(ModelErrorFilter):
    """A filter that carries the r leading eigenvectors of its covariance."""

    vague_limits = 1e22, 1e26

    r: int = setting(
        12, "Modes: the leading eigenvectors of the covariance, q.", at_least=0, shared=True
    )
    epsilon: float = setting(
        1.0, "The finite-difference step, in lengths of a mode. Small values linearise.", above=0
    )
    side: Literal["random", "positive"] = setting(
        "random",
        "The sign of that step: drawn for each mode in each cycle, or always + as in the paper.",
        late=True,
    )

    def unused(self) -> set[str]:
        return super().unused() | (set() if self.r else {"epsilon", "side"})

    def require_room(self, problem: Problem, members: int) -> None:
        """Refuse more modes than variables, and more modes and members than fit in memory."""
        d, m = problem.grid.state_size, problem.obs.capacity(problem.model)
        if self.r > d:
            raise IncompatibleError(
                f"r={self.r} exceeds the {d} variables of {problem.model}. "
                f"Choose r between 1 and {d}."
            )
        sizes = f"r={self.r} and N_ens={members}" if members else f"r={self.r}"
        require_memory(
            (self.r + members) * (14 * d + 5 * m),
            f"{self} with {sizes} on {problem.model}",
            f"Lower {'them' if members else 'it'}.",
        )

    def first_modes(self, problem: Problem) -> Truncation:
        """The leading eigenvectors of the prior's covariance (eq. 21)."""
        return truncate(problem.initial.covariance, self.r, problem.rng, problem.parameter_count)

    def forecast_modes(
        self, belief: Modal, window: Window, problem: Problem
    ) -> tuple[Vector, Truncation]:
        """Eqs. 22 to 25: the mean x is advanced, and so is each mode l, by

            l <- (M(x + h l) - M(x)) / h,   h = +epsilon or -epsilon

        Then Q is added, and the sum is cut back to r modes. An eigenvector has no sign of its own,
        so by default each side is drawn afresh. The printed +epsilon repeats its one-sided error
        every cycle.
        """
        x, h = belief.mean, np.full((len(belief.modes), 1), self.epsilon)
        if late_value(self, "side") == "random":
            h = np.copysign(h, problem.rng.random(h.shape) - 0.5)
        states = problem.advance(np.vstack([x, x + h * belief.modes]), window)
        mean, L = states[0].copy(), states[1:]
        L -= mean
        L /= h
        Q = problem.model_error(self.beta, window.steps)
        return mean, truncate(LowRankPlus(L, Q), self.r, problem.rng, problem.parameter_count)

    def analyse_modes(
        self, L: Matrix, observed: Matrix, K: SVDGain, problem: Problem | None = None
    ) -> Truncation:
        """Eqs. 29 and 30, which hold for any gain: [(I - K H) L, K R^1/2], cut back to r modes."""
        F = np.concatenate([L - K(observed), K.noise_factor])
        if problem and problem.parameter_count:
            return truncate(LowRank(F), self.r, problem.rng, problem.parameter_count)
        return truncate_factor(F, self.r)
