"""Keys that are given an interval to search, in place of values."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any

from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.intervals import Interval
from daenkit.sweeps.plan import Job


def suited(
    intervals: dict[str, Interval], job_at: Callable[[dict[str, Any]], Job]
) -> dict[str, Interval]:
    """`intervals`, with those of integer keys marked. Raises if an end is no valid value."""
    lows = {key: interval.low for key, interval in intervals.items()}
    for ends in (lows, {key: interval.high for key, interval in intervals.items()}) if lows else ():
        with contextlib.suppress(IncompatibleError):
            job_at(ends)
    found = dict(intervals)
    for key, interval in intervals.items():
        if interval.low % 1 == interval.high % 1 == 0:
            try:
                job_at(lows | {key: interval.low + 0.5})
            except IncompatibleError:
                continue
            except InputError:
                found[key] = dataclasses.replace(interval, whole=True)
    return found
