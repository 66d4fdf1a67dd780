"""Calling a model that is not daenkit's own, without trusting its habits.

It gets copies of its arguments, its answer is checked, and NumPy's and Python's global generators
are its own for the call, seeded by the call. So what it draws is the same in every run, and the
filter's calls cannot change the truth's. What it prints goes to stderr. If it mixes the rows of a
batch, at whatever time, it gets them one by one.
"""

import contextlib
import functools
import inspect
import logging
import random
import struct
import sys
import weakref
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import mtrand

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.models.batches import checked_batch

log = logging.getLogger(__name__)

_depth = 0
_common_seed: int | None = None
_drawing: weakref.WeakSet[Any] = weakref.WeakSet()
"""The models that were seen to draw random numbers, whose rows cannot be compared."""


@contextlib.contextmanager
def seeded_globals(seed: int, restart: bool = False) -> Iterator[None]:
    """Within another such block, the outer one's draws carry on unless `restart` is set."""
    global _depth
    if _depth and not restart:
        yield
        return
    previous, previous_python = mtrand.get_bit_generator(), random.getstate()
    mtrand.set_bit_generator(np.random.SFC64(seed))
    random.seed(seed)
    _depth += 1
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        _depth -= 1
        mtrand.set_bit_generator(previous)
        random.setstate(previous_python)


@contextlib.contextmanager
def common_draws(seed: int | None) -> Iterator[None]:
    """Give every state the same random draws, or differences would measure only those."""
    global _common_seed
    outer, _common_seed = _common_seed, seed
    try:
        yield
    finally:
        _common_seed = outer


def seed_from(time: float, states: Array) -> int:
    return zlib.crc32(states.tobytes(), zlib.crc32(struct.pack("d", time)))


def member_seeds(time: float, states: Array) -> Array:
    """A seed for each state, which within `common_draws` is the same for all."""
    if _common_seed is not None:
        return np.full(len(states), _common_seed)
    return np.random.default_rng(seed_from(time, states)).integers(1 << 62, size=len(states))


def checked(answer: Any, shape: tuple[int, ...], subject: str) -> Array:
    """`answer` as a new float array of `shape`."""
    try:
        array = (
            None
            if answer is None or np.iscomplexobj(answer)
            else np.array(answer, float, order="C")
        )
    except (TypeError, ValueError):
        array = None
    if array is None:
        kind = "complex numbers" if isinstance(answer, np.ndarray) else type(answer).__name__
        raise InputError(f"{subject} returned {kind}. Return a real array of shape {shape}.")
    if array.shape != shape:
        raise InputError(
            f"{subject} returned the shape {array.shape}, not {shape}. "
            "Check the model's size, and keep the state on the last axis."
        )
    return array


def guard_methods(cls: Any) -> None:
    """Wrap the methods by which the model class `cls` runs."""
    cls.threaded = False  # Threads would share the global generators.
    wrappers: dict[str, Callable[..., Any]] = {
        "advance": _advance,
        "tangent": _tangent,
        "simulate": _simulate,
        "initial_state": _initial,
    }
    if is_adjoint(inspect.getattr_static(cls, "adjoint", None)):
        wrappers["adjoint"] = _adjoint
    for name, wrapper in wrappers.items():
        method = getattr(cls, name)
        if name == "advance" and method.__module__.startswith("daenkit.") and name not in vars(cls):
            wrapper = _trusted_advance
        if not hasattr(method, "__wrapped__") or name in vars(cls):
            setattr(cls, name, _bind(wrapper, method, f"{cls.__name__}.{name}"))


def is_adjoint(attribute: Any) -> bool:
    """Whether it is a method that can be called as `Model.adjoint` is."""
    if not inspect.isfunction(attribute):
        return False
    try:
        inspect.signature(attribute).bind("self", "state", "gradients", "time", "steps")
    except TypeError:
        return False
    return True


def _bind(wrapper: Callable[..., Any], method: Callable[..., Any], subject: str) -> Any:
    @functools.wraps(method)
    def guarded(model: Any, /, *arguments: Any, **named: Any) -> Any:
        return wrapper(functools.partial(method, model), subject, model, *arguments, **named)

    return guarded


def _advance(call: Any, subject: str, model: Any, states: Array, time: float, steps: int) -> Array:
    def advance(rows: Array) -> Array:
        return checked(call(rows.copy(), time, steps), rows.shape, subject)

    def singly() -> Array:
        rows = []
        for state in states:
            with seeded_globals(seed, restart=is_common):
                rows.append(advance(state[None]))
        return np.concatenate(rows)

    # Within another call of the model's, a restart would change what that one draws.
    is_common, is_inner = _common_seed is not None, bool(_depth)
    seed = seed_from(time, states) if _common_seed is None else _common_seed
    with common_draws(None), seeded_globals(seed, restart=is_common):
        if len(states) < 2:
            return advance(states)
        if not model._takes_batches or (is_common and model in _drawing):
            return singly()
        if model in _drawing or (is_inner and not is_common):
            return advance(states)
        before = _generators()
        try:
            answer = checked_batch(advance, states, model._laid_out_variables.limits)
        except Exception:  # A real fault shows again, row by row.
            answer = None
        if _generators() != before:
            _drawing.add(model)
            with seeded_globals(seed, restart=True):
                return singly() if is_common else advance(states)
        if answer is None:
            answer = singly()
            log.info("%s gives other answers on some batches, which run member by member.", model)
        return answer


def _generators() -> tuple[Any, ...]:
    return mtrand.get_bit_generator().state["state"]["state"].tobytes(), random.getstate()


def _trusted_advance(
    call: Any, subject: str, model: Any, states: Array, time: float, steps: int
) -> Array:
    with seeded_globals(seed_from(time, states)):
        return checked(call(states.copy(), time, steps), states.shape, subject)


def _tangent(
    call: Any, subject: str, model: Any, state: Array, directions: Array, time: float, steps: int
) -> tuple[Array, Array]:
    with seeded_globals(seed_from(time, state)):
        advanced, products = call(state.copy(), directions.copy(), time, steps)
    return checked(advanced, state.shape, subject), checked(products, directions.shape, subject)


def _adjoint(call: Any, subject: str, model: Any, /, *arguments: Any, **named: Any) -> Any:
    ranks = [getattr(argument, "ndim", 0) for argument in arguments]
    if named or ranks != [1, 2, 0, 0]:  # The class has its own use for the name.
        return call(*arguments, **named)
    state, gradients, time, steps = arguments
    with seeded_globals(seed_from(time, state)):
        return checked(call(state.copy(), gradients.copy(), time, steps), gradients.shape, subject)


def _simulate(
    call: Any, subject: str, model: Any, state: Array, time: float, steps: int, rng: Any
) -> Array:
    with seeded_globals(int(rng.integers(1 << 62))):
        return checked(call(state.copy(), time, steps, rng), state.shape, subject)


def _initial(call: Any, subject: str, model: Any, rng: Any) -> Array:
    with seeded_globals(int(rng.integers(1 << 62))):
        return checked(call(rng), (model.grid.state_size,), subject)
