"""What is done to an analysis once a method has made it: rotation, relaxation and inflation.

A method gets any of them by declaring its key, as in `rotate: bool = adjustment("rotate")`.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from daenkit.assimilation.belief import Belief, Ensemble
from daenkit.assimilation.inflation import adapted_factor, relaxation_factors
from daenkit.assimilation.problem import Problem
from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.settings import Component, setting
from daenkit.linalg.products import product
from daenkit.linalg.rotation import mean_preserving_rotation
from daenkit.observations.observation import Observation

_FACTOR = "inflation_factor"


class Pending(NamedTuple):
    """An analysis that cannot be finished before its inflation is known, as one yet to draw."""

    inflated: Callable[[Any], Any]


class Adjustments(Component):
    group = "filter"

    inflation: float = setting(
        1.0, "Multiplies the anomalies after each analysis that has data.", above=0
    )
    adaptive_inflation: bool = setting(
        False, "Estimate the inflation from the innovations, starting at filter.inflation."
    )
    adaptive_step: float = setting(
        0.08,
        "How far the squared adaptive inflation may be off: larger adapts faster.",
        above=0,
        at_most=10,
    )
    relaxation: float = setting(
        0.0,
        "Relaxation to prior spread: the share of its lost spread that each variable gets back.",
        at_least=0,
        at_most=2,
    )
    rotate: bool = setting(
        False, "Mix the analysis anomalies by a random mean-preserving rotation."
    )

    @classmethod
    def of(cls, method: Component, without: tuple[str, ...] = ()) -> "Adjustments":
        """Those that `method` declares. A setting of its own that has such a name is not one."""
        fields = [vars(c).get("__dataclass_fields__", {}) for c in type(method).__mro__]
        names = {f.name for each in fields for f in each.values() if "adjustment" in f.metadata}
        return cls(**{name: getattr(method, name) for name in names - set(without)})

    def unused(self) -> set[str]:
        return set() if self.adaptive_inflation else {"adaptive_step"}

    @property
    def diagnostics(self) -> dict[str, str]:
        description = "the adaptive inflation's factor on the analysis anomalies"
        return {_FACTOR: description} if self.adaptive_inflation else {}

    def apply(
        self,
        analysis: Belief | Pending,
        forecast: Belief,
        observation: Observation,
        problem: Problem,
    ) -> Belief:
        """`analysis` with each adjustment made. One that had no data is only finished."""
        factor = self._factor(forecast, observation, problem)
        growth: float | Vector = factor if observation.size else 1.0
        if observation.size and (self.rotate or self.relaxation):
            analysis = analysis.inflated(1.0)
            if self.rotate:
                analysis = _rotated(analysis, problem.rng)
            if self.relaxation:
                growth *= relaxation_factors(forecast.variance, analysis.variance, self.relaxation)
        belief = analysis.inflated(growth)
        if not self.adaptive_inflation:
            return belief
        return dataclasses.replace(belief, diagnostics=belief.diagnostics | {_FACTOR: factor})  # type: ignore[type-var]

    def _factor(self, forecast: Belief, observation: Observation, problem: Problem) -> float:
        if not self.adaptive_inflation:
            return self.inflation
        factor = problem.inflation_factor or self.inflation
        if observation.size:
            factor = adapted_factor(factor, forecast, observation, self.adaptive_step)
        if not math.isfinite(factor):
            raise np.linalg.LinAlgError("the adaptive inflation is no longer finite")
        problem.inflation_factor = factor
        return factor


def adjustment(name: str) -> Any:
    """Declare, in a filter, the key `name` of `Adjustments`."""
    field = Adjustments.__dataclass_fields__[name]
    return dataclasses.field(default=field.default, metadata={**field.metadata, "adjustment": True})


def rotated(deviations: Matrix, rng: Generator) -> Matrix:
    """The members, or their deviations from any one state, mixed so that their moments stay."""
    return product(mean_preserving_rotation(rng, len(deviations)), deviations)


def _rotated(analysis: Belief, rng: Generator) -> Ensemble:
    if not isinstance(analysis, Ensemble):
        raise TypeError(f"only an Ensemble can be rotated, not a {type(analysis).__name__}")
    return Ensemble(analysis.mean + rotated(analysis.anomalies, rng), analysis.diagnostics)
