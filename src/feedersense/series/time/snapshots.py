"""Gather the rows of a whole table into snapshots."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from feedersense.files.times import Calendar, may_repeat, seconds_of
from feedersense.model.forecast import Ints
from feedersense.series.meaning.tags import shown
from feedersense.series.parse.rows import Codes, Rows, in_use
from feedersense.series.time.assembler import Assembler, Stamp
from feedersense.series.time.repeated_hour import is_another_value, second_pass_among
from feedersense.wording import counted, quoted

# A wide table is staggered if so many of its first rows gather into less than this share of
# snapshots.
_ROWS_TRIED = 2000
_GATHERED_SHARE = 0.75


@dataclass
class Stamps:
    """Each row's time."""

    codes: Codes  # by row
    labels: list[Any]  # by code
    again: list[bool]  # by code: whether it is in the second pass of a repeated hour; or empty


def is_staggered(rows: Rows, stamps: Stamps, calendar: Calendar) -> bool:
    """Return whether a wide table has a row for each sensor's own stamp."""
    is_read = ~np.isnan(rows.numbers[:_ROWS_TRIED])
    if is_read.all():
        return False
    labels = [stamps.labels[code] for code in stamps.codes[:_ROWS_TRIED]]
    leaders = _leaders(
        labels,
        lambda row: np.flatnonzero(is_read[row]).tolist(),
        calendar,
        Assembler(allows_stagger=True),
    )
    return len(set(leaders.tolist())) < _GATHERED_SHARE * len(leaders)


def gathered(stamps: Stamps, tag_codes: Codes, calendar: Calendar, assembler: Assembler) -> Stamps:
    """Give each row of a long table the first time of its snapshot."""
    tags_by_time = tag_codes[np.argsort(stamps.codes, kind="stable")]
    ends = [0, *np.cumsum(np.bincount(stamps.codes)).tolist()]

    def tags_at(code: int) -> list[int]:
        return list(tags_by_time[ends[code] : ends[code + 1]].tolist())

    leaders = _leaders(stamps.labels, tags_at, calendar, assembler)
    return Stamps(*in_use(leaders[stamps.codes], stamps.labels), again=[])


def _on_the_wall(calendar: Calendar) -> Calendar:
    """Either order of day and month keeps a day whole, which is all that matters here."""
    return replace(calendar, day_first=bool(calendar.day_first), zone=None)


def _leaders(
    labels: list[Any], tags_at: Callable[[int], list[int]], calendar: Calendar, assembler: Assembler
) -> Codes:
    """Return, for each label, the first label of its snapshot."""
    leaders = np.arange(len(labels), dtype=np.int32)
    try:
        times = list(map(_on_the_wall(calendar).read, labels))
    except ValueError:
        return leaders
    seconds = list(map(seconds_of, times))
    order = np.argsort(seconds, kind="stable").tolist()
    # In time order, the two passes of a repeated hour are mixed. They are parted afterwards.
    stamps = [Stamp(seconds[code], tags_at(code), may_repeat(times[code])) for code in order]
    for snapshot in assembler.snapshots(stamps):
        leaders[order[snapshot.start : snapshot.stop]] = order[snapshot.start]
    return leaders


def without_repeats(
    rows: Rows, stamps: Stamps, tag_codes: Codes, tags: list[str], calendar: Calendar
) -> Stamps:
    """The hour that repeats when clocks go back gets new snapshots. A copied row is read once."""
    keys = stamps.codes.astype(np.int64) * len(tags) + tag_codes
    occurrence = _occurrence(keys)
    repeats = np.flatnonzero(occurrence)
    if not len(repeats):
        return stamps
    distinct_keys, first_rows = np.unique(keys, return_index=True)
    first = rows.numbers[first_rows[np.searchsorted(distinct_keys, keys[repeats])]]
    second = rows.numbers[repeats]
    differs = (is_another_value(first, second) | (np.isnan(first) != np.isnan(second))).any(axis=1)
    wall = _on_the_wall(calendar)
    is_turned = second_pass_among(
        repeats,
        differs,
        occurrence[repeats] == 1,
        stamps.codes.astype(np.int64),
        lambda code: wall.read(stamps.labels[code]),
    )
    conflicts = repeats[~is_turned & (differs | (not rows.header.times))]
    if len(conflicts):
        row = int(conflicts[0])
        raise rows.error(
            row, _repeated(rows, shown(tags[tag_codes[row]]), stamps.labels[stamps.codes[row]])
        )
    if copies := int(np.sum(~is_turned)):
        rows.warnings.append(
            f"{rows.path.name}: {counted(copies, 'row')} given twice, and read once"
        )

    codes = stamps.codes.copy()
    codes[repeats[is_turned]] += len(stamps.labels)
    both_passes = [(label, again) for again in (False, True) for label in stamps.labels]
    codes, used = in_use(codes, both_passes)
    return Stamps(codes, [label for label, _ in used], [again for _, again in used])


def _repeated(rows: Rows, tag: str, label: object) -> str:
    what = quoted(tag) if rows.header.is_long else "the row"
    if not label:
        return f"{what} is repeated within one snapshot"
    return (
        f"{what} is repeated at {quoted(str(label))}; if another column tells the rows apart, "
        "give it "
        "to --columns as the name, the channel or a part of the time"
    )


def _occurrence(keys: Ints) -> Ints:
    """Return how many earlier rows have each row's key."""
    import pandas as pd

    occurrence = np.zeros(len(keys), np.int64)
    if (np.diff(keys) > 0).all():
        return occurrence
    series = pd.Series(keys)
    is_repeated = series.duplicated(keep=False).to_numpy()
    occurrence[is_repeated] = series[is_repeated].groupby(series[is_repeated]).cumcount()
    return occurrence
