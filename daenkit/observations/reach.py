"""Cutoffs that are lengths or that differ by axis, and distances as shares of them."""

import contextlib
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from daenkit.base.arrays import Array, Matrix, Vector
from daenkit.base.checks import spell
from daenkit.base.errors import IncompatibleError, InputError
from daenkit.base.settings import setting
from daenkit.models.geometry import EARTH_RADIUS, KILOMETRES, on_sphere
from daenkit.models.grid import Grid

Cutoff = float | str | list[float | str]


def cutoff_setting(without: str = "") -> Any:
    doc = (
        "Where the Gaspari-Cohn taper reaches zero: in grid points, as a length such as 500km, or "
        "as a list with one of those for each axis."
    )
    return setting(None, f"{doc} {without}".strip(), above=0)


def is_plain(grid: Grid, cutoff: Cutoff) -> bool:
    """Whether `cutoff` is one number of grid points."""
    return isinstance(cutoff, int | float) and not (grid.geometry and grid.geometry.is_scattered)


def cutoff_text(cutoff: Cutoff) -> str:
    return f"{cutoff:g}" if isinstance(cutoff, float) else spell(cutoff)


@dataclass(frozen=True, eq=False)
class Reach:
    """The distance is the root of the sum of squares of each gap over its own cutoff."""

    grid: Grid
    straight: dict[int | str, float]
    """The cutoff along an axis in grid points, or along a named coordinate in its own units."""
    sphere: tuple[float, float] | None = None
    """The cutoffs in kilometres northwards and eastwards."""

    @classmethod
    def of(cls, grid: Grid, cutoff: Cutoff) -> "Reach":
        geometry, subject = grid.geometry, f"filter.cutoff={cutoff_text(cutoff)}"
        is_scattered = bool(geometry and geometry.is_scattered)
        roles = [""] * len(grid.shape) if geometry is None else list(geometry.axis_roles)
        if geometry and geometry.places is not None:
            roles = [*([] if is_scattered else roles[: -len(geometry.names)]), *geometry.names]
        if isinstance(cutoff, list) and len(cutoff) == len(roles) - 1 and "lon" in roles[-1:]:
            cutoff = [*cutoff, cutoff[-1]]
        if isinstance(cutoff, list) and len(cutoff) != len(roles):
            names = ", ".join(role or f"axis {k}" for k, role in enumerate(roles))
            raise IncompatibleError(
                f"{subject} does not fit the grid. Give one for each of {names}."
            )
        straight: dict[int | str, float] = {}
        sphere: dict[str, float] = {}
        for k, role in enumerate(roles):
            part = cutoff[k] if isinstance(cutoff, list) else cutoff
            length = _kilometres(part, subject) if isinstance(part, str) else None
            if length is None and is_scattered and role in ("lat", "lon"):
                raise IncompatibleError(
                    f"{subject} counts grid points, and these points are scattered over the globe. "
                    "Give a length, as in filter.cutoff=500km."
                )
            if length is None:
                straight[role if is_scattered else k] = float(part)
            elif role in ("lat", "lon") and geometry and geometry.is_spherical:
                sphere[role] = length
            elif role == "z" and not isinstance(cutoff, list):
                continue  # One length is a horizontal one.
            elif geometry and role and (unit := _unit_of(grid, role)):
                straight[role] = length / unit
            elif isinstance(cutoff, list) or k >= len(roles) - 2:
                raise IncompatibleError(
                    f"{subject} is a length, and {role or f'axis {k}'} of the grid has no "
                    "coordinates in degrees, km or m. Give a plain number, or a grid with such "
                    "coordinates in model.grid."
                )
        if len(sphere) == 1:
            raise IncompatibleError(f"{subject}: give lat and lon both a length, or both a number.")
        return cls(grid, straight, (sphere["lat"], sphere["lon"]) if sphere else None)

    def embedded(self, positions: Matrix) -> Matrix:
        """Points whose straight distance, within `box`, never exceeds the true share."""
        geometry, columns = self.grid.geometry, []
        for along, cutoff in self.straight.items():
            if isinstance(along, int):
                columns.append(positions[:, along] / cutoff)
            elif geometry:
                columns.append(geometry.coordinate(along, positions) / cutoff)
        if self.sphere and geometry:
            lat, lon = (geometry.coordinate(name, positions) for name in ("lat", "lon"))
            columns += list(on_sphere(lat, lon).T / max(self.sphere))
        points, sides = np.column_stack(columns), np.where(self.box > 0, self.box, 1)
        return np.where(self.box > 0, points % sides % sides, points)

    @cached_property
    def box(self) -> Vector:
        """The length after which each embedded coordinate wraps, or 0."""
        grid = self.grid
        sides = [
            grid.shape[k] * grid.periodic[k] / cutoff if isinstance(k, int) else 0
            for k, cutoff in self.straight.items()
        ]
        return np.array(sides + [0] * 3 * bool(self.sphere), float)

    def shares(self, first: Array, second: Array) -> Array:
        """The distances over the cutoff between embedded points, pair by pair."""
        squared = np.zeros(np.broadcast_shapes(first.shape, second.shape)[:-1])
        for k, side in enumerate(self.box[: len(self.straight)]):
            gap = np.abs(first[..., k] - second[..., k])
            squared += (np.minimum(gap, side - gap) if side else gap) ** 2
        if self.sphere:
            north, east = self.sphere
            a, b = (
                points[..., -3:] * max(self.sphere) / EARTH_RADIUS for points in (first, second)
            )
            chord = np.sqrt(sum((a[..., k] - b[..., k]) ** 2 for k in range(3)))
            arc = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))
            squared += (arc / east) ** 2
            if north != east:  # The eastward gap is what the northward one leaves of the arc.
                lats = [np.arcsin(np.clip(points[..., 2], -1, 1)) for points in (a, b)]
                squared += (EARTH_RADIUS * (lats[0] - lats[1])) ** 2 * (north**-2 - east**-2)
        return np.sqrt(np.maximum(squared, 0))

    def between(self, first: Matrix, second: Matrix) -> Matrix:
        """The share from each position of `first` to each of `second`; 0 for what has none."""
        a, b = (self.embedded(np.nan_to_num(positions)) for positions in (first, second))
        is_placed = np.outer(~np.isnan(first).any(axis=1), ~np.isnan(second).any(axis=1))
        return np.where(is_placed, self.shares(a[:, None], b[None]), 0.0)


def _kilometres(text: str, subject: str) -> float:
    number, unit = re.fullmatch(r"(.*?)\s*([a-zA-Z]*)", text.strip(), re.DOTALL).groups()  # type: ignore[union-attr]
    with contextlib.suppress(ValueError, KeyError):
        if 0 < (length := float(number) * KILOMETRES[unit.lower()]) < np.inf:
            return length
    raise InputError(
        f"{subject} is not valid. Give a number of grid points above 0, or a length as in 500km."
    )


def _unit_of(grid: Grid, role: str) -> float | None:
    """The kilometres in one unit of the coordinate `role`."""
    geometry = grid.geometry
    if geometry is None or role in geometry.names:
        return None
    return KILOMETRES.get(geometry.axes[geometry.axis_roles.index(role)].units.strip().lower())
