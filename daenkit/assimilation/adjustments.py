"""Adaptive inflation, for any filter that has a fixed one."""

import copy
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from daenkit.assimilation.filter import ModelErrorFilter, inflation_setting
from daenkit.assimilation.inflation import adapted_factor
from daenkit.assimilation.problem import Problem
from daenkit.base.settings import setting
from daenkit.observations.observation import Observation

Analyse = TypeVar("Analyse", bound=Callable[..., Any])

_FACTOR = "inflation_factor"


class AdaptiveFilter(ModelErrorFilter):
    """A filter whose inflation can follow the innovations.

    A subclass marks its `analyse` with `with_adaptive_inflation`. The factor travels in the
    belief's `diagnostics`, so its `forecast` must hand those on.
    """

    inflation: float = inflation_setting()
    adaptive_inflation: bool = setting(
        False, "Estimate the inflation from the innovations, starting at filter.inflation."
    )
    adaptive_step: float = setting(
        0.08,
        "How far the squared adaptive inflation may be off: larger adapts faster.",
        above=0,
        at_most=10,
    )

    def unused(self) -> set[str]:
        idle = set() if self.adaptive_inflation else {"adaptive_step"}
        return super().unused() | idle

    @property
    def diagnostics(self) -> dict[str, str]:
        own = {_FACTOR: "the adaptive inflation's factor on the analysis anomalies"}
        return super().diagnostics | (own if self.adaptive_inflation else {})


def with_adaptive_inflation(analyse: Analyse) -> Analyse:
    """Run `analyse` with this cycle's adaptive factor as the filter's `inflation`, if asked to."""

    @functools.wraps(analyse)
    def adaptively(
        self: AdaptiveFilter, belief: Any, observation: Observation, problem: Problem
    ) -> Any:
        if not self.adaptive_inflation:
            return analyse(self, belief, observation, problem)
        factor = belief.diagnostics.get(_FACTOR, self.inflation)
        if observation.size:
            factor = adapted_factor(factor, belief, observation, self.adaptive_step)
        if not math.isfinite(factor):
            raise np.linalg.LinAlgError("the adaptive inflation is no longer finite")
        fixed = copy.copy(self)  # `replace` would check every setting again, in every cycle.
        object.__setattr__(fixed, "inflation", factor)
        analysis = analyse(fixed, belief, observation, problem)
        return replace(analysis, diagnostics=analysis.diagnostics | {_FACTOR: factor})

    return cast(Analyse, adaptively)
