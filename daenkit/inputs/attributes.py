"""Attributes of HDF5 and NetCDF files, which each library stores in its own way."""

from collections.abc import Iterator, Mapping
from typing import Any

import h5py
import numpy as np


class Attributes(Mapping[str, Any]):
    """Gives text as `str` and a single number as a scalar. Each is read when it is asked for."""

    def __init__(self, stored: Mapping[str, Any]) -> None:
        self._stored = stored

    def __getitem__(self, name: str) -> Any:
        value = self._stored[name]
        if isinstance(value, h5py.Empty):
            return ""
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.flat[0]
        return as_text(value) if isinstance(value, bytes) else value

    def __contains__(self, name: object) -> bool:
        return name in self._stored

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._stored if name != "_NCProperties")  # The library's stamp.

    def __len__(self) -> int:
        return sum(1 for _ in self)


def as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
