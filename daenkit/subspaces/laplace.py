"""The Laplacian's smoothest eigenfunctions, with variances fitted as in Turčičová et al."""

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.settings import setting
from daenkit.linalg.dense import symmetric_eigen
from daenkit.linalg.spectral import LaplaceModes
from daenkit.linalg.spectral_fit import Decay, Family, Method, features_of, fit_decay
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.subspaces.snapshots import FreeRun
from daenkit.subspaces.subspace import Basis, FittedSubspace

_EIGENVALUES_KEPT = 4096


class Laplace(FittedSubspace):
    """Waves and sines, times the principal components across the layers.

    On one layer the fit sets the eigenvalues alone. On several it also decides which layer
    pattern gets how many modes.
    """

    name = "laplace"

    snapshots: int | str = setting(
        32,
        "How many snapshots to take from the forecast model, or a file (snapshot, state).",
        at_least=2,
        file=True,
    )
    spacing: int = setting(5, "Cycles between snapshots.", at_least=1)
    family: Family = setting("power", "c exp(-alpha (-Δ)^p), or the power law c (-Δ)^-alpha.")
    p: float = setting(1.0, "The exponent p of the exponential family.", above=0, at_most=8)
    fit: Method = setting("likelihood", "How c and alpha are fitted.")

    def unused(self) -> set[str]:
        return super().unused() | (set() if self.family == "exponential" else {"p"})

    def check(self, model: Model) -> None:
        model.grid.require_spatial(str(self), "Choose subspace=pca.")
        super().check(model)

    def batch(self, model: Model, wanted: int) -> int:
        return wanted

    def modes(self, run: FreeRun, count: int) -> Basis:
        # Writing the modes down is quicker than reading them from the cache.
        return self.leading(run, count)

    def leading(self, run: FreeRun, count: int) -> Basis:
        grid = run.model.grid
        modes = LaplaceModes(grid.shape, grid.periodic)
        features = features_of(modes.eigenvalues, self.family, self.p)
        mean, patterns, spectra, extras = _statistics(self.sample(run), grid, modes)
        decays = [self._decay(spectrum, features) for spectrum in spectra]
        logs = [log_c - alpha * features for log_c, alpha in decays]
        with np.errstate(divide="ignore"):
            logs.append(np.log(extras))
        smoothness = np.concatenate([*[modes.eigenvalues] * grid.layers, np.zeros(grid.extras)])
        log_variances = np.concatenate(logs)
        order = np.lexsort((smoothness, -log_variances))
        vectors = np.zeros((count, grid.state_size))
        for vector, index in zip(vectors, order, strict=False):
            pattern, mode = divmod(index, grid.points)
            if index < grid.field_size:
                vector[: grid.field_size] = np.kron(patterns[pattern], modes.real_mode(mode))
            else:
                vector[index] = 1.0
        variances = np.exp(log_variances[order])
        log_c, alpha = np.transpose(decays)
        kept = variances[: max(count, _EIGENVALUES_KEPT)]
        return Basis(vectors, kept, variances.sum(), mean, {"c": np.exp(log_c), "alpha": alpha})

    def _decay(self, spectrum: Vector, features: Vector) -> Decay:
        """A spectrum that rises with the wavenumber is taken as flat: smooth modes come first."""
        decay = fit_decay(spectrum, features, self.fit)
        return decay if decay.alpha >= 0 else Decay(np.log(spectrum.mean()), 0.0)


def _statistics(
    states: Matrix, grid: Grid, modes: LaplaceModes
) -> tuple[Vector, Matrix, Matrix, Vector]:
    """The mean, the layer patterns, the spectrum of each pattern, and the extras' variances."""
    mean = states.mean(axis=0)
    # The field is taken to be homogeneous along periodic axes, which steadies a small sample.
    field = mean[: grid.field_size].reshape(grid.layers, *grid.shape)
    field[:] = field.mean(axis=tuple(np.flatnonzero(grid.periodic) + 1), keepdims=True)
    states -= mean
    fields = states[:, : grid.field_size].reshape(len(states), grid.layers, grid.points)
    _, patterns = symmetric_eigen(np.einsum("sap,sbp->ab", fields, fields))
    power = sum(np.abs(modes.forward(patterns @ each)) ** 2 for each in fields)
    extras = np.sum(states[:, grid.field_size :] ** 2, axis=0)
    return mean, patterns, np.asarray(power) / (len(states) - 1), extras / (len(states) - 1)
