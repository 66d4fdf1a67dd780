"""Trying a user's step function on a few states, to learn how it may be called."""

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.code import explain
from daenkit.base.errors import InputError
from daenkit.models.guard import seeded_globals

log = logging.getLogger(__name__)

Step = Callable[[Array], Array]


class Habits(NamedTuple):
    takes_batches: bool
    draws: bool
    """Whether it gives other answers from other random numbers."""


def probe(step: Step, start: Vector, subject: str) -> Habits:
    """Raises InputError if `step` fails on `start`."""
    first = _attempt(subject, lambda: _seeded(step, start, 0))
    if not np.isfinite(first).all():
        raise InputError(
            f"{subject} returned NaN or infinity at index {np.argmin(np.isfinite(first))}, on its "
            "first step. Check it, lower model.dt, or give a valid start in model.initial."
        )
    if not np.array_equal(first, _attempt(subject, lambda: _seeded(step, start, 0))):
        log.warning(
            "%s answers differently each time, so runs cannot be repeated and filters will see "
            "different truths. Draw from np.random's own functions, which daenkit seeds.",
            subject,
        )
    if not np.array_equal(first, _attempt(subject, lambda: _seeded(step, start, 1))):
        log.info("%s draws random numbers, so it is called member by member.", subject)
        return Habits(takes_batches=False, draws=True)
    if fault := _batch_fault(step, start):
        log.info("%s %s, so it is called member by member.", subject, fault)
    return Habits(takes_batches=not fault, draws=False)


def check_tangent(
    step: Step, multiply: Callable[[Vector, Matrix, float], Matrix], start: Vector
) -> None:
    """Warn if the tangent is far from a central difference."""
    v = np.random.default_rng(0).standard_normal(len(start))
    h = 1e-6 * (np.abs(start).max() or 1.0)
    product = _attempt("model.tangent_step", lambda: multiply(start, v[None], 0.0)[0])
    difference = _attempt("model.step", lambda: step(start + h * v) - step(start - h * v)) / (2 * h)
    gap = np.linalg.norm(product - difference) / np.linalg.norm(difference)
    if not gap < 0.05:
        log.warning(
            "model.tangent_step differs from finite differences of model.step by %.0f%%. "
            "Check it, or leave it out.",
            100 * gap,
        )


def _batch_fault(step: Step, start: Vector) -> str | None:
    rng = np.random.default_rng(0)
    # One row, several, and as many as a small state has variables: each hides other slips.
    for count in {1, 4, min(len(start), 5)}:
        states = start * (1 + 0.1 * rng.standard_normal((count, len(start))))
        states += 0.01 * rng.random(states.shape)
        try:
            with np.errstate(all="ignore"):
                singly, together = [step(state.copy()) for state in states], step(states.copy())
        except Exception:
            return "takes only one state"
        if not np.abs(together - singly).max() <= 1e-12 * np.abs(together).max():
            return "gives other answers on a batch"
    return None


def _seeded(step: Step, state: Vector, seed: int) -> Array:
    with seeded_globals(seed, restart=True), np.errstate(all="ignore"):
        return step(state.copy())


def _attempt(subject: str, call: Callable[[], Array]) -> Array:
    try:
        return call()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{subject} raised {explain(error)}") from error
