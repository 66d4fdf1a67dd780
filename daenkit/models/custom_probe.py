"""Trying a user's step function on a few states, to learn how it may be called."""

import logging
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.blame import explain
from daenkit.base.errors import InputError
from daenkit.models.user_model import seeded_globals

log = logging.getLogger(__name__)

T = TypeVar("T")
Step = Callable[[Array], Array]


def takes_batches(step: Step, start: Vector, subject: str) -> bool:
    """Whether batches are worth trying. Raises InputError if `step` fails on `start`."""
    first = attempt(subject, lambda: _seeded(step, start, 0))
    if not np.isfinite(first).all():
        raise InputError(
            f"{subject} returned NaN or infinity at index {np.argmin(np.isfinite(first))}, on its "
            "first step. Check it, lower model.dt, or give a valid start in model.initial."
        )
    if not np.array_equal(first, attempt(subject, lambda: _seeded(step, start, 0))):
        log.warning(
            "%s answers differently each time, so runs cannot be repeated and filters will see "
            "different truths. Draw from np.random's own functions, which daenkit seeds.",
            subject,
        )
    if not np.array_equal(first, attempt(subject, lambda: _seeded(step, start, 1))):
        log.info("%s draws random numbers, so it is called member by member.", subject)
        return False
    if fault := _batch_fault(step, start):
        log.info("%s %s, so it is called member by member.", subject, fault)
    return not fault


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
        if not (
            np.abs(together - singly) <= 1e-12 * np.abs([*together, *states]).max(axis=0)
        ).all():
            return "gives other answers on a batch"
    return None


def _seeded(step: Step, state: Vector, seed: int) -> Array:
    with seeded_globals(seed, restart=True), np.errstate(all="ignore"):
        return step(state.copy())


def attempt(subject: str, call: Callable[[], T]) -> T:
    try:
        return call()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{subject} raised {explain(error)}") from error
