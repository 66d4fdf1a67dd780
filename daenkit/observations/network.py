"""The interface of an observation network."""

import dataclasses
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np

from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.base.checks import ByVariable
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import Component, setting
from daenkit.inputs.covariances import read_covariance
from daenkit.inputs.times import Clock
from daenkit.linalg.covariance import Covariance, Dense, Diagonal
from daenkit.models.model import Model
from daenkit.observations.by_variable import restricted, sigmas_by_name, warn_of_one_sigma
from daenkit.observations.errors import error_covariance
from daenkit.observations.observation import Observation
from daenkit.observations.operators import POINTWISE, LinearOperator, Operator, Transformed


class Network(Component, ABC):
    """What is observed, when, and how well."""

    group = "obs"
    measured: ClassVar[bool] = False
    """Whether `schedule` brings real values. Otherwise they are drawn from the truth."""

    interval: int = setting(1, "Model steps between analyses.", at_least=1)
    sigma: float | ByVariable | None = setting(
        1.0,
        "Standard deviation of the errors, or one for each variable. null takes the model's own.",
        above=0,
    )
    variables: list[str] | str | None = setting(
        None, "The model's variables that are observed. null takes all of its fields.", late=True
    )
    operator: Literal["identity", "square", "abs", "exp", "tanh"] = setting(
        "identity", "A function applied to each observed value, before the error is added."
    )
    correlation_length: float = setting(
        0.0,
        "Errors in a layer correlate as exp(-distance / length) along each axis, in grid points.",
        at_least=0,
    )
    covariance: str | None = setting(
        None, "A file with the full R, in place of sigma and correlation_length.", file=True
    )
    assume_diagonal: bool = setting(False, "Hide the errors' correlation from the filter.")

    @abstractmethod
    def sampling(self, model: Model, rng: Generator) -> Operator:
        """The operator of one twin, before `operator` is applied."""

    def unused(self) -> set[str]:
        if self.covariance is not None:
            return {"sigma", "correlation_length"}
        return set() if self.has_correlated_errors else {"assume_diagonal"}

    def overruled(self) -> dict[str, str]:
        """Keys that lose their usual meaning under this network, each with the reason."""
        return {}

    @property
    def clock(self) -> Clock | None:
        """What turns dates into model times, if this network has dates."""
        return None

    @property
    def has_correlated_errors(self) -> bool:
        return self.correlation_length > 0 or self.covariance is not None

    @property
    def correlated(self) -> bool:
        """Whether the filter is given an R that is not diagonal."""
        return self.has_correlated_errors and not self.assume_diagonal

    def is_linear(self, model: Model) -> bool:
        return self.operator == "identity" and isinstance(self._example(model), LinearOperator)

    def capacity(self, model: Model) -> int:
        """The most observations in any one cycle."""
        return self._example(model).size

    def cycle_count(self, model: Model) -> int | None:
        """The number of cycles, if the network itself fixes it."""
        return None

    def steps(self, model: Model) -> Iterator[int]:
        """For each cycle, the model steps since time 0."""
        return (step for step, _ in self.schedule(model, np.random.default_rng(0)))

    def check(self, model: Model) -> None:
        """Raise InputError unless this network can observe `model`."""
        example = self._example(model)
        if self.covariance is not None:
            self.stored_errors(example.size)
            return
        self.sigmas_at(model, example.indices)
        if isinstance(self.sigma, float):
            warn_of_one_sigma(self.sigma, example.indices, model)
        if self.correlation_length:
            model.grid.require_rows("obs.correlation_length", "Leave it at 0.")

    def schedule(self, model: Model, rng: Generator) -> Iterator[tuple[int, Observation]]:
        """For each cycle, the model steps since time 0 and the observation with its true R."""
        sampling = restricted(self.sampling(model, rng), self, model)
        if self.covariance is not None or self.sigma is None:
            sigma = np.nan if self.covariance is not None else model.default_sigma(sampling)
            sigmas = np.full(sampling.size, sigma)
        else:
            sigmas = self.sigmas_at(model, sampling.indices)
        template = self.instruments(model, sampling, model.grid.positions(sampling.indices), sigmas)
        return ((step, template) for step in itertools.count(self.interval, self.interval))

    def instruments(
        self,
        model: Model,
        sampling: Operator,
        positions: Matrix,
        sigmas: Vector,
        stations: Array | None = None,
    ) -> Observation:
        """An observation whose values are still to be filled in.

        `stations` are its rows of `covariance`, if it does not take them all.
        """
        operator = sampling
        if self.operator != "identity":
            if not isinstance(sampling, LinearOperator):
                raise IncompatibleError(
                    f"{self} has its own nonlinear operator. Drop obs.operator."
                )
            operator = Transformed(sampling, POINTWISE[self.operator])
        error: Covariance
        if self.covariance is None:
            length = self.correlation_length
            error = error_covariance(sigmas, positions, model.grid, length, sampling.indices)
        elif stations is None:
            error = Dense(self.stored_errors(sampling.size))
        else:
            error = Dense(self.stored_errors()[np.ix_(stations, stations)])
        return Observation(np.zeros(sampling.size), operator, error, positions)

    def stored_errors(self, size: int | None = None) -> Matrix:
        """The R in the file `covariance`, which must have `size` rows."""
        R, is_singular = read_covariance(str(self.covariance), "obs.covariance")
        if size not in (None, len(R)):
            raise IncompatibleError(
                f"obs.covariance: {self.covariance} has {len(R)} rows, and {self} observes {size} "
                "places. Give a row and a column for each."
            )
        if is_singular:
            raise InputError(
                f"obs.covariance: {self.covariance} is singular. Add to its diagonal the variance "
                "that each observation has of its own."
            )
        return R

    def as_assumed(self, observation: Observation) -> Observation:
        """`observation` as the filter is told of it."""
        if not self.assume_diagonal:
            return observation
        error = observation.remember("diagonal", lambda: Diagonal(observation.error.diagonal))
        return dataclasses.replace(observation, error=error)

    def sigmas_at(self, model: Model, indices: Array) -> Vector:
        """`sigma` for observations of the state's `indices`."""
        if isinstance(self.sigma, dict):
            return sigmas_by_name(self.sigma, indices, self, model)
        usual = model.default_sigma(self._example(model)) if self.sigma is None else self.sigma
        return np.full(len(indices), usual)

    def _example(self, model: Model) -> Operator:
        return restricted(self.sampling(model, np.random.default_rng(0)), self, model)
