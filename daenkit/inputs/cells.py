"""Numbers as spreadsheets, Fortran and people write them."""

import contextlib
import re
from collections.abc import Collection, Sequence

import numpy as np

from daenkit.base.arrays import Vector
from daenkit.base.errors import InputError

MISSING = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "#nv", "<na>", "nan", "-nan", "nat", "null", "none", "nil")
    + ("missing", "-", "--", "\u2013", "\u2014", ".", "?", "\\n")
)
_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[edq]([+-]?\d+))?")
# Fortran leaves the letter out of an exponent of three digits.
_BARE_EXPONENT = re.compile(r"([+-]?\d?\.\d+)([+-]\d{3})")
_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2}[.,]\d{3}\s*")
_GROUPED = re.compile(r"[+-]?\d{1,3}([., '\u2019]\d{3})+([.,]\d+)?")
USUAL_MARKS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, 9999.0, 99999.0, 1e20, -1e30)
"""Numbers that often stand for a gap."""


def number_in(cell: str) -> float | None:
    """The cell's value with either decimal mark; NaN if it is missing, None if it is no number."""
    text = cell.strip().strip("'").lower().replace("\u2212", "-")
    if text in MISSING:
        return np.nan
    if match := _NUMBER.fullmatch(text) or _BARE_EXPONENT.fullmatch(text):
        return float(f"{match[1].replace(',', '.')}e{match[2] or 0}")
    return float(text) if re.fullmatch(r"[+-]?inf(inity)?", text) else None


def is_numeral(cell: str) -> bool:
    value = number_in(cell)
    return value is not None and value == value


class NumberReader:
    """Converts the cells of one file, and sees to it that they agree on the decimal mark."""

    def __init__(
        self,
        path: str,
        delimiter: str,
        gaps: Collection[str] = (),
        gaps_key: str = "",
        noun: str = "line",
    ) -> None:
        """`gaps` are further words for a missing value, which the setting `gaps_key` lists."""
        self._gaps, self._gaps_key = {word.lower() for word in gaps}, gaps_key
        self._path, self._noun = path, noun
        self._usual_mark = "," if delimiter == ";" else "."
        self._first: dict[str, tuple[int, str]] = {}
        self._surely_decimal = False

    def read(self, cells: Sequence[str], lines: Sequence[int], name: str = "") -> Vector:
        """The values of `cells`, which lie on `lines` in the column `name`."""
        if not cells:
            return np.empty(0)
        if self._gaps:
            cells = ["" if cell.strip().lower() in self._gaps else cell for cell in cells]
        joined = "\0".join(cells)
        values = None
        if "_" not in joined:  # Python reads 1_0 as 10.
            with contextlib.suppress(ValueError):
                plain = joined.lower().replace(",", ".").replace("d", "e").split("\0")
                values = np.array([np.nan if c in MISSING else float(c) for c in plain])
        if values is None:
            values = np.array([self._one(*pair, name) for pair in zip(cells, lines, strict=True)])
        for mark in ".,":
            if mark in joined and not (mark in self._first and self._surely_decimal):
                self._note_mark(mark, cells, lines, values)
        return values

    def finish(self) -> None:
        """Refuse the file if a mark in its numbers might separate thousands."""
        if len(self._first) == 2:
            (line, cell), (later, other) = sorted(self._first.values())
            raise InputError(
                f"{self._path} has {cell} on line {line} and {other} on line {later}. Write all "
                "numbers with one decimal mark, and without thousands separators."
            )
        for mark, (line, cell) in self._first.items():
            if mark != self._usual_mark and not self._surely_decimal:
                raise InputError(
                    f"{self._path}, line {line}: {cell} may be a decimal or "
                    f"{cell.replace(mark, '')}. Save the file with decimal points, commas between "
                    "columns and no thousands separators."
                )

    def _one(self, cell: str, line: int, name: str) -> float:
        value = number_in(cell)
        if value is not None:
            return value
        way_out = "Write a number, or NA for a missing value."
        if _GROUPED.fullmatch(cell.strip()):
            way_out = "Write it without thousands separators."
        elif self._gaps_key and name != "time" and cell.strip().isalpha():
            way_out += f" If this word marks a gap, set {self._gaps_key}={cell.strip()[:40]}."
        subject = f"{name} {cell.strip()[:40]!r}".lstrip()
        raise InputError(f"{self._path}, {self._noun} {line}: {subject} is not a number. {way_out}")

    def _note_mark(
        self, mark: str, cells: Sequence[str], lines: Sequence[int], values: Vector
    ) -> None:
        for cell, line, value in zip(cells, lines, values, strict=True):
            if mark in cell and value == value:
                self._first.setdefault(mark, (line, cell.strip()))
                if not _THOUSANDS.fullmatch(cell):
                    self._surely_decimal = True
                    return
