"""The Laplacian's smoothest eigenfunctions, with variances fitted as in Turčičová et al."""

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.cache import Arrays
from daenkit.base.settings import setting
from daenkit.linalg.spectral import LaplaceModes
from daenkit.linalg.spectral_fit import Decay, Family, Method, features_of, fit_decay
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.subspaces.regularised import RegularisedSubspace, Spectrum
from daenkit.subspaces.snapshots import FreeRun
from daenkit.subspaces.subspace import Basis


class Laplace(RegularisedSubspace):
    """Waves and sines. On one layer the fit sets the eigenvalues alone, and not the modes."""

    name = "laplace"

    family: Family = setting("power", "c exp(-alpha (-Δ)^p), or the power law c (-Δ)^-alpha.")
    p: float = setting(1.0, "The exponent p of the exponential family.", above=0, at_most=8)
    fit: Method = setting("likelihood", "How c and alpha are fitted.")

    def unused(self) -> set[str]:
        return super().unused() | (set() if self.family == "exponential" else {"p"})

    def serves(self, grid: Grid) -> bool:
        return True

    def batch(self, model: Model, wanted: int) -> int:
        return wanted

    def modes(self, run: FreeRun, count: int) -> Basis:
        # Writing the modes down is quicker than reading them from the cache.
        return self.leading(run, count)

    def fit_field(self, fields: Array, grid: Grid) -> Arrays:
        """A spectrum that rises with the wavenumber is taken as flat: smooth modes come first."""
        modes = LaplaceModes(grid.shape, grid.periodic)
        power = np.asarray(sum(np.abs(modes.forward(field.ravel())) ** 2 for field in fields))
        power /= len(fields)
        decay = fit_decay(power, features_of(modes.eigenvalues, self.family, self.p), self.fit)
        c, alpha = (np.exp(decay.log_c), decay.alpha) if decay.alpha >= 0 else (power.mean(), 0.0)
        return {"c": np.array(c), "alpha": np.array(alpha)}

    def field_spectrum(self, parameters: Arrays, grid: Grid, count: int) -> Spectrum:
        modes = LaplaceModes(grid.shape, grid.periodic)
        decay = Decay(float(np.log(parameters["c"])), float(parameters["alpha"]))
        variances = decay.variances(features_of(modes.eigenvalues, self.family, self.p))
        smoothest = np.argsort(modes.eigenvalues, kind="stable")[:count]
        vectors = np.fromiter(
            map(modes.real_mode, smoothest), np.dtype((float, (grid.points,))), count
        )
        return Spectrum(variances[smoothest], vectors, variances.sum())
