"""Streaming a result to disk.

HDF5 lays the file out once, with every numerical variable contiguous and allocated. Values then go
straight to their byte offsets. So a killed run cannot damage the file's structure and can carry on
in it, and a full disk is an ordinary OSError.
"""

import math
import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from daenkit.base.arrays import Array
from daenkit.results.format import Variable

# NetCDF-4's mark for a dimension that has no coordinate variable.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10d}"


class Draft:
    """A result file under its temporary name."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._places: dict[str, tuple[int, tuple[int, ...], np.dtype[Any]]] = {}
        self._descriptor = -1

    @classmethod
    def create(
        cls,
        path: Path,
        variables: dict[str, Variable],
        sizes: dict[str, int],
        attributes: dict[str, Any],
    ) -> "Draft":
        draft = cls(path)
        with _Handle(path, "w+b") as handle, h5py.File(handle, "w") as file:
            file.attrs.update(attributes)
            datasets = {k: _dataset(file, k, v, sizes) for k, v in variables.items()}
            _name_dimensions(file, variables, datasets, sizes)
            draft._locate(datasets)
        return draft

    @classmethod
    def reopen(cls, path: Path) -> "Draft":
        draft = cls(path)
        with open(path, "rb") as handle, h5py.File(handle, "r") as file:
            draft._locate(dict(file))
        return draft

    def _locate(self, datasets: dict[str, h5py.Dataset]) -> None:
        for name, dataset in datasets.items():
            self._places[name] = (dataset.id.get_offset() or 0, dataset.shape, dataset.dtype)

    def __enter__(self) -> "Draft":
        self._descriptor = os.open(self.path, os.O_WRONLY)
        return self

    def __exit__(self, *exception: object) -> None:
        os.close(self._descriptor)

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def shape(self, name: str) -> tuple[int, ...]:
        return self._places[name][1]

    def write(self, name: str, index: tuple[int, ...], values: Any) -> None:
        """Store `values`, in C order, from the place in `name` whose leading indices are given."""
        offset, shape, dtype = self._places[name]
        flat: Array = np.ascontiguousarray(values, dtype).reshape(-1)
        start = sum(i * math.prod(shape[axis + 1 :]) for axis, i in enumerate(index))
        if start + flat.size > math.prod(shape):
            raise IndexError(f"{flat.size} values at {index} overrun {name} of shape {shape}")
        data, position = flat.view(np.uint8).data, offset + start * dtype.itemsize
        while data:
            written = os.pwrite(self._descriptor, data, position)
            data, position = data[written:], position + written

    def blank(self, name: str, repeat: int, start: int = 0) -> None:
        """Mark as missing all of one repeat from `start` on along the next axis."""
        _, shape, dtype = self._places[name]
        length, width = shape[1], math.prod(shape[2:])
        step = max(1, (1 << 18) // max(width, 1))
        for first in range(start, length, step):
            count = min(step, length - first) * width
            self.write(name, (repeat, first), np.full(count, missing_value(dtype), dtype))

    def sync(self) -> None:
        os.fsync(self._descriptor)

    def publish(self, statuses: list[str], path: Path) -> None:
        """Add the one variable that is text, and give the file its final name."""
        with _Handle(self.path, "r+b") as handle, h5py.File(handle, "r+") as file:
            file["status"][:] = statuses
        self.sync()
        self.path.replace(path)


def missing_value(dtype: Any) -> float:
    return -1 if np.dtype(dtype).kind == "i" else np.nan


class _Handle:
    """A file for HDF5 that holds back write errors until HDF5 has closed it.

    HDF5 cannot release a file whose flush failed, and then crashes at exit.
    """

    def __init__(self, path: Path, mode: str) -> None:
        self._file = open(path, mode, buffering=0)  # noqa: SIM115
        self._error: OSError | None = None
        self.read, self.readinto = self._file.read, self._file.readinto  # type: ignore[attr-defined]
        self.seek, self.tell, self.flush = self._file.seek, self._file.tell, self._file.flush

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self._error = error
        return size

    def truncate(self, size: int) -> int:
        try:
            self._file.truncate(size)
        except OSError as error:
            self._error = error
        return size

    def __enter__(self) -> "_Handle":
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()
        if self._error:
            raise self._error


def _dataset(file: h5py.File, name: str, variable: Variable, sizes: dict[str, int]) -> h5py.Dataset:
    shape = tuple(sizes[dimension] for dimension in variable.dimensions)
    if variable.dtype == "text":
        dataset = file.create_dataset(name, shape, h5py.string_dtype())
    else:
        dataset = _allocate(file, name, shape, variable.dtype, h5py.h5d.ALLOC_TIME_EARLY)
    _label(dataset, b"long_name", variable.description)
    return dataset


def _allocate(
    file: h5py.File, name: str, shape: tuple[int, ...], dtype: str, when: int
) -> h5py.Dataset:
    """h5py's low-level calls, which take a fifth of the time: a sweep makes thousands of files."""
    plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    plist.set_alloc_time(when)
    plist.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    plist.set_obj_track_times(False)
    kind, space = h5py.h5t.py_create(np.dtype(dtype)), h5py.h5s.create_simple(shape)
    return h5py.Dataset(h5py.h5d.create(file.id, name.encode(), kind, space, plist))


def _label(dataset: h5py.Dataset, name: bytes, text: str) -> None:
    value = np.array(text.encode())
    kind, scalar = h5py.h5t.py_create(value.dtype), h5py.h5s.create(h5py.h5s.SCALAR)
    h5py.h5a.create(dataset.id, name, kind, scalar).write(value)


def _name_dimensions(
    file: h5py.File,
    variables: dict[str, Variable],
    datasets: dict[str, h5py.Dataset],
    sizes: dict[str, int],
) -> None:
    scales = {}
    for name in sorted({d for variable in variables.values() for d in variable.dimensions}):
        if name in datasets:
            scales[name] = datasets[name]
            scales[name].make_scale(name)
        else:
            scales[name] = _allocate(file, name, (sizes[name],), ">f4", h5py.h5d.ALLOC_TIME_LATE)
            scales[name].make_scale(_BARE_DIMENSION.format(sizes[name]))
    for name in variables:
        if name not in scales:
            for axis, dimension in enumerate(variables[name].dimensions):
                h5py.h5ds.attach_scale(datasets[name].id, scales[dimension].id, axis)
