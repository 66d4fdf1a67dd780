"""Times in users' files: numbers in model units, or dates, and the model steps that they fall on.

An array of times is float64, with NaN where one is missing, or datetime64 in UTC, with NaT.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.inputs.cells import MISSING, NumberReader
from daenkit.inputs.dates import are_written_as_dates, date_in, dates_in

TIME_NAMES = ("time", "datetime", "timestamp", "date", "t")
"""What the times may be called. The first that a file has is taken."""
MOST_STEPS = 10**9

_SECONDS = {
    "ns|nanoseconds?": 1e-9,
    "us|microseconds?": 1e-6,
    "ms|milliseconds?": 1e-3,
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": 86400,
    "w|weeks?": 604800,
}
_MICROSECOND = np.timedelta64(1, "us")


@dataclass(frozen=True)
class Clock:
    """The date of model time 0, and the seconds in a unit of model time."""

    start: np.datetime64
    unit: float
    date_format: str | None = None

    def model_times(self, dates: Array) -> Vector:
        return (dates - self.start) / _MICROSECOND / (1e6 * self.unit)


def are_dates(times: Array) -> bool:
    return times.dtype.kind == "M"


def are_missing(times: Array) -> Array:
    return np.isnan(times)


def seconds_in(duration: str) -> float | None:
    """The length of a duration such as `6h`, `5 days` or `hour`; None if it is none."""
    for names, seconds in _SECONDS.items():
        if match := re.fullmatch(rf"(\d+\.?\d*|\.\d+)? *(?:{names})", duration.strip().lower()):
            return float(match[1] or 1) * seconds or None
    return None


def times_in_cells(
    path: str,
    cells: Sequence[str],
    lines: Sequence[int],
    numbers: NumberReader,
    date_format: str | None,
    noun: str = "line",
) -> Array:
    """The times in a column of text. Its first cell decides between numbers and dates."""
    first_lines = dict(zip(reversed(cells), reversed(lines), strict=True))
    texts = list(dict.fromkeys(cells))
    given = [text for text in texts if text.strip().lower() not in MISSING]
    if not given or (not date_format and not are_written_as_dates(given)):
        distinct = numbers.read(texts, [first_lines[text] for text in texts], "time")
    else:
        dates = dates_in(given, date_format, lambda text: f"{path}, {noun} {first_lines[text]}")
        distinct = np.array([dates.get(text, "NaT") for text in texts], "datetime64[us]")
    codes = {text: code for code, text in enumerate(texts)}
    return distinct[[codes[cell] for cell in cells]]


def times_since(values: Vector, units: str, calendar: str, subject: str) -> Array:
    """NetCDF's times: dates if `units` is like `hours since 2024-01-01`, else `values`."""
    unit, since, origin = units.partition(" since ")
    if not since:
        return values
    seconds, start = seconds_in(unit), date_in(origin)
    mixed = calendar in ("", "standard", "gregorian")
    if (
        seconds is None
        or start is None
        or not (
            calendar == "proleptic_gregorian" or (mixed and start > np.datetime64("1582-10-15"))
        )
    ):
        raise InputError(
            f"{subject} is in {units!r} of the {calendar or 'standard'} calendar, which cannot be "
            "converted. Give model times, or days or hours since a Gregorian date."
        )
    return start + np.rint(values * (seconds * 1e6)) * _MICROSECOND


def steps_at(times: Array, dt: float, clock: Clock | None, where: Callable[[int], str]) -> Array:
    """The number of model steps from time 0 to each of `times`. `where` names a row."""
    for row in np.flatnonzero(np.isnan(times))[:1]:
        raise InputError(f"{where(row)}: the time is missing. Give one, or delete the row.")
    model_times = times
    if are_dates(times):
        if clock is None:
            raise InputError(
                f"{where(0)}: the time is a date. With obs=file, give the date of model time 0 and "
                f"the length of a unit of model time, as in "
                f"obs.start={times.min().astype('datetime64[D]')} obs.unit=6h."
            )
        model_times = clock.model_times(times)

    def subject(row: int) -> str:
        date = f"{times[row].astype('datetime64[s]')}, model time " if are_dates(times) else ""
        return f"{where(row)}: time {date}{model_times[row]:.10g}"

    for row in np.flatnonzero(model_times < -1e-6 * dt)[:1]:
        way_out = "Move obs.start back." if are_dates(times) else "Count times from 0."
        raise InputError(f"{subject(row)} is before the start of the run. {way_out}")
    for row in np.flatnonzero(model_times > MOST_STEPS * dt)[:1]:
        raise IncompatibleError(
            f"{subject(row)} is past the limit of {MOST_STEPS:.0e} steps of model.dt={dt:g}. "
            "Count times from 0, in the model's units."
        )
    exact = model_times / dt
    steps = np.rint(exact)
    # Room for times that were printed with six digits, or stored in single precision.
    for row in np.flatnonzero(np.abs(exact - steps) > np.minimum(1e-6 + 1e-5 * steps, 0.02))[:1]:
        below = np.floor(exact[row]) * dt
        raise IncompatibleError(
            f"{subject(row)} falls between the model steps at {below:.10g} and {below + dt:.10g}. "
            f"Move it to one of them, or choose a model.dt (now {dt:g}) that divides it."
        )
    return steps.astype(np.int64)
