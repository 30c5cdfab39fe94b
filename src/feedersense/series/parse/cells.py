"""What one cell or one line of a table looks like: a time, a value, or a row of data."""

import csv
import re
from collections.abc import Sequence

from feedersense.files.numerals import read_number
from feedersense.files.tables import unescape
from feedersense.files.times import Calendar, is_time
from feedersense.files.workbooks import UNSAVED
from feedersense.series.meaning.quality_codes import code_of, documented

Cells = Sequence[str]

# A time or a name is looked for in this many columns from each end of a row.
COLUMNS_LOOKED_AT = 12

_ONE_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)? *(?:[ap]\.?m\.?)?"
# A time of day, or a period such as 00:00-00:15.
CLOCK = re.compile(rf"({_ONE_CLOCK})(?: *(?:-|–|to) *{_ONE_CLOCK})?", re.IGNORECASE)
# A date as digits alone, seconds since 1970, or a spreadsheet's count of days.
DIGITS_OF_TIME = re.compile(r"(?:199|20\d)\d{5}(?:\d\d){0,3}|1\d{9}(?:\d{3})?|[345]\d{4}(?:\.\d+)?")

_NUMBER_LIKE = re.compile(r"[-+\u2212(\'$]*[.,]?\d|[-+]?inf", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"[-+\u2212]?[\d.,' \u00a0]*\d\.?(?:e[-+]?\d+)?", re.IGNORECASE)
_DOTTED_DATE = re.compile(r"\d{4}\.\d\d?\.\d\d?\.?|\d\d?\. ?\d\d?\. ?\d{2,4}\.?")
_FEWEST_INTERVALS_IN_DAY = 24
_MOST_LABELS_BEFORE_DATE = 3


def cells_of(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def label_in(cell: str) -> str:
    """Return a cell's text without the apostrophe that keeps a spreadsheet from changing it."""
    text = unescape(cell.strip())
    return text[1:] if text[:1] == "'" and text[1:].isdecimal() else text


def is_stamp(cell: str, calendar: Calendar | None = None) -> bool:
    """Return whether this is a date that is written as one. A bare number may be anything."""
    if calendar is not None and calendar.has_declared_form(cell):
        return True
    is_number = _PLAIN_NUMBER.fullmatch(cell) and not _DOTTED_DATE.fullmatch(cell)
    return not is_number and is_time(cell)


def is_value(cell: str) -> bool:
    """Return whether this is a number, or a word such as `Bad` that stands in for one."""
    is_bad_word = len(cell) > 2 and documented(code_of(cell)) is False
    return bool(_PLAIN_NUMBER.fullmatch(cell)) or is_bad_word or cell.startswith(("#", UNSAVED))


def is_data(cells: Cells, calendar: Calendar | None = None) -> bool:
    """Return whether a row has a time and a value, and so is no header."""
    ends = [cell.strip() for cell in (*cells[:COLUMNS_LOOKED_AT], *cells[-COLUMNS_LOOKED_AT:])]
    # A day's row may have a name before its date. In a header, such digits are a meter's number.
    is_day = (
        len(cells) > _FEWEST_INTERVALS_IN_DAY
        and not all(cell.isdecimal() for cell in ends[1:])
        and sum(bool(_PLAIN_NUMBER.fullmatch(cell)) for cell in ends) > COLUMNS_LOOKED_AT
    )
    leading = ends[: _MOST_LABELS_BEFORE_DATE + 1 if is_day else 1]
    has_stamp = any(is_stamp(cell, calendar) for cell in ends)
    has_time = has_stamp or any(map(DIGITS_OF_TIME.fullmatch, leading))
    return has_time and any(is_value(cell.strip()) for cell in cells[1:200])


def read_value(cell: str, decimal_mark: str | None) -> float | None:
    """Return None for a word such as `I/O Timeout`. What is nearly a number is a `ValueError`."""
    try:
        return read_number(cell, decimal_mark)
    except ValueError:
        if _NUMBER_LIKE.match(cell):
            raise
        return None


def joined_time(day: object, clock: object, calendar: Calendar) -> str:
    """Return one label for a date and a time of day that stand in two columns."""
    clock = str(clock)
    if calendar.time_format:
        return f"{day} {clock}"
    # A time that has its own date needs no other.
    if len(clock) > 15 and clock[:4].isdigit():
        return clock
    # A workbook gives a date as its midnight.
    date = re.sub(r"[ T]0?0:00(?::00(?:\.0+)?)?$| 12:00(?::00)? AM$", "", str(day))
    date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", date)
    period = CLOCK.fullmatch(clock)
    return f"{date} {period[1] if period else clock}".strip()
