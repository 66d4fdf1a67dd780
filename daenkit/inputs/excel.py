"""A worksheet of an Excel workbook, as lines of text."""

import contextlib
import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from daenkit.base.errors import InputError
from daenkit.base.machine import require_memory
from daenkit.inputs.cells import is_numeral
from daenkit.inputs.delimited import LONGEST_PREAMBLE
from daenkit.inputs.sheet import positions_of


def is_workbook(path: str) -> bool:
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def worksheet_lines(path: str, part: str, wanted: Sequence[str]) -> tuple[list[str], str]:
    """A line for each row, with tabs between its cells, and the column that `part` names.

    `part` is SHEET, SHEET/COLUMN or, where only one sheet has such a table, COLUMN.
    """
    sheets = _filled_sheets(path, formulas=False)
    if not sheets:
        raise InputError(f"{path} has no cells that are filled. Check the path.")
    title, _, column = part.partition("/")
    if title not in sheets or (not column and _fitting(sheets, [part]) == [title]):
        titles = _fitting(sheets, [part, *wanted] if part else wanted) or _fitting(sheets, [])
        title, column = (titles or list(sheets))[0], part
        if len(titles) > 1:
            raise InputError(
                f"{path} has the sheets {', '.join(titles)}. Name one before the column, as in "
                f"FILE:{title}/{part or 'NAME'}."
            )
    if any(None in row for row in sheets[title]):
        _require_computed(path, title, sheets[title])
    width = max(map(len, sheets[title]))
    return [_line([*row, *[None] * (width - len(row))]) for row in sheets[title]], column


def _fitting(sheets: dict[str, list[tuple[Any, ...]]], names: Sequence[str]) -> list[str]:
    """The sheets that hold numbers, and have a row with all of `names`."""
    titles = []
    for title, rows in sheets.items():
        top = [list(map(_text, row)) for row in rows[:LONGEST_PREAMBLE]]
        has_numbers = any(is_numeral(cell) for row in top for cell in row)
        if has_numbers and any(all(positions_of(name, row) for name in names) for row in top):
            titles.append(title)
    return titles


def _filled_sheets(path: str, formulas: bool) -> dict[str, list[tuple[Any, ...]]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    require_memory(size, f"reading {path}", "Save it as CSV.")
    sheets = {}
    # openpyxl warns of styles that it does not know, and lets any error of its parsers through.
    with warnings.catch_warnings(action="ignore"), open(path, "rb") as file:
        try:
            for sheet in openpyxl.load_workbook(file, True, data_only=not formulas).worksheets:
                sheet.reset_dimensions()  # Some programs state a wrong size.
                sheets[sheet.title] = list(map(tuple, sheet.iter_rows(values_only=True)))
        except Exception as error:
            raise InputError(f"{path} is damaged or cut short ({error}). Save it again.") from None
    return {t: rows for t, rows in sheets.items() if any(set(row) - {None} for row in rows)}


def _require_computed(path: str, title: str, rows: list[tuple[Any, ...]]) -> None:
    """A program that writes formulas leaves their values out, and they would pass for gaps."""
    results = [
        (number, value)
        for number, pair in enumerate(zip(rows, _filled_sheets(path, True)[title], strict=True), 1)
        for value, cell in zip(*pair, strict=True)
        if isinstance(cell, str) and cell.startswith("=")
    ]
    if results and all(value is None for _, value in results):
        raise InputError(
            f"{path}, row {results[0][0]}: a formula has no value yet. Open the workbook in a "
            "spreadsheet program and save it."
        )


def _line(cells: list[Any]) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter="\t", lineterminator="").writerow(map(_text, cells))
    return line.getvalue()


def _text(cell: Any) -> str:
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat().removesuffix("T00:00:00")
    return "" if cell is None else " ".join(str(cell).split())
