"""What the GP, GMRF and Laplace subspaces share: the mean, layers and extras."""

from abc import abstractmethod
from typing import Literal, NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.cache import Arrays, cached
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import setting
from daenkit.linalg.dense import symmetric_eigen
from daenkit.linalg.lanczos import RESOLUTION, canonical
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.subspaces.snapshots import FreeRun
from daenkit.subspaces.subspace import Basis, FittedSubspace, snapshots_setting, spacing_setting

_FIRST_BATCH = 64


class Spectrum(NamedTuple):
    """The leading modes of one field's covariance."""

    eigenvalues: Vector
    vectors: Matrix
    trace: float


class RegularisedSubspace(FittedSubspace):
    """The eigenvectors of a covariance with few parameters, fitted to few snapshots.

    The layers are turned into their principal components v_l, and each of those fields gets a
    covariance C_l of its own. Extras are independent, with their sample variances s:

        Sigma = blockdiag(sum_l v_l v_l' (x) C_l, diag(s))
    """

    snapshots: int | str = snapshots_setting(32)
    spacing: int | None = spacing_setting(None)
    mean: Literal["zonal", "constant", "pointwise"] = setting(
        "zonal", "Average the snapshots' mean along periodic axes, over each layer, or not at all."
    )

    @abstractmethod
    def fit_field(self, fields: Array, grid: Grid) -> Arrays:
        """The parameters, by name, that suit independent zero-mean `fields` (sample, *shape)."""

    @abstractmethod
    def field_spectrum(self, parameters: Arrays, grid: Grid, count: int) -> Spectrum:
        """Up to `count` modes of the covariance with these `parameters`."""

    def serves(self, grid: Grid) -> bool:
        return len(grid.shape) <= 2 and min(grid.shape) >= 3

    def check(self, model: Model) -> None:
        grid = model.grid
        grid.require_whole(str(self), "Choose subspace=pca.")
        if not self.serves(grid):
            raise IncompatibleError(
                f"{self} needs a grid of one or two axes, each of 3 points or more, and {model} "
                f"has the shape {list(grid.shape)}. Choose subspace=laplace."
            )
        super().check(model)

    def batch(self, model: Model, wanted: int) -> int:
        # Here, unlike in an SVD, each further mode has its price.
        return min(super().batch(model, wanted), max(_FIRST_BATCH, 1 << (wanted - 1).bit_length()))

    def leading(self, run: FreeRun, count: int) -> Basis:
        grid = run.model.grid
        fit = dict(cached(f"{self.name}-fit", self.cache_key(run), lambda: self._fit(run)))
        mean, anomalies, layer_modes = map(fit.pop, ("mean", "anomalies", "layer_modes"))
        extras = np.mean(anomalies[:, grid.field_size :] ** 2, axis=0)
        spectra = [
            self.field_spectrum({k: v[n] for k, v in fit.items()}, grid, min(count, grid.points))
            for n in range(len(layer_modes))
        ]
        varying = np.flatnonzero(extras)
        values = np.concatenate([*(s.eigenvalues for s in spectra), extras[varying]])
        sources = [(n, row) for n, spectrum in enumerate(spectra) for row in spectrum.vectors]
        order = np.argsort(-values, kind="stable")[:count]
        vectors = np.zeros((len(order), grid.state_size))
        for vector, k in zip(vectors, order, strict=True):
            if k < len(sources):
                n, row = sources[k]
                vector[: grid.field_size] = np.outer(layer_modes[n], row).ravel()
            else:
                vector[grid.field_size + varying[k - len(sources)]] = 1
        trace = sum(spectrum.trace for spectrum in spectra) + extras.sum()
        shares = np.sum((anomalies @ vectors.T) ** 2, axis=0) / np.sum(anomalies**2)
        parameters = fit | {"layer_modes": layer_modes, "shares": shares}
        return Basis(vectors, values[order], trace, mean, parameters)

    def shares(self, modes: Basis) -> Vector:
        """Shares of the snapshots' own variance, as for PCA.

        Eigenvalues would mislead: fitted to fields smoother than it allows, a covariance puts many
        times their whole variance into its first mode.
        """
        return modes.parameters["shares"]

    def _fit(self, run: FreeRun) -> Arrays:
        grid, states = run.model.grid, self.sample(run)
        varies = np.ptp(states, axis=0) > 16 * np.finfo(float).eps * np.abs(states).max(axis=0)
        if not varies[: grid.field_size].any():
            raise IncompatibleError(
                f"the snapshots of {run.model} do not vary, so {self} has nothing to fit. "
                "Give a basis with subspace=file, or choose filter=enkf."
            )
        mean, anomalies = self._centred(states, grid)
        anomalies[:, grid.field_size :] *= varies[grid.field_size :]
        fields = anomalies[:, : grid.field_size].reshape(-1, grid.layers, *grid.shape)
        layer_modes = _layer_modes(fields)
        fits = [self.fit_field(np.tensordot(v, fields, (0, 1)), grid) for v in layer_modes]
        parameters = {name: np.array([fit[name] for fit in fits]) for name in fits[0]}
        return parameters | {"mean": mean, "anomalies": anomalies, "layer_modes": layer_modes}

    def _centred(self, states: Matrix, grid: Grid) -> tuple[Vector, Matrix]:
        """The mean, and the anomalies that the likelihood takes as independent."""
        averaged = tuple(
            1 + axis
            for axis, wraps in enumerate(grid.periodic)
            if self.mean == "constant" or (self.mean == "zonal" and wraps)
        )
        mean = states.mean(axis=0)
        field = mean[: grid.field_size].reshape(grid.layers, *grid.shape)
        field[...] = field.mean(axis=averaged, keepdims=True)
        anomalies, N = states - mean, len(states)
        if not averaged:
            # A mean at every point uses up one snapshot. These N - 1 rows have the same scatter.
            return mean, anomalies[:-1] - anomalies[-1] / (np.sqrt(N) + 1)
        anomalies[:, grid.field_size :] *= np.sqrt(N / (N - 1))
        return mean, anomalies


def _layer_modes(anomalies: Array) -> Matrix:
    """The principal components (mode, layer) of the layers, less those that do not vary."""
    layers = np.moveaxis(anomalies, 1, 0).reshape(anomalies.shape[1], -1)
    values, vectors = symmetric_eigen(layers @ layers.T)
    varying = values > RESOLUTION * values[0]
    return canonical(values[varying], vectors[varying])
