"""The EnKF with a covariance that is diagonal in the Laplacian's modes (Turčičová et al.)."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from daenkit.assimilation.belief import Ensemble
from daenkit.assimilation.ensemble import EnsembleFilter
from daenkit.assimilation.parameter_draws import unrelated
from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Array, Matrix
from daenkit.base.settings import setting
from daenkit.linalg.covariance import Covariance
from daenkit.linalg.spectral import LaplaceModes, Spectral
from daenkit.linalg.spectral_fit import Family, features_of, fit_decay
from daenkit.observations.observation import Observation

DIRECT_LIMIT = 200_000
"""Observations times variables, up to which H C is formed. Beyond, the solve is iterative."""


class SpectralEnKF(EnsembleFilter):
    """Perturbed observations, with C = F' D F in the gain in place of the sample covariance."""

    name = "spectral_enkf"
    in_two_stages = True
    vague_limits = 1e11, 1e26  # It adds R to H C H', singular if a place is observed twice.

    fit: Literal["none", "least_squares", "likelihood"] = setting(
        "none", "Use the sample's spectral diagonal as it is, or fit a family to it."
    )
    family: Family = setting("power", "c exp(-alpha (-Δ)^p), or the power law c (-Δ)^-alpha.")
    p: float = setting(1.0, "The exponent p of the exponential family.", above=0, at_most=8)

    def unused(self) -> set[str]:
        if self.fit == "none":
            return super().unused() | {"family", "p"}
        return super().unused() | (set() if self.family == "exponential" else {"p"})

    def check(self, problem: Problem) -> None:
        problem.grid.require_whole(str(self), "Choose filter=enkf.")
        super().check(problem)

    def update(self, ensemble: Ensemble, observation: Observation, problem: Problem) -> Matrix:
        """x_i + C H' (H C H' + R)^-1 (y + e_i - H x_i). Extras keep their variances alone."""
        grid = problem.grid
        modes = observation.remember("modes", lambda: LaplaceModes(grid.shape, grid.periodic))
        field, extras = slice(grid.field_size), slice(grid.field_size, None)
        C = self.covariance(modes, ensemble.covariance.factor[:, field])

        def multiply(rows: Array) -> Array:
            parts = C.apply(rows[..., field]), rows[..., extras] * ensemble.variance[extras]
            return np.concatenate(parts, axis=-1)

        H, R = observation.operator.linearised(ensemble.mean), observation.error
        draws = R.sample(problem.rng, self.N_ens)
        errors = unrelated(draws, ensemble.members, problem.parameter_count)
        perturbed = observation.values + errors - errors.mean(axis=0)
        innovations = perturbed - observation.operator(ensemble.members)
        if H.size * grid.state_size <= DIRECT_LIMIT:
            cross = multiply(H.adjoint(np.eye(H.size)))
            return ensemble.members + np.linalg.solve(R.add_to(H(cross)), innovations.T).T @ cross
        weights = _solve_iteratively(lambda v: H(multiply(H.adjoint(v))), R, innovations)
        return ensemble.members + multiply(H.adjoint(weights))

    def covariance(self, modes: LaplaceModes, factor: Matrix) -> Spectral:
        """The estimate from a sample's factor. A fit keeps the sample's coherence across layers."""
        sample = Spectral.estimate(modes, factor)
        if self.fit == "none":
            return sample
        features, raw = features_of(modes.eigenvalues, self.family, self.p), sample.variances
        fitted = np.array([fit_decay(d, features, self.fit).variances(features) for d in raw])
        gains = np.sqrt(np.divide(fitted, raw, out=np.zeros_like(raw), where=raw > 0))
        spectra = sample.spectra * gains[:, None] * gains[None, :]
        np.einsum("aak->ak", spectra)[:] = fitted
        return Spectral(modes, spectra)


def _solve_iteratively(observed: Callable[[Array], Array], R: Covariance, rows: Matrix) -> Matrix:
    """(H C H' + R)^-1 v for each row v, by conjugate gradients scaled with R's diagonal."""
    from scipy.sparse.linalg import LinearOperator, cg

    shape = (R.size, R.size)
    system = LinearOperator(shape, lambda v: observed(v) + R.apply(v), dtype=float)
    scaling = LinearOperator(shape, lambda v: v / R.diagonal, dtype=float)
    solutions = []
    for row in rows:
        solution, failed = cg(system, row, rtol=1e-8, M=scaling)
        if failed:
            raise np.linalg.LinAlgError("conjugate gradients did not converge")
        solutions.append(solution)
    return np.array(solutions)
