"""Reading one numerical array from a user's file."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.base.errors import InputError, ShapeError
from daenkit.inputs.containers import open_container
from daenkit.inputs.file_cache import read_once
from daenkit.inputs.header import HEADER, warn_of_row_labels, without_header
from daenkit.inputs.text_matrix import read_text_matrix
from daenkit.inputs.variable import Variable

Shape = tuple[int | None, ...]

_SAMPLE_AXES = ("time", "cycle", "snapshot", "member", "rank", "mode")


class Wanted(NamedTuple):
    """The shape that a caller needs."""

    shape: Shape
    """None stands for any length."""
    field: tuple[int, ...] = ()
    """A grid's shape, which may stand in the file for the last axis."""
    square: bool = False

    def fits(self, shape: tuple[int, ...]) -> bool:
        if len(shape) != len(self.shape) or 0 in shape or (self.square and shape[0] != shape[1]):
            return False
        return all(mine in (None, found) for mine, found in zip(self.shape, shape, strict=True))

    def view(self, shape: tuple[int, ...]) -> tuple[int, ...] | None:
        """The shape that fits and holds the same numbers in the same order, if there is one."""
        lead = len(self.shape) - 1
        views = [shape]
        if self.field and shape[-len(self.field) :] == self.field:
            views.append((*shape[:lead], math.prod(shape[lead:])))
        if not lead and math.prod(shape) == max(shape, default=1):
            views.append((math.prod(shape),))
        return next(filter(self.fits, views), None)

    def __str__(self) -> str:
        if self.square and None in self.shape:
            return "a square matrix"
        return f"({', '.join('any' if n is None else str(n) for n in self.shape)})"


def read_array(
    source: str, key: str, shape: Shape, field: tuple[int, ...] = (), usual: str = ""
) -> Array:
    """The finite float array in `source`, which the setting `key` names, as a new array.

    `source` is a .npy, .npz, HDF5, NetCDF or text file, or `file:variable`. Without a variable,
    the one called `usual` is taken, or the only one. See `Wanted` for `shape` and `field`.
    """
    return _read(source, key, Wanted(shape, field), usual).copy()


def read_square(source: str, key: str, size: int | None = None) -> Matrix:
    """Like `read_array`, for a square matrix."""
    return _read(source, key, Wanted((size, size), square=True), "").copy()


def _read(source: str, key: str, wanted: Wanted, usual: str) -> Array:
    def read(path: str, part: str) -> Array:
        with open_container(path, part) as container:
            if container is None:
                array, _, where = fit_text(path, part, wanted)
            else:
                array, where = fit_variable(
                    container.variables[container.pick(part, usual)], wanted
                )
        require_finite_entries(array, where)
        return array

    return read_once(source, key, (wanted, usual), read)


def fit_variable(
    variable: Variable, wanted: Wanted, repeat: int = 0
) -> tuple[Array, Callable[[int], str]]:
    """The variable in the wanted shape, and a function that names a place in its flat order."""
    by_repeat = variable.dimensions[:1] == ("repeat",)
    shape, dimensions = variable.shape[by_repeat:], variable.dimensions[by_repeat:]
    view = _view(variable.source, shape, wanted)
    # A square array fits either way round, so only the names of its axes can tell.
    for length, name in zip(wanted.shape, dimensions, strict=False):
        if length and name in _SAMPLE_AXES and None in wanted.shape:
            raise InputError(f"{variable.source} has the axes {dimensions}. Transpose it.")

    def where(place: int) -> str:
        return f"{variable.source}, entry {list(map(int, np.unravel_index(place, shape)))}"

    return variable.numbers(repeat if by_repeat else ()).reshape(view), where


def fit_text(
    path: str, part: str, wanted: Wanted, date_format: str | None = None
) -> tuple[Array, Array | None, Callable[[int], str]]:
    """Like `fit_variable`, for a text file. The times of its rows, if it has any, come second."""
    text = read_text_matrix(path, len(wanted.shape) == 1, date_format, has_header=part == HEADER)
    text = without_header(path, part, text, wanted.view)
    values, lines = text.values, text.lines

    def where(place: int) -> str:
        row, column = divmod(place, values.shape[1])
        return f"{path}, line {lines[row]}, number {column + 1}"

    block = f"{path}, lines {lines[0]} to {lines[-1]},"
    could_skip = not part and wanted.view(values[1:].shape)
    hint = f" If line {lines[0]} is a header, write {path}:{HEADER}." if could_skip else ""
    view = _view(block, values.shape, wanted, hint)
    if wanted.shape[-1] is None and not wanted.square:
        warn_of_row_labels(path, text)
    return values.reshape(view), text.times, where


def _view(source: str, shape: tuple[int, ...], wanted: Wanted, hint: str = "") -> tuple[int, ...]:
    if view := wanted.view(shape):
        return view
    way_out = (
        "Transpose it." if wanted.view(shape[::-1]) else "Check the file and the model's size."
    )
    raise ShapeError(f"{source} has the shape {shape}, and {wanted} is needed. {way_out}{hint}")


def require_finite_entries(array: Array, where: Callable[[int], str]) -> None:
    for place in np.flatnonzero(~np.isfinite(array))[:1]:
        state = "missing" if np.isnan(array.flat[place]) else "infinite"
        raise InputError(f"{where(int(place))} is {state}. Give a finite number.")
