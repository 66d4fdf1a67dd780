"""The rows of an observation file, checked against a model and sorted into cycles."""

import logging
from dataclasses import dataclass

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import InputError
from daenkit.inputs.cells import USUAL_MARKS
from daenkit.inputs.layout import PLACE_ROLES
from daenkit.inputs.observations import Table
from daenkit.inputs.times import Clock, are_missing, steps_at
from daenkit.observations.file_places import Places

log = logging.getLogger(__name__)

_LONG_WAIT = 10**6
_SMALL_MARKS = (99.0, 99.9, 99.99, 999.0, 999.9, -9.99, -99.0, -99.9, -99.99)


@dataclass(frozen=True, eq=False)
class Timetable:
    """The values that are not missing, cycle after cycle."""

    steps: Array
    """For each cycle, the model steps since time 0."""
    bounds: Array
    """Cycle k has the observations from `bounds[k]` up to `bounds[k + 1]`."""
    values: Vector
    sigmas: Vector
    """NaN where the file gives none."""
    stations: Array
    """For each observation, its number in `places`."""
    places: Places
    rows: Array
    """For each observation, its row in the file's table."""
    flagged: Array
    """For each cycle, the number of values that their flags have kept out."""

    @property
    def capacity(self) -> int:
        return int(np.diff(self.bounds).max())

    def repeats(self) -> Array:
        """The observations that share their cycle and place with the one before them."""
        same = np.diff(self.stations, prepend=-1) == 0
        same[self.bounds[self.bounds < len(same)]] = False
        return np.flatnonzero(same)


def arrange(
    table: Table, located: Places, dt: float, clock: Clock | None, snap: bool = False
) -> Timetable:
    """Sort `table` so that the order of its rows changes no bit of a result."""
    times, values = table.columns["time"], table.columns["value"]
    sigmas = table.columns.get("sigma", np.full(len(values), np.nan))
    _check_values(table, values, sigmas)
    present = ~np.isnan(values)
    timed = np.flatnonzero(present | ~are_missing(times))
    if not len(timed):
        raise InputError(f"{table.where(0)}: no row has a time. Give times in model units from 0.")
    steps = np.full(len(values), -1)
    steps[timed] = steps_at(times[timed], dt, clock, lambda k: table.where(timed[k]), snap)
    places, stations = _stations(table, located)
    rows = np.flatnonzero(present & (stations >= 0))
    if not table.origin:  # A result's own order is needed to repeat its analysis bit for bit.
        rows = rows[np.lexsort((sigmas[rows], values[rows], stations[rows], steps[rows]))]
    cycles = np.unique(steps[timed])
    bounds = np.append(np.searchsorted(steps[rows], cycles), len(rows))
    dropped = steps[timed][table.flagged[timed]] if table.flagged is not None else steps[:0]
    flagged = np.bincount(np.searchsorted(cycles, dropped), minlength=len(cycles))
    timetable = Timetable(
        cycles, bounds, values[rows], sigmas[rows], stations[rows], places, rows, flagged
    )
    if snap:
        _warn_of_merged_times(table, timetable)
    _warn_of_oddities(table, timetable, steps)
    return timetable


def _check_values(table: Table, values: Vector, sigmas: Vector) -> None:
    for row in np.flatnonzero(np.abs(values) > 1e100)[:1]:
        raise InputError(
            f"{table.where(row)}: value {values[row]:g} is too large. Write NA if it is missing."
        )
    for row in np.flatnonzero(((sigmas < 1e-100) | (sigmas > 1e100)) & ~np.isnan(values))[:1]:
        raise InputError(
            f"{table.where(row)}: sigma {sigmas[row]:g} is not a usable standard deviation. "
            "Give one above 0, or leave the cell empty to take obs.sigma."
        )


def _stations(table: Table, places: Places) -> tuple[Places, Array]:
    """The file's stations, and each row's number among them.

    Those of an array (time, station) keep its order. Otherwise they are the distinct places, in
    the order of the state.
    """
    keys = np.column_stack([places.indices, np.nan_to_num(places.positions)])
    if count := table.stations:
        by_time = keys.reshape(-1, count, keys.shape[1])
        if (by_time == by_time[0]).all() and (places.indices >= 0).all():
            return places.take(np.arange(count)), np.arange(len(keys)) % count
    placed = np.flatnonzero(places.indices >= 0)
    order = placed[np.lexsort(keys[placed].T[::-1])]
    is_new = np.diff(keys[order], axis=0, prepend=-1).any(axis=1)
    stations = np.full(len(keys), -1)
    stations[order] = np.cumsum(is_new) - 1
    return places.take(order[is_new]), stations


def _warn_of_merged_times(table: Table, timetable: Timetable) -> None:
    times, later = table.columns["time"][timetable.rows], timetable.repeats()
    merged = later[times[later] != times[later - 1]]
    if len(merged):
        log.warning(
            "%s: obs.snap puts this value on the same step as another of its place. Each of %d "
            "such values counts as a further observation.",
            *(table.where(timetable.rows[merged[0]]), len(merged)),
        )


def _outlying_marks(timetable: Timetable) -> list[float]:
    """The marks that could be measurements, but lie far from all else at their places."""
    values, stations, outlying = timetable.values, timetable.stations, []
    for mark in np.intersect1d(_SMALL_MARKS, values[np.isin(values, _SMALL_MARKS)]):
        others = values[np.isin(stations, stations[values == mark]) & (values != mark)]
        if not len(others) or np.abs(others - mark).min() > np.ptp(others):
            outlying.append(mark)
    return outlying


def _warn_of_oddities(table: Table, timetable: Timetable, steps: Array) -> None:
    values, rows = timetable.values, timetable.rows
    if not len(values) and timetable.flagged.any():
        log.warning("%s: obs.keep drops every value. Check the flags.", table.where(0))
    elif not len(values):
        log.warning("%s: this value and all others are missing.", table.where(0))
    for k in np.flatnonzero(np.isin(values, [*USUAL_MARKS, *_outlying_marks(timetable)]))[:1]:
        log.warning(
            "%s: %g is assimilated as a value. If it marks a gap, set obs.missing=%g.",
            *(table.where(rows[k]), values[k], values[k]),
        )
    repeats = timetable.repeats()
    copies = repeats[values[repeats] == values[repeats - 1]]
    times = table.columns["time"]
    copies = copies[times[rows[copies]] == times[rows[copies - 1]]]
    if len(copies):
        log.warning(
            "%s repeats another row. Each of %d such rows counts as a further observation.",
            *(table.where(rows[copies[0]]), len(copies)),
        )
    if len(repeats) and (table.width or table.columns.keys().isdisjoint(PLACE_ROLES)):
        together = repeats[times[rows[repeats]] == times[rows[repeats - 1]]]
        # Two columns of one line may well be twin instruments.
        for k in together[np.abs(rows[together] - rows[together - 1]) % max(table.width, 1) == 0][
            :1
        ]:
            log.warning(
                "%s has the time of another row, and both are taken to observe the same thing. "
                "If not, give obs.columns.time all of its columns, or choose rows with obs.keep.",
                table.where(rows[k]),
            )
    waits = np.diff(timetable.steps, prepend=0)
    if waits.max() > _LONG_WAIT:
        row = int(np.argmax(steps == timetable.steps[waits.argmax()]))
        log.warning(
            "%s: the model takes %d steps to reach this time. Times count from 0, in model units.",
            *(table.where(row), waits.max()),
        )
