"""A variable of a file as a field: its axes, its places and its times, with values on demand."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import InputError
from daenkit.base.files import file_digest, require_digest
from daenkit.base.machine import require_memory
from daenkit.inputs.axes import Axis, grid_order
from daenkit.inputs.containers import Container, open_container
from daenkit.inputs.coordinates import axis_of, places_of, time_of
from daenkit.inputs.file_cache import naming, read_once

_BLOCK = 2**23
"""How many numbers are unpacked at once."""


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    units: str
    axes: tuple[Axis, ...]
    """Those longer than one, in the order of `grid_order`, each in the file's own direction."""
    lat: Array | None
    lon: Array | None
    """In the field's shape, if the file gives them and they are not both among the axes."""
    times: Vector | None
    """As the file has them; counted from 0 if it has the axis alone."""
    time_units: str
    calendar: str
    _load: Callable[[slice], Array] = field(repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    def read(self, times: slice = slice(None)) -> Array:
        """A new array (time, *shape), with NaN where masked. Without times there is one row."""
        return self._load(times)


def read_field(source: str, key: str) -> Field:
    """The field in `source`, which is `FILE` or `FILE:NAME`, and which the setting `key` names."""
    return read_once(source, key, ("field", key), functools.partial(_describe, key))


@contextlib.contextmanager
def _opened(path: str, part: str) -> Iterator[Container]:
    with open_container(path, part) as container:
        if container is None:
            raise InputError(f"{path} is text, which has no axes. Give a NetCDF file.")
        yield container


def _describe(key: str, path: str, part: str) -> Field:
    with _opened(path, part) as container:
        name = container.pick(part)
        variable, beside = container.variables[name], container.beside(name)
        if not variable.dimensions:
            raise InputError(f"{variable.source} has no named axes. Give a NetCDF variable.")
        if 0 in variable.shape:
            raise InputError(f"{variable.source} of shape {variable.shape} is empty. Give another.")
        at, time = time_of(variable, beside)
        kept = [k for k, length in enumerate(variable.shape) if length > 1 and k != at]
        axes = [axis_of(variable, k, beside) for k in kept]
        order = grid_order(axes)
        kept, axes = [kept[k] for k in order], [axes[k] for k in order]
        for axis in axes:
            if not np.isfinite(axis.values).all():
                raise InputError(f"{path}:{axis.name} has a missing coordinate. Give them all.")
        on_axes = {"lat", "lon"} <= {axis.kind for axis in axes}
        lat, lon = (None if on_axes else places_of(variable, beside, kept)) or (None, None)
        times = None if at is None else np.arange(float(variable.shape[at]))
        units = calendar = ""
        if time is not None:
            times, units, calendar = time.numbers(), time.text("units"), time.text("calendar")
        load = functools.partial(_load, key, path, file_digest(path, key), name, at, kept)
        about = name.rpartition("/")[2], variable.text("units")
        return Field(*about, tuple(axes), lat, lon, times, units, calendar.lower(), load)


def _load(
    key: str, path: str, digest: str, name: str, at: int | None, kept: list[int], times: slice
) -> Array:
    with naming(key), _opened(path, name) as container:
        require_digest(path, key, digest)
        variable = container.variables[name]
        rows = range(1 if at is None else variable.shape[at])[times]
        shape = [variable.shape[k] for k in kept]
        require_memory(len(rows) * math.prod(shape), variable.source, "Give a part of it.")
        values = np.empty((len(rows), *shape))
        order = [*([] if at is None else [at]), *kept]
        order += [k for k in range(len(variable.shape)) if k not in order]
        rising, target = (rows, values) if rows.step > 0 else (rows[::-1], values[::-1])
        count = max(1, _BLOCK // math.prod(shape))
        for start in range(0, len(rows), count):
            block = rising[start : start + count]
            span = slice(block.start, block[-1] + 1, block.step)
            index = tuple(span if k == at else slice(None) for k in range(len(order)))
            numbers = variable.numbers(index).transpose(order)
            target[start : start + count] = numbers.reshape(len(block), *shape)
    return values
