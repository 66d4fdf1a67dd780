"""The ensemble Kalman filter with perturbed observations."""

import numpy as np

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.inverting import InvertingFilter, centred
from daenkit.assimilation.parameter_draws import unrelated
from daenkit.assimilation.problem import Problem
from daenkit.assimilation.tapered_gain import Tapered, warn_of_many_placeless
from daenkit.assimilation.tapers import taper_floats, taper_for
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.kernels import kernel
from daenkit.base.machine import require_memory
from daenkit.linalg.inversions import pseudo_inverse_factor
from daenkit.observations.observation import Observation
from daenkit.observations.reach import Cutoff, cutoff_setting, cutoff_text


class EnKF(InvertingFilter):
    """Each member assimilates the data plus its own draw of the error; the draws are centred."""

    name = "enkf"

    cutoff: Cutoff | None = cutoff_setting()

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if self.cutoff is None:
            return
        problem.grid.require_spatial("filter.cutoff", "Leave it out.")
        warn_of_many_placeless(problem, self.N_ens)
        if self.inversion in ("subspace", "low_rank"):
            raise IncompatibleError(
                f"filter.inversion={self.inversion} works in the ensemble's span, which the taper "
                f"of filter.cutoff={cutoff_text(self.cutoff)} leaves. Drop the cutoff, or choose "
                "filter.inversion=exact or pseudo."
            )
        m = problem.obs.capacity(problem.model)
        require_memory(
            taper_floats(m, problem.grid, self.cutoff),
            f"filter.cutoff={cutoff_text(self.cutoff)} with {m} observations",
            "Lower the cutoff, or choose filter=letkf.",
        )

    def update(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        """x_i + C H' (H C H' + R)^-1 (y + e_i - H x_i), for the ensemble's covariance C."""
        predicted = np.ascontiguousarray(observation.operator(ensemble.members), dtype=float)
        S, A, R = centred(predicted), ensemble.anomalies, observation.error
        draws = R.sample(problem.rng, self.draw_count)
        errors = unrelated(draws[: self.N_ens], A, problem.parameter_count)
        innovations = _innovations(observation.values, errors, predicted)
        if (cutoff := self.cutoff) is None:
            members = self.gain(S, R, problem.rng, draws).increments(innovations, A)
        else:
            taper = observation.remember(
                ("enkf", str(cutoff)),
                lambda: taper_for(observation.positions, problem.grid, cutoff),
            )
            B = Tapered.of(taper, S, A, problem.placeless_count)
            if self.inversion == "exact":
                weights = B.solver(R)(innovations)
            else:
                X = pseudo_inverse_factor(B.observed(), R, self.truncation)
                weights = innovations @ X @ X.T
            members = B.spread(weights)
        members += ensemble.members
        return members


@kernel
def _innovations(values: Vector, errors: Matrix, predicted: Matrix) -> Matrix:
    """y + e_i - H x_i, with the errors centred."""
    if not errors.shape == predicted.shape == (len(errors), len(values)):
        raise ValueError("the operator does not give one value for each observation")
    result = centred(errors)
    for i in range(len(result)):
        for j in range(len(values)):
            result[i, j] = result[i, j] + values[j] - predicted[i, j]
    return result
