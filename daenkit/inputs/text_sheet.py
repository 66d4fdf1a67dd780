"""Finding the header and the rows of a table among lines of text."""

import collections
import itertools
import logging
import re
from collections.abc import Collection, Iterator

from daenkit.base.errors import InputError
from daenkit.inputs.cells import is_numeral, number_in
from daenkit.inputs.dates import looks_like_a_date
from daenkit.inputs.delimited import LONGEST_PREAMBLE, is_comment, plain_name, rows_of, split_line
from daenkit.inputs.sheet import Sheet, is_position, positions_of
from daenkit.inputs.time_columns import YEAR_NAMES
from daenkit.inputs.times import TIME_NAMES

log = logging.getLogger(__name__)

STANDARD_COLUMNS = "time, value, and index or x"

_DELIMITERS = "\t;|, "
"""Those that cells seldom hold come first."""
_MOST_UNIT_ROWS = 3
_ROWS_SAMPLED = 40


def is_standard(names: set[str]) -> bool:
    """Whether columns of these names can be read without any key."""
    return "value" in names and bool(names & {"index", "x"}) and not names.isdisjoint(TIME_NAMES)


def text_sheet(
    path: str,
    lines: list[str],
    wanted: Collection[str],
    delimiters: str = _DELIMITERS,
    noun: str = "line",
) -> Sheet:
    """The table in `lines`. The names in `wanted` help to tell its header from titles.

    A table may lack a header if all that is wanted of it is named by position.
    """
    start, delimiter, header = _standard_header(lines, delimiters) or _header_by_shape(
        path, lines, wanted, delimiters
    )
    first = start + 1
    for number, cells in itertools.islice(_filled(path, lines, first, delimiter), _MOST_UNIT_ROWS):
        if any(map(_is_datum, cells)) or all(number_in(cell) is not None for cell in cells):
            break
        log.info("%s: %s %d is taken for a part of the header.", path, noun, number)
        first = number

    def rows(needed: int) -> Iterator[tuple[int, list[str]]]:
        return _full_rows(path, lines, first, delimiter, header, needed, noun)

    return Sheet(path, header, rows, f"{path}, {noun} {start + 1}", delimiter, noun)


def _is_datum(cell: str) -> bool:
    return is_numeral(cell) or looks_like_a_date(cell)


def _standard_header(lines: list[str], delimiters: str) -> tuple[int, str, list[str]] | None:
    """The last line before the data that has the standard names: a title may have them too."""
    found, width = None, 0
    for number, line in enumerate(lines[:LONGEST_PREAMBLE]):
        splits = {delimiter: split_line(line, delimiter) for delimiter in delimiters}
        fitting = [d for d, cells in splits.items() if is_standard(set(map(plain_name, cells)))]
        if fitting:
            found = number, fitting[0], splits[fitting[0]]
            # Between spaces, any title with a number in it would pass for a short row.
            width = len(splits[" "]) if fitting[0] == " " else 0
        elif not is_comment(line):
            if found and len(row := splits[found[1]]) >= width and any(map(is_numeral, row)):
                break
            if any(len(cells) > 2 and all(map(is_numeral, cells)) for cells in splits.values()):
                break
    return found


def _header_by_shape(
    path: str, lines: list[str], wanted: Collection[str], delimiters: str
) -> tuple[int, str, list[str]]:
    """The header that fits the rows below it. Without one, the line before them and no names."""
    top = lines[: LONGEST_PREAMBLE + _ROWS_SAMPLED]
    content = [line for line in top if line.strip(" \t,;|") and not is_comment(line)]
    names = [name for name in wanted if not is_position(name)]
    bare = None
    for delimiter, body in _bodies(content[-_ROWS_SAMPLED:], delimiters):
        width = len(body[0])
        with_data = [
            k for k in range(width) if 2 * sum(_is_datum(row[k]) for row in body) >= len(body)
        ]
        above: dict[int, list[str]] = {}
        for number, line in enumerate(top):
            cells = split_line(line, delimiter)
            if len(cells) == width or (delimiter != " " and len(cells) > max(with_data, default=1)):
                if with_data and not is_comment(line) and _is_datum(cells[with_data[0]]):
                    break
                above[number] = cells
        start = _best_header(top, above, names, with_data)
        if start is not None:
            return start, delimiter, above[start]
        if with_data and not bare:
            rows = (k for k, cells in above.items() if not is_comment(top[k]) and _is_row(cells))
            bare = next(rows, number) - 1, delimiter, [""] * width
    if bare and wanted and not names:
        log.info("%s has no header, and its rows start on line %d.", path, bare[0] + 2)
        return bare
    first = next((line.strip() for line in lines if line.strip()), None)
    if first is None:
        raise InputError(f"{path} is empty. Give it a header, and rows below it.")
    raise InputError(
        f"{path} has no header with the columns {', '.join(names) or STANDARD_COLUMNS}. It starts "
        f"with {first[:60]!r}. Add a header with a name for each column, or count the columns, as "
        "in FILE:column_2 obs.columns.time=column_1."
    )


def _is_row(cells: list[str]) -> bool:
    return any(map(_is_datum, cells))


def _bodies(lines: list[str], delimiters: str) -> Iterator[tuple[str, list[list[str]]]]:
    """Each delimiter that splits most rows, with the rows of the commonest width."""
    lone = None
    for delimiter in delimiters:
        rows = [split_line(line, delimiter) for line in lines]
        rows = [row for row in rows if _is_row(row)] or rows
        for width, _ in collections.Counter(map(len, reversed(rows))).most_common(1):
            body = [row for row in rows if len(row) == width]
            if width > 1:
                yield delimiter, body
            elif width and not lone:
                lone = delimiter, body
    if lone and all(_is_row(row) for row in lone[1]):
        yield lone


def _best_header(
    lines: list[str], above: dict[int, list[str]], names: list[str], with_data: list[int]
) -> int | None:
    """Of the lines above the rows, the one that is most like their header."""
    ranks = {}
    for number, cells in above.items():
        hits = sum(bool(positions_of(name, cells)) for name in names)
        has_time = any(
            name in TIME_NAMES or re.fullmatch(YEAR_NAMES, name) for name in map(plain_name, cells)
        )
        data = [cells[k].strip() for k in with_data] or cells
        has_words = any(number_in(cell) is None and not _is_datum(cell) for cell in data)
        is_full = all(data[1:]) and bool(data[-1])
        if hits or (has_words and is_full) or (has_time and len(cells) > 1):
            is_bare = not _is_row(cells)
            ranks[number] = (hits, is_full, has_time, not is_comment(lines[number]), is_bare)
    if not ranks:
        return None
    best = max(ranks, key=lambda number: (ranks[number], number))
    # Units stand right below the names.
    return best - 1 if ranks.get(best - 1) == ranks[best] and not ranks[best][0] else best


def _filled(
    path: str, lines: list[str], first: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    return (row for row in rows_of(path, lines, first, delimiter) if "".join(row[1]).strip())


def _full_rows(
    path: str,
    lines: list[str],
    first: int,
    delimiter: str,
    header: list[str],
    needed: int,
    noun: str,
) -> Iterator[tuple[int, list[str]]]:
    width = max((k + 1 for k, name in enumerate(header) if name.strip()), default=len(header))
    width = max(width, needed) if needed else len(header)
    # Between spaces an empty cell leaves no trace, and the rest of its row would shift.
    needed = width if delimiter == " " else needed
    for number, cells in _filled(path, lines, first, delimiter):
        if cells == header:
            continue
        if len(cells) < needed or (len(cells) > width and "".join(cells[width:]).strip()):
            way_out = "Give it a cell for each column, or start the line with # to skip it."
            if len(cells) > width and delimiter == ",":
                way_out = "With decimal commas, put semicolons between the columns."
            raise InputError(
                f"{path}, {noun} {number}: the header has {width} columns and this row has "
                f"{len(cells)}. {way_out}"
            )
        yield number, cells
