"""Dated observations on the steps of a model that was fitted to a record."""

import dataclasses
import logging
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import late_value, with_settings
from daenkit.inputs.calendars import GREGORIAN, date_of, spell_date, ticks_of
from daenkit.inputs.observations import Table
from daenkit.inputs.times import Clock, are_dates, are_missing
from daenkit.models.record import Record

log = logging.getLogger(__name__)

_DAY = 86400


def dated_by(record: Record, obs: Any) -> Any:
    """The file network `obs` with the clock of `record`, from which its own must not differ."""
    if (clock := record.clock) is None:
        return obs
    keys = {"start": obs.start or record.start, "unit": obs.unit or record.unit}
    if clock.calendar != GREGORIAN and obs._has_calendar_key:
        keys["calendar"] = late_value(obs, "calendar") or clock.calendar
    dated = with_settings(obs, **keys)
    vars(dated).pop("_layout", None)  # How a table's years are read depends on the unit.
    if dated.clock and dataclasses.replace(dated.clock, date_format=None) != clock:
        raise IncompatibleError(
            f"model.path counts time from {record.start} in steps of {record.unit} of the "
            f"{clock.calendar} calendar, and the observations do not. Set obs.start, obs.unit and "
            "obs.calendar to null, and give both files one calendar."
        )
    return dated


def on_record(table: Table, record: Record, snap: bool) -> Table:
    """`table` with its dates on the record's steps, and without what the training has seen."""
    times, values, clock = table.columns["time"], table.columns["value"], record.clock
    model_times = times
    if are_dates(times):
        if clock is None:
            raise IncompatibleError(
                f"{table.where(0)}: the time is a date, and model.path has no dates. Count the "
                "times in its steps, with 1 for the first after the training."
            )
        try:
            model_times = _by_month_or_day(clock.model_times(times), clock, snap)
        except InputError as error:
            raise InputError(f"{table.where(0)}: {error}") from None
        times = clock.dates(model_times)
    is_early, is_given = model_times < (0.5 if snap else 1e-6), ~np.isnan(values)
    end = record.start if are_dates(times) else "time 0"
    if is_early.any() and (is_early | are_missing(times)).all():
        raise IncompatibleError(
            f"{table.where(0)}: this time and all others lie in the model's training, which ends "
            f"at {end}. Lower model.train, or give later observations."
        )
    if count := np.count_nonzero(is_early & is_given):
        log.warning(
            "obs.path has %d values in the model's training, up to %s. They are left out.",
            *(count, end),
        )
    times = times.copy()
    times[is_early] = None
    columns = table.columns | {"time": times, "value": np.where(is_early, np.nan, values)}
    return dataclasses.replace(table, columns=columns)


def _by_month_or_day(times: Vector, clock: Clock, snap: bool) -> Vector:
    """Model `times`, each moved to the step that lies in its calendar month or day, if one does.

    One file stamps a month on its first day and another in its middle, and the nearest step could
    then be the month before. Several times in one month are moved only under `snap`.
    """
    count = clock.unit.months or clock.unit.seconds / _DAY
    given = ~np.isnan(times)
    if count % 1 or not given.any():
        return times
    day = spell_date(clock.start).partition("T")[0]
    origin = date_of(day.rpartition("-")[0] if clock.unit.months else day, clock.calendar)
    period = type(clock.unit)(*(length / count for length in clock.unit))
    whole, part = np.divmod(period.between(origin, ticks_of(clock.dates(times[given]))), 1)
    is_moved: Array = whole % count == 0
    if not snap and len(np.unique(whole)) < len(np.unique(times[given])):
        return times
    moved = times.copy()
    # Times that `snap` will merge stay apart until then, so that it can tell of them.
    moved[given] = np.where(is_moved, whole / count + 0.4 * snap * part, times[given])
    return moved
