"""One array of a binary file, whatever its format."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.machine import require_memory
from daenkit.inputs.attributes import as_text
from daenkit.inputs.cells import NumberReader
from daenkit.inputs.packing import unpack
from daenkit.inputs.times import times_in_cells, times_since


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
    is_text: bool = False

    def text(self, attribute: str) -> str:
        """An attribute as text, which is empty if there is none."""
        return as_text(self.attributes.get(attribute, "")).strip()

    def numbers(self, index: Any = ()) -> Array:
        """The values as floats, unpacked by NetCDF's conventions, with NaN for fill values."""
        return self._unpack(self._stored(index))

    def words(self) -> list[str]:
        """The values of a variable that `is_text`."""
        return [as_text(word).strip() for word in _joined(self._stored(())).ravel()]

    def times(self, date_format: str | None = None) -> Array:
        """The values as model times or dates."""
        stored = self._stored(())
        if stored.dtype.kind == "M":
            return stored.astype("datetime64[us]")
        if stored.dtype.kind in "SUO":
            stored = _joined(stored)
            cells, reader = list(map(as_text, stored.ravel())), NumberReader(self.source, ",")
            entries = range(len(cells))
            times = times_in_cells(self.source, cells, entries, reader, date_format, "entry")
            reader.finish()
            return times.reshape(stored.shape)
        units, calendar = self.text("units"), self.text("calendar").lower()
        return times_since(self._unpack(stored), units, calendar, self.source)

    def _stored(self, index: Any) -> Array:
        count = np.broadcast_to(False, self.shape)[index].size
        require_memory(3 * count, f"{self.source} of shape {self.shape}", "Give a part of it.")
        return np.asarray(self.load(index))

    def _unpack(self, stored: Array) -> Array:
        return unpack(stored, self.attributes, self.source, default_fill=bool(self.dimensions))


def _joined(text: Array) -> Array:
    """NetCDF-3 has only characters, so a word takes a row."""
    is_split = text.dtype == "S1" and text.ndim == 2
    return np.array([b"".join(row) for row in text]) if is_split else text
