"""The rows of a time series as it arrives, in CSV or as lines of JSON."""

import csv
import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import NamedTuple

from feedersense.errors import InputError
from feedersense.files.numerals import LARGEST, decimal_mark
from feedersense.files.tables import DELIMITERS
from feedersense.files.times import AmbiguousDate, Calendar
from feedersense.series.declarations import Declarations
from feedersense.series.meaning.stream_rules import FeederRules
from feedersense.series.meaning.tags import ValueColumn
from feedersense.series.meaning.vocabulary import KW, UNSTATED, word_of
from feedersense.series.messages.lines import MessageLines
from feedersense.series.parse.cells import cells_of, is_data, joined_time, label_in, read_value
from feedersense.series.parse.header import Header
from feedersense.series.parse.header_rows import (
    TITLE_LINES,
    UnusableHeader,
    find_header,
    no_header,
    qualifies,
)
from feedersense.series.parse.lines import MAX_LINE
from feedersense.series.parse.roles import header_of
from feedersense.wording import Spellings, quoted

_MOST_WARNINGS = 20
_MOST_HEADER_ROWS = 3
_MOST_KEPT = 2000  # times and sets of JSON keys that are remembered, since reading them is slow
_MOST_NAMES = 1_000_000

_PLAIN_COLUMNS = ((ValueColumn("", KW),), (ValueColumn("", UNSTATED),))

Flows = dict[str, float | None]  # by tag


class Row(NamedTuple):
    feeder: str  # or "", unless the stream is of several
    time: datetime
    flows: Flows
    wide: bool
    line: int


class _Layout:
    """A header, with what each row would otherwise have to work out."""

    def __init__(self, header: Header, by_feeder: bool, mark: str | None) -> None:
        self.feeder = header.feeder
        if not header.times:
            raise ValueError("the table needs a column of times")
        if header.intervals:
            raise ValueError("a row for each day can be read from a file, but not from a stream")
        if by_feeder and self.feeder is None:
            raise ValueError("the table needs a `feeder` column")
        if twice := [tag for tag, count in Counter(header.tags.values()).items() if count > 1]:
            raise ValueError(f"the column {twice[0]} appears twice")
        self.header = header
        self.decimal_mark = mark
        self.width = len(header.headings)
        self.numbers = header.numbers
        self.columns = tuple(header.values.values())
        self.wide_tags = list(header.tags.values())
        self.fewest_cells = max(header.labels + header.numbers[:1] + [self.feeder or 0]) + 1
        zone = header.zone
        self.written_in = zone if isinstance(zone, tzinfo) else None
        # For each column of qualities, the positions among a row's values that it applies to.
        self.judged = {
            column: slice(None) if owner is None else slice(at := self.numbers.index(owner), at + 1)
            for column, owner in header.qualities.items()
            if owner is None or owner in self.numbers
        }
        # The columns of the time, the name and the value, if a row has only qualities besides.
        self.plain = None
        has_other_labels = len(header.labels) > 2 + len(header.qualities)
        if self.columns in _PLAIN_COLUMNS and header.name is not None and not has_other_labels:
            self.plain = header.times[0], header.name, self.numbers[0]


class _Times:
    """Reads the labels of one calendar, and remembers the latest ones."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self._known: dict[str, datetime] = {}

    def read(self, label: str, written_in: tzinfo | None) -> datetime:
        if written_in != self.calendar.written_in:
            self.calendar = replace(self.calendar, written_in=written_in)
            self._known.clear()
        if label not in self._known:
            if len(self._known) > _MOST_KEPT:
                self._known.clear()
            calendar = self.calendar.settled_by([label.strip()])
            try:
                self._known[label] = calendar.read(label.strip())
            except ValueError as error:
                raise type(error)(f"the time {quoted(label.strip())}: {error}") from None
            self.calendar = calendar
        return self._known[label]


def _time_heading(header: Header) -> str:
    return "".join(header.headings[at] for at in header.times)


class Stream:
    """A row that cannot be read goes to `complain`, and is skipped: a monitor must keep going.

    A header may come again at any time, with other columns, as it does when a log is rotated.
    Messages may come between the rows, and are left in `messages`.
    """

    def __init__(
        self,
        declared: Declarations,
        complain: Callable[[str, str], None],
        path: Path,
        fleet: Mapping[str, Declarations] | None = None,
    ) -> None:
        """`fleet` has what is declared for each feeder, if the rows have a `feeder` column."""
        self._by_feeder = fleet is not None
        self._declared = replace(declared, is_of_fleet=self._by_feeder)
        self._complain = complain
        # The rules under "" are for a single feeder, or for rows of feeders that are not in the
        # fleet.
        self._rules = {
            name: FeederRules(each) for name, each in {"": declared, **(fleet or {})}.items()
        }
        self._feeder_names = Spellings(self._rules)
        self._times = _Times(declared.calendar)
        self._times_by_feeder = {
            name: _Times(each.calendar)
            for name, each in (fleet or {}).items()
            if each.calendar != declared.calendar
        }
        self._judged_feeders: set[str] = set()  # that have had a quality since the last warnings
        self.path, self.line = path, 0
        self.rows = self.skipped = 0  # that could be read, and that could not
        self.missing = 0  # readings that were words, or of bad quality
        self._told: set[tuple[str, str]] = set()
        self._heading: list[str] = []  # the lines since the last row that may be a header's
        self._layout: _Layout | None = None
        self._earlier: _Layout | None = None  # until a row has borne the new header out
        self._objects: dict[tuple[str, ...], _Layout] = {}
        self._latest = "", datetime.min  # the last row's time, as it was written and read
        self._names: dict[str, str] = {}  # the same, of tags and feeders
        self._cells: list[str] = []
        self._first_line = ""
        self.messages = MessageLines(self._message_time, self._by_feeder)
        self._message_times: dict[_Times, _Times] = {}

    def _message_time(self, feeder: str, label: str) -> datetime:
        """A declared form of time may be meant only for the readings."""
        times = self._times_by_feeder.get(self._feeder_names.get(feeder) or "", self._times)
        if times.calendar.has_declared_form(label.strip()):
            return times.calendar.read(label.strip())
        if times not in self._message_times:
            self._message_times[times] = _Times(replace(times.calendar, time_format=None))
        return self._message_times[times].read(label, None)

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
        is_plain = (
            layout and layout.decimal_mark == "." and not (self._earlier or self._times_by_feeder)
        )
        if layout is None or layout.plain is None or not is_plain or self.messages.has_header:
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
            flow: float | None = kw
            if layout.judged:
                if '"' in text:
                    return rows.values(), text
                member = self._feeder_names.get(feeder) or ""
                (flow,) = self._without_bad(layout, cells, member, [tag], [kw])
            self.line += 1
            if row:
                row.flows[tag] = flow
            else:
                rows[feeder] = Row(feeder, time, {tag: flow}, False, self.line)
        return rows.values(), None

    def _any_row(self, text: str) -> Row | None:
        self.line += 1
        self._first_line = self._first_line or text[:_MOST_KEPT]
        try:
            if len(text) >= MAX_LINE:
                raise ValueError(f"it is over the limit of {MAX_LINE:,} characters")
            if text.lstrip()[:1] == "{":
                return self._object(text)
            if self.messages.takes_header(text):
                return None
            return self._message(text) if self.messages.has_header else self._record(text)
        except InputError:
            raise
        except (ValueError, csv.Error) as error:
            is_first = not (self.rows or self.messages.count)
            if is_first and (isinstance(error, AmbiguousDate) or self.line > TITLE_LINES):
                raise InputError(str(error), self.path, self.line) from None
            self.skipped += 1
            skipped = f"{self.path}:{self.line}: the row is skipped: {error}"
            self._complain(self._feeder_meant(), skipped)
            return None

    def _message(self, text: str) -> Row | None:
        """A line below a header of messages is a message, or the header of some readings."""
        try:
            self.messages.take_row(text)
        except ValueError:
            if not self._take_header([text]):
                raise
            self._heading = [text]
            self.messages.drop_header()
        return None

    @property
    def has_header(self) -> bool:
        return self._layout is not None or self.messages.has_header

    def why_no_header(self) -> str:
        line = self._first_line
        return no_header([cells_of(line, max(DELIMITERS, key=line.count))], self._declared)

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
                raise ValueError(self.why_no_header())
            return None
        try:
            row = self._row(self._layout, self._split(text, self._layout))
        except (ValueError, csv.Error):
            if not any(map(str.strip, self._cells)) or self._cells[0].lstrip().startswith("#"):
                return None
            self._heading = [] if is_data(self._cells, self._declared.calendar) else [text]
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
        is_more = qualifies(cells) and not (
            (own := header_of(cells, (), self._declared)) and own.is_long
        )
        if is_more and len(above) < _MOST_HEADER_ROWS:
            self._heading = [*above, text]
            return self._take_header(self._heading)
        if is_data(cells, self._declared.calendar) and not (
            self.rows and self._layout and not self._earlier
        ):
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
            header = find_header(lines, self.path, self._declared)
        except UnusableHeader as error:
            # A stray line may look like a bad header once the row below it is considered.
            is_doubtful = before_row and self._layout is not None
            return not is_doubtful and self._refuse_header(error.cause)
        except (csv.Error, InputError):
            return False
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
        return True

    def _refuse_header(self, cause: str) -> bool:
        """The rows below it must not be read by the header before."""
        if not self.rows:
            raise ValueError(cause) if self._layout else InputError(cause, self.path, self.line)
        self._layout, self._earlier = None, self._earlier or self._layout
        raise ValueError(f"{cause}, so no row can be read until the next header")

    def _object(self, text: str) -> Row | None:
        self._cells = []
        try:
            content = json.loads(text)
        except (ValueError, RecursionError):
            raise ValueError("it is not valid JSON") from None
        if self.messages.takes_object(content):
            return None
        keys = tuple(content)
        if keys not in self._objects:
            cells = [[str(value) for value in content.values()]]
            # One row says little about its keys, but only its value tells whether Q is a quality.
            first_sample = cells if "q" in map(word_of, keys) else []
            header = header_of(keys, first_sample, self._declared) or header_of(
                keys, cells, self._declared
            )
            if header is None:
                raise ValueError(
                    no_header([keys], self._declared).replace("the columns", "the keys")
                )
            if header.problem:
                raise ValueError(header.problem)
            if len(self._objects) > _MOST_KEPT:
                self._objects.clear()
            self._objects[keys] = _Layout(header, self._by_feeder, ".")
        return self._row(
            self._objects[keys], ["" if v is None else str(v) for v in content.values()]
        )

    def _row(self, layout: _Layout, cells: list[str]) -> Row:
        header = layout.header
        if len(cells) != layout.width:
            if len(cells) < layout.fewest_cells or any(map(str.strip, cells[layout.width :])):
                raise ValueError(f"it has {len(cells)} cells under {layout.width} columns")
            cells = cells + [""] * (layout.width - len(cells))
        feeder = "" if layout.feeder is None else self._name(cells[layout.feeder])
        member = self._feeder_names.get(feeder) or ""
        time = self._time(layout, cells, self._times_by_feeder.get(member, self._times))
        if layout.decimal_mark is None:
            layout.decimal_mark = decimal_mark(cells[at].strip() for at in layout.numbers)
        values = [self._value(layout, cells, at) for at in layout.numbers]
        tags = layout.wide_tags
        if header.name is not None:
            name = self._name(cells[header.name])
            if not name:
                raise ValueError("it has no name")
            channel = "" if header.channel is None else label_in(cells[header.channel])
            unit = "" if header.unit is None else cells[header.unit].strip()
            tagged = self._rules[member].tags(name, channel, unit, layout.columns)
            tags = [each.tag for each in tagged]
            values = [
                value and value * each.scale for value, each in zip(values, tagged, strict=True)
            ]
        if layout.judged:
            values = self._without_bad(layout, cells, member, tags, values)
        flows = dict(zip(tags, values, strict=True))
        return Row(feeder, time, flows, header.name is None, self.line)

    def _time(self, layout: _Layout, cells: list[str], times: _Times) -> datetime:
        columns = layout.header.times
        label = cells[columns[0]]
        if len(columns) > 1:
            label = joined_time(label.strip(), cells[columns[1]].strip(), times.calendar)
        time = times.read(label, layout.written_in)
        self._latest = label, time
        return time

    def _name(self, cell: str) -> str:
        name = label_in(cell)
        if name and '"' not in cell and len(self._names) < _MOST_NAMES:
            self._names[cell] = name
        return name

    def _value(self, layout: _Layout, cells: list[str], column: int) -> float | None:
        cell = cells[column].strip()
        if not cell:
            return None
        try:
            value = read_value(cell, layout.decimal_mark)
            if value is not None and abs(value) > LARGEST:
                raise ValueError("is too large")
        except ValueError as error:
            raise ValueError(f"{layout.header.headings[column]} {quoted(cell)} {error}") from None
        self.missing += value is None
        return value

    def _without_bad(
        self,
        layout: _Layout,
        cells: list[str],
        feeder: str,
        tags: list[str],
        values: list[float | None],
    ) -> list[float | None]:
        rules = self._rules[feeder]
        kept = values.copy()
        for column, part in layout.judged.items():
            code = layout.header.quality(column, cells[column].strip())
            if not rules.is_good(code, tags[part], values[part]):
                self.missing += sum(value is not None for value in kept[part])
                kept[part] = [None] * len(kept[part])
        self._judged_feeders.add(feeder)
        return kept

    def news(self) -> list[tuple[str, str]]:
        """Return the warnings that have not been given yet, each with its feeder's name or ""."""
        warnings = [("", note) for note in self._layout.header.notes()] if self._layout else []
        for feeder in sorted(self._judged_feeders - ({""} if self._by_feeder else set())):
            warnings += [(feeder, each) for each in self._rules[feeder].qualities.warnings()]
        self._judged_feeders.clear()
        room = _MOST_WARNINGS * len(self._rules) - len(self._told)
        news = [warning for warning in warnings if warning not in self._told][:room]
        self._told.update(news)
        return news
