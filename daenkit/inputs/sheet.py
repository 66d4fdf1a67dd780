"""A table of cells under named columns, whatever kind of file it came from."""

import itertools
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import InputError, did_you_mean
from daenkit.inputs.cells import NumberReader, is_numeral
from daenkit.inputs.delimited import plain_name

_BLOCK = 256
"""Rows converted at a time: few enough to stay in the processor's cache."""
_POSITION = re.compile(r"column_([1-9]\d*)")


class Cells(NamedTuple):
    """Some columns of a sheet, by their positions."""

    numbers: dict[int, Vector]
    texts: dict[int, list[str]]
    lines: Array
    """The line of each row, from 1."""


@dataclass(frozen=True, eq=False)
class Sheet:
    path: str
    header: list[str]
    rows: Callable[[int], Iterator[tuple[int, Sequence[str]]]]
    """The line and the cells of each row, which must have at least so many."""
    header_at: str
    """Names the file and the line of the header."""
    delimiter: str = ","
    noun: str = "line"
    """What the rows are called in messages."""
    has_datenums: bool = False
    """Whether times may be MATLAB's days since the year 0."""

    @cached_property
    def names(self) -> list[str]:
        """The columns' names without case, quotes and units."""
        return list(map(plain_name, self.header))

    @cached_property
    def samples(self) -> list[list[str]]:
        """For each column, the cells of the first rows that are not blank."""
        rows = [cells for _, cells in itertools.islice(self.rows(0), _BLOCK)]
        columns = range(len(self.header))
        return [[r[k].strip() for r in rows if k < len(r) and r[k].strip()] for k in columns]

    def find(self, name: str) -> int | None:
        """The position of the column `name`, if there is one."""
        found = positions_of(name, self.header)
        if len(found) > 1:
            raise InputError(
                f"{self.header_at}: two columns are named {name}. Keep one, or choose between "
                f"column_{found[0] + 1} and column_{found[1] + 1}."
            )
        return found[0] if found else None

    def require(self, name: str) -> int:
        if (position := self.find(name)) is None:
            hint = did_you_mean(name, map(str.strip, self.header))
            raise InputError(f"{self.path} has no column {name}.{hint} {self.listing}")
        return position

    def title(self, position: int) -> str:
        return self.header[position].strip() or f"column_{position + 1}"

    def spelling(self, position: int) -> str:
        """A name for a column that can be typed on a command line without quotes."""
        for name in (self.title(position), self.names[position]):
            if re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) and (
                positions_of(name, self.header) == [position]
            ):
                return name
        return f"column_{position + 1}"

    @property
    def listing(self) -> str:
        """A sentence that names the columns."""
        titles = [(self.title(k), self.spelling(k)) for k in range(len(self.header))[:40]]
        names = [title if title == short else f"{short} ({title!r})" for title, short in titles]
        return f"Its columns are {', '.join(names)}{', ...' * (len(self.header) > 40)}."

    def numeric(self) -> list[int]:
        """The columns whose first rows have a number."""
        return [k for k, cells in enumerate(self.samples) if any(map(is_numeral, cells))]

    def read(self, numbers: Collection[int], texts: Collection[int], reader: NumberReader) -> Cells:
        """The columns `numbers` as `reader` converts them, and the columns `texts` as they are."""
        rows = self.rows(1 + max([*numbers, *texts]))
        blocks: dict[int, list[Vector]] = {k: [] for k in numbers}
        words: dict[int, list[str]] = {k: [] for k in texts}
        lines: list[int] = []
        while block := list(itertools.islice(rows, _BLOCK)):
            at, cells = zip(*block, strict=True)
            columns = list(zip(*cells, strict=False))
            lines += at
            for k, column in words.items():
                column += columns[k]
            for k, parts in blocks.items():
                parts.append(reader.read(columns[k], at, self.title(k)))
        if not lines:
            raise InputError(f"{self.header_at}: there are no rows below the header. Add some.")
        values = {k: np.concatenate(parts) for k, parts in blocks.items()}
        return Cells(values, words, np.array(lines))


def positions_of(name: str, header: Iterable[str]) -> list[int]:
    """The columns that `name` may mean: as it is written, in any case, or as `column_3`."""
    cells = [cell.strip() for cell in header]
    exact = [k for k, cell in enumerate(cells) if cell == name]
    loose = [k for k, cell in enumerate(cells) if name.lower() in (cell.lower(), plain_name(cell))]
    # Buoys have both MM and mm. But nothing tells which of value and Value is meant.
    if found := loose if name == "value" else exact or loose:
        return found
    position = _POSITION.fullmatch(name)
    return [int(position[1]) - 1] if position and int(position[1]) <= len(cells) else []


def is_position(name: str) -> bool:
    return bool(_POSITION.fullmatch(name))
