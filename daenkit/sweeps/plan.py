"""A set of checked jobs, and where and how to run them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from daenkit.base.checks import spell
from daenkit.base.intervals import Interval
from daenkit.base.machine import Allowance
from daenkit.base.settings import Component, setting
from daenkit.twin.plain_config import Config


class Launch(Component):
    """The keys that say where and how jobs run. They change no result."""

    out: str | None = setting(
        None, "Folder for results; finished ones there are not run again. null makes a new one."
    )
    workers: int | None = setting(None, "Cores to use. null takes all.", at_least=1)
    pack: int | None = setting(
        None, "Jobs in each task of a Hydra launcher. null fills about a minute.", at_least=1
    )


@dataclass(frozen=True)
class Job:
    config: Config
    """Complete: `from_config` builds the experiment from it in any process."""
    file_name: str
    swept: dict[str, Any]
    """This job's value of each swept key."""
    pickled: bytes | None = None
    """In place of `config`, an experiment from Python, which may hold code that no file has."""

    @property
    def label(self) -> str:
        return label_of(self.swept) or self.file_name


@dataclass(frozen=True, eq=False)
class Variant:
    """One combination of the listed values, of which a search makes many jobs."""

    swept: dict[str, Any]
    intervals: dict[str, Interval]
    typed: frozenset[str]
    """The keys that the command line gives a value."""
    given: frozenset[str]
    """Those, and the keys of the user's files."""
    job_at: Callable[[dict[str, Any]], Job]
    """Its job with further values. Raises IncompatibleError if that cannot run."""

    def job(self, values: dict[str, Any]) -> Job:
        """Intervals that `values` lacks are taken at their middles."""
        return self.job_at({key: i.at(0.5) for key, i in self.intervals.items()} | values)


class Outcome(NamedTuple):
    state: Literal["done", "skipped", "failed", "stranded"]
    """A pickled job is stranded if a worker cannot rebuild the very same experiment."""
    reason: str = ""
    launches: dict[str, int] | None = None
    """Those of a model that is a program, by stage."""


@dataclass
class Plan:
    jobs: list[Job] = field(default_factory=list)
    """Distinct jobs: combinations that give the same result appear once."""
    skipped: list[tuple[str, str]] = field(default_factory=list)
    """The label of each combination that cannot run, and why."""
    duplicates: int = 0
    is_sweep: bool = False
    launch: Launch = field(default_factory=Launch)
    launcher: "Callable[[Plan, Path, str], dict[str, Outcome]] | None" = None
    """Runs the jobs elsewhere than here, given the folder and the command line."""
    memory: Allowance | None = None
    """What a job gets there."""
    variants: list[Variant] = field(default_factory=list)
    """Every combination, even one that is skipped, if the command searches."""


def label_of(values: dict[str, Any]) -> str:
    return " ".join(f"{key}={spell(value)}" for key, value in values.items())
