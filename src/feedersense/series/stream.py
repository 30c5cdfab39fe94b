"""The rows of a time series as it arrives, in CSV or as lines of JSON."""

import csv
import json
import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Set
from dataclasses import replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import NamedTuple

from feedersense.errors import InputError
from feedersense.files.numerals import LARGEST, decimal_mark
from feedersense.files.tables import DELIMITERS, unescape
from feedersense.files.times import AmbiguousDate, Calendar
from feedersense.series.header_rows import EXPECTED, TITLE_LINES, find_header, qualifies
from feedersense.series.headings import (
    Header,
    cells_of,
    header_of,
    is_data,
    read_value,
    unsure_zone,
)
from feedersense.series.lines import MAX_LINE
from feedersense.series.quality import GoodQuality, Qualities
from feedersense.series.reshaping import channel_tag
from feedersense.series.table import joined_time
from feedersense.series.units import EXPORT, KW, SIGMA, TOTAL, Unit, net, unit_named
from feedersense.wording import quoted

_NONE = frozenset[int]()
_MOST_WARNINGS = 20
_MOST_HEADER_ROWS = 3
_MOST_KEPT = 2000  # times and sets of JSON keys that are remembered, since reading them is slow
_MOST_NAMES = 1_000_000
_FEEDER = re.compile(r"feeder[\W_]?(?:name|id)?", re.IGNORECASE)

_NOT_ZERO = re.compile(r"\W*[0.,]*[1-9]")

Flows = dict[str, float | tuple[float, ...] | None]


class Row(NamedTuple):
    feeder: str  # or "", unless the stream is of several
    time: datetime
    flows: Flows
    wide: bool
    line: int


class _Layout:
    """A header, with what each row would otherwise have to work out."""

    def __init__(self, header: Header, by_feeder: bool, mark: str | None) -> None:
        named = (at for at, text in enumerate(header.headings) if _FEEDER.fullmatch(text))
        self.feeder = next(named, None) if by_feeder else None
        if not header.times:
            raise ValueError("the table needs a column of times")
        if header.intervals:
            raise ValueError("a row for each day can be read from a file, but not from a stream")
        if by_feeder and self.feeder is None:
            raise ValueError("the table needs a `feeder` column")
        header.tags = {at: tag for at, tag in header.tags.items() if at != self.feeder}
        if twice := [tag for tag, count in Counter(header.tags.values()).items() if count > 1]:
            raise ValueError(f"the column {twice[0]} appears twice")
        self.header, self.mark, self.width = header, mark, len(header.headings)
        self.numbers, self.zone = header.numbers, header.zone
        self.least = max(header.labels + header.numbers[:1] + [self.feeder or 0]) + 1
        plain = list(header.values.values()) == [(TOTAL, KW)] and header.unit is None
        self.kw = header.numbers[0] if plain else None  # the one column of figures, if it is that
        self.plain = None  # the columns of time, name and kW, if there are no others to read
        if self.kw is not None and header.name is not None and len(header.labels) == 2:
            self.plain = header.times[0], header.name, self.kw


def _time_heading(header: Header) -> str:
    return "".join(header.headings[at] for at in header.times)


class Stream:
    """A row that cannot be read goes to `complain`, and is skipped: a monitor must keep going.

    A header may come again at any time, with other columns, as it does when a log is rotated.
    """

    def __init__(
        self,
        calendar: Calendar,
        complain: Callable[[str, str], None],
        path: Path,
        by_feeder: bool = False,
        good: GoodQuality | None = None,
    ) -> None:
        self._calendar, self._complain, self._by_feeder = calendar, complain, by_feeder
        self.path, self.line = path, 0
        self.rows = self.skipped = 0  # that could be read, and that could not
        self.missing = 0  # readings that were words, or of bad quality
        self.units: dict[str, dict[str, Unit]] = defaultdict(dict)  # by feeder and tag, if not kW
        self._qualities, self._told = Qualities(good), set[str]()
        self._heading: list[str] = []  # the lines since the last row that may be a header's
        self._layout: _Layout | None = None
        self._earlier: _Layout | None = None  # until a row has borne the new header out
        self._objects: dict[tuple[str, ...], _Layout] = {}
        self._times: dict[str, datetime] = {}
        self._latest = "", datetime.min  # the last row's time, as it was written and read
        self._names: dict[str, str] = {}  # the same, of tags and feeders
        self._cells: list[str] = []

    def read(self, lines: Iterable[str]) -> Iterator[Row]:
        rest = iter(lines)
        while True:
            plain, text = self._plain_rows(rest)
            yield from plain
            if text is None:
                return
            if row := self._any_row(text):
                self.rows += 1
                yield row

    def _plain_rows(self, lines: Iterator[str]) -> tuple[Iterable[Row], str | None]:
        """Nearly every long row has a time and names that have been read before, and a plain kW.

        Those of one time are joined, by feeder. Returns them, and the first line that is not so.
        """
        layout, rows = self._layout, dict[str, Row]()
        if layout is None or layout.plain is None or layout.mark != "." or self._earlier:
            return (), next(lines, None)
        (at_time, at_name, at_kw), at_feeder = layout.plain, layout.feeder
        delimiter, width, names = layout.header.delimiter, layout.width, self._names
        label, time = self._latest
        for text in lines:
            cells = text.split(delimiter)
            if len(cells) != width or cells[at_time] != label:
                return rows.values(), text
            try:
                tag, kw = names[cells[at_name]], float(cells[at_kw])
                feeder = "" if at_feeder is None else names[cells[at_feeder]]
            except (KeyError, ValueError):
                return rows.values(), text
            row = rows.get(feeder)
            if not abs(kw) <= LARGEST or "_" in cells[at_kw] or (row and tag in row.flows):
                return rows.values(), text
            self.line += 1
            if row:
                row.flows[tag] = kw
            else:
                rows[feeder] = Row(feeder, time, {tag: kw}, False, self.line)
        return rows.values(), None

    def _any_row(self, text: str) -> Row | None:
        self.line += 1
        try:
            if len(text) >= MAX_LINE:
                raise ValueError(f"it is over the limit of {MAX_LINE:,} characters")
            return self._object(text) if text.lstrip()[:1] == "{" else self._record(text)
        except InputError:
            raise
        except (ValueError, csv.Error) as error:
            if not self.rows and (isinstance(error, AmbiguousDate) or self.line > TITLE_LINES):
                raise InputError(str(error), self.path, self.line) from None
            self.skipped += 1
            skipped = f"{self.path}:{self.line}: the row is skipped: {error}"
            self._complain(self._feeder_meant(), skipped)
            return None

    @property
    def has_header(self) -> bool:
        return self._layout is not None

    def _feeder_meant(self) -> str:
        at = self._layout.feeder if self._layout else None
        return self._cells[at].strip() if at is not None and at < len(self._cells) else ""

    def _record(self, text: str) -> Row | None:
        """A line of CSV is a row, a header, or nothing."""
        above, self._heading = self._heading, []
        if above and self._goes_on(above, text):
            return None
        if self._layout is None:
            self._heading = [text]
            if not self._take_header([text]) and (self._earlier or self.line > TITLE_LINES):
                raise ValueError(EXPECTED)
            return None
        try:
            row = self._row(self._layout, self._split(text, self._layout))
        except (ValueError, csv.Error):
            if not any(map(str.strip, self._cells)) or self._cells[0].lstrip().startswith("#"):
                return None
            self._heading = [] if is_data(self._cells) else [text]
            if self._take_header([text]):
                return None
            if self._earlier is None:
                raise
            row, self._layout = (
                self._row(self._earlier, self._split(text, self._earlier)),
                self._earlier,
            )
        self._earlier = None
        return row

    def _goes_on(self, above: list[str], text: str) -> bool:
        """Whether the line is more of the header above it. A row may show which column is which."""
        cells = cells_of(text, max(DELIMITERS, key=text.count))
        is_more = qualifies(cells) and not ((own := header_of(cells)) and own.is_long)
        if is_more and len(above) < _MOST_HEADER_ROWS:
            self._heading = [*above, text]
            return self._take_header(self._heading)
        if is_data(cells) and not (self.rows and self._layout and not self._earlier):
            self._take_header([*above, text], before_row=True)
        return False

    def _split(self, text: str, layout: _Layout) -> list[str]:
        delimiter = layout.header.delimiter
        self._cells = text.split(delimiter)
        if '"' in text:
            self._cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        return self._cells

    def _take_header(self, lines: list[str], before_row: bool = False) -> bool:
        try:
            header = find_header(lines, self.path)
        except csv.Error:
            return False
        except InputError as error:
            if before_row or "repeats another" not in error.cause:
                return False
            return self._refuse_header(error.cause)
        # A title such as "Date,2024-11-03" looks like a wide header, as does a row with no time.
        is_title = all(tag[:4].isdigit() and "-" in tag for tag in header.tags.values())
        current = self._layout.header if self._layout else header
        is_named = any(tag[0].isalpha() for tag in header.tags.values())
        is_row = not _time_heading(header) and (_time_heading(current) or not is_named)
        if not header.is_long and (is_title or (is_row and self._layout)):
            return False
        try:
            layout = _Layout(header, self._by_feeder, "." if header.delimiter == "," else None)
        except ValueError as error:
            return not (
                before_row and self._layout is None and not header.intervals
            ) and self._refuse_header(str(error))
        if len(lines) == 1 or self._layout is None:
            self._earlier = (self._earlier if self.rows else None) or self._layout
        self._layout = layout
        for units in self.units.values() if layout.kw is not None or header.tags else ():
            units.clear()
        return True

    def _refuse_header(self, cause: str) -> bool:
        """The rows below it must not be read by the header before."""
        if not self.rows:
            raise ValueError(cause) if self._layout else InputError(cause, self.path, self.line)
        self._layout, self._earlier = None, self._earlier or self._layout
        raise ValueError(f"{cause}, so no row can be read until the next header")

    def _object(self, text: str) -> Row:
        self._cells = []
        try:
            content = json.loads(text)
        except (ValueError, RecursionError):
            raise ValueError("it is not valid JSON") from None
        keys = tuple(content)
        if keys not in self._objects:
            cells = [[str(value) for value in content.values()]]
            if (header := header_of(keys) or header_of(keys, cells)) is None:
                raise ValueError(EXPECTED.replace("columns", "keys"))
            if header.twice:
                raise ValueError(f"the key {header.twice} repeats another")
            if len(self._objects) > _MOST_KEPT:
                self._objects.clear()
            self._objects[keys] = _Layout(header, self._by_feeder, ".")
        return self._row(
            self._objects[keys], ["" if v is None else str(v) for v in content.values()]
        )

    def _row(self, layout: _Layout, cells: list[str]) -> Row:
        header = layout.header
        if len(cells) != layout.width:
            if len(cells) < layout.least or any(map(str.strip, cells[layout.width :])):
                raise ValueError(f"it has {len(cells)} cells under {layout.width} columns")
            cells = cells + [""] * (layout.width - len(cells))
        label = cells[header.times[0]]
        if len(header.times) > 1:
            label = joined_time(label.strip(), cells[header.times[1]].strip())
        written_in = layout.zone if isinstance(layout.zone, tzinfo) else None
        if written_in != self._calendar.written_in:
            self._calendar, self._times = replace(self._calendar, written_in=written_in), {}
        time = self._times.get(label) or self._time(label)
        self._latest = label, time
        feeder = "" if layout.feeder is None else self._name(cells[layout.feeder])
        if layout.mark is None:
            layout.mark = decimal_mark(cells[at].strip() for at in header.numbers)
        bad = self._bad_columns(layout, cells) if header.qualities else _NONE
        if header.name is None:
            flows: Flows = {
                tag: self._figure(layout, cells, at, bad) for at, tag in header.tags.items()
            }
            return Row(feeder, time, flows, True, self.line)
        if not (tag := self._name(cells[header.name])):
            raise ValueError("it has no name")
        if header.channel is not None:
            channel = cells[header.channel].strip()
            tag = channel_tag(tag, channel, channel in ("A", "B", "C"))
        if layout.kw is None:
            flows = {tag: self._measures(layout, cells, bad, self.units[feeder], tag)}
        else:
            flows = {tag: self._figure(layout, cells, layout.kw, bad)}
        return Row(feeder, time, flows, False, self.line)

    def _name(self, cell: str) -> str:
        name = unescape(cell.strip())
        if name and '"' not in cell and len(self._names) < _MOST_NAMES:
            self._names[cell] = name
        return name

    def _time(self, label: str) -> datetime:
        if len(self._times) > _MOST_KEPT:
            self._times.clear()
        calendar = self._calendar.settled_by([label.strip()])
        try:
            self._times[label], self._calendar = calendar.read(label.strip()), calendar
        except ValueError as error:
            raise type(error)(f"the time {quoted(label.strip())}: {error}") from None
        return self._times[label]

    def _figure(self, layout: _Layout, cells: list[str], at: int, bad: Set[int]) -> float | None:
        cell = cells[at].strip()
        try:
            figure = read_value(cell, layout.mark) if cell else None
            if figure is not None and abs(figure) > LARGEST:
                raise ValueError("is too large")
        except ValueError as error:
            raise ValueError(f"{layout.header.headings[at]} {quoted(cell)} {error}") from None
        if figure is None or at in bad:
            self.missing += bool(cell)
            return None
        return figure

    def _measures(
        self, layout: _Layout, cells: list[str], bad: Set[int], units: dict[str, Unit], tag: str
    ) -> float | tuple[float, ...] | None:
        """The phases of a long row, or else its total."""
        header, held = layout.header, {}
        written = "" if header.unit is None else cells[header.unit].strip()
        for at, (kind, unit) in header.values.items():
            if kind != SIGMA and (figure := self._figure(layout, cells, at, bad)) is not None:
                own = (unit_named(written) or Unit(written, math.nan)) if written else unit
                units[tag], held[kind] = own, figure * (1 if math.isnan(own.scale) else own.scale)
        if held.keys() & {1, 2, 3}:
            return tuple(held.get(phase, 0.0) for phase in (1, 2, 3))
        if any(kind == EXPORT for kind, _ in header.values.values()) and held:
            return float(net(held.get(TOTAL, math.nan), held.get(EXPORT, math.nan)))
        return held.get(TOTAL)

    def _bad_columns(self, layout: _Layout, cells: list[str]) -> set[int]:
        """Those whose quality is not good."""
        header, bad = layout.header, set[int]()
        for at, owner in header.qualities.items():
            code, own = (
                header.quality(at, cells[at].strip()),
                layout.numbers if owner is None else [owner],
            )
            self._qualities.note(code, any(_NOT_ZERO.match(cells[column]) for column in own))
            bad.update(() if self._qualities.is_good(code) else own)
        return bad

    def news(self) -> list[str]:
        """The warnings about the stream as a whole that have not been given yet."""
        zone = self._layout.zone if self._layout else None
        every = [
            *self._qualities.warnings(),
            *([unsure_zone(zone)] if isinstance(zone, str) else []),
        ]
        found = [
            each for each in every if each not in self._told and len(self._told) < _MOST_WARNINGS
        ]
        self._told.update(found)
        return found
