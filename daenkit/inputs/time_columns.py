"""Which columns of a sheet hold the time, and the times that they give together."""

import logging
import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from daenkit.base.arrays import Array, Vector
from daenkit.base.errors import InputError
from daenkit.inputs.cells import MISSING, NumberReader, number_in
from daenkit.inputs.dates import looks_like_a_date, month_named
from daenkit.inputs.sheet import Cells, Sheet
from daenkit.inputs.times import TIME_NAMES, are_dates, times_in_cells

log = logging.getLogger(__name__)

YEAR_NAMES = r"years?|yr|yy|yyyy|dec(imal)?[ _.]?(year|yr|date)|year[ _.]?(dec|frac)\w*"
_PARTS = {
    "year": YEAR_NAMES,
    "month": "month|mon|mo|mm",
    "day": "day|dy|dd|da",
    "hour": "hour|hr|hh",
    "minute": "minute|min|mn|mi|mm",
    "second": "second|sec|ss",
    "quarter": "quarter|qtr",
    "day of the year": r"doy|yday|jday|day[ _]?of[ _]?year",
}
_NEEDS = {"hour": ("day", "day of the year"), "minute": ("hour",), "second": ("minute",)}
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)? *(Z|UTC|GMT|[+-][\d:]+|[AP]M)?")
_DATENUMS = (584389, 803535)
"""MATLAB's numbers for the years 1600 and 2200."""


def time_candidates(sheet: Sheet, taken: Collection[int]) -> list[list[int]]:
    """The sets of columns, outside `taken`, that may be the time. One set leaves no doubt."""
    free = [k for k in range(len(sheet.names)) if k not in taken]
    named = [k for name in TIME_NAMES for k in free if sheet.names[k] == name]
    is_standard = "value" in sheet.names and not {"index", "x"}.isdisjoint(sheet.names)
    if not is_standard:
        # Further right than the first column, T is more likely a temperature.
        named = [k for k in named if not (k and re.match(r"\s*T\b", sheet.header[k]))]
    first = [[k] for k in named if sheet.names[k] == sheet.names[named[0]]]
    clock = [k for k in named[:1] if _holds(sheet, k, _TIME_OF_DAY.fullmatch)]
    if first and not clock and (is_standard or _holds(sheet, named[0], looks_like_a_date)):
        return first
    # Numbers headed time, beside a date, may be hours of the day or the model's times.
    rivals = [] if clock else first
    if dated := [[k, *clock] for k in free if _holds(sheet, k, looks_like_a_date)]:
        return dated + rivals
    parts = _date_parts(sheet, free)
    if "year" in parts and (len(parts) > 1 or not first):
        return [[*parts.values(), *clock * ("hour" not in parts)], *rivals]
    return first


def _date_parts(sheet: Sheet, columns: list[int]) -> dict[str, int]:
    """Those of `columns` whose names make one date."""
    if sum(bool(re.fullmatch(YEAR_NAMES, sheet.names[k])) for k in columns) > 1:
        columns = [k for k in columns if not re.search("dec|frac", sheet.names[k])]
    parts = _parts_by_name(sheet, columns)
    if "month" in parts:
        parts.pop("quarter", None)
    if "day of the year" in parts:
        parts = {part: k for part, k in parts.items() if part not in ("month", "quarter", "day")}
    # A column min is a minimum, unless there is an hour.
    for part, before in _NEEDS.items():
        if parts.keys().isdisjoint(before):
            parts.pop(part, None)
    return parts


def warn_of_unused_hours(sheet: Sheet, chosen: Sequence[int]) -> None:
    """A time of day that is passed over would move every row to midnight."""
    if len(chosen) > 1 or not _holds(sheet, chosen[0], _is_a_day):
        return
    for k, name in enumerate(sheet.names):
        if re.fullmatch(_PARTS["hour"], name) or _holds(sheet, k, _TIME_OF_DAY.fullmatch):
            log.warning(
                "%s: %s is not read. If it is the time of day, give obs.columns.time=[%s,%s].",
                *(sheet.path, sheet.title(k), sheet.spelling(chosen[0]), sheet.spelling(k)),
            )


def _is_a_day(cell: str) -> bool:
    return ":" not in cell and looks_like_a_date(cell)


def _holds(sheet: Sheet, column: int, test: Callable[[str], object]) -> bool:
    cells = [cell for cell in sheet.samples[column][:20] if cell.lower() not in MISSING]
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _parts_by_name(sheet: Sheet, columns: Sequence[int]) -> dict[str, int]:
    parts: dict[str, int] = {}
    for k in columns:
        fitting = (p for p, names in _PARTS.items() if re.fullmatch(names, sheet.names[k]))
        if part := next((part for part in fitting if part not in parts), None):
            parts[part] = k
    return parts


def times_of(
    sheet: Sheet,
    chosen: Sequence[int],
    cells: Cells,
    reader: NumberReader,
    date_format: str | None,
    equal_months: bool = False,
) -> Array:
    """The model times or dates in the columns `chosen`.

    With `equal_months`, a twelfth of a decimal year is a month, whatever its length.
    """
    lines, columns = cells.lines.tolist(), [cells.texts[k] for k in chosen]
    parts = _parts_by_name(sheet, chosen)

    def where(row: int) -> str:
        return f"{sheet.path}, {sheet.noun} {lines[row]}"

    if len(chosen) == 1:
        is_year = date_format == "%Y" or ("year" in parts and not date_format)
        date_format = None if is_year else date_format
        times = times_in_cells(sheet.path, columns[0], lines, reader, date_format, sheet.noun)
        if are_dates(times):
            return times
        if sheet.has_datenums:
            return from_datenums(times)
        # Years that count from 0 are model times.
        is_year = is_year and not (times < 1).any()
        return _from_years(times, equal_months, where) if is_year else times
    if date_format or _holds(sheet, chosen[0], looks_like_a_date):
        joined = [_joined(row) for row in zip(*columns, strict=True)]
        return times_in_cells(sheet.path, joined, lines, reader, date_format, sheet.noun)
    if _holds(sheet, chosen[-1], _TIME_OF_DAY.fullmatch):
        midnights = times_of(sheet, chosen[:-1], cells, reader, None)
        days = [str(day).removesuffix("T00:00:00.000000") for day in midnights]
        joined = [_joined(row) for row in zip(days, columns[-1], strict=True)]
        return times_in_cells(sheet.path, joined, lines, reader, None, sheet.noun)
    by_position = dict(zip(_PARTS, chosen[:6], strict=False))
    if len(parts) < len(chosen):
        if len(chosen) > 6 or not parts.items() <= by_position.items():
            raise InputError(
                f"{sheet.path}: {', '.join(map(sheet.title, chosen))} do not make a date. List the "
                "year, month, day, hour, minute and second in this order, or give obs.date_format."
            )
        parts = by_position
    numbers = {}
    for part, k in parts.items():
        texts = cells.texts[k]
        if part == "month":
            names = {text: str(month_named(text) or text) for text in set(texts)}
            texts = [names[text] for text in texts]
        numbers[part] = reader.read(texts, lines, sheet.title(k))
    return _from_parts(numbers, where)


def _joined(cells: Sequence[str]) -> str:
    """A date and its time of day as one text. A day without one starts at midnight."""
    day, *rest = (cell.strip() for cell in cells)
    rest = [cell for cell in rest if cell.lower() not in MISSING]
    if day.lower() in MISSING:
        return ""
    if len(rest) > 1 and all(number_in(cell) is not None for cell in rest):
        rest = [":".join(rest)]
    return " ".join([day, *rest])


def from_datenums(times: Vector) -> Array:
    """Dates, if `times` are MATLAB's numbers for dates of recent centuries; else `times`."""
    if ((times < _DATENUMS[0]) | (times > _DATENUMS[1])).any():
        return times
    # A datenum is good to 10 microseconds, and sums of them to less.
    since_1970 = np.rint((times - 719529) * 864e4) * np.timedelta64(10, "ms")
    return np.datetime64(0, "us") + since_1970


def _first_days(months: Vector) -> Array:
    """The start of each month, counted from January of the year 0."""
    return (np.datetime64("0000-01") + months * np.timedelta64(1, "M")).astype("datetime64[us]")


def _from_years(years: Vector, equal_months: bool, where: Callable[[int], str]) -> Array:
    for row in np.flatnonzero(years >= 10000)[:1]:
        raise InputError(
            f"{where(row)}: {years[row]:.10g} is not a year. Give its obs.date_format, as %Y%m."
        )
    span = 1 if equal_months else 12
    whole, share = np.divmod(years * (12 / span), 1)
    first, following = _first_days(whole * span), _first_days((whole + 1) * span)
    seconds = np.rint(share * ((following - first) / np.timedelta64(1, "s")))
    return first + seconds * np.timedelta64(1, "s")


def _from_parts(parts: dict[str, Vector], where: Callable[[int], str]) -> Array:
    if "day" in parts and "month" not in parts:
        parts["day of the year"] = parts.pop("day")
    ranges = {"year": (100, 9999), "month": (1, 12), "quarter": (1, 4), "day": (1, 31)}
    ranges |= {"day of the year": (1, 366), "hour": (0, 24), "minute": (0, 59), "second": (0, 60)}
    if "year" not in parts or len(parts.keys() & {"month", "quarter", "day of the year"}) > 1:
        raise InputError(
            f"{where(0)}: {', '.join(parts)} do not make one date. Give obs.columns.time the year, "
            "and the month, the quarter or the day of the year."
        )
    for part, values in parts.items():
        (low, high), is_whole = ranges[part], part in ("year", "month", "quarter")
        wrong = (values < low) | (values >= high + 1) | (is_whole & (np.floor(values) < values))
        for row in np.flatnonzero(wrong)[:1]:
            raise InputError(
                f"{where(row)}: {values[row]:.10g} is no {part} from {low} to {high}. Mend it, "
                """or describe the time's columns, as in "obs.date_format='%y %m %d %H%M'"."""
            )
    months = 12 * parts["year"] + parts.get("month", 3 * parts.get("quarter", 1) - 2) - 1
    days = parts.get("day", parts.get("day of the year", np.ones(len(months)))) - 1
    day = _first_days(months) + np.rint(days * 86400e6) * np.timedelta64(1, "us")
    for row in np.flatnonzero(day >= _first_days(months + (1 if "day" in parts else 12)))[:1]:
        span = "month" if "day" in parts else "year"
        raise InputError(f"{where(row)}: this {span} has no day {days[row] + 1:g}. Mend the row.")
    seconds = 3600 * parts.get("hour", 0) + 60 * parts.get("minute", 0) + parts.get("second", 0)
    return day + np.rint(seconds * 1e6) * np.timedelta64(1, "us")


def month_columns(sheet: Sheet) -> list[int]:
    """The columns from January to December, if the sheet has a row for each year."""
    months = {month_named(name): k for k, name in enumerate(sheet.names)}
    return [months[m] for m in range(1, 13)] if months.keys() >= set(range(1, 13)) else []


def months_of(years: Array, sheet: Sheet) -> Array:
    """(row, month): the start of each month of `years`."""
    if not are_dates(years) or (years > years.astype("datetime64[Y]")).any():
        raise InputError(
            f"{sheet.path} has a column for each month, and its times are not years. Head their "
            "column year, or give obs.date_format=%Y."
        )
    return (years.astype("datetime64[M]")[:, None] + np.arange(12)).astype("datetime64[us]")
