"""The entries of a sparse matrix's inverse that lie on its own pattern, and their derivatives.

Derivatives of a log-determinant need just these: d log|A| = tr(A^-1 dA). A matrix ordered into a
band of width b is block tridiagonal, so they cost O(n b^2) time and O(n b) memory.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.dense import cholesky, cholesky_solve

_SMALLEST_BLOCK = 24


class Pattern:
    """Where a symmetric matrix has entries: its diagonal, and the pairs (first, second).

    A matrix on the pattern is a vector: the diagonal, then one entry for each pair.
    """

    def __init__(self, size: int, first: Array, second: Array) -> None:
        graph = sparse.csr_array((np.ones(len(first)), (first, second)), (size, size))
        place = np.argsort(reverse_cuthill_mckee(graph + graph.T, symmetric_mode=True))
        rows = np.concatenate([place, np.minimum(place[first], place[second])])
        columns = np.concatenate([place, np.maximum(place[first], place[second])])
        self.size = size
        self.width = max(int((columns - rows).max()), _SMALLEST_BLOCK)
        self.blocks = -(-size // self.width)
        block, row = np.divmod(rows, self.width)
        self._index = (columns // self.width - block, block, row, columns % self.width)

    def scatter(self, entries: Vector, padding: float = 0.0) -> Array:
        """The diagonal blocks and those to their right, as (2, block, width, width)."""
        blocks = np.zeros((2, self.blocks, self.width, self.width))
        blocks[self._index] = entries
        blocks[0] += np.triu(blocks[0], 1).mT
        beyond = np.arange(self.size - (self.blocks - 1) * self.width, self.width)
        blocks[0, -1, beyond, beyond] = padding
        return blocks

    def gather(self, blocks: Array) -> Vector:
        return blocks[self._index]


@dataclass(frozen=True, eq=False)
class _Term:
    """One Taylor coefficient of each block in the recursion of `SelectedInverse`."""

    E: Array
    S: Array
    T: Array
    G: Array
    U: Array
    Z: Array


class SelectedInverse:
    """Takahashi's recursion on a block factorisation of a positive definite A.

    With diagonal blocks D_i, and E_i to their right:

        S_i = D_i - E_(i-1)' G_(i-1),   T_i = S_i^-1,   G_i = T_i E_i      (downwards)
        U_i = -G_i Z_(i+1),             Z_i = T_i - U_i G_i'               (upwards)

    Z_i and U_i are the blocks of A^-1 in the places of D_i and E_i, and log|A| = sum log|S_i|.
    """

    def __init__(self, pattern: Pattern, matrix: Vector) -> None:
        S, E = pattern.scatter(matrix, padding=1.0)
        T, G = np.empty((2, *S.shape))
        self.log_determinant = 0.0
        for i in range(pattern.blocks):
            if i:
                S[i] -= E[i - 1].T @ G[i - 1]
            lower = cholesky(S[i])
            self.log_determinant += 2 * np.log(lower.diagonal()).sum()
            T[i] = cholesky_solve(lower, np.eye(pattern.width))
            G[i] = T[i] @ E[i]
        inverse = np.zeros((2, *S.shape))
        self._pattern = pattern
        self._constant = _Term(E, S, T, G, U=inverse[1], Z=inverse[0])
        _climb([self._constant])
        self.entries = pattern.gather(inverse)

    def coefficient(self, change: Vector, order: int = 1) -> Vector:
        """The coefficient of t^order in (A + t change)^-1, which is (-A^-1 change)^order A^-1."""
        terms, entries = [self._constant], self.entries
        for k in range(order):
            S, E = self._pattern.scatter(change if k == 0 else np.zeros_like(change))
            T, G = np.empty((2, *S.shape))
            inverse = np.zeros((2, *S.shape))
            terms.append(_Term(E, S, T, G, U=inverse[1], Z=inverse[0]))
            _descend(terms)
            _climb(terms)
            entries = self._pattern.gather(inverse)
        return entries


def _descend(terms: list[_Term]) -> None:
    """Fill S, T and G of the last term, by Leibniz's rule."""
    new, pairs = terms[-1], list(zip(terms, reversed(terms), strict=True))
    for i in range(len(new.S)):
        if i:
            new.S[i] -= _total([a.E[i - 1].T @ b.G[i - 1] for a, b in pairs[:2]])
        new.T[i] = -terms[0].T[i] @ _total([a.S[i] @ b.T[i] for a, b in pairs[1:]])
        new.G[i] = _total([b.T[i] @ a.E[i] for a, b in pairs[:2]])


def _climb(terms: list[_Term]) -> None:
    """Fill U and Z of the last term."""
    new, pairs = terms[-1], list(zip(terms, reversed(terms), strict=True))
    new.Z[-1] = new.T[-1]
    for i in reversed(range(len(new.Z) - 1)):
        new.U[i] = -_total([a.G[i] @ b.Z[i + 1] for a, b in pairs])
        new.Z[i] = new.T[i] - _total([a.U[i] @ b.G[i].T for a, b in pairs])


def _total(matrices: list[Matrix]) -> Matrix:
    return sum(matrices[1:], start=matrices[0])
