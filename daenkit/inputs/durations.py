"""Lengths of time, fixed or in calendar months, and those that would suit a file's dates."""

import re
from typing import Any, NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.inputs import calendars
from daenkit.inputs.calendars import DAY, SECOND

_SECONDS = {
    "ns|nanoseconds?": 1e-9,
    "us|microseconds?": 1e-6,
    "ms|msecs?|millisec(ond)?s?": 1e-3,
    "s|secs?|seconds?": 1,
    "mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": 86400,
    "w|weeks?": 604800,
    "common_years?": 365 * 86400,
}
_MONTHS = {"mo|mons?|months?": 1, "y|yrs?|years?": 12}
ROUND_TICKS = {"d": DAY, "h": 3600 * SECOND, "min": 60 * SECOND, "s": SECOND}


class Duration(NamedTuple):
    """One of the two is 0."""

    seconds: float
    months: float

    def after(self, start: Any, counts: Vector) -> Array:
        """The ticks so many of these after the date `start`."""
        if self.months:
            return calendars.after_months(start, counts * self.months)
        # Floats cannot hold the microseconds since the year 1.
        (length, excess), (whole, part) = divmod(self.seconds * SECOND, 1), np.divmod(counts, 1)
        rest = np.rint(whole * excess + part * (self.seconds * SECOND)).astype(np.int64)
        return calendars.ticks_of(start) + whole.astype(np.int64) * int(length) + rest

    def between(self, start: Any, ticks: Array) -> Vector:
        """The inverse of `after`."""
        if self.months:
            return calendars.months_after(start, ticks) / self.months
        return (ticks - calendars.ticks_of(start)) / (SECOND * self.seconds)

    @property
    def years(self) -> float:
        """Roughly."""
        return self.months / 12 + self.seconds / (365 * 86400)


def duration_in(text: str) -> Duration | None:
    """The duration in a text such as `6h`, `5 days` or `month`; None if there is none."""
    for names, length in (_SECONDS | _MONTHS).items():
        if match := re.fullmatch(rf"(\d+\.?\d*|\.\d+)? *(?:{names})", text.strip().lower()):
            if not (total := float(match[1] or 1) * length):
                return None
            return Duration(0, total) if names in _MONTHS else Duration(total, 0)
    return None


def keys_for(dates: Array, dt: float = 1.0) -> str:
    """Keys that put `dates` on the steps of `dt`, the closest of them one step apart."""
    ticks = np.unique(calendars.ticks_of(dates))
    start = calendars.dates_at(ticks[:1], calendars.calendar_of(dates))[0]
    keys = f"obs.start={calendars.spell_date(start)} obs.unit="
    gaps = np.diff(ticks) if len(ticks) > 1 else np.array([DAY])
    if gaps.min() >= 27 * DAY:
        months = calendars.months_after(start, ticks)
        whole = np.rint(months).astype(np.int64)
        if (miss := np.abs(months - whole).max()) < 0.12:
            count = np.gcd.reduce(whole) / dt
            unit = f"{count:.12g}month" if count % 12 else f"{count / 12:.12g}year"
            return keys + unit + " obs.snap=true" * bool(miss)
    step = np.gcd.reduce(gaps)
    snap = bool(step % ROUND_TICKS["min"] and step < np.median(gaps) / 20)
    if snap:
        nearest = next((n for n in ROUND_TICKS.values() if np.median(gaps) > 0.9 * n), 1)
        step = nearest * round(np.median(gaps) / nearest)
    length = round(step / dt)
    name = next((name for name, n in ROUND_TICKS.items() if not length % n), "s")
    return f"{keys}{length / ROUND_TICKS[name]:.12g}{name}" + " obs.snap=true" * snap
