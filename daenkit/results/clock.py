"""The attribute `clock`, which turns a result's model times into dates."""

import json
from typing import Any

from daenkit.base.errors import InputError
from daenkit.inputs.calendars import GREGORIAN, spell_date
from daenkit.inputs.durations import Duration
from daenkit.inputs.times import Clock, clock_of


def clock_text(clock: Clock) -> str:
    unit = {name: float(length) for name, length in clock.unit._asdict().items()}
    return json.dumps({"start": spell_date(clock.start), "calendar": clock.calendar, **unit})


def stored_clock(text: str, config: dict[str, Any]) -> Clock | None:
    """The clock in `text`. A result without that attribute may have one among its settings."""
    if text:
        stored = json.loads(text)
        start = clock_of(stored["start"], "1s", None, "clock", stored["calendar"]).start
        return Clock(start, Duration(stored["seconds"], stored["months"]))
    start, unit, form, calendar = map(
        config["obs"].get, ("start", "unit", "date_format", "calendar")
    )
    if not (isinstance(start, str | int) and isinstance(unit, str)):
        return None
    try:
        return clock_of(start, unit, form, "obs", str(calendar or GREGORIAN))
    except InputError:  # A user's network may mean something else by these names.
        return None
