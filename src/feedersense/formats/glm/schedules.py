"""The value of a `schedule` block at one time."""

import math
import re
from datetime import datetime
from typing import NamedTuple

from feedersense.formats.glm.literals import NUMBER
from feedersense.formats.glm.source import Source, undefined_cause
from feedersense.wording import quoted

_PIECE = re.compile(r"#.*|([^;\n{}#]++)(\s*+\{)?|(\})")
_RANGE = re.compile(r"(\d{1,2})(?:-(\d{1,2}))?", re.ASCII)
_VALUE = re.compile(rf"([+-]?{NUMBER})(?:[+-]{NUMBER}[ijdr])?[A-Za-z]*", re.ASCII)
# The others only check the values, or, for `interpolated`, change none at the start of a run.
_OPTIONS = {"normal", "absolute", "weighted", "positive", "nonzero", "boolean"}
_OPTIONS |= {"interpolate", "interpolated"}
_DAYS = (31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


class _Rule(NamedTuple):
    when: list[str]  # minute, hour, day, month and weekday
    value: float


def schedule_value(source: Source, offset: int, body: str, time: datetime) -> float:
    """Each rule is 'minute hour day month weekday value'. An unlisted time has the value 0."""
    now = (time.minute, time.hour, time.day, time.month, time.isoweekday() % 7)
    options: set[str] = set()
    block: list[_Rule] = []
    first: list[_Rule] = []
    found: tuple[float, list[_Rule]] | None = None
    for piece in _PIECE.finditer(body):
        fields = (piece[1] or "").split()
        if piece[2] or piece[3]:
            block = []
        elif len(fields) == 1 and fields[0] in _OPTIONS:
            options.add(fields[0])
        elif fields:
            try:
                block.append(_Rule(fields[:5], _value(fields)))
                applies = [_covers(field, part) for field, part in zip(fields, now, strict=False)]
            except ValueError as error:
                cause = undefined_cause(piece[1]) or f"{quoted(' '.join(fields))}: {error}"
                raise source.error(offset + piece.start(), f"schedule: {cause}") from None
            first = first or block
            if all(applies) and found is None:
                found = (block[-1].value, block)
    if found is None:
        return 0.0
    value, block = found
    if "weighted" in options:
        return _weighted(value, block, first)
    if options & {"normal", "absolute"}:
        values = [rule.value for rule in block]
        value /= sum(map(abs, values) if "absolute" in options else values) or 1.0
    return value


def _value(fields: list[str]) -> float:
    """As in GridLAB-D, only the first number counts: not an imaginary part, an angle or a unit."""
    if len(fields) == 5:
        return 1.0
    written = _VALUE.fullmatch("".join(fields[5:])) if len(fields) > 5 else None
    if written is None or (fields[6:] and written[1] != fields[5]):
        raise ValueError("expected minute, hour, day, month, weekday and value")
    return float(written[1])


def _weighted(value: float, block: list[_Rule], first: list[_Rule]) -> float:
    """GridLAB-D scales a value by itself, times its share of its block's time.

    For every block, it takes that time from the value at the same position in the first block.
    """
    own, theirs = (list(dict.fromkeys(rule.value for rule in rules)) for rules in (block, first))
    counterpart = theirs[own.index(value) :][:1]
    held = sum(_minutes(rule) for rule in first if rule.value in counterpart)
    return value * value * held / sum(map(_minutes, block))


def _minutes(rule: _Rule) -> int:
    """How long a rule holds in the 14 kinds of year: each date falls twice on each weekday."""
    minute, hour, day, month, weekday = rule.when
    dates = sum(
        1 if (m, d) == (2, 29) else 2
        for m, days in enumerate(_DAYS, 1)
        for d in range(1, days + 1)
        if _covers(month, m) and _covers(day, d)
    )
    counts = ((minute, 60), (hour, 24), (weekday, 7))
    return dates * math.prod(sum(_covers(field, n) for n in range(size)) for field, size in counts)


def _covers(field: str, now: int) -> bool:
    covered = field == "*"
    for part in () if covered else field.split(","):
        span = _RANGE.fullmatch(part)
        if span is None:
            raise ValueError("a field must be *, a number, a range or a list of those")
        low, high = int(span[1]), int(span[2] or span[1])
        covered |= low <= now <= high if low <= high else now >= low or now <= high
    return covered
