"""Observations in the columns of a sheet: one a row, one for each station, or for each month."""

import collections
import contextlib
import logging
import os
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.inputs.cells import NumberReader, number_in
from daenkit.inputs.delimited import has_unit
from daenkit.inputs.durations import keys_for
from daenkit.inputs.header import HEADER, NO_HEADER
from daenkit.inputs.layout import PLACE_ROLES, Layout
from daenkit.inputs.sheet import Sheet
from daenkit.inputs.time_columns import (
    month_columns,
    months_of,
    time_candidates,
    times_of,
    warn_of_unused_hours,
)
from daenkit.inputs.times import TIME_NAMES, are_dates, are_missing

log = logging.getLogger(__name__)

_TEXT_ROLES = ("variable", "flag")
_OTHER_NAMES = {"lat": ("latitude",), "lon": ("longitude", "long")}


class Rows(NamedTuple):
    """A column for each role, in which the values of each line of the sheet follow each other."""

    columns: dict[str, Array]
    where: Callable[[int], str]
    unread: list[str]


def rows_of_sheet(sheet: Sheet, name: str, layout: Layout, date_format: str | None) -> Rows:
    """`name` is the column of the values, if the user has said so."""
    if name in (HEADER, NO_HEADER) and sheet.find(name) is None:
        raise InputError(
            f"{sheet.path} is a table, whose header is found by name. Leave out :{name}."
        )
    given = {role: list(map(sheet.require, names)) for role, names in layout.columns}
    given.pop("value", None)
    time = given.pop("time", None)
    values, by_month = _value_columns(sheet, name, layout)
    taken = [*values, *(time or ()), *(k for columns in given.values() for k in columns)]
    roles = _other_roles(sheet, layout, given, taken)
    candidates = [time] if time else time_candidates(sheet, [*taken, *roles.values()])
    if not values or len(candidates) != 1 or (layout.keep and "flag" not in roles):
        advice = _advice(sheet, layout, values, roles, candidates)
        raise InputError(advice + _advice_on_dates(sheet, candidates, date_format))
    time = candidates[0]
    used = [*time, *values, *roles.values()]
    for k in (k for k, count in collections.Counter(used).items() if count > 1):
        raise InputError(f"{sheet.path}: {sheet.title(k)} is given two roles. Give it one.")
    _tell_of_choices(sheet, layout, time, used)
    reader = NumberReader(sheet.path, sheet.delimiter, layout.gap_words, "obs.missing", sheet.noun)
    texts = [k for role, k in roles.items() if role in _TEXT_ROLES]
    numbers = [k for k in (*values, *roles.values()) if k not in texts]
    cells = sheet.read(numbers, [*time, *texts], reader)
    times = times_of(sheet, time, cells, reader, date_format, layout.equal_months)
    reader.finish()
    if sheet.names[time[0]].startswith("date") and not are_dates(times) and times[0] > 10000:
        log.warning(
            "%s: %.10g is taken for a model time. If it is a date, write it as 2024-01-31, or "
            "give its obs.date_format, such as %%Y%%m.",
            *(sheet.path, times[0]),
        )
    read = cells.numbers | {k: np.char.strip(cells.texts[k]) for k in texts}
    count = len(values)
    columns = {role: np.repeat(read[k], count) for role, k in roles.items()}
    columns["value"] = np.column_stack([read[k] for k in values]).ravel()
    columns["time"] = months_of(times, sheet).ravel() if by_month else np.repeat(times, count)
    lines, place = cells.lines, f"{sheet.path}, {sheet.noun}"
    titles = [f", column {sheet.title(k)}" * (count > 1) for k in values]

    def where(row: int) -> str:
        return f"{place} {lines[row // count]}{titles[row % count]}"

    return Rows(columns, where, [sheet.title(k) for k in range(len(sheet.header)) if k not in used])


def _value_columns(sheet: Sheet, name: str, layout: Layout) -> tuple[list[int], bool]:
    """The columns of the values, and whether they are the months of a year."""
    if names := [name] if name else list(dict(layout.stations)):
        return list(map(sheet.require, names)), False
    if (value := sheet.find("value")) is not None:
        return [value], False
    return month_columns(sheet), True


def _other_roles(
    sheet: Sheet, layout: Layout, given: dict[str, list[int]], taken: list[int]
) -> dict[str, int]:
    """The columns that are named for a role, and those that bear its name."""
    roles = {role: columns[0] for role, columns in given.items() if columns}

    def adopt(*wanted: str) -> None:
        for role in (role for role in wanted if role not in given):
            names = (role, *_OTHER_NAMES.get(role, ()))
            found = [k for k, name in enumerate(sheet.names) if name in names and k not in taken]
            if len(found) > 1:
                raise InputError(f"{sheet.header_at}: two columns are named {role}. Keep one.")
            if found:
                roles[role] = found[0]

    adopt("sigma", *["flag"] * bool(layout.keep))
    if layout.stations:
        return roles
    # A place that the user has named is not to be overruled by a column such as index.
    if roles.keys() & {"lat", "lon"}:
        adopt("lat", "lon", "layer")
    elif roles.keys() & {"x", "y"}:
        adopt("x", "y", "z", "layer")
    elif "index" not in roles:
        adopt("index", "x", "y", "z", "layer")
    if roles.keys().isdisjoint({"index", "x"}):
        adopt("variable", "lat", "lon")
    return roles


def _tell_of_choices(sheet: Sheet, layout: Layout, time: list[int], used: list[int]) -> None:
    if "time" not in layout.roles:
        warn_of_unused_hours(sheet, time)
        if len(time) > 1 or sheet.names[time[0]] not in TIME_NAMES:
            log.info(
                "%s: the time is taken from %s.", sheet.path, ", ".join(map(sheet.title, time))
            )
    if units := [sheet.title(k) for k in used if has_unit(sheet.header[k])]:
        log.warning("%s: the units in %s are not converted.", sheet.path, ", ".join(units))


def _advice(
    sheet: Sheet,
    layout: Layout,
    values: list[int],
    roles: dict[str, int],
    candidates: list[list[int]],
) -> str:
    """All that is in doubt, with the columns that there are and keys that would read them."""
    lacks, keys = [], []
    time = candidates[0] if candidates else [k for k in sheet.numeric() if k not in values][:1]
    free = [k for k in sheet.numeric() if k not in (*time, *roles.values())]
    if not values:
        lacks.append("the values")
        free.sort(key=lambda k: len(set(sheet.samples[k])) < 2)
        values = free[:1]
        keys += [
            f"obs.path={sheet.path.removeprefix(os.getcwd() + os.sep)}:{sheet.spelling(k)}"
            for k in values
        ]
    if len(candidates) != 1:
        lacks.append("the time")
        names = ",".join(map(sheet.spelling, time)) or "NAME"
        keys.append(f"obs.columns.time={names if len(time) < 2 else f'[{names}]'}")
    if layout.keep and "flag" not in roles:
        lacks.append("the flags for obs.keep")
        like = (k for k, name in enumerate(sheet.names) if re.search("flag|qc|qual|_cd", name))
        keys.append(f"obs.columns.flag={next(map(sheet.spelling, like), 'NAME')}")
    words = {cell for k in free for cell in sheet.samples[k] if number_in(cell) is None}
    if len(words) == 1 and not layout.missing and (word := words.pop()).isalpha():
        keys.append(f"obs.missing={word}")
    advice = (
        f"{sheet.path} does not say which column holds {' and which '.join(lacks)}. "
        f"{sheet.listing} Give keys such as {' '.join(keys) or 'obs.path=FILE:NAME'}."
    )
    if "the values" in lacks and len(free) > 1 and roles.keys().isdisjoint(PLACE_ROLES):
        stations = ",".join(f"{sheet.spelling(k)}:{index}" for index, k in enumerate(free[:2]))
        advice += f" For several columns, give each its place: 'obs.stations={{{stations}}}'."
    return advice


def _advice_on_dates(sheet: Sheet, candidates: list[list[int]], date_format: str | None) -> str:
    reader = NumberReader(sheet.path, sheet.delimiter)
    with contextlib.suppress(InputError):
        for time in candidates[:1]:
            times = times_of(sheet, time, sheet.read([], time, reader), reader, date_format)
            if are_dates(times) and len(dates := times[~are_missing(times)]):
                return f" With model.dt=1, its dates fit {keys_for(dates)}."
    return ""
