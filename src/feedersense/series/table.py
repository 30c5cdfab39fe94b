"""A time series: rows gathered into snapshots, with one figure for each tag in each."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feedersense.errors import InputError, LimitError
from feedersense.files.times import Calendar, may_repeat, on_the_wall, seconds_of
from feedersense.series.assembler import Assembler, Stamp
from feedersense.series.quality import GoodQuality
from feedersense.series.reshaping import in_use, paired, tidied
from feedersense.series.rows import Codes, Rows, frame_rows
from feedersense.series.sources import file_rows
from feedersense.series.units import AMPS, KW, SIGMA, TOTAL, Unit, unit_named
from feedersense.wording import counted, listed, quoted

MAX_CELLS = 100_000_000  # snapshots times tags
_HOUR_S = 3600
_ROWS_TRIED, _GATHERED = (
    2000,
    0.75,
)  # a wide table is staggered if its first rows shrink to this part

Floats = NDArray[np.float64]


@dataclass
class Series:
    """Snapshots are in the order of the file."""

    path: Path
    labels: list[Any]  # each snapshot's time as it was given, or None
    tags: list[str]
    values: dict[int, Floats]  # by what is held (see `units`), tag and snapshot; or NaN
    units: list[Unit]  # of each tag: whether it is still an energy, or amps
    tag_lines: list[int] = field(default_factory=list)  # where each first appears
    snapshot_lines: list[int] = field(default_factory=list)
    again: list[bool] = field(default_factory=list)  # in the second pass of a repeated hour
    calendar: Calendar = field(default_factory=Calendar)
    warnings: list[str] = field(default_factory=list)
    staggered: bool = False  # its tags are stamped at offsets of their own
    heading: str = ""  # of a long table's figures

    def error(self, cause: str, tag: int | None = None, snapshot: int | None = None) -> InputError:
        lines = [self.tag_lines[tag]] if tag is not None and self.tag_lines else []
        lines += (
            [self.snapshot_lines[snapshot]] if snapshot is not None and self.snapshot_lines else []
        )
        return InputError(cause, self.path, max(lines, default=None))

    @cached_property
    def times(self) -> list[datetime]:
        """Where dates and times are needed, and mere labels will not do."""
        times: list[datetime] = []
        for snapshot, label in enumerate(self.labels):
            try:
                if label is None:
                    raise ValueError("the table needs a column of times")
                time = self.calendar.read(label)
                if times and (time.tzinfo is None) != (times[0].tzinfo is None):
                    raise ValueError("some times have an offset and some do not; give --timezone")
            except ValueError as error:
                cause = str(error) if label is None else f"the time {quoted(str(label))}: {error}"
                raise self.error(cause, snapshot=snapshot) from None
            times.append(time.replace(fold=1) if self.again and self.again[snapshot] else time)
        return times

    @cached_property
    def order(self) -> NDArray[np.int64]:
        """The snapshots in time order."""
        seconds = np.array(list(map(seconds_of, self.times)))
        if self.times[0].tzinfo is not None or not any(self.again):
            return np.argsort(seconds, kind="stable")
        return np.lexsort(np.array([seconds, self.again, seconds // _HOUR_S]))

    @cached_property
    def step_hours(self) -> float:
        gaps = np.diff(np.unique(list(map(seconds_of, self.times))))
        if not len(gaps):
            raise InputError("two or more times are needed, to tell the interval", self.path)
        return float(np.quantile(gaps, 0.5, method="lower")) / _HOUR_S


def read_series(
    source: Any,
    calendar: Calendar,
    encoding: str | None,
    staggered: bool = False,
    good: GoodQuality | None = None,
) -> Series:
    """From a file or a DataFrame. `staggered` lets each tag have its own offset."""
    found = read_parts(source, calendar, encoding, staggered, good)
    first = next(found)
    if other := next(found, None):
        cause = f"the archive holds several series ({first.path.name}, {other.path.name}); give one"
        raise InputError(cause, source)
    return first


def read_parts(
    source: Any, calendar: Calendar, encoding: str | None, staggered: bool, good: GoodQuality | None
) -> Iterator[Series]:
    """One series, or more from a zip archive."""
    if isinstance(source, str | os.PathLike):
        parts = file_rows(Path(source), encoding)
    elif hasattr(source, "columns"):
        parts = iter([frame_rows(source)])
    else:
        raise InputError(f"expected a file or a DataFrame, not a {type(source).__name__}")
    return (_series(tidied(rows, good), calendar, staggered) for rows in parts)


def _series(rows: Rows, calendar: Calendar, staggered: bool) -> Series:
    header = rows.header
    stamp, labels = _stamps(rows)
    if isinstance(header.zone, tzinfo):
        calendar = replace(calendar, written_in=header.zone)
    calendar = calendar.settled_by(map(str, labels))
    tag, tags = (
        in_use(*rows.labels[header.name])
        if header.name is not None
        else (np.zeros_like(stamp), ["row"])
    )
    if "" in tags:
        raise rows.error(int((tag == tags.index("")).argmax()), "the row has no name")
    if "" in labels and len(labels) > 1:
        raise rows.error(
            int((stamp == labels.index("")).argmax()), "the row has no time, though others have one"
        )
    if staggered and not header.is_long and _is_staggered(rows, stamp, labels, calendar):
        rows, stamp, tag, tags = _lengthened(rows, stamp)
        header = rows.header
    assembler = Assembler(staggered)
    if header.is_long and len(labels) * len(tags) > len(stamp):
        stamp, labels = _gathered(stamp, labels, tag, calendar, assembler)
    if len(labels) * max(len(tags), len(header.tags)) > MAX_CELLS:
        cause = f"snapshots times names is past the limit of {MAX_CELLS:,}; split the file"
        raise LimitError(cause, rows.path)
    stamp, labels, again = _without_repeats(rows, stamp, labels, tag, tags, calendar)

    if header.is_long:
        units = _scale(rows, tag, len(tags))
        values = {
            held: np.full((len(tags), len(labels)), np.nan) for held, _ in header.values.values()
        }
        for table, column in zip(values.values(), rows.numbers.T, strict=True):
            given = ~np.isnan(column)
            table[tag[given], stamp[given]] = column[given]
        tag_lines = _first_lines(rows, tag, len(tags))
    else:
        tags, units = list(header.tags.values()), [KW] * len(header.tags)
        if twice := [name for name, count in Counter(tags).items() if count > 1]:
            raise InputError(f"the column {twice[0]} appears twice", rows.path, header.line or None)
        values = {TOTAL: np.full((len(tags), len(labels)), np.nan)}
        tag_lines = [header.line] * len(tags)
        values[TOTAL][:, stamp] = rows.numbers.T
    _complete(values)
    if rows.words:
        words, many = listed(map(quoted, rows.words), 3), counted(rows.words.total(), "reading")
        rows.warnings.append(f"{rows.path.name}: {many} marked {words} taken as missing")
    lines = _first_lines(rows, stamp, len(labels))
    times = [label or None for label in labels]
    return Series(
        rows.path,
        times,
        tags,
        values,
        units,
        tag_lines,
        lines,
        again,
        calendar,
        rows.warnings,
        assembler.staggered,
        " ".join(header.headings[at] for at in header.values),
    )


def _first_lines(rows: Rows, codes: Codes, count: int) -> list[int]:
    first = np.zeros(count, np.int32)
    first[codes[::-1]] = rows.lines[::-1]
    lines: list[int] = first.tolist()
    return lines


def _stamps(rows: Rows) -> tuple[Codes, list[Any]]:
    columns = [rows.labels[at] for at in rows.header.times]
    if len(columns) < 2:
        return in_use(*columns[0]) if columns else (np.zeros(len(rows.lines), np.int32), [""])
    codes, pairs = paired(*columns)
    return codes, [joined_time(*pair) for pair in pairs]


def joined_time(day: object, clock: object) -> str:
    """A workbook gives a date as its midnight. A time that has its own date needs no other."""
    if len(str(clock)) > 15 and str(clock)[:4].isdigit():
        return str(clock)
    date = re.sub(r"[ T]0?0:00(?::00(?:\.0+)?)?$| 12:00(?::00)? AM$", "", str(day))
    date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", date)
    return f"{date} {clock}".strip()


def _on_the_wall(calendar: Calendar) -> Calendar:
    return Calendar(bool(calendar.day_first), None, calendar.written_in, calendar.has_hours)


def _leaders(
    labels: list[Any], tags_at: Callable[[int], list[int]], calendar: Calendar, assembler: Assembler
) -> Codes:
    """For each stamp, the first of its snapshot."""
    calendar = _on_the_wall(calendar)  # either order keeps a day whole
    leader = np.arange(len(labels), dtype=np.int32)
    try:
        times = [calendar.read(label) for label in labels]
    except ValueError:
        return leader
    seconds = list(map(seconds_of, times))
    order = np.argsort(seconds, kind="stable").tolist()
    # In time order, the two passes of a repeated hour are mixed. They are parted afterwards.
    stamps = [Stamp(seconds[code], tags_at(code), may_repeat(times[code])) for code in order]
    for own in assembler.snapshots(stamps):
        leader[order[own.start : own.stop]] = order[own.start]
    return leader


def _gathered(
    stamp: Codes, labels: list[Any], tag: Codes, calendar: Calendar, assembler: Assembler
) -> tuple[Codes, list[Any]]:
    """The snapshot of each row of a long table."""
    tags = tag[np.argsort(stamp, kind="stable")]
    ends = [0, *np.cumsum(np.bincount(stamp)).tolist()]
    leader = _leaders(
        labels, lambda at: tags[ends[at] : ends[at + 1]].tolist(), calendar, assembler
    )
    return in_use(leader[stamp], labels)


def _lengthened(rows: Rows, stamp: Codes) -> tuple[Rows, Codes, Codes, list[str]]:
    """A wide table as a long one: its rows, and their stamps and tags."""
    row, tag = np.nonzero(~np.isnan(rows.numbers))
    header = replace(rows.header, name=0, values={0: (TOTAL, KW)}, tags={})
    long = replace(rows, header=header, lines=rows.lines[row], numbers=rows.numbers[row, tag, None])
    return long, stamp[row], tag.astype(np.int32), list(rows.header.tags.values())


def _is_staggered(rows: Rows, stamp: Codes, labels: list[Any], calendar: Calendar) -> bool:
    """Whether a wide table has a row for each sensor's own stamp."""
    given = ~np.isnan(rows.numbers[:_ROWS_TRIED])
    if given.all() or len(set(rows.header.tags.values())) < given.shape[1]:
        return False
    assembler, first = Assembler(allows_stagger=True), [labels[at] for at in stamp[:_ROWS_TRIED]]
    leader = _leaders(first, lambda at: np.flatnonzero(given[at]).tolist(), calendar, assembler)
    return len(set(leader.tolist())) < _GATHERED * len(leader)


def _occurrence(stamp: Codes, tag: Codes) -> NDArray[np.int64]:
    """How many earlier rows have the same time and tag."""
    import pandas as pd

    key = pd.Series(stamp.astype(np.int64) * (int(tag.max()) + 1) + tag)
    if key.is_monotonic_increasing and (np.diff(key) > 0).all():
        return np.zeros(len(key), np.int64)
    found, repeated = np.zeros(len(key), np.int64), key.duplicated(keep=False).to_numpy()
    found[repeated] = key[repeated].groupby(key[repeated]).cumcount()
    return found


def _at_night(labels: list[Any], codes: Codes, calendar: Calendar) -> bool:
    """Whether these times are within one hour of a night, in each month in which they occur."""
    spans: dict[tuple[int, int], list[float]] = {}
    with suppress(ValueError):
        for code in np.unique(codes).tolist():
            time = _on_the_wall(calendar).read(labels[code])
            if not may_repeat(time):
                return False
            spans.setdefault((time.year, time.month), []).append(on_the_wall(time))
        return all(max(span) - min(span) <= _HOUR_S for span in spans.values())
    return False


def _fill_an_hour(
    labels: list[Any], stamp: Codes, again: NDArray[np.int64], calendar: Calendar
) -> bool:
    """Whether these rows repeat all that there are in the hour from the first of them."""
    with suppress(ValueError):
        wall = np.array([on_the_wall(_on_the_wall(calendar).read(t)) for t in labels])
        since = wall[stamp] - wall[stamp[again]].min(initial=np.inf)
        return bool(((since >= 0) & (since < _HOUR_S)).sum() == 2 * len(again))
    return False


def _without_repeats(
    rows: Rows, stamp: Codes, labels: list[Any], tag: Codes, tags: list[str], calendar: Calendar
) -> tuple[Codes, list[Any], list[bool]]:
    """The hour that repeats when clocks go back is new snapshots. A copied row is not."""
    occurrence = _occurrence(stamp, tag)
    later = np.flatnonzero(occurrence)
    if not len(later):
        return stamp, labels, []
    night = {
        code: _at_night(labels, np.array([code]), calendar)
        for code in np.unique(stamp[later]).tolist()
    }
    turned = later[[night[code] for code in stamp[later].tolist()] & (occurrence[later] == 1)]
    key = stamp.astype(np.int64) * len(tags) + tag
    distinct, first = np.unique(key, return_index=True)

    def differing(again: NDArray[np.int64]) -> NDArray[np.bool_]:
        before, now = (
            rows.numbers[first[np.searchsorted(distinct, key[again])]],
            rows.numbers[again],
        )
        return np.asarray(~((before == now) | (np.isnan(before) & np.isnan(now))).all(axis=1))

    is_turn = _at_night(labels, stamp[turned], calendar) and len(turned) >= len(later) / 2
    if not (
        is_turn and (differing(turned).any() or _fill_an_hour(labels, stamp, turned, calendar))
    ):
        turned = turned[:0]
    copies = np.setdiff1d(later, turned)
    differs = differing(copies)
    if not rows.header.times:
        differs[:] = True
    if differs.any():
        row = int(copies[differs.argmax()])
        what = quoted(tags[tag[row]]) if rows.header.is_long else "the row"
        when = (
            f"at {quoted(str(labels[stamp[row]]))}" if labels[stamp[row]] else "within one snapshot"
        )
        raise rows.error(row, f"{what} is repeated {when}")
    if len(copies):
        rows.warnings.append(
            f"{rows.path.name}: {counted(len(copies), 'row')} given twice, and read once"
        )
    stamp = stamp.copy()
    stamp[turned] += len(labels)
    stamp, pairs = in_use(stamp, [(label, again) for again in (False, True) for label in labels])
    return stamp, [label for label, _ in pairs], [again for _, again in pairs]


def _scale(rows: Rows, tag: Codes, count: int) -> list[Unit]:
    """Bring each figure to kW or kWh. Returns each tag's unit."""
    header = rows.header
    units = [unit for held, unit in header.values.values() if held != SIGMA]
    if len({(unit.energy, unit == AMPS) for unit in units}) > 1:
        raise InputError("the columns mix power, energy and amps", rows.path, header.line or None)
    if header.unit is None:
        rows.numbers *= [unit.scale for _, unit in header.values.values()]
        return units[:1] * count
    codes, words = rows.labels[header.unit]
    named = [unit_named(word) if word else units[0] for word in words]
    rows.numbers *= np.array([unit.scale if unit else 1.0 for unit in named])[codes, None]
    last = np.zeros(count, np.int32)
    has_figure = ~np.isnan(rows.numbers).all(axis=1)
    last[tag[has_figure]] = codes[has_figure]
    # A meter may go from kW to MW, but not to kWh, nor to a unit that is not known.
    kinds = [
        word if unit in (None, AMPS) else unit and unit.energy
        for word, unit in zip(words, named, strict=True)
    ]
    kind = np.array(list(map(kinds.index, kinds)))
    if (mixed := (kind[codes] != kind[last[tag]]) & has_figure).any():
        row = int(mixed.argmax())
        here, later = (quoted(words[code]) for code in (codes[row], last[tag[row]]))
        raise rows.error(row, f"the unit is {here} here, but {later} later for the same name")
    return [named[code] or Unit(words[code], np.nan) for code in last.tolist()]


def _complete(values: dict[int, Floats]) -> None:
    """A blank phase is 0 beside a figure, and a blank total is their sum."""
    phases = [values[held] for held in (1, 2, 3) if held in values]
    if phases:
        given = ~np.isnan(phases).all(axis=0)
        for held in (1, 2, 3):
            values[held] = np.where(given, np.nan_to_num(values.get(held, 0.0)), np.nan)
        total = values.get(TOTAL, np.full(given.shape, np.nan))
        values[TOTAL] = np.where(np.isnan(total), values[1] + values[2] + values[3], total)
