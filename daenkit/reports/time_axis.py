"""Axes of time. They hold model times, and show dates of any calendar if the result has a clock."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator

from daenkit.base.arrays import Array
from daenkit.inputs.calendars import DAY, SECOND, after_months, date_of, months_after, ticks_of
from daenkit.inputs.times import Clock
from daenkit.results.reader import Result

_STEPS = [
    *(n * SECOND // 1000 for n in (1, 2, 5, 10, 20, 50, 100, 200, 500)),
    *(n * unit * SECOND for unit in (1, 60) for n in (1, 2, 5, 10, 15, 30)),
    *(n * DAY // 24 for n in (1, 2, 3, 6, 12)),
    *(n * DAY for n in (1, 2, 3, 5, 7, 14, 21)),
]
_MONTHS = [1, 2, 3, 4, 6, *(12 * n * 10**k for k in range(6) for n in (1, 2, 5))]
_POINTS_A_CHARACTER = 5.2
_TYPE_SIZE = 8.5


def mark_time(axes: Axes, result: Result, remark: str = "") -> None:
    """Label the x axis."""
    name = "time"
    if clock := result.clock:
        axes.xaxis.set_major_locator(_DateLocator(axes, clock))
        axes.xaxis.set_major_formatter(_DateFormatter(clock))
        axes.tick_params(axis="x", labelsize=_TYPE_SIZE)
        is_usual = clock.calendar in ("proleptic_gregorian", "standard")
        name = "date" if is_usual else f"date, {clock.calendar} calendar"
    axes.set_xlabel(name + f" ({remark})" * bool(remark))


def time_text(result: Result, cycle: int) -> str:
    time = float(result.read("time", cycle))
    if not result.clock:
        return f"time {time:.6g}"
    return _texts(result.clock, [time], least=3)[0].replace("\n", " ")


class _DateLocator(Locator):
    """Ticks at the starts of years, months, days or hours, as many as have room."""

    def __init__(self, axes: Axes, clock: Clock) -> None:
        self.axes, self.clock = axes, clock

    def __call__(self) -> Any:
        room = 72 * self.axes.bbox.width / self.axes.figure.dpi / _POINTS_A_CHARACTER
        finer = None
        for count, characters, ticks in self._choices():
            if count * characters <= room:
                found = ticks()
                if not len(found) and finer:  # A narrow axis still gets one.
                    found = finer()[:1]
                return self.clock.unit.between(self.clock.start, found) if len(found) else []
            finer = ticks
        return []

    def _choices(self) -> Iterator[tuple[float, int, Callable[[], Array]]]:
        """For ever longer steps: how many the axis spans, the room a label needs, and the ticks."""
        clock, origin = self.clock, date_of("0001-01-01", self.clock.calendar)
        times = np.sort(self.axes.get_xlim())
        if clock.calendar in ("standard", "julian"):  # They have no year 0.
            times = np.maximum(times, clock.unit.between(clock.start, ticks_of([origin])))
        low, high = clock.unit.after(clock.start, times).tolist()
        first, last = 12 + months_after(origin, np.array([low, high]))

        def month_starts(step: int) -> Array:
            months = step * np.arange(math.ceil(first / step), math.floor(last / step) + 1)
            return after_months(origin, months - 12.0) if len(months) else months

        for step in _STEPS:
            yield (high - low) / step, 14, partial(np.arange, low + -low % step, high + 1, step)
        for step in _MONTHS:
            yield (last - first) / step, 10 if step % 12 else 8, partial(month_starts, step)


class _DateFormatter(Formatter):
    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return _texts(self.clock, values) if len(values) else []


def _texts(clock: Clock, times: Sequence[float], least: int = 1) -> list[str]:
    """Dates, without the last parts if all are at their start there. The `least` first remain."""
    dates = clock.dates(np.array(times))
    texts = [
        str(d) if isinstance(d, np.datetime64) else d.isoformat("T", "microseconds") for d in dates
    ]
    texts = [text[:-3] for text in texts]
    for ending in (".000", ":00", "T00:00", "-01", "-01")[: 6 - least]:
        if not all(text.endswith(ending) for text in texts):
            break
        texts = [text.removesuffix(ending) for text in texts]
    return [text.replace("T", "\n") for text in texts]
