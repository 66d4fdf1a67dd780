"""Reading a run of states, with their times, from a user's file."""

from collections.abc import Callable
from typing import NamedTuple

from daenkit.base.arrays import Array, Matrix
from daenkit.base.errors import InputError
from daenkit.inputs.arrays import fit_text, fit_variables, state_names
from daenkit.inputs.containers import Container, open_container
from daenkit.inputs.coordinates import time_of
from daenkit.inputs.results import finished_part
from daenkit.inputs.times import TIME_NAMES
from daenkit.inputs.variable import Variable
from daenkit.inputs.wanted import Wanted


class Trajectory(NamedTuple):
    states: Matrix
    """(time, state), with NaN where a value is missing."""
    times: Array | None
    where: Callable[[int], str]
    """Names a place in the flat order of `states`."""


def read_trajectory(path: str, part: str, wanted: Wanted, date_format: str | None) -> Trajectory:
    """The states in the shape, and on the layout, of `wanted`."""
    with open_container(path, part) as container:
        if container is None:
            return Trajectory(*fit_text(path, part, wanted, date_format))
        repeat, done, names = 0, None, ["truth"]
        if container.is_result and (not part or part.isdecimal() or part == "truth"):
            repeat, done = finished_part(container, part, "truth")
        else:
            names = state_names(container, part, "truth", wanted)
        states, where, samples = fit_variables(container, names, wanted, repeat)
        time = _time(container, names, samples)
        if time is None:
            return Trajectory(states, None, where)
        times = time.times(date_format).ravel()
    if len(times) != len(states):
        raise InputError(
            f"{time.source} has {len(times)} times for {len(states)} states. Give one for each."
        )
    return Trajectory(states[:done], times[:done], where)


def _time(container: Container, names: list[str], samples: str) -> Variable | None:
    """The times of the states: those that CF names, or a list beside them, or their coordinate."""
    variable, beside = container.variables[names[0]], container.beside(names[0])
    at, time = time_of(variable, beside)
    if at is not None and time is not None and variable.dimensions[at] == samples:
        return time
    lists = {
        name.strip().lower(): other
        for name, other in beside.items()
        if len(other.dimensions) < 2 or other.is_text
        if all(other is not container.variables[own] for own in names)
    }
    return next((lists[name] for name in (*TIME_NAMES, samples.lower()) if name in lists), None)
