"""A program's NetCDF restart file: a copy of a template, with the state's variables filled in."""

import logging
import math
import shutil
import threading
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import InputError, did_you_mean
from daenkit.inputs.arrangement import arrangement_of
from daenkit.inputs.containers import open_container
from daenkit.inputs.wanted import Wanted
from daenkit.models.program_formats import Format, squeezed
from daenkit.models.state_files import layout_of
from daenkit.models.variables import Variables

log = logging.getLogger(__name__)

_library = threading.RLock()
"""netCDF4 may not be called from two threads at once."""


class _Field(NamedTuple):
    values: Array
    """NaN where they are masked."""
    axes: tuple[str, ...]

    def __str__(self) -> str:
        return f"({', '.join(self.axes)}) of shape {self.values.shape}"


@dataclass(eq=False)
class NetCDF(Format):
    """Cells that the template masks stay so. They are no part of the state, or they are land."""

    template: str
    variables: Variables
    _looks_for_others = True

    def check(self) -> None:
        grid, blank = self.grid, self._blank
        valid = grid.geometry.valid if grid.geometry else None
        for variable in self.variables:
            name, values = variable.name, blank[variable.name].values
            is_field = grid.spatial and values.size == math.prod(grid.shape)
            is_turned = len(grid.shape) > 1 and squeezed(values.shape) != squeezed(grid.shape)
            if is_field and is_turned and not grid.geometry:
                raise InputError(
                    f"model.template: {name} has the shape {values.shape}, and the model's grid "
                    f"has {list(grid.shape)}. Give the axes in the template's order."
                )
            has_value = np.isfinite(values).take(self._orders[name])
            is_masked = is_field and not has_value.all()
            if is_masked and valid is not None and (has_value != valid.ravel()).any():
                raise InputError(
                    f"model.template: {name} is not masked where model.grid has land. Give both "
                    f"the same mask, as model.grid={self.template}:{name} does."
                )
            if (count := len(self._cells[name])) != variable.size:
                masked = f" beside {values.size - count} masked cells" * int(count < values.size)
                raise InputError(
                    f"model.template: {name} has {count} values{masked}, and the state has "
                    f"{variable.size} for it. Give model.grid={self.template}:{name}, or its "
                    f"size, as in 'model.variables={{{name}:{{size:{count}}}}}'."
                )
        _ = self._types

    def write(self, state: Vector, path: Path) -> None:
        import netCDF4

        shutil.copyfile(self.template, path)
        with _library, netCDF4.Dataset(path, "r+") as file:
            file.set_auto_maskandscale(False)
            for name, part in zip(self.variables.names, self._parts(state), strict=True):
                values, cells = np.array(file[name][...]), self._cells[name]
                has_value = np.isfinite(self._blank[name].values).take(cells)
                values.put(cells[has_value], part[has_value])
                file[name][...] = values

    def _parts(self, state: Vector) -> list[Vector]:
        return np.split(state, self.variables.edges[1:-1])

    def _rounded(self, state: Vector) -> Vector:
        parts = zip(self._parts(state), self._types, strict=True)
        return np.concatenate([part.astype(kind).astype(float) for part, kind in parts])

    def _numbers(self, path: Path) -> Vector:
        parts = []
        for name, field in self._fields(str(path)).items():
            values, usual = field.values, self._blank[name]
            shape = usual.values.shape
            if values.shape[1:] == shape[1:] and shape[:1] == (1,):
                values = values[-1:]  # The program added records to the one that it was given.
            is_turned = field.axes != usual.axes and sorted(field.axes) == sorted(usual.axes)
            if squeezed(values.shape) != squeezed(shape) or is_turned:
                raise InputError(
                    f"{path.name} has {name}{field}. Write it as the template's {name}{usual}."
                )
            parts.append(values.take(self._cells[name]))
        return np.concatenate(parts)

    def review(self, output: Path) -> None:
        """A field that evolves outside the state, as a leapfrog's older level does, is lost."""
        with _library:
            if not self._looks_for_others:
                return
            self._looks_for_others = False
            before, after = (self._others(path) for path in (self.template, str(output)))
        both = [name for name in before if name in after]
        if lost := [n for n in both if not np.array_equal(before[n], after[n], equal_nan=True)]:
            log.warning(
                "the program also changes %s, which each launch gets afresh from model.template. "
                "Add to model.variables whatever the next step depends on.",
                ", ".join(lost),
            )

    def _others(self, path: str) -> dict[str, Array]:
        """The arrays that are no part of the state, and neither an axis nor a clock."""
        with open_container(path, "") as container:
            return {
                name: variable.numbers()
                for name, variable in (container.variables if container else {}).items()
                if name not in (*self.variables.names, *variable.dimensions)
                and math.prod(variable.shape) > 2
                and not variable.is_text
            }

    @cached_property
    def _cells(self) -> dict[str, Array]:
        """The flat indices of the cells of each variable that the state holds, in its order."""
        grid, cells = self.grid, {}
        for variable in self.variables:
            order = self._orders[variable.name]
            is_held = np.isfinite(self._blank[variable.name].values).take(order)
            if grid.geometry and grid.geometry.valid is not None and variable.size == grid.points:
                held = grid.geometry.valid.ravel() | (not grid.geometry.packed)
                is_held = held if held.size == order.size else is_held
            cells[variable.name] = order[is_held]
        return cells

    @cached_property
    def _orders(self) -> dict[str, Array]:
        """All flat indices of each variable, in the order of the grid's points."""
        orders = {name: np.arange(field.values.size) for name, field in self._blank.items()}
        if not self.grid.geometry:
            return orders
        size = math.prod(self.grid.shape)
        wanted = Wanted((size,), self.grid.shape, layout=layout_of(self.grid.geometry))
        found, misfits = {}, []
        with _library, open_container(self.template, "") as file:
            for name in (name for name in orders if file and len(orders[name]) == size):
                assert file is not None
                stored = file.variables[name]
                beside = {k: v for k, v in file.beside(name).items() if v is not stored}
                try:
                    arrange = arrangement_of(stored, beside, wanted)
                    found[name] = arrange(orders[name].reshape(stored.shape)).ravel()
                except InputError as error:
                    misfits.append(error)
        # A staggered variable has points of its own, and can be trusted to run as the others do.
        if misfits and (not found or any((found[k] != orders[k]).any() for k in found)):
            raise InputError(f"model.template: {misfits[0]} Or take model.grid from the template.")
        return orders | found

    @cached_property
    def _blank(self) -> dict[str, _Field]:
        try:
            fields = self._fields(self.template)
        except InputError as error:
            raise InputError(f"model.template: {error}") from None
        # A variable that was defined and never written has no mask.
        return {
            name: _Field(np.zeros(values.shape) if np.isnan(values).all() else values, axes)
            for name, (values, axes) in fields.items()
        }

    @cached_property
    def _types(self) -> list[np.dtype]:
        import netCDF4

        with _library, netCDF4.Dataset(self.template) as file:
            for name in self.variables.names:
                is_packed = {"scale_factor", "add_offset"} & set(file[name].ncattrs())
                if file[name].dtype.kind != "f" or is_packed:
                    raise InputError(
                        f"model.template: {name} is packed or holds integers, which would cut the "
                        "analysis off. Store it as plain floats, best as doubles."
                    )
            return [file[name].dtype for name in self.variables.names]

    def _fields(self, path: str) -> dict[str, _Field]:
        with _library, open_container(path, "") as container:
            found, names = container.variables if container else {}, self.variables.names
            if not any(variable.dimensions for variable in found.values()):
                raise InputError(f"{path} is no NetCDF file with arrays. Check model.format.")
            if not self.variables.declared:
                raise InputError(
                    f"model.variables must name those of {path} that make the state, as in "
                    f"'model.variables=[{list(found)[-1]}]'. It has {', '.join(found)}."
                )
            for name in (name for name in names if name not in found):
                hint = did_you_mean(name, found) or f" It has {', '.join(found)}."
                raise InputError(f"{path} has no variable {name}.{hint}")
            return {name: _Field(found[name].numbers(), found[name].dimensions) for name in names}
