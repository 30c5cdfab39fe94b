"""Read and write a table of messages."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Union

from feedersense.errors import InputError
from feedersense.files.tables import (
    Table,
    frame_table,
    has_header,
    parse_table,
    table_text,
    write_table,
)
from feedersense.files.text import FilePath
from feedersense.files.times import Calendar, seconds_of
from feedersense.series.messages.columns import ITRON_LAYOUT, LAYOUT, layout_for, name_column
from feedersense.series.messages.kinds import kind_of
from feedersense.wording import counted, listed, quoted

if TYPE_CHECKING:
    import pandas as pd


class Message(NamedTuple):
    time: str | None  # as it was written
    name: str
    message: str  # one of the kinds


MessageSource = Union[FilePath, "pd.DataFrame", Sequence[tuple[object, str, str]]]


class TimedMessage(NamedTuple):
    time: datetime
    name: str
    kind: str


@dataclass(frozen=True)
class MessageTable:
    """The rows whose kind is known, in the order in which they were given."""

    path: Path
    messages: list[Message]
    lines: list[int]
    feeders: list[str]  # blank where a row does not say
    warnings: list[str]

    def times(self, calendar: Calendar) -> list[datetime]:
        """A declared form of time is tried first. But it may be meant only for the readings."""
        labels = [message.time or "" for message in self.messages]
        if labels and calendar.time_format and not calendar.has_declared_form(labels[0]):
            calendar = replace(calendar, time_format=None)
        calendar = calendar.settled_by(labels)
        by_label: dict[str, datetime] = {}
        for label, line in zip(labels, self.lines, strict=True):
            if not label:
                raise InputError("the message needs a time, in the column `time`", self.path, line)
            try:
                by_label[label] = by_label.get(label) or calendar.read(label)
            except ValueError as error:
                raise InputError(f"the time {quoted(label)}: {error}", self.path, line) from None
        return [by_label[label] for label in labels]

    def in_time_order(self, calendar: Calendar) -> list[TimedMessage]:
        timed = (
            TimedMessage(time, name, kind)
            for time, (_, name, kind) in zip(self.times(calendar), self.messages, strict=True)
        )
        return sorted(timed, key=lambda message: seconds_of(message.time))

    def by_feeder(self) -> dict[str, "MessageTable"]:
        tables: dict[str, MessageTable] = {}
        for message, line, feeder in zip(self.messages, self.lines, self.feeders, strict=True):
            if feeder not in tables:
                tables[feeder] = MessageTable(self.path, [], [], [], [])
            tables[feeder].messages.append(message)
            tables[feeder].lines.append(line)
        return tables


def read_messages(
    source: MessageSource, feeder_name: str | None, encoding: str | None
) -> MessageTable:
    """With a `feeder_name`, a table of several feeders gives only that feeder's messages."""
    table = _table_of(source, encoding)
    if feeder_name is not None:
        # A feeder that has had no message is no error.
        table = table.of_feeder(feeder_name, may_be_absent=True)
    columns = map(table.names, ("time", name_column(table.cells), "message", "feeder"))
    found = MessageTable(table.path, [], [], [], list(table.warnings))
    other_events = Counter[str]()
    for time, name, text, feeder, line in zip(*columns, table.lines, strict=True):
        if kind := kind_of(text):
            found.messages.append(Message(time or None, name, kind))
            found.lines.append(line)
            found.feeders.append(feeder)
        else:
            other_events[text] += 1
    found.warnings.extend(unknown_kind_warnings(other_events))
    return found


def unknown_kind_warnings(counts: Counter[str]) -> list[str]:
    if not counts:
        return []
    return [
        f"{counted(counts.total(), 'message')} skipped, because the kind is not known: "
        f"{listed(map(quoted, counts))}; write a last gasp as `out`"
    ]


def _table_of(source: MessageSource, encoding: str | None) -> Table:
    if isinstance(source, str | os.PathLike):
        text = table_text(source, encoding, ITRON_LAYOUT, LAYOUT)
        return parse_table(text, ITRON_LAYOUT if has_header(text, ITRON_LAYOUT) else LAYOUT)
    import pandas as pd

    try:
        frame = source if isinstance(source, pd.DataFrame) else as_frame(source)
    except (TypeError, ValueError):
        cause = "the messages must be a file, a DataFrame, or rows of time, name and message"
        raise InputError(cause) from None
    return frame_table(frame, layout_for(list(map(str, frame.columns))))


def as_frame(messages: Iterable[tuple[object, str, str]]) -> "pd.DataFrame":
    import pandas as pd

    rows = list(messages)
    are_records = bool(rows) and isinstance(rows[0], Mapping)
    return pd.DataFrame(rows, columns=None if are_records else list(Message._fields), dtype=object)


def write_messages(path: FilePath, messages: Iterable[Message]) -> None:
    write_table(path, Message._fields, messages)
