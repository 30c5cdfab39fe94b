"""A table with a row for each day, and a column for each interval of that day."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from feedersense.files.times import Calendar
from feedersense.series.meaning.tags import UNNAMED

if TYPE_CHECKING:
    from feedersense.series.parse.rows import Rows

DAY_MINUTES = 1440

# The positions of the two columns that unfolding adds. No real column has them.
_CLOCK_COLUMN = -3
_NAME_COLUMN = -2

_COUNTS = (24, 48, 96, 144, 288)  # of intervals in a day
_HEADING = re.compile(
    r"([^\d]{0,20})(\d{1,4})(?:([:.,h])(\d\d?)(?::00)?)? *(?:([ap])\.?m\.?)?"
    r"(?: *(?:-|–|to) *\d[\d:. apm]*)?[^\d]{0,10}",
    re.IGNORECASE | re.ASCII,
)


def intervals_of(headings: Mapping[int, str]) -> dict[int, int]:
    """The minute at which each starts, by column; or nothing, unless they cover a day evenly.

    They may be headed by their starts or their ends, as 00:30, 0030, 0.5 or 12:30 AM; or counted,
    as HE1 or hh_0.
    """
    found = {at: parts for at, text in headings.items() if (parts := _HEADING.fullmatch(text))}
    for prefix in dict.fromkeys(parts[1] for parts in found.values()):
        own = {at: parts for at, parts in found.items() if parts[1] == prefix}
        if len(own) not in _COUNTS:
            continue
        step = DAY_MINUTES // len(own)
        for minutes in zip(*(_readings(parts, step) for parts in own.values()), strict=True):
            late = {(minute - n * step) % DAY_MINUTES for n, minute in enumerate(minutes)}
            if late in ({0}, {step}):
                return {at: n * step for n, at in enumerate(own)}
    return {}


def _readings(parts: re.Match[str], step: int) -> tuple[float, ...]:
    """In minutes: as a clock's time, as hours with decimals, as four digits, and as a count."""
    whole, rest = int(parts[2]), parts[4] or "0"
    hour = whole % 12 + 12 * (parts[5].lower() == "p") if parts[5] else whole
    decimal = round(60 * float(f"{whole}.{rest}"))
    return 60 * hour + int(rest), decimal, 60 * (whole // 100) + whole % 100, whole * step


def unfolded(rows: "Rows", calendar: Calendar) -> "Rows":
    """Return the table with a row for each interval of each day."""
    header = rows.header
    count = len(header.intervals)
    labels = {at: (np.repeat(codes, count), texts) for at, (codes, texts) in rows.labels.items()}
    if calendar.time_format:
        codes, days = labels[header.times[0]]
        labels[header.times[0]] = codes, [_iso_date(day, calendar) for day in days]
    clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in header.intervals.values()]
    labels[_CLOCK_COLUMN] = np.tile(np.arange(count, dtype=np.int32), len(rows.lines)), clocks
    if header.name is None:
        labels[_NAME_COLUMN] = np.zeros(rows.numbers.size, np.int32), [UNNAMED]
    name = _NAME_COLUMN if header.name is None else header.name
    return replace(
        rows,
        header=replace(header, times=[*header.times, _CLOCK_COLUMN], name=name, intervals={}),
        lines=np.repeat(rows.lines, count),
        labels=labels,
        numbers=rows.numbers.reshape(-1, 1),
    )


def _iso_date(day: object, calendar: Calendar) -> object:
    """A date that cannot be read stays as it is, and is refused later with its line."""
    with suppress(ValueError):
        return calendar.read(day).date().isoformat()
    return day
