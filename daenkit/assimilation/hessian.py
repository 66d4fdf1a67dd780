"""The Hessian of the Kalman cost, as a product with one vector."""

from functools import partial

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.kernels import summing_kernel
from daenkit.linalg.covariance import Covariance, Diagonal, LowRankPlus
from daenkit.linalg.dense import add_to_diagonal, cholesky
from daenkit.linalg.iterative import Product
from daenkit.observations.observation import Observation
from daenkit.observations.operators import LinearOperator


def hessian_product(C: Covariance, H: LinearOperator, observation: Observation) -> Product:
    """v -> (H' R^-1 H + C^-1) v (Bardsley et al., eq. 6), for the forecast covariance C.

    The usual case, a fixed H with diagonal Q and R, is one compiled call: on small states the
    dozen NumPy calls of the general form cost several times their arithmetic.
    """
    R = observation.error
    usual = H is observation.operator and isinstance(R, Diagonal)
    if not (usual and isinstance(C, LowRankPlus) and isinstance(C.base, Diagonal)):
        return lambda v: C.solve(v) + H.adjoint(R.solve(H(v)))
    X = np.ascontiguousarray(C.factor)
    lower = cholesky(add_to_diagonal(C.base.inner(X, X), 1.0))
    rows = observation.remember("whitened_rows", lambda: _whitened_rows(H, R.diagonal))
    return partial(_product, X, np.ascontiguousarray(lower), 1 / C.base.variances, *rows)


def _whitened_rows(H: LinearOperator, variances: Vector) -> tuple[Array, Array, Vector]:
    """R^-1/2 H in compressed rows."""
    starts, columns = H.weights.indptr.astype(np.int64), H.weights.indices.astype(np.int64)
    return starts, columns, H.weights.data / np.repeat(np.sqrt(variances), np.diff(starts))


@summing_kernel
def _product(
    X: Matrix, L: Matrix, precisions: Vector, starts: Array, columns: Array, H: Vector, v: Vector
) -> Vector:
    """Q^-1 (v - X' (L L')^-1 X Q^-1 v) + H' H v, with L L' = I + X Q^-1 X' (eq. 5)."""
    product = np.empty(len(v))
    for k in range(len(v)):
        product[k] = precisions[k] * v[k]
    w = np.dot(X, product)
    for i in range(len(w)):
        rest = w[i]
        for j in range(i):
            rest -= L[i, j] * w[j]
        w[i] = rest / L[i, i]
    for i in range(len(w) - 1, -1, -1):
        w[i] = solved = w[i] / L[i, i]
        for j in range(i):
            w[j] -= L[i, j] * solved
    explained = np.dot(w, X)
    for k in range(len(v)):
        product[k] -= precisions[k] * explained[k]
    for row in range(len(starts) - 1):
        observed = 0.0
        for entry in range(starts[row], starts[row + 1]):
            observed += H[entry] * v[columns[entry]]
        for entry in range(starts[row], starts[row + 1]):
            product[columns[entry]] += H[entry] * observed
    return product
