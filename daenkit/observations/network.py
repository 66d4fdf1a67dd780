"""The interface of an observation network."""

import dataclasses
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Literal

import numpy as np

from daenkit.base.arrays import Array, Generator, Matrix, Vector
from daenkit.base.checks import ByVariable
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import Component, is_builtin, late_value, schema_of, setting
from daenkit.inputs.covariances import read_covariance
from daenkit.inputs.times import Clock
from daenkit.linalg.covariance import Covariance, Dense, Diagonal
from daenkit.models.model import Model
from daenkit.observations.by_variable import restricted, sigmas_by_name, warn_of_one_sigma
from daenkit.observations.errors import error_covariance
from daenkit.observations.observation import Observation
from daenkit.observations.operators import POINTWISE, LinearOperator, Operator, Transformed, rows_of
from daenkit.observations.own_operator import Placed, own_key, own_operator


class Network(Component, ABC):
    """What is observed, when, and how well."""

    group = "obs"
    measured: ClassVar[bool] = False
    """Whether `schedule` brings real values. Otherwise they are drawn from the truth."""

    interval: int = setting(1, "Model steps between analyses.", at_least=1)
    sigma: float | ByVariable | list[float] | None = setting(
        1.0,
        "Standard deviation of the errors: one number, one for each variable, or a list with one "
        "for each row of the operator. null takes the model's own.",
        above=0,
    )
    distribution: Literal["gaussian", "laplace", "student_t"] = setting(
        "gaussian",
        "That of the errors. pf, lnetf and rhf use its likelihood, and other filters its variance.",
        late=True,
    )
    degrees: float = setting(
        4.0,
        "Degrees of freedom of student_t. With 2 or fewer it has no standard deviation.",
        above=2,
        at_most=1e6,
        late=True,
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
    matrix: list[list[float]] | str | None = setting(
        None,
        "Your own H, with a row for each observation: a list, or a file.",
        file=True,
        late=True,
    )
    function: str | Callable[..., Any] | None = setting(
        None, "Your own h(x), as file.py:name or package.module:name.", code=True, late=True
    )
    places: list[int] | str | None = setting(
        None,
        "For each row of your own operator, the state's index at its place, or -1 for none: a "
        "list or a file. null takes the centre of each row's weights.",
        at_least=-1,
        file=True,
        late=True,
    )
    reject: float | None = setting(
        None,
        "Drop values whose innovations exceed so many of their deviations.",
        above=0,
        late=True,
    )
    withhold: float = setting(
        0.0,
        "The share of the places that is kept out of the analysis, to score it on.",
        at_least=0,
        at_most=0.99,
        late=True,
    )

    @abstractmethod
    def sampling(self, model: Model, rng: Generator) -> Operator:
        """The operator of one twin, before `operator` is applied."""

    def unused(self) -> set[str]:
        schema, unused = schema_of(type(self)), {"places"}
        if own_key(self):  # It takes the place of the sampling, and of the keys that shape that.
            own = schema.keys() - schema_of(Network).keys() - {"indices"}
            unused = {"variables", *(() if self.measured or not is_builtin(type(self)) else own)}
        if late_value(self, "distribution") != "student_t":
            unused.add("degrees")
        late = ("places", "variables", "degrees")
        unused -= {name for name in late if not getattr(schema.get(name), "late", 0)}
        if self.covariance is not None:
            return unused | {"sigma", "correlation_length"}
        return unused if self.has_correlated_errors else unused | {"assume_diagonal"}

    def overruled(self) -> dict[str, str]:
        """Keys that lose their usual meaning under this network, each with the reason."""
        return {}

    @property
    def clock(self) -> Clock | None:
        """What turns dates into model times, if this network has dates."""
        return None

    def _dated_like(self, model: Model) -> "Network":
        """This network with the clock of `model`, if it can have dates and that has a record."""
        return self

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
        self._row_sigmas(model, example)
        if isinstance(self.sigma, float):
            warn_of_one_sigma(self.sigma, example.indices, model)
        if self.correlation_length:
            model.grid.require_rows("obs.correlation_length", "Leave it at 0.")

    def schedule(self, model: Model, rng: Generator) -> Iterator[tuple[int, Observation]]:
        """For each cycle, the model steps since time 0 and the observation with its true R."""
        sampling, positions = self._placed(model, rng)
        template = self.instruments(model, sampling, positions, self._row_sigmas(model, sampling))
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

    def _row_sigmas(self, model: Model, sampling: Operator) -> Vector:
        if self.covariance is not None or self.sigma is None:
            sigma = np.nan if self.covariance is not None else model.default_sigma(sampling)
            return np.full(sampling.size, sigma)
        if isinstance(self.sigma, list) and len(self.sigma) != sampling.size:
            raise IncompatibleError(
                f"obs.sigma lists {len(self.sigma)} values, and {self} observes {sampling.size} "
                "places. Give one for each, or a single number."
            )
        return self.sigmas_at(model, sampling.indices)

    def _placed(self, model: Model, rng: Generator) -> Placed:
        """All that one twin observes at any time, and where."""
        if not own_key(self):
            sampling = restricted(self.sampling(model, rng), self, model)
            return Placed(sampling, model.grid.positions(sampling.indices))
        whole = own_operator(self, model)
        if (rows := getattr(self, "indices", None) if is_builtin(type(self)) else None) is None:
            return whole
        if max(rows, default=0) >= whole.operator.size:
            raise IncompatibleError(
                f"obs.indices holds {max(rows)}, and counts the {whole.operator.size} rows of "
                f"obs.{own_key(self)}. Count from 0, or set obs.indices=null for all of them."
            )
        return Placed(rows_of(whole.operator, np.array(rows, int)), whole.positions[rows])

    def _example(self, model: Model) -> Operator:
        return self._placed(model, np.random.default_rng(0)).operator
