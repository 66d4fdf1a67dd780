"""Reading a run of states, with their times, from a user's file."""

from collections.abc import Callable
from typing import NamedTuple

from daenkit.base.arrays import Array, Matrix
from daenkit.base.errors import InputError
from daenkit.inputs.arrays import Wanted, fit_text, fit_variable
from daenkit.inputs.containers import open_container
from daenkit.inputs.results import finished_part
from daenkit.inputs.times import TIME_NAMES


class Trajectory(NamedTuple):
    states: Matrix
    """(time, state), with NaN where a value is missing."""
    times: Array | None
    where: Callable[[int], str]
    """Names a place in the flat order of `states`."""


def read_trajectory(path: str, part: str, wanted: Wanted, date_format: str | None) -> Trajectory:
    with open_container(path, part) as container:
        if container is None:
            return Trajectory(*fit_text(path, part, wanted, date_format))
        repeat, done, name = 0, None, "truth"
        if container.is_result and (not part or part.isdecimal() or part == name):
            repeat, done = finished_part(container, part, name)
        else:
            name = container.pick(part, name)
        variable = container.variables[name]
        states, where = fit_variable(variable, wanted, repeat)
        beside = container.group("") | container.group(name.rpartition("/")[0])
        names = (*TIME_NAMES, *map(str.lower, variable.dimensions[:1]))
        time = next((beside[name] for name in names if name in beside), None)
        if time is None:
            return Trajectory(states, None, where)
        times = time.times(date_format).ravel()
    if len(times) != len(states):
        raise InputError(
            f"{time.source} has {len(times)} times for {len(states)} states. Give one for each."
        )
    return Trajectory(states[:done], times[:done], where)
