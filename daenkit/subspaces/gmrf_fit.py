"""The most probable gamma and kappa of a GMRF (Solonen et al., eq. 43)."""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.optimize import minimize, minimize_scalar

from daenkit.base.arrays import Matrix, Vector
from daenkit.linalg.selected_inverse import SelectedInverse
from daenkit.subspaces.gmrf_mesh import Mesh, solver
from daenkit.subspaces.gmrf_posterior import Cost, Posterior

# Norms of the preconditioned gradient: about the distance to the optimum in posterior deviations.
_TARGET, _ACCEPTED = 1e-3, 0.1
_MOST_STEPS = 200


def fit_stationary(mesh: Mesh, alpha: int, fields: Matrix, longest: float) -> Vector:
    """The best theta = (log gamma, nu) with a constant nu, under a flat prior on nu.

    Given the length sqrt(kappa / gamma), sought up to `longest`, gamma = N J / (Q + 2).
    """
    size, half = len(fields), fields.size / 2
    posterior = Posterior(mesh, alpha, fields, 0.0, sparse.csr_array((size, size)))

    def at(log_ratio: float) -> Cost:
        return Cost(posterior, np.r_[0, np.full(size, log_ratio)])

    def profile(log_ratio: float) -> float:
        cost = at(log_ratio)
        return half * math.log(cost.rate) + cost.determinant_term

    log_ratio = minimize_scalar(profile, bounds=2 * np.log([0.1, longest])).x
    log_gamma = math.log(half / at(log_ratio).rate)
    return np.r_[log_gamma, np.full(size, log_gamma + log_ratio)]


def prior_root(mesh: Mesh, deviation: float, length: float) -> sparse.csr_array:
    """R with Omega_nu = R M^-1 R: the same SPDE at alpha = 2, with a constant `length`.

    It is scaled so that nu has the variance `deviation`^2, on average over the domain.
    """
    weights = length**2 * mesh.W.sum(axis=1)
    variances = node_variances(mesh, weights, alpha=2)
    return math.sqrt(np.average(variances, weights=mesh.mass)) / deviation * mesh.operator(weights)


def node_variances(mesh: Mesh, weights: Vector, alpha: int) -> Vector:
    """The diagonal of (A^-1 M)^(alpha - 1) A^-1, a Taylor coefficient of (A - t M)^-1."""
    inverse = SelectedInverse(mesh.pattern, mesh.on_pattern(1, weights))
    return inverse.coefficient(mesh.on_pattern(-1, 0 * weights), alpha - 1)[: len(mesh.mass)]


def fit_varying(
    mesh: Mesh, alpha: int, fields: Matrix, start: Vector, root: sparse.csr_array
) -> Vector | None:
    """The best theta under a prior centred on the stationary fit `start`; None if none is found.

    A trust-region Newton method whose steps come from truncated conjugate gradients (Steihaug).
    It works in u, with theta = start + P u and P P' near the inverse Hessian: for nu, that Hessian
    is about R M^-1 R + c^2 M, with c^2 = N alpha^2 / 8, and so near (R + c M) M^-1 (R + c M).
    """
    precision = root @ sparse.diags_array(1 / mesh.mass) @ root
    posterior = Posterior(mesh, alpha, fields, start[1], precision)
    c = alpha * math.sqrt(fields.shape[1] / 8)
    solve = solver(root + c * sparse.diags_array(mesh.mass))
    gamma_scale, root_mass = 1 / math.sqrt(fields.size), np.sqrt(mesh.mass)

    def P(u: Vector) -> Vector:
        return np.r_[gamma_scale * u[0], solve(root_mass * u[1:])]

    def P_transposed(v: Vector) -> Vector:
        return np.r_[gamma_scale * v[0], root_mass * solve(v[1:])]

    @functools.lru_cache(maxsize=2)  # The current point, and the one on trial.
    def cost(u: bytes) -> Cost:
        return Cost(posterior, start + P(np.frombuffer(u)))

    def value(u: Vector) -> float:
        try:
            with np.errstate(over="raise", invalid="raise"):
                return cost(u.tobytes()).value
        except (np.linalg.LinAlgError, ArithmeticError):  # A step too far: the region shrinks.
            return math.inf

    def gradient(u: Vector) -> Vector:
        return P_transposed(cost(u.tobytes()).gradient)

    radius = math.sqrt(fields.size)
    best = minimize(
        value,
        np.zeros_like(start),
        method="trust-ncg",
        jac=gradient,
        hessp=lambda u, v: P_transposed(cost(u.tobytes()).hessian_product(P(v))),
        options={
            "gtol": _TARGET,
            "maxiter": _MOST_STEPS,
            "initial_trust_radius": radius / 4,
            "max_trust_radius": 10 * radius,
        },
    )
    return start + P(best.x) if np.linalg.norm(best.jac) < _ACCEPTED else None
