"""Runs of the truth that a sweep's worker makes only once, since its jobs repeat them."""

import contextlib
import pickle
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any, NamedTuple

from daenkit.base.arrays import Array, Generator
from daenkit.base.kernels import work_clock
from daenkit.models.model import Model

_MOST_RUNS, _MOST_NUMBERS = 200, 20_000
"""The runs that are kept, and the size of each: 32 MB at most."""


class _Run(NamedTuple):
    states: Array
    stream: Mapping[str, Any]
    seconds: float


_runs: dict[Hashable, _Run] = {}
_is_sharing = ContextVar("is_sharing", default=False)


@contextlib.contextmanager
def sharing_truths() -> Iterator[None]:
    token = _is_sharing.set(True)
    try:
        yield
    finally:
        _is_sharing.reset(token)


class SharedRuns:
    """Of one twin's truth, whose model is what `model` makes of the next draws of `rng`."""

    def __init__(self, model: Model, rng: Generator, may_share: bool) -> None:
        self._bits, self._twin = rng.bit_generator, None
        if may_share and _is_sharing.get():
            self._twin = repr(model.fingerprint()), pickle.dumps(self._bits.state)

    def states(self, start: Hashable, run: Callable[[], Array]) -> tuple[Array, float]:
        """What `run` returns, and the seconds that it would have taken if it was spared.

        `start` stands for all that it depends on, other than the model and the random stream.
        """
        if self._twin is None:
            return run(), 0.0
        key = self._twin, start, pickle.dumps(self._bits.state)
        if known := _runs.get(key):
            self._bits.state = known.stream
            return known.states.copy(), known.seconds
        started, states = work_clock(), run()
        if states.size <= _MOST_NUMBERS:
            if len(_runs) >= _MOST_RUNS:
                _runs.clear()
            _runs[key] = _Run(states.copy(), self._bits.state, work_clock() - started)
        return states, 0.0
