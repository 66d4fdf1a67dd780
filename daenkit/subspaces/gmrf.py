"""A Gaussian Markov random field fitted to few snapshots (Solonen et al., section 4.2.2).

The modules that need SciPy's sparse and optimize load only when there is something to compute.
"""

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.base.cache import Arrays
from daenkit.base.errors import IncompatibleError
from daenkit.base.machine import require_memory
from daenkit.base.settings import setting
from daenkit.linalg.lanczos import leading_eigen
from daenkit.models.grid import Grid
from daenkit.models.model import Model
from daenkit.subspaces.regularised import RegularisedSubspace, Spectrum


class GMRF(RegularisedSubspace):
    """The modes of (gamma - div kappa grad)^(alpha / 2) x = white noise (eq. 37).

    The scalar gamma and the field kappa are the most probable ones, given the snapshots.
    """

    name = "gmrf"

    alpha: int = setting(2, "The SPDE's exponent: higher is smoother.", at_least=1, at_most=4)
    kappa_sigma: float = setting(
        0.5,
        "Prior standard deviation of log kappa; 0 keeps kappa constant.",
        at_least=0,
        at_most=10,
    )
    kappa_length: float = setting(
        0.1,
        "Length scale of the prior on log kappa, as a share of the longest axis.",
        above=0,
        at_most=1,
    )

    def unused(self) -> set[str]:
        return super().unused() | (set() if self.kappa_sigma else {"kappa_length"})

    def check(self, model: Model) -> None:
        super().check(model)
        grid = model.grid
        band = grid.points // max(grid.shape) * (2 if any(grid.periodic) else 1)
        require_memory(
            32 * grid.points * max(band, 24), f"{self} on {model}", "Choose subspace=gp."
        )

    def fit_field(self, fields: Array, grid: Grid) -> Arrays:
        from daenkit.subspaces.gmrf_fit import fit_stationary, fit_varying, prior_root
        from daenkit.subspaces.gmrf_mesh import Mesh

        mesh, longest = Mesh(grid), max(grid.shape)
        # Fitting at unit variance makes the priors, and so the basis, independent of the units.
        variance = np.mean(fields**2)
        columns = np.ascontiguousarray(fields.reshape(len(fields), -1).T) / np.sqrt(variance)
        theta = fit_stationary(mesh, self.alpha, columns, 10 * longest)
        if self.kappa_sigma:
            root = prior_root(mesh, self.kappa_sigma, self.kappa_length * longest)
            varying = fit_varying(mesh, self.alpha, columns, theta, root)
            if varying is None:
                raise IncompatibleError(
                    f"the fit of {self} does not converge with subspace.alpha={self.alpha} and "
                    f"subspace.kappa_sigma={self.kappa_sigma:g}. Lower them, or choose subspace=gp."
                )
            theta = varying
        parameters = np.exp(theta) / variance
        return {"gamma": parameters[0], "kappa": parameters[1:].reshape(grid.shape)}

    def field_spectrum(self, parameters: Arrays, grid: Grid, count: int) -> Spectrum:
        """The modes of Omega^-1 = (A^-1 M)^(alpha - 1) A^-1 / gamma, A = M + K / gamma (eq. 42)."""
        from daenkit.subspaces.gmrf_fit import node_variances
        from daenkit.subspaces.gmrf_mesh import Mesh, solver

        mesh, gamma = Mesh(grid), float(parameters["gamma"])
        weights = mesh.W @ parameters["kappa"].ravel() / gamma
        solve = solver(mesh.operator(weights))

        def product(rows: Matrix) -> Matrix:
            columns = solve(rows.T)
            for _ in range(self.alpha - 1):
                columns = solve(mesh.mass[:, None] * columns)
            return columns.T

        values, vectors = leading_eigen(product, grid.points, count)
        trace = node_variances(mesh, weights, self.alpha).sum()
        return Spectrum(values / gamma, vectors, trace / gamma)
