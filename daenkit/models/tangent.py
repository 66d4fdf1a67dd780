"""The tangent of a model that has none of its own, and the check of one that has."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError
from daenkit.linalg.differences import (
    USABLE_DOUBT,
    Function,
    Slope,
    central_differences,
    forward_differences,
    relative_gap,
    settled_slope,
    signs,
)

log = logging.getLogger(__name__)

_WAY_OUT = (
    "Have it return more digits, give it a tangent (model.tangent_step, for a function), or "
    "choose a filter that needs none, such as filter=enkf or filter=reduced_ukf."
)


@dataclass(frozen=True)
class Trial:
    """One step of a model, differenced with care near the state at which it starts."""

    state: Vector
    value: Vector
    direction: Vector
    scale: Vector
    slope: Slope

    @classmethod
    def near(cls, start: Vector, step: Function) -> "Trial":
        # Round numbers, and zero above all, are where models have their kinks.
        usual = np.median(np.abs(start[start != 0])) if start.any() else 1.0
        nudge = np.random.default_rng(0).uniform(0.01, 0.02, len(start))
        state = np.where(start != 0, start * (1 - nudge), usual * nudge)
        try:
            with np.errstate(all="ignore"):
                value = step(state[None])[0]
        except Exception:  # The model takes only states that keep some balance.
            value = np.full(len(state), np.nan)
        if not np.isfinite(value).all():
            state, value = start, step(start[None])[0]
        direction = signs(len(state)) * np.abs(state)
        scale = np.maximum(np.abs(state), np.abs(value))
        scale[scale == 0] = usual
        slope = settled_slope(step, state, direction, scale, 1 / 16, 1e-6)
        return cls(state, value, direction, scale, slope)

    def gap(self, product: Vector, norm: float = 2) -> float:
        """By what share the Jacobian's `product` with `direction` is surely off. NaN if unknown."""
        if not (self.slope.doubt < USABLE_DOUBT and self.slope.values.any()):
            return np.nan
        gap = relative_gap(product, self.slope.values, self.scale, norm)
        return np.inf if np.isnan(gap) else gap - 6 * self.slope.doubt


class Differences:
    """Forward differences for a model with double precision, and central ones for any other."""

    def __init__(self, start: Vector, step: Function, subject: str) -> None:
        trial = Trial.near(start, step)
        self.subject, self.extra_runs = subject, 0
        self._failed = not trial.slope.doubt < USABLE_DOUBT
        product = forward_differences(step, trial.state, trial.value, trial.direction[None])[0]
        self._is_precise = trial.slope.doubt < 1e-3 and trial.gap(product, np.inf) < 1e-4
        if not self._is_precise:
            log.info(
                "%s is not smooth to double precision, so its tangent takes central differences, "
                "at two model runs a direction and about a dozen to choose the step.",
                subject,
            )

    def __call__(self, advance: Function, state: Vector, rows: Matrix) -> tuple[Vector, Matrix]:
        """advance(state), and its derivative along each of `rows`."""
        value = advance(state[None])[0]
        if not len(rows) or not np.isfinite(value).all():
            return value, np.zeros(rows.shape)
        if self._is_precise:
            return value, forward_differences(advance, state, value, rows)
        products, slope = central_differences(advance, state, value, rows)
        self.extra_runs += slope.runs + 2 * min(rows.shape) - len(rows)
        if not slope.doubt < USABLE_DOUBT:
            trouble = f"no step gives finite differences of {self.subject} that agree to 10%"
            if self._failed and slope.doubt > 2 * USABLE_DOUBT:
                raise IncompatibleError(f"{trouble}: it is too coarse or noisy. {_WAY_OUT}")
            log.warning("at some states, %s, so the filter is off there. %s", trouble, _WAY_OUT)
        return value, products


def check_tangent(
    start: Vector, step: Function, multiply: Callable[[Vector, Matrix], Matrix]
) -> None:
    """Warn if the Jacobian of `step` is further from finite differences than they can be off."""
    trial = Trial.near(start, step)
    if (gap := trial.gap(multiply(trial.state, trial.direction[None])[0])) > 0.05:
        log.warning(
            "model.tangent_step differs from finite differences of model.step by %.0f%%. "
            "Check it, or leave it out.",
            100 * gap,
        )
