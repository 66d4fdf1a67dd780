"""The named arrays of .npy, .npz, HDF5 and NetCDF files, behind one interface."""

import contextlib
import functools
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError, did_you_mean
from daenkit.base.machine import require_memory
from daenkit.inputs.cells import NumberReader
from daenkit.inputs.header import HEADER, NO_HEADER
from daenkit.inputs.times import TIME_NAMES, times_in_cells, times_since

# What NetCDF leaves in cells that were never written.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
_DAMAGE = (OSError, ValueError, EOFError, KeyError, IndexError, TypeError, RuntimeError)


@dataclass(frozen=True)
class Variable:
    """An array that is not read until it is asked for."""

    source: str
    shape: tuple[int, ...]
    load: Callable[[Any], Array]
    """The stored values at an index."""
    dimensions: tuple[str, ...] = ()
    """Empty unless the file names them all."""
    attributes: Mapping[str, Any] = field(default_factory=dict)

    def numbers(self, index: Any = ()) -> Array:
        """The values as floats, unpacked by NetCDF's conventions, with NaN for fill values."""
        return self._unpack(self._stored(index))

    def times(self, date_format: str | None = None) -> Array:
        """The values as model times or dates."""
        stored = self._stored(())
        if stored.dtype.kind == "M":
            return stored.astype("datetime64[us]")
        if stored.dtype.kind in "SUO":
            if stored.dtype == "S1" and stored.ndim == 2:  # NetCDF-3 has only characters.
                stored = np.array([b"".join(row) for row in stored])
            cells, reader = list(map(_text, stored.ravel())), NumberReader(self.source, ",")
            entries = range(len(cells))
            times = times_in_cells(self.source, cells, entries, reader, date_format, "entry")
            reader.finish()
            return times.reshape(stored.shape)
        units, calendar = (_text(self.attributes.get(name, "")) for name in ("units", "calendar"))
        return times_since(self._unpack(stored), units, calendar.lower(), self.source)

    def _stored(self, index: Any) -> Array:
        count = math.prod(self.shape if index == () else self.shape[1:])
        require_memory(3 * count, f"{self.source} of shape {self.shape}", "Give a part of it.")
        return np.asarray(self.load(index))

    def _unpack(self, stored: Array) -> Array:
        if stored.dtype.kind not in "biuf":
            raise InputError(f"{self.source} is of type {stored.dtype}. Give real numbers.")
        attributes, kind = self.attributes, stored.dtype.str[1:]
        unsigned = _text(attributes.get("_Unsigned", "")) == "true" and kind[0] == "i"

        def as_stored(marks: Any) -> Array:
            marks = np.ravel(marks)
            marks = (marks.astype(float) if marks.dtype.kind in "SUO" else marks).copy()
            if kind[0] == "f" or unsigned:
                marks = marks.astype(kind)
            return marks.view(f"u{kind[1]}") if unsigned else marks

        if unsigned:
            stored = stored.astype(kind).view(f"u{kind[1]}")
        fill = attributes.get("_FillValue", _DEFAULT_FILLS.get(kind, []) if self.dimensions else [])
        missing = np.zeros(stored.shape, bool)
        for mark in (*as_stored(fill), *as_stored(attributes.get("missing_value", []))):
            missing |= stored == mark
        limits = np.ravel(attributes.get("valid_range", []))
        for low in as_stored(attributes.get("valid_min", limits[:1])):
            missing |= stored < low
        for high in as_stored(attributes.get("valid_max", limits[1:])):
            missing |= stored > high
        values = np.array(stored, dtype=float, order="C")
        values[missing] = np.nan
        if "scale_factor" in attributes:
            values *= float(np.ravel(attributes["scale_factor"])[0])
        if "add_offset" in attributes:
            values += float(np.ravel(attributes["add_offset"])[0])
        return values


@dataclass(frozen=True)
class Container:
    """Variables by name. Those in groups are `group/name`, and columns are `table/name`."""

    path: str
    variables: dict[str, Variable]
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_result(self) -> bool:
        """Whether daenkit wrote it."""
        return "daenkit_version" in self.attributes and "config" in self.attributes

    def pick(self, part: str, usual: str = "") -> str:
        """The name of the variable `part`; without one, of `usual` or of the only candidate."""
        name = part.strip("/") or usual
        if name in self.variables:
            return name
        data = [
            name
            for name, variable in self.variables.items()
            if variable.shape and variable.dimensions != (name,) and name not in TIME_NAMES
        ]
        if not part and len(data) == 1:
            return data[0]
        if not part and not data:
            raise InputError(f"{self.path} holds no array. Check the path.")
        problem = f"has no variable {part}" if part else "holds several arrays"
        hint = did_you_mean(part, self.variables) or f" Name one as FILE:NAME, from {self.listing}."
        raise InputError(f"{self.path} {problem}.{hint}")

    def group(self, name: str) -> dict[str, Variable]:
        """The variables in the group `name`, by their own names in lower case."""
        parts = {full: full.rpartition("/") for full in self.variables}
        return {p[2].strip().lower(): self.variables[f] for f, p in parts.items() if p[0] == name}

    @property
    def listing(self) -> str:
        return ", ".join(list(self.variables)[:40]) or "nothing"


@contextlib.contextmanager
def open_container(path: str, part: str = "") -> Iterator[Container | None]:
    """The file's variables, known by its first bytes and not by its name; None for text."""
    try:
        with open(path, "rb") as file, contextlib.ExitStack() as stack:
            start = file.read(8)
            file.seek(0)
            if start.startswith(b"\x93NUMPY"):
                yield Container(path, _from_numpy(path, "", _load_npy(path)))
            elif start.startswith(b"PK") and (archive := _open_npz(file)):
                yield Container(path, _from_npz(path, stack.enter_context(archive)))
            elif start[:4] in (b"CDF\x01", b"CDF\x02"):
                yield Container(path, _from_netcdf3(path, file, stack))
            elif start.startswith(b"\x89HDF") or h5py.is_hdf5(path):
                root = stack.enter_context(h5py.File(file, "r"))
                yield Container(path, _from_hdf5(path, root), root.attrs)
            elif part not in ("", HEADER, NO_HEADER):
                raise InputError(
                    f"{path} has no parts to name. Leave out :{part}. A matrix in text takes only "
                    f":{HEADER} or :{NO_HEADER}."
                )
            else:
                yield None
    except InputError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
        if "pickle" in str(error) or "Python objects" in str(error):
            raise InputError(
                f"{path} holds Python objects, which are never unpickled. Save plain numbers."
            ) from None
        raise InputError(f"{path} is damaged or cut short ({error}). Save it again.") from None


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _load_npy(path: str) -> Array:
    return np.load(path, mmap_mode="r", allow_pickle=False)


def _from_numpy(path: str, name: str, array: Any) -> dict[str, Variable]:
    """One variable, or one for each column of a table."""
    columns = {f"{name}/{c}".lstrip("/"): array[c] for c in array.dtype.names or ()}
    return {
        key: Variable(f"{path}:{key}" if key else path, values.shape, values.__getitem__)
        for key, values in (columns or {name: array}).items()
    }


def _open_npz(file: Any) -> zipfile.ZipFile | None:
    archive = zipfile.ZipFile(file)
    return archive if all(name.endswith(".npy") for name in archive.namelist()) else None


def _from_npz(path: str, archive: zipfile.ZipFile) -> dict[str, Variable]:
    npy = np.lib.format

    def load(member: str, index: Any = ()) -> Array:
        with archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)[index]

    variables: dict[str, Variable] = {}
    for member in archive.namelist():
        with archive.open(member) as file:
            old = npy.read_magic(file) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
                file
            )
        name = member.removesuffix(".npy")
        if dtype.names:
            variables |= _from_numpy(path, name, load(member))
        else:
            variables[name] = Variable(f"{path}:{name}", shape, functools.partial(load, member))
    return variables


def _from_netcdf3(path: str, file: Any, stack: contextlib.ExitStack) -> dict[str, Variable]:
    from scipy.io import netcdf_file

    require_memory(file.seek(0, 2) / 8, f"reading {path}", "Save it as NetCDF-4.")
    file.seek(0)
    stored = stack.enter_context(netcdf_file(file, mmap=False)).variables
    return {
        name: Variable(f"{path}:{name}", v.shape, v.data.__getitem__, v.dimensions, v._attributes)
        for name, v in stored.items()
    }


def _from_hdf5(path: str, root: h5py.File) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return
        if _text(item.attrs.get("NAME", "")).startswith("This is a netCDF dimension but not"):
            return
        # MATLAB stores its arrays with the axes reversed.
        shape = item.shape[::-1] if "MATLAB_class" in item.attrs else item.shape
        for column in item.dtype.names or [""]:
            key = f"{name}/{column}".rstrip("/")
            load = functools.partial(_load_hdf5, f"{path}:{key}", item, column)
            variables[key] = Variable(f"{path}:{key}", shape, load, _dimensions(item), item.attrs)

    root.visititems(visit)
    return variables


def _load_hdf5(source: str, dataset: h5py.Dataset, column: str, index: Any) -> Array:
    if dataset.external or dataset.is_virtual:
        raise InputError(
            f"{source} keeps its values in other files, whose changes would go unnoticed. "
            "Copy them into one file."
        )
    if "MATLAB_class" in dataset.attrs:
        return dataset[()].T[index]
    return (dataset.fields(column) if column else dataset)[index]


def _dimensions(dataset: h5py.Dataset) -> tuple[str, ...]:
    if dataset.is_scale and dataset.ndim == 1:
        return (dataset.name.rpartition("/")[2],)
    names = [axis[0].name.rpartition("/")[2] if len(axis) else axis.label for axis in dataset.dims]
    return tuple(names) if all(names) else ()
