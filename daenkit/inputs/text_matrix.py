"""A block of numbers in a text file, with or without titles, a header and labels of its rows."""

import itertools
import logging
import re
from typing import NamedTuple

import numpy as np

from daenkit.base.arrays import Array, Matrix
from daenkit.base.errors import InputError
from daenkit.inputs.cells import NumberReader, is_numeral, number_in
from daenkit.inputs.delimited import LONGEST_PREAMBLE, is_comment, plain_name, rows_of, split_line
from daenkit.inputs.text import read_text
from daenkit.inputs.times import TIME_NAMES, times_in_cells

log = logging.getLogger(__name__)


class TextMatrix(NamedTuple):
    values: Matrix
    lines: list[int]
    """The line of each row, from 1."""
    times: Array | None
    """The column that the header calls time, if any. It is no part of `values`."""
    counts_columns: bool
    """Whether the first row counts from 0 or 1, as does the header that pandas writes."""
    is_named: bool
    """Whether a line of names, which is no comment, stands above the first row."""
    column_names: list[str]
    row_names: list[str]
    """From the header and from the first column of words. Either may be empty."""


def read_text_matrix(
    path: str, is_vector: bool = False, date_format: str | None = None, has_header: bool = False
) -> TextMatrix:
    """The numbers in `path`, with NaN for those that are missing.

    With `has_header`, the first row of numbers is the header, unless a line of names is.
    """
    lines = read_text(path).split("\n")
    delimiter = ";" if is_vector and _is_comma_column(path, lines) else _delimiter(lines)
    start = _first_row(path, lines, delimiter)
    first = _trimmed(split_line(lines[start], delimiter))
    above = next((line for line in reversed(lines[:start]) if line.strip(" \t,;")), "")
    header = _header(above, delimiter, len(first))
    is_named = bool(header) and not is_comment(above)
    if has_header and not is_named:
        log.info("%s: line %d is taken for the header.", path, start + 1)
        above, lines[start] = lines[start], ""
        delimiter = delimiter if len(first) > 1 or is_vector else _delimiter(lines)
        start = _first_row(path, lines, delimiter)
        first = _trimmed(split_line(lines[start], delimiter))
        header = header or _header(above, delimiter, len(first))
    names = list(map(plain_name, header)) if len(first) > 1 else []
    # Further right than the first column, T is more likely a temperature.
    is_time = [name in TIME_NAMES and (name != "t" or not k) for k, name in enumerate(names)]
    label = is_time.index(True) if any(is_time) else 0
    labelled = {label} if any(is_time) else set()
    labelled |= {0} if names[:1] in ([""], ["index"]) else set()
    numbers, width = NumberReader(path, delimiter), max(len(first), len(header))
    words = [k for k, cell in enumerate(first) if header and number_in(cell) is None]
    remarks = sorted(set(words) - labelled)
    kept = sorted(set(range(width)) - {*words, *labelled})
    needed = 1 + max([label, *kept])
    rows, row_lines, labels, row_names = [], [], [], []
    for number, cells in rows_of(path, lines, start, delimiter):
        if not (filled := len(_trimmed(cells))):
            continue
        if filled > width or len(cells) < needed:
            raise InputError(
                f"{path}, line {number}: this row has {filled} cells, and line {start + 1} has "
                f"{width}. Give each row as many, or start the line with # to skip it."
            )
        for k in remarks:
            # Only a column without any number is one of remarks. This refuses its first cell.
            if k < filled and is_numeral(cells[k]):
                numbers.read([first[k]], [start + 1])
        rows.append(numbers.read([cells[k] for k in kept], [number] * len(kept)))
        row_lines.append(number)
        labels.append(cells[label])
        row_names += ["".join(cells[k : k + 1]) for k in words[:1]]
    times = None
    if any(is_time):
        times = times_in_cells(path, labels, row_lines, numbers, date_format)
    elif labelled:
        _require_rising(path, labels, row_lines)
    numbers.finish()
    counts = _counts(first) or (len(first) > 3 and _counts(["0", *first]))
    headings = [header[k] for k in kept] if header else []
    return TextMatrix(
        np.array(rows), row_lines, times, counts and not header, is_named, headings, row_names
    )


def _content(lines: list[str]) -> list[str]:
    filled = (line for line in lines if line.strip(" \t,;") and not is_comment(line))
    return list(itertools.islice(filled, LONGEST_PREAMBLE))


def _delimiter(lines: list[str]) -> str:
    """That of the first line which it splits into numbers, but for a label; or of the last."""
    marks: list[str] = []
    for line in _content(lines):
        marks = [mark for mark in ";\t|, " if mark in line.strip()]
        for delimiter in marks:
            cells = split_line(line, delimiter)
            # "Run 5" is a title, and "2024-01-01 06:00,5" has a label.
            numerals = cells if delimiter == " " else cells[1:]
            if _trimmed(cells[1:]) and None not in map(number_in, numerals):
                # Tabs that only align may come two at a time.
                return " " if delimiter == "\t" and "\t\t" in line.strip() else delimiter
        if number_in(line.strip(" \t,;")) is not None:
            return ";" if ";" in line else ","
    return marks[0] if marks else ","


def _is_comma_column(path: str, lines: list[str]) -> bool:
    """Whether the file is one column with decimal commas, which has no delimiter to show it."""
    rows = [line.strip() for line in _content(lines)]
    numerals = [row for row in rows if number_in(row) is not None]
    header = rows[: len(rows) - len(numerals)][-1:]
    if len(numerals) < 2 or "," in "".join(header):
        return False
    wholes = [row.partition(",")[0] for row in numerals]
    if wholes == numerals or _counts(wholes) or _counts(["0", *wholes]):
        return False
    log.info("%s is read as one column with decimal commas.", path)
    return True


def _first_row(path: str, lines: list[str], delimiter: str) -> int:
    for start, line in enumerate(lines[:LONGEST_PREAMBLE]):
        cells = [] if is_comment(line) else _trimmed(split_line(line, delimiter))
        if not cells or plain_name(cells[0]) in ("index", *TIME_NAMES):
            continue
        if not cells[0].strip() and _counts(cells[1:]):  # The header that pandas writes.
            continue
        # A row with a slip of the pen is still a row, to be refused rather than taken for a title.
        is_number = [bool(cell.strip()) and number_in(cell) is not None for cell in cells]
        if is_number[0] or 2 * sum(is_number) >= len(cells) + (delimiter == " "):
            return start
    raise InputError(f"{path} holds no rows of numbers. Give a CSV, .npy, HDF5 or NetCDF file.")


def _header(line: str, delimiter: str, width: int) -> list[str]:
    cells = _trimmed(split_line(line, delimiter))
    is_prose = delimiter == " " or is_comment(line)
    return cells if len(cells) == width or (len(cells) > width > 1 and not is_prose) else []


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _counts(cells: list[str]) -> bool:
    return bool(cells) and all(cell.strip() == str(k) for k, cell in enumerate(cells))


def _require_rising(path: str, labels: list[str], lines: list[int]) -> None:
    if all(re.fullmatch(r"\s*\d+\s*", label) for label in labels):
        for row in np.flatnonzero(np.diff(list(map(int, labels))) <= 0)[:1]:
            raise InputError(
                f"{path}, line {lines[row + 1]}: row {labels[row + 1].strip()} follows row "
                f"{labels[row].strip()}. Sort the rows by their first column."
            )
