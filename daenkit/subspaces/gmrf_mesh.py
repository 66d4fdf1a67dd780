"""Linear finite elements whose nodes are the grid's points (Solonen et al., eq. 38)."""

import functools
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.selected_inverse import Pattern
from daenkit.models.grid import Grid


class Mesh:
    """Intervals in 1-D, right triangles in 2-D. A wall is a zero-flux boundary.

    Only neighbours along an axis are coupled, so the stiffness matrix is a sum over edges:

        K(kappa) = D' diag(W kappa) D

    D takes differences along the edges, and W integrates the interpolated kappa over the elements
    beside each. The two ways to cut the cells into triangles are averaged, so that neither
    diagonal is favoured.
    """

    def __init__(self, grid: Grid) -> None:
        ends = [_ends(n, wraps) for n, wraps in zip(grid.shape, grid.periodic, strict=True)]
        identities = [sparse.eye_array(n) for n in grid.shape]
        masses = [(2 * (a.T @ a + b.T @ b) + a.T @ b + b.T @ a) / 6 for a, b in ends]
        first = _along_each_axis([a for a, _ in ends], identities)
        second = _along_each_axis([b for _, b in ends], identities)
        self.D = second - first
        self.W = _along_each_axis([(a + b) / 2 for a, b in ends], masses)
        self.mass: Vector = functools.reduce(np.kron, [m.sum(axis=1) for m in masses])
        """The diagonal of the lumped mass matrix M."""
        self._touches = first + second
        nodes = np.arange(grid.points)
        self.pattern = Pattern(grid.points, *((end @ nodes).astype(int) for end in (first, second)))

    def operator(self, weights: Vector) -> sparse.csr_array:
        """M + D' diag(weights) D."""
        return sparse.diags_array(self.mass) + self.D.T @ sparse.diags_array(weights) @ self.D

    def on_pattern(self, mass: float, weights: Vector) -> Vector:
        """mass M + D' diag(weights) D, as entries on `pattern`."""
        return np.concatenate([mass * self.mass + weights @ self._touches, -weights])

    def across_edges(self, entries: Vector) -> Vector:
        """diag(D Z D') for the matrix Z with these `entries` on `pattern`."""
        diagonal, pairs = np.split(entries, [len(self.mass)])
        return self._touches @ diagonal - 2 * pairs


def solver(matrix: sparse.csr_array) -> Callable[[Array], Matrix]:
    """Solves, for columns, with a sparse factorisation of a positive definite `matrix`."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve


def _ends(n: int, wraps: bool) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The matrices that pick the first and the second node of each interval of an axis."""
    nodes, intervals = sparse.eye_array(n, format="csr"), np.arange(n if wraps else n - 1)
    return nodes[intervals], nodes[(intervals + 1) % n]


def _along_each_axis(along: list[Array], across: list[Array]) -> sparse.csr_array:
    """Rows for the edges of each axis in turn: `along` on that axis, `across` on the others."""
    factors = ([*across[:axis], own, *across[axis + 1 :]] for axis, own in enumerate(along))
    return sparse.vstack([functools.reduce(sparse.kron, each) for each in factors], format="csr")
