"""One cycle's observations."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.linalg.covariance import Covariance
from daenkit.observations.operators import Operator

T = TypeVar("T")


@dataclass(eq=False, slots=True)
class Observation:
    """y = H(x) + e where e has the covariance R. There may be no values; none is missing."""

    values: Vector
    operator: Operator
    error: Covariance
    positions: Matrix
    """Where each value was taken, (obs, axis), in grid points."""
    memo: dict[Hashable, Any] = field(default_factory=dict)
    withheld: "Observation | None" = None
    """What was observed beside it for scoring alone."""
    rejected: int = 0
    """How many further values the quality control has dropped."""
    outliers: "tuple[Observation, Vector] | None" = None
    """Those of them that lay too far from the forecast, and their innovations."""

    @property
    def size(self) -> int:
        return len(self.values)

    @property
    def identity(self) -> object:
        """One object for all cycles with these instruments. It keeps nothing else in memory."""
        return self.memo.get("identity") or self.memo.setdefault("identity", object())

    def with_values(self, values: Vector) -> "Observation":
        """Other values from the same instruments. NaN marks a missing one, which is dropped."""
        if not math.isnan(values.dot(values)):
            return Observation(values, self.operator, self.error, self.positions, self.memo)
        return Observation(values, self.operator, self.error, self.positions).subset(
            ~np.isnan(values)
        )

    def subset(self, keep: Array) -> "Observation":
        """The values that the boolean mask `keep` selects."""
        parts = self.operator.subset(keep), self.error.subset(keep), self.positions[keep]
        return Observation(self.values[keep], *parts)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, kept for all cycles with this operator, error and positions."""
        if key not in self.memo:
            self.memo[key] = compute()
        return self.memo[key]
