"""Observation operators: maps from states (..., state) to predicted observations (..., obs)."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.covariance import Covariance
from daenkit.linalg.differences import USABLE_DOUBT, jacobian
from daenkit.linalg.sparse_rows import applied_to_rows

log = logging.getLogger(__name__)


class Operator(ABC):
    """An observation operator H, which gives the values that would be observed of a state."""

    indices: Array
    """For each observation, the state variable at or nearest its place."""

    @abstractmethod
    def __call__(self, states: Array) -> Array:
        """The observed values of one state, or of each row of `states`."""

    @property
    def size(self) -> int:
        """The number of observations."""
        return len(self.indices)

    def linearised(self, state: Vector) -> "LinearOperator":
        """The Jacobian at `state`. This default takes central differences in each variable."""
        matrix, doubt = jacobian(self, state)
        if doubt > USABLE_DOUBT:
            log.warning(
                "at some states, no step gives finite differences of %s that agree to 10%%. Give "
                "it a method `linearised`, or choose a filter that needs none, as filter=enkf.",
                type(self).__name__,
            )
        return WeightedSums(matrix, self.indices)

    def along(self, origin: Vector, directions: Matrix) -> Callable[[Matrix], Matrix]:
        """z -> H(origin + z directions), for callers who evaluate it many times."""
        return lambda z: self(origin + z @ directions)

    def subset(self, keep: Array) -> "Operator":
        """The operator of the observations that the boolean mask `keep` selects."""
        return rows_of(self, np.flatnonzero(keep))


class LinearOperator(Operator):
    """An operator that is a sparse matrix."""

    weights: Any
    """H as a SciPy CSR array (obs, state)."""

    def __call__(self, states: Array) -> Array:
        if states.ndim == 1:
            return self.weights @ states
        return applied_to_rows(self.weights, states)

    def adjoint(self, values: Array) -> Array:
        """H' v for each row v."""
        return np.ascontiguousarray((self._transposed @ values.T).T)

    def variance(self, covariance: Covariance) -> Vector:
        """The diagonal of H C H'."""
        return covariance.projected_diagonal(self.weights)

    def linearised(self, state: Vector) -> "LinearOperator":
        return self

    def subset(self, keep: Array) -> "LinearOperator":
        return WeightedSums(self.weights[np.flatnonzero(keep)], self.indices[keep])

    @cached_property
    def _transposed(self) -> Any:
        return self.weights.T


class WeightedSums(LinearOperator):
    """Each observation is a weighted sum of variables: a row of `weights`, dense or sparse."""

    def __init__(self, weights: Any, indices: Array) -> None:
        from scipy.sparse import csr_array

        self.weights = csr_array(weights)
        self.indices = indices


class Selection(LinearOperator):
    """The operator under which each observation is one variable of the state."""

    def __init__(self, indices: Array, state_size: int) -> None:
        self.indices = np.asarray(indices, dtype=np.int64)
        self.state_size = state_size

    @cached_property
    def weights(self) -> Any:  # type: ignore[override]
        from scipy.sparse import csr_array

        entries = (np.ones(self.size), self.indices, np.arange(self.size + 1))
        return csr_array(entries, shape=(self.size, self.state_size))

    def __call__(self, states: Array) -> Array:
        return states.take(self.indices, axis=-1)

    def adjoint(self, values: Array) -> Array:
        if values.ndim == 1 and self.size:
            return np.bincount(self.indices, values, self.state_size)
        return super().adjoint(values)

    def variance(self, covariance: Covariance) -> Vector:
        return covariance.diagonal[self.indices]

    def subset(self, keep: Array) -> "Selection":
        return Selection(self.indices[keep], self.state_size)


@dataclass(frozen=True)
class Pointwise:
    """A function applied to each observation, with its derivative."""

    value: Callable[[Array], Array]
    slope: Callable[[Array], Array]


POINTWISE = {
    "square": Pointwise(np.square, lambda x: 2 * x),
    "abs": Pointwise(np.abs, np.sign),
    "exp": Pointwise(np.exp, np.exp),
    "tanh": Pointwise(np.tanh, lambda x: 1 - np.tanh(x) ** 2),
}


class Transformed(Operator):
    """g(S x): a pointwise `function` g of what the linear `sampling` S measures."""

    def __init__(self, sampling: LinearOperator, function: Pointwise) -> None:
        self.sampling = sampling
        self.function = function
        self.indices = sampling.indices

    def __call__(self, states: Array) -> Array:
        return self.function.value(self.sampling(states))

    def linearised(self, state: Vector) -> LinearOperator:
        return _Scaled(self.sampling, self.function.slope(self.sampling(state)))

    def along(self, origin: Vector, directions: Matrix) -> Callable[[Matrix], Matrix]:
        at_origin, slopes = self.sampling(origin), self.sampling(directions)
        return lambda z: self.function.value(at_origin + z @ slopes)

    def subset(self, keep: Array) -> "Transformed":
        return Transformed(self.sampling.subset(keep), self.function)


class _Scaled(LinearOperator):
    def __init__(self, sampling: LinearOperator, scales: Vector) -> None:
        self.sampling = sampling
        self.scales = scales
        self.indices = sampling.indices

    @cached_property
    def weights(self) -> Any:  # type: ignore[override]
        return self.sampling.weights.multiply(self.scales[:, None]).tocsr()

    def __call__(self, states: Array) -> Array:
        return self.sampling(states) * self.scales

    def adjoint(self, values: Array) -> Array:
        return self.sampling.adjoint(values * self.scales)

    def variance(self, covariance: Covariance) -> Vector:
        return self.sampling.variance(covariance) * self.scales**2


@dataclass(eq=False)
class _Subset(Operator):
    whole: Operator
    keep: Array
    indices: Array

    def __call__(self, states: Array) -> Matrix:
        return self.whole(states)[..., self.keep]

    def linearised(self, state: Vector) -> LinearOperator:
        return WeightedSums(self.whole.linearised(state).weights[self.keep], self.indices)


def rows_of(operator: Operator, rows: Array) -> Operator:
    """The operator of the observations numbered `rows`, which may repeat and be in any order."""
    indices = np.asarray(operator.indices)[rows]
    if isinstance(operator, LinearOperator):
        return WeightedSums(operator.weights[rows], indices)
    return _Subset(operator, rows, indices)
