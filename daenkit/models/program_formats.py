"""The files in which a program gets a state and gives one back."""

import contextlib
import math
import re
import shutil
import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import InputError, did_you_mean
from daenkit.inputs.cells import number_in
from daenkit.inputs.containers import open_container
from daenkit.inputs.text import read_text
from daenkit.models.grid import Grid
from daenkit.models.variables import Variables

_netcdf_library = threading.Lock()
"""It may not be called from two threads at once."""


@dataclass(eq=False)
class Format(ABC):
    grid: Grid

    @abstractmethod
    def write(self, state: Vector, path: Path) -> None:
        """With every digit that the file can hold."""

    @abstractmethod
    def _numbers(self, path: Path) -> Vector: ...

    def as_written(self, state: Vector) -> Vector:
        """What `read` would find in the file of `state`."""
        return state

    def read(self, path: Path) -> Vector:
        """Raises InputError unless the file holds one whole, finite state."""
        state, size = self._numbers(path), self.grid.state_size
        if len(state) != size:
            raise InputError(
                f"{path.name} holds {len(state)} numbers, and the state has {size}. Write the "
                "last state and nothing else, or mend model.size."
            )
        for index in np.flatnonzero(~np.isfinite(state))[:1]:
            raise InputError(
                f"{path.name} has {state[index]} at index {index}. If the model is unstable, "
                "lower model.dt, or bound the state in model.variables."
            )
        return state


class Text(Format):
    """Written one number a line, and read with any number on a line."""

    def write(self, state: Vector, path: Path) -> None:
        path.write_text("\n".join(map(repr, state.tolist())) + "\n")

    def _numbers(self, path: Path) -> Vector:
        text = read_text(path)
        if "_" not in text:  # Python reads 1_0 as 10.
            with contextlib.suppress(ValueError):
                return np.array(list(map(float, text.split())))
        values: list[float] = []
        for number, line in enumerate(text.split("\n"), start=1):
            for cell in re.findall(r"[^\s,;]+", line.partition("#")[0]):
                values += self._values(cell, f"{path.name}, line {number}")
        return np.array(values)

    def _values(self, cell: str, place: str) -> list[float]:
        """Fortran may write 3*0.5 for three numbers, and leave no space before a minus sign."""
        count, star, repeated = cell.partition("*")
        is_repeat = bool(star) and count.isdecimal() and len(count) < 10
        parts = [repeated] if is_repeat else [cell]
        if cell.count(".") > 1:
            parts = re.split(r"(?<=\d)(?=[-+]\d*\.)", cell)
        values = [number_in(part) if part.count("'") == 0 and part else None for part in parts]
        if None not in values:
            times = min(int(count), self.grid.state_size + 1) if is_repeat else 1
            return [value for value in values if value is not None] * times
        if "**" in cell:
            raise InputError(
                f"{place} has asterisks, where a number did not fit its Fortran format. Write it "
                "with (es25.17e3)."
            )
        raise InputError(
            f"{place}: {cell[:40]!r} is not a number. Write numbers alone, with spaces or lines "
            "between them, and start any other line with #."
        )


class Npy(Format):
    def write(self, state: Vector, path: Path) -> None:
        with open(path, "wb") as file:
            np.save(file, state)

    def _numbers(self, path: Path) -> Vector:
        try:
            with open(path, "rb") as file:
                array = np.lib.format.read_array(file, allow_pickle=False)
        except (ValueError, EOFError, SyntaxError) as error:
            reason = str(error).partition(". ")[0].rstrip(".")
            raise InputError(f"{path.name} is no whole .npy file: {reason}.") from None
        grid, shape = self.grid, _squeezed(array.shape)
        is_laid_out = len(shape) < 2 or shape == _squeezed((grid.layers, *grid.shape))
        if array.dtype.kind not in "fiu" or not is_laid_out:
            raise InputError(
                f"{path.name} holds {array.dtype} of shape {array.shape}. Save real numbers of "
                f"shape ({grid.state_size},)."
            )
        return array.astype(float).ravel()


@dataclass(eq=False)
class NetCDF(Format):
    """A copy of the template, with each variable of the state filled in but for masked cells."""

    template: str
    variables: Variables

    def check(self) -> None:
        for variable in self.variables:
            name, (values, _) = variable.name, self._blank[variable.name]
            count, shape = np.isfinite(values).sum(), _squeezed(values.shape)
            if count != variable.size:
                masked = f" beside {values.size - count} masked cells" * int(count < values.size)
                raise InputError(
                    f"model.template: {name} has {count} values{masked}, and the state has "
                    f"{variable.size} for it. Mend model.shape, or give its size, as in "
                    f"'model.variables={{{name}:{{size:{count}}}}}'."
                )
            is_field = self.grid.spatial and values.size == math.prod(self.grid.shape)
            if is_field and len(self.grid.shape) > 1 and shape != _squeezed(self.grid.shape):
                raise InputError(
                    f"model.template: {name} has the shape {values.shape}, and model.shape is "
                    f"{list(self.grid.shape)}. Give the axes in the template's order."
                )
        _ = self._types

    def write(self, state: Vector, path: Path) -> None:
        import netCDF4

        shutil.copyfile(self.template, path)
        blank, parts = self._blank, np.split(state, self.variables.edges[1:-1])
        with _netcdf_library, netCDF4.Dataset(path, "r+") as file:
            file.set_auto_maskandscale(False)
            for name, part in zip(self.variables.names, parts, strict=True):
                values = np.array(file[name][...])
                values[np.isfinite(blank[name][0])] = part
                file[name][...] = values

    def as_written(self, state: Vector) -> Vector:
        parts = zip(np.split(state, self.variables.edges[1:-1]), self._types, strict=True)
        return np.concatenate([part.astype(kind).astype(float) for part, kind in parts])

    def _numbers(self, path: Path) -> Vector:
        parts, blank = [], self._blank
        for name, (values, axes) in self._fields(str(path)).items():
            usual, usual_axes = blank[name]
            if values.shape[1:] == usual.shape[1:] and usual.shape[:1] == (1,):
                values = values[-1:]  # The program added records to the one that it was given.
            is_turned = axes != usual_axes and sorted(axes) == sorted(usual_axes)
            if _squeezed(values.shape) != _squeezed(usual.shape) or is_turned:
                raise InputError(
                    f"{path.name} has {name}({', '.join(axes)}) of shape {values.shape}. Write "
                    f"it as the template's {name}({', '.join(usual_axes)}) of shape {usual.shape}."
                )
            parts.append(values.reshape(usual.shape)[np.isfinite(usual)])
        return np.concatenate(parts)

    @cached_property
    def _blank(self) -> dict[str, tuple[Array, tuple[str, ...]]]:
        try:
            fields = self._fields(self.template)
        except InputError as error:
            raise InputError(f"model.template: {error}") from None
        # A variable that was defined and never written has no mask.
        return {
            name: (np.zeros(values.shape) if np.isnan(values).all() else values, axes)
            for name, (values, axes) in fields.items()
        }

    @cached_property
    def _types(self) -> list[np.dtype]:
        import netCDF4

        with _netcdf_library, netCDF4.Dataset(self.template) as file:
            for name in self.variables.names:
                is_packed = {"scale_factor", "add_offset"} & set(file[name].ncattrs())
                if file[name].dtype.kind != "f" or is_packed:
                    raise InputError(
                        f"model.template: {name} is packed or holds integers, which would cut the "
                        "analysis off. Store it as plain floats, best as doubles."
                    )
            return [file[name].dtype for name in self.variables.names]

    def _fields(self, path: str) -> dict[str, tuple[Array, tuple[str, ...]]]:
        """The values of each variable, with NaN where they are masked, and its axes."""
        with _netcdf_library, open_container(path, "") as container:
            found = container.variables if container else {}
            if not any(variable.dimensions for variable in found.values()):
                raise InputError(f"{path} is no NetCDF file with arrays. Check model.format.")
            if not self.variables.declared:
                raise InputError(
                    f"model.variables must name those of {path} that make the state, as in "
                    f"'model.variables=[{list(found)[-1]}]'. It has {', '.join(found)}."
                )
            for name in (name for name in self.variables.names if name not in found):
                hint = did_you_mean(name, found) or f" It has {', '.join(found)}."
                raise InputError(f"{path} has no variable {name}.{hint}")
            return {n: (found[n].numbers(), found[n].dimensions) for n in self.variables.names}


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)
