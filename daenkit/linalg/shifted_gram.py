"""Powers of z I + Y Y', for a matrix Y with a row for each member."""

from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.dense import symmetric_eigen, thin_svd

_MILD = 1e5
"""The trace of Y Y' up to which its own eigenvalues lose under five digits."""


class ShiftedGram(NamedTuple):
    """With many more rows than columns in Y, no row-by-row matrix is formed."""

    eigenvalues: Vector
    """Of Y Y'. Those that are left out are zero."""
    vectors: Matrix
    shift: float = 1.0

    @classmethod
    def of(cls, Y: Matrix) -> "ShiftedGram":
        if not (trace := np.vdot(Y, Y)) < np.inf:
            raise np.linalg.LinAlgError("the predicted observations are no longer finite")
        if len(Y) <= Y.shape[1] and trace <= _MILD:
            return cls(*symmetric_eigen(Y @ Y.T))
        U, s, _ = thin_svd(Y)
        return cls(s**2, U.T)

    def power(self, exponent: float, columns: Array) -> Array:
        """(z I + Y Y')^exponent times a vector, or times a matrix with as many rows as Y."""
        V, factors = self.vectors, (self.shift + self.eigenvalues) ** exponent
        if len(V) == V.shape[1]:
            return (V.T * factors) @ (V @ columns)
        rest = self.shift**exponent
        return rest * columns + (V.T * (factors - rest)) @ (V @ columns)
