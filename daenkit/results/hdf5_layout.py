"""Laying out a result file: every numerical variable contiguous, allocated and unwritten."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from h5py import h5a, h5d, h5ds, h5p, h5s, h5t

from daenkit.results.format import Variable

# NetCDF-4's mark for a dimension that has no coordinate variable.
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable.{:10d}"
_SKELETONS_KEPT = 256


class Place(NamedTuple):
    """Where a variable's values lie in the file."""

    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class Handle:
    """A file for HDF5 that notes what is written, and holds back errors until HDF5 has closed it.

    HDF5 cannot release a file whose flush failed, and then crashes at exit.
    """

    def __init__(self, path: Path, mode: str) -> None:
        self._file = open(path, mode, buffering=0)  # noqa: SIM115
        self._error: OSError | None = None
        self.writes: list[tuple[int, bytes]] = []
        self.read, self.readinto = self._file.read, self._file.readinto  # type: ignore[attr-defined]
        self.seek, self.tell, self.flush = self._file.seek, self._file.tell, self._file.flush

    def write(self, data: Any) -> int:
        rest = whole = bytes(data)
        self.writes.append((self.tell(), whole))
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self._error = error
        return len(whole)

    def truncate(self, size: int) -> int:
        try:
            self._file.truncate(size)
        except OSError as error:
            self._error = error
        return size

    def __enter__(self) -> "Handle":
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()
        if self._error:
            raise self._error


_skeletons: dict[Any, tuple[list[tuple[int, bytes]], int, dict[str, Place]]] = {}


def lay_out(path: Path, variables: dict[str, Variable], sizes: dict[str, int]) -> dict[str, Place]:
    """Make the file at `path`, and say where each variable goes.

    HDF5 takes longer over this than a short run does, so a layout that was made before is copied.
    """
    key = (*variables.items(), *sizes.items())
    if key in _skeletons:
        writes, size, places = _skeletons[key]
        with Handle(path, "w+b") as handle:
            for offset, data in writes:
                handle.seek(offset)
                handle.write(data)
            handle.truncate(size)
        return places
    with Handle(path, "w+b") as handle, h5py.File(handle, "w") as file:
        places = _create_datasets(file, variables, sizes)
    if len(_skeletons) < _SKELETONS_KEPT:
        _skeletons[key] = handle.writes, path.stat().st_size, places
    return places


def _create_datasets(
    file: h5py.File, variables: dict[str, Variable], sizes: dict[str, int]
) -> dict[str, Place]:
    """By h5py's low-level calls, which take a fraction of the time of its usual ones."""
    datasets, places = {}, {}
    for name, (dimensions, description, dtype) in variables.items():
        shape = tuple(sizes[dimension] for dimension in dimensions)
        if dtype == "text":
            dataset = file.create_dataset(name, shape, h5py.string_dtype()).id
        else:
            dataset = _allocate(file, name, shape, dtype, h5d.ALLOC_TIME_EARLY)
            places[name] = Place(dataset.get_offset() or 0, shape, np.dtype(dtype))
        text = np.array(description.encode())
        h5a.create(dataset, b"long_name", _type(text.dtype.str), _space(())).write(text)
        datasets[name] = dataset
    scales = {}
    for name in sorted({d for variable in variables.values() for d in variable.dimensions}):
        if name in datasets:
            scales[name], title = datasets[name], name
        else:
            scales[name] = _allocate(file, name, (sizes[name],), ">f4", h5d.ALLOC_TIME_LATE)
            title = _BARE_DIMENSION.format(sizes[name])
        h5ds.set_scale(scales[name], title.encode())
    for name in [name for name in variables if name not in scales]:
        for axis, dimension in enumerate(variables[name].dimensions):
            h5ds.attach_scale(datasets[name], scales[dimension], axis)
    return places


def _allocate(
    file: h5py.File, name: str, shape: tuple[int, ...], dtype: str, when: int
) -> h5d.DatasetID:
    return h5d.create(file.id, name.encode(), _type(dtype), _space(shape), _properties(when))


@functools.cache
def _type(dtype: str) -> h5t.TypeID:
    return h5t.py_create(np.dtype(dtype))


@functools.lru_cache(16)
def _space(shape: tuple[int, ...]) -> h5s.SpaceID:
    return h5s.create_simple(shape)


@functools.cache
def _properties(when: int) -> h5p.PropDCID:
    properties = h5p.create(h5p.DATASET_CREATE)
    properties.set_alloc_time(when)
    properties.set_fill_time(h5d.FILL_TIME_NEVER)
    properties.set_obj_track_times(False)
    return properties
