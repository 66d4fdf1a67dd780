"""Prior-based dimension reduction of a linear inverse problem (Solonen et al., section 2.1)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daenkit.assimilation.belief import Gaussian
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import InputError
from daenkit.linalg.covariance import Covariance, LowRank
from daenkit.linalg.dense import add_to_diagonal, root_of_inverse, symmetric_eigen


class Inversion(NamedTuple):
    state: Gaussian
    """The posterior of x = mu + P alpha."""
    coordinates: Gaussian
    """The posterior of alpha."""


def static_inversion(
    forward: Matrix | Callable[[Matrix], Matrix],
    values: Vector,
    error: Covariance,
    prior: Gaussian,
    r: int,
) -> Inversion:
    """Infer x from y = F x + e in the prior's r leading modes, P = U_r Lambda_r^(1/2):

        Psi = ((F P)' R^-1 (F P) + I)^-1                    (6)
        alpha = Psi (F P)' R^-1 (y - F mu)                  (7)

    `forward` is the matrix F, or a linear function of states (row, state). It sees r + 1 states.
    """
    mu, values = np.asarray(prior.mean, dtype=float), np.asarray(values, dtype=float)
    if not 1 <= r <= len(mu):
        raise InputError(f"r={r} is out of range. Choose r between 1 and {len(mu)}.")
    P = _scaled_modes(prior.covariance, r)
    states = np.vstack([mu, P])
    predicted = np.asarray(forward(states) if callable(forward) else states @ forward.T)
    if not predicted.shape[1:] == values.shape == (error.size,):
        raise InputError(
            f"forward predicts {predicted.shape[1:]} values, {values.shape} were given and their "
            f"error has size {error.size}. Make the three agree."
        )
    known = ~np.isnan(values)
    R, FP, residual = error.subset(known), predicted[1:, known], (values - predicted[0])[known]
    A = root_of_inverse(add_to_diagonal(R.inner(FP, FP), 1.0))
    alpha = (A @ R.inner(FP, residual)) @ A
    return Inversion(Gaussian(mu + alpha @ P, LowRank(A @ P)), Gaussian(alpha, LowRank(A)))


def _scaled_modes(covariance: Covariance, r: int) -> Matrix:
    from scipy.sparse.linalg import LinearOperator, eigsh

    size = covariance.size
    if 4 * r > size:
        values, vectors = symmetric_eigen(covariance.dense())
    else:
        operator = LinearOperator((size, size), covariance.apply, dtype=float)
        values, columns = eigsh(operator, r, v0=np.random.default_rng(0).standard_normal(size))
        values, vectors = values[::-1], columns.T[::-1]
    return np.sqrt(np.maximum(values[:r], 0))[:, None] * vectors[:r]
