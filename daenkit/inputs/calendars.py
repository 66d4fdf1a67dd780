"""Arithmetic on dates in each of CF's calendars.

Gregorian dates are datetime64, with NaT where one is missing. All others are cftime's, in arrays of
objects with None. Both are reckoned in ticks: microseconds since 1970 began in their calendar.
"""

import re
from datetime import timedelta
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.inputs.dates import date_in

GREGORIAN = "proleptic_gregorian"
CALENDARS = {
    GREGORIAN: GREGORIAN,
    **dict.fromkeys(("standard", "gregorian", ""), "standard"),
    **dict.fromkeys(("noleap", "no_leap", "365_day", "365"), "noleap"),
    **dict.fromkeys(("all_leap", "366_day", "366"), "all_leap"),
    **dict.fromkeys(("360_day", "360"), "360_day"),
    "julian": "julian",
}
"""The usual name for each spelling. `standard` is Julian before the reform of 1582."""

SECOND = 10**6
DAY = 86400 * SECOND
REFORM = np.datetime64("1582-10-15", "us").astype(np.int64)

_DATE = re.compile(
    r"(-?\d{1,5})(?:-(\d\d?)(?:-(\d\d?)(?:[T ]+(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r" *(?:Z|UTC|GMT)? *(?:([+-]|(?<= ))(\d\d?)(?::?(\d\d))?)?)?)?"
)


def calendar_of(dates: Any) -> str:
    """That of a date, or of an array of them."""
    dates = np.asarray(dates)
    known = (date.calendar for date in dates.flat if date is not None)
    return next(known, GREGORIAN) if dates.dtype == object else GREGORIAN


def ticks_of(dates: Any) -> Array:
    """The ticks of dates, none of which is missing."""
    dates = np.asarray(dates)
    if dates.dtype != object:
        return dates.astype("datetime64[us]").astype(np.int64)
    epoch = _cftime(calendar_of(dates), 1970, 1, 1)
    # The rows of a field share a few objects, and cftime takes long over each.
    distinct = {id(date): date for date in dates.flat}
    ticks = {key: (date - epoch) // timedelta(microseconds=1) for key, date in distinct.items()}
    return np.array([ticks[id(date)] for date in dates.flat], np.int64).reshape(dates.shape)


def dates_at(ticks: Array, calendar: str) -> Array:
    if calendar == GREGORIAN:
        return ticks.astype("datetime64[us]")
    epoch = _cftime(calendar, 1970, 1, 1)
    dates = [epoch + timedelta(microseconds=tick) for tick in ticks.ravel().tolist()]
    return np.array(dates, object).reshape(ticks.shape)


def date_of(text: str, calendar: str, date_format: str | None = None) -> Any:
    """The date in `text`, in UTC; None if `calendar` has no such date. A year alone will do."""
    match = _DATE.fullmatch(text.strip())
    if not match:
        date = date_in(text)
        date = date_in(text, date_format) if date is None else date
        if date is None or calendar == GREGORIAN:
            return date
        return date_of(str(date), calendar)
    year, month, day = (int(part or 1) for part in match.group(1, 2, 3))
    hour, minute, second, hours, minutes = (float(p or 0) for p in match.group(4, 5, 6, 8, 9))
    if hour > 24 or minute > 59 or second >= 61 or hours > 14 or minutes > 59:
        return None
    try:
        if calendar == GREGORIAN:
            midnight = np.datetime64(f"{year:04}-{month:02}-{day:02}")
        elif year < 1 and calendar in ("standard", "julian"):
            return None
        else:
            midnight = _cftime(calendar, year, month, day)
    except ValueError:
        return None
    zone = (60 * hours + minutes) * (-1 if match[7] == "-" else 1)
    since_midnight = round((60 * (60 * hour + minute - zone) + second) * SECOND)
    return dates_at(np.ravel(ticks_of(midnight) + since_midnight), calendar)[0]


def spell_date(date: Any) -> str:
    """A date as one would type it, without the zeros of a whole day or minute."""
    text = str(date.astype("datetime64[us]")) if hasattr(date, "astype") else date.isoformat()
    return text.removesuffix(".000000").removesuffix("T00:00:00").removesuffix(":00")


def after_months(start: Any, months: Vector) -> Array:
    """The ticks so many months after `start`. A part of a month is a share of its length."""
    whole = np.floor(months).astype(np.int64)
    first, following = _same_day(start, whole), _same_day(start, whole + 1)
    return first + np.rint((months - whole) * (following - first)).astype(np.int64)


def months_after(start: Any, ticks: Array) -> Vector:
    """The inverse of `after_months`."""
    origin, centuries_on = _same_day(start, np.array([0, 4800]))
    whole = np.rint((ticks - origin) / ((centuries_on - origin) / 4800)).astype(np.int64)
    whole -= _same_day(start, whole) > ticks
    first, following = _same_day(start, whole), _same_day(start, whole + 1)
    return whole + (ticks - first) / (following - first)


def _same_day(start: Any, months: Array) -> Array:
    """The ticks of the day and hour of `start` in other months, or of the last day of those."""
    calendar = calendar_of(start)
    if calendar == GREGORIAN:
        own = start.astype("datetime64[M]").astype(np.int64) + 12 * 1970
    else:
        own = 12 * start.year + start.month - 1
    days, rest = divmod(ticks_of(start) - _month_starts(np.array([own]), calendar)[0], DAY)
    first, following = (_month_starts(own + months + k, calendar) for k in (0, 1))
    return np.minimum(first + days * DAY, following - DAY) + rest


def _month_starts(months: Array, calendar: str) -> Array:
    """The ticks at which months begin, counted from January of the year 0."""
    if calendar == GREGORIAN:
        return ticks_of((months - 12 * 1970).astype("datetime64[M]"))
    distinct, inverse = np.unique(months, return_inverse=True)
    firsts = [_cftime(calendar, month // 12, month % 12 + 1, 1) for month in distinct.tolist()]
    return ticks_of(np.array(firsts, object))[inverse].reshape(months.shape)


def _cftime(calendar: str, year: int, month: int, day: int) -> Any:
    import cftime

    # xarray indexes only by these subclasses.
    kinds = {
        "standard": cftime.DatetimeGregorian,
        "julian": cftime.DatetimeJulian,
        "noleap": cftime.DatetimeNoLeap,
        "all_leap": cftime.DatetimeAllLeap,
        "360_day": cftime.Datetime360Day,
    }
    return kinds[calendar](year, month, day)
