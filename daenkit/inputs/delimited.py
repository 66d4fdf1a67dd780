"""The rows and cells of CSV and its relatives."""

import csv
import itertools
import re
from collections.abc import Iterator

from daenkit.base.errors import InputError

LONGEST_PREAMBLE = 1000
"""Lines of titles and comments that may come before the data."""

# A spreadsheet's #N/A and #DIV/0! are cells.
_COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//|!)")
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\])$")


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def plain_name(name: str) -> str:
    """A column's name without its case, spaces, quotes and unit."""
    return _UNIT.sub("", name.strip(" \t'\"\u201c\u201d").lower())


def has_unit(name: str) -> bool:
    return bool(_UNIT.search(name.strip()))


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
