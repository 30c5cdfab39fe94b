"""Which column of a time series is which: by its heading, and by what it holds."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from feedersense.files.numerals import read_number
from feedersense.files.tables import unescape
from feedersense.files.times import is_time, zone_in
from feedersense.files.workbooks import UNSAVED
from feedersense.series.intervals import intervals_of
from feedersense.series.quality import code_of, documented
from feedersense.series.units import (
    KW,
    SIGMA,
    TOTAL,
    Unit,
    direction_of,
    figures_under,
    is_not_power,
    unit_in,
    unit_named,
    word_of,
)

Cells = Sequence[str]

_DATE = re.compile(r"(?:read(?:ing)?_?|local_?)?(?:date|day|datum)(?:_(?:utc|local))?")
_TIME = re.compile(
    r"(?:(?:read(?:ing)?|local|utc|start|end|event|sample)_?)?"
    r"(?:time|date_?time|time_?stamp|ts|t|hour|zeit|interval|period)"
    r"(?:_?(?:stamp|utc|gmt|local|start|end|ending|beginning|[ecmp][sd]t|ces?t))?"
)
_NAME = re.compile(
    r"(?:sensor|device|tag|point|meter|object|zone|signal|channel)(?:_?(?:name|id))?|name|id"
)
_LIKE_A_NAME = re.compile(r"meter|nmi|mpan|mprn|ean|serial|name|id$|(?<![^_])(?:no|nr|number)$")
_CHANNEL = re.compile(r"channel(?:_?(?:name|id))?|(?:flow_?)?direction|register|phase|quantity")
_UNIT = re.compile(r"(?:eng_?)?units?(?:_?abbreviation|_of_measure(?:ment)?)?|uom")
_QUALITY = r"(?:data_?|opc_?|read(?:ing)?_?)?(?:quality|status|qual|q|flag)(?:_?(?:code|flag))?s?"
_FLAGS = {"good": True, "isgood": True, "is_good": True, "valid": True, "questionable": False}
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)? *(?:[ap]\.?m\.?)?", re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[-+\u2212(\'$]*[.,]?\d|[-+]?inf", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"[-+\u2212]?[\d.,' \u00a0]*\d\.?(?:e[-+]?\d+)?", re.IGNORECASE)
_DOTTED = re.compile(r"\d{4}\.\d\d?\.\d\d?\.?|\d\d?\. ?\d\d?\. ?\d{2,4}\.?")
_DIGITS_OF_TIME = re.compile(
    r"(?:199|20\d)\d{5}(?:\d\d){0,3}|1\d{9}(?:\d{3})?|[345]\d{4}(?:\.\d+)?"
)
_HOURS, _BEFORE_DATE = 24, 3  # the fewest intervals in a day's row, and the most labels before
_LOOKED_AT = 12  # columns from each end, in which a time or a name is looked for


@dataclass
class Header:
    """Each column by its position. A long table has `values`; a wide one has `tags`."""

    headings: list[str]
    times: list[int] = field(default_factory=list)  # a date and a time of day are joined
    name: int | None = None
    channel: int | None = None
    unit: int | None = None
    values: dict[int, tuple[int, Unit]] = field(default_factory=dict)  # what each holds
    tags: dict[int, str] = field(default_factory=dict)
    intervals: dict[int, int] = field(default_factory=dict)  # minutes into the day of each row
    qualities: dict[int, int | None] = field(default_factory=dict)  # of one column, or of the row
    unused: list[str] = field(default_factory=list)
    twice: str | None = None
    line: int = 1  # its last
    rows: int = 1  # that it takes up
    delimiter: str = ","

    @property
    def is_long(self) -> bool:
        return self.name is not None and any(held != SIGMA for held, _ in self.values.values())

    @property
    def labels(self) -> list[int]:
        every = *self.times, self.name, self.channel, self.unit, *self.qualities
        return [at for at in every if at is not None]

    @property
    def numbers(self) -> list[int]:
        return list(self.intervals or self.values or self.tags)

    @property
    def zone(self) -> tzinfo | str | None:
        return next(filter(None, (zone_in(self.headings[at]) for at in self.times)), None)

    def quality(self, at: int, cell: str) -> str:
        """The code in a column of qualities. PI has columns of true and false instead."""
        good = _FLAGS.get(word_of(self.headings[at]))
        if good is None or not cell:
            return cell
        is_set = code_of(cell) in ("true", "yes", "t", "y", 1, -1)
        return "" if is_set == good else f"not {self.headings[at]}" if good else self.headings[at]


def header_of(headings: Cells, rows: Sequence[Cells] = ()) -> Header | None:
    """None if these are not the headings of a time series. `rows` are some of those below them."""
    header = Header([unescape(heading.strip()) for heading in headings])
    words = list(map(word_of, header.headings))
    held = _Held(rows, len(words))
    dates, times = ([at for at, w in enumerate(words) if p.fullmatch(w)] for p in (_DATE, _TIME))
    header.times = held.times(dates[:1] + times[:1])
    rest = [at for at in range(len(words)) if at not in header.times]
    if len(header.times) == 1 and held.are_days(header.times[0]):
        header.intervals = intervals_of({at: header.headings[at] for at in rest})
        rest = [at for at in rest if at not in header.intervals]
    _find_labels(header, words, rest, held)
    rest = [at for at in rest if words[at] and at not in header.labels]
    if header.intervals:
        unit = unit_in(header.headings[next(iter(header.intervals))])
        header.values = {-1: (TOTAL, unit or KW)}
        header.name = held.name(rest, words) if header.name is None else header.name
        header.unused = [header.headings[at] for at in rest if at != header.name]
        return header
    _find_values(header, words, rest, held)
    if header.is_long:
        return header
    timed = header.times or ([0] if words[1:] and words[0] in ("", "unnamed_0") else [])
    others = {*dates, *times, *timed, *held.stamps}
    tags = {at: text for at, text in enumerate(header.headings) if text and at not in others}
    if not timed or not tags or (header.name is not None and len(tags) < 3):
        return None
    return _wide(Header(header.headings, timed, tags=tags), words)


def _find_labels(header: Header, words: list[str], rest: list[int], held: "_Held") -> None:
    names = [at for at in rest if _NAME.fullmatch(words[at])]
    ranks = {at: (words[at] != "sensor", "channel" in words[at], words[at] == "id") for at in names}
    header.name = min(names, key=ranks.__getitem__, default=None)
    if header.name is not None and held.are_directions(header.name):
        header.name = None
    for at in (at for at in rest if at != header.name):
        if re.fullmatch(_QUALITY, words[at]) or words[at] in _FLAGS:
            header.qualities[at] = None
        elif header.unit is None and (_UNIT.fullmatch(words[at]) or held.are_units(at)):
            header.unit = at
        elif held.are_directions(at) or (header.channel is None and _CHANNEL.fullmatch(words[at])):
            header.channel = at


def _find_values(header: Header, words: list[str], rest: list[int], held: "_Held") -> None:
    """The figures of a long table, and its names if their heading is not one that we know."""
    for at in rest:
        if (figures := figures_under(header.headings[at])) is None:
            continue
        rival = next((o for o, (kind, _) in header.values.items() if kind == figures[0]), None)
        if rival is not None:  # a flow is preferred; otherwise it is not clear which is meant
            flows = [column for column in (rival, at) if words[column].startswith("flow")]
            header.twice = header.twice if len(flows) == 1 else header.headings[at]
            if at not in flows:
                continue
            del header.values[rival]
        header.values[at] = figures
    others = [at for at in rest if at not in header.values and at not in held.stamps]
    if header.name is None and (header.values or held.repeats(header.times)):
        header.name = held.name(others, words)
    if header.name is not None and not header.values and len(others) <= 2 * _LOOKED_AT:
        numeric = [at for at in others if at != header.name and held.are_figures(at)]
        numeric = [at for at in numeric if unit_in(header.headings[at])] or numeric
        if len(numeric) == 1:
            header.values[numeric[0]] = TOTAL, unit_in(header.headings[numeric[0]]) or KW
    used = {*header.labels, *header.values}
    header.unused = [header.headings[at] for at in rest if at not in used]


def _wide(header: Header, words: list[str]) -> Header | None:
    """A quality is of the tag that it is named for; or, if there are several, of the one before."""
    named = {words[at]: at for at in header.tags}
    bare = [at for at in header.tags if re.fullmatch(_QUALITY, words[at])]
    for at in list(header.tags):
        own = re.fullmatch(f"(.+?)_{_QUALITY}", words[at])
        owners = [f"{own[1]}{end}" for end in ("", "_kw", "_kwh", "_mw", "_value")] if own else []
        owner = next((named[word] for word in owners if word in named), None)
        if at in bare or owner is not None:
            before = at - 1 if len(bare) > 1 and at - 1 in header.tags else None
            header.qualities[at] = before if owner is None else owner
            del header.tags[at]
        elif (unit := re.search(r"[(\[](.{1,6})[)\]]$", header.tags[at])) and (
            is_not_power(unit[1]) and unit[1] not in "cC"  # which is a phase
        ):
            header.unused.append(header.tags.pop(at))
    return header if header.tags else None


class _Held:
    """What the columns of some rows hold. With no rows, it has no opinion."""

    def __init__(self, rows: Sequence[Cells], width: int) -> None:
        near = [at for at in range(width) if min(at, width - 1 - at) < _LOOKED_AT]
        self._rows = rows
        self._cells = {
            at: [cell for row in rows if at < len(row) and (cell := row[at].strip())] for at in near
        }
        self.stamps = [at for at in near if self._mostly(at, is_stamp)]

    def _mostly(self, at: int, test: re.Pattern[str] | Callable[[str], object]) -> bool:
        cells = self._cells.get(at, [])[:20]
        passes = test.fullmatch if isinstance(test, re.Pattern) else test
        return sum(bool(passes(cell)) for cell in cells) > len(cells) / 2

    def times(self, headed: list[int]) -> list[int]:
        """`headed` are those whose headings say so. They stand, unless they are shown wrong."""
        clocks = [at for at in self._cells if self._mostly(at, _CLOCK)]
        first = next((at for at in headed if at in self.stamps), None)
        if first is None and not any(self._mostly(at, _DIGITS_OF_TIME) for at in headed):
            first = next(iter(self.stamps), None)
        if first is None:
            return headed or [at for at in (0,) if self._mostly(at, _DIGITS_OF_TIME)]
        if not self.are_days(first) and self._mostly(first, lambda cell: ":" in cell):
            return [first]
        return [first, *([at for at in headed if at != first] or clocks)[:1]]

    def are_days(self, at: int) -> bool:
        cells = self._cells.get(at, [])
        return bool(cells) and not any(re.search(r"[ T]0?[1-9]\d?:|:0?[1-9]", c) for c in cells)

    def are_units(self, at: int) -> bool:
        return self._mostly(
            at, lambda cell: len(cell) > 1 and (unit_named(cell) or is_not_power(cell))
        )

    def are_directions(self, at: int) -> bool:
        """Names such as E1 or `line import` are not enough: there are only a few channels."""
        distinct = set(self._cells.get(at, []))
        ways = set(map(direction_of, distinct))
        is_worded = all(word_of(cell).isalpha() and len(cell) > 2 for cell in distinct)
        return len(distinct) <= 4 and (
            ways >= {"import", "export"} or (is_worded and ways == {"import"})
        )

    def are_figures(self, at: int) -> bool:
        return self._mostly(at, _is_figure)

    def repeats(self, times: list[int]) -> bool:
        """Whether the times go back, or come again, as those of a long table do."""
        stamps = [tuple(row[at] for at in times if at < len(row)) for row in self._rows]
        return len(self._rows) == 1 or len(set(stamps)) < 0.8 * len(stamps)

    def name(self, among: list[int], words: list[str]) -> int | None:
        """The column of text that is most like names. A meter's may be a long number."""
        distinct = {at: len(set(self._cells[at])) for at in among if self._cells.get(at)}
        found = [
            at
            for at, count in distinct.items()
            if not self.are_figures(at)
            or (self._mostly(at, re.compile(r"\d+")) and _LIKE_A_NAME.search(words[at]))
            or (self._mostly(at, re.compile(r"\d{5,}")) and count < len(self._rows) / 2)
        ]
        ranks = {at: (distinct[at] > 1, bool(_LIKE_A_NAME.search(words[at]))) for at in found}
        return max(found, key=lambda at: (sum(ranks[at]), distinct[at]), default=None)


def is_stamp(cell: str) -> bool:
    """A date that is written as one. A bare number may be anything."""
    return (not _PLAIN_NUMBER.fullmatch(cell) or bool(_DOTTED.fullmatch(cell))) and is_time(cell)


def _is_figure(cell: str) -> bool:
    """Or what stands in for one."""
    is_word = len(cell) > 2 and documented(code_of(cell)) is False
    return bool(_PLAIN_NUMBER.fullmatch(cell)) or is_word or cell.startswith(("#", UNSAVED))


def is_data(cells: Cells) -> bool:
    ends = [cell.strip() for cell in (*cells[:_LOOKED_AT], *cells[-_LOOKED_AT:])]
    # A day's row may have a name before its date. In a header, such digits are a meter's number.
    is_day = len(cells) > _HOURS and not all(cell.isdecimal() for cell in ends[1:])
    is_day = is_day and sum(map(bool, map(_PLAIN_NUMBER.fullmatch, ends))) > _LOOKED_AT
    leading = ends[: _BEFORE_DATE + 1 if is_day else 1]
    timed = any(map(is_stamp, ends)) or any(map(_DIGITS_OF_TIME.fullmatch, leading))
    return timed and any(_is_figure(cell.strip()) for cell in cells[1:200])


def unsure_zone(name: str) -> str:
    return (
        f"a heading says {name}, which may or may not follow summer time, so the times are taken "
        "as the feeder's own; if they are not, write them with their offsets"
    )


def cells_of(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def read_value(cell: str, mark: str | None) -> float | None:
    """None for a word such as `Bad` or `I/O Timeout`. What is nearly a number is a `ValueError`."""
    try:
        return read_number(cell, mark)
    except ValueError:
        if _NUMBER_LIKE.match(cell):
            raise
        return None
