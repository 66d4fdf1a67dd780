"""The rows and named columns of CSV and its relatives."""

import csv
import itertools
import logging
import re
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array
from daenkit.base.errors import InputError
from daenkit.inputs.cells import NumberReader, is_numeral
from daenkit.inputs.text import read_text
from daenkit.inputs.times import TIME_NAMES, times_in_cells

log = logging.getLogger(__name__)

LONGEST_PREAMBLE = 1000
"""Lines of titles and comments that may come before the data."""

_DELIMITERS = ",;\t| "
_BLOCK = 256
"""Rows converted at a time: few enough to stay in the processor's cache."""
# A spreadsheet's #N/A and #DIV/0! are cells.
_COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//|!)")
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$")


class Columns(NamedTuple):
    values: dict[str, Array]
    lines: Array
    """The line of each row, from 1."""
    others: list[str]
    """The names of the columns that were not read."""


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def plain_name(name: str) -> str:
    """A column's name without its case, spaces, quotes and unit."""
    return _UNIT.sub("", name.strip(" \t'\"\u201c\u201d").lower())


def split_line(line: str, delimiter: str) -> list[str]:
    """The cells of one line, which may be a comment."""
    try:
        return next(
            _reader(iter([_COMMENT.sub("", line, 1) if is_comment(line) else line]), delimiter)
        )
    except csv.Error:
        return []


def _reader(lines: Iterator[str], delimiter: str) -> "csv._reader":  # type: ignore[name-defined]
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def rows_of(
    path: str, lines: list[str], start: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row from `lines[start]` on, but for comments."""
    rest = itertools.islice(lines, start, None)
    # Comment marks and spaces sort before the digits, which spares most lines the pattern.
    reader = _reader(
        ("" if line < "0" and _COMMENT.match(line) else line for line in rest), delimiter
    )
    number = start + 1
    try:
        for cells in reader:
            following = start + reader.line_num + 1
            # A cell may hold line breaks, but one that holds whole rows has a stray quote.
            if following > number + 1 and "".join(cells).count(delimiter) >= len(cells) - 1:
                raise csv.Error
            yield number, cells
            number = following
    except csv.Error:
        raise InputError(
            f"{path}, line {number}: a quote is not closed, or a cell is too long. Mend the line."
        ) from None


def read_columns(
    path: str,
    wanted: Collection[str],
    is_header: Callable[[set[str]], bool],
    expected: str,
    date_format: str | None = None,
) -> Columns:
    """The column `time`, and those of `wanted` that the file has, as numbers.

    `is_header` knows the header by its names, and `expected` describes it.
    """
    lines = read_text(path).split("\n")
    start, delimiter = _find_header(path, lines, is_header, expected)
    header = split_line(lines[start], delimiter)
    places = _places(path, start + 1, header, wanted)
    numbers = NumberReader(path, delimiter)
    rows = _full_rows(path, lines, start, delimiter, header, 1 + max(places.values()))
    blocks: dict[str, list[Array]] = {name: [] for name in places if name != "time"}
    times: list[str] = []
    row_lines: list[int] = []
    while block := list(itertools.islice(rows, _BLOCK)):
        at, cells = zip(*block, strict=True)
        columns = list(zip(*cells, strict=False))
        row_lines += at
        times += columns[places["time"]]
        for name, parts in blocks.items():
            parts.append(numbers.read(columns[places[name]], at, name))
    if not row_lines:
        raise InputError(f"{path} has no rows below its header on line {start + 1}. Add some.")
    values = {name: np.concatenate(parts) for name, parts in blocks.items()}
    values["time"] = times_in_cells(path, times, row_lines, numbers, date_format)
    numbers.finish()
    others = [name.strip() for k, name in enumerate(header) if k not in places.values()]
    return Columns(values, np.array(row_lines), others)


def _find_header(
    path: str, lines: list[str], is_header: Callable[[set[str]], bool], expected: str
) -> tuple[int, str]:
    """The last line before the data that names the columns: a title may name them too."""
    found, width = None, 0
    for number, line in enumerate(lines[:LONGEST_PREAMBLE]):
        splits = {delimiter: split_line(line, delimiter) for delimiter in _DELIMITERS}
        fitting = [d for d, cells in splits.items() if is_header(set(map(plain_name, cells)))]
        if fitting:
            found = number, fitting[0]
            # Between spaces, any title with a number in it would pass for a short row.
            width = len(splits[" "]) if fitting[0] == " " else 0
        elif not is_comment(line):
            if found and len(splits[" "]) >= width and any(map(is_numeral, splits[found[1]])):
                break
            if any(len(cells) > 2 and all(map(is_numeral, cells)) for cells in splits.values()):
                break
    if found:
        return found
    first = next((line.strip() for line in lines if line.strip()), None)
    if first is None:
        raise InputError(f"{path} is empty. It needs {expected}.")
    raise InputError(f"{path} has no header with {expected}. It starts with {first[:60]!r}.")


def _places(path: str, line: int, header: list[str], wanted: Collection[str]) -> dict[str, int]:
    names = list(map(plain_name, header))
    time = next(name for name in TIME_NAMES if name in names)
    places = {}
    for name in (time, *(name for name in wanted if name in names)):
        if names.count(name) > 1:
            raise InputError(f"{path}, line {line}: two columns are named {name}. Keep one.")
        places["time" if name == time else name] = names.index(name)
    if units := [header[k].strip() for k in places.values() if _UNIT.search(header[k].strip())]:
        log.warning("%s: the units in %s are not converted.", path, ", ".join(units))
    return places


def _full_rows(
    path: str, lines: list[str], start: int, delimiter: str, header: list[str], needed: int
) -> Iterator[tuple[int, list[str]]]:
    width = len(header)
    while not header[width - 1].strip():
        width -= 1
    # Between spaces an empty cell leaves no trace, and the rest of its row would shift.
    needed = width if delimiter == " " else needed
    for number, cells in rows_of(path, lines, start + 1, delimiter):
        if cells == header or not "".join(cells).strip():
            continue
        if len(cells) < needed or (len(cells) > width and "".join(cells[width:]).strip()):
            way_out = "Give it a cell for each column, or start the line with # to skip it."
            if len(cells) > width and delimiter == ",":
                way_out = "With decimal commas, put semicolons between the columns."
            raise InputError(
                f"{path}, line {number}: the header has {width} columns and this row has "
                f"{len(cells)}. {way_out}"
            )
        yield number, cells
