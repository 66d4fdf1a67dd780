"""A result as an xarray Dataset, with its states on their grid and its cycles at their dates."""

from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
import xarray

from daenkit.inputs.attributes import Attributes
from daenkit.inputs.observations import axis_names
from daenkit.models.geometry import Geometry
from daenkit.models.grid import Grid
from daenkit.results.format import OBSERVED
from daenkit.results.named import ModelVariable, stand_apart
from daenkit.results.places import (
    DEGREES,
    at_points,
    coordinate_at,
    coordinate_units,
    point_numbers,
)

if TYPE_CHECKING:
    from daenkit.results.reader import Result

Variables = dict[str, xarray.Variable]


def dataset_of(file: h5py.File, result: "Result") -> xarray.Dataset:
    stored = {name: _read(file, name) for name in sorted(result.variables | result.labels)}
    grid, named = result.grid, result.model_variables
    builder = _Builder(stored, grid)
    states = {name: whole for name, whole in stored.items() if "state" in whole.dims}
    for name, whole in states.items():
        builder.add_state(name, whole, named)
    if geometry := grid.geometry:
        builder.add_places(geometry)
    if stand_apart(named) or (named and geometry):
        builder.coordinates["variable_units"] = "variable", [v.units for v in named]
        for variable in named:
            builder.add_variable(variable, states)
    data = xarray.Dataset(builder.variables, attrs=dict(Attributes(file.attrs)))
    data = data.assign_coords(builder.coordinates | {"cycle": np.arange(data.sizes["cycle"])})
    data = data.set_coords("time")
    if clock := result.clock:
        data = data.assign_coords(date=("cycle", clock.dates(data["time"].values)))
        data = data.set_xindex("date")
    return data.set_xindex("time")


def _read(file: h5py.File, name: str) -> xarray.Variable:
    stored = file[name]
    values = np.asarray((stored.asstr() if stored.dtype.kind == "O" else stored)[()])
    dims = [axis[0].name[1:] if len(axis) else name for axis in stored.dims]
    return xarray.Variable(dims, values, {"long_name": Attributes(stored.attrs)["long_name"]})


class _Builder:
    """Gathers the variables and coordinates, each under a name of its own."""

    def __init__(self, stored: Variables, grid: Grid) -> None:
        self.variables, self.grid = dict(stored), grid
        self.coordinates: dict[str, Any] = {}
        dims = {str(dim) for variable in stored.values() for dim in variable.dims}
        self._taken = {*stored, *dims, "date", "variable_units"} - {"point"}
        self._numbers = point_numbers(grid)
        self._layers = {"layer": grid.layers} if grid.spatial and grid.layers > 1 else {}
        self.coordinates |= {self._free(name): np.arange(n) for name, n in self._layers.items()}
        self._axes = self._add_axes()

    def _free(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _add_axes(self) -> dict[str, int]:
        """Name the axes of one layer, and give them their coordinates."""
        grid, count = self.grid, len(self.grid.shape)
        if not grid.spatial:
            self.coordinates["state"] = np.arange(grid.field_size)
            return {"state": grid.field_size}
        usual = axis_names(count) if count <= 3 else [f"x{n}" for n in range(count)]
        axes = {}
        for k, length in enumerate(grid.shape):
            axis = grid.geometry.axes[k] if grid.geometry else None
            name = self._free(axis.name if axis else usual[k])
            if axis and not axis.numbered:
                values, units = axis.values, DEGREES.get(axis.kind, axis.units)
            else:
                values, units = np.arange(length), "grid points"
            self.coordinates[name] = name, values, _with_units({}, units)
            axes[name] = length
        return axes

    def add_state(
        self, name: str, whole: xarray.Variable, named: tuple[ModelVariable, ...]
    ) -> None:
        size = self.grid.field_size
        field, extras = (whole.isel(state=part) for part in (slice(size), slice(size, None)))
        units = {variable.units for variable in named if variable.start < size}
        about = _in_units(whole.attrs, name, units.pop() if len(units) == 1 else "")
        self.variables[name] = self._on_grid(field, self._layers, about)
        if extras.size:
            axes = {"extra": self.grid.extras}
            self.variables[f"{name}_extra"] = _reshaped(extras, axes, whole.attrs)
            self._taken |= {"extra", f"{name}_extra"}

    def add_variable(self, variable: ModelVariable, states: Variables) -> None:
        """Its part of each of `states`, such as `truth_h`."""
        layers = variable.layers_on(self.grid)
        axis, length = ("layer", layers) if layers else ("index", variable.size)
        axes = {self._free(f"{variable.name}_{axis}"): length} if length > 1 else {}
        for name, whole in states.items():
            part = whole.isel(state=slice(variable.start, variable.start + variable.size))
            about = {"long_name": f"{variable.name}: {whole.attrs['long_name']}"}
            self.variables[self._free(f"{name}_{variable.name}")] = (
                self._on_grid if layers else _reshaped
            )(part, axes, _in_units(about, name, variable.units))

    def add_places(self, geometry: Geometry) -> None:
        """The land, the coordinates that the axes do not give, and those of the observations."""
        for name in self.variables.keys() & {"point_is_sea", "point_place"}:
            stored = self.variables[name]
            self.variables[name] = _reshaped(stored, self._axes, stored.attrs, "point")
        for k, name in enumerate(geometry.names):
            about = _with_units({}, coordinate_units(geometry, name))
            places = self.variables["point_place"].values[k]
            self.coordinates[self._free(name)] = list(self._axes), places, about
        for kind in (kind for kind in OBSERVED if f"{kind}_position" in self.variables):
            positions = self.variables[f"{kind}_position"]
            for name in geometry.coordinate_names:
                self.variables[self._free(f"{kind}_{name}")] = xarray.Variable(
                    positions.dims[:-1],
                    coordinate_at(geometry, name, positions.values),
                    _with_units({}, coordinate_units(geometry, name)),
                )

    def _on_grid(
        self, field: xarray.Variable, layers: dict[str, int], about: dict[str, str]
    ) -> xarray.Variable:
        if self.grid.geometry and self.grid.geometry.valid is not None:
            starts = np.arange(0, field.sizes["state"], self.grid.points)[:, None]
            numbers = np.where(self._numbers.ravel() < 0, -1, starts + self._numbers.ravel())
            values = at_points(field.values, numbers.ravel(), field.dims.index("state"))
            field = xarray.Variable(field.dims, values)
        return _reshaped(field, layers | self._axes, about)


def _reshaped(
    flat: xarray.Variable, axes: dict[str, int], about: dict[str, str], dim: str = "state"
) -> xarray.Variable:
    """`flat` with `axes` in place of `dim`."""
    at = flat.dims.index(dim)
    shape = (*flat.shape[:at], *axes.values(), *flat.shape[at + 1 :])
    dims = (*flat.dims[:at], *axes, *flat.dims[at + 1 :])
    return xarray.Variable(dims, flat.values.reshape(shape), about)


def _in_units(about: dict[str, str], state: str, units: str) -> dict[str, str]:
    if units and state.endswith("_variance"):
        units = f"{units}^2" if units.isalpha() else f"({units})^2"
    return _with_units(about, units)


def _with_units(about: dict[str, str], units: str) -> dict[str, str]:
    return about | {"units": units} if units else about
