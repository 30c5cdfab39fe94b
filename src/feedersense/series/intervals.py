"""The headings of a table with a row for each day, and a column for each interval of it."""

import re
from collections.abc import Mapping

DAY_MINUTES = 1440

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
