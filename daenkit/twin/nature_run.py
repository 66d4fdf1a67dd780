"""A truth that was computed elsewhere, and comes in a file."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Matrix, Vector
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.inputs.arrays import require_finite_entries
from daenkit.inputs.file_cache import read_once
from daenkit.inputs.times import Clock, steps_at
from daenkit.inputs.trajectory import Trajectory, read_trajectory
from daenkit.inputs.wanted import Wanted
from daenkit.models.model import Model, variables_of
from daenkit.models.state_files import on_grid

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class NatureRun:
    path: str
    dt: float
    trajectory: Trajectory
    rows: dict[int, int]
    """The row of each model step that the file holds."""

    def at(self, step: int) -> Vector:
        return self.trajectory.states[self.rows[step]].copy()

    def require(self, steps: Iterable[int]) -> None:
        """Refuse a run whose analyses, at `steps`, need a state that is not here."""
        last = max(self.rows)
        for cycle, step in enumerate(steps):
            if step in self.rows:
                continue
            way_out = "Save the truth at every analysis time, or change obs.interval."
            if step > last and cycle:
                way_out = (
                    f"It ends at time {last * self.dt:.10g}. Set cycles={cycle} or, with obs=file, "
                    "drop the later observations."
                )
            raise IncompatibleError(
                f"truth.path: {self.path} has no state at time {step * self.dt:.10g}, "
                f"that of cycle {cycle}. {way_out}"
            )


def nature_run(source: str, model: Model, clock: Clock | None) -> NatureRun:
    """The states (time, state) in `source`. Without times, row k is the state after k steps."""
    grid, history = model.grid, model._fitted_history
    clock = clock or (history.record.clock if history else None)

    def read(path: str, part: str) -> NatureRun:
        found: list[Trajectory] = []

        def read_finite(wanted: Wanted) -> Matrix:
            found.append(read_trajectory(path, part, wanted, clock.date_format if clock else None))
            require_finite_entries(found[-1].states, found[-1].where)
            return found[-1].states

        states = on_grid(model, (None, 0), read_finite)
        trajectory, times = found[-1]._replace(states=states), found[-1].times
        steps = np.arange(len(states))
        if times is None:
            log.info("%s has no times: its rows are taken as model steps 0, 1, 2, ...", path)
        else:
            steps = steps_at(times, model.dt, clock, lambda row: f"{path}, state {row}")
        rows: dict[int, int] = {}
        for row, step in enumerate(steps.tolist()):
            if rows.setdefault(step, row) != row:
                raise InputError(
                    f"{path}: states {rows[step]} and {row} are both at time "
                    f"{step * model.dt:.10g}. Keep one."
                )
        return NatureRun(path, model.dt, trajectory, rows)

    return read_once(
        source, "truth.path", ("truth", grid, variables_of(model).entries, model.dt, clock), read
    )
