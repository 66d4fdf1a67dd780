"""The named arrays of .npy, .npz, HDF5 and NetCDF files, behind one interface."""

import contextlib
import functools
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError, did_you_mean
from daenkit.inputs.attributes import Attributes
from daenkit.inputs.coordinates import data_names
from daenkit.inputs.hdf5 import hdf5_variables
from daenkit.inputs.header import HEADER, NO_HEADER
from daenkit.inputs.matlab import is_matlab, matlab_arrays, matlab_variables
from daenkit.inputs.netcdf import open_netcdf
from daenkit.inputs.variable import Variable

_DAMAGE = (OSError, ValueError, EOFError, KeyError, IndexError, TypeError, RuntimeError)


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
        data = data_names(self.variables)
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

    def beside(self, name: str) -> dict[str, Variable]:
        """The variables in the group of `name` and in those above it, by their own names."""
        parts = sorted((full.rpartition("/") for full in self.variables), key=lambda p: len(p[0]))
        return {p[2]: self.variables["".join(p)] for p in parts if name.startswith(p[0] + p[1])}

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
            elif start[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
                yield Container(path, *open_netcdf(path, file, stack))
            elif is_matlab(path) and not h5py.is_hdf5(path):
                yield Container(path, matlab_variables(path, matlab_arrays(path)))
            elif start.startswith(b"\x89HDF") or h5py.is_hdf5(path):
                root = stack.enter_context(h5py.File(file, "r"))
                yield Container(
                    path, hdf5_variables(path, root, file, stack), Attributes(root.attrs)
                )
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
