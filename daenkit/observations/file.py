"""Observations that were made elsewhere, and come in a file."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Generator, Vector
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import late_value, schema_of, setting
from daenkit.inputs.calendars import GREGORIAN, calendar_of
from daenkit.inputs.durations import duration_in
from daenkit.inputs.file_cache import read_once
from daenkit.inputs.layout import ROLES, Layout, Marks, layout_of
from daenkit.inputs.observations import Table, read_table
from daenkit.inputs.times import Clock, are_dates, clock_of
from daenkit.models.model import Model, variables_of
from daenkit.observations.file_checks import (
    check_grid,
    check_origin,
    check_skipped_variable,
    check_stations,
)
from daenkit.observations.file_on_record import dated_by, on_record
from daenkit.observations.file_places import locate, locate_rows
from daenkit.observations.file_timetable import Timetable, arrange
from daenkit.observations.network import Network
from daenkit.observations.observation import Observation
from daenkit.observations.operators import Operator, rows_of
from daenkit.observations.own_operator import Placed, own_key, own_operator

_TEMPLATES_KEPT = 8


class FileNetwork(Network):
    """The times, places, values and errors in a file. Each of its times is a cycle."""

    name = "file"
    measured = True

    path: str | None = setting(
        None,
        "CSV, TSV, Excel, MATLAB, HDF5, NetCDF, .npz, or the result of another run. FILE:NAME "
        "names the column or variable of the values.",
        file=True,
    )
    columns: dict[str, Any] | None = setting(
        None,
        f"The column for each role, as obs.columns.time=day. Roles: {', '.join(ROLES)}.",
        late=True,
    )
    stations: dict[str, Any] | None = setting(
        None,
        "For a wide table: each column's index, variable or coordinates, as {north:0,south:4}.",
        late=True,
    )
    missing: Marks | None = setting(None, "What marks a gap, such as -999, MM or [99,999].")
    keep: Marks | None = setting(None, "The flags of the values to accept, as [0,1].", late=True)
    start: str | int | None = setting(
        None, "For dates: the date of model time 0, as 2024-01-31T06:00."
    )
    unit: str | None = setting(
        None, "For dates: the length of a unit of model time, as 6h, 5d, 1month or 1year."
    )
    calendar: str | None = setting(
        None,
        "For dates: their CF calendar, as noleap. null takes the file's, or the Gregorian.",
        late=True,
    )
    snap: bool = setting(False, "Move each time to the nearest model step.", late=True)
    date_format: str | None = setting(
        None, "For dates that do not have the year first: their strptime format, as %d/%m/%Y."
    )

    def unused(self) -> set[str]:
        unused, columns = super().unused() | {"variables"}, self._table.columns
        if not are_dates(columns["time"]):
            unused |= {"start", "unit", "date_format"} | (
                {"calendar"} if self._has_calendar_key else set()
            )
        return unused if self._table.lacks_sigmas else unused | {"sigma"}

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        # A result needs the file's calendar to tell the dates of its cycles.
        if self._has_calendar_key and self._calendar != GREGORIAN and "calendar" in settings:
            settings["calendar"] = self._calendar
        return settings

    def overruled(self) -> dict[str, str]:
        return {
            "cycles": "every time in obs.path is a cycle",
            "obs.interval": "the times in obs.path set the analyses, and it only spaces the "
            "snapshots and the climate",
        }

    @property
    def clock(self) -> Clock | None:
        if not are_dates(self._table.columns["time"]) or self.start is None or self.unit is None:
            return None
        return clock_of(self.start, self.unit, self.date_format, "obs", self._calendar)

    def _dated_like(self, model: Model) -> Network:
        history = model._fitted_history
        return self if history is None else dated_by(history.record, self)

    @property
    def _has_calendar_key(self) -> bool:
        """Whether `calendar` is this class's, and not a subclass's own."""
        schema = schema_of(type(self)).get("calendar")
        return schema is not None and schema.late

    @property
    def _calendar(self) -> str:
        return late_value(self, "calendar") or calendar_of(self._table.columns["time"])

    def flagged(self, model: Model) -> Array:
        """For each cycle, the number of values that `keep` has dropped."""
        return self._timetable(model).flagged.copy()

    def sampling(self, model: Model, rng: Generator) -> Operator:
        """The operator of all the file's stations, by rising index. A subclass may give its own."""
        places = self._timetable(model).places
        if own_key(self):
            return rows_of(own_operator(self, model).operator, places.indices)
        return places.operator(model.grid)

    def _placed(self, model: Model, rng: Generator) -> Placed:
        sampling, places = self.sampling(model, rng), self._timetable(model).places
        if own_key(self):
            return Placed(sampling, own_operator(self, model).positions[places.indices])
        if sampling.size != len(places.indices):
            raise InputError(
                f"{type(self).__name__}.sampling gives {sampling.size} values, and {self.path} has "
                f"{len(places.indices)} places. Give one for each place, in the order of their "
                "indices."
            )
        is_moved = (sampling.indices != places.indices)[:, None]
        moved = model.grid.positions(sampling.indices)
        return Placed(sampling, np.where(is_moved, moved, places.positions))

    def is_linear(self, model: Model) -> bool:
        return super().is_linear(model) if self._has_own_sampling else self.operator == "identity"

    @property
    def _has_own_sampling(self) -> bool:
        return type(self).sampling is not FileNetwork.sampling or bool(own_key(self))

    def capacity(self, model: Model) -> int:
        return self._timetable(model).capacity

    def cycle_count(self, model: Model) -> int:
        return len(self._timetable(model).steps)

    def steps(self, model: Model) -> Iterator[int]:
        return iter(self._timetable(model).steps.tolist())

    def check(self, model: Model) -> None:
        if self._table.skips_variable:
            check_skipped_variable(self._source, model)
        timetable = self._timetable(model)
        if self.covariance is not None:
            self.stored_errors(len(timetable.places.indices))
        elif self.correlation_length:
            model.grid.require_rows("obs.correlation_length", "Leave it at 0.")
        self._sigmas_of_rows(model)
        if self._has_own_sampling:
            self._example(model)
        if self._table.origin:
            check_origin(self._source, self._table.origin["obs"], self)

    def schedule(self, model: Model, rng: Generator) -> Iterator[tuple[int, Observation]]:
        timetable = self._timetable(model)
        sigmas = self._sigmas_of_rows(model)

        own = self._placed(model, rng) if self._has_own_sampling else None

        # Filters keep what they derive from a set of instruments on its template.
        @functools.lru_cache(_TEMPLATES_KEPT)
        def template(stations: bytes, sigmas: bytes) -> Observation:
            chosen = np.frombuffer(stations, timetable.stations.dtype)
            return self._template(model, timetable, chosen, np.frombuffer(sigmas).copy(), own)

        cycles = itertools.starmap(slice, itertools.pairwise(timetable.bounds))
        for step, cycle in zip(self.steps(model), cycles, strict=True):
            instruments = template(timetable.stations[cycle].tobytes(), sigmas[cycle].tobytes())
            yield step, instruments.with_values(timetable.values[cycle].copy())

    def _template(
        self,
        model: Model,
        timetable: Timetable,
        stations: Array,
        sigmas: Vector,
        own: Placed | None,
    ) -> Observation:
        if own is None:
            places = timetable.places.take(stations)
            sampling: Operator = places.operator(model.grid)
            positions = places.positions
        else:
            sampling, positions = rows_of(own.operator, stations), own.positions[stations]
        return self.instruments(model, sampling, positions, sigmas, stations)

    def _sigmas_of_rows(self, model: Model) -> Vector:
        """The file's errors, with `sigma` for the rows that give none."""
        timetable = self._timetable(model)
        sigmas = timetable.sigmas.copy()
        if self.covariance is None and self._table.lacks_sigmas:
            lacking, indices = np.isnan(sigmas), timetable.places.indices
            stations = timetable.stations[lacking]
            if own_key(self):
                usual = self._row_sigmas(model, own_operator(self, model).operator)
                sigmas[lacking] = usual[indices[stations]]
            elif isinstance(self.sigma, list):
                raise IncompatibleError(
                    "obs.sigma is a list, and a file's places have no order of their own. Give "
                    "the file a column sigma, or one number for each variable."
                )
            else:
                sigmas[lacking] = self.sigmas_at(model, indices[stations])
        return sigmas

    @property
    def _source(self) -> str:
        if self.path is None:
            raise InputError("obs=file needs a file. Give obs.path=observations.csv.")
        return self.path

    @property
    def _table(self) -> Table:
        def read(path: str, part: str) -> Table:
            return read_table(path, part, self.date_format, self._layout)

        return read_once(self._source, "obs.path", ("table", self.date_format, self._layout), read)

    @functools.cached_property
    def _layout(self) -> Layout:
        unit = duration_in(self.unit or "")
        return layout_of(
            late_value(self, "columns"),
            late_value(self, "stations"),
            self.missing,
            late_value(self, "keep"),
            bool(unit and unit.months),
        )

    def _timetable(self, model: Model) -> Timetable:
        table, clock, snap = self._table, self.clock, late_value(self, "snap")
        variables = variables_of(model).entries if "variable" in table.columns else ()
        rows = own_operator(self, model).operator.size if own_key(self) else 0
        history = model._fitted_history

        def read(path: str, _part: str) -> Timetable:
            if table.origin:
                check_grid(path, table.origin["grid"], model)
            timed = on_record(table, history.record, snap) if history else table
            places = locate_rows(timed, rows) if rows else locate(timed, model)
            timetable = arrange(timed, places, model.dt, clock, snap)
            if self.covariance is not None:
                check_stations(path, table, timetable)
            return timetable

        purpose = (
            table,
            model.grid,
            model.dt,
            clock,
            snap,
            variables,
            rows,
            self.covariance is None,
            history is None,
        )
        return read_once(self._source, "obs.path", purpose, read)


def has_flags(network: Network) -> bool:
    return isinstance(network, FileNetwork) and late_value(network, "keep") is not None
