"""Bringing a file's variable into the order of a state, by the names and points of its axes."""

import logging
import math
from dataclasses import dataclass, field

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.inputs.axes import Axis, Layout
from daenkit.inputs.coordinates import Variables, axis_of, places_of, time_of
from daenkit.inputs.matching import order_on, places_on, points_on, usual_order, usual_points
from daenkit.inputs.variable import Variable
from daenkit.inputs.wanted import Wanted

log = logging.getLogger(__name__)

_SAMPLE_AXES = ("cycle", "snapshot", "member", "rank", "mode", "sample", "realization")


@dataclass(frozen=True)
class Arrangement:
    """Moves an array's entries. It leaves out axes of length one, except that of the samples."""

    samples: int | None
    """The file's axis of times, snapshots or modes."""
    state: list[int]
    """The file's other axes, in their new order."""
    samples_at: int | None
    points: dict[int, Array | None] = field(default_factory=dict)
    """For an axis of the file, the new order along it."""
    places: Array | None = None
    """The new order of the points of a level, counted through its axes."""

    def shape(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        state = [shape[k] for k in self.state]
        count = [] if self.samples_at is None else [math.prod(shape) // math.prod(state)]
        return (*state, *count) if self.samples_at else (*count, *state)

    def __call__(self, values: Array) -> Array:
        for axis, points in self.points.items():
            values = values if points is None else values.take(points, axis)
        shape = self.shape(values.shape)
        others = [k for k in range(values.ndim) if k not in self.state]
        values = values.transpose(*others, *self.state)
        if self.places is not None:
            values = values.reshape(-1, len(self.places))[:, self.places]
        return (values.reshape(shape[-1], -1).T if self.samples_at else values).reshape(shape)


def arrangement_of(variable: Variable, beside: Variables, wanted: Wanted) -> Arrangement:
    """For a variable with named axes, where a state or a run of states is wanted."""
    source, layout = variable.source, wanted.layout or Layout()
    axes = {k: axis_of(variable, k, beside) for k, n in enumerate(variable.shape) if n > 1}
    samples = _sample_axis(variable, beside, wanted, axes)
    kept = [k for k in axes if k != samples]
    theirs = [axes[k] for k in kept]
    layers = _labelled_layers(beside, axes, layout)
    grid = [axis for axis in layout.axes or () if len(axis.values) > 1]
    if not grid or _is_flat(theirs, grid, wanted):
        state = [kept[k] for k in usual_order(theirs)]
        points = {k: usual_points(source, axes[k]) for k in kept} | layers
        usual, stored = (Arrangement(samples, s, wanted.samples_at, points) for s in (state, kept))
        if wanted.view(usual.shape(variable.shape)) or not wanted.view(
            stored.shape(variable.shape)
        ):
            return usual
        log.warning(
            "%s has the axes (%s), and fits the model's grid only in that order. daenkit's own x, "
            "as in obs.path and in plots, runs along the last axis.",
            *(source, ", ".join(axis.name for axis in theirs)),
        )
        return stored
    state = [kept[k] for k in order_on(source, theirs, grid)]
    pairs = dict(zip(state[-len(grid) :], grid, strict=True))
    level, places = _scattered(variable, beside, pairs, layout)
    points = {k: points_on(source, axes[k], ours) for k, ours in pairs.items() if k not in level}
    return Arrangement(samples, state, wanted.samples_at, points | layers, places)


def _labelled_layers(beside: Variables, axes: dict[int, Axis], layout: Layout) -> dict[int, Array]:
    """The order along an axis whose labels are the names of the model's variables."""
    for k, axis in axes.items():
        if layout.variables and axis.name in beside and beside[axis.name].is_text:
            labels = beside[axis.name].words()
            if sorted(labels) == sorted(layout.variables):
                return {k: np.array([labels.index(name) for name in layout.variables])}
    return {}


def _scattered(
    variable: Variable, beside: Variables, pairs: dict[int, Axis], layout: Layout
) -> tuple[list[int], Array | None]:
    """The last axes, if latitudes and longitudes place their points, and the order of those."""
    if layout.lat is None or layout.lon is None:
        return [], None
    shape = tuple(len(axis.values) for axis in pairs.values())
    ours = [layout.lat.reshape(shape), layout.lon.reshape(shape)]
    level = list(pairs)
    while level and all(np.array_equal(p[:-1], p[1:], equal_nan=True) for p in ours):
        level, ours = level[1:], [p[0] for p in ours]
    fits = level and tuple(variable.shape[k] for k in level) == ours[0].shape
    theirs = places_of(variable, beside, level) if fits else None
    return (level, places_on(variable.source, theirs, ours)) if theirs else ([], None)


def _is_flat(theirs: list[Axis], grid: list[Axis], wanted: Wanted) -> bool:
    """Whether the file has one axis for a whole state, or for all layers of the whole grid."""
    lengths = [len(axis.values) for axis in theirs]
    is_the_axis = len(grid) == 1 and lengths == [len(grid[0].values)]
    return lengths in ([wanted.size], [wanted.whole.size]) and not is_the_axis


def _sample_axis(
    variable: Variable, beside: Variables, wanted: Wanted, axes: dict[int, Axis]
) -> int | None:
    time, _ = time_of(variable, beside)
    if wanted.samples_at is None:
        if time in axes and len(axes) > 1:
            raise InputError(
                f"{variable.source} holds {variable.shape[time]} times, and one state is needed. "
                "Give a file with one of them."
            )
        return None
    # Where the names leave a choice, the axis nearest the usual end is taken.
    positions = list(range(len(variable.shape)))[:: -1 if wanted.samples_at else 1]
    named = [k for k in positions if variable.dimensions[k].lower() in _SAMPLE_AXES]
    named = named if time is None else [time, *named]
    grid = {axis.name for axis in (wanted.layout and wanted.layout.axes) or ()}
    placed = [k for k, axis in axes.items() if axis.direction or axis.name in {"state", *grid}]
    free = [k for k in positions if k not in placed]
    choices = [
        *sorted(named, key=lambda k: k not in axes),
        *sorted(free, key=lambda k: k not in axes),
    ]
    choices += [] if grid else positions[:1]

    def leaves_a_state(choice: int) -> bool:
        size = math.prod(variable.shape) // variable.shape[choice]
        return size in (wanted.size, wanted.whole.size)

    # An axis without a known name counts the samples only in its usual place, or beside a grid.
    sure = [k for k in choices if k in named or k == positions[0] or placed]
    return next(filter(leaves_a_state, sure[:1] if time in axes else sure), next(iter(sure), None))
