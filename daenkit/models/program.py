"""A model that is a separate program, launched once for each member and cycle."""

import itertools
import logging
import os
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from daenkit.base.arrays import Generator, Matrix, Vector
from daenkit.base.cache import LAUNCHES, Arrays, cache_folder, cached, stored
from daenkit.base.checks import Range
from daenkit.base.errors import IncompatibleError
from daenkit.base.files import array_digest, digest_of
from daenkit.base.launches import Ledger, ledger, stage, stages
from daenkit.base.machine import usable_cores
from daenkit.models.model import is_real, variables_of
from daenkit.models.program_keys import ProgramKeys
from daenkit.models.program_launch import Launch, Launcher
from daenkit.models.user_model import member_seeds

log = logging.getLogger(__name__)

_SEEDS = 2**31 - 1
"""A seed is positive and fits Fortran's default integer."""


class Program(ProgramKeys):
    """Writes each state to a file, runs `command` on it, and reads the state that comes back."""

    name = "program"
    _is_launched = True

    def fingerprint(self) -> dict[str, Any]:
        marks = super().fingerprint() | {"command": self._files.outline, "build": self._build}
        return {name: mark for name, mark in marks.items() if name not in ("files", "template")}

    def _code_digest(self, name: str) -> str:
        return ""  # The build stands for it.

    @property
    def _build(self) -> str:
        return self.build or self._files.build(self._files.digests())

    def advance(self, states: Matrix, time: float, steps: int) -> Matrix:
        return self._advance_each(states, {}, time, steps)

    def _advance_each(
        self, states: Matrix, values: dict[str, Vector], time: float, steps: int
    ) -> Matrix:
        own = values | {"seed": member_seeds(time, states)}
        rows = [{name: column[k] for name, column in own.items()} for k in range(len(states))]
        return self._carry(states, rows, time, steps, ("filter", *stages())[-1])

    def simulate(self, state: Vector, time: float, steps: int, rng: Generator) -> Vector:
        values = {"seed": rng.integers(1 << 62)}
        return self._carry(state[None], [values], time, steps, ("truth", *stages())[-1])[0]

    def initial_state(self, rng: Generator) -> Vector:
        rng.integers(1 << 62)  # As a function's guard does, so that both give the same twin.
        with stage("spin-up"):
            return super().initial_state(rng)

    def _estimable(self) -> dict[str, tuple[float, Range]]:
        return {name: (float(v), Range()) for name, v in self.parameters.items() if is_real(v)}

    @property
    def _is_told_how_far(self) -> bool:
        return bool(self._placeholders.keys() & {"steps", "end", *self._forcings.series})

    def _require_steps(self, steps: Callable[[], Iterator[int]], cycles: int) -> None:
        super()._require_steps(steps, cycles)
        if not self._is_told_how_far:
            gaps = np.diff(np.fromiter(itertools.islice(steps(), cycles), int))
            if len(set(gaps)) > 1:
                raise IncompatibleError(
                    f"the observations lie {gaps.min()} to {gaps.max()} steps apart, and the "
                    "program is not told how far to go. Put {steps} or {end} in model.command."
                )

    def _carry(
        self, states: Matrix, rows: Sequence[dict[str, Any]], time: float, steps: int, part: str
    ) -> Matrix:
        """`rows` has each state's seed and its own parameters. `part` is the stage of the run."""
        if not (steps and len(states)):
            return states.copy()
        time, steps = float(time), int(steps)
        if steps > 1 and not self._is_told_how_far:
            log.warning(
                "a launch is to take %d steps, and the program is not told so. Put {steps} or "
                "{end} in model.command, unless it takes just so many.",
                steps,
            )
        shared = self.parameters | self._file_names | {"dt": self.dt, "size": states.shape[1]}
        shared |= {"time": time, "end": time + steps * self.dt, "steps": steps}
        launches, forcings = [], self._forcing_files(time, steps)
        for k, (state, row) in enumerate(zip(states, rows, strict=True)):
            seed = 1 + int(row["seed"]) % _SEEDS if "seed" in self._placeholders else None
            who = f"member {k}" if part == "filter" else f"the {part} run"
            name = f"the program's launch for {who} at time {time:.10g}"
            launches.append(Launch(state, shared | row | {"seed": seed}, forcings, name))
        if part in ("filter", "skill"):  # No other run has these states.
            return self._launch(launches, part)
        return np.array([self._kept(launch, part) for launch in launches])

    def _forcing_files(self, time: float, steps: int) -> dict[str, str]:
        """A line for each step, with the value at its beginning."""
        if not self._forcings.series:
            return {}
        rows = [self._forcings.at(time + n * self.dt)[1] for n in range(steps)]
        return {self._file_names[k]: "".join(f"{row[k]!r}\n" for row in rows) for k in rows[0]}

    def _kept(self, launch: Launch, part: str) -> Vector:
        """One launch, made once for all the jobs of a folder, and once for all if it is hidden."""
        book, layout = ledger(), [(v.name, v.size) for v in variables_of(self)]
        values = {name: repr(np.asarray(value).tolist()) for name, value in launch.values.items()}
        what = [self._build, self._files.outline, self.format, layout * (self.format == "netcdf")]
        land = [array_digest(a) for a in (self.grid.land, self.grid.kept) if a is not None]
        key = digest_of([*what, land, values, launch.forcings, array_digest(launch.state)])
        shared = cache_folder() / LAUNCHES
        for folder in filter(None, (book.store, shared)):
            if arrays := stored("launch", key, folder):
                return arrays["state"].copy()

        def compute() -> Arrays:
            return {"state": self._launch([launch], part)[0]}

        home = shared if {"climate", "snapshots"} & set(stages()) else book.store
        if home and book.rehearsed is not None:
            is_new = key not in book.rehearsed
            book.rehearsed.add(key)
            return compute()["state"] if is_new else _stand_in(launch)
        return (cached("launch", key, compute, home) if home else compute())["state"].copy()

    def _launch(self, launches: list[Launch], part: str) -> Matrix:
        book, files = ledger(), self._files
        if book.rehearsed is not None:
            book.made[part] += len(launches)
            return np.array([_stand_in(launch) for launch in launches])
        digests = files.digests()
        files.require(digests)
        states = self._launcher().run(launches, self._at_once(book), book, part)
        files.require(digests)
        return states

    def _launcher(self) -> Launcher:
        return Launcher(
            prefix=self._prefix,
            arguments=self._files.arguments,
            format=self._format,
            copies=self._files.copies,
            templates=self._files.templates(),
            # Other nodes do not see this one's temporary folder.
            scratch=self.scratch or (os.getcwd() if self.launcher else None),
            timeout=self.timeout,
            retries=self.retries,
            allow_unchanged=self.allow_unchanged,
            input=self._file_names["input"],
            output=self._file_names["output"],
        )

    def _at_once(self, book: Ledger) -> int:
        tasks = os.environ.get("SLURM_NTASKS", "") if self.launcher else ""
        slots = self.parallel or (int(tasks) if tasks.isdecimal() else book.cores or usable_cores())
        return max(1, slots // book.sharers)


def _stand_in(launch: Launch) -> Vector:
    """Cheap dynamics for a rehearsal, which neither join two runs nor blow up."""
    rng = np.random.default_rng(zlib.crc32(repr(launch.values["end"]).encode()))
    factor, shift = rng.uniform(-0.02, 0.02, (2, len(launch.state)))
    return launch.state * (1 + factor) + shift
