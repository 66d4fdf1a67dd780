"""The variables of a NetCDF file of any kind, through the netCDF4 library."""

import contextlib
import functools
import mmap
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.inputs.attributes import Attributes
from daenkit.inputs.variable import Variable

_CUT = "it ends before its values do"


def open_netcdf(
    path: str, file: BinaryIO, stack: contextlib.ExitStack
) -> tuple[dict[str, Variable], Attributes]:
    """The variables and the attributes of the open `file`, for as long as `stack` lasts.

    The library gets the file mapped into memory, and never its name. Given a name, it takes some
    for URLs, and reads zeros past the end of a classic file that was cut short.
    """
    image = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        root = _open(image, stack)
    except PermissionError:
        root = _open_short(image, stack)
    variables = {}
    for name, stored in _walk(root):
        if stored.dtype is not str and not isinstance(stored.datatype, np.dtype):
            continue
        source, named = f"{path}:{name}", not any("phony_dim_" in d for d in stored.dimensions)
        variables[name] = Variable(
            source,
            stored.shape,
            functools.partial(_load, source, stored),
            stored.dimensions if named else (),
            _attributes(stored),
            is_text=np.dtype(stored.dtype).kind in "SU",
        )
    return variables, _attributes(root)


def unreadable_compression(source: str) -> InputError:
    return InputError(
        f"{source} is compressed in a way that this installation cannot read. Save it with zlib, "
        "or set HDF5_PLUGIN_PATH to the folder of its filter."
    )


def _open(image: bytes | mmap.mmap, stack: contextlib.ExitStack) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of types that it skips, which h5py then reads.
        import netCDF4

        try:
            root = stack.enter_context(netCDF4.Dataset("image", memory=image))
        except OSError as error:
            raise type(error)(error.strerror) from None
    root.set_auto_maskandscale(False)
    root.set_auto_chartostring(False)
    return root


def _open_short(image: mmap.mmap, stack: contextlib.ExitStack) -> Any:
    """The library reads a classic header in blocks, and so past the end of a very short file.

    Such a file is padded. It is whole if no value depends on what it is padded with.
    """

    def padded(byte: bytes) -> Any:
        return _open(image[:] + byte * (min(len(image), 2**24) + 8192), stack)

    def last_values(root: Any) -> list[bytes]:
        return [v[(slice(-1, None),) * v.ndim].tobytes() for v in root.variables.values() if v.size]

    root = padded(b"\0")
    if not root.variables or last_values(root) != last_values(padded(b"\1")):
        raise EOFError(_CUT)
    return root


def _walk(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    yield from ((prefix + name, stored) for name, stored in group.variables.items())
    for name, inner in group.groups.items():
        yield from _walk(inner, f"{prefix}{name}/")


def _attributes(item: Any) -> Attributes:
    found = {}
    for name in item.ncattrs():
        with contextlib.suppress(KeyError):  # A type of the user's own, which nothing here needs.
            found[name] = item.getncattr(name)
    return Attributes(found)


def _load(source: str, stored: Any, index: Any) -> Array:
    try:
        return stored[... if index == () else index]
    except RuntimeError as error:
        if "filter" in str(error).lower():
            raise unreadable_compression(source) from None
        if "not permitted" in str(error):
            raise EOFError(_CUT) from None
        raise
