"""The variables of an HDF5 file. One that is NetCDF-4 is handed to the NetCDF library."""

import contextlib
import functools
from typing import Any, BinaryIO

import h5py

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.inputs.attributes import Attributes
from daenkit.inputs.netcdf import open_netcdf, unreadable_compression
from daenkit.inputs.variable import Variable

_NETCDF_MARKS = ("_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates")
_BUILT_IN_FILTERS = {*range(1, 7), h5py.h5z.FILTER_LZF}


def hdf5_variables(
    path: str, root: h5py.File, file: BinaryIO, stack: contextlib.ExitStack
) -> dict[str, Variable]:
    items: dict[str, Any] = {}
    root.visititems(items.__setitem__)
    datasets = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
    variables: dict[str, Variable] = {}
    for name, dataset in datasets.items():
        variables |= _variables_of(path, name, dataset)
    marked = any(mark in item.attrs for item in (root, *items.values()) for mark in _NETCDF_MARKS)
    if not marked or not _is_self_contained(root, items):
        return variables
    try:
        netcdf, _ = open_netcdf(path, file, stack)
    except (OSError, AttributeError):  # h5py and h5netcdf can add what NetCDF does not allow.
        return variables
    lzf = {name for name, dataset in datasets.items() if dataset.compression == "lzf"}
    variables |= {name: variable for name, variable in netcdf.items() if name not in lzf}
    return {name: variable for name, variable in variables.items() if "_nc4_non_coord_" not in name}


def _is_self_contained(root: h5py.File, items: dict[str, Any]) -> bool:
    """The NetCDF library follows every link, into other files and round in circles."""
    links: list[str] = []
    root.visit_links(links.append)
    return len(links) == len(items) and not any(map(_lies_elsewhere, items.values()))


def _lies_elsewhere(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and bool(item.external or item.is_virtual)


def _variables_of(path: str, name: str, dataset: h5py.Dataset) -> dict[str, Variable]:
    """One variable, or one for each column of a table."""
    attributes = Attributes(dataset.attrs)
    is_bare = str(attributes.get("NAME")).startswith("This is a netCDF dimension but not")
    if is_bare or dataset.shape is None:
        return {}
    # MATLAB stores its arrays with the axes reversed.
    shape = dataset.shape[::-1] if "MATLAB_class" in attributes else dataset.shape
    about = _dimensions(dataset), attributes, dataset.dtype.kind in "SO"
    variables = {}
    for column in dataset.dtype.names or [""]:
        key = f"{name}/{column}".rstrip("/")
        load = functools.partial(_load, f"{path}:{key}", dataset, column)
        variables[key] = Variable(f"{path}:{key}", shape, load, *about)
    return variables


def _load(source: str, dataset: h5py.Dataset, column: str, index: Any) -> Array:
    if _lies_elsewhere(dataset):
        raise InputError(
            f"{source} keeps its values in other files, whose changes would go unnoticed. "
            "Copy them into one file."
        )
    try:
        if "MATLAB_class" in dataset.attrs:
            return dataset[()].T[index]
        return (dataset.fields(column) if column else dataset)[index]
    except OSError:
        pipeline = dataset.id.get_create_plist()
        if {pipeline.get_filter(k)[0] for k in range(pipeline.get_nfilters())} - _BUILT_IN_FILTERS:
            raise unreadable_compression(source) from None
        raise


def _dimensions(dataset: h5py.Dataset) -> tuple[str, ...]:
    if dataset.is_scale and dataset.ndim == 1:
        return (dataset.name.rpartition("/")[2],)
    names = [axis[0].name.rpartition("/")[2] if len(axis) else axis.label for axis in dataset.dims]
    return tuple(names) if all(names) else ()
