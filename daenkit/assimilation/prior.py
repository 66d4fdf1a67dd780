"""The filter's initial guess."""

from functools import cached_property
from typing import Literal

import numpy as np

from daenkit.assimilation.belief import Gaussian
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.checks import ByVariable
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import Component, setting
from daenkit.base.streams import Purpose, stream
from daenkit.inputs.arrays import read_array
from daenkit.inputs.covariances import checked_covariance, read_covariance
from daenkit.linalg.covariance import Covariance, Dense, Diagonal, ScaledIdentity
from daenkit.models.model import Model, variables_of
from daenkit.subspaces.snapshots import FreeRun


class Prior(Component):
    """A Gaussian, whose variables are independent unless their covariance is given."""

    group = "prior"

    mean: float | list[float] | ByVariable | Literal["climate", "model"] | str = setting(
        0.0,
        "One number, a list, one for each named variable, a file, climate (the long-run mean), "
        "or model (a typical state, the same in every twin).",
        file=True,
    )
    variance: float | list[float] | ByVariable | Literal["climate"] | str = setting(
        1.0,
        "One number, a list, one for each named variable, a file, or climate (the long-run one).",
        at_least=0,
        file=True,
    )
    covariance: list[list[float]] | str | None = setting(
        None, "The full covariance, in place of variance: a list of rows, or a file.", file=True
    )

    def unused(self) -> set[str]:
        return set() if self.covariance is None else {"variance"}

    def check(self, model: Model) -> None:
        if self.mean not in ("climate", "model"):
            self._vector("mean", model)
        if self.covariance is not None:
            _stored(self.covariance, model)
        elif self.variance != "climate":
            self._vector("variance", model)

    def belief(self, run: FreeRun) -> Gaussian:
        return Gaussian(self._mean(run), self._covariance(run))

    def _mean(self, run: FreeRun) -> Vector:
        if self.mean == "climate":
            return run.climate()[0].copy()
        if self.mean == "model":
            return run.model.initial_state(stream(0, Purpose.INITIAL_STATE))
        return self._vector("mean", run.model)

    def _covariance(self, run: FreeRun) -> Covariance:
        if self.covariance is not None:
            return _stored(self.covariance, run.model)
        if self.variance == "climate":
            return Diagonal(run.climate()[1].copy())
        variances = self._vector("variance", run.model)
        return ScaledIdentity(variances) if np.ptp(variances) == 0 else Diagonal(variances)

    def _vector(self, name: str, model: Model) -> Vector:
        value, size = getattr(self, name), model.grid.state_size
        if isinstance(value, list) and len(value) != size:
            raise IncompatibleError(
                f"prior.{name} has {len(value)} values and {model} has {size} variables. "
                "Give one value, or one for each variable."
            )
        if isinstance(value, dict):
            return variables_of(model).state_of(value, f"prior.{name}")
        if not isinstance(value, str):
            return np.full(size, value, dtype=float)
        vector = read_array(value, f"prior.{name}", (size,), model.grid.shape)
        if name == "variance" and vector.min() < 0:
            raise InputError(
                f"prior.variance: {value} is negative at index {vector.argmin()}. "
                "Give variances of 0 or more."
            )
        return vector


class SingularPrior(Dense):
    """A covariance that can be drawn from, such as a small sample's, but not inverted."""

    @cached_property
    def _cholesky(self) -> Matrix:
        raise IncompatibleError(
            "prior.covariance is singular, and this filter must invert it. Add a variance to its "
            "diagonal, or choose filter=enkf."
        )


def _stored(source: list[list[float]] | str, model: Model) -> Dense:
    key, size = "prior.covariance", model.grid.state_size
    if isinstance(source, str):
        matrix, is_singular = read_covariance(source, key, size)
    elif {len(source), *map(len, source)} == {size}:
        matrix, is_singular = checked_covariance(np.array(source), key)
    else:
        raise IncompatibleError(f"{key} does not fit {model}. Give {size} rows of {size} numbers.")
    return SingularPrior(matrix) if is_singular else Dense(matrix)
