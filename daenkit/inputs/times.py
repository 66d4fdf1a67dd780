"""Times in users' files: numbers in model units, or dates, and the model steps that they fall on.

An array of times is float64, with NaN where one is missing, or holds dates in UTC, as `calendars`
describes them.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.inputs import calendars
from daenkit.inputs.calendars import CALENDARS, GREGORIAN, calendar_of, date_of, spell_date
from daenkit.inputs.cells import MISSING, NumberReader
from daenkit.inputs.dates import are_written_as_dates, dates_in
from daenkit.inputs.durations import Duration, duration_in, keys_for

TIME_NAMES = ("time", "datetime", "timestamp", "date", "t")
"""What the times may be called. The first that a file has is taken."""
MOST_STEPS = 10**9
_MOST_YEARS = 10**5


@dataclass(frozen=True)
class Clock:
    """The date of model time 0, whose calendar is the clock's, and a unit of model time."""

    calendar: str = field(init=False)
    """It comes first, as cftime refuses to compare the dates of two calendars."""
    start: Any
    unit: Duration
    date_format: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "calendar", calendar_of(self.start))

    def model_times(self, dates: Array) -> Vector:
        """Dates that came without a calendar are taken to be in that of the clock."""
        if (theirs := calendar_of(dates)) not in (self.calendar, GREGORIAN):
            raise InputError(
                f"the dates are in the {theirs} calendar, and the run's are in the "
                f"{self.calendar} calendar. Give all dates in one calendar."
            )
        given = ~are_missing(dates)
        known = dates[given] if theirs == self.calendar else self._adopted(dates[given])
        times = np.full(dates.shape, np.nan)
        times[given] = self.unit.between(self.start, calendars.ticks_of(known))
        return times

    def dates(self, times: Vector) -> Array:
        """The date of each model time, to a millisecond from the start."""
        times, origin = np.asarray(times, float), calendars.ticks_of(self.start)
        given = np.abs(times) * self.unit.years < _MOST_YEARS
        elapsed = self.unit.after(self.start, np.where(given, times, 0)) - origin
        return _dates_where(given, origin + (elapsed + 500) // 1000 * 1000, self.calendar)

    def _adopted(self, dates: Array) -> Array:
        distinct, inverse = np.unique(dates, return_inverse=True)
        adopted = [date_of(str(date), self.calendar) for date in distinct]
        for date in (date for date, own in zip(distinct, adopted, strict=True) if own is None):
            raise InputError(
                f"{spell_date(date)} is no date of the {self.calendar} calendar. Delete its rows, "
                "or give all dates in one calendar."
            )
        return np.array(adopted, object)[inverse]


def clock_of(
    start: str | int,
    unit: str,
    date_format: str | None = None,
    key_prefix: str = "obs",
    calendar: str = GREGORIAN,
) -> Clock:
    """The clock that the keys `start` and `unit` of the section `key_prefix` describe.

    For dates from a file, pass `calendar_of(dates)`.
    """
    section = key_prefix.removesuffix(".")
    if calendar not in CALENDARS:
        known = ", ".join(dict.fromkeys(CALENDARS.values()))
        raise InputError(f"{section}.calendar={calendar} is not known. Give one of {known}.")
    date = date_of(str(start), CALENDARS[calendar], date_format)
    if date is None:
        kind = "" if calendar == GREGORIAN else f" of the {calendar} calendar"
        raise InputError(
            f"{section}.start={start} is not a date{kind}. Write it as 2024-01-30T06:00."
        )
    length = duration_in(unit)
    if length is None or length.years > _MOST_YEARS:
        raise InputError(
            f"{section}.unit={unit} is not a length of time. Give a number and one of s, min, h, "
            f"d, w, month and year, as in {section}.unit=6h."
        )
    return Clock(date, length, date_format)


def are_dates(times: Array) -> bool:
    return times.dtype.kind in "MO"


def are_missing(times: Array) -> Array:
    if times.dtype != object:
        return np.isnan(times)
    return np.array([date is None for date in times.flat], bool).reshape(times.shape)


def _dates_where(given: Array, ticks: Array, calendar: str) -> Array:
    dates = calendars.dates_at(np.asarray(ticks), calendar)
    dates[~given] = None
    return dates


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
    match = re.fullmatch(r"(.*?)\s+since\s+(.*)", units.strip(), re.IGNORECASE)
    if not match:
        return values
    unit, name = duration_in(match[1]), CALENDARS.get(calendar.strip().lower())
    start = date_of(match[2], name) if name else None
    if unit is None or name is None or start is None:
        raise InputError(
            f"{subject} is in {units!r} of the {calendar or 'standard'} calendar, which cannot be "
            "converted. Give model times, or days or hours since a date of one of CF's calendars."
        )
    given = ~np.isnan(values)
    for value in values[np.abs(values) * unit.years > _MOST_YEARS][:1]:
        raise InputError(f"{subject} holds {value:g} {units}, which is no date. Mend the times.")
    ticks = unit.after(start, np.where(given, values, 0))
    if name == "standard" and (ticks[given] >= calendars.REFORM).all():
        name = GREGORIAN
    return _dates_where(given, ticks, name)


def steps_at(
    times: Array, dt: float, clock: Clock | None, where: Callable[[int], str], snap: bool = False
) -> Array:
    """The number of model steps from time 0 to each of `times`. `where` names a row.

    With `snap`, a time between two steps goes to the nearer, or from halfway to the later.
    """
    for row in np.flatnonzero(are_missing(times))[:1]:
        raise InputError(f"{where(row)}: the time is missing. Give one, or delete the row.")
    model_times = times
    if are_dates(times):
        if clock is None:
            raise InputError(
                f"{where(0)}: the time is a date. With obs=file, give the date of model time 0 and "
                f"the length of a unit of model time. With model.dt={dt:g}, these dates fit "
                f"{keys_for(times, dt)}."
            )
        try:
            model_times = clock.model_times(times)
        except InputError as error:
            raise InputError(f"{where(0)}: {error}") from None

    def subject(row: int) -> str:
        date = f"{spell_date(times[row])}, model time " if are_dates(times) else ""
        return f"{where(row)}: time {date}{model_times[row]:.10g}"

    for row in np.flatnonzero(model_times < -(0.5 if snap else 1e-6) * dt)[:1]:
        way_out = "Count times from 0."
        if are_dates(times):
            way_out = f"Move obs.start back to {spell_date(times.min())}."
        raise InputError(f"{subject(row)} is before the start of the run. {way_out}")
    for row in np.flatnonzero(model_times > MOST_STEPS * dt)[:1]:
        raise IncompatibleError(
            f"{subject(row)} is past the limit of {MOST_STEPS:.0e} steps of model.dt={dt:g}. "
            "Count times from 0, in the model's units."
        )
    exact = model_times / dt
    if snap:
        return np.floor(exact + 0.5 + 1e-9).astype(np.int64)
    steps = np.rint(exact)
    # Room for times that were printed with six digits, or stored in single precision.
    for row in np.flatnonzero(np.abs(exact - steps) > np.minimum(1e-6 + 1e-5 * steps, 0.02))[:1]:
        below = np.floor(exact[row]) * dt
        raise IncompatibleError(
            f"{subject(row)} falls between the model steps at {below:.10g} and {below + dt:.10g}. "
            f"Move it to one of them, or choose a model.dt (now {dt:g}) that divides it. For "
            "observations, obs.snap=true takes the nearest step."
        )
    return steps.astype(np.int64)
