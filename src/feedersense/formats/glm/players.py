"""The row of a player's file that holds at one time."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from feedersense.errors import InputError
from feedersense.files.text import Text
from feedersense.formats.glm.timezones import EPOCH
from feedersense.wording import quoted

_STEP = re.compile(r"(\+?)(\d{1,12}(?:\.\d*)?)\s*([smhdSMHD]?)", re.ASCII)
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


@dataclass(frozen=True)
class Row:
    line: int
    values: list[str]


def row_at(text: Text, time: datetime, loops: int, to_utc: Callable[[str], datetime]) -> Row | None:
    """The last row at or before `time`, which is in UTC; or None if the file begins later.

    A row starts with a timestamp, with seconds since 1970, or with a step such as +15m from the row
    before. Each of the `loops` further passes plays the steps again and leaves out the other rows.
    """
    now, current = EPOCH, None
    steps: list[tuple[timedelta, Row]] = []
    for number, line in enumerate(text.content.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        stamp, *values = (cell.strip(' \t"') for cell in line.partition(";")[0].split(","))
        row = Row(number, values)
        try:
            if not values:
                raise ValueError("expected TIME,VALUE")
            if step := _STEP.fullmatch(stamp):
                gap = timedelta(seconds=float(step[2]) * _SECONDS[step[3].lower()])
                now = (now if step[1] else EPOCH) + gap
                steps += [(gap, row)] if step[1] else []
            else:
                now = to_utc(stamp)
        except (ValueError, OverflowError) as error:
            raise InputError(f"player row {quoted(line)}: {error}", text.path, number) from None
        if now > time:
            return current
        current = row
    period = sum((gap for gap, _ in steps), timedelta())
    if not period or loops < 1:
        return current
    passes = (time - now) // period
    if passes >= loops:
        return steps[-1][1]
    left = time - now - passes * period
    current = steps[-1][1] if passes else current
    for gap, row in steps:
        left -= gap
        if left < timedelta():
            break
        current = row
    return current
