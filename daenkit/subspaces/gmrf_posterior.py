"""The posterior of a GMRF's parameters (Solonen et al., eqs. 41 to 43), with its derivatives."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from daenkit.base.arrays import Matrix, Vector
from daenkit.linalg.selected_inverse import SelectedInverse
from daenkit.subspaces.gmrf_mesh import Mesh


@dataclass(frozen=True, eq=False)
class Posterior:
    """Fields of unit variance, under gamma ~ Exponential(1) and nu ~ N(nu_0, Omega_nu^-1)."""

    mesh: Mesh
    alpha: int
    fields: Matrix
    """(node, sample): columns, as sparse products want them."""
    prior_mean: float
    prior_precision: sparse.csr_array


class Cost:
    """Minus the log posterior (eq. 43) at theta = (log gamma, nu), up to a constant.

    With the edge weights w = W exp(nu) / gamma, A = M + D' diag(w) D and B = M^-1 A, the precision
    (42) is Omega = gamma M B^alpha. For N fields on J nodes, and Q = sum x' M B^alpha x:

        gamma (Q / 2 + 1) - N / 2 (J log gamma + alpha log|A|)
            + (nu - nu_0)' Omega_nu (nu - nu_0) / 2
    """

    def __init__(self, posterior: Posterior, theta: Vector) -> None:
        mesh, alpha = posterior.mesh, posterior.alpha
        self._posterior, self._mesh = posterior, mesh
        self._gamma, self._ratio = math.exp(theta[0]), np.exp(theta[1:] - theta[0])
        self._weights = mesh.W @ self._ratio
        self._inverse = SelectedInverse(mesh.pattern, mesh.on_pattern(1, self._weights))
        self._power = posterior.fields.shape[1] * alpha / 2

        powers, self._slopes = [posterior.fields], []
        for _ in range(alpha):
            self._slopes.append(mesh.D @ powers[-1])
            powers.append(powers[-1] + self._divergence(self._weights[:, None] * self._slopes[-1]))
        Q = mesh.mass @ _dots(powers[alpha // 2], powers[alpha - alpha // 2])
        offset = theta[1:] - posterior.prior_mean
        self._prior_pull = posterior.prior_precision @ offset

        self.rate = Q / 2 + 1
        self.determinant_term = -self._power * self._inverse.log_determinant
        self.value = (
            self._gamma * self.rate
            - posterior.fields.size / 2 * theta[0]
            + self.determinant_term
            + offset @ self._prior_pull / 2
        )

    @property
    def gradient(self) -> Vector:
        by_log_gamma = self._gamma * self.rate - self._posterior.fields.size / 2
        return np.r_[by_log_gamma - self._by_log_ratio.sum(), self._by_log_ratio + self._prior_pull]

    def hessian_product(self, direction: Vector) -> Vector:
        """The derivative of `gradient` along `direction`. Each d_x is that of x."""
        mesh = self._mesh
        d_log_gamma, d_log_ratio = direction[0], direction[1:] - direction[0]
        d_weights = mesh.W @ (self._ratio * d_log_ratio)

        d_slopes, d_Q_by_weights = np.zeros_like(self._slopes[0]), np.zeros_like(d_weights)
        for slopes, partner in zip(self._slopes[:-1], self._slopes[-2::-1], strict=True):
            flux = self._weights[:, None] * d_slopes + d_weights[:, None] * slopes
            d_slopes += mesh.D @ self._divergence(flux)
            d_Q_by_weights += 2 * _dots(d_slopes, partner)
        d_inverse = self._inverse.coefficient(mesh.on_pattern(0, d_weights))

        d_by_weights = self._gamma / 2 * (d_log_gamma * self._Q_by_weights + d_Q_by_weights)
        d_by_weights -= self._power * mesh.across_edges(d_inverse)
        d_by_log_ratio = d_log_ratio * self._by_log_ratio + self._ratio * (d_by_weights @ mesh.W)
        d_by_log_gamma = self._gamma * (
            d_log_gamma * self.rate + self._Q_by_weights @ d_weights / 2
        )
        d_prior_pull = self._posterior.prior_precision @ direction[1:]
        return np.r_[d_by_log_gamma - d_by_log_ratio.sum(), d_by_log_ratio + d_prior_pull]

    @cached_property
    def _Q_by_weights(self) -> Vector:
        """dQ/dw = sum over fields and k < alpha of (D B^k x) (D B^(alpha - 1 - k) x)."""
        return np.sum(list(map(_dots, self._slopes, self._slopes[::-1])), axis=0)

    @cached_property
    def _by_log_ratio(self) -> Vector:
        """The gradient in log(kappa / gamma), prior apart, from d log|A| / dw = diag(D A^-1 D')."""
        by_weights = self._gamma / 2 * self._Q_by_weights
        by_weights -= self._power * self._mesh.across_edges(self._inverse.entries)
        return self._ratio * (by_weights @ self._mesh.W)

    def _divergence(self, flux: Matrix) -> Matrix:
        return self._mesh.D.T @ flux / self._mesh.mass[:, None]


def _dots(first: Matrix, second: Matrix) -> Vector:
    return np.einsum("ij,ij->i", first, second)
