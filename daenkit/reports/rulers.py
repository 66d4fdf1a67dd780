"""An axis of space on the page: its values, its name, and how its ticks are written."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from daenkit.base.arrays import Array, Vector
from daenkit.models.grid import Grid
from daenkit.reports.figure import InFull, literal

MOST_PIXELS = 600
"""Along a side of an image. Beyond that, every n-th point or cycle is drawn."""
_NAMES = {"lat": "latitude", "lon": "longitude"}
_PRESSURES = ("pa", "hpa", "mb", "mbar", "millibar", "millibars", "dbar", "decibar")


@dataclass(frozen=True, eq=False)
class Ruler:
    name: str
    values: Array
    """Those of the points. Longitudes have no jump."""
    limits: tuple[float, float]
    units: str = ""
    kind: str = "other"
    """That of a grid's axis, or `count` where the points are merely numbered."""

    def rising(self) -> Array:
        """The points that an image draws, from the lowest value to the highest."""
        return np.argsort(self.values, kind="stable")[thinned(len(self.values))]

    def at(self, positions: Vector) -> Vector:
        """The values at `positions` in grid points. Past the last point, an axis goes round."""
        values = self.values
        step = values[-1] - values[-2] if len(values) > 1 else 1.0
        is_round = positions > len(values) - 0.5
        ticks = np.array([values[0] - step, *values, values[-1] + step])
        return np.interp(positions - is_round * len(values), np.arange(-1, len(ticks) - 1), ticks)

    def turned(self, values: Array) -> Array:
        """`values`, of which longitudes are brought into the turn that is drawn."""
        west = np.nanmin(self.values) - 1e-6
        return west + (values - west) % 360 if self.kind == "lon" else values

    def to(self, values: Array) -> "Ruler":
        """This ruler, reaching no further than `values` do."""
        low, high = np.clip([values.min(), values.max()], *self.limits)
        return dataclasses.replace(self, limits=(low, high))

    def text_at(self, point: int) -> str:
        value = self.values[point]
        if self.kind in _NAMES:
            return degrees(self.kind, value)
        return f"{self.name} {value:.6g} {self.units}".strip()

    def mark(self, axis: Axis) -> None:
        """Give `axis` its limits and ticks."""
        is_down = self.units.lower() in _PRESSURES or "depth" in self.name.lower()
        axes, is_x = axis.axes, axis is axis.axes.xaxis
        axes.set(**{"xlim" if is_x else "ylim": self.limits[:: -1 if is_down and not is_x else 1]})
        if self.kind in _NAMES:
            is_wide = np.ptp(self.limits) > 20
            steps = [1, 1.5, 2, 3, 6, 10] if is_wide else [1, 2, 5, 10]
            fitted = MaxNLocator(4 + is_wide if is_x else "auto", steps=steps)
            axis.set_major_locator(MultipleLocator(90) if np.ptp(self.limits) > 270 else fitted)
            axis.set_major_formatter(FuncFormatter(functools.partial(degrees, self.kind)))
        else:
            bins = MaxNLocator(
                4 if is_x else "auto", steps=[1, 2, 5, 10], integer=self.kind == "count"
            )
            axis.set_major_locator(bins)
            axis.set_major_formatter(InFull())

    @property
    def label(self) -> str:
        units = f" [{self.units}]" * bool(self.units)
        return _NAMES.get(self.kind) or literal(self.name + units)


def degrees(kind: str, value: float, _tick: int | None = None) -> str:
    value = round((value + 180) % 360 - 180 if kind == "lon" else value, 5)
    side = "" if value in (0, 180, -180) else {"lat": "SN", "lon": "WE"}[kind][int(value > 0)]
    return f"{abs(value):.8g}\N{DEGREE SIGN}{side}"


def counting(name: str, length: int) -> Ruler:
    return Ruler(name, np.arange(float(length)), (-0.5, length - 0.5), kind="count")


def ruler_along(grid: Grid, k: int) -> Ruler:
    """That of the grid's axis `k`."""
    if not grid.geometry:
        return counting(f"axis {k}" if len(grid.shape) > 1 else "grid point", grid.shape[k])
    axis, places = grid.geometry.axes[k], grid.geometry.places
    if places is not None and len(places) == 1:  # Points scattered along a line.
        name, values, kind = grid.geometry.names[0], places[0], "other"
    elif axis.numbered:
        return counting(axis.name, grid.shape[k])
    else:
        name, values, kind = axis.name, axis.values, axis.kind
    values = np.unwrap(values, period=360) if kind == "lon" else values
    return Ruler(name, values, _within(kind, *edges_of(np.sort(values))[[0, -1]]), axis.units, kind)


def ruler_of(name: str, values: Array) -> Ruler:
    """That of a coordinate which each point has of its own."""
    if name == "lon":
        # The map is cut in the widest gap, and one of the whole globe where the file cuts it.
        known = np.unique(values[~np.isnan(values)] % 360)
        gaps = np.diff(known, prepend=known[-1] - 360)
        west = known[gaps.argmax()] if gaps.max() > 45 else np.nanmin(values)
        values = west + (values - west + 1e-9) % 360 - 1e-9
    low, high = np.nanmin(values), np.nanmax(values)
    margin = 0.06 * (high - low) or 1.0
    kind = name if name in _NAMES else "other"
    return Ruler(name, values, _within(kind, low - margin, high + margin), kind=kind)


def _within(kind: str, low: float, high: float) -> tuple[float, float]:
    return (max(low, -90), min(high, 90)) if kind == "lat" else (low, high)


def thinned(length: int, most: int | None = None) -> slice:
    return slice(0, length, math.ceil(length / (most or MOST_PIXELS)))


def edges_of(centres: Vector) -> Vector:
    """The borders of cells round `centres`, which may be unevenly spaced."""
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    inner = (centres[1:] + centres[:-1]) / 2
    return np.array([2 * centres[0] - inner[0], *inner, 2 * centres[-1] - inner[-1]])
