"""Reading states from users' files onto a model's grid."""

from collections.abc import Callable

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.inputs.arrays import read_wanted
from daenkit.inputs.axes import Layout
from daenkit.inputs.wanted import Shape, Wanted
from daenkit.models.geometry import Geometry
from daenkit.models.model import Model, variables_of


def read_state(source: str, key: str, model: Model) -> Array:
    return on_grid(model, (0,), lambda wanted: read_wanted(source, key, wanted))


def read_states(source: str, key: str, model: Model, usual: str = "") -> Array:
    """Rows of states. Without a variable's name in `source`, the one called `usual` is taken."""
    return on_grid(model, (None, 0), lambda wanted: read_wanted(source, key, wanted, usual))


def on_grid(model: Model, shape: Shape, read: Callable[[Wanted], Array]) -> Array:
    """What `read` gives for an array of `shape`, in which 0 stands for the model's state.

    Land that is part of the state and missing in the file is given the value 0.
    """
    grid = model.grid

    def wanted(size: int, valid: Array | None) -> Wanted:
        sized = tuple(size if length == 0 else None for length in shape)
        return Wanted(sized, grid.shape, layout=_layout(model, valid))

    valid = grid.geometry.valid if grid.geometry else None
    if grid.land is None:
        return read(wanted(grid.state_size, valid))
    try:
        return read(wanted(grid.state_size, None))
    except InputError:
        at_sea = read(wanted(int(np.sum(~grid.land)), valid))
    axis = shape.index(0)
    whole = np.zeros([grid.state_size if k == axis else n for k, n in enumerate(at_sea.shape)])
    np.moveaxis(whole, axis, 0)[~grid.land] = np.moveaxis(at_sea, axis, 0)
    return whole


def _layout(model: Model, valid: Array | None) -> Layout | None:
    grid, variables = model.grid, variables_of(model)
    are_layers = variables.declared and all(v.size == grid.points for v in variables)
    are_numbers = len(variables) == grid.state_size > 1
    names = tuple(variables.names) if are_numbers or (are_layers and grid.spatial) else ()
    if (geometry := grid.geometry) is None:
        return Layout(variables=names) if names else None
    return layout_of(geometry, valid, names)


def layout_of(
    geometry: Geometry, valid: Array | None = None, names: tuple[str, ...] = ()
) -> Layout:
    places = (
        {} if geometry.places is None else dict(zip(geometry.names, geometry.places, strict=True))
    )
    return Layout(geometry.axes, valid, names, places.get("lat"), places.get("lon"))
