"""The interface of an observation network."""

import dataclasses
import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Literal

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import Component, setting
from daenkit.linalg.covariance import Diagonal
from daenkit.models.model import Model
from daenkit.observations.errors import error_covariance
from daenkit.observations.observation import Observation
from daenkit.observations.operators import POINTWISE, LinearOperator, Operator, Transformed


class Network(Component, ABC):
    """What is observed, when, and how well."""

    group = "obs"
    measured: ClassVar[bool] = False
    """Whether `schedule` brings real values. Otherwise they are drawn from the truth."""

    interval: int = setting(1, "Model steps between analyses.", at_least=1)
    sigma: float | None = setting(
        1.0, "Standard deviation of the errors. null takes the model's own.", above=0
    )
    operator: Literal["identity", "square", "abs", "exp", "tanh"] = setting(
        "identity", "A function applied to each observed value, before the error is added."
    )
    correlation_length: float = setting(
        0.0, "Errors correlate as exp(-distance / length), in grid points.", at_least=0
    )
    assume_diagonal: bool = setting(False, "Hide the errors' correlation from the filter.")

    @abstractmethod
    def sampling(self, model: Model, rng: Generator) -> Operator:
        """The operator of one twin, before `operator` is applied."""

    def unused(self) -> set[str]:
        return set() if self.has_correlated_errors else {"assume_diagonal"}

    @property
    def has_correlated_errors(self) -> bool:
        return self.correlation_length > 0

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

    def check(self, model: Model) -> None:
        """Raise InputError unless this network can observe `model`."""
        example = self._example(model)
        if self.sigma is None:
            model.default_sigma(example)
        if self.correlation_length:
            model.grid.require_spatial("obs.correlation_length", "Leave it at 0.")

    def schedule(self, model: Model, rng: Generator) -> Iterator[tuple[int, Observation]]:
        """For each cycle, the model steps since time 0 and the observation with its true R."""
        sampling = self.sampling(model, rng)
        sigma = model.default_sigma(sampling) if self.sigma is None else self.sigma
        positions = model.grid.positions(sampling.indices)
        template = self.instruments(model, sampling, positions, np.full(sampling.size, sigma))
        return ((step, template) for step in itertools.count(self.interval, self.interval))

    def instruments(
        self, model: Model, sampling: Operator, positions: Matrix, sigmas: Vector
    ) -> Observation:
        """An observation whose values are still to be filled in."""
        operator = sampling
        if self.operator != "identity":
            if not isinstance(sampling, LinearOperator):
                raise IncompatibleError(
                    f"{self} has its own nonlinear operator. Drop obs.operator."
                )
            operator = Transformed(sampling, POINTWISE[self.operator])
        error = error_covariance(sigmas, positions, model.grid, self.correlation_length)
        return Observation(np.zeros(sampling.size), operator, error, positions)

    def as_assumed(self, observation: Observation) -> Observation:
        """`observation` as the filter is told of it."""
        if not self.assume_diagonal:
            return observation
        error = observation.remember("diagonal", lambda: Diagonal(observation.error.diagonal))
        return dataclasses.replace(observation, error=error)

    def _example(self, model: Model) -> Operator:
        return self.sampling(model, np.random.default_rng(0))
