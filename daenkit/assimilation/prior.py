"""The filter's initial guess."""

from functools import cached_property
from typing import Literal

import numpy as np

from daenkit.assimilation.belief import Ensemble, Gaussian
from daenkit.assimilation.earlier import Earlier
from daenkit.base.arrays import Matrix, Vector
from daenkit.base.checks import ByVariable
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import Component, late_value, setting
from daenkit.base.streams import Purpose, stream
from daenkit.inputs.covariances import checked_covariance, read_covariance
from daenkit.inputs.results import holds_particles
from daenkit.linalg.covariance import Covariance, Dense, Diagonal, ScaledIdentity
from daenkit.models.model import Model, variables_of
from daenkit.models.state_files import read_state, read_states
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
        "One number, a list, one for each named variable, a file, or climate (the long-run one, "
        "which for model=lim comes with its correlations).",
        at_least=0,
        file=True,
    )
    covariance: list[list[float]] | str | None = setting(
        None, "The full covariance, in place of variance: a list of rows, or a file.", file=True
    )
    ensemble: str | None = setting(
        None, "In place of those: a file of first members (member, state).", file=True, late=True
    )
    result: str | None = setting(
        None,
        "Go on from this result's last analysis, at its time. FILE:2 names one of its repeats.",
        file=True,
        late=True,
    )

    def unused(self) -> set[str]:
        if late_value(self, "ensemble") or late_value(self, "result"):
            return {"mean", "variance", "covariance"}
        return set() if self.covariance is None else {"variance"}

    @property
    def earlier(self) -> Earlier | None:
        return Earlier.read(source) if (source := late_value(self, "result")) else None

    def given_members(self, model: Model) -> Matrix | None:
        if not (source := late_value(self, "ensemble")):
            return None
        members = read_states(source, "prior.ensemble", model, usual="ensemble")
        if holds_particles(source, "prior.ensemble"):
            raise InputError(
                f"prior.ensemble counts its members equally, and those of {source} have weights. "
                "Give it as prior.result, which keeps them."
            )
        if len(members) < 2:
            raise InputError(f"prior.ensemble: {source} holds one member. Give it as prior.mean.")
        return variables_of(model).limits.gathered(members)

    def check(self, model: Model) -> None:
        if late_value(self, "ensemble") and late_value(self, "result"):
            raise InputError("prior.ensemble and prior.result both give the start. Keep one.")
        if self.earlier or self.given_members(model) is not None:
            return
        if self.mean not in ("climate", "model"):
            self._vector("mean", model)
        if self.covariance is not None:
            _stored(self.covariance, model)
        elif self.variance != "climate":
            self._vector("variance", model)

    def belief(self, run: FreeRun) -> Gaussian:
        if earlier := self.earlier:
            return earlier.ending(0).restated(run.model.grid.state_size)
        if (members := self.given_members(run.model)) is not None:
            sample = Ensemble(members)
            return Gaussian(sample.mean, sample.covariance, members)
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
            if history := run.model._fitted_history:
                return history.fit.covariance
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
        vector = read_state(value, f"prior.{name}", model)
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
