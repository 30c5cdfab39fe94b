"""A time series as it arrives, a line at a time, in flat memory."""

import csv
import math
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from io import TextIOWrapper
from pathlib import Path
from typing import Any, TextIO

from feedersense.errors import InputError, LimitError
from feedersense.files.numerals import decimal_mark
from feedersense.files.tables import unescape
from feedersense.files.text import decode
from feedersense.files.times import AmbiguousDate, Calendar, seconds_of
from feedersense.series.assembler import Assembler
from feedersense.series.headings import (
    SIGMA,
    TITLE_LINES,
    Header,
    Unit,
    find_header,
    is_good,
    read_value,
    unit_named,
)
from feedersense.series.table import joined_time
from feedersense.wording import quoted

PATH = Path("<stdin>")
MAX_LINE = 10_000_000  # characters
_MOST_WORDS = 100

Flows = dict[str, float | tuple[float, ...] | None]


def lines_of(source: TextIO, encoding: str | None) -> Iterator[str]:
    """Each as soon as it is whole. What is not UTF-8 is in `encoding`, or else Windows-1252."""
    binary: Any = getattr(source, "buffer", None)
    if hasattr(binary, "peek") and binary.peek(2)[:2] in (BOM_UTF16_LE, BOM_UTF16_BE):
        source, binary = TextIOWrapper(binary, "utf-16", "replace"), None
    if binary is None:
        yield from iter(lambda: source.readline(MAX_LINE), "")
        return
    for raw in iter(lambda: binary.readline(MAX_LINE), b""):
        yield decode(raw, PATH, encoding).content


class Stream:
    """A row that cannot be read goes to `complain`, and is skipped: a monitor must keep going."""

    def __init__(
        self, lines: Iterable[str], calendar: Calendar, complain: Callable[[str], None]
    ) -> None:
        self._lines, self._calendar, self._complain = enumerate(lines, 1), calendar, complain
        self.line = 0
        self.assembler = Assembler(allows_stagger=True)
        self.units: dict[str, Unit] = {}  # of the tags that are not in kW or kWh, or are an energy
        self.missing = 0  # readings that were words, or of bad quality
        self._qualities: Counter[str] = Counter()
        self._header = self._find_header()
        self._mark = None if self._header.delimiter != "," else "."
        self._label, self._time = "", datetime.min

    def _find_header(self) -> Header:
        for self.line, text in self._lines:  # noqa: B020
            try:
                header = find_header([text.lstrip("\ufeff").rstrip("\r\n")], PATH)
            except (InputError, csv.Error):
                if self.line < TITLE_LINES:
                    continue
                break
            # A title such as "Date,2024-11-03" looks like a wide header.
            if header.is_long or not all(
                tag[:4].isdigit() and "-" in tag for tag in header.tags.values()
            ):
                if not header.times:
                    raise InputError("the table needs a column of times", PATH, self.line)
                return header
        raise InputError(
            "expected the columns time, sensor and flow_kw, or time and one for each name", PATH, 1
        )

    def snapshots(
        self, expected: Callable[[Iterable[str]], bool]
    ) -> Iterator[tuple[datetime, Flows]]:
        """Each is given as soon as its tags are all that are `expected`, or a later one starts."""
        began, flows, given, long = None, Flows(), False, self._header.is_long
        stamps = (
            (
                seconds_of(time),
                [t for t in some if long or some[t] is not None],
                False,
                (time, some),
            )
            for time, some in self._rows()
        )
        for starts, (time, some) in self.assembler.starts(stamps):
            if starts:
                if began is not None and not given:
                    yield began, flows
                began, flows, given = time, {}, False
            flows |= {tag: kw for tag, kw in some.items() if kw is not None or tag not in flows}
            if given:
                expected(flows)  # it came too late, but is waited for from now on
            elif began is not None and (expected(flows) if long else self._is_whole(flows)):
                given = True
                yield began, flows
        if began is not None and not given:
            yield began, flows

    def _is_whole(self, flows: Flows) -> bool:
        """A wide row is, unless sensors have rows of their own, or may turn out to."""
        blanks = sum(kw is None for kw in flows.values())
        return not blanks or not (self.assembler.staggered or 2 * blanks >= len(flows))

    def _rows(self) -> Iterator[tuple[datetime, Flows]]:
        header = self._header
        for self.line, text in self._lines:  # noqa: B020
            if len(text) >= MAX_LINE:
                raise LimitError(
                    f"the line is over the limit of {MAX_LINE:,} characters", PATH, self.line
                )
            try:
                row = next(
                    csv.reader([text], delimiter=header.delimiter, skipinitialspace=True), []
                )
                cells = [cell.strip() for cell in row]
                if not any(cells) or cells[0].startswith("#") or cells == header.headings:
                    continue
                if len(cells) <= max(header.labels + header.numbers[:1]) or any(
                    cells[len(header.headings) :]
                ):
                    raise ValueError(
                        f"it has {len(cells)} cells under {len(header.headings)} columns"
                    )
                cells += [""] * (len(header.headings) - len(cells))
                yield self._when(cells), self._flows(cells)
            except AmbiguousDate as error:
                raise InputError(
                    f"the time {quoted(self._label)}: {error}", PATH, self.line
                ) from None
            except (ValueError, csv.Error) as error:
                self._complain(f"{PATH}:{self.line}: the row is skipped: {error}")

    def _when(self, cells: list[str]) -> datetime:
        parts = [cells[at] for at in self._header.times]
        label = joined_time(*parts) if parts[1:] else parts[0]
        if label != self._label or self._time == datetime.min:
            self._label, self._time = label, datetime.min
            self._calendar = self._calendar.settled_by([label])
            self._time = self._calendar.read(label)
        return self._time

    def _flows(self, cells: list[str]) -> Flows:
        header = self._header
        self._mark = self._mark or decimal_mark(cells[at] for at in header.numbers)
        figures = {at: read_value(cells[at], self._mark) for at in header.numbers}
        if header.quality is not None and not self._is_good(cells[header.quality]):
            figures = dict.fromkeys(figures)
        self.missing += sum(figure is None and bool(cells[at]) for at, figure in figures.items())
        if header.name is None:
            return {tag: figures[at] for at, tag in header.tags.items()}
        tag, held = unescape(cells[header.name]), {}
        for at, (kind, unit) in header.values.items():
            written = cells[header.unit] if header.unit is not None else ""
            own = (unit_named(written) or Unit(written, float("nan"))) if written else unit
            self.units[tag] = own
            if kind != SIGMA and (figure := figures[at]) is not None:
                held[kind] = figure * (1 if math.isnan(own.scale) else own.scale)
        if held.keys() & {1, 2, 3}:
            return {tag: tuple(held.get(phase, 0.0) for phase in (1, 2, 3))}
        return {tag: next(iter(held.values()), None)}

    def _is_good(self, quality: str) -> bool:
        if quality in self._qualities or len(self._qualities) < _MOST_WORDS:
            self._qualities[quality] += 1
        return is_good(quality, self._qualities.most_common(1)[0][0], self._qualities)
