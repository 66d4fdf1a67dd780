"""Time series from files, which drive a user's model."""

import dataclasses
import itertools
import logging
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.base.checks import spell
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import late_value, schema_of
from daenkit.inputs.calendars import GREGORIAN, calendar_of
from daenkit.inputs.cells import USUAL_MARKS
from daenkit.inputs.series import Series, read_series
from daenkit.inputs.times import Clock, are_dates, clock_of
from daenkit.models.model import Model

log = logging.getLogger(__name__)

_SLACK = 1e-5
"""The share of a step by which a time that was printed with few digits may be off."""


@dataclass(frozen=True, eq=False)
class Forcing:
    key: str
    times: Vector
    """In model time, rising."""
    values: Vector
    holds: bool
    """Whether a value lasts until the next. Otherwise a straight line joins them."""

    @classmethod
    def of(cls, key: str, series: Series, dt: float, clock: Clock | None, holds: bool) -> "Forcing":
        times, values, where = series
        if times is None:
            times = dt * np.arange(len(values))
        elif are_dates(times):
            if clock is None:
                raise InputError(
                    f"{key}: {where(0)} has a date. Give the date of model time 0 and the length "
                    f"of a unit of model time, as in model.start={str(times[0])[:10]} "
                    "model.unit=1d."
                )
            times = clock.model_times(times)
        if times[0] > _SLACK * dt:
            raise IncompatibleError(
                f"{key}: {where(0)} is at model time {times[0]:.10g}, and the run starts at 0. "
                "Count its times from 0 or, for dates, move model.start."
            )
        first = max(0, int(np.searchsorted(times, _SLACK * dt)) - 1)
        for row in first + np.flatnonzero(~np.isfinite(values[first:]))[:1]:
            raise InputError(
                f"{key}: {where(row)} has no value, and the model cannot run without one. Fill "
                "the gap, or delete the row to have it bridged."
            )
        if times[-1] < -_SLACK * dt:
            raise IncompatibleError(
                f"{key}: {where(len(times) - 1)} is the last, and lies before model time 0. Move "
                "model.start back."
            )
        _warn_of_oddities(key, times[first:], values[first:], dt, lambda row: where(first + row))
        return cls(key, times[first:], values[first:], holds)

    def steps(self, dt: float) -> int:
        """How many steps from time 0 it can drive. A last value holds as long as the others."""
        last = self.times[-1]
        if self.holds and len(self.times) > 1:
            last = max(last, 2 * last - self.times[-2] - dt)
        return max(0, math.floor(last / dt + _SLACK) + 1)

    def at(self, time: float, dt: float) -> float:
        row = max(0, int(np.searchsorted(self.times, time + _SLACK * dt)) - 1)
        if self.holds or time - self.times[row] <= _SLACK * dt:
            return float(self.values[row])
        return float(np.interp(time, self.times[row : row + 2], self.values[row : row + 2]))


@dataclass(frozen=True, eq=False)
class Forcings:
    """The spin-up and other hidden runs may be longer than the record, and go round within it."""

    series: Mapping[str, Forcing]
    dt: float

    @cached_property
    def length(self) -> int:
        """How many steps from time 0 all of them can drive."""
        return min(forcing.steps(self.dt) for forcing in self.series.values())

    def at(self, time: float) -> tuple[float, dict[str, float]]:
        """The time within the record that stands for `time`, and each series' value then."""
        if not self.series:
            return time, {}
        if not 0 <= (step := round(time / self.dt)) < self.length:
            time = step % max(self.length, 1) * self.dt
        return time, {name: forcing.at(time, self.dt) for name, forcing in self.series.items()}

    def require(self, steps: int, way_out: str) -> None:
        """Refuse a run of `steps` steps that the record does not cover."""
        for forcing in self.series.values():
            if (covered := forcing.steps(self.dt)) < steps:
                raise IncompatibleError(
                    f"{forcing.key} drives the model until time {covered * self.dt:.10g}, and the "
                    f"run goes on until {steps * self.dt:.10g}. {way_out}"
                )

    def require_cycles(self, steps: Callable[[], Iterator[int]], cycles: int) -> None:
        """`steps` gives the model steps from time 0 to each cycle."""
        if not self.series:
            return
        ends = np.fromiter(itertools.islice(steps(), cycles), int)
        covered = int(np.searchsorted(ends, self.length, side="right"))
        fewer = f"Set cycles={covered} or, with obs=file, drop the later observations."
        self.require(int(ends[-1]), fewer if covered else "Give a longer record.")


def _warn_of_oddities(
    key: str, times: Vector, values: Vector, dt: float, where: Callable[[int], str]
) -> None:
    for row in np.flatnonzero(np.isin(values, USUAL_MARKS))[:1]:
        log.warning(
            "%s: %s is %g, which drives the model. If it marks a gap, fill it or delete the row.",
            *(key, where(row), values[row]),
        )
    if not len(gaps := np.diff(times)):
        return
    if (usual := np.median(gaps)) < 0.9 * dt:
        log.warning(
            "%s has a value every %.3g, and the model takes one every model.dt=%g, so the others "
            "are skipped. Lower model.dt, or give means over a step.",
            *(key, usual, dt),
        )
    if gaps.max() > 5 * max(usual, dt):
        log.warning(
            "%s: %s is followed by a gap of %.3g, which is bridged. The usual one is %.3g.",
            *(key, where(int(gaps.argmax())), gaps.max(), usual),
        )


def forcings_of(model: Model) -> Forcings:
    """Those of a model that has the settings forcings, between, start, unit and parameters."""
    series = {}
    for name, source in late_value(model, "forcings").items():
        key = f"model.forcings.{name}"
        if source is None:
            continue
        if not isinstance(source, str):
            raise InputError(
                f"{key}={spell(source)} is not valid. Give FILE:COLUMN, or put a constant in "
                "model.parameters."
            )
        if name in getattr(model, "parameters", ()):
            raise InputError(f"{name} is in both model.forcings and model.parameters. Keep one.")
        holds = late_value(model, "between") == "hold"
        series[name] = Forcing.of(
            key, _read(model, name), model.dt, _clock(model, _calendar(model)), holds
        )
    return Forcings(series, model.dt)


def dated_like(model: Model, obs: Any) -> Model:
    """`model` with the clock of the network `obs`, if it has forcings and that has a clock."""
    if not late_value(model, "forcings") or obs.clock is None:
        return model
    given = {name: late_value(model, name) or str(getattr(obs, name)) for name in ("start", "unit")}
    dated = model.changed(**given)
    if (calendar := _calendar(model, obs.clock.calendar)) != obs.clock.calendar:
        raise IncompatibleError(
            f"model.forcings are dated in the {calendar} calendar, and the observations in the "
            f"{obs.clock.calendar} calendar. Give all dates in one calendar."
        )
    if dataclasses.replace(obs.clock, date_format=None) != _clock(dated, calendar):
        raise IncompatibleError(
            f"model.start={given['start']} and model.unit={given['unit']} differ from obs.start "
            "and obs.unit, which would shift the forcings against the data. Give only the latter."
        )
    return dated


def forcings_clock(model: Model) -> Clock | None:
    """That of any model; None unless it has forcings with dates."""
    is_forced = getattr(schema_of(type(model)).get("forcings"), "late", False)
    return _clock(model, _calendar(model)) if is_forced and late_value(model, "forcings") else None


def _read(model: Model, name: str) -> Series:
    source, date_format = late_value(model, "forcings")[name], late_value(model, "date_format")
    try:
        return read_series(source, f"model.forcings.{name}", date_format)
    except InputError as error:  # The readers' advice is for observations.
        raise type(error)(str(error).replace("obs.date_format", "model.date_format")) from None


def _calendar(model: Model, usual: str = GREGORIAN) -> str:
    """That of the forcings' dates, or `usual` if they have none."""
    calendars = set()
    for name, source in late_value(model, "forcings").items():
        if isinstance(source, str):
            times = _read(model, name).times
            calendars |= {calendar_of(times)} if times is not None and are_dates(times) else set()
    if len(calendars) > 1:
        raise InputError(
            f"model.forcings are dated in the calendars {' and '.join(sorted(calendars))}. Give "
            "all dates in one calendar."
        )
    return calendars.pop() if calendars else usual


def _clock(model: Model, calendar: str) -> Clock | None:
    start, unit = (late_value(model, name) for name in ("start", "unit"))
    return None if start is None or unit is None else clock_of(start, unit, None, "model", calendar)
