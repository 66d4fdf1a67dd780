"""The complementary orthogonal subspace filter for efficient ensembles (Heemink et al., 3f)."""

import math
from typing import Literal

import numpy as np

from daenkit.assimilation.adjustments import adjustment
from daenkit.assimilation.modes import Modal, ModeFilter
from daenkit.assimilation.problem import Problem, Window
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import setting
from daenkit.linalg.covariance import LowRank
from daenkit.linalg.svd_gain import SVDGain
from daenkit.linalg.truncation import Truncation, directions
from daenkit.observations.observation import Observation


class COFFEE(ModeFilter):
    """An RRSQRT filter whose random members carry what its truncations cut off, and nothing else.

    The members are N deviations E from the estimate, with a known mean of zero, so that

        P = L' L + E' E / N

    They are no sample of the state, so a belief holds them in its factor, not as `members`.
    """

    name = "coffee"

    adaptive_inflation: bool = adjustment("adaptive_inflation")
    adaptive_step: float = adjustment("adaptive_step")
    N_ens: int = setting(20, "Random members. 0 gives rrsqrt.", at_least=0, shared=True)
    gain: Literal["full", "projected", "modes"] = setting(
        "full",
        "projected keeps the part of the gain along the modes; modes also ignores the members' "
        "correlations.",
    )

    def unused(self) -> set[str]:
        return super().unused() | (set() if self.N_ens else {"gain"})

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.r == 0 and (self.N_ens == 0 or self.gain != "full"):
            culprit = f"filter.gain={self.gain}" if self.N_ens else "N_ens=0"
            raise IncompatibleError(
                f"r=0 with {culprit} leaves {self} without a gain. Choose r of 1 or more."
            )
        self.require_room(problem, self.N_ens)

    def start(self, problem: Problem) -> Modal:
        """Eq. 38: the members are drawn from the prior's covariance less L' L."""
        E = np.zeros((self.N_ens, problem.grid.state_size))
        return self._belief(problem.initial.mean, self.first_modes(problem), E, problem)

    def forecast(self, belief: Modal, window: Window, problem: Problem) -> Modal:
        """Eq. 39: e <- M(x + e) - M(x), plus a draw of what eq. 25 cuts off. Q enters through L."""
        mean, truncation = self.forecast_modes(belief, window, problem)
        E = self._deviations(belief)
        if self.N_ens:
            E = problem.advance(belief.mean + E, window) - mean
        return self._belief(mean, truncation, E, problem)

    def conditioned(self, belief: Modal, observation: Observation, problem: Problem) -> Modal:
        """Eqs. 28 to 30, and e <- (I - K H) e plus a draw of what eq. 30 cuts off."""
        if not observation.size:
            return belief
        x, L, E = belief.mean, belief.modes, self._deviations(belief)
        H = observation.operator.linearised(x)
        K = SVDGain(self._moving(belief), H(belief.factor), observation.error)
        mean = x + K(observation.values - observation.operator(x))
        truncation = self.analyse_modes(L, H(L), K, problem)
        return self._belief(mean, truncation, E - K(H(E)), problem)

    def _moving(self, belief: Modal) -> Matrix:
        """The factor on the left of the gain. With S = H P H' + R, and Pi projecting onto L:

            full: P H' S^-1        projected: Pi P H' S^-1        modes: L' L H' S^-1

        Section 4b gives the last two as one. They differ, as E does not stay orthogonal to L.
        """
        if self.gain == "projected" and self.N_ens:
            V = directions(belief.modes)
            return (belief.factor @ V.T) @ V
        return belief.modes if self.gain == "modes" else belief.factor

    def _belief(self, mean: Vector, truncation: Truncation, E: Matrix, problem: Problem) -> Modal:
        """The modes of `truncation`, and the members E, each with a draw of what it cut off."""
        if self.N_ens:
            E = (E + truncation.sample_cut(problem.rng, self.N_ens)) / math.sqrt(self.N_ens)
        factor = np.concatenate([truncation.modes, E])
        return Modal(mean, LowRank(factor), modes=factor[: len(truncation.modes)])

    def _deviations(self, belief: Modal) -> Matrix:
        return math.sqrt(self.N_ens) * belief.factor[len(belief.modes) :]
