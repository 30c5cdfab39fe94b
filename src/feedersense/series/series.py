"""A whole time series: one value for each tag in each snapshot, in the unit that its tag gives."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from feedersense.errors import InputError
from feedersense.files.times import Calendar, seconds_of
from feedersense.model.forecast import Floats, Ints
from feedersense.series.parse.header import Header
from feedersense.series.time.intervals import usual_gap
from feedersense.series.time.repeated_hour import HOUR_S
from feedersense.wording import quoted

MAX_CELLS = 100_000_000  # snapshots times tags


@dataclass
class Series:
    """Snapshots are in the order of the file."""

    path: Path
    labels: list[Any]  # each snapshot's time as it was given, or None
    tags: list[str]
    values: Floats  # by tag and snapshot; NaN where there is no reading
    tag_lines: list[int] = field(default_factory=list)  # where each tag first appears
    snapshot_lines: list[int] = field(default_factory=list)
    again: list[bool] = field(default_factory=list)  # in the second pass of a repeated hour
    calendar: Calendar = field(default_factory=Calendar)
    warnings: list[str] = field(default_factory=list)
    staggered: bool = False  # whether its tags are stamped at offsets of their own
    header: Header | None = None
    stated_as_power: set[str] = field(default_factory=set)  # tags whose heading or unit says so
    has_own_units: bool = False  # its form fixes its units, so that --unit does not apply
    is_market_data: bool = False  # NEM12, in which a later file revises an earlier one

    def error(self, cause: str, tag: int | None = None, snapshot: int | None = None) -> InputError:
        lines = []
        if tag is not None and self.tag_lines:
            lines.append(self.tag_lines[tag])
        if snapshot is not None and self.snapshot_lines:
            lines.append(self.snapshot_lines[snapshot])
        return InputError(cause, self.path, max(lines, default=None))

    def release_values(self) -> None:
        """Let the memory go, once the values have been converted."""
        self.values = np.empty((0, 0))

    @cached_property
    def times(self) -> list[datetime]:
        """The labels as times. `detect` does not ask for these, and so accepts any labels."""
        times: list[datetime] = []
        for snapshot, label in enumerate(self.labels):
            if label is None:
                cause = "the table needs a column of times; name it with --columns time=HEADING"
                raise self.error(cause, snapshot=snapshot)
            try:
                time = self.calendar.read(label)
                if times and (time.tzinfo is None) != (times[0].tzinfo is None):
                    raise ValueError("some times have an offset and some do not; give --timezone")
            except ValueError as error:
                cause = f"the time {quoted(str(label))}{self._in_column()}: {error}"
                raise self.error(cause, snapshot=snapshot) from None
            times.append(time.replace(fold=1) if self.again and self.again[snapshot] else time)
        return times

    def _in_column(self) -> str:
        headings = [self.header.headings[at] for at in self.header.times] if self.header else []
        return f" in the column {'+'.join(headings)}" if any(headings) else ""

    @cached_property
    def seconds(self) -> Floats:
        return np.array(list(map(seconds_of, self.times)))

    @cached_property
    def order(self) -> Ints:
        """The snapshots in time order."""
        if self.times[0].tzinfo is not None or not any(self.again):
            return np.argsort(self.seconds, kind="stable")
        return np.lexsort(np.array([self.seconds, self.again, self.seconds // HOUR_S]))

    @cached_property
    def step_hours(self) -> float:
        gaps = np.diff(np.unique(self.seconds))
        if not len(gaps):
            raise InputError("two or more times are needed, to tell the interval", self.path)
        return usual_gap(gaps) / HOUR_S
