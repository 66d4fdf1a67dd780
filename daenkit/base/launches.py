"""Keeping count of the launches of a model that is a program, by the stage of a run."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, get_args

Stage = Literal[
    "spin-up",
    "climate",
    "snapshots",
    "trial",
    "training",
    "truth",
    "reference",
    "filter",
    "skill",
    "retries",
]


@dataclass(eq=False)
class Ledger:
    """What launches may use, and how many there were."""

    cores: int | None = None
    sharers: int = 1
    """The jobs that run at once on those cores."""
    store: Path | None = None
    """Where launches are kept that another job, or a resumed one, will ask for again."""
    made: Counter[str] = field(default_factory=Counter)
    planned: Counter[str] = field(default_factory=Counter)
    failed: list[Path] = field(default_factory=list)
    """The folders of launches that failed for good."""
    watch: "Callable[[Ledger, str], None] | None" = None
    """Called with the stage after each launch. A run that is watched announces its launches."""
    rehearsed: set[str] | None = None
    """In a rehearsal, which counts launches and makes none: those that would be kept by now."""


_ledger: ContextVar[Ledger | None] = ContextVar("ledger", default=None)
_stages: ContextVar[tuple[Stage, ...]] = ContextVar("stages", default=())


def ledger() -> Ledger:
    return _ledger.get() or Ledger()


@contextlib.contextmanager
def entered_in(new: Ledger) -> Iterator[Ledger]:
    token = _ledger.set(new)
    try:
        yield new
    finally:
        _ledger.reset(token)


def stages() -> tuple[Stage, ...]:
    """Those that are under way, with the innermost last."""
    return _stages.get()


@contextlib.contextmanager
def stage(name: Stage) -> Iterator[None]:
    token = _stages.set((*stages(), name))
    try:
        yield
    finally:
        _stages.reset(token)


def in_words(counts: Mapping[str, int]) -> str:
    """As in `110 (truth 10, filter 100)`."""
    parts = [f"{name} {counts[name]}" for name in get_args(Stage) if counts.get(name)]
    return f"{sum(counts.values())}" + (f" ({', '.join(parts)})" if parts else "")
