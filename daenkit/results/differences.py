"""Whether two results hold the same numbers."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from daenkit.results.reader import Result

TIMINGS = ("seconds", "model_seconds")
_BLOCK_NUMBERS = 1 << 21


def differences(first: Result, second: Result) -> dict[str, float]:
    """The largest absolute difference of each variable that differs, timings apart.

    It is infinite where there is nothing to subtract: a variable, a shape, a name, a status or a
    NaN that only one of the two has.
    """
    names = (first.variables | second.variables) - {*TIMINGS, "status"}
    gaps = {name: _largest_gap(first, second, name) for name in sorted(names)}
    for name in sorted(first.labels | second.labels):
        is_same = name in first and name in second and np.array_equal(first[name], second[name])
        gaps[name] = 0.0 if is_same else math.inf
    gaps["status"] = 0.0 if first.status == second.status else math.inf
    return {name: gap for name, gap in gaps.items() if gap}


def _largest_gap(first: Result, second: Result, name: str) -> float:
    if name not in first or name not in second or first.shape(name) != second.shape(name):
        return math.inf
    largest = 0.0
    for index in _blocks(first.shape(name)):
        a, b = np.atleast_1d(first.read(name, index), second.read(name, index))
        differ = (a != b) & ~(np.isnan(a) & np.isnan(b))
        gaps = np.abs(a[differ] - b[differ]).astype(float)
        largest = max(largest, np.where(np.isnan(gaps), np.inf, gaps).max(initial=0.0))
    return float(largest)


def _blocks(shape: tuple[int, ...]) -> Iterator[tuple[Any, ...]]:
    """Indices that cover an array in pieces that fit in memory."""
    width = math.prod(shape[1:])
    if math.prod(shape) <= _BLOCK_NUMBERS:
        yield ()
    elif width <= _BLOCK_NUMBERS:
        rows = _BLOCK_NUMBERS // width
        yield from ((slice(start, start + rows),) for start in range(0, shape[0], rows))
    else:
        yield from ((row, *inner) for row in range(shape[0]) for inner in _blocks(shape[1:]))
