"""Calling a model that is not daenkit's own, without trusting its habits.

It gets copies of its arguments, its answer is checked, and NumPy's and Python's global generators
are its own for the call, seeded by the call. So what it draws is the same in every run, and the
filter's calls cannot change the truth's. What it prints goes to stderr.
"""

import contextlib
import functools
import random
import struct
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.random import mtrand

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError

_depth = 0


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


def seed_from(time: float, states: Array) -> int:
    return zlib.crc32(states.tobytes(), zlib.crc32(struct.pack("d", time)))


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
    for name, wrapper in wrappers.items():
        method = getattr(cls, name)
        if not hasattr(method, "__wrapped__") or name in vars(cls):
            setattr(cls, name, _bind(wrapper, method, f"{cls.__name__}.{name}"))


def _bind(wrapper: Callable[..., Any], method: Callable[..., Any], subject: str) -> Any:
    @functools.wraps(method)
    def guarded(model: Any, *arguments: Any, **named: Any) -> Any:
        return wrapper(functools.partial(method, model), subject, model, *arguments, **named)

    return guarded


def _advance(call: Any, subject: str, model: Any, states: Array, time: float, steps: int) -> Array:
    with seeded_globals(seed_from(time, states)):
        return checked(call(states.copy(), time, steps), states.shape, subject)


def _tangent(
    call: Any, subject: str, model: Any, state: Array, directions: Array, time: float, steps: int
) -> tuple[Array, Array]:
    with seeded_globals(seed_from(time, state)):
        advanced, products = call(state.copy(), directions.copy(), time, steps)
    return checked(advanced, state.shape, subject), checked(products, directions.shape, subject)


def _simulate(
    call: Any, subject: str, model: Any, state: Array, time: float, steps: int, rng: Any
) -> Array:
    with seeded_globals(int(rng.integers(1 << 62))):
        return checked(call(state.copy(), time, steps, rng), state.shape, subject)


def _initial(call: Any, subject: str, model: Any, rng: Any) -> Array:
    with seeded_globals(int(rng.integers(1 << 62))):
        return checked(call(rng), (model.grid.state_size,), subject)
