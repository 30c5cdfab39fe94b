"""Read and write a table of messages."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Union

from feedersense.errors import InputError
from feedersense.files.tables import (
    Layout,
    Table,
    frame_table,
    has_header,
    parse_table,
    table_text,
    write_table,
)
from feedersense.files.text import FilePath
from feedersense.files.times import Calendar
from feedersense.series.messages.kinds import kind_of
from feedersense.wording import counted, listed, quoted

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {
    "time": "timestamp datetime date_time eventtime event_time event_creation_date_time",
    "name": "meter meter_id meterid tag device device_identifier outagedetectdeviceid "
    "electronicserialnumber",
    "message": "event event_name event_type outageeventtype",
}
_SYNONYMS = {heading: column for column, some in _HEADINGS.items() for heading in some.split()}
_LAYOUT = Layout(("name", "message"), ("time", "feeder"), synonyms=_SYNONYMS)
# In Itron's exports, `Name` is the event's, and the meter has a column of its own.
_ITRON_LAYOUT = Layout(
    ("electronicserialnumber", "message"),
    ("time",),
    synonyms={"name": "message", "timestamp": "time"},
)


class Message(NamedTuple):
    time: str | None  # as it was written
    name: str
    message: str  # one of the kinds


MessageSource = Union[FilePath, "pd.DataFrame", Sequence[tuple[object, str, str]]]


@dataclass(frozen=True)
class MessageTable:
    """The rows whose kind is known, in the order in which they were given."""

    path: Path
    messages: list[Message]
    lines: list[int]
    warnings: list[str]

    def times(self, calendar: Calendar) -> list[datetime]:
        calendar = calendar.settled_by(message.time or "" for message in self.messages)
        by_label: dict[str | None, datetime] = {}
        for (label, _, _), line in zip(self.messages, self.lines, strict=True):
            if label is None:
                raise InputError("the message needs a time, in the column `time`", self.path, line)
            try:
                by_label[label] = by_label.get(label) or calendar.read(label)
            except ValueError as error:
                raise InputError(f"the time {quoted(label)}: {error}", self.path, line) from None
        return [by_label[message.time] for message in self.messages]


def read_messages(source: MessageSource, feeder_name: str, encoding: str | None) -> MessageTable:
    """If the table has several feeders' messages, only this feeder's are kept."""
    table = _table_of(source, encoding).of_feeder(feeder_name)
    names = table.names("name" if "name" in table.cells else "electronicserialnumber")
    columns = table.names("time"), names, table.names("message"), table.lines
    messages = []
    lines = []
    other_events = Counter[str]()
    for time, name, text, line in zip(*columns, strict=True):
        if kind := kind_of(text):
            messages.append(Message(time or None, name, kind))
            lines.append(line)
        else:
            other_events[text] += 1
    warnings = list(table.warnings)
    if other_events:
        warnings.append(
            f"{counted(other_events.total(), 'message')} skipped, because the kind is not known: "
            f"{listed(map(quoted, other_events))}; write a last gasp as `out`"
        )
    return MessageTable(table.path, messages, lines, warnings)


def _table_of(source: MessageSource, encoding: str | None) -> Table:
    if isinstance(source, str | os.PathLike):
        text = table_text(source, encoding, _ITRON_LAYOUT, _LAYOUT)
        return parse_table(text, _ITRON_LAYOUT if has_header(text, _ITRON_LAYOUT) else _LAYOUT)
    import pandas as pd

    try:
        frame = source if isinstance(source, pd.DataFrame) else as_frame(source)
    except (TypeError, ValueError):
        cause = "the messages must be a file, a DataFrame, or rows of time, name and message"
        raise InputError(cause) from None
    headings = _ITRON_LAYOUT.columns(map(str, frame.columns))
    is_itron = set(_ITRON_LAYOUT.required) <= set(headings)
    return frame_table(frame, _ITRON_LAYOUT if is_itron else _LAYOUT)


def as_frame(messages: Iterable[tuple[object, str, str]]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(messages), columns=list(Message._fields), dtype=object)


def write_messages(path: FilePath, messages: Iterable[Message]) -> None:
    write_table(path, Message._fields, messages)
