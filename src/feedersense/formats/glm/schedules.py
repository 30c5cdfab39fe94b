"""The value of a `schedule` block at one time."""

import re
from datetime import datetime

from feedersense.formats.glm.literals import NUMBER
from feedersense.formats.glm.source import Source, undefined_cause
from feedersense.wording import quoted

_PIECE = re.compile(r"#.*|([^;\n{}#]++)(\s*+\{)?|(\})")
_RANGE = re.compile(r"(\d{1,2})(?:-(\d{1,2}))?", re.ASCII)
_VALUE = re.compile(rf"[+-]?{NUMBER}", re.ASCII)
_CHECKS = {"positive", "nonzero", "boolean"}  # these validate values and change none


def schedule_value(source: Source, offset: int, body: str, time: datetime) -> float:
    """Each rule is 'minute hour day month weekday value'. An unlisted time has the value 0."""
    now = (time.minute, time.hour, time.day, time.month, time.isoweekday() % 7)
    options: set[str] = set()
    block: list[float] = []
    found: tuple[float, list[float]] | None = None
    for piece in _PIECE.finditer(body):
        fields = (piece[1] or "").split()
        if piece[2] or piece[3]:
            block = []
        elif len(fields) == 1 and fields[0] in {"normal", "absolute"} | _CHECKS:
            options.add(fields[0])
        elif fields:
            try:
                value = _value(fields)
                applies = [_covers(field, part) for field, part in zip(fields, now, strict=False)]
            except ValueError as error:
                cause = undefined_cause(piece[1]) or f"{quoted(' '.join(fields))}: {error}"
                raise source.error(offset + piece.start(), f"schedule: {cause}") from None
            block.append(value)
            if all(applies) and found is None:
                found = (value, block)
    if found is None:
        return 0.0
    value, block = found
    if options & {"normal", "absolute"}:
        value /= sum(map(abs, block) if "absolute" in options else block) or 1.0
    return value


def _value(fields: list[str]) -> float:
    if fields[0] in ("weighted", "interpolate", "interpolated"):
        raise ValueError("this option is not supported; give the load with --loads")
    if len(fields) == 5:
        return 1.0
    if len(fields) != 6 or not _VALUE.fullmatch(fields[5]):
        raise ValueError("expected minute, hour, day, month, weekday and value")
    return float(fields[5])


def _covers(field: str, now: int) -> bool:
    covered = field == "*"
    for part in () if covered else field.split(","):
        span = _RANGE.fullmatch(part)
        if span is None:
            raise ValueError("a field must be *, a number, a range or a list of those")
        low, high = int(span[1]), int(span[2] or span[1])
        covered |= low <= now <= high if low <= high else now >= low or now <= high
    return covered
