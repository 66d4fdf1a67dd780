"""The arrays of a MATLAB file, and the table that its vectors make."""

import collections
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import h5py
import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.base.machine import require_memory
from daenkit.inputs.sheet import Sheet
from daenkit.inputs.time_columns import from_datenums
from daenkit.inputs.times import TIME_NAMES
from daenkit.inputs.variable import Variable


def is_matlab(path: str) -> bool:
    with open(path, "rb") as file:
        head = file.read(128)
    # Other programs write a text of their own before the version and the mark of byte order.
    is_marked = head[124:] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")
    return is_marked or head.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"))


def matlab_arrays(path: str) -> dict[str, Array]:
    """Numbers and texts by name, with vectors flat. A field of a struct is `struct/field`."""
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path, "r") as root:
                arrays = dict(_from_hdf5(path, root, ""))
        else:
            from scipy.io import loadmat

            with warnings.catch_warnings(action="ignore"):
                arrays = dict(
                    _from_structs(loadmat(path, appendmat=False, simplify_cells=True), "")
                )
    except InputError:
        raise
    except Exception as error:  # scipy lets any error of its parser through.
        raise InputError(f"{path} is damaged or cut short ({error}). Save it again.") from None
    if not arrays:
        raise InputError(
            f"{path} holds no arrays of numbers. Save plain ones, and dates as datenum."
        )
    return arrays


def _from_structs(struct: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Array]]:
    for name, item in struct.items():
        if isinstance(item, dict):
            yield from _from_structs(item, f"{prefix}{name}/")
        elif not name.startswith("__") and isinstance(item, np.ndarray | float | int):
            array = np.asarray(item)
            if array.dtype == object and all(isinstance(cell, str) for cell in array.flat):
                array = array.astype(str)
            if array.dtype.kind in "biufU" and array.size:
                yield prefix + name, array


def _from_hdf5(path: str, group: h5py.Group, prefix: str) -> Iterator[tuple[str, Array]]:
    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if isinstance(item, h5py.Group):
            if "MATLAB_sparse" not in item.attrs:
                yield from _from_hdf5(path, item, f"{prefix}{name}/")
        # The numbers of an object, such as a datetime, are only a handle.
        elif item.attrs.keys().isdisjoint({"MATLAB_empty", "MATLAB_object_decode"}):
            if item.external or item.is_virtual:
                continue
            require_memory(3 * item.size, f"{path}:{prefix}{name}", "Give a part of it.")
            array = _decoded(item)
            if array.dtype.kind in "biufU":
                yield prefix + name, array.squeeze()


def _decoded(item: h5py.Dataset) -> Array:
    array = np.asarray(item[()]).T  # MATLAB stores its axes in reverse.
    kind = item.attrs.get("MATLAB_class")
    if kind == b"char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(array)])
    if kind == b"cell":
        cells = [item.file[reference] for reference in array.flat]
        if all(cell.attrs.get("MATLAB_class") == b"char" for cell in cells):
            texts = ["" if "MATLAB_empty" in c.attrs else _decoded(c)[0] for c in cells]
            return np.reshape(texts, array.shape)
    return array


def matlab_variables(path: str, arrays: dict[str, Array]) -> dict[str, Variable]:
    """`arrays` as a container holds them, with dates for the datenums of a time."""
    variables = {}
    for name, array in arrays.items():
        if name.rpartition("/")[2].lower() in TIME_NAMES and array.dtype.kind != "U":
            array = from_datenums(array.astype(float))
        variables[name] = Variable(f"{path}:{name}", array.shape, array.__getitem__)
    return variables


def matlab_sheet(path: str, arrays: dict[str, Array], wanted: list[str]) -> Sheet:
    """The vectors as long as the one that is wanted. Matrix M gives the columns M_1, M_2, ..."""
    flat = {name: array for name, array in arrays.items() if array.ndim in (1, 2)}
    named = (name for want in wanted for name in (want, want.rpartition("_")[0]) if name in flat)
    first = next(named, None)
    if not first and len(flat) != 1 and all(array.ndim == 2 for array in flat.values()):
        shapes = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:40])
        raise InputError(
            f"{path} holds {shapes}, and no vector of times. Add one, or name columns of a "
            "matrix M by their numbers, as in FILE:M_2 obs.columns.time=M_1."
        )
    lengths = collections.Counter(len(array) for array in flat.values())
    count = len(flat[first]) if first else lengths.most_common(1)[0][0]
    columns = {}
    for name, array in arrays.items():
        if array.shape in ((), (count,)):
            columns[name] = np.broadcast_to(array, count)
        elif array.ndim == 2 and len(array) == count:
            columns |= {f"{name}_{k}": column for k, column in enumerate(array.T, 1)}

    def rows(_needed: int) -> Iterator[tuple[int, list[str]]]:
        for row in range(count):
            cells = (column[row].item() for column in columns.values())
            yield row + 1, [c if isinstance(c, str) else f"{c:.17g}" for c in cells]

    return Sheet(path, list(columns), rows, path, noun="row", has_datenums=True)
