"""A field's record in time: the part that a model is fitted to, and the later truth."""

import dataclasses
import functools
import logging
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.cache import Arrays, cached
from daenkit.base.errors import InputError
from daenkit.base.files import file_digest
from daenkit.inputs.cadence import cadence_of, spell_time
from daenkit.inputs.calendars import calendar_of
from daenkit.inputs.fields import Field, read_field
from daenkit.inputs.file_cache import read_once
from daenkit.inputs.times import Clock, clock_of, times_since
from daenkit.models.geometry_file import geometry_of
from daenkit.models.grid import Grid

log = logging.getLogger(__name__)

KEY = "model.path"
LEAST_TRAINING = 10
_BLOCK = 1 << 22
"""How many numbers are read at once."""


@dataclass(frozen=True, eq=False)
class Record:
    """Model time counts steps from the last time of the training, so the truth begins after 0."""

    source: Field
    grid: Grid
    rows: dict[int, int]
    """The file's row for each step that has values, in the order of time."""
    start: str | None
    unit: str | None
    """The date of time 0 and the length of a step, as one would type them."""
    clock: Clock | None
    _blocks: dict[int, Matrix] = field(default_factory=dict)

    @cached_property
    def training_steps(self) -> Array:
        return np.array([step for step in self.rows if step <= 0])

    @cached_property
    def last_step(self) -> int:
        return max(self.rows)

    def at(self, step: int) -> Vector:
        length = _block_length(self.source)
        number, row = divmod(self.rows[step], length)
        if number not in self._blocks:
            self._blocks.clear()
            values = self.source.read(slice(number * length, (number + 1) * length))
            self._blocks[number] = values.reshape(len(values), -1)
        state, kept = self._blocks[number][row], self.grid.kept
        return state.copy() if kept is None else state[kept]

    def states(self, steps: Array) -> Matrix:
        """A new array (step, state)."""
        row = np.dtype((float, (self.grid.state_size,)))
        return np.fromiter(map(self.at, steps.tolist()), row, len(steps))


def read_record(source: str, train: float, level: float | None) -> Record:
    """That of `FILE:NAME`. `train` is a share of its times or, above 1, a number of them."""
    read = functools.partial(_read, source, train, level)
    return read_once(source, KEY, ("record", train, level), read)


def _read(source: str, train: float, level: float | None, path: str, part: str) -> Record:
    values = _at_level(read_field(source, KEY), level, source)
    if values.times is None or len(values.times) <= LEAST_TRAINING:
        found = "no time axis" if values.times is None else f"only {len(values.times)} times"
        raise InputError(
            f"{source} has {found}, and a fit needs {LEAST_TRAINING}, with more for the truth. "
            "Give a longer record, along an axis called time."
        )
    times = times_since(values.times, values.time_units, values.calendar, source)
    order, steps, unit = cadence_of(times, source)
    survey = cached("survey", [file_digest(path, KEY), part, level], lambda: _survey(values))
    is_held = survey["is_held"][order]
    valid = _steady_mask(survey["counts"], int(is_held.sum()), source)
    geometry = geometry_of(values, valid, source).with_land_left_out()
    count = int(train) if train > 1 else math.floor(train * len(times) + 1e-9)
    _require_both_parts(is_held, count, train, source)
    origin = np.flatnonzero(is_held[:count])[-1]
    rows = dict(
        zip((steps - steps[origin])[is_held].tolist(), order[is_held].tolist(), strict=True)
    )
    if absent := max(rows) - min(rows) + 1 - len(rows):
        log.warning(
            "%s has no values at %d of its steps. The fit and the analyses pass over them.",
            *(source, absent),
        )
    grid = Grid(geometry.shape, geometry.periodic, geometry=geometry)
    if unit is None:
        return Record(values, grid, rows, None, None, None)
    start = spell_time(times[order[origin]])
    clock = clock_of(start, unit, None, "model", calendar_of(times))
    return Record(values, grid, rows, start, unit, clock)


def _require_both_parts(is_held: Array, count: int, train: float, source: str) -> None:
    subject = f"model.train={train:g} leaves"
    if (held := int(is_held[:count].sum())) < LEAST_TRAINING:
        raise InputError(
            f"{subject} {held} of the {len(is_held)} times of {source} for the fit, which needs "
            f"{LEAST_TRAINING}. Raise it, or give a longer record."
        )
    if not is_held[count:].any():
        raise InputError(
            f"{subject} none of the {len(is_held)} times of {source} for the truth. Lower it."
        )


def _at_level(whole: Field, level: float | None, source: str) -> Field:
    if level is None:
        return whole
    found = [k for k, axis in enumerate(whole.axes) if axis.direction not in ("x", "y")]
    if not found or len(whole.axes) < 2:
        raise InputError(f"{source} has no levels to choose among. Drop model.level.")
    k, axis = found[0], whole.axes[found[0]]
    matches = np.flatnonzero(np.isclose(axis.values, level, rtol=1e-5, atol=0))
    if not len(matches):
        known = ", ".join(f"{value:g}" for value in axis.values)
        raise InputError(f"{source} has no {axis.name} of {level:g}. Set model.level to {known}.")

    def load(times: slice) -> Array:
        rows = range(len(whole.times if whole.times is not None else [0]))[times]
        starts = range(rows.start, rows.stop, length := _block_length(whole))
        blocks = (whole.read(slice(first, min(first + length, rows.stop))) for first in starts)
        return np.concatenate([block.take(matches[0], k + 1) for block in blocks])

    lat, lon = (None if a is None else a.take(matches[0], k) for a in (whole.lat, whole.lon))
    axes = whole.axes[:k] + whole.axes[k + 1 :]
    return dataclasses.replace(whole, axes=axes, lat=lat, lon=lon, _load=load)


def _block_length(values: Field) -> int:
    return max(1, _BLOCK // math.prod(values.shape))


def _survey(values: Field) -> Arrays:
    """Whether each time has any value, and at how many times each point has one."""
    assert values.times is not None
    length, counts, is_held = _block_length(values), np.zeros(values.shape, np.int64), []
    for first in range(0, len(values.times), length):
        is_given = np.isfinite(values.read(slice(first, first + length)))
        counts += is_given.sum(axis=0)
        is_held.append(is_given.reshape(len(is_given), -1).any(axis=1))
    return {"counts": counts, "is_held": np.concatenate(is_held)}


def _steady_mask(counts: Array, times: int, source: str) -> Array:
    """The points that have a value at every time."""
    valid, ever = (counts == times) & (counts > 0), np.count_nonzero(counts)
    lost = ever - np.count_nonzero(valid)
    if 2 * lost > ever:
        raise InputError(
            f"{source} lacks values at some times at {lost} of its {ever} points, and the state "
            "takes only points that have them all. Fill the gaps, or delete the worst times."
        )
    if lost:
        log.warning(
            "%s lacks values at some times at %d of its %d points. Those are left out, like land.",
            *(source, lost, ever),
        )
    return valid
