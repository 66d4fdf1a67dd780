"""Streaming a result to disk.

HDF5 lays the file out once, with every numerical variable contiguous and allocated. Values then go
straight to their byte offsets. So the values of a killed run can be read back whatever became of
the file's structure, and a full disk is an ordinary OSError.
"""

import math
import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.system import open_for_writing, write_at
from daenkit.inputs.results import LAST_STATE
from daenkit.results.format import Variable
from daenkit.results.hdf5_layout import Handle, Place, lay_out

_PIECE = 1 << 22


class Draft:
    """A result file under its temporary name."""

    def __init__(self, path: Path, places: dict[str, Place]) -> None:
        self.path = path
        self._places = places
        self._descriptor = -1

    @classmethod
    def create(cls, path: Path, variables: dict[str, Variable], sizes: dict[str, int]) -> "Draft":
        return cls(path, lay_out(path, variables, sizes))

    def __enter__(self) -> "Draft":
        self._descriptor = open_for_writing(self.path)
        return self

    def __exit__(self, *exception: object) -> None:
        self._close()

    def _close(self) -> None:
        if self._descriptor >= 0:
            descriptor, self._descriptor = self._descriptor, -1
            os.close(descriptor)

    @property
    def offsets(self) -> dict[str, int]:
        return {name: place.offset for name, place in self._places.items()}

    def copy_from(self, path: Path, offsets: dict[str, int]) -> None:
        """Take every value of another draft of this result, and nothing of its structure."""
        with open(path, "rb") as source:
            for name, (offset, shape, dtype) in self._places.items():
                source.seek(offsets[name])
                end = offset + math.prod(shape) * dtype.itemsize
                for start in range(offset, end, _PIECE):
                    piece = source.read(length := min(_PIECE, end - start))
                    if len(piece) < length:
                        raise EOFError(f"{path} is cut short")
                    write_at(self._descriptor, memoryview(piece), start)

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
        write_at(self._descriptor, flat.view(np.uint8).data, offset + start * dtype.itemsize)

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

    def publish(
        self,
        texts: dict[str, list[str]],
        attributes: dict[str, Any],
        path: Path,
        endings: list[Array | None],
    ) -> None:
        """Add what is text or of unknown length, and give the file its final name."""
        with Handle(self.path, "r+b") as handle, h5py.File(handle, "r+") as file:
            for name, values in texts.items():
                file[name][:] = values
            for repeat, data in enumerate(endings):
                if data is not None and (name := f"{LAST_STATE}/repeat_{repeat}") not in file:
                    file[name] = data
            file.attrs.update(attributes)
        self.sync()
        self._close()  # Windows renames no open file.
        self.path.replace(path)


def missing_value(dtype: Any) -> float:
    return -1 if np.dtype(dtype).kind == "i" else np.nan
