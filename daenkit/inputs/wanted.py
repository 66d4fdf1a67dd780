"""The shape that a caller needs of a file's array."""

import math
from typing import NamedTuple

from daenkit.inputs.axes import Layout

Shape = tuple[int | None, ...]


class Wanted(NamedTuple):
    shape: Shape
    """None stands for any length. Unless it is square, the axis of known length is the state."""
    field: tuple[int, ...] = ()
    """A grid's shape, which may stand in the file for the state's axis."""
    square: bool = False
    layout: Layout | None = None

    @property
    def samples_at(self) -> int | None:
        """The axis that counts times, snapshots or modes, if the other one is the state."""
        return self.shape.index(None) if self.shape.count(None) == 1 else None

    @property
    def size(self) -> int:
        """The length of the state's axis."""
        return math.prod(n for n in self.shape if n is not None)

    def resized(self, size: int) -> "Wanted":
        return self._replace(shape=tuple(None if n is None else size for n in self.shape))

    @property
    def whole(self) -> "Wanted":
        """The same with the points that the state leaves out."""
        if self.layout is None or (valid := self.layout.valid) is None:
            return self
        layers, extras = divmod(self.size, int(valid.sum()))
        return Wanted(self.resized(layers * valid.size + extras).shape, valid.shape)

    def fits(self, shape: tuple[int, ...]) -> bool:
        if len(shape) != len(self.shape) or 0 in shape or (self.square and shape[0] != shape[1]):
            return False
        return all(mine in (None, found) for mine, found in zip(self.shape, shape, strict=True))

    def view(self, shape: tuple[int, ...]) -> tuple[int, ...] | None:
        """The shape that holds the same numbers in the same order, and fits this or `whole`."""
        if (whole := self.whole) is not self:
            return Wanted(self.shape).view(shape) or whole.view(shape)
        at = self.samples_at
        if self.square or (at is None and len(self.shape) > 1) or (at is not None and not shape):
            return shape if self.fits(shape) else None
        state = shape if at is None else shape[:-1] if at else shape[1:]
        longer, field = ([n for n in lengths if n != 1] for lengths in (state, self.field))
        if len(longer) > 1 and (not field or longer[-len(field) :] != field):
            return None
        size = math.prod(state)
        view = (size,) if at is None else (size, shape[-1]) if at else (shape[0], size)
        return view if self.fits(view) else None

    def __str__(self) -> str:
        if self.square and None in self.shape:
            return "a square matrix"
        text = f"({', '.join('any' if n is None else str(n) for n in self.shape)})"
        return f"{text}, or a field of {self.field}," if len(self.field) > 1 else text
