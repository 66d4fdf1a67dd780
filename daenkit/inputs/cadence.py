"""The even step on which a record's times lie, whichever of them are absent."""

from typing import Any, NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import InputError
from daenkit.inputs import calendars
from daenkit.inputs.calendars import DAY, SECOND
from daenkit.inputs.durations import ROUND_TICKS
from daenkit.inputs.times import are_dates, are_missing

_SLACK = 0.12
"""How far off its step a time may be, in steps. Months are stamped up to three days apart."""


class Cadence(NamedTuple):
    order: Array
    """The rows of the file, from the earliest to the latest."""
    steps: Array
    """For each of those, the steps since the first."""
    unit: str | None
    """The step as `duration_in` reads it. None if the times are no dates."""


def cadence_of(times: Array, subject: str) -> Cadence:
    """That of two or more `times`, which are numbers or dates."""
    for row in np.flatnonzero(are_missing(times))[:1]:
        raise InputError(f"{subject} has no time for its row {row}. Give one, or delete the row.")
    ticks = calendars.ticks_of(times) if are_dates(times) else times
    order = np.argsort(ticks, kind="stable")
    times, ticks = times[order], ticks[order]
    for row in np.flatnonzero(np.diff(ticks) == 0)[:1]:
        raise InputError(f"{subject} has the time {spell_time(times[row])} twice. Keep one.")
    if are_dates(times) and np.diff(ticks).min() >= 27 * DAY:
        months = calendars.months_after(times[0], ticks)
        steps, length, strays = _lattice(np.rint(months))
        if np.abs(months - np.rint(months)).max() < _SLACK and not strays.any():
            count = round(length)
            return Cadence(order, steps, f"{count}month" if count % 12 else f"{count // 12}year")
    steps, length, strays = _lattice((ticks - ticks[0]).astype(float))
    for row in np.flatnonzero(strays)[:1]:
        raise InputError(
            f"{subject} has uneven times: no single step suits them all, as from "
            f"{spell_time(times[row - 1])} to {spell_time(times[row])}. Resample it to even "
            "steps, of which a few may be absent."
        )
    return Cadence(order, steps, _spelled(length, steps[-1]) if are_dates(times) else None)


def spell_time(time: Any) -> str:
    return f"{time:g}" if isinstance(time, float) else calendars.spell_date(time)


def _lattice(elapsed: Vector) -> tuple[Array, float, Array]:
    """The step of each time, a step's length, and whether each time fails to lie on its own."""
    gaps = np.diff(elapsed)
    usual = np.sort(gaps)[(len(gaps) - 1) // 2]
    counts = np.rint(gaps / usual).astype(np.int64)
    steps = np.append(0, np.cumsum(counts))
    length = elapsed[-1] / steps[-1]
    jumps = np.append(False, (counts == 0) | (np.abs(gaps / usual - counts) > 2 * _SLACK))
    return steps, length, jumps if jumps.any() else np.abs(elapsed / length - steps) > _SLACK


def _spelled(length: float, count: int) -> str:
    """`length` ticks in the roundest form that stays true over `count` steps."""
    for name, ticks in ROUND_TICKS.items():
        whole = round(length / ticks)
        if abs(whole * ticks - length) * count < _SLACK * length:
            return f"{whole}{name}"
    return f"{length / SECOND:.9f}s"
