"""Observations recombined so that both their errors and white noise in the state stay apart."""

from typing import Any, NamedTuple

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.base.machine import require_memory
from daenkit.linalg.covariance import Covariance, Diagonal
from daenkit.observations.operators import LinearOperator, WeightedSums


class Independent(NamedTuple):
    """T y, for a T with T R T' = I and T H E H' T' = diag(g), where E is a diagonal mask.

    So R + w H E H' becomes 1 + w g, which is solved at no cost for any w.
    """

    T: Any
    """A SciPy CSR array."""
    operator: LinearOperator
    """T H."""
    g: Vector


def independent(H: LinearOperator, R: Covariance, mask: Vector) -> Independent:
    """With a diagonal R, only observations that share a variable are mixed."""
    from scipy import sparse
    from scipy.linalg import eigh
    from scipy.sparse.csgraph import connected_components

    weights = sparse.csr_array(H.weights)
    overlaps = sparse.csr_array(weights.multiply(mask) @ weights.T)
    is_diagonal = isinstance(R, Diagonal)
    groups = connected_components(overlaps)[1] if is_diagonal else np.zeros(H.size, int)
    sizes = np.bincount(groups)
    alone = np.flatnonzero(sizes[groups] == 1)
    if not R.diagonal.all():
        raise np.linalg.LinAlgError("an observation has no error")
    g = overlaps.diagonal() / R.diagonal
    rows, columns, values = [alone], [alone], [1 / np.sqrt(R.diagonal[alone])]
    for group in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(groups == group)
        count = len(members)
        require_memory(8 * count**2, f"a group of {count} overlapping observations", "Thin them.")
        errors = np.diag(R.diagonal[members]) if is_diagonal else R.dense()
        g[members], vectors = eigh(overlaps[members][:, members].toarray(), errors)
        rows.append(np.repeat(members, count))
        columns.append(np.tile(members, count))
        values.append(vectors.T.ravel())
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    T = sparse.csr_array(entries, shape=(H.size, H.size))
    return Independent(T, WeightedSums(T @ weights, H.indices), np.maximum(g, 0.0))
