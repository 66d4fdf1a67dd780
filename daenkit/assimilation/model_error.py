"""The covariance Q that a filter adds in each forecast."""

import math
from typing import Any, Literal

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.base.cache import Arrays, cached
from daenkit.base.checks import ByVariable
from daenkit.base.errors import IncompatibleError, InputError, ShapeError
from daenkit.base.machine import require_memory
from daenkit.base.settings import Component, setting
from daenkit.base.streams import Purpose, stream
from daenkit.inputs.covariances import StoredCovariance, checked_covariance, read_covariance
from daenkit.linalg.blocks import added
from daenkit.linalg.covariance import Covariance, Dense, Diagonal, LowRankPlus, ScaledIdentity
from daenkit.linalg.svd import leading_svd, settled_signs
from daenkit.models.model import Model, is_users_method, variables_of
from daenkit.models.state_files import read_state
from daenkit.subspaces.snapshots import FreeRun

_KEY = "model_error.covariance"
_LEAST_REST = 1e-6
"""The share of the mean variance that each number keeps as its own, so that Q has an inverse."""


class ModelError(Component):
    """Q is beta times `covariance`, plus any Q that the model has of its own."""

    group = "model_error"

    covariance: (
        Literal["identity", "climate"] | list[float] | list[list[float]] | ByVariable | str
    ) = setting(
        "identity",
        "Q over beta: identity, climate, or variances in the model's units, for which beta "
        "defaults to 1. Give those as a list, for each named variable, or in a file, which may "
        "hold a matrix.",
        file=True,
    )
    per: Literal["cycle", "time"] = setting(
        "cycle", "Add Q once a cycle, or in proportion to the model time since the last."
    )
    rank: int = setting(
        200, "Modes of the climate's covariance in Q. The rest is kept as variances.", at_least=1
    )

    def unused(self) -> set[str]:
        return set() if self.covariance == "climate" else {"rank"}

    @property
    def is_given(self) -> bool:
        """Whether `covariance` holds the user's own numbers."""
        return self.covariance not in ("identity", "climate")

    def check(self, model: Model) -> None:
        if self.is_given:
            self._given(model)
        elif self.covariance == "climate":
            count = FreeRun(model, 1).climate_cycles
            way_out = "Give variances in a file, or shorten the model's climate."
            require_memory(3 * count * model.grid.state_size, f"{_KEY}=climate", way_out)

    def is_invertible(self, model: Model, beta: float | None, steps: int) -> bool:
        """Whether Q has an inverse, found without a run. Raises if there is no Q at all."""
        if beta is None and self.covariance != "identity":
            raise IncompatibleError(
                f"beta=null takes the model's own Q, and leaves {_KEY} unused. Give beta a number."
            )
        if self.covariance == "identity":
            return beta != 0 and bool(model.model_error(beta, steps).diagonal.all())
        return beta != 0 and not (self.is_given and self._given(model)[1])

    def share(self, model: Model, steps: int) -> float:
        """How many times the error is added over `steps` steps."""
        return steps * model.dt if self.per == "time" else 1.0

    def over(self, run: FreeRun, beta: float | None, steps: int) -> Covariance:
        """Q for a forecast of `steps` steps, in the units of `run`."""
        model, scales = run.source.model, run.scales
        beta = None if beta is None else beta * self.share(model, steps)
        is_the_models = scales is None or is_users_method(type(model).model_error)
        if beta is None or (self.covariance == "identity" and is_the_models):
            return _scaled(model.model_error(beta, steps), run)
        own = _scaled(model.model_error(0.0, steps), run)
        return added(own, self.times(beta, run)) if beta else own

    def times(self, beta: float, run: FreeRun) -> Covariance:
        """`beta` times `covariance`, in the units of `run`."""
        if self.covariance == "identity":
            return ScaledIdentity.of(beta, run.model.grid.state_size)
        if self.is_given:
            return _scaled(self._given(run.source.model)[0], run).scaled(math.sqrt(beta))
        parts = cached("model-error", [run.fingerprint(), self.rank], lambda: self._climate(run))
        return LowRankPlus(math.sqrt(beta) * parts["factor"], Diagonal(beta * parts["rest"]))

    def _climate(self, run: FreeRun) -> Arrays:
        states = run.snapshots(max(run.climate_cycles, 2), seed=0)
        states -= states.mean(axis=0)
        states /= math.sqrt(len(states) - 1)
        variances = np.einsum("ij,ij->j", states, states)
        if not variances.any():
            raise IncompatibleError(
                f"the climate of {run.model} does not vary, so {_KEY}=climate would add nothing. "
                "Give variances, or choose identity."
            )
        count = min(self.rank, len(states) - 1, states.shape[1])
        values, vectors = leading_svd(states, count, stream(0, Purpose.SNAPSHOTS, repeat=1))
        factor = (settled_signs(vectors) * values)[:, None] * vectors
        rest = variances - np.einsum("ij,ij->j", factor, factor)
        least = _LEAST_REST * np.where(variances > 0, variances, variances.mean())
        return {"factor": factor, "rest": np.maximum(rest, least)}

    def _given(self, model: Model) -> tuple[Covariance, bool]:
        """In the user's units, and whether it is singular."""
        grid, given = model.grid, self.covariance
        values: Any
        if isinstance(given, str):
            values = _read(given, model)
        elif isinstance(given, dict):
            values = variables_of(model).state_of(given, _KEY)
        elif {len(given), *(len(row) for row in given if isinstance(row, list))} != {
            grid.state_size
        }:
            raise IncompatibleError(
                f"{_KEY} does not fit the {grid.state_size} numbers in the state of {model}. Give "
                "a variance for each, or as many rows of a matrix."
            )
        else:
            values = np.array(given)
            values = checked_covariance(values, _KEY) if values.ndim == 2 else values
        if isinstance(values, tuple):
            return Dense(values[0]), values[1]
        if values.min() < 0:
            raise InputError(
                f"{_KEY} is {values.min():g} at index {values.argmin()}, so it is no covariance. "
                "Give variances of 0 or more."
            )
        return Diagonal(values), not values[... if grid.land is None else ~grid.land].all()


def _read(source: str, model: Model) -> Vector | StoredCovariance:
    size = model.grid.state_size
    try:
        return read_state(source, _KEY, model)
    except ShapeError as error:
        try:
            return read_covariance(source, _KEY, size)
        except ShapeError:
            raise InputError(f"{error} A matrix ({size}, {size}) would do too.") from None


def _scaled(covariance: Covariance, run: FreeRun) -> Covariance:
    return covariance if run.scales is None else covariance.scaled(1 / run.scales)
