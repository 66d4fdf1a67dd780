"""The interface of a filter."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Literal

from daenkit.assimilation.adjustments import Adjustments, Pending, adjustment
from daenkit.assimilation.belief import Belief
from daenkit.assimilation.problem import Problem, Window
from daenkit.assimilation.search_spaces import INFLATION, SearchSpace, beta_space, cutoff_space
from daenkit.base.errors import IncompatibleError
from daenkit.base.settings import Component, schema_of, setting, with_settings
from daenkit.models.model import Model
from daenkit.observations.observation import Observation

_USUAL_BETA = float("0.03")
"""An object of its own, by which a beta that was left out is told from one that was given."""


class Filter(Component, ABC):
    """Three maps between beliefs. A filter has no loop, state, I/O or scores of its own.

    It draws only from `problem.rng` and runs the model only through `problem`. A LinAlgError or a
    mean that is not finite ends the repeat as a blow-up.
    """

    group = "filter"
    uses_subspace: ClassVar[bool] = False
    inverts_model_error: ClassVar[bool] = False
    estimates_parameters: ClassVar[bool] = True
    """False if its covariance is fixed, and so never ties a parameter to the state."""
    loses_tiny_errors: ClassVar[Literal["never", "if repeated", "always"]] = "if repeated"
    """When round-off spoils the analysis if an error is under about 3e-6 of the forecast's spread.

    Adding R to H C H' fails for a place observed twice; adding H' R^-1 H to C^-1 always does.
    """
    vague_limits: ClassVar[tuple[float, float]] = math.inf, math.inf
    """A vague prior's variance over the errors', from which a run is warned of, and refused."""

    @abstractmethod
    def start(self, problem: Problem) -> Belief:
        """The belief at time 0, of the kind that `analyse` returns."""

    @abstractmethod
    def forecast(self, belief: Any, window: Window, problem: Problem) -> Belief:
        """`belief` carried over `window`, which has one step or more."""

    @abstractmethod
    def analyse(self, belief: Any, observation: Observation, problem: Problem) -> Belief:
        """The forecast `belief` conditioned on `observation`, which may be empty."""

    def first_guess(self, problem: Problem) -> Belief:
        """The prior as `analyse` takes it, for observations made at time 0."""
        return self.start(problem)

    def suited_to(self, model: Model) -> "Filter":
        """This filter with the defaults that depend on `model` filled in, for the record."""
        return self

    def for_scaled_units(self) -> "Filter":
        """The same for the defaults that differ with declared variables or estimated parameters."""
        return self

    def check(self, problem: Problem) -> None:
        """Raise IncompatibleError, at no cost, unless this filter can run on `problem`.

        This includes `require_memory` for its largest arrays.
        """
        return

    def search_space(self, problem: Problem) -> SearchSpace:
        """The keys that `daenkit compare` tunes, with an interval for each. Three are plenty."""
        return {}

    @property
    def inverts_errors(self) -> bool:
        """Whether it factorises R or a sum with R, so that a correlated R must fit and invert."""
        return True

    @property
    def diagnostics(self) -> dict[str, str]:
        """Traces that analysis beliefs add to the result file: name and description."""
        return {}


class ModelErrorFilter(Filter):
    """A filter that allows for model error, and whose analyses are then adjusted.

    A subclass supplies `conditioned`, and declares any further `adjustment` that it takes.
    """

    beta: float | None = setting(
        _USUAL_BETA,
        "The size of the model error: Q is beta times model_error.covariance. null takes the "
        "model's own Q.",
        at_least=0,
        shared=True,
    )
    inflation: float = adjustment("inflation")

    def with_default_beta(self, beta: float | None) -> "ModelErrorFilter":
        """This filter with another `beta`, unless it was given one."""
        return with_settings(self, beta=beta) if self.beta is _USUAL_BETA else self

    def conditioned(
        self, belief: Any, observation: Observation, problem: Problem
    ) -> Belief | Pending:
        """The analysis before any adjustment. `observation` may be empty."""
        raise NotImplementedError(f"{type(self).__name__} must define conditioned, or analyse")

    def analyse(self, belief: Any, observation: Observation, problem: Problem) -> Any:
        analysis = self.conditioned(belief, observation, problem)
        return self._adjustments.apply(analysis, belief, observation, problem)

    @cached_property
    def _adjustments(self) -> Adjustments:
        return Adjustments.of(self)

    def unused(self) -> set[str]:
        return self._adjustments.unused()

    @property
    def diagnostics(self) -> dict[str, str]:
        return self._adjustments.diagnostics

    def check(self, problem: Problem) -> None:
        problem.errors.is_invertible(problem.given_model, self.beta, problem.obs.interval)

    def search_space(self, problem: Problem) -> SearchSpace:
        takes_cutoff = "cutoff" in schema_of(type(self))
        space = beta_space(self.beta, problem) | INFLATION
        return space | cutoff_space(problem) if takes_cutoff else space

    def require_invertible_model_error(self, problem: Problem) -> None:
        if problem.errors.is_invertible(problem.given_model, self.beta, problem.obs.interval):
            return
        cause, way_out = f"beta={self.beta or 0:g}", "Give beta a value above 0"
        if self.beta and problem.errors.is_given:
            cause, way_out = "this model_error.covariance", "Add a variance to its diagonal"
        raise IncompatibleError(
            f"{self} must invert Q, which is singular with {cause}. {way_out}, or choose "
            "filter=enkf."
        )

    def require_linear(self, problem: Problem, instead: str) -> None:
        if not problem.model.linear:
            culprit = f"{problem.model} is"
        elif not problem.obs.is_linear(problem.model):
            culprit = "the observation operator is"
        else:
            return
        raise IncompatibleError(
            f"{self} is for linear problems, and {culprit} not linear. Choose filter={instead}."
        )
