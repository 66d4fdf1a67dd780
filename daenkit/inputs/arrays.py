"""Reading one numerical array from a user's file."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.base.errors import InputError, ShapeError
from daenkit.inputs.arrangement import arrangement_of
from daenkit.inputs.axes import Layout
from daenkit.inputs.by_name import orders
from daenkit.inputs.containers import Container, open_container
from daenkit.inputs.coordinates import data_names
from daenkit.inputs.file_cache import read_once
from daenkit.inputs.header import HEADER, warn_of_row_labels, without_header
from daenkit.inputs.text_matrix import read_text_matrix
from daenkit.inputs.wanted import Shape, Wanted


class Fitted(NamedTuple):
    values: Array
    where: Callable[[int], str]
    """Names a place in the flat order of `values`."""
    samples: str = ""
    """The file's name for its axis of times, snapshots or modes."""


def read_array(
    source: str,
    key: str,
    shape: Shape,
    field: tuple[int, ...] = (),
    usual: str = "",
    layout: Layout | None = None,
) -> Array:
    """The finite float array in `source`, which the setting `key` names, as a new array.

    `source` is a .npy, .npz, HDF5, NetCDF or text file, or `file:variable`. Without a variable,
    the one called `usual` is taken, or the only one. See `Wanted` for the other arguments.
    """
    return read_wanted(source, key, Wanted(shape, field, layout=layout), usual)


def read_wanted(source: str, key: str, wanted: Wanted, usual: str = "") -> Array:
    return _read(source, key, wanted, usual).copy()


def read_square(source: str, key: str, size: int | None = None) -> Matrix:
    """Like `read_array`, for a square matrix."""
    return _read(source, key, Wanted((size, size), square=True), "").copy()


def _read(source: str, key: str, wanted: Wanted, usual: str) -> Array:
    def read(path: str, part: str) -> Array:
        with open_container(path, part) as container:
            if container is None:
                array, _, where = fit_text(path, part, wanted)
            else:
                names = state_names(container, part, usual, wanted)
                array, where, _ = fit_variables(container, names, wanted)
        require_finite_entries(array, where)
        return array

    return read_once(source, key, (wanted, usual), read)


def state_names(container: Container, part: str, usual: str, wanted: Wanted) -> list[str]:
    """The variable that holds the state, or those that hold a layer each."""
    layers = wanted.layout.variables if wanted.layout else ()
    if layers and not part and usual not in container.variables:
        data = data_names(container.variables)
        lacking = [name for name in layers if name not in data]
        if not lacking and wanted.size % len(layers) == 0:
            return list(layers)
        if 0 < len(lacking) < len(layers) and len(data) > 1:
            raise InputError(
                f"{container.path} lacks the model's {', '.join(lacking)}. Give each of "
                f"{', '.join(layers)}, or name a variable with the whole state as FILE:NAME."
            )
    return [container.pick(part, usual)]


def fit_variables(
    container: Container, names: list[str], wanted: Wanted, repeat: int = 0
) -> Fitted:
    """The variables `names`, one after the other along the state's axis, in the wanted shape."""
    if len(names) == 1:
        return _fit_variable(container, names[0], wanted, repeat)
    size, axis = wanted.size // len(names), int(wanted.samples_at == 0)
    layers = [_fit_variable(container, name, wanted.resized(size), repeat) for name in names]
    for name, layer in zip(names, layers, strict=True):
        if (layer.values.shape, layer.samples) != (layers[0].values.shape, layers[0].samples):
            raise InputError(
                f"{container.path}: {names[0]} and {name} do not share their axis of times or "
                "snapshots. Give them the same one."
            )
    values = np.concatenate([layer.values for layer in layers], axis)

    def where(place: int) -> str:
        index = list(np.unravel_index(place, values.shape))
        layer, index[axis] = divmod(index[axis], size)
        return layers[layer].where(int(np.ravel_multi_index(index, layers[layer].values.shape)))

    return Fitted(values, where, layers[0].samples)


def _fit_variable(container: Container, name: str, wanted: Wanted, repeat: int) -> Fitted:
    stored = container.variables[name]
    by_repeat = stored.dimensions[:1] == ("repeat",)
    shape, dimensions = stored.shape[by_repeat:], stored.dimensions[by_repeat:]
    arrange: Callable[[Array], Array] = np.asarray
    arranged, samples = shape, ""
    is_states = len(wanted.shape) == 1 or wanted.samples_at is not None
    if dimensions and is_states and 0 not in shape:
        beside = {n: v for n, v in container.beside(name).items() if v is not stored}
        variable = dataclasses.replace(stored, shape=shape, dimensions=dimensions)
        arrange = plan = arrangement_of(variable, beside, wanted)
        arranged = plan.shape(shape)
        samples = "" if plan.samples is None else dimensions[plan.samples]
    axes = f" Its axes are {dict(zip(dimensions, shape, strict=True))}." if dimensions else ""
    view = _view(stored.source, arranged, wanted, axes)

    def where(place: int) -> str:
        entry = arrange(np.arange(math.prod(shape)).reshape(shape)).flat[place]
        return f"{stored.source}, entry {list(map(int, np.unravel_index(entry, shape)))}"

    values = arrange(stored.numbers(repeat if by_repeat else ())).reshape(view)
    return Fitted(*_valid_part(np.ascontiguousarray(values), where, wanted), samples)


def _valid_part(
    values: Array, where: Callable[[int], str], wanted: Wanted
) -> tuple[Array, Callable[[int], str]]:
    """Without the points that the state leaves out, if the file has the whole grid."""
    if wanted.fits(values.shape) or wanted.layout is None or wanted.layout.valid is None:
        return values, where
    shape, axis, valid = values.shape, int(wanted.samples_at == 0), wanted.layout.valid
    keep = np.ones(shape[axis], bool)
    layers = wanted.size // int(valid.sum())
    keep[: layers * valid.size] = np.tile(valid.ravel(), layers)

    def where_valid(place: int) -> str:
        places = np.arange(math.prod(shape)).reshape(shape).compress(keep, axis)
        return f"{where(int(places.flat[place]))}, which is a point of the state,"

    return values.compress(keep, axis), where_valid


def fit_text(
    path: str, part: str, wanted: Wanted, date_format: str | None = None
) -> tuple[Array, Array | None, Callable[[int], str]]:
    """Like `fit_variables`, for a text file. The times of its rows, if it has any, come second."""
    text = read_text_matrix(path, len(wanted.shape) == 1, date_format, has_header=part == HEADER)
    text = without_header(path, part, text, wanted.view)
    rows, columns = orders(path, text, wanted)
    values, lines = text.values[np.ix_(rows, columns)], text.lines

    def where(place: int) -> str:
        row, column = divmod(place, values.shape[1])
        return f"{path}, line {lines[rows[row]]}, number {columns[column] + 1}"

    block = f"{path}, lines {lines[0]} to {lines[-1]},"
    could_skip = not part and wanted.view(values[1:].shape)
    hint = f" If line {lines[0]} is a header, write {path}:{HEADER}." if could_skip else ""
    view = _view(block, values.shape, wanted, hint)
    if wanted.shape[-1] is None and not wanted.square:
        warn_of_row_labels(path, text)
    fitted, where_fitted = _valid_part(values.reshape(view), where, wanted)
    return fitted, text.times, where_fitted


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
