"""The axes of a field, and the layout of the grid that a file's values must be brought onto."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Literal

import numpy as np

from daenkit.base.arrays import Array, Vector

Kind = Literal["lat", "lon", "vertical", "other"]


class ByContents:
    """Equal when the arrays are, so that what was read for one job of a sweep serves the next."""

    @cached_property
    def _contents(self) -> tuple[Any, ...]:
        values = (getattr(self, field.name) for field in fields(self) if field.compare)  # type: ignore[arg-type]
        return tuple((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._contents == other._contents

    def __hash__(self) -> int:
        return hash(self._contents)


@dataclass(frozen=True, eq=False)
class Axis(ByContents):
    name: str
    values: Vector
    """In degrees for a latitude or a longitude."""
    units: str = ""
    kind: Kind = "other"
    along: str = ""
    """x, y or z, for an axis of the kind "other" that is known to run that way."""
    numbered: bool = False
    """Whether there are no coordinates, and `values` only counts the points from 0."""

    @property
    def direction(self) -> str:
        """x, y, z, or nothing if it is not known."""
        return {"lon": "x", "lat": "y", "vertical": "z"}.get(self.kind, self.along)


@dataclass(frozen=True, eq=False)
class Layout(ByContents):
    """What a grid knows beyond its shape."""

    axes: tuple[Axis, ...] | None = None
    """None for a grid whose points are only counted."""
    valid: Array | None = None
    """Booleans in the grid's shape. A state holds only the points that are true, in C order."""
    variables: tuple[str, ...] = ()
    """The names of the layers, or of the single numbers that make up the state."""
    lat: Array | None = None
    lon: Array | None = None
    """In the grid's shape, for points whose places the axes do not give."""


def grid_order(axes: list[Axis]) -> list[int]:
    """The order that puts `axes` as a grid has them: any others, then z, y and x."""
    return sorted(range(len(axes)), key=lambda k: ("", "z", "y", "x").index(axes[k].direction))
