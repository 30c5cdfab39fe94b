"""The columns of a time series: its header, and the units and words that cells may hold."""

import csv
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from feedersense.errors import InputError
from feedersense.files.numerals import read_number
from feedersense.files.tables import DELIMITERS, unescape

TITLE_LINES = 50  # how far down the header may be
EXPECTED = "expected the columns time, sensor and flow_kw, or time and one for each name"
TOTAL, SIGMA = 0, 4  # with the phases A, B and C between them

_DATE = re.compile(r"(?:read(?:ing)?_?|local_?)?(?:date|day|datum)(?:_(?:utc|local))?")
_TIME = re.compile(
    r"(?:(?:read(?:ing)?|local|utc|start|end|event|sample)_?)?"
    r"(?:time|date_?time|time_?stamp|ts|t|hour|zeit|interval|period)"
    r"(?:_?(?:stamp|utc|gmt|local|start|end|ending|beginning|[ecmp][sd]t|ces?t))?"
)
_NAME = re.compile(
    r"(?:sensor|device|tag|point|meter|object|zone|signal|channel)(?:_?(?:name|id))?|name|id"
)
_QUALITY = re.compile(r"(?:data_?)?(?:quality|status|qual|q)(?:_?(?:code|flag))?")
_VALUE = re.compile(
    r"(?:(?:real|active|net)_?)?(flow|load|value|power|reading|forecast|demand|energy|usage|p|sigma|"
    r"consumption|current|)(?:_?(?:phase_?)?(?:(?<=_)|(?<=phase))([abc]))?(?:(?:^|_?)([kmg]?wh?|amps?))?"
)
_SUFFIX = re.compile(r"(.*?)\s*(?:[(\[]\s*(\w+)\s*[)\]]|[ _.:/](\w+))", re.DOTALL)
_GOOD = re.compile(r"good.*|ok.*|valid.*|normal|actual|true|yes|a", re.DOTALL | re.IGNORECASE)
_BAD = re.compile("bad|fail|err|invalid|time|question|uncertain|suspect|stale|miss|false", re.I)
_NUMBER_LIKE = re.compile(r"[-+\u2212(\'$]*[.,]?\d|[-+]?inf", re.IGNORECASE)


class Unit(NamedTuple):
    name: str
    scale: float  # to kW, or to kWh
    energy: bool = False  # in each interval


KW, AMPS = Unit("kW", 1), Unit("A", 1)
_UNITS = {"amp": AMPS, "amps": AMPS} | {
    f"{prefix}w{hour}".lower(): Unit(f"{prefix}W{hour}", scale, bool(hour))
    for prefix, scale in (("", 1e-3), ("k", 1), ("M", 1e3), ("G", 1e6))
    for hour in ("", "h")
}


def unit_named(text: str) -> Unit | None:
    return AMPS if text == "A" else _UNITS.get(text.lower())


def split_unit(tag: str) -> tuple[str, Unit | None]:
    """`head (MW)` or `head.MW` is the name `head`, in MW."""
    parts = _SUFFIX.fullmatch(tag)
    unit = parts and (unit_named(parts[2]) if parts[2] else _UNITS.get(parts[3].lower()))
    return (parts[1], unit) if parts and unit else (tag, None)


@dataclass
class Header:
    """Each column by its position. A long table has a `name`; a wide one has `tags`."""

    headings: list[str]
    times: list[int] = field(default_factory=list)  # a date and a time of day are joined
    name: int | None = None
    values: dict[int, tuple[int, Unit]] = field(default_factory=dict)  # what each holds
    quality: int | None = None
    unit: int | None = None
    tags: dict[int, str] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    twice: str | None = None
    line: int = 1
    delimiter: str = ","

    @property
    def is_long(self) -> bool:
        return self.name is not None and any(held != SIGMA for held, _ in self.values.values())

    @property
    def labels(self) -> list[int]:
        return [at for at in (*self.times, self.name, self.quality, self.unit) if at is not None]

    @property
    def numbers(self) -> list[int]:
        return list(self.values or self.tags)


def header_of(headings: Sequence[str]) -> Header | None:
    """None if these are not the headings of a time series."""
    header = Header([unescape(heading.strip()) for heading in headings])
    words = [re.sub(r"[\W_]+", "_", heading.lower()).strip("_") for heading in header.headings]
    dates, times = ([at for at, w in enumerate(words) if p.fullmatch(w)] for p in (_DATE, _TIME))
    header.times = dates[:1] + times[:1]
    names = [at for at, word in enumerate(words) if _NAME.fullmatch(word)]
    header.name = min(
        names, key=lambda at: (words[at] != "sensor", words[at] == "id"), default=None
    )
    for at, word in enumerate(words):
        value = _VALUE.fullmatch(word) if word else None
        if at in header.times or at == header.name:
            continue
        if value:
            held, unit = _held(value, header.headings[at])
            rival = next((o for o, (kind, _) in header.values.items() if kind == held), None)
            if rival is not None:  # a flow is preferred; otherwise it is not clear which is meant
                flows = [column for column in (rival, at) if words[column].startswith("flow")]
                header.twice = header.twice if len(flows) == 1 else header.headings[at]
                header.unused.append(header.headings[rival if at in flows else at])
                if at not in flows:
                    continue
                del header.values[rival]
            header.values[at] = held, unit
        elif _QUALITY.fullmatch(word) and header.quality is None:
            header.quality = at
        elif word in ("unit", "units", "uom", "engunits", "eng_units"):
            header.unit = at
        elif word:
            header.unused.append(header.headings[at])
    if header.is_long:
        return header
    timed = header.times or ([0] if words[1:] and words[0] in ("", "unnamed_0") else [])
    tags = {
        at: text
        for at, text in enumerate(header.headings)
        if text and at not in (*dates, *times, *timed)
    }
    if not timed or not tags or (header.name is not None and len(tags) < 3):
        return None
    tags.pop(header.quality, None)  # type: ignore[arg-type]
    return Header(header.headings, timed, quality=header.quality, tags=tags) if tags else None


def _held(value: re.Match[str], heading: str) -> tuple[int, Unit]:
    if not value[3] and re.search(r"[(\[]A[)\]]\s*$", heading):
        return TOTAL, AMPS
    held = SIGMA if value[1] == "sigma" else "abc".index(value[2]) + 1 if value[2] else TOTAL
    if value[1] == "current":
        return held, AMPS
    if value[3]:
        return held, _UNITS[value[3]]
    return held, _UNITS["kwh"] if value[1] in ("energy", "usage", "consumption") else KW


def find_header(lines: Sequence[str], path: Path) -> Header:
    """Under any title rows, and with any common delimiter. A title may look like a wide header."""
    found = []
    for number, line in enumerate(lines[:TITLE_LINES], 1):
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True)[:2]:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            if header := header_of(cells):
                header.line, header.delimiter = number, delimiter
                found.append(header)
    if not found:
        empty = not any(map(str.strip, lines))
        raise InputError("the file is empty" if empty else EXPECTED, path, None if empty else 1)
    # A row of figures with a blank first cell looks like a header too.
    named = [header for header in found if header.is_long or header.headings[header.times[0]]]
    best = max(named or found[:1], key=lambda header: (header.is_long, len(header.tags)))
    if best.twice:
        raise InputError(f"the column {best.twice} repeats another", path, best.line)
    return best


def read_value(cell: str, mark: str | None) -> float | None:
    """None for a word such as `Bad` or `I/O Timeout`. What is nearly a number is a `ValueError`."""
    try:
        return read_number(cell, mark)
    except ValueError:
        if _NUMBER_LIKE.match(cell):
            raise
        return None


def is_good(quality: str, usual: str, seen: Collection[str]) -> bool:
    """A code is good if it is OPC's 192 or above; failing that, if it is the `usual` one.

    A word that we do not know is bad beside others that say good.
    """
    if quality.isdecimal():
        return float(quality) >= 192 if "192" in seen else quality == usual
    if not quality or _GOOD.fullmatch(quality):
        return True
    return not (_BAD.search(quality) or any(map(_GOOD.fullmatch, seen)))
