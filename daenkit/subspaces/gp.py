"""A stationary Gaussian process fitted to few snapshots (Solonen et al., section 4.2.1)."""

import dataclasses
import itertools
import math
from typing import Literal

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.cache import Arrays
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import late_value, setting
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.subspaces.gp_covariance import lag_distances, stationary_modes
from daenkit.subspaces.gp_likelihood import StationaryLikelihood
from daenkit.subspaces.regularised import RegularisedSubspace, Spectrum

_NUGGETS = (1e-10, 1.0)
_VARIANCES = (1e-6, 1e6)
_PRIOR_DEVIATION = 2.0
_LONGEST_WALLED_AXIS = 4096


class GP(RegularisedSubspace):
    """The eigenvectors of a kernel (eq. 33) at its most probable variance and length (eq. 36)."""

    name = "gp"

    kernel: Literal["squared_exponential", "matern"] = setting(
        "squared_exponential", "The covariance function."
    )
    smoothness: float = setting(1.5, "The order of the Matern kernel.", at_least=0.1, at_most=20)
    nugget: float | None = setting(
        0.01,
        "White noise on the snapshots, as a share of their variance; null fits it.",
        at_least=_NUGGETS[0],
        at_most=_NUGGETS[1],
    )
    length: float | None = setting(
        None, "The kernel's length in grid points; null fits it.", at_least=0.1, late=True
    )
    wrap: bool = setting(
        True, "Whether distances wrap round a periodic axis. false gives it two ends.", late=True
    )

    def unused(self) -> set[str]:
        return super().unused() | (set() if self.kernel == "matern" else {"smoothness"})

    def check(self, model: Model) -> None:
        super().check(model)
        grid = self._kernel_grid(model.grid)
        for n, wraps in zip(grid.shape, grid.periodic, strict=True):
            if n > _LONGEST_WALLED_AXIS and not wraps:
                raise IncompatibleError(
                    f"{self} serves walled axes of up to {_LONGEST_WALLED_AXIS} points, as its "
                    f"cost grows with their square, and {model} has {n}. Choose subspace=gmrf."
                )

    def correlation(self, scaled: Array) -> Array:
        """The kernel over its variance, at distances s in units of the length.

        Squared exponential (eq. 34): exp(-s^2). Matern of order nu, which tends to it:
        2^(1 - nu) / Gamma(nu) z^nu K_nu(z), with z = 2 sqrt(nu) s.
        """
        if self.kernel == "squared_exponential":
            return np.exp(-(scaled**2))
        from scipy.special import kv

        nu, apart = self.smoothness, scaled > 0
        z = 2 * math.sqrt(nu) * np.where(apart, scaled, 1)
        return np.where(apart, 2 ** (1 - nu) / math.gamma(nu) * z**nu * kv(nu, z), 1)

    def fit_field(self, fields: Array, grid: Grid) -> Arrays:
        """Eqs. 35 and 36 for N fields scaled to unit variance, with n points on the longest axis.

        For C = variance correlation + nugget I, twice the negative log posterior is

            N log|C| + sum x' C^-1 x + (log(variance) / 2)^2 + (log(4 length / n) / 2)^2

        With a given length, its logarithm below is a mere bystander that settles at its prior.
        """
        from scipy.optimize import minimize

        grid, given = self._kernel_grid(grid), late_value(self, "length")
        scale, longest = np.mean(fields**2), max(grid.shape)
        separable = self.kernel == "squared_exponential"
        likelihood = StationaryLikelihood(fields / np.sqrt(scale), grid, separable)
        distances, centre = lag_distances(grid), np.log([1, longest / 4])

        def parameters(logs: Vector) -> tuple[float, float, float]:
            return math.exp(logs[0]), given or math.exp(logs[1]), self.nugget or math.exp(logs[2])

        def cost(logs: Vector) -> float:
            variance, length, nugget = parameters(logs)
            covariance = variance * self.correlation(distances / length)
            try:
                log_determinant, squares = likelihood.terms(covariance, nugget)
            except np.linalg.LinAlgError:  # Rounding has outgrown the nugget.
                return math.inf
            prior = np.sum(((logs[:2] - centre) / _PRIOR_DEVIATION) ** 2)
            return len(fields) * log_determinant + squares + prior

        # The likelihood is flat at both ends and may have several peaks, so a scan comes first.
        bounds = np.log([_VARIANCES, (0.1, 10 * longest)] + ([] if self.nugget else [_NUGGETS]))
        nuggets = [] if self.nugget else [np.log([1e-8, 1e-4, 0.1])]
        scan = itertools.product([0.0], np.linspace(bounds[1, 0], bounds[1, 1], 14)[1:-1], *nuggets)
        start = min(map(np.array, scan), key=cost)
        simplex = np.vstack([start, start + 0.3 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": math.inf, "maxfev": 2000}
        best = minimize(cost, start, method="Nelder-Mead", bounds=bounds, options=options)
        if not best.success:
            raise IncompatibleError(
                f"the fit of {self} does not converge. Raise subspace.nugget, or choose "
                "subspace=laplace."
            )
        variance, length, nugget = parameters(best.x)
        return {
            "variance": scale * variance,
            "length": np.array(length),
            "nugget": np.array(nugget),
        }

    def field_spectrum(self, parameters: Arrays, grid: Grid, count: int) -> Spectrum:
        """The kernel's own modes. The nugget is noise on the snapshots, and no part of them."""
        grid = self._kernel_grid(grid)
        correlation = self.correlation(lag_distances(grid) / parameters["length"])
        values, vectors = stationary_modes(correlation, grid, count)
        variance = float(parameters["variance"])
        return Spectrum(variance * values, vectors, variance * grid.points)

    def _kernel_grid(self, grid: Grid) -> Grid:
        """The grid on which the kernel measures its distances."""
        if late_value(self, "wrap"):
            return grid
        return dataclasses.replace(grid, periodic=(False,) * len(grid.shape))
