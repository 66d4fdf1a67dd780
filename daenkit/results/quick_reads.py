"""h5py's low-level reads, which take a third of the time: a summary reads thousands of files."""

import contextlib
import functools
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5s, h5t

from daenkit.base.arrays import Array
from daenkit.inputs.attributes import Attributes, as_text

_TEXT = h5py.string_dtype()
_TEXT_TYPE = h5t.py_create(_TEXT)


def numbers(file: h5py.File, name: str, shape: tuple[int, ...]) -> Array:
    values = np.empty(shape)
    h5d.open(file.id, name.encode()).read(_space(shape), h5s.ALL, values, h5t.NATIVE_DOUBLE)
    return values


def last_cycle(file: h5py.File, name: str, repeats: int, width: int) -> Array:
    """The last cycle of a dataset (repeat, cycle, width)."""
    values = np.empty((repeats, 1, width))
    dataset = h5d.open(file.id, name.encode())
    stored = dataset.get_space()
    stored.select_hyperslab((0, stored.shape[1] - 1, 0), values.shape)
    dataset.read(_space(values.shape), stored, values, h5t.NATIVE_DOUBLE)
    return values[:, 0]


def words(file: h5py.File, name: str) -> list[str]:
    """A dataset of text with one axis."""
    dataset = h5d.open(file.id, name.encode())
    (length,) = dataset.shape
    values = np.empty(length, _TEXT)
    dataset.read(_space((length,)), h5s.ALL, values, _TEXT_TYPE)
    return [value.decode() for value in values]


def text_attribute(file: h5py.File, name: str) -> str:
    """A root attribute. One that another library stored in its own way is read the slow way."""
    value = np.empty((), _TEXT)
    with contextlib.suppress(OSError, TypeError, ValueError):
        h5a.open(file.id, name.encode()).read(value, _TEXT_TYPE)
    text = value[()]
    return as_text(text if isinstance(text, bytes) else Attributes(file.attrs)[name])


def whole_attribute(file: h5py.File, name: str) -> int | None:
    """A root attribute; None unless it is one integer."""
    value = np.empty((), np.int64)
    with contextlib.suppress(KeyError, OSError):
        stored = h5a.open(file.id, name.encode())
        if isinstance(stored.get_type(), h5t.TypeIntegerID) and stored.shape in ((), (1,)):
            stored.read(value.reshape(stored.shape), h5t.NATIVE_INT64)
            return int(value)
    return None


@functools.lru_cache(16)
def _space(shape: tuple[int, ...]) -> Any:
    return h5s.create_simple(shape)
