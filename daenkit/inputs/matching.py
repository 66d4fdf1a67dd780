"""Finding a grid's axes among those of a file, and its points along each."""

import logging
import re

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import InputError, ShapeError
from daenkit.inputs.axes import Axis, grid_order

log = logging.getLogger(__name__)

_UNITS = {
    r"m|met(er|re)s?": ("m", 1.0),
    r"km|kilomet(er|re)s?": ("m", 1e3),
    r"cm|centimet(er|re)s?": ("m", 1e-2),
    r"mm|millimet(er|re)s?": ("m", 1e-3),
    r"ft|feet|foot": ("m", 0.3048),
    r"pa|pascals?": ("Pa", 1.0),
    r"hpa|mb|mbar|millibars?": ("Pa", 1e2),
    r"kpa": ("Pa", 1e3),
    r"dbar|decibars?": ("Pa", 1e4),
    r"deg(rees?)?(_?(e|n|east|north))?": ("degrees", 1.0),
    r"|1|grid[ _]points?": ("", 1.0),
}
_SAME_POINT = 0.01
"""The share of the grid's finest spacing by which rounding may have moved a coordinate."""
_LAYERS = ("layer", "variable")


def usual_order(axes: list[Axis]) -> list[int]:
    """The order of `axes` on a plain grid. Those of which nothing is known stay, if they can."""
    if {"x", "y"} <= {axis.direction for axis in axes}:
        return grid_order(axes)
    known = [k for k, axis in enumerate(axes) if axis.direction or axis.name.lower() in _LAYERS]
    moved = (known[k] for k in grid_order([axes[k] for k in known]))
    return [next(moved) if k in known else k for k in range(len(axes))]


def usual_points(source: str, axis: Axis) -> Array | None:
    """The order of an axis's points on a grid that only counts them; None if it is the file's."""
    if not (np.diff(axis.values) < 0).any():
        return None
    if axis.name.lower() in ("x", "y", "z", "layer") and not _unit(axis)[0]:
        return np.argsort(axis.values, kind="stable")
    if axis.direction:
        log.warning(
            "%s: %s runs from %g to %g, and is taken in that order, since the model's grid has no "
            "coordinates. See that the model and its other files run the same way.",
            *(source, axis.name, axis.values[0], axis.values[-1]),
        )
    return None


def order_on(source: str, axes: list[Axis], grid: list[Axis]) -> list[int]:
    """The order of `axes` that has the layers first, and then the axes of `grid`."""
    free, found = list(range(len(axes)))[::-1], {}
    for agree in (
        lambda ours, theirs: ours.kind == theirs.kind != "other",
        lambda ours, theirs: ours.name.lower() == theirs.name.lower(),
        lambda ours, theirs: ours.direction == theirs.direction != "",
        lambda ours, theirs: not (ours.direction and theirs.direction),
    ):
        for place, ours in reversed(list(enumerate(grid))):
            k = next((k for k in free if agree(ours, axes[k])), None)
            if place not in found and k is not None:
                found[place] = k
                free.remove(k)
    if len(found) < len(grid):
        theirs, wanted = (", ".join(axis.name for axis in each) for each in (axes, grid))
        raise ShapeError(
            f"{source} has the axes ({theirs}), and the model's grid has ({wanted}). "
            "Give a field on that grid."
        )
    return [*free[::-1], *(found[place] for place in range(len(grid)))]


def points_on(source: str, theirs: Axis, ours: Axis) -> Array | None:
    """For each point of the grid's axis, its place along the file's; None if it is the same."""
    if len(theirs.values) != len(ours.values):
        raise _other_points(source, theirs, ours)
    if theirs.numbered or ours.numbered:
        return usual_points(source, theirs)
    (their_unit, their_size), (our_unit, our_size) = _unit(theirs), _unit(ours)
    if their_unit and our_unit and their_unit != our_unit:
        raise _other_points(source, theirs, ours)
    values = theirs.values * (their_size / our_size if their_unit and our_unit else 1)
    wraps = ours.kind == "lon"
    tolerance = _SAME_POINT * np.diff(np.sort(ours.values)).min()
    if _agree(values, ours.values, tolerance, wraps):
        return None
    points = np.empty(len(values), int)
    points[_rising(ours.values, ours, tolerance)] = _rising(values, ours, tolerance)
    if not _agree(values[points], ours.values, tolerance, wraps):
        raise _other_points(source, theirs, ours)
    return points


def places_on(source: str, theirs: list[Array], ours: list[Array]) -> Array | None:
    """Like `points_on`, for the latitudes and longitudes of all points, in their flat order."""
    (their_points, our_points) = (_on_the_sphere(*places) for places in (theirs, ours))
    tolerance = np.radians(1e-4)  # Single precision, or four decimals.
    if np.allclose(their_points, our_points, rtol=0, atol=tolerance):
        return None
    from scipy.spatial import KDTree

    distances, points = KDTree(their_points).query(our_points)
    for k in np.flatnonzero(distances > tolerance)[:1]:
        raise InputError(
            f"{source} has no point at latitude {ours[0].flat[k]:g} and longitude "
            f"{ours[1].flat[k]:g}, where the model's grid has one. Interpolate it to that grid."
        )
    if len(np.unique(points)) < len(points):
        raise InputError(
            f"{source} has its points in another order than the model's grid, and some of them "
            "share a place. Give them in the grid's order."
        )
    return points


def _on_the_sphere(lat: Array, lon: Array) -> Array:
    lat, lon = np.radians(lat.ravel()), np.radians(lon.ravel())
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return np.nan_to_num(points)


def _unit(axis: Axis) -> tuple[str, float]:
    units = axis.units.lower()
    return next((unit for names, unit in _UNITS.items() if re.fullmatch(names, units)), (units, 1))


def _rising(values: Vector, ours: Axis, tolerance: float) -> Array:
    if ours.kind == "lon":  # The seam lies just short of a point, so rounding cannot cross it.
        values = (values - ours.values[0] + 2 * tolerance) % 360
    return np.argsort(values, kind="stable")


def _agree(first: Vector, second: Vector, tolerance: float, wraps: bool) -> bool:
    gaps = (first - second + 180) % 360 - 180 if wraps else first - second
    return bool((np.abs(gaps) <= tolerance).all())


def _other_points(source: str, theirs: Axis, ours: Axis) -> InputError:
    def described(axis: Axis) -> str:
        span = f" from {axis.values[0]:g} to {axis.values[-1]:g} {axis.units}".rstrip()
        return f"{len(axis.values)} points{'' if axis.numbered else span} along {axis.name}"

    same = described(theirs) == described(ours)
    error = InputError if len(theirs.values) == len(ours.values) else ShapeError
    return error(
        f"{source} has {described(theirs)}, and the model's grid has "
        f"{'others between the same ends' if same else described(ours)}. "
        "Interpolate it to that grid."
    )
