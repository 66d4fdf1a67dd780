"""One column or variable of a file, with its times."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import InputError
from daenkit.inputs.cells import NumberReader
from daenkit.inputs.containers import Container
from daenkit.inputs.coordinates import time_of
from daenkit.inputs.file_cache import read_once
from daenkit.inputs.sheet import Sheet
from daenkit.inputs.tables import open_table
from daenkit.inputs.time_columns import month_columns, months_of, time_candidates, times_of
from daenkit.inputs.times import TIME_NAMES, are_missing
from daenkit.inputs.variable import Variable


class Series(NamedTuple):
    times: Array | None
    """Rising numbers or dates; None if the file has no times."""
    values: Vector
    """NaN where one is missing."""
    where: Callable[[int], str]
    """Names the file and the place of an entry."""


def read_series(source: str, key: str, date_format: str | None = None) -> Series:
    """The series `FILE:COLUMN`, which the setting `key` names. Do not change it."""

    def read(path: str, part: str) -> Series:
        with open_table(path, part, [] if part else ["column_1"]) as (table, name):
            if isinstance(table, Sheet):
                return _in_order(_from_sheet(table, name, date_format))
            return _in_order(_from_container(table, name, date_format))

    return read_once(source, key, ("series", date_format), read)


def _from_sheet(sheet: Sheet, part: str, date_format: str | None) -> Series:
    columns = [sheet.require(part)] if part else month_columns(sheet)
    time, *others = time_candidates(sheet, columns) or [[]]
    if others:
        names = " or ".join(sheet.title(candidate[0]) for candidate in (time, *others))
        raise InputError(f"{sheet.path}: the time may be {names}. Head just one of them time.")
    if not columns:
        columns = [k for k in sheet.numeric() if k not in time]
        if len(columns) != 1:
            raise InputError(f"{sheet.path} needs a column's name, as FILE:NAME. {sheet.listing}")
    reader = NumberReader(sheet.path, sheet.delimiter, noun=sheet.noun)
    cells = sheet.read(columns, time, reader)
    times = times_of(sheet, time, cells, reader, date_format) if time else None
    reader.finish()
    if times is not None and len(columns) > 1:
        times = months_of(times, sheet).ravel()
    values = np.column_stack([cells.numbers[k] for k in columns]).ravel()
    lines, place = np.repeat(cells.lines, len(columns)), f"{sheet.path}, {sheet.noun}"
    return Series(times, values, lambda entry: f"{place} {lines[entry]}")


def _from_container(container: Container, part: str, date_format: str | None) -> Series:
    name = container.pick(part)
    variable = container.variables[name]
    source, shape = variable.source, variable.shape
    if sum(length > 1 for length in shape) > 1 or 0 in shape:
        raise InputError(f"{source} has the shape {shape}. Give one value for each time.")
    values = variable.numbers().ravel()
    time = _time_beside(variable, container.beside(name))
    times = None if time is None else time.times(date_format).ravel()
    if times is not None and len(times) != len(values):
        raise InputError(
            f"{source} has {len(values)} values for {len(times)} times. Give one each."
        )
    return Series(times, values, lambda entry: f"{source}, entry {entry}")


def _time_beside(variable: Variable, beside: dict[str, Variable]) -> Variable | None:
    """The times that CF names, or else an array of a usual name, or the axis's coordinate."""
    if marked := time_of(variable, beside)[1]:
        return marked
    others = {name: other for name, other in beside.items() if other is not variable}
    # Unless it rises, T is more likely a temperature.
    if (T := others.pop("T", None)) and (T.is_text or (np.diff(T.numbers().ravel()) > 0).all()):
        others.setdefault("t", T)
    by_name = {name.strip().lower(): other for name, other in others.items()}
    names = (*TIME_NAMES, *map(str.lower, variable.dimensions[:1]))
    return next((by_name[name] for name in names if name in by_name), None)


def _in_order(series: Series) -> Series:
    times, values, where = series
    if times is None:
        return series
    untimed = are_missing(times)
    for entry in np.flatnonzero(untimed & ~np.isnan(values))[:1]:
        raise InputError(f"{where(entry)}: the time is missing. Give one, or delete the row.")
    if untimed.all():
        raise InputError(f"{where(0)}: no row has a time. Give each row one.")
    order = np.flatnonzero(~untimed)[np.argsort(times[~untimed], kind="stable")]
    times = times[order]
    for k in np.flatnonzero(times[1:] == times[:-1])[:1]:
        raise InputError(
            f"{where(order[k + 1])}: the time {times[k]} comes twice. Keep one value for each time."
        )
    return Series(times, values[order], lambda entry: where(order[entry]))
