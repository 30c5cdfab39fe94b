"""The row of a player's file that holds at one time."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

from feedersense.errors import InputError
from feedersense.files.text import Text
from feedersense.formats.glm.literals import read_time
from feedersense.wording import quoted

_STEP = re.compile(r"\+(\d{1,9}(?:\.\d*)?)\s*([smhdSMHD]?)", re.ASCII)
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


@dataclass(frozen=True)
class Row:
    line: int
    values: list[str]
    zone: str


def row_at(text: Text, time: datetime, start: datetime, loops: int) -> Row | None:
    """The last row at or before `time`, or None if the file begins later.

    A row starts with a timestamp, or with a step such as +15m from the row before. Each of the
    `loops` further passes plays the steps again and leaves out the timestamps.
    """
    now, current = start, None
    steps: list[tuple[timedelta, Row]] = []
    for number, line in enumerate(text.content.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        stamp, *values = (cell.strip(' \t";') for cell in line.split(","))
        try:
            if not values:
                raise ValueError("expected TIME,VALUE")
            if step := _STEP.fullmatch(stamp):
                gap = timedelta(seconds=float(step[1]) * _SECONDS[step[2].lower()])
                now, row = now + gap, Row(number, values, "")
                steps.append((gap, row))
            else:
                now, zone = read_time(stamp)
                row = Row(number, values, zone)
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
