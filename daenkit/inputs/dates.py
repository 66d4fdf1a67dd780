"""Dates as people and programs write them in text."""

import logging
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

import numpy as np

from daenkit.base.errors import InputError
from daenkit.inputs.cells import number_in

log = logging.getLogger(__name__)

_MONTHS = "january february march april may june july august september october november december"
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]+(\d\d?)(?::(\d\d?)(?::(\d\d?)(\.\d+)?)?)?)? *(.*)"
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})\b(.*)")
_MONTH_OR_QUARTER = re.compile(r"(\d{4})(?:[-/M](\d\d?)|[- ]?Q([1-4]))")
_NAMED_MONTH = re.compile(r"(?:(\d\d?)[-. ]*)?([A-Za-z]{3,9})[-. ]*(?:(\d\d?),? )?(\d{4})\b(.*)")
_COMPACT = re.compile(r"((?:1[6-9]|2[01])\d\d)(\d\d)(\d\d)(?: ?(\d\d)(?::?(\d\d)(?::?(\d\d))?)?)?")


def month_named(text: str) -> int | None:
    """The number of a month such as `Jan` or `JANUARY`, from 1."""
    text = text.strip().lower()
    names = enumerate(_MONTHS.split(), 1)
    return next((k for k, name in names if len(text) > 2 and name.startswith(text)), None)


def date_in(text: str, date_format: str | None = None) -> np.datetime64 | None:
    """The date in `text`, in UTC; None if it is none, or needs a format that is not given."""
    text = text.strip()
    try:
        date = datetime.strptime(text, date_format) if date_format else _self_evident(text)
        if date.tzinfo:
            date = date.astimezone(UTC).replace(tzinfo=None)
    except (ValueError, OverflowError, re.error):
        return None
    return np.datetime64(date, "us")


def _self_evident(text: str) -> datetime:
    if match := _COMPACT.fullmatch(text):
        text = "{}-{}-{}T{}:{}:{}".format(*match.groups("0"))
    elif match := _MONTH_OR_QUARTER.fullmatch(text):
        text = f"{match[1]}-{match[2] or 3 * int(match[3]) - 2}-1"
    elif (match := _NAMED_MONTH.fullmatch(text)) and (month := month_named(match[2])):
        text = f"{match[4]}-{month}-{match[1] or match[3] or 1}{match[5]}"
    match = _YEAR_FIRST.fullmatch(text)
    if not match:
        # Python would take any character for the T, as in 20240131.5 or 20240131512.
        if number_in(text) is not None:
            raise ValueError(text)
        return datetime.fromisoformat(text)
    *parts, fraction, zone = match.groups("")
    day = "{:0>2}-{:0>2}T{:0>2}:{:0>2}:{:0>2}".format(*parts[1:])
    if not re.fullmatch(r"|Z|UTC|GMT|[+-]\d\d(:?\d\d)?", zone):
        raise ValueError(zone)
    return datetime.fromisoformat(f"{parts[0]}-{day}{fraction}{'' if zone.isalpha() else zone}")


def looks_like_a_date(text: str) -> bool:
    """Whether `text` is meant as a date, though it may need a format or be no valid one."""
    is_shaped = re.match(r"\s*(\w+[-/.]\w+[-/.]\d\d|\d+[-/. ]+\w+[-/., ]+\d\d|\d+T\d)", text)
    return bool(is_shaped) or date_in(text) is not None


def dates_in(
    texts: Sequence[str], date_format: str | None, where: Callable[[str], str]
) -> dict[str, np.datetime64 | None]:
    """The date in each of `texts`. Without a format, they must show the order of day and month."""
    if not date_format and _YEAR_LAST.fullmatch(texts[0].strip()):
        return _year_last(texts, where)
    dates = {text: date_in(text, date_format) for text in texts}
    for text in (text for text in texts if dates[text] is None):
        raise InputError(f"{where(text)}: {_why_no_date(text, date_format)}")
    return dates


def _year_last(
    texts: Sequence[str], where: Callable[[str], str]
) -> dict[str, np.datetime64 | None]:
    orders = {"day": r"\4-\3-\1\5", "month": r"\4-\1-\3\5"}
    readings = {
        first: {text: date_in(_YEAR_LAST.sub(order, text.strip(), 1)) for text in texts}
        for first, order in orders.items()
    }
    failures = {
        first: [text for text in texts if dates[text] is None] for first, dates in readings.items()
    }
    best, other = sorted(orders, key=lambda first: len(failures[first]))
    for text in failures[best][:1]:
        raise InputError(f"{where(text)}: {_why_no_date(text, None)}")
    for text in failures[other][:1]:
        log.info("%s: %s shows that the dates have the %s first.", where(text), text.strip(), best)
        return readings[best]
    text = texts[0].strip()
    clock = ":".join(["%H", "%M", "%S"][: text.count(":") + 1])
    day_first = _YEAR_LAST.sub(r"%d\2%m\2%Y", text) + f" {clock}" * (":" in text)
    month_first = f"%m{day_first[2]}%d{day_first[5:]}"
    raise InputError(
        f"{where(texts[0])}: time {text!r} may have the day or the month first, and no other date "
        f"""shows which. Give "obs.date_format='{day_first}'" or """
        f""""obs.date_format='{month_first}'"."""
    )


def _why_no_date(text: str, date_format: str | None) -> str:
    subject = f"time {text.strip()[:40]!r}"
    if date_format:
        return f"{subject} does not fit obs.date_format={date_format}. Mend one or the other."
    if number_in(text) is not None and not _COMPACT.fullmatch(text.strip()):
        return f"{subject} is a number among dates. Write all times the same way."
    return (
        f"{subject} is not a date with the year first, as 2024-01-31 18:00 is. Write it so, or "
        """give the order, as in "obs.date_format='%d/%m/%Y %H:%M'"."""
    )


def are_written_as_dates(texts: Sequence[str]) -> bool:
    """Whether a column holds dates. Its first cell decides, unless that is like 19580329."""
    if number_in(texts[0]) is None:
        return looks_like_a_date(texts[0]) or bool(re.search(r"\w[-/.: ]\w+[-/.:, ]+\d", texts[0]))
    # One mistyped date must not turn all the others into model times.
    is_compact = all(_COMPACT.fullmatch(text.strip()) for text in texts[:3])
    return is_compact and 2 * sum(date_in(text) is not None for text in texts) > len(texts)
