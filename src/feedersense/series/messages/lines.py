"""Pick the messages out of a stream of lines, which may have readings too.

A message is a line of JSON, or a line of CSV below a header of messages.
"""

import csv
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

from feedersense.files.tables import DELIMITERS, unescape
from feedersense.series.messages.columns import positions_in
from feedersense.series.messages.kinds import kind_of
from feedersense.series.messages.table import TimedMessage

# Only so many unknown kinds are counted apart.
_MOST_KINDS = 100
_MOST_HEADERS_KEPT = 256
_positions_in = lru_cache(_MOST_HEADERS_KEPT)(positions_in)


class MessageLines:
    """`read_time` takes a feeder's name and a label. A `ValueError` says that a line is wrong."""

    def __init__(self, read_time: Callable[[str, str], datetime], is_fleet: bool) -> None:
        self._read_time = read_time
        self._is_fleet = is_fleet
        self._header: tuple[str, ...] = ()
        self._delimiter = ","
        self._found: list[tuple[str, TimedMessage]] = []
        self.count = 0
        self.unknown_kinds = Counter[str]()

    @property
    def has_header(self) -> bool:
        return bool(self._header)

    def takes_object(self, content: Mapping[str, Any]) -> bool:
        """Take a JSON object if it is a message. A reading may have a remark under that key too."""
        headings = tuple(content)
        if _positions_in(headings) is None or any("flow" in key.lower() for key in headings):
            return False
        self._take(headings, ["" if value is None else str(value) for value in content.values()])
        return True

    def takes_header(self, text: str) -> bool:
        lower = text.lower()
        if not any(word in lower for word in ("message", "event", "serial")) or "flow" in lower:
            return False
        delimiter = max(DELIMITERS, key=text.count)
        headings = tuple(_cells(text, delimiter))
        if _positions_in(headings) is None:
            return False
        self._header = headings
        self._delimiter = delimiter
        return True

    def take_row(self, text: str) -> None:
        cells = _cells(text, self._delimiter)
        if any(cells):
            self._take(self._header, cells + [""] * (len(self._header) - len(cells)))

    def drop_header(self) -> None:
        self._header = ()

    def _take(self, headings: tuple[str, ...], cells: Sequence[str]) -> None:
        positions = _positions_in(headings)
        assert positions is not None
        at_time, at_name, at_message, at_feeder = positions
        feeder = cells[at_feeder].strip() if self._is_fleet and at_feeder is not None else ""
        if self._is_fleet and not feeder:
            raise ValueError("a fleet's message needs its `feeder`")
        time = self._read_time(feeder, cells[at_time])
        self.count += 1
        text = cells[at_message].strip()
        if kind := kind_of(text):
            self._found.append((feeder, TimedMessage(time, unescape(cells[at_name].strip()), kind)))
        else:
            is_counted = text in self.unknown_kinds or len(self.unknown_kinds) < _MOST_KINDS
            self.unknown_kinds[text if is_counted else "others"] += 1

    def drain(self) -> list[tuple[str, TimedMessage]]:
        """Return the messages since the last call, each after its feeder's name."""
        found = self._found
        self._found = []
        return found


def _cells(text: str, delimiter: str) -> list[str]:
    row = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in row]
