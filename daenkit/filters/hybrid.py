"""The hybrid of a localised EnKF and 3D-Var, after Hamill and Snyder."""

import math

import numpy as np

from daenkit.assimilation.background import (
    factor_gain,
    kept_root,
    snapshot_count,
    snapshots_setting,
)
from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.ensemble import EnsembleFilter
from daenkit.assimilation.inverting import centred
from daenkit.assimilation.parameter_draws import unrelated
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.search_spaces import STATIC_SCALE, SearchSpace, beta_space, cutoff_space
from daenkit.assimilation.tapered_gain import Tapered, warn_of_many_placeless
from daenkit.assimilation.tapers import taper_floats, taper_for
from daenkit.base.arrays import Matrix
from daenkit.base.errors import IncompatibleError
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting, with_settings
from daenkit.models.model import Model
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator
from daenkit.observations.reach import Cutoff, cutoff_setting, cutoff_text


class Hybrid(EnsembleFilter):
    """An EnKF with perturbed observations, whose gain is that of the covariance

    B = (1 - static_share) taper * (the members' covariance) + static_share scale (the climate's).
    """

    name = "hybrid"
    vague_limits = 1e11, 1e26  # It adds R to a matrix that may be singular.

    static_share: float = setting(
        0.5,
        "The weight of the static covariance; the members' has the rest.",
        at_least=0,
        at_most=1,
    )
    scale: float = setting(
        0.02, "The static covariance is this times that of the snapshots.", above=0
    )
    snapshots: int | None = snapshots_setting()
    cutoff: Cutoff | None = cutoff_setting("null takes the model's own, if it has a grid.")

    def suited_to(self, model: Model) -> "Hybrid":
        return with_settings(self, cutoff=self.checked("cutoff", self._cutoff(model)))

    def unused(self) -> set[str]:
        return super().unused() | (set() if self.static_share else {"scale", "snapshots"})

    def search_space(self, problem: Problem) -> SearchSpace:
        return beta_space(self.beta, problem) | STATIC_SCALE | cutoff_space(problem)

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if problem.parameter_count and self.static_share == 1:
            raise IncompatibleError(
                f"{self} with filter.static_share=1 has no covariance between a parameter and the "
                "state, so it cannot estimate one. Lower filter.static_share."
            )
        size, m = problem.grid.state_size, problem.obs.capacity(problem.model)
        count = snapshot_count(problem, self.snapshots) if self.static_share else 0
        cutoff = self._cutoff(problem.model)
        floats = (3 if cutoff else 5) * count * (size + m)
        require_memory(
            floats, f"{self} with {count} snapshots of {problem.model}", "Lower filter.snapshots."
        )
        if cutoff is not None:
            problem.grid.require_spatial("filter.cutoff", "Leave it out.")
            warn_of_many_placeless(problem, self.N_ens)
            require_memory(
                floats + taper_floats(m, problem.grid, cutoff) + 4 * min(m, 2 * count) ** 2,
                f"filter.cutoff={cutoff_text(cutoff)} with {m} observations",
                "Lower the cutoff, or choose filter=letkf.",
            )

    def update(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        """x_i + B H' (H B H' + R)^-1 (y + e_i - H x_i), with centred draws e_i from R."""
        H, R, share = observation.operator, observation.error, self.static_share
        predicted = np.ascontiguousarray(H(ensemble.members), dtype=float)
        draws = R.sample(problem.rng, len(predicted))
        innovations = centred(unrelated(draws, ensemble.anomalies, problem.parameter_count))
        innovations += observation.values - predicted
        if not isinstance(H, LinearOperator):
            # The static part is linearised at the mean, and predicts the data from there.
            innovations += share * (predicted.mean(axis=0) - H(ensemble.mean))
        weight, static_weight = math.sqrt(1 - share), math.sqrt(share * self.scale)
        S, A = weight * centred(predicted), weight * ensemble.anomalies
        F = kept_root(problem, self.snapshots) if share else A[:0]
        G = static_weight * H.linearised(ensemble.mean)(F) if share else S[:0]
        if (cutoff := self._cutoff(problem.model)) is None:
            root = math.sqrt(len(A) - 1)
            K = factor_gain(np.vstack([A / root, static_weight * F]), np.vstack([S / root, G]), R)
            return ensemble.members + K(innovations)
        taper = observation.remember(
            ("hybrid", str(cutoff)), lambda: taper_for(observation.positions, problem.grid, cutoff)
        )
        B = Tapered.of(taper, S, A, problem.placeless_count)
        weights = B.solver(R, G)(innovations)
        static = (static_weight * weights.dot(G.T)).dot(F)
        return ensemble.members + B.spread(weights) + static

    def _cutoff(self, model: Model) -> Cutoff | None:
        return self.cutoff or (model.default_cutoff if model.grid.spatial else None)
