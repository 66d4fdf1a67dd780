"""The files in which a program gets a state and gives one back."""

import contextlib
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.base.errors import InputError
from daenkit.inputs.cells import number_in
from daenkit.inputs.text import read_text
from daenkit.models.grid import Grid


@dataclass(eq=False)
class Format(ABC):
    grid: Grid

    @abstractmethod
    def write(self, state: Vector, path: Path) -> None:
        """With every digit that the file can hold."""

    @abstractmethod
    def _numbers(self, path: Path) -> Vector: ...

    def _rounded(self, state: Vector) -> Vector:
        """What is left of `state` in its file."""
        return state

    def is_copy(self, output: Vector, state: Vector) -> bool:
        """False for a uniform state, such as zero, which is at rest in many models."""
        sea = slice(None) if self.grid.land is None else ~self.grid.land
        return bool(np.ptp(output[sea]) > 0) and np.array_equal(
            output[sea], self._rounded(state)[sea]
        )

    def review(self, output: Path) -> None:
        """Warn of whatever else in the `output` of a launch that went well deserves it."""
        return

    def read(self, path: Path) -> Vector:
        """Raises InputError unless the file holds one whole, finite state."""
        state, size = self._numbers(path), self.grid.state_size
        if len(state) != size:
            raise InputError(
                f"{path.name} holds {len(state)} numbers, and the state has {size}. Write the "
                "last state and nothing else, or mend model.size."
            )
        if (land := self.grid.land) is not None:
            state = np.where(land & ~np.isfinite(state), 0.0, state)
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
        grid, shape = self.grid, squeezed(array.shape)
        is_laid_out = len(shape) < 2 or shape == squeezed((grid.layers, *grid.shape))
        if array.dtype.kind not in "fiu" or not is_laid_out:
            raise InputError(
                f"{path.name} holds {array.dtype} of shape {array.shape}. Save real numbers of "
                f"shape ({grid.state_size},)."
            )
        return array.astype(float).ravel()


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)
